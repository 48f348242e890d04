"""Errors and limits from replicates that are written out here."""

import numpy as np
from scipy import stats

from harness.cpue.limits import Estimates
from tests.recipe.study import assert_close

NAN = np.nan


def test_a_value_needs_two_replicates_and_must_be_above_zero():
    values = np.array([0.5, 0.5, 0, 0.25])
    draws = np.array([[0, 1, NAN], [NAN, 1, NAN], [0, 1, 2], [0, 0.5, 1]])
    estimates = Estimates(values, draws, "percentile", 0.8)
    error = np.sqrt(0.5)
    assert_close(
        estimates.table(), [[error, 2 * error, 0.1, 0.9], [NAN] * 4, [NAN] * 4, [0.5, 2, 0.1, 0.9]]
    )
    covariance = estimates.covariance()
    assert_close(covariance[0], [0.5, NAN, NAN, 0.25])
    assert_close(covariance[:, 0], covariance[0])


def test_the_bias_is_the_share_of_replicates_below_the_estimate():
    draws = np.arange(11.0)
    found = Estimates(np.array([4.0]), draws[None], "bias-corrected", 0.8).table()
    shares = stats.norm.cdf(2 * stats.norm.ppf(4 / 11) + stats.norm.ppf([0.1, 0.9]))
    assert_close(found.loc[0, ["lower", "upper"]], 10 * shares)
