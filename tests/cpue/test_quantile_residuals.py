"""Quantile residuals of one binary trial, whose distribution has two steps."""

import numpy as np
import pytest
from scipy import stats

from harness.models import quantile_residuals
from tests.recipe.study import assert_close


@pytest.mark.parametrize(
    ("successes", "p", "below", "at"),
    [(1, 0.25, 0.75, 1), (0, 0.25, 0, 0.75), (0, 1e-4, 0, 1 - 1e-4)],
)
@pytest.mark.parametrize("u", [0.1, 0.9999])
def test_the_quantile_residual_of_one_trial(successes, p, below, at, u):
    found = quantile_residuals.binomial(*np.array([[successes], [1], [p], [u]]))
    assert_close(found, [stats.norm.ppf(below + u * (at - below))])
