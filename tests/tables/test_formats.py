"""One simulated table in every format. The files are written by R and by other libraries."""

import datetime
import decimal
import subprocess

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

import harness
from harness.parity.discovery import find_rscript
from harness.tables.dataset import Dataset
from tests.tables.sheets import workbook

CALL = "glm(catch ~ factor(year(day)) + port + night + sst + offset(log(hooks)), poisson, d)"
rng = np.random.default_rng(1)
SETS = pd.DataFrame(
    {
        "day": pd.date_range("2001-01-13", periods=60, freq="17D"),
        "port": ["Vigo", "Ålesund", "kochi"] * 20,
        "night": rng.random(60) < 0.5,
        "sst": [np.nan, *rng.uniform(9, 25, 59).round(3)],
        "hooks": rng.integers(800, 4700, 60),
        "catch": rng.poisson(6, 60),
    }
)
SAVE_IN_R = """
d <- read.csv("sets.csv", encoding = "UTF-8")
d$day <- as.Date(d$day)
saveRDS(d, "sets.rds")
saveRDS(d, "old.rds", version = 2, compress = "xz")
fit <- lm(catch ~ sst, d)
save(d, fit, file = "sets.RData", compress = "bzip2")
d$port <- factor(d$port, c("Vigo", "unused", "kochi", "\\u00c5lesund"))
d$depth <- ordered(rep(c("shallow", NA, "mid", "deep"), 15), c("shallow", "mid", "deep"))
d$depth <- .Internal(wrap_meta(d$depth, 0L, 0L))
d$hbf <- c(NA, 2:60)
d$set <- 1:60
saveRDS(d, "factors.rds")
other <- data.frame(at = as.POSIXct("2001-01-01 03:00", tz = "Asia/Tokyo"), m = I(matrix(1:2, 1)))
save(d, other, file = "two.rda")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    SETS.assign(night=SETS["night"].astype(str).str.upper()).to_csv(
        folder / "sets.csv", index=False
    )
    SETS.to_excel(folder / "sets.xlsx", index=False)
    SETS.to_parquet(folder / "sets.parquet", row_group_size=7)
    return folder


@pytest.fixture(scope="module")
def saved_by_r(r, folder):
    (folder / "save.R").write_text(SAVE_IN_R, "utf-8")
    subprocess.run([find_rscript(), "save.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["sets.xlsx", "sets.parquet", "sets.rds", "old.rds", "sets.RData"])
def test_every_format_gives_the_fit_of_the_csv_file_and_of_r(saved_by_r, name):
    fits = [harness.fit_call(CALL, harness.read_table(saved_by_r / n)) for n in ("sets.csv", name)]
    pd.testing.assert_frame_equal(*(fit.coefficients for fit in fits), check_exact=True)
    assert harness.verify_call(CALL, saved_by_r / name).coefficients_equal == (7, 7)


def test_factors_keep_their_levels(saved_by_r):
    data = Dataset.of(saved_by_r / "factors.rds")
    assert data.frame["port"].cat.categories.tolist() == ["Vigo", "unused", "kochi", "Ålesund"]
    assert data.for_r["format"] == "rds"
    comparison = harness.verify_call("glm(catch ~ port + depth + hbf + log(set), poisson)", data)
    assert comparison.passed and "depth.Q" in set(comparison.values["row"])


def test_one_of_several_objects(saved_by_r):
    with pytest.raises(harness.InputError, match=r"d, other\. Choose with --sheet"):
        harness.read_table(saved_by_r / "two.rda")
    with pytest.warns(harness.HarnessWarning, match="left out m"):
        other = harness.read_table(saved_by_r / "two.rda", sheet="other")
    assert other["at"].tolist() == [pd.Timestamp("2001-01-01 03:00")]


@pytest.fixture
def sas_file(tmp_path):
    data = SETS.assign(day=SETS["day"].dt.date, night=SETS["night"].astype(float))
    pyreadstat.write_sas7bdat(data, tmp_path / "sets.sas7bdat")
    return tmp_path / "sets.sas7bdat"


def test_sas(sas_file):
    found = harness.read_table(sas_file)
    pd.testing.assert_frame_equal(found, SETS.astype({"night": float}), check_dtype=False)


@pytest.mark.r
def test_sas_gives_the_fit_of_r(sas_file):
    assert harness.verify_call(CALL, sas_file).coefficients_equal == (7, 7)


def test_text_in_a_large_parquet_file_is_encoded_but_is_no_factor(folder, monkeypatch):
    monkeypatch.setattr("harness.tables.parquet._ENCODED_ROWS", 0)
    data = harness.read_table(folder / "sets.parquet")
    assert pa.types.is_dictionary(data["port"].dtype.pyarrow_dtype)
    formula = "catch ~ port + I(ifelse(night, port, 'x') == 'Vigo')"
    ours, plain = (harness.glm(formula, d[d["hooks"] > 999], collation="C") for d in (data, SETS))
    assert ours.coefficients.index[1:3].tolist() == ["portkochi", "portÅlesund"]
    pd.testing.assert_frame_equal(ours.coefficients, plain.coefficients)


def test_a_parquet_file_beyond_the_limit(folder, monkeypatch):
    monkeypatch.setattr("harness.tables.parquet.MOST_CELLS", SETS.size - 1)
    with pytest.raises(harness.InputError, match="60 rows of 6 columns, and the limit is 359"):
        harness.read_table(folder / "sets.parquet")


def test_parquets_own_types(tmp_path):
    table = {
        "gear": pa.DictionaryArray.from_arrays([1, 0, None], ["shallow", "deep"], ordered=True),
        "hooks": pa.array([900, None, -999], pa.int16()),
        "kg": [decimal.Decimal("0.3"), decimal.Decimal("1234.7"), None],
        "day": [datetime.date(2001, 12, 31), None, None],
    }
    parquet.write_table(pa.table(table), tmp_path / "sets")
    data = harness.read_table(tmp_path / "sets", missing=-999)
    assert data["gear"].dtype == pd.CategoricalDtype(["shallow", "deep"], ordered=True)
    assert data["hooks"].tolist() == [900, pd.NA, pd.NA]
    assert data["kg"].tolist()[:2] == [0.3, 1234.7]
    assert data["day"][0] == pd.Timestamp("2001-12-31")


def test_a_workbook_as_people_keep_it(tmp_path):
    rows = [
        [None, "Logbook"],
        [],
        [None, "Year", "Hooks\nset", "lat", "sst"],
        [None, 2001, "4.700", 35.125, "21,5"],
        [None, "2002", 900, 36.375, "."],
        [None, "Total", 5600],
    ]
    path = workbook(tmp_path / "sets.xlsx", notes=[["Made in", 2003], ["Sets", 2]], sets=rows)
    with pytest.warns(harness.HarnessWarning, match="sheet sets: skipped"):
        data = harness.read_table(path)
    expected = {"Year": [2001, 2002], "Hooks set": [4700, 900], "lat": [35.125, 36.375]}
    pd.testing.assert_frame_equal(data, pd.DataFrame(expected | {"sst": [21.5, None]}))


def test_one_of_several_sheets(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx", north=[["a", "b"], [1, 2], [3, 4]], south=[["a", "b"], [5, 6]]
    )
    with pytest.raises(harness.InputError, match=r"north, south\. Choose with --sheet"):
        harness.read_table(path)
    with pytest.raises(harness.InputError, match="Did you mean south"):
        harness.read_table(path, sheet="souht")
    assert harness.read_table(path, sheet="South")["b"].tolist() == [6]
