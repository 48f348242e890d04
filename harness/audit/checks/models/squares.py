"""Analyses of variance: of one linear or mixed model's terms, or between linear models."""

import itertools
from collections.abc import Iterator

from harness.audit import intervals
from harness.audit.checks.models.comparisons import f_test
from harness.audit.checks.stars import with_stars
from harness.audit.distributions import chi_squared_p
from harness.audit.quantities import Figure, Quantity, absolute, apply, sharpest, size_of
from harness.audit.relations import Check, Relation, relate
from harness.audit.steps import Step, Steps


def check_squares(table: Steps) -> Iterator[Check]:
    if not table.having("rss"):
        return _terms(table)
    if table.having("residual_df"):
        return _models(table)
    return _single_terms(table)


def _terms(table: Steps) -> Iterator[Check]:
    means: dict[Step, Quantity] = {}
    for row in table.having("sum_squares", "df"):
        means[row] = row.cells["sum_squares"] / row.cells["df"]
        if printed := row.printed("mean_square"):
            rule = "A mean square is the sum of squares over its degrees of freedom."
            yield relate("mean-square", printed, means[row], rule)
            means[row] = sharpest(printed, means[row])
    residuals = next((row for row in means if row.label == "Residuals"), None)
    tested = {row: f for row in means if (f := row.printed("f"))}
    if residuals:
        rule = "F is the mean square over that of the residuals."
        for row, f in tested.items():
            yield relate("f-ratio", f, means[row] / means[residuals], rule)
    elif tested:
        # A mixed model's table omits the residual variance. The largest F gives it most sharply.
        largest = max(tested, key=lambda row: tested[row].interval.middle)
        variance = means[largest] / tested.pop(largest)
        rule = f"F is the mean square over one residual variance, which {largest.label} gives."
        for row, f in tested.items():
            has_several = max(step.cells["df"].interval.middle for step in (row, largest)) > 1
            may_be_scaled = has_several and "denominator_df" in row.cells
            doubt = "Kenward and Roger's method scales F." if may_be_scaled else None
            yield relate("f-ratio", f, means[row] / variance, rule, doubt=doubt)
    p_values = []
    for row in table.rows:
        if df := row.cells.get("denominator_df", residuals.cells["df"] if residuals else None):
            p_values += f_test(row, df)
    yield from with_stars(table, p_values)


def _models(table: Steps) -> Iterator[Check]:
    """anova() of several fits tests each step against the variance of the largest."""
    rows = table.having("residual_df", "rss")
    if not rows:
        return
    largest = min(rows, key=lambda row: row.cells["residual_df"].interval.middle)
    variance = largest.cells["rss"] / largest.cells["residual_df"]
    p_values = []
    for above, row in itertools.pairwise(rows):
        df = row.printed("df")
        change = row.printed("change_in_rss")
        if not (df and change):
            continue
        rule = f"The row shows the change in residual df from {above.label}."
        yield relate("df-step", df, above.cells["residual_df"] - row.cells["residual_df"], rule)
        yield _change(change, above.cells["rss"] - row.cells["rss"], above)
        if f := row.printed("f"):
            rule = "F is the change per degree of freedom, over the largest model's variance."
            yield relate("f-ratio", f, change / df / variance, rule)
            p_values += f_test(row, largest.cells["residual_df"])
        elif p := row.printed("p"):
            tail = chi_squared_p(size_of(change) / variance, size_of(df))
            rule = "p follows from the change, over the largest model's variance."
            p_values.append(relate("p-value", p, tail, rule))
    yield from with_stars(table, p_values)


def _single_terms(table: Steps) -> Iterator[Check]:
    """drop1(), add1() and step() print no residual degrees of freedom, but each F implies them."""
    full = next((row for row in table.having("rss") if row.label == "<none>"), None)
    if full is None:
        return
    p_values = []
    for row in table.having("rss", "df"):
        change = row.printed("change_in_rss")
        if change is None:
            continue
        both = (row.cells["rss"], full.cells["rss"])
        difference = absolute(both[0] - both[1])
        yield _change(change, difference, full)
        if f := row.cells.get("f"):
            smaller = apply(intervals.least, "min({}, {})", *both)
            p_values += f_test(row, f * row.cells["df"] * smaller / change)
    yield from with_stars(table, p_values)


def _change(printed: Figure, difference: Quantity, base: Step) -> Relation:
    rule = f"The row shows the change in the residual sum of squares from {base.label}."
    return relate("change", printed, difference, rule)
