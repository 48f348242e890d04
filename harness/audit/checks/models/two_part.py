"""The summary of a `zeroinfl` or `hurdle` fit: theta, and the number of parameters."""

from collections.abc import Iterator

from harness.audit.checks.coefficients import check_coefficients
from harness.audit.checks.fit import check_quantiles, lost_rows
from harness.audit.model import PrintedModel
from harness.audit.quantities import exp
from harness.audit.relations import Check, relate

_THETA_BY_PART = {"": "theta", "zero": "zero_theta"}


def check_two_part(model: PrintedModel) -> Iterator[Check]:
    yield from check_coefficients(model, df=None)
    yield from check_quantiles(model)
    for row in model.rows:
        theta = model.numbers.get(_THETA_BY_PART[row.printed.part])
        estimate = row.cells.get("estimate")
        if theta and estimate and row.printed.label == "Log(theta)":
            yield relate("theta", theta, exp(estimate), "Theta is the exponential of Log(theta).")
    if parameters := model.numbers.get("parameters"):
        doubt = lost_rows(model)
        if model.printed.omitted or {row.printed.part for row in model.rows} != {"", "zero"}:
            doubt = "Not all rows of both parts are printed."
        rule = "The log-likelihood has a degree of freedom for each row of both parts."
        yield relate("row-count", parameters, len(model.rows), rule, doubt=doubt)
