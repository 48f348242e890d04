"""The known differences between statsmodels' `MixedLM` and `lmer`, as arithmetic."""

from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.models.mixed.fit import MixedFit
from harness.models.mixed.linear import LinearFit
from harness.models.mixed.variances import Profile
from harness.parity.statsmodels.alignment import Alignment
from harness.parity.statsmodels.expected_differences import (
    INFORMATION,
    STOPPING,
    ExpectedDifferences,
    Key,
    coefficient_table,
    in_standard_errors,
    keyed,
    statistics,
    stopping_allowance,
    stopping_text,
    unconverged_text,
)
from harness.parity.statsmodels.reading import StatsmodelsFit

_REMEDY = 'Fit with method="powell" and ftol=1e-12, which also reaches a variance of 0.'


@np.errstate(all="ignore")
def expect_for_mixed(
    their_fit: StatsmodelsFit, fit: MixedFit, alignment: Alignment, ours: Floats
) -> ExpectedDifferences:
    """`ours` are the port's estimates and standard errors in R's coding, as two columns."""
    differences = ExpectedDifferences()
    best = fit._model.fit
    variances = their_fit.variances[[alignment.groups[name] for name in fit.levels]]
    ratios = variances / their_fit.numbers["variances", "Residual"]
    if not (np.isfinite(ratios) & (ratios >= 0)).all():
        differences.problems.append(
            f"The fit did not converge: its variances are invalid. {_REMEDY}"
        )
        return differences
    stop = replace(best, profile=Profile(best.profile.reduced, ratios))
    excess = stop.profile.criterion - best.profile.criterion
    distance = in_standard_errors(ours[:, 0], fit.coefficients)
    # The criterion's size depends on the response's unit. The scaled deviance is the count of rows.
    if not excess <= stopping_allowance(fit.n):
        differences.problems.append(unconverged_text(excess, distance, _REMEDY))
        return differences

    def table(covariance: Floats) -> dict[Key, float]:
        columns = np.full((2, len(ours)), np.nan)
        columns[:, stop.fixed.kept] = stop.coefficients[stop.fixed.kept], np.diag(covariance) ** 0.5
        return keyed(coefficient_table(columns[0], columns[1], None), fit._model.design.names)

    numbers = table(stop.covariance)
    numbers |= statistics(deviance=fit.deviance + excess, aic=fit.aic + excess)
    for name, variance in zip(fit.variances, stop.variances, strict=True):
        numbers["variances", name, "value"] = variance
    differences.add(STOPPING, stopping_text(excess, distance), numbers)
    joint = stop.covariance + _from_variances(stop)
    change = np.abs(np.sqrt(np.diag(joint) / np.diag(stop.covariance)) - 1).max(initial=0)
    text = (
        "statsmodels takes standard errors from the observed information on the fixed effects and "
        "variances together, and lme4 at fixed variances. "
        f"They differ by up to {100 * change:.2g}%."
    )
    differences.add(INFORMATION, text, table(joint))
    return differences


def _from_variances(fit: LinearFit) -> Floats:
    """J S J', with S the covariance of the variance ratios and J the estimates' slope in them."""
    profile = fit.profile
    reduced = fit.profile.reduced
    by_term = reduced.term[:, None] == np.arange(len(profile.ratios))
    pulls = profile.remainder(reduced.right_side[:, None]) * by_term
    slopes = (
        fit.fixed.inverse_root @ fit.cross @ (pulls - profile.shrink(reduced.projected @ pulls))
    )
    return 2 * slopes @ np.linalg.pinv(profile.derivatives()[1]) @ slopes.T
