"""The Laplace approximation against mathematics, on simulated sets."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import harness
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.models.fitters import parse_call
from harness.models.laplace.setup import set_up, starting_point

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
SETS = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_smooths.csv").dropna()
TERMS = "fleet + (moon | vessel) + (1 | year:area)"
ZEROS = "ziformula = ~ moon + (1 | vessel)"
CALLS = [
    f"glmmTMB(log(size) ~ {TERMS}, d, dispformula = ~moon)",
    f"glmmTMB(size ~ {TERMS}, d, gaussian(log), REML = TRUE)",
    f"glmmTMB(size ~ {TERMS}, d, Gamma(log), dispformula = ~moon)",
    *(f"glmmTMB(sharks > 1 ~ {TERMS}, d, binomial({k}))" for k in ("logit", "probit", "cloglog")),
    f"glmmTMB(kg ~ {TERMS}, d, tweedie, weights = w, {ZEROS})",
    "glmmTMB(tunas ~ ar1(factor(month) + 0 | area), d, poisson)",
    *(
        f"glmmTMB(sharks ~ {TERMS}, d, {cut}{family}, {ZEROS})"
        for family in ("poisson", "nbinom1", "nbinom2")
        for cut in ("", "truncated_")
    ),
    f"glmer(size ~ {TERMS}, d, Gamma(log))",
    f"glmer(sharks > 1 ~ {TERMS}, d, binomial(probit))",
    f"glmer.nb(sharks ~ {TERMS}, d)",
    f"lmer(log(size) ~ {TERMS}, d, weights = w)",
]


@pytest.mark.parametrize("most_dense", [0, 500])
@pytest.mark.parametrize("text", CALLS)
@np.errstate(all="ignore")
def test_the_gradient_is_that_of_differences(monkeypatch, text, most_dense):
    monkeypatch.setattr("harness.models.laplace.problem._MOST_ALL_DENSE", most_dense)
    call = parse_call(text)
    start = starting_point(set_up(call, call.scope(SETS, "en", respell=False)))
    here = start.moved(np.random.default_rng(1).uniform(-0.1, 0.1, len(start.parameters)))
    steps = 1e-5 * np.eye(len(here.parameters))
    differences = [(here.moved(step).value - here.moved(-step).value) / 2e-5 for step in steps]
    np.testing.assert_allclose(here.gradient, differences, rtol=1e-5, atol=1e-4)


def test_a_normal_models_approximation_is_its_likelihood():
    fit = harness.glmmTMB("log(size) ~ moon + ar1(factor(month) + 0 | area) + (1 | vessel)", SETS)

    def same(column):
        return np.equal.outer(*[SETS[column].to_numpy(str)] * 2)

    lags = np.abs(np.subtract.outer(*[SETS["month"].to_numpy()] * 2))
    covariance = fit.variances["area ar1"] * same("area") * fit.correlations["area ar1"] ** lags
    covariance += fit.variances["vessel"] * same("vessel") + fit.dispersion * np.eye(len(SETS))
    normal = stats.multivariate_normal(fit.predict(re_form="NA"), covariance)
    assert fit.logLik() == pytest.approx(normal.logpdf(np.log(SETS["size"])), rel=1e-10)


def test_without_a_random_term_it_is_a_glm():
    ours = harness.glmmTMB("sharks ~ fleet + moon", SETS, "nbinom2")
    glm = harness.glm_nb("sharks ~ fleet + moon", SETS)
    assert ours.theta == pytest.approx(glm.theta, rel=1e-6)
    assert ours.logLik() == pytest.approx(glm.logLik(), rel=1e-10)


def test_a_prediction_adds_the_effect_of_a_known_level_only():
    fit = harness.glmer("tunas ~ moon + (1 | vessel)", SETS, "poisson")
    new = pd.DataFrame({"moon": 0.5, "vessel": ["V03", "new"]})
    gaps = fit.predict(new, allow_new_levels=True) - fit.predict(new, re_form="NA")
    np.testing.assert_allclose(gaps, [fit.ranef()["vessel"].loc["V03"].item(), 0])
    with pytest.raises(harness.InputError, match="allow_new_levels"):
        fit.predict(new)
    errors = fit.predict(new.assign(moon=0), re_form="NA", se_fit=True)["se_fit"]
    np.testing.assert_allclose(errors, fit.coefficients["std_error"].iloc[0])


def test_anova_is_a_likelihood_ratio_test():
    fits = [harness.glmmTMB(f"tunas ~ {x} + (1 | vessel)", SETS, "poisson") for x in ("fleet", "1")]
    ratio = 2 * (fits[0].logLik() - fits[1].logLik())
    assert fits[0].anova(fits[1]).table["Pr(>Chisq)"].iloc[1] == pytest.approx(
        stats.chi2.sf(ratio, 2)
    )
    with pytest.raises(harness.InputError, match="same responses"):
        fits[0].anova(harness.glmmTMB("sharks ~ (1 | vessel)", SETS, "poisson"))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("tunas ~ fleet + (1 | fleet)", "the variance of (1 | fleet) is estimated as 0"),
        ("tunas ~ (1 | vessel) + (1 | twin)", "not positive definite: the data do not determine"),
        ('tunas * (fleet != "mixed") ~ fleet + (1 | vessel)', "for fleet = mixed"),
    ],
)
def test_a_limit_is_named(formula, words):
    fit = harness.glmmTMB(formula, SETS.assign(twin=SETS["vessel"]), "poisson")
    assert any(words in text for text in fit.warnings), fit.warnings


def test_an_autoregression_reaches_a_correlation_of_one():
    """Each area has the same counts in every year."""
    once = pd.DataFrame({"area": [*"abcde"], "tunas": [2, 5, 11, 23, 40]})
    sets = pd.concat([once.assign(year=year) for year in range(4)])
    fit = harness.glmmTMB("tunas ~ ar1(factor(year) + 0 | area)", sets, "poisson")
    constant = harness.glmmTMB("tunas ~ (1 | area)", sets, "poisson")
    assert fit.converged
    assert fit.logLik() == pytest.approx(constant.logLik(), rel=1e-10)
    assert any("perfectly correlated" in text for text in fit.warnings)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("glmer(tunas ~ (1 | vessel), d, poisson, nAGQ = 5)", "nAGQ = 5 is not supported"),
        ("glmer(tunas ~ ar1(factor(year) + 0 | area), d, poisson)", "Use glmmTMB"),
        ("glmmTMB(tunas ~ toep(factor(year) + 0 | area), d, poisson)", "is not supported"),
        ("glmmTMB(tunas ~ ar1(year | area), d, poisson)", "one factor and no intercept"),
        ("glmmTMB(tunas ~ (1 | vessel), d, compois)", "compois"),
        ("glmmTMB(tunas ~ (1 | vessel), d, truncated_poisson)", "has no zeros"),
        ("glmmTMB(tunas ~ (1 | vessel), d, poisson, dispformula = ~moon)", "has no dispersion"),
        ("glmmTMB(size ~ (1 | vessel), d, Gamma, ziformula = ~1)", "as a delta model does"),
        ("glmmTMB(tunas ~ (system(moon) | vessel), d, poisson)", "system"),
    ],
)
def test_what_is_not_supported_is_an_error(call, words):
    with pytest.raises(harness.InputError, match=words):
        harness.fit_call(call, SETS)
