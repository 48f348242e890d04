"""Inputs on which ports commonly part from R. Each folder holds what R 4.2.2 printed."""

import warnings

import pytest

import harness
from harness.files.bundled import REFERENCE_OUTPUTS

TRAPS = REFERENCE_OUTPUTS / "data" / "traps"
EXACT = ["all_positive_year", "decile_ties", "empty_cell", "level_locale", "na_tokens", "nb_theta"]


def call(name):
    return (TRAPS / name / "call.R").read_text()


def fit(name, **options):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = harness.fit_call(
            call(name), harness.read_table(TRAPS / name / "data.csv"), **options
        )
    assert tuple(str(warning.message) for warning in raised) == result.warnings
    return result


@pytest.mark.parametrize("name", EXACT)
def test_the_command_prints_rs_text(cli, name):
    printed = cli("fit", TRAPS / name / "data.csv", call(name))
    assert printed.stdout == (TRAPS / name / "r_output.txt").read_text("utf-8")


@pytest.mark.parametrize("name", [*EXACT, "nb_theta_limit"])
def test_the_printout_verifies(name):
    folder = TRAPS / name
    comparison = harness.verify_call(
        call(name), folder / "data.csv", against=folder / "r_output.txt"
    )
    assert comparison.passed, comparison
    loose = set(comparison.values.query("verdict == 'not identified'")["row"])
    assert loose <= ({"theta", "theta_std_error"} if name == "nb_theta_limit" else set())


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("all_positive_year", "every response is 1 for as.factor(year) = 2003"),
        ("empty_cell", "No row has as.factor(year) = 2003 with area = A"),
        ("na_tokens", "bait has a blank level"),
        ("nb_theta_limit", "theta is not identified"),
    ],
)
def test_the_warning_names_the_cause(name, expected):
    (warning,) = fit(name).warnings
    assert expected in warning


@pytest.mark.parametrize("name", ["decile_ties", "level_locale", "nb_theta"])
def test_a_sound_fit_has_no_warning(name):
    assert fit(name).warnings == ()


def test_standard_errors_are_those_where_r_stops():
    assert fit("decile_ties").coefficients["std_error"].iloc[5] == pytest.approx(
        0.2383595, abs=5e-8
    )


def test_c_collation_changes_the_base_level():
    assert "portBergen" not in fit("level_locale", collation="C").coefficients.index


def test_zero_hooks_names_the_file_row_and_column(cli):
    result = cli("fit", TRAPS / "zero_hooks" / "data.csv", call("zero_hooks"))
    assert (result.exit_code, result.stdout) == (2, "")
    assert "data.csv, row 11: hooks is 0" in result.stderr
    assert "subset = hooks > 0" in result.stderr
