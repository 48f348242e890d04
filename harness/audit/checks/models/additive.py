"""The summary of a `gam` or `bam`.

It prints neither weights, an offset given as an argument, nor `gamma`. Each changes how the numbers
of its last two lines are related, so a failure there proves nothing.
"""

import re
from collections.abc import Iterator

from harness.audit import intervals
from harness.audit.checks.coefficients import check_coefficients
from harness.audit.checks.fit import lost_rows
from harness.audit.checks.stars import check_stars
from harness.audit.findings import not_checkable
from harness.audit.intervals import Interval
from harness.audit.model import PrintedModel
from harness.audit.quantities import Quantity, aggregate, exact
from harness.audit.relations import Check, Relation, relate

# A smooth's function and first variable, with which its label begins.
_SMOOTH = re.compile(r"\b(?:s|te|ti|t2)\(\s*[\w.]+")


def check_additive(model: PrintedModel) -> Iterator[Check]:
    df = _residual_df(model)
    is_gaussian = (model.family, model.link) == ("gaussian", "identity")
    gaussian = list(_gaussian(model, model.numbers["n"], df)) if df and is_gaussian else []
    is_confirmed = any(relation.check == "gcv" and relation.holds for relation in gaussian)
    if df and not is_confirmed and model.rank > 1:
        # paraPen, which is not printed, gives a parametric row less than one degree of freedom.
        df = df + Quantity(Interval(0, model.rank - 1), f"up to {model.rank - 1}")
    yield from check_coefficients(model, df, lost_rows(model) or _lost_smooths(model))
    yield from _smooths(model)
    if adjusted := model.numbers.get("adjusted_r_squared"):
        yield relate("adjusted-r-squared", adjusted, 1, "R² is at most 1.", "<=")
    if explained := model.numbers.get("deviance_explained"):
        yield relate("percentage", explained, 100, "At most all deviance is explained.", "<=")
    yield from gaussian


def _residual_df(model: PrintedModel) -> Quantity | None:
    """n less the effective degrees of freedom: 1 for each parametric row, and each smooth's."""
    n = model.numbers.get("n")
    if n is None or any("edf" not in row.cells for row in model.smooths):
        return None
    df = n - model.rank
    if model.smooths:
        df = df - aggregate(intervals.add, "sum", (row.cells["edf"] for row in model.smooths))
    printed = model.printed
    if printed.columns and printed.identified:
        # A column that is not identified has no degree of freedom, and may be a parametric one.
        df = df + Quantity(Interval(0, abs(printed.columns.value - printed.identified.value)))
    return df


def _lost_smooths(model: PrintedModel) -> str | None:
    """`summary(re.test = FALSE)` leaves random effects out of the table, and so may an author."""
    formula = model.printed.formula
    if formula is None:
        return "With no formula to name the smooths, some may have been left out."
    labels = [row.printed.label for row in model.smooths]
    wanted = _SMOOTH.findall(formula)
    for start in wanted:
        if sum(label.startswith(start) for label in labels) < wanted.count(start):
            return "A smooth of the formula has no row, so its degrees of freedom are unknown."
    return None


def _smooths(model: PrintedModel) -> Iterator[Check]:
    if model.smooths:
        reason = "A smooth's p-value comes from a mixture of distributions that is not printed."
        yield not_checkable("p-value", model.smooths[0].place, reason)
    if any(row.printed.stars for row in model.smooths):
        for row in model.smooths:
            if p := row.cells.get("p_value"):
                yield check_stars(row.place, row.printed.stars, p, None)


def _gaussian(model: PrintedModel, n: Quantity, df: Quantity) -> Iterator[Relation]:
    adjusted = model.numbers.get("adjusted_r_squared")
    explained = model.numbers.get("deviance_explained")
    if adjusted and explained:
        unexplained = (exact(1) - explained / 100) * (n - 1) / df
        rule = "In a Gaussian model, adjusted R² follows from the deviance explained."
        doubt = "Weights or an offset, which need not be printed, would change it."
        yield relate("adjusted-r-squared", adjusted, exact(1) - unexplained, rule, doubt=doubt)
    gcv = model.numbers.get("gcv")
    scale = model.numbers.get("scale")
    if gcv and scale:
        rule = "In a Gaussian model, GCV is the scale times n over the residual degrees of freedom."
        doubt = "The argument gamma, which is not printed, would change it."
        yield relate("gcv", gcv, scale * n / df, rule, doubt=doubt)
