"""Model selection tables: deviance, log-likelihood, AIC and BIC against each other."""

from collections.abc import Iterator, Sequence

from harness.audit import intervals
from harness.audit.checks.changes import minus_twice_log_likelihood, parameters_of
from harness.audit.checks.degrees import degrees_of
from harness.audit.distributions import gaussian_minus_twice_log_likelihood
from harness.audit.quantities import Quantity, aggregate, common_value, exact, exp, log
from harness.audit.relations import Check, Relation, choose, relate
from harness.audit.steps import NULL_MODEL, Step, Steps, terms_in


def check_selection(table: Steps) -> Iterator[Check]:
    yield from _log_likelihoods(table)
    yield from _aics(table)
    yield from _bics(table)
    yield from _differences(table)
    yield from _weights(table)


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
            conventions.setdefault(name, []).append(relate("aic", aic, value, rule))
    return choose(conventions, doubt=None)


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


def _differences(table: Steps) -> Iterator[Check]:
    for criterion in ("aic", "bic"):
        role = f"delta_{criterion}"
        name = criterion.upper()
        rows = table.having(criterion, role)
        if rows:
            least = aggregate(intervals.least, "min", (row.cells[criterion] for row in rows))
            rule = f"The difference is the row's {name} less the smallest."
            relations = [
                relate("difference", printed, row.cells[criterion] - least, rule)
                for row in rows
                if (printed := row.printed(role))
            ]
            yield from choose({rule: relations}, "The differences may be from another model.")
        elif figures := [printed for row in table.rows if (printed := row.printed(role))]:
            smallest = min(figures, key=lambda printed: printed.interval.middle)
            rule = f"The best model's difference in {name} is 0."
            yield relate("difference", smallest, 0, rule, doubt="The best one may not be listed.")


def _weights(table: Steps) -> Sequence[Check]:
    rows = table.having("delta_aic", "weight")
    if not rows:
        return []
    odds = {row: exp(row.cells["delta_aic"] / -2) for row in rows}
    total = aggregate(intervals.add, "sum", odds.values())
    rule = "An Akaike weight is exp(-difference / 2) over the sum of these."
    relations = [
        relate("akaike-weight", printed, odds[row] / total, rule)
        for row in rows
        if (printed := row.printed("weight"))
    ]
    return choose({rule: relations}, "Models that are not listed may share in the sum.")
