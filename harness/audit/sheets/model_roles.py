"""What the columns of a deviance or selection table may hold, by their headers."""

import re
from collections.abc import Sequence
from functools import lru_cache

from harness.audit.sheets.roles import words
from harness.audit.steps import CRITERIA, PERCENTAGES

_DF = r"(dfs?|dof|degf|degrees?(of)?freedom)"
_DEVIANCE = r"dev(iance)?"
_RESIDUAL = r"res(id(uals?)?)?"
_CHANGE = r"(change|delta|reduction|diff(erence)?|decrease|drop)"
_PERCENT = r"(pct|percent(age)?|perc)"
_LOG_LIKELIHOOD = r"(ll|logl|lnl|loglike?|log(like)?lihood|likelihood)"
_DELTA = r"(delta|d|del|diff|changein|differencein)"
_DIFFERENCES = tuple(f"delta_{criterion}" for criterion in CRITERIA)

# Tried in order, on a header's words run together. The likeliest role comes first.
_NAMES: dict[str, tuple[str, ...]] = {
    r"family|distribution": ("family",),
    rf"{_RESIDUAL}{_DF}|{_DF}{_RESIDUAL}|rdf|dendf": ("residual_df",),
    rf"{_CHANGE}(in)?{_DF}|{_DF}{_CHANGE}|numdf|chi(sq)?df": ("df",),
    _DF: ("df", "residual_df", "parameters"),
    r"k|npars?|np|edf|((no|number|num)(of)?|n)?par(am(eter)?)?s?": ("parameters", "df"),
    rf"{_RESIDUAL}{_DEVIANCE}|{_DEVIANCE}{_RESIDUAL}": ("residual_deviance",),
    rf"null{_DEVIANCE}": ("null_deviance",),
    rf"({_RESIDUAL})?{_DEVIANCE}(per)?{_DF}": ("deviance_per_df",),
    rf"{_PERCENT}{_CHANGE}(of|in)?({'|'.join(CRITERIA)})": ("percent_of_criterion",),
    rf"{_CHANGE}((in|of)?({_RESIDUAL})?{_DEVIANCE})?|{_DEVIANCE}{_CHANGE}": ("change",),
    _DEVIANCE: ("residual_deviance", "change", "minus_twice_log_likelihood"),
    rf"{_PERCENT}{_CHANGE}.*|.*{_CHANGE}.*{_PERCENT}": ("percent_reduction", *PERCENTAGES),
    r"cum.*(pct|perc|dev|expl).*": ("percent_cumulative", *PERCENTAGES),
    rf"{_PERCENT}.*|.*{_DEVIANCE}.*{_PERCENT}|(pseudo)?[rd](2|sq|squared)(pct)?": PERCENTAGES,
    r".*explained.*|devexpl?(pct)?|expl?dev(iance)?(pct)?": (*PERCENTAGES, "change"),
    r"lrchisq|lrt|lr|lrstat|lratio|likelihoodratio(test)?|scaleddev": ("lr_chisq", "chisq"),
    r"chisq|chisquared?|chi2|x2": ("chisq", "lr_chisq"),
    r"(type(i+|\d))?(ss|sumsq|sumof(sq|squares?))": ("sum_squares",),
    r"ms|meansq|meansquares?": ("mean_square",),
    r"f|fvalue|fratio|fstatistic|ftest": ("f",),
    r"p|pvalues?|pval|prob|probability|pr|(p|pr|prob)(f|chi|chi2|chisq|chisquare)": ("p",),
    rf"(minus|neg)2(res|rem|reml)?{_LOG_LIKELIHOOD}": ("minus_twice_log_likelihood",),
    rf"2x?{_LOG_LIKELIHOOD}": ("twice_log_likelihood", "minus_twice_log_likelihood"),
    rf"nll|neg(ative)?{_LOG_LIKELIHOOD}": ("minus_log_likelihood", "log_likelihood"),
    _LOG_LIKELIHOOD: ("log_likelihood", "minus_log_likelihood"),
    **{rf"{_DELTA}{c}i?|{c}(diff|difference|change)": (f"delta_{c}",) for c in CRITERIA},
    r"deltai": _DIFFERENCES,
    r"akaikes?informationcriterion": ("aic",),
    r"sbc|schwart?zs?bayesiancriterion": ("bic",),
    r"loo(cv)?": ("looic",),
    **{criterion: (criterion,) for criterion in CRITERIA},
    r"(akaike|aicc?|model)?(weights?|wt)|wi?": ("weight",),
    r"(model|term|factor|effect|source|formula|variable|predictor|covariate)s?.*": ("term",),
}
_PATTERNS = [(re.compile(names), roles) for names, roles in _NAMES.items()]

MODEL_ROLES = tuple(dict.fromkeys(role for roles in _NAMES.values() for role in roles))
COUNT_ROLES = ("df", "residual_df", "parameters", "year")
# One of these marks a table of models.
TELLING_ROLES = frozenset(
    {"residual_deviance", "change", "lr_chisq", "chisq", "f", *CRITERIA, *_DIFFERENCES}
)


def _roles_of(name: Sequence[str]) -> tuple[str, ...]:
    text = "".join(name)
    roles = next((roles for pattern, roles in _PATTERNS if pattern.fullmatch(text)), ())
    if text in ("delta", "diff", "difference"):
        roles += _DIFFERENCES
    return tuple(dict.fromkeys(roles))


@lru_cache(maxsize=10_000)
def group_and_roles(header: str) -> tuple[str, tuple[str, ...]]:
    """The words that name a group of columns, as "Binomial" in "Binomial AIC"; and the roles."""
    whole = words(header)
    plain = words(re.sub(r"\([^()%]*\)\s*$", "", header))
    for name in (whole, plain):
        if (roles := _roles_of(name)) and roles != ("term",):
            return "", roles
    for cut in range(1, len(plain)):
        if (roles := _roles_of(plain[cut:])) and roles != ("term",):
            return " ".join(plain[:cut]), roles
    for cut in range(len(whole) - 1, 0, -1):
        if (
            set(roles := _roles_of(whole[:cut])) & {*CRITERIA, *_DIFFERENCES}
            and whole[0] != "delta"
        ):
            return " ".join(whole[cut:]), roles
    return "", _roles_of(whole)


def possible_roles(header: str) -> tuple[str, ...]:
    _, roles = group_and_roles(header)
    return roles


def likeliest_roles(headers: Sequence[str]) -> dict[str, int]:
    """The position of each role's first column, going by the headers alone."""
    options = {k: _roles_of(words(header)) for k, header in enumerate(headers)}
    roles: dict[str, int] = {}
    bare = None
    for position, own in options.items():
        if own[:2] == ("residual_deviance", "change"):
            bare = position if bare is None else bare
        elif own:
            roles.setdefault(own[0], position)
    if bare is not None:
        roles.setdefault("change" if "residual_deviance" in roles else "residual_deviance", bare)
    return roles
