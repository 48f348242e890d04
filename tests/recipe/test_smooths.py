"""Smooths in a recipe, on simulated sets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from harness.cpue.model_types import MODEL_TYPES, Option
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.recipe.loading import load_recipe
from tests.recipe.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
RECIPE = Path(__file__).parents[1] / "contract" / "smooths.toml"
SETS = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_smooths.csv").dropna()
DATA = {"catch": "sharks", "per": 1000, "simulated": True}
EFFORT = "offset(log(hooks))"


def run(folder, terms, sets=SETS, kind="negative-binomial", model=None, **tables):
    model = {"type": kind, "formula": f"~ {terms} + {EFFORT}", **(model or {})}
    return Study(folder).run(sets, data=DATA, model=model, **tables)


@pytest.mark.parametrize("live", [False, pytest.param(True, marks=pytest.mark.r)])
def test_every_type_with_smooths_agrees_with_r_at_every_stage(live):
    smoothed = {a.model.type for a in load_recipe(RECIPE).analyses.values() if a.model.smooths}
    assert smoothed == {name for name, one in MODEL_TYPES.items() if Option.SMOOTHS in one.options}
    comparison = harness.verify_recipe(RECIPE, live=live)
    assert comparison.passed, comparison
    loose = comparison.values.query("verdict == 'not identified'")
    assert loose["table"].str.contains("smooth").all()


def test_a_smooth_of_position_is_a_mean_over_the_fished_cells(tmp_path):
    sets = SETS.assign(lon=SETS["lon"] // 6 * 6, lat=SETS["lat"] // 4 * 4)
    sets = sets[(sets["lon"] > 140) | (sets["lat"] > 25)]
    result = run(tmp_path, 'factor(year) + s(lon, lat, k = 10) + s(vessel, bs = "re")', sets)
    cells = sets[["lon", "lat"]].drop_duplicates().assign(hooks=1000)
    fit = result.analyses["main"].fits["count"]
    means = [
        fit.predict(cells.assign(year=year), "response", exclude="s(vessel)").mean()
        for year in result.index["year"]
    ]
    np.testing.assert_allclose(result.index["index"], means, rtol=1e-9)


def test_a_column_made_of_the_year_is_read_in_that_year(tmp_path):
    sets = SETS.assign(season="Y" + SETS["year"].astype(str))
    indices = [
        run(tmp_path, f"factor(year) + s(lon, lat, by = {by}, k = 6)", sets).index
        for by in ("factor(year)", "season")
    ]
    pd.testing.assert_frame_equal(*indices, rtol=1e-6)


def test_shuffled_sets_are_no_difference_and_another_basis_is_one(tmp_path):
    terms = "factor(year) + s(lon, lat, k = 12) + s(moon, k = 5)"
    run(tmp_path, terms).save(tmp_path / "old", figures=False)
    run(tmp_path, terms, SETS.sample(frac=1, random_state=1)).save(tmp_path / "same", figures=False)
    run(tmp_path, terms.replace("12", "13")).save(tmp_path / "other", figures=False)
    assert harness.diff(tmp_path / "old", tmp_path / "same").passed
    assert harness.diff(tmp_path / "old", tmp_path / "other").first_stage.startswith("main/count")
    assert "s(moon)" in (tmp_path / "old" / "smooths.csv").read_text("utf-8")


def test_the_influence_of_a_smooth_is_its_mean_by_year(tmp_path):
    sets = SETS.assign(sst=SETS["sst"] + SETS["year"] - 2002)
    result = run(tmp_path, "factor(year) + s(sst, k = 6) + s(lon, lat, k = 8)", sets)
    terms = result.analyses["main"].fits["count"].predict(sets, "terms")
    influence = harness.diagnose(result).influence.set_index("term")["overall"]
    for term in ("s(sst)", "s(lon,lat)"):
        by_year = terms[term].groupby(sets["year"]).mean() - terms[term].mean()
        assert influence[term] == pytest.approx(np.expm1(by_year.abs().mean()))


@pytest.mark.parametrize(
    ("terms", "changes", "words"),
    [
        ("factor(year) + s(sst)", {"kind": "hurdle-poisson"}, "not supported in a hurdle-poisson"),
        ("factor(year) + s(sst)", {"kind": "delta-glimmix"}, "not supported in a delta-glimmix"),
        ("factor(year) + s(sst)", {"model": {"select": "both"}}, "not supported with smooths"),
        ("factor(year) + sst", {"model": {"gamma": 1.4}}, "no formula has one"),
        ("factor(year) + s(sst)", {"model": {"knots": {"ssst": [1]}}}, "ssst is in no smooth"),
        ('factor(year) + s(sst, bs = "gp")', {}, 'the basis "gp" is not supported'),
        ("factor(year) + s(sst, by = year)", {}, r"write by = factor\(year\)"),
        ('s(factor(year), bs = "re")', {}, r"needs as.factor\(year\)"),
        (
            'factor(year) + s(vessel, bs = "re")',
            {"uncertainty": {"method": "bootstrap", "unit": "vessel"}},
            r"by vessel is not supported with s\(vessel\)",
        ),
    ],
)
def test_what_a_recipe_cannot_do_with_smooths_is_an_error(tmp_path, terms, changes, words):
    with pytest.raises(harness.InputError, match=words):
        run(tmp_path, terms, **changes)
