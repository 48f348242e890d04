"""Codes that look like numbers, and numbers that were stored as text. All tables are made up."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from harness.formula.screening import twin_levels
from tests.tables.sheets import workbook

CASES = Path(__file__).parent / "made_up"
pytestmark = pytest.mark.filterwarnings("error::harness.HarnessWarning")


def column(tmp_path, header, cells, **options):
    """As it is read from a sheet whose other numbers are stored as numbers."""
    rows = [["year", header], *([2001 + k, cell] for k, cell in enumerate(cells))]
    found = harness.read_table(workbook(tmp_path / "sets.xlsx", sets=rows), **options)
    return [None if pd.isna(cell) else cell for cell in found[header]]


def test_areas_stored_as_text_are_those_of_readxl():
    areas = harness.read_table(CASES / "text_codes.xlsx")["area"]
    assert areas.value_counts().to_dict() == {"7.1": 42, "7.10": 26, "7.2": 52}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("x", ["7.1", "7.10", "7.2"]),
        ("x", ["7,1", "7,10"]),
        ("x", ["007", "012", "130"]),
        ("x", ["31E5", "32E6"]),
        ("x", ["12345678901234567", "12345678901234568"]),
        ("x", ["T", "F"]),
        ("x", ["7.1", None, "7.10"]),
        ("Area", ["7.1", "7.2"]),
        ("area", ["7", "7.0"]),
        ("vessel_number", ["15", "27"]),
    ],
)
def test_codes_stay_text(tmp_path, header, cells):
    assert column(tmp_path, header, cells) == cells


def test_one_code_typed_as_text_keeps_its_column_text(tmp_path):
    assert column(tmp_path, "area", [7.1, "7.10", 7.2]) == ["7.1", "7.10", "7.2"]


def test_codes_keep_the_order_of_their_numbers(tmp_path):
    rows = [["area", "catch"], ["10", 6], ["9", 2], ["11", 8]]
    with pytest.warns(harness.HarnessWarning, match="area is stored as text"):
        sets = harness.read_table(workbook(tmp_path / "sets.xlsx", sets=rows))
    estimates = harness.glm("catch ~ area", sets, "poisson").coefficients["estimate"]
    assert list(estimates.index) == ["(Intercept)", "area10", "area11"]
    np.testing.assert_allclose(np.exp(estimates), [2, 3, 4])


@pytest.mark.parametrize(
    ("header", "cells", "numbers"),
    [
        ("month", ["01", "02", "11"], [1, 2, 11]),
        ("hooks", ["0800", "1200"], [800, 1200]),
        ("sst", ["21.5", "21.50", 20.25], [21.5, 21.5, 20.25]),
        ("hooks_per_trip", ["800", "900"], [800, 900]),
        ("area_swept", ["0.10", "0.1"], [0.1, 0.1]),
        ("x", ["3", "3.0", 4], [3, 3, 4]),
        ("x", ["TRUE", "FALSE"], [True, False]),
    ],
)
def test_quantities_stored_as_text_are_numbers(tmp_path, header, cells, numbers):
    assert column(tmp_path, header, cells) == numbers


def test_a_sheet_of_nothing_but_text_is_read_as_its_csv_file_is(tmp_path):
    lines = ["year,area,hooks,moon,night", "2001,1,800,0.50,T", "2002,10,950,NA,F", "2002,2,70,1,F"]
    (tmp_path / "sets.csv").write_text("\n".join(lines))
    path = workbook(tmp_path / "sets.xlsx", sets=[line.split(",") for line in lines])
    with pytest.warns(harness.HarnessWarning, match='text in area, moon is .* --text "area"'):
        found = harness.read_table(path)
    pd.testing.assert_frame_equal(found, harness.read_table(tmp_path / "sets.csv"))


def test_na_among_codes_of_two_capitals(tmp_path):
    with pytest.warns(harness.HarnessWarning, match="NA is read as a code"):
        assert column(tmp_path, "ocean", ["SA", "NA"]) == ["SA", "NA"]
    assert column(tmp_path, "ocean", ["SA", "NA"], missing="NA") == ["SA", None]
    assert column(tmp_path, "port", ["Vigo", "NA"]) == ["Vigo", None]


CODES = 'Sub Area,day,catch\n7.1,01/02/03,2\n7.10,04/05/06,6\nNA,04/05/06,1\n"4,700",04/05/06,8\n'


def test_the_option_keeps_what_was_written(tmp_path):
    (tmp_path / "sets.csv").write_text(CODES)
    found = harness.read_table(
        tmp_path / "sets.csv", text=["sub_area", "day"], dates="dmy", missing="4,700"
    )
    assert found["Sub Area"].dropna().tolist() == ["7.1", "7.10"]
    assert found["day"][0] == "01/02/03"
    assert found["catch"].tolist() == [2, 6, 1, 8]


def test_the_option_on_stored_numbers(tmp_path):
    assert column(tmp_path, "hooks", [800, None, 2.5], text="hooks") == ["800", None, "2.5"]
    pd.DataFrame({"boat": [100000.0, np.nan]}).to_parquet(tmp_path / "sets.parquet")
    boats = harness.read_table(tmp_path / "sets.parquet", text="boat")["boat"]
    assert boats.fillna("none").tolist() == ["100000", "none"]


def test_the_option_names_a_column(tmp_path):
    (tmp_path / "sets.csv").write_text(CODES)
    with pytest.raises(harness.InputError, match=r"sets\.csv has no column cach .* mean catch"):
        harness.read_table(tmp_path / "sets.csv", text="cach")


def test_codes_that_merge_in_a_csv_file_are_told_and_the_flag_parts_them(tmp_path, cli):
    (tmp_path / "sets.csv").write_text("area,catch\n7.1,2\n7.10,6\n7.2,4\n")
    command = ["fit", tmp_path / "sets.csv", "glm(catch ~ factor(area), poisson)"]
    with warnings.catch_warnings(action="always"):
        assert "7.1 and 7.10 are read as one number" in cli(*command).stderr
    assert "factor(area)7.10" in cli(*command, "--text", "area").stdout


@pytest.mark.r
def test_r_sees_the_same_codes(tmp_path, cli):
    call = "glm(catch ~ area, poisson)"
    assert harness.verify_call(call, CASES / "text_codes.xlsx").coefficients_equal == (3, 3)
    harness.read_table(CASES / "text_codes.xlsx").to_csv(tmp_path / "sets.csv", index=False)
    result = cli("verify", "--data", tmp_path / "sets.csv", "--call", call, "--text", "area")
    assert result.exit_code == 0 and "3 of 3" in result.stdout


@pytest.mark.parametrize(
    "levels",
    [
        ("Vigo", "Vigo."),
        ("St. John's", "St Johns"),
        ("O´Neil", "O’Neil"),
        ("LL-1", "LL_1"),
        ("A-1", "A1"),
        ("ＪＰＮ", "JPN"),
        ("第８丸", "第8丸"),
        ("ﾏｸﾞﾛ", "マグロ"),
        ("7.1", "7,1"),
        ("7.1", "7.1."),
        ("-1", "−1"),
    ],
)
def test_twin_levels(levels):
    (warning,) = twin_levels("port", [*levels, "Kochi"])
    assert f'punctuation or full-width letters: "{levels[0]}" and "{levels[1]}".' in warning


@pytest.mark.parametrize(
    "levels",
    [
        ("7.1", "71", "7.10"),
        ("-1", "1", "−2", "2"),
        (".5", "5", "-.5", "-5"),
        ("1-12", "11-2", "112"),
        ("<10", ">10", "10", "10+"),
        ("(-5,5]", "(5,5]", "(-5,-5]"),
        ("-", "?", ""),
        ("ハハ", "パパ"),
    ],
)
def test_levels_that_are_no_twins(levels):
    assert twin_levels("area", levels) == []
