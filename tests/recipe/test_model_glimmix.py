"""The keys of `delta-glimmix`, in `[model]` and `[index]`, on designs with closed forms."""

import itertools

import numpy as np
import pandas as pd
from scipy import special, stats

from tests.recipe.study import assert_close, covers


def glimmix(study, sets, terms="factor(year)", index=None, **keys):
    model = {"type": "delta-glimmix", "formula": f"~ {terms}", **keys}
    return study.run(sets, model=model, index=index or {})


def finney(t, m):
    return special.hyp0f1(m / 2, m**2 * t / (2 * (m + 1)))


def los_rate(mean, variance, residual, m):
    """The positive rate and its variance, as Lo, Jacobson and Squire (1992) give them."""
    first = finney((m + 1) / (2 * m) * (residual - variance), m)
    second = finney((m + 1) / m * (residual - 2 * variance), m)
    return np.exp(mean) * first, np.exp(2 * mean) * (first**2 - second)


CATCHES = np.array([[0, 0, 0, 0, 1, 3], [0, 0, 0, 2, 5, 30], [0, 1, 4, 6, 8, 9]])
SETS = pd.DataFrame({"year": np.repeat([1, 2, 3], 6), "catch": CATCHES.ravel(), "hooks": 1})
LOGS = [np.log(year[year > 0]) for year in CATCHES]
MEAN = np.array([year.mean() for year in LOGS])
RESIDUAL = sum(len(year) * year.var() for year in LOGS) / (10 - 3)
MEAN_VARIANCE = RESIDUAL / np.array([2, 3, 5])
C, C_VARIANCE = los_rate(MEAN, MEAN_VARIANCE, RESIDUAL, 10 - 3)
P = np.array([2, 3, 5]) / 6
# Pearson's statistic of binary rows about their yearly means is the number of rows.
P_VARIANCE = 18 / (18 - 3) * P * (1 - P) / 6
INDEPENDENT = C**2 * P_VARIANCE + P**2 * C_VARIANCE


@covers("model.type=delta-glimmix", "index.variance=independent")
def test_los_index(study):
    index = glimmix(study, SETS, index={"variance": "independent"}).index
    assert_close(index["index"], C * P)
    assert_close(index["se"] ** 2, INDEPENDENT)


@covers("index.variance=goodman")
def test_goodmans_variance_of_a_product(study):
    index = glimmix(study, SETS, index={"variance": "goodman"}).index
    assert_close(index["se"] ** 2, INDEPENDENT - P_VARIANCE * C_VARIANCE)


@covers("index.variance=correlated")
def test_the_parts_are_correlated_across_years(study):
    correlation = np.corrcoef(P, np.exp(MEAN + MEAN_VARIANCE / 2))[0, 1]
    covariance = correlation * np.sqrt(P_VARIANCE * C_VARIANCE)
    index = glimmix(study, SETS, index={"variance": "correlated"}).index
    assert_close(index["se"] ** 2, INDEPENDENT + 2 * C * P * covariance)


@covers("model.scale")
def test_a_fixed_binomial_scale(study):
    index = glimmix(study, SETS, scale=3).index
    assert_close(index["se"] ** 2, C**2 * 3 * P * (1 - P) / 6 + P**2 * C_VARIANCE)


def binomial_scale(study, trials, terms="factor(year) + area", **keys):
    """Three sets in four are positive on one diagonal, and one on the other. All fit 1/2."""
    catches = [1, 2, 3, 0, 4, 0, 0, 0, 5, 0, 0, 0, 6, 7, 8, 0]
    sets = pd.DataFrame({"year": np.repeat([1, 2], 8), "area": [*"NNNNSSSS"] * 2, "catch": catches})
    result = glimmix(study, sets.assign(hooks=1), terms, trials=trials, **keys)
    return result.stages["main/binomial/variances"]["value"]["Residual"]


@covers("model.trials=set")
def test_the_scale_of_a_row_for_each_set(study):
    assert_close(binomial_scale(study, "set"), 16 / (16 - 3))


@covers("model.trials=cell")
def test_the_scale_of_a_row_for_each_cell(study):
    assert_close(binomial_scale(study, "cell"), 4 / (4 - 3))


@covers("model.strata")
def test_cells_of_a_column_outside_the_formula(study):
    assert_close(binomial_scale(study, "cell", "factor(year)", strata="area"), 4 / (4 - 2))


def margins(study, **keys):
    """Of four sets in the north half are positive, and of ten in the south eight. Their log CPUE is
    the year, and 2 more in the south, ±1.
    """
    north = [0, 0, *np.exp([-1, 1])]
    south = [0, 0, *np.exp([1, 3] * 4)]
    one_year = pd.DataFrame({"area": [*"N" * 4, *"S" * 10], "catch": north + south, "hooks": 1})
    sets = pd.concat(one_year.assign(year=k, catch=np.e**k * one_year["catch"]) for k in (1, 2))
    return glimmix(study, sets, "factor(year) + area", index=keys).index["index"]


def at_margins(south_in_binomial, south_in_positive):
    residual = 20 / (20 - 3)
    # The mean of a year's ten sets, moved along the difference between the areas.
    variance = residual * (1 / 10 + (south_in_positive - 0.8) ** 2 * (1 / 4 + 1 / 16))
    rate, _ = los_rate(np.array([1, 2]) + 2 * south_in_positive, variance, residual, 20 - 3)
    return rate * special.expit(south_in_binomial * np.log(4))


@covers("index.weights=equal", "index.weights=observed")
def test_the_margins_of_both_parts(study):
    assert_close(margins(study, weights="equal"), at_margins(1 / 2, 1 / 2))
    assert_close(margins(study, weights="observed"), at_margins(10 / 14, 8 / 10))


@covers("index.binomial_weights=observed")
def test_observed_margins_for_the_binomial_part_alone(study):
    assert_close(margins(study, binomial_weights="observed"), at_margins(10 / 14, 1 / 2))


@covers("index.binomial_weights=equal")
def test_equal_margins_for_the_binomial_part_alone(study):
    found = margins(study, weights="observed", binomial_weights="equal")
    assert_close(found, at_margins(1 / 2, 8 / 10))


def balanced(ratio):
    """Five years by four areas by two sets, with log CPUE the year over 10, plus the area. The
    interaction's mean square, on 12 df, is `ratio` times the residual one, which is 2 on 20 df.
    """
    sets = pd.DataFrame(
        itertools.product(range(5), range(4), [-1, 1]), columns=["year", "area", "error"]
    )
    interaction = (sets["year"] - 2) * (sets["area"] - 1.5)
    interaction *= np.sqrt(12 * 2 * ratio / (interaction**2).sum())
    log_catch = sets["year"] / 10 + sets["area"] + interaction + sets["error"]
    return sets.assign(catch=np.exp(log_catch), hooks=1)


def likelihood_ratio(ratio):
    """Restricted, for the variance of the interaction."""
    return 32 * np.log((12 * ratio + 20) / 32) - 12 * np.log(ratio)


CROSSED = "factor(year) * factor(area)"
# Their likelihood ratios are 0.64, 2.17, 3.24 and 4.87.
RATIOS = [1.5, 2.1, 2.47, 3.02]


def made_random(study, rule):
    results = [glimmix(study, balanced(ratio), CROSSED, random_years=rule) for ratio in RATIOS]
    return ["year:area" in result.stages["main/positive/variances"].index for result in results]


@covers("model.random_years=none")
def test_year_interactions_stay_fixed(study):
    result = glimmix(study, balanced(3), CROSSED, random_years="none")
    rate, _ = los_rate(np.arange(5) / 10 + 1.5, 2 / 8, 2, 20)
    assert_close(result.index["index"], rate)


@covers("model.random_years=all")
def test_every_year_interaction_is_made_random(study):
    result = glimmix(study, balanced(1.5), CROSSED, random_years="all")
    assert_close(result.stages["main/positive/variances"]["value"], [(3 - 2) / 2, 2])
    rate, variance = los_rate(np.arange(5) / 10 + 1.5, 3 / 8, 2, 12)
    assert_close(result.index["index"], rate)
    assert_close(result.index["se"] ** 2, variance)
    tried = result.stages["main/positive/random"]
    lrt = likelihood_ratio(1.5)
    assert_close(tried.loc["+ year:area", ["lrt", "lrt_p"]], [lrt, stats.chi2.sf(lrt, 1)])
    assert_close(tried["aic"] - tried["deviance"], [2, 4])
    assert_close(tried["bic"] - tried["deviance"], [np.log(40 - 8), 2 * np.log(20)])


@covers("model.random_years=AIC")
def test_aic_asks_for_a_likelihood_ratio_of_two(study):
    assert made_random(study, "AIC") == [False, True, True, True]


@covers("model.random_years=BIC")
def test_bic_asks_for_two_and_a_half(study):
    # Two variances at ln 20, for the random levels, against one at ln 32, for the rows less rank.
    assert made_random(study, "BIC") == [False, False, True, True]


@covers("model.random_years=LRT")
def test_the_likelihood_ratio_must_be_significant(study):
    assert made_random(study, "LRT") == [False, False, False, True]


@covers("model.tests=type3")
def test_type_three_tests_are_against_the_interaction(study):
    result = glimmix(study, balanced(3), CROSSED, random_years="all", tests=["type3"])
    found = result.stages["main/positive/type3"]
    # The mean squares of year and area are 8 × 0.1 / 4 and 10 × 5 / 3.
    ratios = np.array([0.2, 50 / 3]) / 6
    assert_close(found, np.column_stack([[4, 3], [12, 12], ratios, stats.f.sf(ratios, [4, 3], 12)]))
