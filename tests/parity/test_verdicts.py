"""A pass rests on what the data determine. Errors are planted on Python's side."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from harness.cpue.rates import IndexEstimator
from harness.parity import determined
from harness.parity.cases import bundled_cases
from harness.parity.comparison import compare_tables
from harness.parity.reference import RTable
from harness.parity.tolerances import TOLERANCES
from tests.study.recipes import step

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
HERE = Path(__file__).parent
NO_CATCH_IN_BASE_YEAR = HERE / "released" / "simulated.csv"
SEPARATED = "glm.nb(catch ~ factor(year) + sst + offset(log(hooks)), d)"
DIVERGING = "glm(I(catch > 5) ~ area + offset(day), binomial, d)"


def verdicts(ours, theirs, spread=None, name="main/index"):
    """Of one row, whose numbers are given by column."""

    def as_lists(row):
        return row and {column: [value] for column, value in row.items()}

    table = RTable(rows=["2001"], values=as_lists(theirs), spread=as_lists(spread))
    mine = pd.DataFrame(ours, index=["2001"])
    values, _ = compare_tables({name: mine}, {name: table}, lambda name: TOLERANCES["study"])
    return list(values["verdict"])


@pytest.mark.parametrize(
    ("name", "column"),
    [
        *(("main/index", column) for column in ("index", "nominal", "scaled", "lower", "upper")),
        ("main/stepwise", "+ area"),
        ("main/catch", "weight"),
    ],
)
@pytest.mark.parametrize("size", [1, 1e-12, 1e-100])
def test_no_floor_passes_a_tiny_rate(name, column, size):
    assert verdicts({column: size * 1.00001}, {column: size}, name=name) == ["different"]
    assert verdicts({column: size * 1.0000001}, {column: size}, name=name) == ["equal"]


def test_the_floor_of_an_error_shrinks_with_its_index():
    theirs = {"index": 1e-12, "se": 1e-13}
    assert verdicts(theirs | {"se": 2e-13}, theirs) == ["equal", "different"]
    assert verdicts({"index": 1, "se": 1e-16}, {"index": 1, "se": 0}) == ["equal", "equal"]


@pytest.mark.parametrize(("ours", "verdict"), [(1.005, "not identified"), (890, "different")])
def test_a_number_that_is_not_identified_must_lie_near_rs_spread(ours, verdict):
    assert verdicts({"index": ours}, {"index": 1}, {"index": 0.001}) == [verdict]


def test_a_loose_estimate_does_not_free_its_standard_error():
    theirs = {"estimate": -30, "std_error": 1e6, "statistic": -3e-5}
    spread = {"estimate": 1e-4, "std_error": 0, "statistic": 1e-10}
    found = verdicts(theirs | {"std_error": 2e6}, theirs, spread, "coefficients")
    assert found == ["not identified", "different", "not identified"]


@pytest.mark.r
def test_fitted_means_stand_in_for_coefficients_that_are_not_identified(monkeypatch):
    comparison = harness.verify_call(SEPARATED, NO_CATCH_IN_BASE_YEAR)
    fitted = comparison.values[comparison.values["table"] == "fitted means"]
    assert comparison.passed
    assert comparison.coefficients_equal == (1, 5)
    assert list(fitted["verdict"]) == ["equal"] * 10

    honest = determined.fitted_means
    planted = np.where(np.arange(100) == 60, 1.001, 1)
    monkeypatch.setattr(determined, "fitted_means", lambda model, mu: honest(model, mu * planted))
    assert harness.verify_call(SEPARATED, NO_CATCH_IN_BASE_YEAR).outcome == "FAIL"


@pytest.mark.r
def test_two_fits_that_diverge_are_inconclusive(cli, tmp_path):
    data = HERE / "simulated_both_diverge.csv"
    result = cli("verify", "--data", data, "--call", DIVERGING, "--out", tmp_path)
    assert (result.exit_code, result.stdout.split()[0]) == (1, "INCONCLUSIVE")
    assert "INCONCLUSIVE" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(AssertionError, match="INCONCLUSIVE"):
        fit = harness.fit_call(DIVERGING, harness.read_table(data))
        harness.testing.assert_matches_r(fit, DIVERGING, data)


def test_a_comparison_of_nothing_is_no_pass():
    comparison = bundled_cases()["traps/nb_theta"].verify()
    assert replace(comparison, values=comparison.values.iloc[:0]).outcome == "INCONCLUSIVE"


def test_the_verdict_says_when_neither_side_converged(cli):
    assert "but neither side converged" in cli("verify", "traps/nb_theta_limit").stdout
    assert "converged" not in cli("verify", "traps/nb_theta").stdout


def write_study(folder, data, steps, model):
    keys = "\n".join(f"{key} = {value!r}" for key, value in data.items())
    path = folder / "study.toml"
    path.write_text(f"[data]\n{keys}\n{steps}\n[model]\n{model}\n", "utf-8")
    return path


@pytest.mark.r
def test_a_study_that_did_not_converge_shows_both_sides_warnings(cli, real_data, tmp_path):
    recipe = write_study(
        tmp_path,
        {"year": "Year", "catch": "BSHn", "effort": "Hooks", "per": 1000},
        step("keep", where='Hooks > 0 & Year >= 2015 & Flag %in% c("CHN", "JPN")'),
        'type = "delta-gamma"\nformula = "~ factor(Year) + factor(Month) + LatC5"',
    )
    result = cli("verify", recipe, "--data", real_data / "iattc_ll_shark_cells.csv")
    assert "neither side converged in main/positive" in result.stdout.splitlines()[0]
    assert "positive part: The fit did not converge" in result.stderr
    assert "R warned: glm.fit: algorithm did not converge" in result.stderr


@pytest.mark.r
@pytest.mark.parametrize(
    ("terms", "outcome"),
    [
        # Stations that never catch are left out, and all the rest is determined.
        ("factor(year) + factor(station)", "PASS"),
        (
            "factor(year) * I(latitude > 54) + I(longitude > -132) * I(depth_m > 150)",
            "INCONCLUSIVE",
        ),
    ],
)
def test_an_index_that_is_rounding_error_is_no_pass(
    real_data, tmp_path, monkeypatch, terms, outcome
):
    where = 'usable == "Y" & hooks_observed > 0 & year >= 2010 & year <= 2017 & latitude > 53'
    recipe = write_study(
        tmp_path,
        {"year": "year", "catch": "blue_shark", "effort": "hooks_observed", "per": 1000},
        step("keep", where=where),
        f'type = "negative-binomial"\nformula = "~ {terms} + offset(log(hooks_observed))"',
    )
    options = {"data": real_data / "iphc_bc_longline_sets.csv", "reference": tmp_path / "r.json"}
    comparison = harness.verify_recipe(recipe, record=True, **options)
    assert comparison.outcome == outcome
    is_loose = any(doubt.startswith("main/index is not identified") for doubt in comparison.doubts)
    assert is_loose == (outcome == "INCONCLUSIVE")

    honest = IndexEstimator.rates
    monkeypatch.setattr(IndexEstimator, "rates", lambda *arguments: 890 * honest(*arguments))
    assert harness.verify_recipe(recipe, **options).outcome == "FAIL"
