"""`[model]`: the types, and which formula is fitted to which sets."""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from tests.recipe.study import POISSON, YEAR, YEAR_BY_AREA, assert_close, covers, table

CATCHES = np.array([[0, 0, 0, 1, 2, 9], [0, 0, 3, 4, 8, 21]])
SETS = pd.DataFrame({"year": np.repeat([2001, 2002], 6), "catch": CATCHES.ravel(), "hooks": 2})
RATES = CATCHES.mean(axis=1) / 2
POSITIVE = [year[year > 0] / 2 for year in CATCHES]
N_POSITIVE = np.array([3, 4])
SHARE = N_POSITIVE / 6
# The squared CV of a share, and the residual df of the positive part.
SHARE_CV2 = (1 - SHARE) / N_POSITIVE
DF = 7 - 2


def assert_index(study, kind, index, squared_cv):
    found = study.index(SETS, model={"type": kind, "formula": YEAR})
    assert list(found["n"]) == [6, 6]
    assert_close(found["positive_share"], SHARE)
    assert_close(found["index"], index)
    # R's standard errors come from the weights of the step before the last.
    assert_close(found["cv"], np.sqrt(squared_cv), rtol=1e-3)


@covers("model.type=poisson", "model.formula")
def test_poisson(study):
    assert_index(study, "poisson", RATES, 1 / CATCHES.sum(axis=1))


@covers("model.type=negative-binomial")
def test_negative_binomial(study):
    means = CATCHES.mean(axis=1, keepdims=True)

    def score(theta):
        slope = special.digamma(CATCHES + theta) - special.digamma(theta)
        return (slope + np.log(theta / (theta + means))).sum()

    theta = optimize.brentq(score, 0.01, 100)
    assert_index(study, "negative-binomial", RATES, (1 / means.ravel() + 1 / theta) / 6)


@covers("model.type=delta-lognormal")
def test_delta_lognormal(study):
    logs = [np.log(year) for year in POSITIVE]
    variance = sum(len(year) * year.var() for year in logs) / DF
    index = SHARE * np.exp([year.mean() + variance / 2 for year in logs])
    squared_cv = SHARE_CV2 + variance / N_POSITIVE + variance**2 / (2 * DF)
    assert_index(study, "delta-lognormal", index, squared_cv)


@covers("model.type=delta-gamma")
def test_delta_gamma(study):
    dispersion = sum(((year / year.mean() - 1) ** 2).sum() for year in POSITIVE) / DF
    assert_index(study, "delta-gamma", RATES, SHARE_CV2 + dispersion / N_POSITIVE)


@covers("model.type=delta-normal")
def test_delta_normal(study):
    variance = sum(len(year) * year.var() for year in POSITIVE) / DF
    means = RATES / SHARE
    assert_index(study, "delta-normal", RATES, SHARE_CV2 + variance / N_POSITIVE / means**2)


# Shares of 1/2 and 4/5, whose mean logit is that of 2/3. Positive catches average 1 and 9 in the
# first year, and twice that in the second.
ONE_YEAR = pd.DataFrame({"area": [*"NNNNSSSSS"], "catch": [0, 0, 0.5, 1.5, 0, 7, 8, 10, 11]})
AREAS = pd.concat([ONE_YEAR.assign(year=k, catch=k * ONE_YEAR["catch"], hooks=1) for k in (1, 2)])
ADDITIVE = "~ factor(year) + area"
GAMMA = {"type": "delta-gamma", "formula": "~ factor(year)"}


@covers("model.binomial")
def test_the_binomial_part_has_its_own_formula(study):
    sets = pd.concat([AREAS, AREAS[AREAS["area"] == "S"]])
    index = study.index(sets, model=GAMMA | {"binomial": ADDITIVE})
    assert_close(index["index"], 2 / 3 * 74 / 10 * np.array([1, 2]))


@covers("model.positive")
def test_the_positive_part_has_its_own_formula(study):
    index = study.index(AREAS, model=GAMMA | {"positive": ADDITIVE})
    assert_close(index["index"], 6 / 9 * 3 * np.array([1, 2]))


@covers("model.by")
def test_each_area_is_fitted_separately(study):
    index = study.index(AREAS, model=GAMMA | {"by": "area"})
    assert list(index["group"]) == ["N", "N", "S", "S"]
    assert list(index["year"]) == [1, 2, 1, 2]
    assert_close(index["index"], [0.5, 1, 7.2, 14.4])


def with_own_formula(study, key):
    """The first year of two fleets with the same sets, of which the second models area."""
    sets = pd.concat([AREAS, AREAS[AREAS["area"] == "S"]])
    sets = pd.concat([sets.assign(fleet="a"), sets.assign(fleet="b")])
    model = GAMMA | {"by": "fleet", "groups": {"b": {key: ADDITIVE}}}
    return study.index(sets, model=model)["index"][::2]


@covers("model.groups.formula")
def test_a_group_has_its_own_formula(study):
    assert_close(with_own_formula(study, "formula"), [74 / 14, 2 / 3 * 3])


@covers("model.groups.binomial")
def test_a_group_has_its_own_binomial_part(study):
    assert_close(with_own_formula(study, "binomial"), [74 / 14, 2 / 3 * 74 / 10])


@covers("model.groups.positive")
def test_a_group_has_its_own_positive_part(study):
    assert_close(with_own_formula(study, "positive"), [74 / 14, 10 / 14 * 3])


@covers("model.subset")
def test_a_subset_of_the_sets(study):
    result = study.run(SETS, model=POISSON | {"subset": "catch < 9"})
    assert_close(result.index["index"], [3 / 10, 15 / 10])
    assert list(result.steps.loc["subset for main"]) == [12, 10, 2]


@covers("model.catch")
def test_another_catch_column(study):
    index = study.index(SETS.assign(mako=range(12)), model=POISSON | {"catch": "mako"})
    assert_close(index["index"], [15 / 12, 51 / 12])
    assert_close(index["nominal"], [15 / 12, 51 / 12])


# The years' efforts are spread unevenly over the areas, so the order of the terms matters.
CELLS = table("""
    year area catch hooks
    1    N    10    1
    1    S    20    3
    2    N    30    2
    2    S    5     1
""")


def deviance(fitted):
    return 2 * (CELLS["catch"] * np.log(CELLS["catch"] / fitted)).sum()


def poisson_deviances():
    """Of the models without terms, with one, and with both by iterative proportional fitting."""

    def matched(fitted, column):
        totals = CELLS.assign(fitted=fitted).groupby(column).transform("sum")
        return fitted * totals["catch"] / totals["fitted"]

    null = both = CELLS["hooks"] * 65 / 7
    for _ in range(12):
        both = matched(matched(both, "year"), "area")
    return [deviance(x) for x in (null, matched(null, "year"), matched(null, "area"), both)]


def deviance_table(study, test):
    model = {"type": "poisson", "formula": YEAR_BY_AREA, "tests": [test]}
    return study.run(CELLS, model=model).stages[f"main/count/{test}"]


@covers("model.tests=type2")
def test_type_two_tests_take_each_term_after_the_other(study):
    _, year, area, both = poisson_deviances()
    changes = [area - both, year - both, both]
    found = deviance_table(study, "type2")
    assert_close(found.iloc[:, 0], changes)
    assert_close(found.iloc[:, -1], stats.chi2.sf(changes, 1))


@covers("model.tests=sequential")
def test_sequential_tests_take_the_terms_in_order(study):
    null, year, _, both = poisson_deviances()
    changes = [null - year, year - both, both]
    found = deviance_table(study, "sequential")[1:]
    assert_close(found.iloc[:, 1], changes)
    assert_close(found.iloc[:, -1], stats.chi2.sf(changes, 1))
