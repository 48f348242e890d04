"""A small run of the benchmark in which a simulated fleet follows a moving stock."""

import pytest

from benchmarks.moving_stock import GLM, RECIPES, SPATIOTEMPORAL, measure


def test_a_smooth_for_each_year_sees_the_stock_halve_and_the_glm_does_not():
    smooth = measure(RECIPES[SPATIOTEMPORAL], n_logbooks=6, n_years=3)
    assert smooth["trend"] == pytest.approx(0.5, abs=0.05)
    assert smooth["covered"] > 0.8
    assert measure(RECIPES[GLM], n_logbooks=6, n_years=3)["trend"] > 0.6
