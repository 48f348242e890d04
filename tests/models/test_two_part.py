"""Zero-inflated and hurdle likelihoods, their limits, and pscl as its users run it."""

import itertools

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.numdiff import approx_fprime

import harness
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.models.two_part.likelihood import ZERO_LINKS, Distribution
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
SIMULATED = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_bycatch.csv").dropna()
DISTRIBUTIONS = [
    Distribution(*choice)
    for choice in itertools.product([False, True], ["poisson", "negbin"], ZERO_LINKS)
]
# The count part's predictor, the zero part's, and log θ.
POINTS = np.array([[1.2, -0.4, 0.3], [-2.0, 1.1, -1.5], [2.5, -3.0, 4.0]])


def log_density(distribution, y, point):
    etas = [np.full(len(y), eta) for eta in point[:2]]
    if y[0] == 0:
        return distribution.log_density_at_zero(etas, point[2])
    return distribution.log_density_above_zero(np.asarray(y, dtype=float), etas, point[2])


def assert_slopes(found, function, point):
    """Central differences keep about nine digits of a function near 1."""
    expected = approx_fprime(point, function, epsilon=1e-5, centered=True)
    np.testing.assert_allclose(np.ravel(found), expected.ravel(), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=str)
@pytest.mark.parametrize("y", [0, 1, 7])
def test_derivatives_are_finite_differences(distribution, y):
    for point in POINTS:
        found = log_density(distribution, [y], point)
        assert_slopes(found.gradient, lambda x: log_density(distribution, [y], x).value, point)
        assert_slopes(
            found.hessian, lambda x: log_density(distribution, [y], x).gradient[:, 0], point
        )


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=str)
def test_mean_variance_and_tail_are_sums_over_the_density(distribution):
    y = np.arange(400.0)
    for point in POINTS:
        logs = [log_density(distribution, part, point).value for part in (y[:1], y[1:])]
        density = np.exp(np.concatenate(logs))
        etas = [point[:1], point[1:2]]
        mean = density @ y
        assert density.sum() == pytest.approx(1, rel=1e-12)
        assert distribution(etas, point[2]) == pytest.approx(mean, rel=1e-11)
        assert distribution.variance(etas, point[2]) == pytest.approx(density @ (y - mean) ** 2)
        assert distribution.above(y[2:3], etas, point[2]) == pytest.approx(density[3:].sum())


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=str)
def test_the_means_gradient_is_its_finite_difference(distribution):
    for point in POINTS:
        slopes = distribution.derivatives([point[:1], point[1:2]], point[2])
        unused = [] if distribution.estimates_theta else [np.zeros(1)]
        assert_slopes([*slopes, *unused], lambda x: distribution([x[:1], x[1:2]], x[2]), point)


def test_without_excess_zeros_the_fit_says_so_and_is_the_poisson_model():
    with pytest.warns(harness.HarnessWarning, match="There are no excess zeros"):
        fit = harness.zeroinfl("tunas ~ area | 1", SIMULATED)
    np.testing.assert_allclose(fit.fitted(), SIMULATED.groupby("area")["tunas"].transform("mean"))
    assert fit.converged


def test_a_level_without_excess_zeros_is_named():
    is_north = SIMULATED["area"] == "north"
    sets = SIMULATED.assign(y=SIMULATED["tunas"].where(is_north, SIMULATED["sharks"]))
    with pytest.warns(harness.HarnessWarning, match="area = north.*there are no excess zeros"):
        harness.zeroinfl("y ~ area | area", sets)


def test_a_fit_with_excess_zeros_has_no_warning():
    assert harness.zeroinfl("sharks ~ area | fleet", SIMULATED, "negbin").warnings == ()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("zeroinfl(kg ~ area)", "row 2: kg is 1.622, but this model needs whole counts"),
        ("hurdle(I(-sharks) ~ area)", "row"),
        ("hurdle(I(0 * sharks) ~ area)", "Every count is 0"),
        ("zeroinfl(sharks ~ area | fleet | sst)", r"\|"),
        ('zeroinfl(sharks ~ area, link = "cauchit")', "logit"),
        ('hurdle(sharks ~ area, zero.dist = "poisson")', "binomial"),
    ],
)
def test_what_cannot_be_fitted_is_an_error(call, message):
    with pytest.raises(harness.HarnessError, match=message):
        harness.fit_call(call, SIMULATED)


def assert_near_pscls_default(r, folder, fit, call, data):
    request = {"call": call, "table": for_r(Dataset(data), folder, False)}
    pscl = r.run("probe_pscl", request, ["probes.R"])
    ours = fit._all_coefficients()
    assert list(ours.index) == pscl["names"]
    assert (abs(ours["estimate"] - pscl["estimate"]) < 0.01 * ours["std_error"]).all()
    np.testing.assert_allclose(ours["std_error"], pscl["std_error"], rtol=0.01)
    assert fit.log_likelihood == pytest.approx(pscl["log_likelihood"], abs=1e-4)


@pytest.mark.parametrize("function", ["zeroinfl", "hurdle"])
@pytest.mark.parametrize("dist", ["poisson", "negbin", "geometric"])
def test_pscls_own_data(r, tmp_path, function, dist):
    """The articles of 915 biochemists (Long 1990)."""
    data = pd.DataFrame(r.run("probe_biochemists", {}, ["probes.R"]))
    zero = "ment" if (function, dist) == ("zeroinfl", "geometric") else "."
    call = f'{function}(art ~ . | {zero}, data = d, dist = "{dist}")'
    comparison = harness.verify_call(call, data, methods=True)
    assert comparison.passed, comparison
    assert not comparison.count("not identified")
    assert_near_pscls_default(r, tmp_path, harness.fit_call(call, data), call, data)


def test_weights_are_repeated_rows_although_pscls_are_not(r, tmp_path):
    sets = SIMULATED.assign(times=(2 * SIMULATED["w"]).astype(int))
    with pytest.warns(harness.HarnessWarning, match="With weights, pscl's zeroinfl stops short"):
        fit = harness.zeroinfl("sharks ~ fleet", sets, "negbin", weights="times")
    call = 'zeroinfl(sharks ~ fleet, data = d, dist = "negbin")'
    repeated = sets.loc[sets.index.repeat(sets["times"])].reset_index(drop=True)
    assert_near_pscls_default(r, tmp_path, fit, call, repeated)
