"""What a logbook's headers usually mean. Both `init` and a study's report guess columns by this."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from harness.data.table import Table, to_value


def words_of(header: str) -> str:
    """`LatC5` is `lat c 5`, and `Año` is `ano`."""
    # Normalizing would spell out a sign such as №, and `IMO №` would then be no usual name.
    unsigned = "".join(" " if unicodedata.category(c).startswith("S") else c for c in header)
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", unsigned))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", plain)
    return unicodedata.normalize("NFC", " ".join(re.findall(r"[^\W_]+", spaced)).casefold())


def usable_names(table: Table) -> list[str]:
    """Columns that can be named, and that are of a kind that a model takes."""
    names = table.names
    counts = Counter(names)
    return [
        name
        for k, name in enumerate(names)
        if name and counts[name] == 1 and to_value(table.data.iloc[:100, k]) is not None
    ]


@dataclass(frozen=True)
class Role:
    """The headers that a kind of column goes by, as patterns for `words_of`, the surest first.

    `names` match a whole header, however it is spaced. `words` are looked for within a header, and
    are less sure. A header in which `unless` is found speaks of the role but does not have it, as
    `area_swept` is no area.
    """

    names: tuple[str, ...] = ()
    words: tuple[str, ...] = ()
    unless: str | None = None

    def find(self, headers: Iterable[str]) -> list[str]:
        """The headers that have this role, the surest first."""
        found = [header for header in headers if self.is_in(header)]
        if self.unless:
            found = [header for header in found if not re.search(self.unless, words_of(header))]
        # Of two usual names the shorter is the plainer: `lat` comes before `lat5`.
        named = sorted(filter(self.is_named, found), key=len)
        others = [header for header in found if header not in named]
        return sorted([*named, *others], key=self.rank)

    def is_named(self, header: str) -> bool:
        """Whether the header is one of the `names`, and says nothing else."""
        return self.rank(header) < len(self.names)

    def is_in(self, header: str) -> bool:
        """Whether the header speaks of this role at all."""
        return self.rank(header) < len(self.names) + len(self.words)

    def rank(self, header: str) -> int:
        """The position of the first pattern that fits, or else the number of patterns."""
        words = words_of(header)
        fits = [re.fullmatch(name, words.replace(" ", "")) for name in self.names]
        fits += [re.search(pattern, words) for pattern in self.words]
        return next((k for k, fit in enumerate(fits) if fit), len(fits))


YEAR = Role(
    words=(
        "^(year|yr|yy|yyyy|ano|anio|annee|jahr|年|年度|西暦)$",
        r"\b(f?year|yr|fy|yy|ano|anio|annee)\b|^(fishing|fish|survey|cal|model)year$",
    ),
    unless=r"\b(built|build|birth|class|age|experience)\b",
)
# These hold the year only if their values say so.
PERIOD = Role(words=(r"season|cycle|survey|cruise|period|campa[gi]?n|temporada|saison|漁期",))
DATE = Role(
    words=("^(set )?(date|fecha|data|datum|日付|日期|年月日)$", r"date|fecha|\bday\b|time|日")
)
MONTH = Role(words=("^(month|mon|mo|mm|mth|mes|mois|monat|月|月份)$", r"\bmonth\b"))
QUARTER = Role(
    names=("qt|qtr|quarter|trimestre|四半期", "season|季"),
    words=(r"\b(quarter|qtr|qt|trimestre|四半期)\b",),
    unless=r"\b(year|yr)\b",
)

_DEGREES = r"(start|set|mid)?({})(c?[15]|dd|deg|start|set|mid)?|{}"
_NOT_DEGREES = r"\b(band|class|zone|minutes?|mins?|seconds?|secs?|hem\w*|ns|ew|dir\w*|error)\b"
LATITUDE = Role(
    names=(_DEGREES.format("lat|latitude|latitud", "緯度|纬度"),),
    words=(r"\blat(itude?)?\b|緯度",),
    unless=_NOT_DEGREES,
)
LONGITUDE = Role(
    names=(_DEGREES.format("lon|long|longitude|longitud", "経度|經度|经度"),),
    words=(r"\blon(gitude)?\b|\b(shoot|haul|start|end) long\b|経度",),
    unless=_NOT_DEGREES,
)
HEMISPHERE = Role(words=(r"\b(hem\w*|n ?s|e ?w|dir\w*|lat\w*|lon\w*)\b",))
AREA = Role(
    names=("area",),
    words=(
        r"\b(sub|stat|fishing|ices|fao)?area\b|海区",
        r"\b(region|zone|zona|stratum|strata|division|ground)\b",
    ),
    unless=r"swept|\b(km|m 2|nm|ha|size|weight|time)\b",
)
PORT = Role(words=(r"\b(port|harbou?r|puerto|porto)( (name|id|code|no))?$|港",))
TEMPERATURE = Role(words=(r"\b(sst|temp|tmp|temperature|temperatura)\b|水温",))
DEPTH = Role(words=(r"\bdepth\b|profundidad|水深",))

FLAG = Role(
    names=("flag|flagstate|nation|country",),
    words=(r"\b(flag|fleet|country|nation|flota|bandera)\b",),
)
# The map counts vessels by this column, so it takes only headers that can mean nothing else.
_BOAT = "(fishing)?(vessel|vess|ves|vsl|boat|ship|buque|barco|navire|embarcacion)"
VESSEL = Role(
    names=(
        f"{_BOAT}(id|no|num|number|name|code|key)?|(id|cod)(vessel|buque|barco|navire)"
        "|callsign|ircs|imo|mmsi|漁?船(名|舶|番号|號|号)",
        f"{_BOAT}(cd|nr|ref|reg|registration|identifier|callsign|anon)(id|no|number)?"
        f"|(name|nameof|nombre|nome|nom|code|codigo|anon){_BOAT}(id)?|漁?船(id|コード)?",
    )
)
SKIPPER = Role(names=("(skipper|captain)(id|no|number|name|code)?",))
# These may point to one vessel or one person, unless they are also DESCRIPTIVE.
PERSONAL = Role(
    names=(".*(vessel|boat|skipper|captain|permit|licen[cs]e|owner|trip|cruise|voyage).*",)
)
DESCRIPTIVE = Role(names=(".*(type|class|size|length|tonnage|power|category|days|duration)",))
# One vessel can have three of any of these.
NO_VESSEL = Role(
    names=(
        ".*(trip|cruise|voyage|set|haul|year|month|day|date|quarter|season|area|region|cell|station"
        "|fleet|gear|target|port|source|observer|skipper|captain|航海).*|qtr?|yr",
    )
)

FLOATS = Role(words=(r"\b(hbf|hpb|hpf|nhbf)\b|hooks? (between|per) (float|basket)",))
GEAR = Role(
    words=(
        r"\b(gear|method|metier|arte|engin)( ?(type|code|id|name|cd|group))?$|漁法",
        r"\b(target|bait|light|fishery)( type| code)?$",
    )
)
TARGET = Role(words=(r"target|objetivo|\b(main|dominant|principal|primary|top)\b",))
SPECIES = Role(
    names=(
        "(fao|asfis)?(species|spp?|spec|especie|espece|taxon|taxa)(code|cd|id|name|group)?"
        "|(common|scientific|sci|latin|english)name|魚種(名|コード)?",
    ),
    words=(r"\b(species|spp|especie|espece|taxon)\b",),
    unless=rf"{TARGET.words[0]}|\b(bait|n|no|number|count|richness|catch|weight|kg|other)\b",
)
_HAUL = "haul|tow|set|station|stn?|shot|operation|op|event|fishingevent|sample|lance|trawl|pot"
_NUMBER = "(id|no|nr|num|number|code|key)?"
HAUL = Role(names=(f"({_HAUL}){_NUMBER}|id({_HAUL})",))
TRIP = Role(names=(f"(trip|cruise|voyage|marea|survey|logbook){_NUMBER}",))
# A survey's tows are alike by design, and a fleet's hauls and sets are not.
STANDARD_TOW = Role(names=(f"(tow|station|stn?){_NUMBER}",))
# A haul's catch of one species may have a row for each of these.
CATCH_PART = Role(words=(r"\b(sex|fate|stage|grade|category|disposition|size|length|age)\b",))
UNIT = Role(words=(r"\b(units?|uom|unidad|unite)\b|\beff(ort)? ?\d? ?(type|measure)\b|単位",))
USABLE = Role(words=("^(is )?(usable|useable|valid|effective)$",))
# These describe the catch or the record, and not the fishing.
NO_FACTOR = Role(
    words=(r"\b(sex|simulated|usable|valid|comments?|notes?|remarks?|species|name|id|date)\b",)
)
OUTCOME = Role(
    words=(
        r"\b(catch|caught|cpue|presen(t|ce)|positive|success\w*|abundance|retained|discard\w*)\b",
    )
)

_NOT_AMOUNTS = r"between|\b(per|avg|mean|type|size|code|id|cpue|rate|log|lost|depth|class|units?)\b"
_TOWED = (
    r"\b(tow|trawl|haul|net|line|transect)(ed|ing)? ?(length|len|dist\w*|dur\w*|min\w*|km|nm)\b"
)
SOAK = Role(words=(r"soak|immersion",))
HOOKS = Role(words=(r"hook|\bhks?\b|anzuelo|anzois|hamecon|[鈎鉤钩針]",))
EFFORT = Role(
    words=(
        *HOOKS.words,
        r"\beff\b|effort|esfuerzo|esforco|努力",
        r"skates|swept|\b(pots|traps|nets|tows|hauls|sets|days|hours|hrs|duration)\b",
        _TOWED,
        r"\b(minutes|horas|heures|dias|lifts|potlifts|anglers|trips)\b|^dist(ance)?( km| nm| m)?$",
        r"\b(fishing|tow|search|trawl) ?time\b|\bdistance (towed|fished)\b",
        *SOAK.words,
    ),
    unless=rf"{_NOT_AMOUNTS}|\b(lat|lon)\w*|(hook|fork|total|vessel) length",
)
RATE = Role(
    words=(
        r"[cnwl]pue|\bcpua\b|catch ?rate",
        r"\bdens(ity|idad|ite)?\b|密度",
        r"\b(catch|kg|lbs?|t|n|no|num|number|count|fish|weight|biomass)\b.* per\b",
        r"^(\w+ )?(kg|t|n|no|num) (km 2|nm 2|ha|hr?|hour|tow)$",
    ),
    unless=r"\b(log|ln|se|sd|cv|var|class|rank|water|hooks? per)\b",
)
WEIGHT = Role(words=(r"\b(kgs?|lbs?|mt|t|tonnes|tons|weight|wt|biomass|peso|poids)\b",))
CATCH = Role(
    words=(
        "^(n |total )?(catch|captura|漁獲)",
        r"blue ?shark|^blue$|\bbsh|blsha?rk",
        "shark|tiburon|mako|サメ|ザメ|鯊",
        r"catch|caught|captur|landing|漁獲|\b(harvest|landed|kept|retained|total no)\b",
        r"tuna|fish\b|marlin|bigeye|albacore|yellow|^(swo|bet|yft|alb|skj|bum|bft|sma|fal|ocs)n?\b",
        r"\b(count|number|num|n|kg|lbs?|mt|tonnes|biomass)\b|weight\b",
    )
)
NO_CATCH = Role(
    words=(
        _NOT_AMOUNTS,
        r"\b(rank|category|presen(t|ce)|length|long|sst|temp\w*|trip|set|op|station|bait\w*|day|x|y)\b",
        r"vessel|\b(boat|ship|barco)\b|船",
    )
)
