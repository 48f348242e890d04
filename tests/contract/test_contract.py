"""Every fitter and every type of recipe does all that the others do. The logbook is simulated.

A new line in `FITTERS` or `MODEL_TYPES` fails here until it has a bundled case, or a variant in
`every_type.toml`.
"""

import ast
import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from harness.cpue.choosers import as_written
from harness.cpue.model_types import MODEL_TYPES
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.models.contract import FittedModel
from harness.models.fitters import FITTERS, parse_call
from harness.parity.cases import bundled_cases
from tests.recipe.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
RECIPE = Path(__file__).with_name("every_type.toml")
SETTINGS = tomllib.loads(RECIPE.read_text("utf-8"))
SETS = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_bycatch.csv").dropna()
MODELS = {
    model["type"]: SETTINGS["model"] | model
    for model in (SETTINGS["model"], *(one["model"] for one in SETTINGS["variants"].values()))
}


def case_of(function):
    cases = bundled_cases().values()
    return next(case for case in cases if parse_call(case.call).tree.function == function)


@pytest.mark.parametrize("function", FITTERS)
def test_a_fitter_fits_prints_and_verifies(cli, function):
    case = case_of(function)
    fit = harness.fit_call(case.call, harness.read_table(case.data))
    assert cli("fit", case.data, case.call).stdout.strip() == fit.summary().strip()
    printed = json.loads(cli("fit", case.data, case.call, "--json").stdout)
    assert [row["term"] for row in printed["coefficients"]] == list(fit.coefficients.index)
    assert {"deviance", "null_deviance", "df_null", "dispersion", "aic", "n"} <= printed.keys()
    assert fit.coefficients.index[-1] in fit._repr_html_()
    assert callable(getattr(harness, function.replace(".", "_")))
    assert case.verify().passed


@pytest.mark.parametrize("function", FITTERS)
def test_an_error_planted_in_a_fitters_result_is_caught(function):
    case = case_of(function)
    fit = harness.fit_call(case.call, harness.read_table(case.data))
    for column in ("estimate", "std_error"):
        wrong = fit.coefficients.copy()
        wrong.loc[wrong.index[-1], column] *= 1.001
        with pytest.raises(AssertionError, match=column):
            harness.testing.assert_matches_r(
                replace(fit, coefficients=wrong), case.call, case.data, reference=case.reference
            )


@pytest.mark.parametrize("function", FITTERS)
def test_a_refit_to_the_rows_themselves_is_the_fit(function):
    case = case_of(function)
    model = harness.fit_call(case.call, harness.read_table(case.data))._model
    (again,) = model.refitter().to(np.ones((1, len(model.frame.rows))))
    for ours, theirs in zip(again.predictors, model.parameters().predictors, strict=True):
        np.testing.assert_allclose(ours.coefficients, theirs.coefficients, rtol=1e-6)


@pytest.mark.parametrize("live", [False, pytest.param(True, marks=pytest.mark.r)])
def test_every_type_agrees_with_r_at_every_stage(live):
    assert MODELS.keys() == MODEL_TYPES.keys()
    comparison = harness.verify_recipe(RECIPE, live=live)
    assert comparison.passed, comparison
    assert comparison.against.startswith("live" if live else "stored")
    assert not comparison.count("not identified")
    compared = set(comparison.values["table"])
    for name in ("main", *SETTINGS["variants"]):
        stages = ("index", "covariance", "stepwise", "bootstrap/counts", "catch")
        assert {f"{name}/{stage}" for stage in stages} <= compared


def run(folder, kind, **changes):
    tables = {name: SETTINGS[name] for name in ("index", "uncertainty", "catch")}
    data = {"catch": "sharks", "per": 1000, "simulated": True}
    return Study(folder).run(SETS, data=data, model=MODELS[kind], **tables | changes)


def check_everything(folder, kind):
    """Also against the simulated truth, in which the log rate rises by 0.2 a year."""
    result = run(folder, kind, refits=True)
    assert "not run" not in set(result.health["level"])
    index = result.index
    assert (index["lower"] < index["index"]).all()
    assert (index["index"] < index["upper"]).all()
    departures = np.log(index["index"]) - 0.2 * index["year"]
    assert (abs(departures - departures.mean()) < 3 * index["cv"]).all()
    assert result.stages["main/bootstrap/counts"]["value"].tolist() == [40, 0, 0]

    catch = result.analyses["main"].catch
    observed = SETS[MODELS[kind].get("catch", "sharks")].sum()
    assert catch.loc[catch["fleet"].isna(), "number"].sum() == pytest.approx(observed, rel=0.15)

    diagnostics = harness.diagnose(result)
    assert np.isfinite(diagnostics.residuals["quantile"]).all()
    assert set(diagnostics.residuals["fit"]) == set(result.analyses["main"].fits)
    assert {"area", "fleet", "sst"} <= {t.split("_")[-1] for t in diagnostics.influence["term"]}
    last = diagnostics.steps.tail(len(index))
    np.testing.assert_allclose(last["scaled"], index["scaled"], rtol=1e-9)

    result.save(folder / "out")
    figures = {path.stem.split("-")[0] for path in (folder / "out" / "figures").glob("*.svg")}
    assert {"index", "residuals", "influence", "steps", "catch", "retrospective"} <= figures
    assert "imulated" in (folder / "out" / "report.html").read_text("utf-8")
    assert harness.diff(folder / "out", folder / "out").passed
    return result


@pytest.mark.parametrize("kind", MODEL_TYPES)
def test_a_type_gives_index_bootstrap_catch_diagnostics_and_report(tmp_path, kind):
    check_everything(tmp_path, kind)


def test_every_fitter_but_lm_is_reached_by_a_type():
    """A smooth leads to mgcv, as in `smooths.toml`, and a random term to glmmTMB, not lme4."""
    calls = {part.call for kind in MODEL_TYPES.values() for part in kind.parts}
    assert {call.partition("(")[0] for call in calls} == FITTERS.keys() - {
        "lm",
        "gam",
        "bam",
        "glmmTMB",
        "glmer",
        "glmer.nb",
    }


def test_lm_can_stand_in_a_type(tmp_path, monkeypatch):
    """It is the same model as a Gaussian `glm`, so the results must be the same."""
    expected = run(tmp_path, "delta-lognormal").index
    kind = MODEL_TYPES["delta-lognormal"]
    binomial, positive = kind.parts
    with_lm = replace(kind, parts=(binomial, replace(positive, call="lm()")), chooser=as_written)
    monkeypatch.setitem(MODEL_TYPES, "delta-lognormal", with_lm)
    result = check_everything(tmp_path, "delta-lognormal")
    assert isinstance(result.analyses["main"].fits["positive"], harness.LmFit)
    pd.testing.assert_frame_equal(result.index, expected, rtol=1e-9)


@pytest.mark.parametrize("kind", ["tweedie", "hurdle-negative-binomial", "delta-glimmix"])
def test_a_bootstrap_is_the_same_in_two_processes(tmp_path, monkeypatch, kind):
    monkeypatch.setattr("harness.cpue.bootstrap._MOST_IN_STACK", 1)
    many = {"method": "bootstrap", "replicates": 20}  # Three batches.
    alone = run(tmp_path, kind, uncertainty=many, index={}).index
    pd.testing.assert_frame_equal(harness.run(tmp_path / "recipe.toml", SETS, jobs=2).index, alone)


def descendants(kind):
    return {name for one in kind.__subclasses__() for name in (one.__name__, *descendants(one))}


def classes_tested(source):
    """The names that a module gives to `isinstance`, `issubclass` or `case`."""
    for node in ast.walk(ast.parse(source)):
        tested = []
        if isinstance(node, ast.MatchClass):
            tested = [node.cls]
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            tested = node.args[1:]
        for expression in tested:
            yield from (one.id for one in ast.walk(expression) if isinstance(one, ast.Name))


def test_nothing_downstream_tests_a_models_class():
    kinds = descendants(harness.Fit) | descendants(FittedModel)
    assert kinds & set(classes_tested("isinstance(fit, GlmFit | int)")) == {"GlmFit"}
    root = Path(harness.__file__).parent
    found = {
        path.relative_to(root).parent.as_posix()
        for path in root.rglob("*.py")
        if kinds & set(classes_tested(path.read_text("utf-8")))
    }
    # The statsmodels engine translates each kind of model that it takes.
    assert {place for place in found if not place.startswith("models")} <= {"parity/statsmodels"}
