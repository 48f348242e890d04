"""The fast routes of a fit against plain dense algebra and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special

import harness
from harness.models.algebra import cholesky, gram, least_squares
from harness.models.algebra.least_squares import LeastSquares
from harness.models.families import FAMILIES, NegativeBinomial
from harness.models.glm.stacked import StackedDesign, resampled
from harness.models.glm.theta import _gamma_terms
from harness.models.irls import Control
from harness.models.iterates import Iterate, Sets
from harness.models.links import LINKS
from harness.models.observations import Observations

SEEDS = st.integers(0, 2**32)


@pytest.mark.parametrize(("few_pairs", "per_entry"), [(10**6, 0), (0, 100), (0, 0)])
@given(seed=SEEDS)
def test_every_route_to_the_gram_matrix(few_pairs, per_entry, seed):
    rng = np.random.default_rng(seed)
    dense = rng.normal(size=(23, 7)) * (rng.random((23, 7)) < rng.random(7))
    weights = rng.random(23)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gram, "_FEW_PAIRS", few_pairs)
        patch.setattr(gram, "_PAIRS_PER_ENTRY", per_entry)
        patch.setattr(gram, "_BLOCK_ROWS", 5)
        found = gram.gram_of(sparse.csr_array(dense))(weights)
    np.testing.assert_allclose(np.triu(found), np.triu(dense.T * weights @ dense), atol=1e-12)


@given(seed=SEEDS)
def test_the_factored_map_with_indicators_and_covariates(seed):
    rng = np.random.default_rng(seed)
    dense = np.where(rng.random(6) < 0.5, 1, rng.normal(size=(40, 6))) * (rng.random((40, 6)) < 0.7)
    weights = rng.random(40)
    placing, summing = gram.factored_pair_products(sparse.csr_array(dense))
    found = (placing @ (summing @ weights)).reshape(6, 6).T
    np.testing.assert_allclose(found, np.triu(dense.T * weights @ dense), atol=1e-12)


def one_way(n_levels=40, base_weight=1e-9):
    """A base level with almost no weight. Level j's variance is then 1/w₀ + 1/wⱼ."""
    rng = np.random.default_rng(1)
    matrix = np.eye(n_levels)
    matrix[:, 0] = 1
    weights, means = np.r_[base_weight, rng.random(n_levels - 1) + 0.5], rng.normal(size=n_levels)
    solution = LeastSquares(sparse.csr_array(matrix)).solve(weights, weights * means, 1e-11)
    variances = np.r_[0, 1 / weights[1:]] + 1 / base_weight
    error = np.abs((solution.inverse_root**2).sum(axis=1) / variances - 1).max()
    return solution, np.r_[means[0], means[1:] - means[0]], error


def test_a_weak_factor_is_corrected_where_qr_would_be_slow(monkeypatch):
    monkeypatch.setattr(least_squares, "_COSTLY_QR", 0)
    monkeypatch.setattr(least_squares, "weighted_triangle", None)
    solution, coefficients, error = one_way()
    assert error < 1e-9
    np.testing.assert_allclose(solution.coefficients, coefficients, atol=1e-6)
    monkeypatch.setattr(cholesky, "corrected", lambda *arguments: arguments[-1])
    assert one_way()[2] > 1e-7


@pytest.mark.parametrize(("noise", "kept"), [(0, [0, 1, 2, 4]), (1e-8, [0, 1, 2, 3, 4])])
def test_the_later_of_dependent_columns_goes_and_a_nearly_dependent_one_stays(
    monkeypatch, noise, kept
):
    rng = np.random.default_rng(2)
    matrix = rng.normal(size=(50, 5))
    matrix[:, 3] = matrix[:, 0] - 2 * matrix[:, 2] + noise * matrix[:, 3]
    if not noise:
        monkeypatch.setattr(least_squares, "weighted_triangle", None)
    solution = LeastSquares(sparse.csr_array(matrix)).solve(np.ones(50), rng.normal(size=50), 1e-11)
    assert list(solution.kept) == kept


def test_vessels_nested_in_flags_need_no_qr_among_many_cells(monkeypatch):
    """Each flag but the base one takes the place of its last vessel, here a rare one."""
    monkeypatch.setattr(least_squares, "weighted_triangle", None)
    rng, shares = np.random.default_rng(4), np.r_[np.ones(27), [1e-3] * 3]
    vessel = rng.choice(30, 300_000, p=shares / shares.sum())
    data = pd.DataFrame({"vessel": vessel, "flag": vessel % 3, "x": rng.normal(size=len(vessel))})
    data["y"] = rng.poisson(3, len(data))
    with pytest.warns(harness.HarnessWarning, match="Aliased"):
        fit = harness.glm("y ~ factor(flag) + factor(vessel) + x", data, family="poisson")
    aliased = fit.coefficients.index[fit.coefficients["estimate"].isna()]
    assert list(aliased) == ["factor(vessel)28", "factor(vessel)29"]


def random_sets(rng, name, with_offset):
    cells = np.r_[np.arange(6), rng.integers(6, size=60)]
    y = rng.poisson(rng.choice([0, 0.5, 4], 6)[cells]).astype(float)
    y = {"binomial": np.minimum(y, 1), "Gamma": y + 0.3, "inverse.gaussian": y + 0.3}.get(name, y)
    weights = np.r_[1, rng.integers(3, size=65)].astype(float)
    return Sets(Observations(y, weights, rng.normal(size=66) * with_offset), cells, 6)


@pytest.mark.parametrize("name", [name for name in FAMILIES if not name.startswith("quasi")])
@given(seed=SEEDS, with_offset=st.booleans())
def test_sums_by_cell_equal_sums_by_set(name, seed, with_offset):
    rng = np.random.default_rng(seed)
    link = LINKS["logit" if name == "binomial" else "log"]
    family = NegativeBinomial(link, 1.3) if name == "negative.binomial" else FAMILIES[name](link)
    fine, groups = random_sets(rng, name, with_offset), np.array([0, 1, 1, 2, 0, 2])
    for sets in (fine, fine.merged(groups, 3, family)):
        predictor = rng.normal(size=sets.n_cells) * rng.choice([1, 30])
        with np.errstate(all="ignore"):
            fast, plain = sets.iterate(family, predictor), Iterate(sets, family, predictor)
            np.testing.assert_allclose(fast.deviance, plain.deviance, rtol=1e-10)
            np.testing.assert_allclose(fast.sums, plain.sums, rtol=1e-9, atol=1e-11)


@given(seed=SEEDS, theta=st.floats(0.01, 1000), step=st.sampled_from([1, 0.5, 10**5]))
def test_digamma_sums(seed, theta, step):
    rng = np.random.default_rng(seed)
    y, weights = step * np.r_[3, rng.poisson(5, 30)].astype(float), rng.random(31)
    slope, curvature = _gamma_terms(Observations(y, weights, 0 * y), theta)
    trigamma = special.polygamma(1, theta) - special.polygamma(1, theta + y)
    assert slope == pytest.approx(weights @ (special.psi(theta + y) - special.psi(theta)), 1e-9)
    assert curvature == pytest.approx(weights @ trigamma, 1e-9)


@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
@pytest.mark.parametrize("terms", ["area", "area + x"])
@pytest.mark.parametrize(
    ("response", "family"),
    [("y > 1", "binomial"), ("y", "gaussian"), ("y", "poisson"), ("y + 1", "Gamma(log)")],
)
def test_a_stacked_resample_equals_the_fit_to_its_repeated_rows(response, family, terms):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"area": rng.choice(list("abc"), 90), "x": rng.normal(size=90)})
    data["y"] = rng.poisson(np.exp(0.5 + data["x"] / 3))
    counts = rng.poisson(1, (4, 90)).astype(float)
    counts[2, data["area"] == "b"] = 0
    model = harness.glm(f"{response} ~ {terms}", data, family=family)._model
    stack = resampled(model.problem.sets, counts)
    fits = StackedDesign.of(model.design.matrix).fit(stack, model.call.family, Control())
    assert sorted(fits) == [0, 1, 3]  # The one that lost a level is handed back.
    for k, (solution, deviance) in fits.items():
        rows = data.iloc[np.repeat(np.arange(90), counts[k].astype(int))]
        alone = harness.glm(f"{response} ~ {terms}", rows, family=family)
        np.testing.assert_allclose(
            solution.coefficients, alone.coefficients["estimate"], atol=1e-11
        )
        assert deviance == pytest.approx(alone.deviance, 1e-11)
