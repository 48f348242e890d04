"""Likelihood ratio tests between fits, and Wald tests."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from harness.audit import intervals
from harness.audit.checks.models.mixed import AIC_RULE, DEVIANCE_RULE
from harness.audit.checks.stars import with_stars
from harness.audit.distributions import chi_squared_p, f_p
from harness.audit.quantities import Quantity, absolute, aggregate, apply, exact, sharpest, size_of
from harness.audit.relations import Check, Relation, relate
from harness.audit.steps import Step, Steps


def check_likelihoods(table: Steps) -> Iterator[Check]:
    """anova() of lme4 or glmmTMB fits, lmerTest's ranova() and lmtest's lrtest()."""
    for row in table.rows:
        yield from _criteria(row)
    first = table.rows[0]
    for above, row in itertools.pairwise(table.rows):
        if first.label == "<none>":
            yield from _comparison(row, larger=first, smaller=row)
        else:
            yield from _comparison(row, larger=row, smaller=above)
    yield from with_stars(table, [p for row in table.rows if (p := _chi_squared(row))])


def check_wald_tests(table: Steps) -> Iterator[Check]:
    """car's Anova() of a mixed model, and lmtest's waldtest()."""
    p_values = [p for row in table.rows if (p := _chi_squared(row))]
    for row in table.having("denominator_df"):
        p_values += f_test(row, row.cells["denominator_df"])
    for above, row in itertools.pairwise(table.having("residual_df")):
        both = [above.cells["residual_df"], row.cells["residual_df"]]
        if df := row.printed("df"):
            rule = f"The row shows the change in residual df from {above.label}."
            yield relate("df-step", df, both[0] - both[1], rule)
        p_values += f_test(row, aggregate(intervals.least, "min", both))
    yield from with_stars(table, p_values)


def f_test(row: Step, residual_df: Quantity) -> list[Relation]:
    p = row.printed("p")
    if not (p and {"f", "df"} <= row.cells.keys()):
        return []
    tail = f_p(row.cells["f"], size_of(row.cells["df"]), residual_df)
    return [relate("p-value", p, tail, "p follows from F.")]


def _chi_squared(row: Step) -> Relation | None:
    p = row.printed("p")
    df = row.cells.get("df")
    statistic = row.cells.get("chisq") or row.cells.get("lr_chisq")
    if not (p and df and statistic) or absolute(df).interval.low <= 0.5:
        return None
    if df.interval.radius:
        # lrtest() rounds the fractional degrees of freedom of smooths.
        df = apply(lambda x: intervals.monotone(round, x), "round({})", df)
    tail = chi_squared_p(statistic, size_of(df))
    return relate("p-value", p, tail, "p follows from chi-squared.")


def _fit(row: Step) -> Quantity | None:
    """-2 log-likelihood, as sharply as the row gives it."""
    log_likelihood = row.cells.get("log_likelihood")
    deviance = row.cells.get("minus_twice_log_likelihood")
    if log_likelihood and deviance:
        return sharpest(deviance, -2 * log_likelihood)
    return -2 * log_likelihood if log_likelihood else deviance


def _criteria(row: Step) -> Iterator[Relation]:
    deviance = row.printed("minus_twice_log_likelihood")
    if deviance and "log_likelihood" in row.cells:
        yield relate("log-likelihood", deviance, -2 * row.cells["log_likelihood"], DEVIANCE_RULE)
    aic = row.printed("aic")
    fit = _fit(row)
    if aic and fit and "parameters" in row.cells:
        yield relate("aic", aic, fit + 2 * row.cells["parameters"], AIC_RULE)


def _comparison(row: Step, larger: Step, smaller: Step) -> Iterator[Relation]:
    base = smaller if row is larger else larger
    df = row.printed("df")
    if not (df and "parameters" in row.cells and "parameters" in base.cells):
        return
    added = larger.cells["parameters"] - smaller.cells["parameters"]
    steps = [relate("df-step", df, added, f"The row shows the change in size from {base.label}.")]
    statistic = row.printed("chisq") or row.printed("lr_chisq")
    larger_fit = _fit(larger)
    smaller_fit = _fit(smaller)
    if statistic and larger_fit and smaller_fit:
        gain = smaller_fit - larger_fit
        if "bic" in row.cells and gain.interval.low < 0:
            gain = aggregate(intervals.greatest, "max", [exact(0), gain])
        elif "aic" not in row.cells:
            gain = absolute(gain)  # lrtest() takes the models in any order.
        rule = f"The statistic is the change in -2 log-likelihood from {base.label}."
        steps.append(relate("likelihood-ratio", statistic, gain, rule))
    # One wrong number cannot fail both.
    if len(steps) == 2 and not any(step.holds for step in steps):
        doubt = "The row seems to be compared with another model, which may not be listed."
        yield from (replace(step, doubt=doubt) for step in steps)
    else:
        yield from steps
        yield from _bic(row, base)


def _bic(row: Step, base: Step) -> Iterator[Relation]:
    """Fits that are compared have the same n, which one's BIC gives for the other."""
    bic = row.printed("bic")
    fit = _fit(row)
    base_fit = _fit(base)
    if bic and fit and base_fit and "bic" in base.cells:
        log_n = (base.cells["bic"] - base_fit) / base.cells["parameters"]
        rule = "BIC is -2 log-likelihood plus log(n) for each parameter, with one n."
        yield relate("bic", bic, fit + row.cells["parameters"] * log_n, rule)
