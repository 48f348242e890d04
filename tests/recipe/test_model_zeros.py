"""The types for catches with many zeros, against their likelihoods maximized by brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from harness.errors import InputError
from tests.recipe.study import YEAR, YEAR_BY_AREA, assert_close, covers

CATCHES = np.array([[0, 0, 0, 0, 0, 1, 1, 2, 4, 9], [0, 0, 0, 1, 3, 4, 6, 8, 13, 21]])
SETS = pd.DataFrame({"year": np.repeat([2001, 2002], 10), "catch": CATCHES.ravel(), "hooks": 2})


def counts_and_factor(x, is_hurdle):
    """For each year's log mean, one logit and perhaps log θ: f, and the factor on f above zero."""
    means = np.exp(x[:2, None])
    counts = stats.poisson(means)
    if len(x) > 3:
        counts = stats.nbinom(np.exp(x[3]), np.exp(x[3]) / (np.exp(x[3]) + means))
    p = special.expit(x[2])
    return counts, p / counts.sf(0) if is_hurdle else 1 - p


def assert_two_part(study, kind, n_parameters):
    is_hurdle = kind.startswith("hurdle")

    def misfit(x):
        counts, factor = counts_and_factor(x, is_hurdle)
        density = np.where(CATCHES > 0, factor * counts.pmf(CATCHES), 1 - factor * counts.sf(0))
        return -np.log(density).sum()

    def rates(x):
        counts, factor = counts_and_factor(x, is_hurdle)
        return (factor * counts.mean()).ravel() / 2

    model = {"type": kind, "formula": YEAR, "zero": "~ 1"}
    found = study.run(SETS, model=model, candidates=[{"name": "same", **model}])
    best = optimize.minimize(misfit, np.ones(n_parameters), jac="3-point", tol=1e-9).x
    slopes = approx_fprime(best, rates, centered=True)
    covariance = slopes @ np.linalg.inv(approx_hess(best, misfit)) @ slopes.T
    # The brute force has only numerical derivatives.
    assert_close(found.index["index"], rates(best), rtol=1e-5)
    assert_close(found.analyses["main"].covariance, covariance, rtol=1e-3)
    assert_close(found.candidates["aic"], [2 * misfit(best) + 2 * n_parameters])


@covers("model.type=zero-inflated-poisson", "candidates.type=zero-inflated-poisson", "model.zero")
def test_zero_inflated_poisson(study):
    assert_two_part(study, "zero-inflated-poisson", 3)


@covers(
    "model.type=zero-inflated-negative-binomial", "candidates.type=zero-inflated-negative-binomial"
)
def test_zero_inflated_negative_binomial(study):
    assert_two_part(study, "zero-inflated-negative-binomial", 4)


@covers("model.type=hurdle-poisson", "candidates.type=hurdle-poisson")
def test_hurdle_poisson(study):
    assert_two_part(study, "hurdle-poisson", 3)


@covers("model.type=hurdle-negative-binomial", "candidates.type=hurdle-negative-binomial")
def test_hurdle_negative_binomial(study):
    assert_two_part(study, "hurdle-negative-binomial", 4)


# A hurdle model's mean is a share of positive sets times their mean, each by year or pooled.
HURDLE = {"type": "hurdle-poisson", "formula": YEAR}
POOLED_COUNT = "~ offset(log(hooks))"
SHARES = np.array([5, 7]) / 10
POSITIVE_RATES = np.array([17 / 5, 56 / 7]) / 2
AREAS = pd.concat([SETS.assign(area="N")] * 2 + [SETS.assign(area="S", catch=5 * SETS["catch"])])
# Areas weigh alike in the index, but the sets lie twice as often in the first.
EQUAL_AREAS = SHARES * POSITIVE_RATES * 3
AS_FISHED = SHARES * POSITIVE_RATES * 7 / 3


@covers("model.count")
def test_the_count_part_has_its_own_formula(study):
    index = study.index(AREAS, model=HURDLE | {"count": YEAR_BY_AREA}, index={"area": "area"})
    assert_close(index["index"], EQUAL_AREAS)


def test_a_bar_divides_the_formula(study):
    index = study.index(SETS, model=HURDLE | {"formula": f"{YEAR} | 1"})
    assert_close(index["index"], 12 / 20 * POSITIVE_RATES)


def with_own_formula(study, **formulas):
    sets = pd.concat([AREAS.assign(fleet="a"), AREAS.assign(fleet="b")])
    model = HURDLE | {"by": "fleet", "groups": {"b": formulas}}
    index = study.index(sets, model=model, index={"area": "area"})["index"]
    assert_close(index[:2], AS_FISHED)
    return index[2:]


@covers("model.groups.count")
def test_a_group_has_its_own_count_part(study):
    assert_close(with_own_formula(study, count=YEAR_BY_AREA), EQUAL_AREAS)


@covers("model.groups.zero")
def test_a_group_has_its_own_zero_part(study):
    assert_close(with_own_formula(study, zero="~ 1"), AS_FISHED * 0.6 / SHARES)


@covers("candidates.count", "candidates.zero")
def test_a_candidate_has_its_own_parts(study):
    candidate = {"name": "pooled", **HURDLE, "count": POOLED_COUNT, "zero": "~ 1"}
    found = study.run(SETS, candidates=[candidate]).candidates.loc["pooled"]
    mean = optimize.brentq(lambda mean: mean / -np.expm1(-mean) - 73 / 12, 1, 10)
    positive = stats.poisson.logpmf(CATCHES[CATCHES > 0], mean) - stats.poisson.logsf(0, mean)
    assert found["parameters"] == 2
    assert_close(found["log_likelihood"], positive.sum() + 12 * np.log(0.6) + 8 * np.log(0.4))


WEIGHTS = CATCHES * np.linspace(0.7, 1.3, 10) ** 2
MEANS = WEIGHTS.mean(axis=1, keepdims=True)


def assert_tweedie(study, expected_power, **keys):
    """With year alone, the means are the years' own whatever the power."""
    model = {"type": "tweedie", "formula": YEAR, **keys}
    index = study.index(SETS.assign(catch=WEIGHTS.ravel()), model=model)
    dispersion = ((WEIGHTS - MEANS) ** 2 / MEANS**expected_power).sum() / 18
    squared_cv = dispersion * MEANS.ravel() ** (expected_power - 2) / 10
    assert_close(index["index"], MEANS.ravel() / 2)
    # R's standard errors come from the weights of the step before the last.
    assert_close(index["cv"], np.sqrt(squared_cv), rtol=1e-3)


@covers("model.power")
def test_tweedie_with_a_given_power(study):
    assert_tweedie(study, 1.8, power=1.8)


@covers("model.type=tweedie", "candidates.type=tweedie")
def test_tweedie_with_the_likeliest_power(study):
    def misfit(x):
        """A Poisson number of gamma variables."""
        power, dispersion = x
        n = np.arange(1, 200)[:, None, None]
        rate = MEANS ** (2 - power) / (dispersion * (2 - power))
        scale = dispersion * (power - 1) * MEANS ** (power - 1)
        sums = stats.gamma.pdf(WEIGHTS + (WEIGHTS == 0), n * (2 - power) / (power - 1), 0, scale)
        positive = (stats.poisson.pmf(n, rate) * sums).sum(axis=0)
        return -np.log(np.where(WEIGHTS > 0, positive, np.exp(-rate))).sum()

    best = optimize.minimize(misfit, [1.5, 3], method="Nelder-Mead", tol=1e-8)
    assert_tweedie(study, best.x[0])
    model = {"type": "tweedie", "formula": YEAR}
    sets = SETS.assign(catch=WEIGHTS.ravel())
    result = study.run(sets, model=model, candidates=[{"name": "same", **model}])
    assert_close(result.stages["main/count/power"]["value"], best.x[:1])
    assert_close(result.candidates["aic"], [2 * best.fun + 2 * 4])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (HURDLE | {"power": 1.5}, 'power needs type = "tweedie"'),
        (HURDLE | {"select": "backward"}, "stepAIC is not supported for a hurdle-poisson model"),
        (HURDLE | {"positive": YEAR}, "has no positive part. Its parts are count"),
        ({"type": "tweedie", "formula": YEAR, "zero": "~ 1"}, "has one part"),
        ({"type": "tweedie", "formula": YEAR, "power": 2}, "less than 2"),
    ],
)
def test_what_a_type_cannot_do_is_refused(study, model, message):
    with pytest.raises(InputError, match=message):
        study.run(SETS, model=model)
