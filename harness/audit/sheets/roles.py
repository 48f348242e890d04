"""What each column holds, by the names that authors usually give it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

_CUT_OFF = r"\d\d|pct|ci|cl|conf|confidence|limit|bound|interval"
_OF_INDEX = r"cpue|index|indices|idx|abundance|estimate|est|fit|value|obs|observation|lsmeans?"

# Tried in order, on a header's words. The first role with a matching word wins.
_INDEX_WORDS = {
    "year": r"year|yr|years|season|fyear|ano|annee|anio",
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

# Tried in order, on a header's words run together.
_STEP_NAMES = {
    "term": r"(model|term|factor|effect|source|formula|variable|predictor|covariate)s?.*",
    "family": r"family|distribution",
    "residual_df": r"resid(ual)?(df|degreesoffreedom)|dfresid(ual)?",
    "df": r"df|degreesoffreedom|deltadf",
    "parameters": r"k|npar|np|(noof|numberof|n)?param(eter)?s",
    "residual_deviance": r"resid(ual)?dev(iance)?",
    "change": r"(change|delta|reduction)(in)?(dev(iance)?)?|dev(iance)?(change|reduction)",
    "deviance": r"dev(iance)?",
    "percent_reduction": r"(pct|percent)(reduction|diff|change).*|reduction(pct|percent)",
    "percent_of_total": r"(pct|percent).*|.*explained.*|dev(iance)?(pct|percent)",
    "lr_chisq": r"lrchisq|lrt|lr|lrstat|likelihoodratio(test)?",
    "chisq": r"chisq|chisquared?|chi2",
    "f": r"f|fvalue|fratio|fstatistic",
    "p": r"p|pvalue|prob|pr(f|chi|chisq)",
    "minus_twice_log_likelihood": r"(minus|neg)2(res|rem|reml)?(ll|logl|loglik|loglikelihood)",
    "log_likelihood": r"ll|logl|loglik|loglikelihood",
    "delta_aic": r"(delta|d)aic",
    "delta_bic": r"(delta|d)bic",
    "aic": r"aic|akaikes?informationcriterion",
    "bic": r"bic|sbc|schwart?zs?bayesiancriterion",
    "weight": r"(akaike|aic)?weights?|wi?",
}

INDEX_ROLES = (*_INDEX_WORDS, "log_se", "scaled_nominal")
STEP_ROLES = tuple(role for role in _STEP_NAMES if role != "deviance")
COUNT_ROLES = ("df", "residual_df", "parameters", "year")


def words(header: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)
    text = re.sub(r"[Δδ∆]", " delta ", text).replace("%", " pct ")
    text = unicodedata.normalize("NFKD", text.replace("−", "-")).encode("ascii", "ignore").decode()
    text = re.sub(r"(?<=\d)\.(?=\d)", "p", re.sub(r"^\s*-\s*2", "minus2 ", text.lower()))
    text = re.sub(r"\b([a-z])\. ?([a-z])\b", r"\1\2", text).replace("'", "")
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z]{3})(?=\d\d\b)", " ", text))


def step_roles(headers: Sequence[str]) -> dict[str, int]:
    """The position of each role's first column in a deviance or selection table."""
    roles: dict[str, int] = {}
    for position, header in enumerate(headers):
        name = "".join(words(header))
        role = next((r for r, names in _STEP_NAMES.items() if re.fullmatch(names, name)), None)
        if role:
            roles.setdefault(role, position)
    if "deviance" in roles:
        role = "change" if "residual_deviance" in roles else "residual_deviance"
        roles.setdefault(role, roles.pop("deviance"))
    return roles


def index_role(header: str) -> str | None:
    found = words(header)
    roles = [r for r, names in _INDEX_WORDS.items() if any(re.fullmatch(names, w) for w in found)]
    if roles[:1] == ["year"] and len(roles) > 1:
        del roles[0]
    if roles[:1] == ["se"] and any("log" in word or word == "ln" for word in found):
        return "log_se"
    if roles[:2] == ["nominal", "scaled"]:
        return "scaled_nominal"
    if found in (["n", "obs"], ["no", "obs"]) or found[:1] in (["p"], ["number"]):
        return None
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
