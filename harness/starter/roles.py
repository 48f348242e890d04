"""Guessing what a logbook's columns are, from their headers and their values."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence

import numpy as np

from harness.arrays import Floats
from harness.data.dates import looks_like_date
from harness.data.table import Table, to_value
from harness.data.values import Dates, Text, as_text
from harness.formula.vectors import as_numeric

# Each is a list of patterns for a header's words, the surest first.
YEAR = ("^(year|yr|yy|yyyy|ano|anio|annee|jahr|年|年度|西暦)$", r"\b(f?year|yr)\b")
DATE = ("^(set )?(date|fecha|data|datum|日付|日期|年月日)$", r"date|fecha|\bday\b|time|日")
MONTH = ("^(month|mon|mo|mm|mes|mois|monat|月|月份)$", r"\bmonth\b")
QUARTER = (r"\b(quarter|qtr|qt|trimestre|四半期)\b", "^(season|季)$")
HOOKS = r"hook|\bhks?\b|anzuelo|anzois|hamecon|[鈎鉤钩針]"
EFFORT = (
    HOOKS,
    r"\beff\b|effort|esfuerzo|esforco|努力",
    r"skates|swept|\b(pots|traps|nets|tows|hauls|sets|days|hours|hrs|duration|soak)\b",
)
CATCH = (
    "^(n |total )?(catch|captura|漁獲)",
    r"blue ?shark|^blue$|\bbsh|blsha?rk",
    "shark|tiburon|mako|サメ|ザメ|鯊",
    "catch|caught|captur|landing|漁獲",
    r"tuna|fish\b|marlin|bigeye|albacore|yellow|^(swo|bet|yft|alb|skj|bum|bft|sma|fal|ocs)n?\b",
    r"\b(count|number|num|n|kg|lbs?|mt|tonnes|weight|biomass)\b",
)
AREA = (r"\b(sub)?area\b|海区", r"\b(region|zone|zona|stratum|division)\b")
LATITUDE = (r"\blat(itude?)?\b|緯度",)
FLEET = (r"\b(flag|fleet|country|nation|flota|bandera)\b",)
VESSEL = (r"vessel|\b(boat|ship|barco)\b|船",)
FLOATS = (r"\b(hbf|hpb|hpf|nhbf)\b|hooks? (between|per) (float|basket)",)
DEPTH = (r"\bdepth\b|profundidad|水深",)
GEAR = (r"\b(gear|target|bait|light|method|fishery)( type| code)?$",)
USABLE = ("^(is )?(usable|useable|valid|effective)$",)

_NOT_AMOUNTS = r"between|\b(per|avg|mean|type|size|code|id|cpue|rate|log|lost|depth|length)\b"
_NOT_CATCH = "|".join(
    [_NOT_AMOUNTS, r"\blon(g|gitude)?\b|\b(sst|temp\w*|trip|set|op|station|bait\w*|day|x|y)\b"]
    + [p for role in (YEAR, MONTH, QUARTER, EFFORT, LATITUDE, VESSEL, FLOATS, GEAR) for p in role]
)
_SAMPLE = 200_000


def words_of(header: str) -> str:
    """`LatC5` is `lat c 5`, and `Año` is `ano`."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", plain)
    return unicodedata.normalize("NFC", " ".join(re.findall(r"[^\W_]+", spaced)).lower())


def usable_names(table: Table) -> list[str]:
    """Columns that can be named, and that are of a kind that a model takes."""
    names = table.names
    counts = Counter(names)
    return [
        name
        for k, name in enumerate(names)
        if name and counts[name] == 1 and to_value(table.data.iloc[:100, k]) is not None
    ]


def named(table: Table, patterns: Sequence[str], unless: str = "$^") -> list[str]:
    """The columns whose headers fit, the surest first."""
    words = {name: words_of(name) for name in usable_names(table)}
    fitting = (n for pattern in patterns for n in words if re.search(pattern, words[n]))
    return [name for name in dict.fromkeys(fitting) if not re.search(unless, words[name])]


def amounts(table: Table, name: str) -> Floats:
    """A column's numbers; none if it is text. A few stray words are for a later error to name."""
    value = table.column(name)
    numbers = as_numeric(as_text(value) if isinstance(value, Text) else value).values
    known = numbers[np.isfinite(numbers)]
    is_text = isinstance(value, Text) and len(known) < len(value) / 2
    return known[:0] if is_text or getattr(value, "kind", "") == "logical" else known


def first(names: Sequence[str], fits: Callable[[str], object]) -> str | None:
    return next((name for name in names if fits(name)), None)


def guess_year(table: Table) -> str | None:
    return first(named(table, YEAR), lambda name: _are_years(amounts(table, name), 0))


def guess_unnamed_year(table: Table, taken: Collection[str]) -> str | None:
    names = [name for name in usable_names(table) if name not in taken]
    return first(names, lambda name: _are_years(amounts(table, name), 1900))


def _are_years(x: Floats, least: int) -> bool:
    return len(x) > 0 and bool(((x >= least) & (x < 2100) & (x % 1 == 0)).all())


def guess_date(table: Table) -> str | None:
    def holds_dates(name: str) -> bool:
        value = table.column(name)
        words = as_text(value.take(np.flatnonzero(~value.missing())[:20])).strings()
        dates = sum(looks_like_date(word or "") for word in words)
        return isinstance(value, Dates) or 2 * dates > len(words)

    likely = named(table, DATE)
    return first([*likely, *usable_names(table)], holds_dates) or first(
        likely, lambda name: "date" in words_of(name).split()
    )


def effort_columns(table: Table) -> list[str]:
    """The best first: by header, then those with few gaps, then those that vary like an amount."""
    found = {name: amounts(table, name) for name in named(table, EFFORT, _NOT_AMOUNTS)}

    def rank(name: str) -> tuple[object, ...]:
        x = found[name]
        words = words_of(name)
        kind = next(k for k, pattern in enumerate(EFFORT) if re.search(pattern, words))
        is_code = len(np.unique(x[:_SAMPLE])) < 10 and x.max() < 10
        return (len(x) < len(table) / 2, is_code, kind, "obs" not in words, -len(x))

    return sorted((name for name, x in found.items() if (x > 0).any()), key=rank)


def catch_columns(table: Table, taken: Collection[str]) -> list[str]:
    """The best first. Without a telling header, a catch is a count that is sometimes zero."""
    by_name = named(table, CATCH, _NOT_CATCH)
    found = []
    for name in dict.fromkeys([*by_name, *named(table, ("",), _NOT_CATCH)]):
        x = amounts(table, name)
        if name in taken or len(x) < len(table) / 2 or x.max() <= 0 or (x < 0).mean() > 0.1:
            continue
        if name in by_name or ((x == 0).any() and x.max() > 2 and (x % 1 == 0).all()):
            found.append(name)
    return found
