"""Made-up Stata, SPSS and SAS transport files."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import harness

CASES = Path(__file__).parent / "made_up"
DAYS = [datetime.date(1959, 12, 31), datetime.date(2004, 2, 29), None, datetime.date(2005, 1, 1)]
SETS = pd.DataFrame(
    {"DAY": DAYS, "AREA": ["7.1", "7.10", "7.1", "7.10"], "CATCH": [0, 2.5, np.nan, 7]}
)
WRITERS = {
    "Stata 8": lambda sets, path: pyreadstat.write_dta(sets, path, version=8),
    "Stata 15": lambda sets, path: pyreadstat.write_dta(sets, path, version=15),
    "SPSS": pyreadstat.write_sav,
    "SPSS compressed": lambda sets, path: pyreadstat.write_sav(sets, path, compress=True),
    "SPSS portable": pyreadstat.write_por,
    "transport 5": lambda sets, path: pyreadstat.write_xport(sets, path, file_format_version=5),
    "transport 8": lambda sets, path: pyreadstat.write_xport(sets, path, file_format_version=8),
}
LABELLED = [pyreadstat.write_dta, pyreadstat.write_sav]
pytestmark = pytest.mark.filterwarnings("error::harness.HarnessWarning")


def as_list(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "sets")


@pytest.mark.parametrize("name", ["stata.dta", "spss.sav"])
def test_the_same_sets_as_in_text(name):
    expected = harness.read_table(CASES / "write_table.txt").drop(columns="")
    pd.testing.assert_frame_equal(harness.read_table(CASES / name), expected, check_dtype=False)


@pytest.mark.parametrize("kind", WRITERS)
def test_dates_text_and_missing_values(path, kind):
    WRITERS[kind](SETS, path)
    found = harness.read_table(path)
    assert as_list(found["DAY"].dt.date) == DAYS
    assert found["AREA"].tolist() == ["7.1", "7.10", "7.1", "7.10"]
    assert as_list(found["CATCH"]) == [0, 2.5, None, 7]


@pytest.mark.r
@pytest.mark.parametrize("kind", ["Stata 15", "SPSS", "transport 5"])
def test_the_fit_of_r(path, kind):
    WRITERS[kind](pd.concat([SETS, SETS.assign(CATCH=[1.0, 4, 2, 9])]), path)
    assert harness.verify_call("lm(catch ~ area + month(day))", path).coefficients_equal == (3, 3)


@pytest.mark.parametrize(
    ("write", "display", "number", "expected"),
    [
        (pyreadstat.write_dta, "%tdDD/NN/CCYY", 366, "1961-01-01"),
        (pyreadstat.write_dta, "%tcCCYY-NN-DD_HH:MM", 90_000_000, "1960-01-02 01:00"),
        (pyreadstat.write_sav, "EDATE10", 86_400, "1582-10-15"),
        (pyreadstat.write_xport, "DDMMYYP10.", -1, "1959-12-31"),
        (pyreadstat.write_xport, "DATETIME20.", 3_600, "1960-01-01 01:00"),
    ],
)
def test_dates_count_from_each_programs_origin(path, write, display, number, expected):
    write(pd.DataFrame({"day": [float(number)]}), path, variable_format={"day": display})
    assert harness.read_table(path)["day"][0] == pd.Timestamp(expected)


@pytest.mark.parametrize("write", LABELLED)
def test_labels_make_a_factor_in_the_order_of_their_codes(path, write):
    labels = {"gear": {3: "deep", 1: "shallow", 2: "unused", 8: "other", 9: "other"}}
    write(pd.DataFrame({"gear": [3, 1, np.nan, 9]}), path, variable_value_labels=labels)
    gear = harness.read_table(path)["gear"]
    assert as_list(gear) == ["deep", "shallow", None, "other (9)"]
    assert list(gear.cat.categories) == ["shallow", "unused", "deep", "other (8)", "other (9)"]
    for missing in (9, "other"):
        assert as_list(harness.read_table(path, missing=missing)["gear"])[2:] == [None, None]


@pytest.mark.parametrize("write", LABELLED)
def test_a_quantity_with_one_label_stays_numbers(path, write):
    write(pd.DataFrame({"depth": [40, -9]}), path, variable_value_labels={"depth": {-9: "lost"}})
    with pytest.warns(harness.HarnessWarning, match='depth keeps its codes.* -9 is "lost"'):
        assert harness.read_table(path)["depth"].tolist() == [40, -9]
    assert as_list(harness.read_table(path, missing=-9)["depth"]) == [40, None]


def test_what_spss_declares_missing(path):
    pyreadstat.write_sav(
        pd.DataFrame({"gear": [1, 9, 2], "sst": [-5, 20, 99], "port": ["V", "?", "B"]}),
        path,
        variable_value_labels={
            "gear": {1: "a", 2: "b", 9: "unknown"},
            "port": {"V": "Vigo", "B": "Bueu"},
        },
        missing_ranges={"gear": [9], "sst": [{"lo": -9, "hi": -1}, 99], "port": ["?"]},
    )
    found = harness.read_table(path)
    assert list(found["gear"].cat.categories) == ["a", "b"]
    assert as_list(found["gear"]) == ["a", None, "b"]
    assert as_list(found["sst"]) == [None, 20, None]
    assert as_list(found["port"]) == ["Vigo", None, "Bueu"]


def test_statas_lettered_missing_values(path):
    pyreadstat.write_dta(
        pd.DataFrame({"gear": [1, "a", 2], "hooks": [900, 800, "b"]}),
        path,
        variable_value_labels={"gear": {1: "x", 2: "y", "a": "refused"}},
        missing_user_values={"gear": ["a"], "hooks": ["b"]},
    )
    found = harness.read_table(path)
    assert as_list(found["gear"]) == ["x", None, "y"]
    assert as_list(found["hooks"]) == [900, 800, None]


def test_one_of_several_data_sets_in_a_transport_file(path):
    parts = []
    for name, catch in (("NORTH", 3.0), ("SOUTH", 5.0)):
        sets = pd.DataFrame({"CATCH": [catch, 0]})
        pyreadstat.write_xport(sets, path, table_name=name, file_format_version=5)
        parts.append(Path(path).read_bytes())
    Path(path).write_bytes(parts[0] + parts[1][240:])  # Three records open a library.
    with pytest.raises(harness.InputError, match=r"NORTH, SOUTH\. Choose with --sheet"):
        harness.read_table(path)
    assert harness.read_table(path, sheet="north")["CATCH"].tolist() == [3, 0]
    assert harness.read_table(path, sheet="south")["CATCH"].tolist() == [5, 0]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short(path, kind):
    WRITERS[kind](pd.concat([SETS] * 50), path)
    content = Path(path).read_bytes()
    Path(path).write_bytes(content[: len(content) * 3 // 4 + 1])
    with pytest.raises(harness.InputError, match=r"sets (cannot be read|is damaged)"):
        harness.read_table(path)


def test_what_only_sas_reads(path):
    Path(path).write_bytes(b"**COMPRESSED** " * 5)
    with pytest.raises(harness.InputError, match="PROC CPORT"):
        harness.read_table(path)
