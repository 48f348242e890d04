"""The summary of an `lm`: R², adjusted R², F and their degrees of freedom."""

from collections.abc import Iterator

from harness.audit import intervals
from harness.audit.checks.coefficients import check_coefficients
from harness.audit.checks.fit import check_aliased_rows, check_quantiles, lost_rows
from harness.audit.checks.order import check_labels
from harness.audit.distributions import f_p
from harness.audit.intervals import Interval
from harness.audit.model import PrintedModel
from harness.audit.quantities import Figure, apply, exact, sharpest
from harness.audit.relations import Check, relate


def check_linear(model: PrintedModel) -> Iterator[Check]:
    numbers = model.numbers
    yield from check_labels(model)
    yield from check_coefficients(model, numbers.get("df_residual"))
    yield from check_aliased_rows(model)
    yield from _residuals(model)
    if {"f", "f_df", "f_df_residual"} <= numbers.keys():
        yield from _degrees(model, numbers["f_df"], numbers["f_df_residual"])
        yield from _f_test(model, numbers["f"], numbers["f_df"], numbers["f_df_residual"])


def _residuals(model: PrintedModel) -> Iterator[Check]:
    yield from check_quantiles(model)
    sigma = model.numbers.get("sigma")
    df = model.numbers.get("df_residual")
    if sigma and df and model.quantiles:
        extremes = model.quantiles[0] ** 2 + model.quantiles[-1] ** 2
        rule = "The residual variance sums the squared residuals, the two extremes among them."
        yield relate("residuals", sigma, (extremes / df) ** 0.5, rule, ">=")


def _degrees(model: PrintedModel, df: Figure, df_residual: Figure) -> Iterator[Check]:
    slopes = model.rank - 1 if model.has_intercept else model.rank
    rule = "F has a degree of freedom for each row but the intercept."
    doubt = lost_rows(model)
    if model.layout is None and df.interval.middle > slopes:
        doubt = "With no formula to name the terms, rows may have been left out."
    yield relate("row-count", df, slopes, rule, doubt=doubt)
    if same := model.numbers.get("df_residual"):
        yield relate("same-number", df_residual, same, "F has the residual degrees of freedom.")


def _f_test(model: PrintedModel, f: Figure, df: Figure, df_residual: Figure) -> Iterator[Check]:
    explained = apply(_share, "x / (1 + x) for x = {}", f * df / df_residual)
    if r_squared := model.numbers.get("r_squared"):
        yield relate("r-squared", r_squared, explained, "R² follows from F.")
        explained = sharpest(r_squared, explained)
    if adjusted := model.numbers.get("adjusted_r_squared"):
        unexplained = (exact(1) - explained) * (df + df_residual) / df_residual
        rule = "Adjusted R² follows from R² and the degrees of freedom."
        yield relate("adjusted-r-squared", adjusted, exact(1) - unexplained, rule)
    if p := model.numbers.get("f_p_value"):
        yield relate("p-value", p, f_p(f, df, df_residual), "p follows from F.")
    t = [row.cells["statistic"] for row in model.rows if "statistic" in row.cells]
    if df.interval.middle == 1 and len(t) == model.rank == (2 if model.has_intercept else 1):
        may_have_offset = model.call is None or model.call.has_offset
        doubt = "Some versions of R count an offset as explained." if may_have_offset else None
        yield relate("t-squared", f, t[-1] ** 2, "With one slope, F is its t squared.", doubt=doubt)


def _share(odds: Interval) -> Interval:
    return intervals.monotone(lambda x: max(x, 0) / (1 + max(x, 0)), odds)
