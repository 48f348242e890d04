"""What each column holds, by the names that authors usually give it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

_CUT_OFF = r"\d\d|pct|ci|cl|conf|confidence|limit|bound|interval"
_OF_INDEX = r"cpue|index|indices|idx|abundance|estimate|est|fit|value|obs|observation|lsmeans?"

# Tried in order, on a header's words. The first role with a matching word wins.
_INDEX_WORDS = {
    "year": r"year|yr|yrqtr|yearqtr|yq|years|season|fyear|ano|annee|anio",
    "lower": r"lower|low|lo|lwr|lci|lcl|lb|ll|lcpue|l95|lo95|q025|2p5|p2p5|q2p5",
    "upper": r"upper|high|hi|upr|up|uci|ucl|ub|ul|ucpue|u95|hi95|q975|97p5|p97p5|q97p5",
    "cv": r"cv|variation|rse",
    "se": r"se|sd|stderr|stdev|error|err|deviation|dev|logse|selog|logsd|sdlog",
    "variance": r"variance|var",
    "nominal": r"nominal|nom|observed|unstandardi[sz]ed|raw|obscpue|obcpue",
    "scaled": r"scaled|relative|rel|normali[sz]ed|rescaled",
    "index": rf"standardi[sz]ed|stdcpue|stdindex|stand|std|{_OF_INDEX}",
    "mean": r"mean",
}
_FILLER = re.compile("|".join([_CUT_OFF, "standard|of|coefficient|log|ln", *_INDEX_WORDS.values()]))

_OTHER_WORDS = re.compile(r"residual|deviance|explained|likelihood|proportion|positive|parameters")
_PART_OF_YEAR = re.compile(r"quarter|qtr|qt|q|month|season|semester")
_SETS = re.compile(r"n|n?(sets|trips|hauls|tows|samples|records|pos)|positives?|nobs|observations")
_BESIDE_SETS = re.compile(r"no|num|number|of|total|all|obs|observed|with|catch|zero|nonzero")
_LOGARITHM = re.compile(r"ln|(se|sd)?log(se|sd|scale|space|normal|cpue|index|arithm(ic)?)?")
_AMOUNTS = {"eff", "effort", "hooks", "trips", "sets", "frac", "proportion", "prop", "positive"}

# The header of the column that holds the headings of a table's blocks.
BLOCK = "Block"
INDEX_ROLES = (*_INDEX_WORDS, "log_se", "scaled_nominal")


def words(header: str) -> list[str]:
    # Without a footnote's mark, or the number that tells two like headers apart in a draft.
    text = re.sub(r"(?<=\w\w)\^[a-z\d]$| \[\d+\]$", "", header).replace("χ", "chi")
    text = text.translate(str.maketrans("рРАВС", "pPABC"))  # Cyrillic twins, from text recognition.
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).replace("^", "").replace("–", "-")
    text = re.sub(r"[Δδ∆△⊿]", " delta ", text).replace("%", " pct ")
    text = unicodedata.normalize("NFKD", text.replace("−", "-")).encode("ascii", "ignore").decode()
    text = re.sub(r"(?<=\d)\.(?=\d)", "p", re.sub(r"^[\s']*-\s*2", "minus2 ", text.lower()))
    text = re.sub(r"\b([a-z])\. ?([a-z])\b", r"\1\2", text).replace("'", "")
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z]{3})(?=\d\d\b)", " ", text))


def is_known_word(word: str) -> bool:
    return bool(_FILLER.fullmatch(word.lower()) or _OTHER_WORDS.fullmatch(word.lower()))


def is_part_of_year(header: str) -> bool:
    return bool(_PART_OF_YEAR.fullmatch(" ".join(words(header))))


def counts_sets(header: str) -> bool:
    """Whether a column holds a number of sets, trips or the like, which is never rounded."""
    found = [word for word in words(header) if not _BESIDE_SETS.fullmatch(word)]
    return bool(found) and all(map(_SETS.fullmatch, found))


@lru_cache(maxsize=10_000)
def index_role(header: str) -> str | None:
    found = words(header)
    roles = [r for r, names in _INDEX_WORDS.items() if any(re.fullmatch(names, w) for w in found)]
    if roles[:1] == ["year"] and len(roles) > 1:
        del roles[0]
    if roles[:1] == ["se"] and any(map(_LOGARITHM.fullmatch, found)):
        return "log_se"
    if roles[:2] == ["nominal", "scaled"]:
        return "scaled_nominal"
    is_count = found in (["n", "obs"], ["no", "obs"]) or counts_sets(header)
    if is_count or found[:1] in (["p"], ["number"]):
        return None
    # Observed effort and estimated catch are not catch rates.
    is_rate = any("cpue" in word or word in ("index", "rate", "per") for word in found)
    if roles[:1] in (["index"], ["nominal"]) and not is_rate and _AMOUNTS.intersection(found):
        return None
    if roles[:2] == ["lower", "upper"]:
        return found[-1] if found[-1] in roles else None
    return roles[0] if roles else None


def index_series(headers: Sequence[str]) -> list[dict[str, int]]:
    """The columns of each series, by role. A table may hold several series side by side.

    Columns belong together if their other words are the same ("logbook CPUE", "logbook CV").
    Otherwise a column goes with the series that began last.
    """
    roles = {k: role for k, header in enumerate(headers) if (role := index_role(header))}
    if "index" in roles.values() and "se" not in roles.values():
        # Beside another index, a column headed STD alone is a standard deviation.
        indices = [k for k, role in roles.items() if role == "index"]
        roles |= {k: "se" for k in indices[1:] if words(headers[k]) == ["std"]}
    names = {k: frozenset(w for w in words(headers[k]) if not _FILLER.fullmatch(w)) for k in roles}
    named = {names[k] for k, role in roles.items() if role == "index"}
    by_name: dict[frozenset[str], dict[str, int]] = {}
    series: list[dict[str, int]] = []
    for position, role in roles.items():
        name = names[position] if len(named) > 1 and names[position] in named else None
        current = by_name.get(name) if name is not None else (series[-1] if series else None)
        if role != "year" and (current is None or role in current):
            current = {}
            series.append(current)
            by_name |= {} if name is None else {name: current}
        if role != "year" and current is not None:
            current[role] = position
    return [_with_index(columns) for columns in series]


def _with_index(columns: Mapping[str, int]) -> dict[str, int]:
    """A mean is the index where there is no other, and a bootstrap mean where there is."""
    alone = "index" not in columns
    return {("index" if role == "mean" and alone else role): k for role, k in columns.items()}
