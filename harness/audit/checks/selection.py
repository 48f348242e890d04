"""Model selection tables: deviance, log-likelihood, AIC and BIC against each other."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from harness.audit.checks.changes import minus_twice_log_likelihood, parameters_of
from harness.audit.checks.degrees import degrees_of
from harness.audit.distributions import gaussian_minus_twice_log_likelihood
from harness.audit.quantities import Quantity, common_value, exact, log
from harness.audit.relations import Check, Relation, choose, nearest_convention, relate
from harness.audit.steps import NULL_MODEL, Step, Steps, terms_in

_HAS_SMOOTHS = re.compile(r"\b(GAMM?|gamm?|[Ss]mooths?|[Ss]plines?)\b|\b(s|te|ti)\(")
_SMOOTHS = "A model with smooths has no whole number of parameters."


def check_selection(table: Steps) -> Iterator[Check]:
    yield from _log_likelihoods(table)
    # A table of deletions has its own check on AIC, which needs no count of parameters.
    if not (table.inferred and table.layout == "single-term"):
        yield from _aics(table)
    yield from _bics(table)


def _observations(table: Steps) -> Quantity | None:
    first = table.rows[0]
    null_df = first.cells.get("residual_df") if NULL_MODEL.fullmatch(first.label) else None
    return table.observations or (null_df + 1 if null_df else None)


def _log_likelihoods(table: Steps) -> Sequence[Check]:
    n = _observations(table)
    conventions: dict[str, list[Relation]] = {"binomial": [], "gaussian": []}
    for row in table.having("residual_deviance"):
        if printed := row.printed("log_likelihood"):
            deviance = row.cells["residual_deviance"]
            rule = "With a response of 0 or 1, the log-likelihood is minus half the deviance."
            relation = relate("log-likelihood", printed, deviance / -2, rule)
            conventions["binomial"].append(relation)
            if n:
                rule = "A Gaussian log-likelihood follows from the deviance and the observations."
                value = gaussian_minus_twice_log_likelihood(deviance, n) / -2
                conventions["gaussian"].append(relate("log-likelihood", printed, value, rule))
    if table.family:
        return conventions.get(table.family, [])
    return choose(conventions, "Other families have no such relation; name the family.")


def _aics(table: Steps) -> Sequence[Check]:
    conventions: dict[str, list[Relation]] = {}
    for row in table.rows:
        aic = row.printed("aic")
        fit = minus_twice_log_likelihood(row)
        k = parameters_of(row)
        if not (aic and fit and k):
            continue
        # A count of coefficients leaves out the variance, or theta, which AIC counts.
        for name, more in (("", 0), (", and for the variance or theta", 2)):
            rule = f"AIC is -2 log-likelihood plus 2 for each parameter{name}."
            value = fit + 2 * k + more if more else fit + 2 * k
            spacing = None if "parameters" in row.cells else 2.0
            doubt = _SMOOTHS if table.inferred and _HAS_SMOOTHS.search(row.label) else None
            relation = replace(relate("aic", aic, value, rule, doubt=doubt), spacing=spacing)
            # Among whole numbers, some count of parameters would always fit.
            if not (table.inferred and spacing and relation.tolerance >= spacing / 2):
                conventions.setdefault(name, []).append(relation)
    if table.inferred and conventions:
        return _by_either(conventions)
    return choose(conventions, doubt=None)


def _by_either(conventions: dict[str, list[Relation]]) -> Sequence[Check]:
    """A list of models may mix families with a variance or theta and families without."""
    nearest = conventions.pop(nearest_convention(conventions).name)
    others = {r.printed: r for relations in conventions.values() for r in relations if r.holds}
    return [r if r.holds or r.spacing else others.get(r.printed, r) for r in nearest]


def _bics(table: Steps) -> Sequence[Check]:
    """BIC less AIC is k(log n - 2). Where only differences are known, they are from one row."""
    aic, bic = ("aic", "bic") if table.having("aic", "bic") else ("delta_aic", "delta_bic")
    sizes = {row: k for row in table.having(aic, bic) if (k := _size(table, row))}
    offsets = {row: row.cells[aic] for row in sizes}
    if sizes and (aic != "aic" or not all(map(parameters_of, sizes))):
        best = min(sizes, key=lambda row: row.cells[aic].interval.middle)
        shift = best.cells[bic] - best.cells[aic]
        size = sizes.pop(best)
        sizes = {row: k - size for row, k in sizes.items()}
        offsets = {row: row.cells[aic] + shift for row in sizes}
    n = _observations(table)
    if n is None:
        # SAS takes n from the rows without a random effect, and from its levels with one.
        sizes = {row: k for row, k in sizes.items() if not _has_one_parameter(row)}
        if len(sizes) < 2:
            return []
    implied = ((row.cells[bic] - offsets[row]) / k for row, k in sizes.items())
    penalty = log(n) - 2 if n else common_value(implied)
    rule = "BIC exceeds AIC by log(n) - 2 for each parameter" + ("." if n else ", with one n.")
    relations = [
        relate("aic-bic", printed, offsets[row] + k * penalty, rule)
        for row, k in sizes.items()
        if (printed := row.printed(bic))
    ]
    return relations if n else choose({rule: relations}, "The models may differ in their n.")


def _has_one_parameter(row: Step) -> bool:
    k = parameters_of(row)
    return k is not None and k.interval.high <= 1


def _size(table: Steps, row: Step) -> Quantity | None:
    factors = {name: levels - 1 for name, levels in table.levels.items()}
    if NULL_MODEL.fullmatch(row.label) and factors:
        return parameters_of(row) or exact(0)
    return parameters_of(row) or degrees_of(terms_in(row.label), factors)
