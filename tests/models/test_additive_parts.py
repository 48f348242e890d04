"""The arithmetic under additive models, against plain matrices, differences and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, sparse, stats

import harness
from harness.data.values import Numeric
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.models.additive.chi_squares import upper_tail
from harness.models.algebra.by_term import Block, TermMatrix, dense
from harness.models.smooths.sampling import RGenerator
from harness.parity.cases import bundled_cases

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
SETS = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_smooths.csv").dropna()


@st.composite
def term_matrices(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(1, 60))
    blocks = []
    for _ in range(draw(st.integers(1, 4))):
        values = rng.normal(size=(draw(st.sampled_from([1, 3, 80])), draw(st.integers(1, 6))))
        if draw(st.booleans()):
            values = sparse.csr_array(values * (rng.random(values.shape) < 0.5))
        rows = np.flatnonzero(rng.random(n) < draw(st.sampled_from([0.3, 1])))
        scale = rng.normal(size=len(rows)) if draw(st.booleans()) else None
        blocks.append(
            Block.of(values, rng.integers(values.shape[0], size=len(rows)), rows, n, scale)
        )
    return TermMatrix(blocks), rng


@given(term_matrices())
def test_products_by_term_are_those_of_the_whole_matrix(drawn):
    matrix, rng = drawn
    whole = np.hstack([block.picks.toarray() @ dense(block.values) for block in matrix.blocks])
    weights = rng.normal(size=len(whole))
    coefficients = rng.normal(size=matrix.width)
    covariance = np.cov(rng.normal(size=(matrix.width, 30))).reshape(matrix.width, -1)
    pairs = [
        (matrix.times(coefficients), whole @ coefficients),
        (matrix.transposed_times(weights), weights @ whole),
        (matrix.gram(weights), whole.T @ (weights[:, None] * whole)),
        (matrix.variances(covariance), np.diag(whole @ covariance @ whole.T)),
        (sparse.vstack(list(matrix.row_chunks())).toarray(), whole),
    ]
    for ours, plain in pairs:
        np.testing.assert_allclose(ours, plain, atol=1e-10)


@pytest.mark.parametrize("df", [1, 2, 7, 400])
@pytest.mark.parametrize("p", [0.999, 0.5, 1e-3, 1e-40])
def test_equal_weights_give_the_chi_squared_and_the_f_tail(df, p):
    x = stats.chi2.isf(p, df)
    assert upper_tail(3 * x, np.full(df, 3.0), np.ones(df)) == pytest.approx(p, rel=1e-8)
    for error_df in (3, 5000):
        ratio = x / df
        expected = stats.f.sf(ratio, df, error_df)
        weights = np.array([1 / df, -ratio / error_df])
        found = upper_tail(0, weights, np.array([df, error_df]))
        assert found == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("x", [0.01, 2, 300])
def test_unequal_weights_give_the_tail_of_two_exponentials(x):
    expected = (3 * np.exp(-x / 6) - 0.5 * np.exp(-x / 1)) / 2.5
    found = upper_tail(x, np.array([3, 0.5]), np.array([2, 2]))
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


MODELS = [
    ("log(size)", "gaussian"),
    ("size", "gaussian(log)"),
    ("size", "Gamma(inverse)"),
    ("size", "Gamma(identity)"),
    ("size", "inverse.gaussian(log)"),
    ("sharks > 1", "binomial"),
    ("sharks > 1", "binomial(probit)"),
    ("sharks > 1", "binomial(cloglog)"),
    ("sharks > 1", "quasibinomial(cauchit)"),
    ("tunas + 1", "poisson(sqrt)"),
    ("sharks", "quasipoisson"),
    ("sharks", "negbin(2)"),
    ("sharks", "nb()"),
    ("sharks + 1", "nb(link = sqrt)"),
    ("kg", "tw()"),
    ("kg", "Tweedie(1.4)"),
]


@pytest.mark.parametrize("method", ["GCV.Cp", "REML", "ML"])
@pytest.mark.parametrize(("response", "family"), MODELS)
def test_a_criterions_slopes_are_its_differences(response, family, method):
    formula = f"{response} ~ s(sst, k = 5) + te(lon, lat, k = 3)"
    fit = harness.gam(formula, SETS.head(200), family, method=method, weights="w", gamma=1.3)
    criterion = fit._model.criterion
    point = fit._model.estimate.score.parameters.clip(-3, 5) + 0.3
    gradient, hessian = criterion.at(point).slopes
    for k, step in enumerate(1e-4 * np.eye(len(point))):
        above = criterion.at(point + step)
        below = criterion.at(point - step)
        size = 1e-5 * np.abs(hessian).max()
        assert (above.value - below.value) / 2e-4 == pytest.approx(gradient[k], abs=size)
        np.testing.assert_allclose(
            (above.slopes[0] - below.slopes[0]) / 2e-4, hessian[k], atol=size
        )


@pytest.mark.parametrize("basis", ["tp", "cr", "cc"])
def test_a_penalty_is_proportional_to_the_squared_curvature(basis):
    (smooth,) = harness.gam(f'size ~ s(sst, bs = "{basis}", k = 7)', SETS)._model.smooths
    x = np.linspace(SETS["sst"].min(), SETS["sst"].max(), 4001)
    block = smooth.at({smooth.term.variables[0]: Numeric(x)})
    ratios = []
    for coefficients in np.random.default_rng(1).normal(size=(4, smooth.width)):
        curvature = np.diff(block.times(coefficients), 2)
        penalty = ((smooth.roots[0] @ coefficients[: smooth.n_penalized]) ** 2).sum()
        ratios.append(penalty / integrate.trapezoid(curvature**2))
    np.testing.assert_allclose(ratios, ratios[0], rtol=0.01)


@pytest.mark.r
@pytest.mark.parametrize("n", [5, 2001, 65_536, 65_537, 10_000_001])
def test_a_sample_is_rs(r, n):
    expected = r.run("probe_sample", {"seed": 66, "n": n, "size": 5}, ["probes.R"])
    assert (RGenerator(66).subset(n, 5) + 1).tolist() == expected


@pytest.mark.parametrize("name", ["nb-tensor", "tw-by", "binomial_ubre-by", "gamma_ml-thin_plate"])
def test_the_search_of_a_large_model_ends_at_rs_minimum(monkeypatch, name):
    monkeypatch.setattr("harness.models.additive.criteria._MOST_OPERATIONS", 0)
    case = bundled_cases()[f"smooths/{name}"]
    assert not harness.fit_call(case.call, SETS)._model.estimate.score.has_exact_hessian
    assert case.verify().passed
