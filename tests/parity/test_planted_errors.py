"""`verify` fails when something is wrong. Each test plants one error in a copy."""

import json
import shutil

import pytest

import harness
from harness.files.bundled import REFERENCE_OUTPUTS

TRAP = REFERENCE_OUTPUTS / "data" / "traps" / "nb_theta"
CALL = (TRAP / "call.R").read_text()


@pytest.fixture
def case(tmp_path):
    shutil.copytree(TRAP, tmp_path, dirs_exist_ok=True)
    shutil.copy(REFERENCE_OUTPUTS / "r" / "traps" / "nb_theta.json", tmp_path / "reference.json")
    return tmp_path


def edit_tables(case, change):
    reference = json.loads((case / "reference.json").read_text("utf-8"))
    change(reference["tables"])
    (case / "reference.json").write_text(json.dumps(reference))


def replace_in(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def failure(cli, *arguments):
    result = cli("verify", *arguments)
    assert result.exit_code == 1, result
    assert result.stdout.startswith("FAIL")
    return result.stdout


def test_the_untouched_case_passes_in_one_line(cli, case):
    result = cli("verify", case)
    assert (result.exit_code, len(result.stdout.splitlines())) == (0, 1)


@pytest.mark.parametrize("column", ["estimate", "std_error", "statistic", "p_value"])
def test_a_changed_coefficient(cli, case, column):
    def change(tables):
        tables["coefficients"]["values"][column][3] *= 1 + 1e-5

    edit_tables(case, change)
    assert f"sst {column}" in failure(cli, case)


def test_every_fit_statistic_is_compared(case):
    def change(tables):
        for name in ("counts", "statistics"):
            values = tables[name]["values"]["value"]
            values[:] = [value * (1 + 1e-5) + (name == "counts") for value in values]

    edit_tables(case, change)
    values = harness.verify_call(CALL, case / "data.csv", reference=case / "reference.json").values
    assert set(values.loc[values["table"] != "coefficients", "verdict"]) == {"different"}


def test_a_tiny_p_value_is_not_hidden_by_the_floor(cli, case):
    edit_tables(
        case, lambda tables: tables["coefficients"]["values"]["p_value"].__setitem__(0, 1e-12)
    )
    assert "(Intercept) p_value" in failure(cli, case)


def test_the_worst_row_comes_first(cli, case):
    def change(tables):
        tables["coefficients"]["values"]["estimate"][0] += 0.001
        tables["coefficients"]["values"]["estimate"][2] = "NA"

    edit_tables(case, change)
    lines = failure(cli, case).splitlines()
    assert lines[1].split() == ["Python", "R", "gap", "tolerance"]
    assert [line.split()[0] for line in lines[2:]] == ["as.factor(year)2003", "(Intercept)"]


def test_a_swapped_base_level(case):
    data = harness.read_table(case / "data.csv")
    swapped = data.assign(
        year=data["year"].astype("category").cat.reorder_categories([2002, 2001, 2003])
    )
    with pytest.raises(AssertionError, match=r"only R has as.factor\(year\)2002.*base level"):
        harness.testing.assert_matches_r(
            harness.fit_call(CALL, swapped),
            CALL,
            case / "data.csv",
            reference=case / "reference.json",
        )


def test_a_missing_coefficient_row(cli, case):
    def change(tables):
        table = tables["coefficients"]
        for column in (table["rows"], *table["values"].values(), *table["spread"].values()):
            column.pop()

    edit_tables(case, change)
    assert "only Python has sst" in failure(cli, case)


def test_a_missing_data_row(case):
    fit = harness.fit_call(CALL, harness.read_table(case / "data.csv").iloc[1:])
    with pytest.raises(AssertionError, match=r"counts n +35 +36"):
        harness.testing.assert_matches_r(
            fit, CALL, case / "data.csv", reference=case / "reference.json"
        )


def test_a_missing_table(cli, case):
    edit_tables(case, lambda tables: tables.pop("statistics"))
    assert "only Python has statistics" in failure(cli, case)


@pytest.mark.parametrize(
    ("name", "old", "new", "reason"),
    [
        ("data.csv", "21.3", "21.30", "the data have changed"),
        ("call.R", "sst", "I(sst)", "another call"),
        ("reference.json", '"collation": "en"', '"collation": "C"', "the collation C"),
    ],
)
def test_a_stale_reference(cli, case, name, old, new, reason):
    replace_in(case / name, old, new)
    output = failure(cli, case)
    assert "stale" in output
    assert reason in output


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [('"version": 1', '"version": 2', "Upgrade"), ("{", "", "not JSON"), ('"rows"', '"r"', "rows")],
)
def test_a_damaged_reference_is_bad_input(cli, case, old, new, expected):
    replace_in(case / "reference.json", old, new)
    result = cli("verify", case)
    assert result.exit_code == 2
    assert expected in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("0.11291", "0.11290", "sst estimate"),
        ("0.05545", "0.05546", "sst std_error"),
        ("8.14e-10", "8.15e-10", "(Intercept) p_value"),
        ("8.14e-10", "< 2e-16", "(Intercept) p_value"),
        ("-3.0932", "-3.0933", "deviance residual min"),
        ("259.76", "259.77", "aic"),
        ("on 32", "on 31", "df_residual"),
        ("Theta:  3.99", "Theta:  3.98", "theta"),
        ("-249.763", "-249.764", "2 x log-likelihood"),
        ("(year)2002 ", "(year)2001 ", "base level"),
        (
            "sst                  0.11291    0.05545   2.036   0.0417 *  \n",
            "",
            "only Python has sst",
        ),
    ],
)
def test_one_wrong_digit_in_a_printout(cli, case, old, new, expected):
    replace_in(case / "r_output.txt", old, new)
    options = "--data", case / "data.csv", "--call", CALL, "--against", case / "r_output.txt"
    assert expected in failure(cli, *options)


def test_a_separated_estimate_off_rs_path_is_not_excused(tmp_path):
    trap = TRAP.with_name("all_positive_year")
    printout = shutil.copy(trap / "r_output.txt", tmp_path / "r.txt")
    replace_in(printout, "20.0769", "23.0769")
    assert not harness.verify_call(
        (trap / "call.R").read_text(), trap / "data.csv", against=printout
    ).passed


@pytest.mark.r
def test_live_r_catches_another_model(case):
    fit = harness.glm(
        "catch ~ as.factor(year) + sst + offset(log(hooks))",
        harness.read_table(case / "data.csv"),
        "poisson",
    )
    with pytest.raises(AssertionError, match="FAIL"):
        harness.testing.assert_matches_r(fit, CALL, case / "data.csv")
