"""Made-up tables whose columns are parted by spaces."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from harness.parity.discovery import find_rscript

CASES = Path(__file__).parent / "made_up"
EXPECTED = pd.DataFrame(
    {
        "year": [2001, 2002, 2003],
        "port": ["Las Palmas", "Vigo", "Vigo"],
        "sst": [21.5, None, 9.25],
        "catch": [3, 0, 12],
    }
)
QUOTED = 'year port sst catch\n2001 "Las Palmas" 21.5 3\n2002 Vigo NA 0\n2003 Vigo 9.25 12\n'
LEFT = """\
year  port        sst   catch
2001  Las Palmas  21.5  3
2002  Vigo              0
2003  Vigo        9.25  12
"""
RIGHT = """\
  year       port   sst catch
1 2001 Las Palmas 21.50     3
2 2002       Vigo    NA     0
3 2003       Vigo  9.25    12
"""
SAVED = {
    "quoted": QUOTED,
    "windows lines": QUOTED.replace("\n", " \r\n"),
    "runs of spaces and tabs": QUOTED.replace(" 2", " \t 2").replace(" V", "\t\tV"),
    "decimal commas": QUOTED.replace(".", ","),
    "header behind a hash": "# " + QUOTED,
    "SAS's missing": QUOTED.replace("NA", "."),
    "aligned left": LEFT,
    "printed by R": RIGHT,
}


def read(tmp_path, content, **options):
    (tmp_path / "sets.txt").write_bytes(content.encode())
    return harness.read_table(tmp_path / "sets.txt", **options).drop(columns="", errors="ignore")


def test_the_fit_is_that_of_read_table():
    sets = harness.read_table(CASES / "write_table.txt")
    assert len(sets) == 120
    estimates = harness.glm("catch ~ area", sets, "poisson").coefficients["estimate"]
    np.testing.assert_allclose(estimates, [2.39790, 0.42205], atol=5e-6)


@pytest.mark.filterwarnings("error::harness.HarnessWarning")
@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_spaced(tmp_path, form):
    pd.testing.assert_frame_equal(read(tmp_path, SAVED[form]), EXPECTED)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Logbook of Vigo 2001\n\n" + QUOTED, "1 line above the header"),
        ("A made up logbook\n" + QUOTED, "1 line above the header"),
        ("# Made up, for a test\n# 2001 to 2003\n" + QUOTED, "2 lines above the header"),
        (QUOTED.replace("2003", "# 2 sets were lost\n2003"), "1 line of comments"),
        (LEFT.replace("\n", "\n----  ----------  ----  -----\n", 1), "1 line of comments or rules"),
        (QUOTED + "Source: observers, 2004\n", "1 line below the table"),
        (QUOTED + "Total 15\n", "1 line below the table"),
        (QUOTED.replace("\n", "\n- - (°C) (fish)\n", 1), "a row of units"),
        (QUOTED.replace("2003", "year port sst catch\n2003"), "1 repeat of the header"),
    ],
)
def test_what_is_skipped_is_counted(tmp_path, content, note):
    with pytest.warns(harness.HarnessWarning, match=note):
        pd.testing.assert_frame_equal(read(tmp_path, content), EXPECTED)


def test_what_r_prints_for_row_names_and_missing_text(tmp_path):
    content = "           port catch\nBlue Fin   Vigo     3\nStarfisher <NA>    12\n"
    expected = pd.DataFrame({"port": ["Vigo", None], "catch": [3, 12]})
    pd.testing.assert_frame_equal(read(tmp_path, content), expected)


def test_skip_names_the_header(tmp_path):
    pd.testing.assert_frame_equal(read(tmp_path, "a b c d\n1 2 3 4\n" + QUOTED, skip=2), EXPECTED)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (QUOTED.replace('"', ""), "line 2: expected 4 values between spaces but found 5"),
        (QUOTED.replace(" NA", ""), "line 3: expected 4 values between spaces but found 3"),
        ("year port catch\n2001 Las Palmas 3\n2001 La Paz 14\n", "line 2: expected 3 values"),
        ("set time catch\n1 2001-01-05 03:00 3\n12 2001-01-06 04:00 5\n", "line 2: expected 3"),
    ],
)
def test_rows_that_do_not_fit_the_header_are_refused(tmp_path, content, expected):
    with pytest.raises(harness.InputError, match=rf"sets\.txt, {expected}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "headers"),
    [
        ("home port\nLas Palmas\nA Coruña\n", ["home port"]),
        ("set no,hook count\nA 1,2 000\nB 2,3 000\n", ["set no", "hook count"]),
        ("set no\thook count\nA 1\t2 000\nB 2\t3 000\n", ["set no", "hook count"]),
    ],
)
def test_spaces_within_other_files_part_nothing(tmp_path, content, headers):
    assert list(read(tmp_path, content).columns) == headers


WRITE_IN_R = r"""
d <- data.frame(year = 2001:2003, `home port` = c("Vigo, Spain", "the \"old\" quay", "#3 O'Neil"),
                note = c("", NA, "a\tb"), sst = c(21.5, NA, 1e-5), check.names = FALSE)
d$at <- as.POSIXct("2004-01-31 03:30", tz = "UTC") + c(0, NA, 60)
write.csv(d, "sets.csv", row.names = FALSE)
write.table(d, "default.txt")
write.table(d, "unnamed.txt", row.names = FALSE)
write.table(d, "corner.txt", col.names = NA)
write.table(d, "doubled.txt", qmethod = "double", dec = ",")
"""


@pytest.mark.r
def test_what_write_table_writes(tmp_path):
    (tmp_path / "write.R").write_text(WRITE_IN_R)
    subprocess.run([find_rscript(), "write.R"], cwd=tmp_path, check=True)
    expected = harness.read_table(tmp_path / "sets.csv")
    for name in ("default", "unnamed", "corner", "doubled"):
        found = read(tmp_path, (tmp_path / f"{name}.txt").read_text())
        pd.testing.assert_frame_equal(found, expected)
    comparison = harness.verify_call("glm(catch ~ area, poisson)", CASES / "write_table.txt")
    assert comparison.coefficients_equal == (2, 2)
