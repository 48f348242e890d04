"""The summary of an `lmer`, `glmer` or `glmmTMB` fit: its criteria and its variances."""

from collections.abc import Iterator
from dataclasses import replace

from harness.audit.checks.coefficients import check_coefficients
from harness.audit.checks.fit import check_quantiles, lost_rows
from harness.audit.digits import suspects
from harness.audit.findings import not_checkable
from harness.audit.model import PrintedModel
from harness.audit.quantities import Figure, Quantity, exact, log, sharpest, sqrt
from harness.audit.relations import Check, Relation, relate

AIC_RULE = "AIC is -2 log-likelihood plus 2 for each parameter."
DEVIANCE_RULE = "The deviance shown is -2 log-likelihood."


def check_mixed(model: PrintedModel) -> Iterator[Check]:
    yield from check_coefficients(model, df=None)
    yield from check_quantiles(model)
    yield from _variances(model)
    if {"aic", "bic", "log_likelihood"} <= model.numbers.keys():
        yield from _criteria(model)
    elif not model.rows and not model.variances:
        yield not_checkable("aic", model.place, "The criteria are not all numbers.")


def _variances(model: PrintedModel) -> Iterator[Check]:
    repeated = model.numbers.get("residual_variance")
    for row in model.variances:
        variance = row.cells["variance"]
        rule = "The standard deviation is the root of the variance."
        yield relate("variance", row.cells["std_dev"], sqrt(variance), rule)
        if repeated and row.printed.label == "Residual":
            yield relate("same-number", repeated, variance, "It is the residual variance.")


def _criteria(model: PrintedModel) -> Iterator[Check]:
    fit: Quantity = -2 * model.numbers["log_likelihood"]
    if deviance := model.numbers.get("minus_twice_log_likelihood"):
        relation = relate("log-likelihood", deviance, fit, DEVIANCE_RULE)
        if relation.holds:
            fit = sharpest(deviance, fit)
        elif not suspects([relation], [relation], {}):
            doubt = "No slip explains the gap, and some versions print the residual deviance here."
            relation = replace(relation, doubt=doubt)
        yield relation
    aic = model.numbers["aic"]
    n = model.numbers.get("n")
    df = model.numbers.get("df_residual")
    penalty = (aic - fit).interval
    nearest = exact(max(round(penalty.middle / 2), 1) if penalty.bounded else 1)
    options = [_aic_and_bic(model, fit, *sizes) for sizes in _sizes(model, nearest, n, df)]
    relations = min(options, key=lambda option: sum(not relation.holds for relation in option))
    yield from relations


def _sizes(
    model: PrintedModel, nearest: Quantity, n: Figure | None, df: Figure | None
) -> list[tuple[Quantity, Quantity | None]]:
    """The numbers of parameters and of observations that the printout may stand for.

    `nearest` is the whole number of parameters that AIC suggests. Under REML, some versions of
    glmmTMB leave the conditional coefficients out of the count behind `df.resid`.
    """
    if df is None:
        return [(nearest, n)]
    uncounted = [0]
    if model.printed.fitter == "glmmTMB" or not model.rows:
        conditional = [row for row in model.rows if not (row.printed.part or row.printed.aliased)]
        if not conditional or lost_rows(model):
            return [(nearest, n)]
        uncounted.append(len(conditional))
    if n:
        return [(n - df + more if more else n - df, n) for more in uncounted]
    return [(nearest, df + nearest - more if more else df + nearest) for more in uncounted]


def _aic_and_bic(
    model: PrintedModel, fit: Quantity, parameters: Quantity, n: Quantity | None
) -> list[Relation]:
    relations = [relate("aic", model.numbers["aic"], fit + 2 * parameters, AIC_RULE)]
    if n:
        rule = "BIC is -2 log-likelihood plus log(n) for each parameter."
        relations.append(relate("bic", model.numbers["bic"], fit + parameters * log(n), rule))
    return relations
