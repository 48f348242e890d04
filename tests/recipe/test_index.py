"""`[index]`. A saturated Poisson model gives each cell its own rate, to be averaged as asked."""

import numpy as np
import pandas as pd
from scipy import special, stats

from tests.recipe.study import YEAR_BY_AREA, assert_close, covers, table

# Three sets in four are in the north.
SETS = table("""
    year area catch hooks
    2001 N    1     1
    2001 N    5     1
    2001 N    2     2
    2001 S    16    2
    2002 N    4     1
    2002 N    8     1
    2002 N    4     2
    2002 S    72    2
    2003 N    2     1
    2003 N    2     1
    2003 N    0     2
    2003 S    8     2
""")
NORTH = np.array([2, 4, 1])
SOUTH = np.array([8, 36, 4])
SATURATED = {"type": "poisson", "formula": YEAR_BY_AREA}


def by_area(study, sets=SETS, **keys):
    return study.index(sets, model=SATURATED, index=keys)


@covers("index.weights=equal")
def test_equal_weights_on_the_link_scale_give_a_geometric_mean(study):
    assert_close(by_area(study, weights="equal")["index"], [4, 12, 2])


@covers("index.weights=observed")
def test_observed_weights(study):
    assert_close(by_area(study, weights="observed")["index"], NORTH**0.75 * SOUTH**0.25)
    on_response = by_area(study, weights="observed", area="area")
    assert_close(on_response["index"], 0.75 * NORTH + 0.25 * SOUTH)


@covers("index.weights=reference")
def test_reference_weights_take_the_base_level(study):
    assert_close(by_area(study, weights="reference")["index"], NORTH)
    assert_close(by_area(study, weights="reference", area="area")["index"], NORTH)


@covers("index.area")
def test_areas_are_averaged_on_the_response_scale(study):
    index = by_area(study, area="area")
    assert_close(index["index"], [5, 20, 2.5])
    # A Poisson rate has the variance rate / effort.
    assert_close(index["se"], np.sqrt(NORTH / 4 + SOUTH / 2) / 2, rtol=1e-4)


@covers("index.area_weights")
def test_areas_are_weighted_as_given(study):
    index = by_area(study, area="area", area_weights={"S": 4, "N": 1})
    assert_close(index["index"], 0.2 * NORTH + 0.8 * SOUTH)


@covers("index.level_weights")
def test_levels_are_weighted_as_given_on_the_link_scale(study):
    index = by_area(study, level_weights={"area": {"S": 4, "N": 1}})
    assert_close(index["index"], NORTH**0.2 * SOUTH**0.8)


@covers("index.response_scale")
def test_a_further_column_on_the_response_scale(study):
    sets = pd.concat([SETS.assign(gear="a"), SETS.assign(gear="b", catch=9 * SETS["catch"])])
    model = {"type": "poisson", "formula": f"{YEAR_BY_AREA} + gear"}
    keys = {"area": "area", "area_weights": {"N": 1, "S": 4}, "response_scale": "gear"}
    index = study.index(sets, model=model, index=keys)
    assert_close(index["index"], 5 * (0.2 * NORTH + 0.8 * SOUTH))


def lognormal(study, correction):
    """Log CPUE has the means 1 and 3, from two sets and three, and s² = 4/3 on 3 df."""
    sets = pd.DataFrame({"year": [1, 1, 2, 2, 2], "catch": np.exp([0, 2, 2, 3, 4]), "hooks": 1})
    model = {"type": "delta-lognormal", "formula": "~ factor(year)"}
    return study.index(sets, model=model, index={"correction": correction})


@covers("index.correction=none")
def test_no_correction_gives_the_geometric_mean(study):
    index = lognormal(study, "none")
    assert_close(index["index"], np.exp([1, 3]))
    assert_close(index["cv"], np.sqrt(4 / 3 / np.array([2, 3])))


@covers("index.correction=half-variance")
def test_half_the_variance_is_added(study):
    index = lognormal(study, "half-variance")
    assert_close(index["index"], np.exp(np.array([1, 3]) + 2 / 3))
    assert_close(index["cv"], np.sqrt(4 / 3 / np.array([2, 3]) + (4 / 3) ** 2 / (2 * 3)))


@covers("index.correction=lo")
def test_los_correction(study):
    # Finney's correction is 0F1(; m / 2; m (s² − v) / 4).
    correction = special.hyp0f1(3 / 2, 3 * (4 / 3 - 4 / 3 / np.array([2, 3])) / 4)
    assert_close(lognormal(study, "lo")["index"], np.exp([1, 3]) * correction)


@covers("index.nominal=pooled")
def test_pooled_nominal_cpue(study):
    index = by_area(study, area="area", nominal="pooled")
    assert_close(index["nominal"], np.array([24, 88, 12]) / 6)
    assert_close(index["nominal_scaled"], np.array([24, 88, 12]) / (124 / 3))


@covers("index.nominal=mean")
def test_mean_nominal_cpue(study):
    assert_close(by_area(study, area="area", nominal="mean")["nominal"], [15 / 4, 50 / 4, 8 / 4])


@covers("index.nominal=area-weighted")
def test_area_weighted_nominal_cpue(study):
    keys = {"area": "area", "nominal": "area-weighted"}
    assert_close(by_area(study, **keys)["nominal"], (NORTH + SOUTH) / 2)
    assert_close(by_area(study, **keys, weights="observed")["nominal"], (3 * NORTH + SOUTH) / 4)
    given = by_area(study, **keys, area_weights={"N": 1, "S": 4})
    assert_close(given["nominal"], (NORTH + 4 * SOUTH) / 5)


# One set a year, so that the index is its catch. The fleets overlap in 2002 and 2003.
FLEETS = table("""
    fleet year period catch hooks
    a     2001 early  1     1
    a     2002 early  2     1
    a     2003 late   4     1
    b     2002 early  8     1
    b     2003 late   16    1
    b     2004 late   64    1
""")
RATES = FLEETS["catch"].to_numpy()


def by_fleet(study, **keys):
    model = {"type": "poisson", "formula": "~ factor(year) + offset(log(hooks))", "by": "fleet"}
    return study.index(FLEETS, model=model, index=keys)["scaled"]


@covers("index.scale=mean", "index.scale_years=all")
def test_each_fit_is_scaled_by_its_mean(study):
    scaled = by_fleet(study, scale="mean", scale_years="all")
    assert_close(scaled, RATES / np.repeat([7 / 3, 88 / 3], 3))


@covers("index.scale=geometric")
def test_each_fit_is_scaled_by_its_geometric_mean(study):
    assert_close(by_fleet(study, scale="geometric"), RATES / np.repeat([2, 2 ** (13 / 3)], 3))


@covers("index.scale_within=false")
def test_all_fits_are_scaled_together(study):
    assert_close(by_fleet(study, scale_within=False), RATES / (95 / 6))


@covers("index.scale_within")
def test_scaling_within_periods(study):
    means = [11 / 3, 11 / 3, 28, 11 / 3, 28, 28]
    assert_close(by_fleet(study, scale_within="period"), RATES / means)


@covers("index.scale_years=overlap")
def test_scaling_by_the_years_that_all_fits_have(study):
    assert_close(by_fleet(study, scale_years="overlap"), RATES / np.repeat([3, 12], 3))


@covers("index.scale_years")
def test_scaling_by_a_span_of_years(study):
    assert_close(by_fleet(study, scale_years=[2003, 2004]), RATES / np.repeat([4, 40], 3))


@covers("index.stepwise")
def test_the_index_as_terms_are_added(study):
    model = {"type": "poisson", "formula": "~ area * factor(year) + offset(log(hooks))"}
    steps = study.run(SETS, model=model, index={"stepwise": True}).stages["main/stepwise"]
    assert list(steps) == ["+ factor(year)", "+ area", "+ area:factor(year)"]
    assert list(steps.index) == ["2001", "2002", "2003"]
    totals = np.array([24, 88, 12])
    assert_close(steps["+ factor(year)"], totals / 6)
    # With the same effort each year, the additive model is that of independence in a table.
    assert_close(steps["+ area"], totals / 124 * np.sqrt(28 / 4 * 96 / 2))
    assert_close(steps["+ area:factor(year)"], [4, 12, 2])


def trend(study, form):
    """The annual log ratios are −1, 0, −2 and, over a gap, −1, in units of ln 2."""
    sets = pd.DataFrame({"year": [1, 2, 3, 4, 6], "catch": [64, 32, 32, 8, 2], "hooks": 1})
    return study.run(sets, index={"trend": form}, uncertainty={"level": 0.9}).stages


def assert_trend(stages, divisor):
    reach = stats.t.ppf(0.95, 3) * np.sqrt(2 / 3) / np.sqrt(divisor)
    found = stages["main/trend"].loc["all"]
    assert_close(found["percent_decline"], 100 * 62 / 64)
    assert_close(found[["rate", "lower", "upper"]] / np.log(2), [-1, -1 - reach, -1 + reach])


@covers("index.trend=textbook")
def test_textbook_limits_of_a_trend(study):
    assert_trend(trend(study, "textbook"), 4)


@covers("index.trend=n-2")
def test_wider_limits_of_a_trend(study):
    assert_trend(trend(study, "n-2"), 2)


@covers("index.trend=none")
def test_no_trend(study):
    assert "main/trend" not in trend(study, "none")
