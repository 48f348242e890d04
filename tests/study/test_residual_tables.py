"""Residuals and influence, on made-up rows few enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from harness.diagnostics import classes, residuals
from harness.diagnostics.fitted import fitted_rows
from harness.diagnostics.influence import influence_of
from tests.recipe.study import Study, assert_close

# The fleet moves from north to south, where log CPUE is 2 higher. The residuals are ±1.
DRIFT = pd.DataFrame(
    [
        {"year": year, "area": area, "hooks": 1, "catch": np.exp(2 * (area == "S") + error)}
        for year, areas in ((2001, "NNNS"), (2002, "NNSS"), (2004, "NSSS"))
        for area in areas
        for error in (-1, 1)
    ]
)


def fitted(folder, sets, kind, terms, part):
    result = Study(folder).run(sets, model={"type": kind, "formula": f"~ factor(year) {terms}"})
    return fitted_rows(result.analyses["main"].fits[part], "year", ())


@pytest.mark.parametrize("kind", ["delta-lognormal", "delta-glimmix"])
def test_the_influence_of_a_drift_between_areas(tmp_path, kind):
    rows = fitted(tmp_path, DRIFT, kind, "+ area", "positive")
    assert_close(np.exp(rows.mu), np.exp(2 * (DRIFT["area"] == "S")))
    (term,) = rows.terms
    assert (term.label, term.interacts, rows.variables) == ("area", False, [term.classes])
    found = influence_of(term, rows, np.array([2001, 2002, 2004]))
    assert list(found.by_year["year"]) == ["2001", "2002", "2004"]
    assert_close(found.by_year["influence"], np.exp([-0.5, 0, 0.5]))
    assert_close([found.overall, found.trend], np.expm1([1 / 3, 1.5 / (14 / 3)]))
    # Within the years, the sum of squares of being in the south is 1.5 + 2 + 1.5.
    error = np.sqrt(24 / 20 / 5) / 2
    assert_close(found.effects[["sets", "effect", "se"]], [[12, -1, error], [12, 1, error]])
    assert found.sets[:2].to_numpy().tolist() == [["2001", "N", 6, 0.75], ["2001", "S", 2, 0.25]]


def test_terms_that_interact_are_marked_and_those_with_year_left_out(tmp_path):
    sets = pd.concat([DRIFT.assign(gear="a", x=DRIFT.index % 5), DRIFT.assign(gear="b", x=1)])
    terms = "* gear + area * gear + poly(x, 2)"
    rows = fitted(tmp_path, sets, "delta-lognormal", terms, "positive")
    assert {term.label: (term.interacts, term.classes is None) for term in rows.terms} == {
        "gear": (True, False),
        "area": (True, False),
        "poly(x, 2)": (False, False),
        "gear:area": (True, True),
    }
    assert [found.title for found in rows.variables] == ["gear", "area", "x"]
    assert list(rows.variables[2].centres) == [0, 1, 2, 3, 4]


def test_a_random_terms_effects_are_shrunken_means(tmp_path):
    sets = DRIFT.assign(area=[*"NNSS"] * 6, catch=np.exp([-1, 1, 1, 3] * 6))
    rows = fitted(tmp_path, sets, "delta-glimmix", "+ (1 | area)", "positive")
    # The mean squares are 24 between the areas, and 24 / 20 within.
    effect = 1 - 1.2 / 24
    assert_close(rows.mu, 1 + effect * np.array([-1, -1, 1, 1] * 6))
    (term,) = rows.terms
    assert (term.label, term.interacts, rows.variables) == ("(1 | area)", False, [term.classes])
    effects = influence_of(term, rows, np.arange(3)).effects
    assert_close(effects[["effect", "se"]], [[-effect, np.nan], [effect, np.nan]])


CATCHES = np.array([1, 2, 3, 10, 2, 4, 9, 25])
TWO_YEARS = pd.DataFrame({"year": np.repeat([1, 2], 4), "catch": CATCHES, "hooks": 1})
MEANS = np.repeat([4, 10], 4)


def residuals_for(folder, kind, part, sets=TWO_YEARS):
    return residuals.residuals_of(fitted(folder, sets, kind, "+ offset(log(hooks))", part), seed=1)


def test_residuals_of_a_normal_part(tmp_path):
    found = residuals_for(tmp_path, "delta-normal", "positive")
    scaled = (CATCHES - MEANS) / np.sqrt(((CATCHES - MEANS) ** 2).sum() / 6)
    assert_close(found.quantile, scaled, rtol=1e-4)
    assert_close(found.leverage, np.full(8, 1 / 4))
    assert_close(found.deviance, scaled / np.sqrt(3 / 4), rtol=1e-4)
    assert_close(found.cooks, scaled**2 * (1 / 4) / (3 / 4) ** 2 / 2, rtol=1e-4)


def test_residuals_of_a_gamma_part(tmp_path):
    dispersion = ((CATCHES / MEANS - 1) ** 2).sum() / 6
    shares = stats.gamma.cdf(CATCHES, 1 / dispersion, scale=MEANS * dispersion)
    found = residuals_for(tmp_path, "delta-gamma", "positive")
    assert_close(found.quantile, stats.norm.ppf(shares), rtol=1e-4)


@pytest.mark.parametrize("kind", ["poisson", "negative-binomial", "delta-gamma"])
def test_a_counts_residual_lies_within_its_step_of_the_distribution(tmp_path, kind):
    sets = TWO_YEARS.assign(catch=[0, 0, 3, 13, 0, 6, 9, 25])
    found = residuals_for(tmp_path, kind, "binomial" if kind == "delta-gamma" else "count", sets)
    y, law = sets["catch"], stats.poisson(MEANS)
    if kind == "negative-binomial":
        theta = found.rows.fit.theta
        law = stats.nbinom(theta, theta / (theta + MEANS))
    elif kind == "delta-gamma":
        y, law = np.sign(y), stats.bernoulli(np.repeat([0.5, 0.75], 4))
    shares = stats.norm.cdf(found.quantile)
    assert ((law.cdf(y - 1) < shares) & (shares < law.cdf(y))).all()


def summarized(x, cooks=None):
    return residuals.Residuals(None, np.array(x, dtype=float), None, None, cooks)


def test_the_overview_of_residuals():
    assert residuals.overview(summarized([-1.97, -1.95, 1.95, 5.97, np.nan], [0.1, 0.3])) == {
        "residuals": "quantile",
        "n": 4,
        "mean": pytest.approx(1),
        "sd": pytest.approx(np.std([-1.97, -1.95, 1.95, 5.97], ddof=1)),
        "share_beyond_1.96": 0.5,
        "largest_cooks_distance": 0.3,
    }


def test_residuals_by_class_need_three_rows():
    by = classes.Classes("x", np.array([0, 0, 0, 1, 1, 1]), ("a", "b"))
    (found,) = residuals.by_class(np.array([0, 40, 200, 1, 2, np.nan]), by).to_dict("records")
    expected = {"n": 3, "mean": 80, "q025": 2, "q25": 20, "median": 40, "q75": 120, "q975": 192}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_observed_beside_fitted(tmp_path):
    found = residuals.by_fitted(residuals_for(tmp_path, "poisson", "count"))
    assert_close(found[["n", "fitted", "observed"]], [[4, 4, 4], [4, 10, 10]])


@pytest.mark.parametrize(("n", "points", "tail"), [(8, 3, 0.25), (60, 10, 0.05), (600, 81, 0.005)])
def test_a_qq_plot_stops_three_rows_short_of_each_end(n, points, tail):
    found = residuals.qq(summarized(np.linspace(0, 1, n)))
    normal = np.linspace(stats.norm.ppf(tail), stats.norm.isf(tail), points)
    np.testing.assert_allclose(found["normal"], normal, atol=1e-12)
    assert_close(found["quantile"], stats.norm.cdf(normal))


def test_histograms_of_residuals_and_of_cooks_distance():
    found = residuals.distribution(summarized([-9, 0.1, 0.2, 9])).query("n > 0")
    assert found.to_numpy().tolist() == [[-5, -4.75, 1], [0, 0.25, 2], [4.75, 5, 1]]
    found = residuals.cooks_distribution(np.array([0, 0.002, 0.003, 2, np.nan])).query("n > 0")
    assert_close(found["from"], 10 ** np.array([-9, -2.75, 0.25]))
    assert_close(found["to"], found["from"] * 10**0.25)
    assert list(found["n"]) == [1, 2, 1]


def test_a_class_of_three_sets_has_its_effect_and_its_shares_shown(tmp_path):
    rows = fitted(
        tmp_path, TWO_YEARS.assign(area=[*"NNSWNSSW"]), "delta-gamma", "+ area", "positive"
    )
    found = influence_of(rows.terms[0], rows, np.arange(2))
    assert list(found.effects["class"]) == ["N", "S"]
    assert list(found.sets["share"]) == [0.5, 0.25, 0.25, 0.5]


def test_a_set_that_is_alone_in_its_year_has_no_residual(tmp_path):
    sets = TWO_YEARS.assign(year=[1, 1, 2, 3, 4, 5, 6, 7], hooks=range(1, 9))
    found = residuals_for(tmp_path, "poisson", "count", sets)
    assert np.isnan([found.deviance[2:], found.cooks[2:]]).all()
    assert list(residuals.qq(found)) == ["normal", "quantile", "deviance"]


def test_a_cells_residual_is_that_of_its_count_of_positive_sets(tmp_path):
    sets = TWO_YEARS.assign(catch=[0, 0, 3, 13, 0, 6, 9, 25])
    model = {"type": "delta-glimmix", "formula": "~ factor(year)", "trials": "cell", "scale": 1}
    fit = Study(tmp_path).run(sets, model=model).analyses["main"].fits["binomial"]
    shares = stats.norm.cdf(residuals.residuals_of(fitted_rows(fit, "year", ()), 1).quantile)
    law = stats.binom(4, [0.5, 0.75])
    assert ((law.cdf([1, 2]) < shares) & (shares < law.cdf([2, 3]))).all()


def test_the_bins_of_cooks_distance_span_the_values_and_no_more():
    found = residuals.cooks_distribution(np.array([0.02, 0.15]))
    assert_close(found["from"], 10 ** np.array([-1.75, -1.5, -1.25, -1]))
    assert list(residuals.cooks_distribution(np.array([0.02, 0.5]))["n"]) == [1, 0, 0, 0, 0, 1]


def test_residuals_are_called_deviance_where_there_are_no_quantile_ones(tmp_path):
    found = residuals_for(tmp_path, "poisson", "count", TWO_YEARS.assign(catch=CATCHES + 0.5))
    assert residuals.overview(found)["residuals"] == "deviance"
