"""`[[candidates]]`, whose likelihoods are those of SciPy's distributions at the cells' means."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from harness.errors import InputError
from tests.recipe.study import POISSON, YEAR, YEAR_BY_AREA, assert_close, covers

CATCH = np.array([0, 0, 1, 2, 0, 3, 4, 19, 0, 5, 6, 9, 0, 0, 12, 40])
SETS = pd.DataFrame(
    {"year": np.repeat([1, 2], 8), "area": [*"NNNNSSSS"] * 2, "catch": CATCH, "hooks": 4}
)
POSITIVE = SETS[CATCH > 0]


def means(values, sets, by):
    return pd.Series(values, sets.index).groupby([sets[name] for name in by]).transform("mean")


def poisson(*by):
    return stats.poisson.logpmf(CATCH, means(CATCH, SETS, by)).sum()


def binomial(*by):
    return stats.bernoulli.logpmf(CATCH > 0, means(CATCH > 0, SETS, by)).sum()


def lognormal(*by):
    logs = np.log(POSITIVE["catch"])
    fitted = means(logs, POSITIVE, by)
    sd = (logs - fitted).std(ddof=0)
    return stats.lognorm.logpdf(POSITIVE["catch"], sd, scale=np.exp(fitted)).sum()


def assert_candidate(study, likelihood, parameters, **keys):
    """Beside the main model, and as a likelihood of the catch, whatever the unit of CPUE."""
    candidates = [{"name": "main"}, {"name": "other", **keys}]
    found = study.run(SETS, data={"per": 10}, candidates=candidates).candidates
    likelihoods = np.array([poisson("year"), likelihood])
    assert list(found.index) == ["main", "other"]
    assert_close(found["parameters"], [2, parameters])
    assert_close(found["log_likelihood"] + found["jacobian"], likelihoods)
    for name, penalty in (("aic", 2), ("bic", np.log(16))):
        criterion = -2 * likelihoods + penalty * np.array([2, parameters])
        assert_close(found[name], criterion)
        assert_close(found[f"delta_{name}"], criterion - criterion.min())


@covers("candidates.name", "candidates.formula", "candidates.type=poisson")
def test_a_poisson_candidate(study):
    assert_candidate(study, poisson("year", "area"), 4, type="poisson", formula=YEAR_BY_AREA)


@covers("candidates.type=negative-binomial")
def test_a_negative_binomial_candidate(study):
    fitted = means(CATCH, SETS, ["year"])

    def misfit(theta):
        return -stats.nbinom.logpmf(CATCH, theta, theta / (theta + fitted)).sum()

    best = optimize.minimize_scalar(misfit, bounds=(0.01, 10))
    assert_candidate(study, -best.fun, 3, type="negative-binomial", formula=YEAR)


@covers("candidates.type=delta-lognormal")
def test_a_delta_lognormal_candidate(study):
    likelihood = binomial("year") + lognormal("year")
    assert_candidate(study, likelihood, 5, type="delta-lognormal", formula=YEAR)


@covers("candidates.type=delta-normal")
def test_a_delta_normal_candidate(study):
    errors = POSITIVE["catch"] - means(POSITIVE["catch"], POSITIVE, ["year"])
    likelihood = binomial("year") + stats.norm.logpdf(errors, scale=errors.std(ddof=0)).sum()
    assert_candidate(study, likelihood, 5, type="delta-normal", formula=YEAR)


@covers("candidates.type=delta-gamma")
def test_a_delta_gamma_candidate(study):
    fitted = means(POSITIVE["catch"], POSITIVE, ["year"])
    # As in R's AIC, the dispersion is the mean deviance.
    dispersion = -2 * np.log(POSITIVE["catch"] / fitted).mean()
    positive = stats.gamma.logpdf(POSITIVE["catch"], 1 / dispersion, scale=fitted * dispersion)
    assert_candidate(study, binomial("year") + positive.sum(), 5, type="delta-gamma", formula=YEAR)


@covers("candidates.type=delta-glimmix")
def test_a_pseudo_likelihood_is_no_candidate(study):
    with pytest.raises(InputError, match="mixed has no comparable likelihood"):
        study.run(SETS, candidates=[{"name": "mixed", "type": "delta-glimmix", "formula": YEAR}])


@covers("candidates.binomial", "candidates.positive")
def test_a_candidate_with_a_formula_for_each_part(study):
    keys = {"type": "delta-lognormal", "formula": YEAR}
    likelihood = binomial("year", "area") + lognormal("year")
    assert_candidate(study, likelihood, 7, binomial="~ factor(year) * area", **keys)
    likelihood = binomial("year") + lognormal("year", "area")
    assert_candidate(study, likelihood, 7, positive="~ factor(year) * area", **keys)


def test_a_name_alone_is_the_model_of_that_variant(study):
    variants = {"other": {"model": {"formula": YEAR_BY_AREA}}}
    found = study.run(SETS, variants=variants, candidates=[{"name": "other"}]).candidates
    assert_close(found["log_likelihood"], [poisson("year", "area")])


def test_candidates_are_compared_within_each_separate_fit(study):
    model = POISSON | {"by": "area"}
    found = study.run(SETS, model=model, candidates=[{"name": "main"}]).candidates
    assert list(found.index) == ["N main", "S main"]
    assert_close(found["log_likelihood"].sum(), poisson("year", "area"))
