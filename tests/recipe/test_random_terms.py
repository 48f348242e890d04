"""Random terms in a recipe, on simulated sets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from benchmarks import leaving_vessels
from harness.cpue.model_types import MODEL_TYPES
from harness.recipe.loading import load_recipe
from tests.recipe.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
RECIPE = Path(__file__).parents[1] / "contract" / "random_terms.toml"
FLEET = leaving_vessels.logbook(1, n_years=4)
FORMULA = "~ factor(year) + (1 | vessel) + offset(log(hooks))"


def run(folder, kind="negative-binomial", model=None, **tables):
    model = {"type": kind, "formula": FORMULA, **(model or {})}
    return Study(folder).run(FLEET, data={"per": 1000, "simulated": True}, model=model, **tables)


@pytest.mark.parametrize("live", [False, pytest.param(True, marks=pytest.mark.r)])
def test_every_type_with_a_random_term_agrees_with_r_at_every_stage(live):
    assert {one.model.type for one in load_recipe(RECIPE).analyses.values()} == MODEL_TYPES.keys()
    comparison = harness.verify_recipe(RECIPE, live=live)
    assert comparison.passed, comparison
    assert not comparison.count("not identified")
    assert "cross_validation" in set(comparison.values["table"])


@pytest.mark.parametrize("kind", ["negative-binomial", "hurdle-poisson", "delta-lognormal"])
def test_health_diagnostics_and_report(tmp_path, kind):
    result = run(tmp_path, kind, refits=True, catch={})
    assert not {"not run", "stop"} & set(result.health["level"])
    departures = np.log(result.index["index"] / leaving_vessels.TRUTH[:4])
    assert (abs(departures) < 3 * result.index["cv"]).all()
    diagnostics = harness.diagnose(result)
    assert abs(diagnostics.residuals["quantile"].std() - 1) < 0.6
    assert any("vessel" in term for term in diagnostics.influence["term"])
    result.save(tmp_path / "out")
    assert (tmp_path / "out" / "variances.csv").exists()


@pytest.mark.parametrize("function", ["glmmTMB", "lmer"])
def test_a_vessel_that_is_drawn_twice_is_two(function):
    call = f"{function}(log(catch + 1) ~ factor(year) + (1 | vessel), REML = FALSE)"
    counts = np.where(FLEET["vessel"] < 10, 2.0, FLEET["vessel"] < 30)
    twins = FLEET.query("vessel < 10").eval("vessel = vessel + 100")
    expected = harness.fit_call(call, pd.concat([FLEET.query("vessel < 30"), twins]))
    refitter = harness.fit_call(call, FLEET)._model.unit_refitter(FLEET["vessel"].to_numpy())
    (found,) = refitter.to(counts[None])
    estimates = expected.coefficients["estimate"]
    np.testing.assert_allclose(found.predictors[0].coefficients, estimates, rtol=1e-6)


def test_cross_validation_uses_the_effects_of_known_vessels_only(tmp_path):
    candidates = [
        {"name": "main"},
        {"name": "none", "formula": FORMULA.replace("(1 | vessel) +", "")},
    ]
    by_set = run(tmp_path, candidates=candidates, cross_validation={}).cross_validation
    assert by_set.loc["none", "delta_deviance"] > 4 * by_set.loc["none", "delta_se"]
    asked = {"unit": "vessel"}
    by_vessel = run(tmp_path, candidates=candidates, cross_validation=asked).cross_validation
    assert by_vessel.loc["main", "deviance"] > 1.2 * by_set.loc["main", "deviance"]


def test_the_index_of_a_fleet_that_loses_its_poor_vessels():
    found = {name: leaving_vessels.measure(own, 6) for name, own in leaving_vessels.TERMS.items()}
    assert found[leaving_vessels.RANDOM]["trend"] == pytest.approx(0.5, abs=0.06)
    assert found[leaving_vessels.WITHOUT]["trend"] > 0.6


@pytest.mark.parametrize(
    ("kind", "model", "words"),
    [
        ("poisson", {"select": "both"}, "not supported with a random term"),
        ("tweedie", {"power": 1.5}, "not supported with a random term"),
        ("poisson", {"formula": f"{FORMULA} + s(hooks)"}, r's\(vessel, bs = "re"\)'),
        ("poisson", {"formula": "~ factor(year) + (system(x) | vessel)"}, "system"),
        ("delta-glimmix", {"formula": "~ factor(year) + (hooks | vessel)"}, "random slope"),
        ("hurdle-poisson", {"zero": "~ offset(log(hooks))"}, "act the other way"),
    ],
)
def test_what_a_recipe_cannot_do_with_random_terms_is_an_error(tmp_path, kind, model, words):
    with pytest.raises(harness.InputError, match=words):
        run(tmp_path, kind, model)


def test_pooled_sets_cannot_be_resampled_by_vessel(tmp_path):
    asked = {"method": "bootstrap", "unit": "vessel"}
    with pytest.raises(harness.InputError, match="by vessel is not supported"):
        run(tmp_path, "delta-glimmix", {"trials": "cell"}, uncertainty=asked)
