"""`[uncertainty]`. A Poisson model of year alone gives each year's mean, in any resample too."""

import numpy as np
import pandas as pd
from scipy import stats

from tests.recipe.study import POISSON, assert_close, covers

# Skewed, and uneven enough that no resample of a year has the mean of the year itself.
CATCHES = np.array(
    [
        [101, 233, 419, 757, 1103, 1609, 2903, 4441, 9973, 51001],
        [307, 541, 883, 1297, 2063, 3181, 5237, 8111, 13127, 90017],
    ]
)
SETS = pd.DataFrame({"year": np.repeat([2001, 2002], 10), "catch": CATCHES.ravel(), "hooks": 1})
MEANS = CATCHES.mean(axis=1)


def bootstrap(study, sets=SETS, **keys):
    return study.run(sets, uncertainty={"method": "bootstrap", **keys})


def resampled_means(replicates, seed=1):
    """Replicate k takes a uniform number for each set from PCG64, seeded with the seed and k."""
    uniform = [np.random.default_rng([seed, k]).random(CATCHES.shape) for k in range(replicates)]
    drawn = [np.take_along_axis(CATCHES, (10 * u).astype(int), axis=1) for u in uniform]
    return np.mean(drawn, axis=2)


def assert_lognormal_limits(index, cv, level):
    reach = np.exp(stats.norm.ppf((1 + level) / 2) * np.sqrt(np.log(1 + cv**2)))
    assert_close(index["lower"], index["index"] / reach, rtol=1e-4)
    assert_close(index["upper"], index["index"] * reach, rtol=1e-4)


@covers("uncertainty.method=delta", "uncertainty.level")
def test_delta_limits_are_lognormal_at_the_level(study):
    sets = pd.DataFrame({"year": [1, 1, 2, 2], "catch": [1, 3, 10, 15], "hooks": 1})
    index = study.index(sets, uncertainty={"method": "delta", "level": 0.8})
    assert_close(index["cv"], [1 / 2, 1 / 5], rtol=1e-4)
    assert_lognormal_limits(index, np.array([1 / 2, 1 / 5]), 0.8)


@covers("uncertainty.level")
def test_los_limits_are_at_the_level(study):
    model = {"type": "delta-glimmix", "formula": "~ factor(year)"}
    index = study.index(SETS, model=model, uncertainty={"level": 0.8})
    assert_lognormal_limits(index, index["cv"], 0.8)


@covers("uncertainty.method=bootstrap", "uncertainty.replicates")
def test_every_replicate_is_a_new_resample(study):
    # Enough for several batches.
    result = bootstrap(study, replicates=700)
    means = resampled_means(700)
    assert_close(result.index["index"], MEANS)
    assert_close(result.index["bootstrap_mean"], means.mean(axis=0))
    assert_close(result.index["se"], means.std(axis=0, ddof=1))
    assert_close(result.analyses["main"].covariance, np.cov(means.T), rtol=1e-5)
    counts = result.stages["main/bootstrap/counts"]["value"].to_dict()
    assert counts == {"replicates": 700, "failed": 0, "lost a level": 0}
    assert not result.warnings


@covers("uncertainty.seed")
def test_the_seed_picks_the_resamples(study):
    index = bootstrap(study, replicates=20, seed=7).index
    assert_close(index["se"], resampled_means(20, seed=7).std(axis=0, ddof=1))


@covers("uncertainty.limits=percentile", "uncertainty.level")
def test_percentile_limits(study):
    index = bootstrap(study, replicates=40, limits="percentile", level=0.8).index
    assert_close(index[["lower", "upper"]].T, np.quantile(resampled_means(40), [0.1, 0.9], axis=0))


@covers("uncertainty.limits=bias-corrected")
def test_bias_corrected_limits(study):
    index = bootstrap(study, replicates=40, limits="bias-corrected", level=0.8).index
    for year, means in enumerate(resampled_means(40).T):
        bias = stats.norm.ppf((means < MEANS[year]).mean())
        shares = stats.norm.cdf(2 * bias + stats.norm.ppf([0.1, 0.9]))
        assert_close(index.loc[year, ["lower", "upper"]], np.quantile(means, shares))


# In each year, ten sets of one vessel catch 2 and ten of another catch 6.
TWO_VESSELS = pd.DataFrame(
    [
        {"year": year, "vessel": vessel, "catch": catch, "hooks": 1}
        for year in (2001, 2002)
        for vessel, catch in (("a", 2), ("b", 6))
        for _ in range(10)
    ]
)


@covers("uncertainty.unit")
def test_whole_vessels_are_resampled(study):
    # One resample in four holds only the one vessel, and one in four only the other.
    result = bootstrap(study, TWO_VESSELS, replicates=80, unit="vessel")
    assert_close(result.index[["lower", "upper"]], [[2, 6], [2, 6]])
    covariance = result.analyses["main"].covariance.to_numpy()
    assert_close(covariance, np.full((2, 2), covariance[0, 0]))


@covers("uncertainty.strata")
def test_strata_of_equal_sets_leave_nothing_to_vary(study):
    index = bootstrap(study, TWO_VESSELS, replicates=20, strata=["year", "vessel"]).index
    assert_close(index[["lower", "upper"]], [[4, 4], [4, 4]])


def test_sets_are_resampled_within_each_year_of_each_fit(study):
    keys = {"method": "bootstrap", "replicates": 20}
    sets = pd.concat([SETS.assign(fleet="a"), SETS.assign(fleet="b")])
    index = study.index(sets, model=POISSON | {"by": "fleet"}, uncertainty=keys)
    assert_close(index["se"][:2], resampled_means(20).std(axis=0, ddof=1))
