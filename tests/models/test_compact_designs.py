"""The forms that a design takes when it has many cells, against dense algebra and against R.

Small tables are made to take those forms by lowering the sizes at which they begin.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import harness
from harness import arrays
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.formula import design
from harness.formula.split_matrix import FactorBlock, SplitMatrix
from harness.models.algebra.cell_means import CellMeans
from harness.models.algebra.gram import gram_of, split_variances
from harness.models.algebra.least_squares import LeastSquares
from harness.models.glm import warm_refit
from harness.parity.cases import bundled_cases
from tests.recipe.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
SEEDS = st.integers(0, 2**32)
CASES = bundled_cases()
EVERY_TYPE = Path(__file__).parents[1] / "contract" / "every_type.toml"


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(arrays, "_LARGE", 0)
    monkeypatch.setattr(design, "_MANY_CELLS", 0)
    monkeypatch.setattr(design, "_CELLS_IN_A_GROUP", 10**6)


def split_and_dense(rng):
    """Two blocks and two covariates, with their columns mixed."""
    first, second, covariates = map(np.sort, np.split(rng.permutation(9), [4, 7]))
    dense = rng.normal(size=(30, 9))
    blocks = []
    for columns in (first, second):
        rows = rng.normal(size=(5, len(columns))) * (rng.random((5, len(columns))) < 0.6)
        groups = rng.integers(5, size=30)
        dense[:, columns] = rows[groups]
        blocks.append(FactorBlock(sparse.csr_array(rows), groups, columns))
    return SplitMatrix(tuple(blocks), dense[:, covariates].T, covariates), dense


@given(seed=SEEDS)
def test_a_split_matrix_acts_as_the_dense_one(seed):
    rng = np.random.default_rng(seed)
    split, dense = split_and_dense(rng)
    weights, by_row, by_column = rng.random(30), rng.normal(size=(30, 2)), rng.normal(size=(9, 9))
    columns = np.flatnonzero(rng.random(9) < 0.5)
    covariance = by_column @ by_column.T
    for found, expected in [
        (split @ by_column, dense @ by_column),
        (split.T @ by_row, dense.T @ by_row),
        (split[3:11].toarray(), dense[3:11]),
        (split[:, columns].tocsr().toarray(), dense[:, columns]),
        (abs(split).T @ weights, weights @ abs(dense)),
        (np.triu(gram_of(split)(weights)), np.triu(dense.T * weights @ dense)),
        (split_variances(split, covariance), np.diag(dense @ covariance @ dense.T)),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("name", [name for name in CASES if "kai2016" not in name][::3])
def test_a_case_in_its_compact_form_equals_r(as_if_large, name):
    comparison = CASES[name].verify()
    assert comparison.passed, comparison


def test_every_type_of_study_in_its_compact_form_equals_r(as_if_large):
    comparison = harness.verify_recipe(EVERY_TYPE)
    assert comparison.passed, comparison


@pytest.mark.parametrize("kind", ["delta-lognormal", "negative-binomial"])
def test_health_and_diagnostics_do_not_depend_on_the_form(request, monkeypatch, tmp_path, kind):
    monkeypatch.setattr(warm_refit, "_MANY_ROWS", 0)
    sets = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_bycatch.csv").dropna()
    formula = "~ factor(year) + area + fleet + sst + offset(log(hooks))"

    def tables():
        model = {"type": kind, "formula": formula}
        result = Study(tmp_path).run(sets, refits=True, data={"catch": "sharks"}, model=model)
        diagnostics = harness.diagnose(result)
        *_, fit = result.analyses["main"].fits.values()
        return fit._model, result.health, diagnostics.tables, diagnostics.residuals

    plain_model, plain_health, plain_tables, plain_residuals = tables()
    request.getfixturevalue("as_if_large")
    model, health, found, residuals = tables()
    assert sparse.issparse(plain_model.design.stored)
    assert len(model.design.stored.blocks) > 1
    pd.testing.assert_frame_equal(health, plain_health)
    pd.testing.assert_frame_equal(residuals, plain_residuals, rtol=1e-8)
    for name in ("influence_effects", "influence_sets", "step_plot"):
        pd.testing.assert_frame_equal(found[name], plain_tables[name], check_dtype=False)


def year_by_target(seed=1, n=900):
    """Simulated. Every set of the base year and target has a catch, as in two more cells."""
    rng = np.random.default_rng(seed)
    sets = pd.DataFrame({name: rng.integers(size, size=n) for name, size in COLUMNS.items()})
    sets["sst"] = rng.normal(size=n)
    is_sure = (sets["year"] == sets["target"]) & (sets["year"] < 3)
    sets["present"] = (is_sure | (rng.random(n) < 0.6)).astype(int)
    return sets.assign(catch=sets["present"] * rng.integers(1, 30, size=n), hooks=1000)


COLUMNS = {"year": 4, "target": 3, "area": 3}
TERMS = "factor(year) * factor(target) + factor(area)"


def test_a_separated_fit_keeps_its_digits_in_either_form(request):
    """Its estimates hold rounding errors in the seventh digit, which `diff` would see."""
    call = f"glm(present ~ {TERMS} + sst, binomial)"
    plain = harness.fit_call(call, year_by_target())
    request.getfixturevalue("monkeypatch").setattr(design, "_MANY_CELLS", 0)
    split = harness.fit_call(call, year_by_target())
    assert isinstance(split._model.design.stored, SplitMatrix)
    pd.testing.assert_frame_equal(split.coefficients, plain.coefficients, check_exact=True)


@pytest.mark.parametrize("contrast", ["treatment", "sum", "helmert"])
def test_cell_means_solve_a_nearly_weightless_base_cell_without_qr(monkeypatch, contrast):
    """With year by target alone, each cell's fit is its own mean."""
    sets = year_by_target()
    contrasts = {"factor(year)": contrast, "factor(target)": contrast}
    model = harness.glm("sst ~ factor(year) * factor(target)", sets, contrasts=contrasts)._model
    (predictor,) = model.linear_predictors
    coding = CellMeans.of(predictor.matrix, predictor.largest_factor_block)
    assert coding.n_groups == 12
    weights, means = np.r_[1e-13, np.ones(11)], np.cos(np.arange(12))
    monkeypatch.setattr(LeastSquares, "_solve_by_qr", None)
    solution = LeastSquares(coding.matrix, 12).solve(weights, weights * means, 1e-11)
    coefficients = coding.to_design @ solution.coefficients
    np.testing.assert_allclose(predictor.matrix @ coefficients, means, atol=1e-13)
    np.testing.assert_allclose(coding.from_design @ coefficients, solution.coefficients, atol=1e-13)


@pytest.mark.parametrize("n_resamples", [1, 3])
def test_a_resample_without_the_base_cell_determines_only_the_others(n_resamples):
    """A Poisson fit of year by target gives each cell its mean catch."""
    sets = year_by_target()
    model = harness.glm("catch ~ factor(year) * factor(target)", sets, "poisson")._model
    is_base = ((sets["year"] == 0) & (sets["target"] == 0)).to_numpy()
    counts = np.random.default_rng(2).poisson(1, (n_resamples, len(sets))) * ~is_base * 1.0
    rows = model.design.matrix[model.design.cells]
    for drawn, refit in zip(counts, model.refitter().to(counts), strict=True):
        (estimate,) = refit.predictors
        sums = sets.assign(n=drawn, caught=drawn * sets["catch"]).groupby(["year", "target"])
        means = sums["caught"].transform("sum") / sums["n"].transform("sum")
        np.testing.assert_array_equal(estimate.row_space.holds(rows), ~is_base)
        found = np.exp(rows @ estimate.coefficients)
        np.testing.assert_allclose(found[~is_base], means[~is_base], rtol=1e-7)


@pytest.mark.r
@pytest.mark.parametrize("kind", ["delta-lognormal", "negative-binomial"])
def test_a_bootstrap_in_cell_means_equals_rs(tmp_path, kind):
    """R refits its own resamples in its own coding. Some of them lose a rare cell."""
    sets = year_by_target()
    is_rare = (sets["year"] == 3) & (sets["target"] == 0)
    sets = pd.concat([sets[~is_rare], sets[is_rare & (sets["catch"] > 0)].head(1)])
    correction = ', correction = "lo"' if kind == "delta-lognormal" else ""
    (recipe := tmp_path / "study.toml").write_text(f"""
        data = {{ year = "year", catch = "catch", effort = "hooks", simulated = true }}
        model = {{ type = "{kind}", formula = "~ {TERMS} + offset(log(hooks))" }}
        index = {{ response_scale = "target"{correction} }}
        uncertainty = {{ method = "bootstrap", replicates = 8 }}
    """)
    comparison = harness.verify_recipe(recipe, sets, live=True)
    values = comparison.values.set_index(["table", "row", "column"]).sort_index()
    assert values.loc[("main/bootstrap/counts", "lost a level", "value"), "r"] > 0
    assert list(values.loc["main/index", :, "se"]["verdict"]) == ["equal"] * 4
    assert not comparison.count("different")
