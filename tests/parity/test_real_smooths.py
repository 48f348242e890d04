"""Recipes with smooths and grids on public fishery files, against live R."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import harness
from harness.files.bundled import R_SCRIPTS
from harness.parity.discovery import find_rscript

pytestmark = pytest.mark.r

COD = """
data = { file = "qcs_pacific_cod.rda", year = "year", catch = "density", effort = "tows" }
prepare = [{ step = "derive", name = "tows", value = "1" }]
index = { grid = "qcs_grid.rda" }

[model]
type = "tweedie"
formula = "~ factor(year) + s(X, Y, k = 30) + s(log(depth), k = 5) + offset(log(tows))"
"""
COD_FILES = ("qcs_pacific_cod.rda", "qcs_grid.rda")
BLUE_SHARK = """
data = { year = "Year", catch = "BSHn", effort = "Hooks", per = 1000 }
prepare = [{ step = "keep", where = 'Hooks > 0 & Flag %in% c("CHN", "JPN")' }]

[model]
type = "negative-binomial"
formula = "~ factor(Year) + Flag + s(LonC5, LatC5, k = 30) + offset(log(Hooks))"
"""


@pytest.fixture
def cod(real_data, tmp_path):
    for name in COD_FILES:
        shutil.copy(real_data / name, tmp_path)
    (tmp_path / "cod.toml").write_text(COD, "utf-8")
    return tmp_path / "cod.toml"


def assert_the_index_is_rs(comparison):
    assert comparison.passed, comparison
    values = comparison.values
    index = values[values["table"] == "main/index"]
    assert {"index", "se"} <= set(index["column"])
    assert set(index["verdict"]) == {"equal"}


def test_pacific_cod_over_the_surveys_grid(cod):
    assert_the_index_is_rs(harness.verify_recipe(cod, live=True))


def test_pacific_cod_by_a_few_plain_lines_of_mgcv(cod):
    """R's search stops at its default tolerance, so the bound is a hundredth of an error."""
    command = [find_rscript(), R_SCRIPTS / "plain_cod_index.R", *COD_FILES]
    printed = subprocess.run(command, cwd=cod.parent, capture_output=True, check=True).stdout
    plain = pd.read_csv(io.BytesIO(printed))
    with pytest.warns(harness.HarnessWarning, match="no data"):
        result = harness.run(cod, refits=False)
    surveyed = result.index.query("n > 0").reset_index()
    assert list(surveyed["year"].astype(int)) == list(plain["year"])
    for column in ("index", "se"):
        gaps = (surveyed[column] - plain[column]) / plain["se"]
        assert np.abs(gaps).max() < 0.01
    assert set(result.health.query("check == 'extrapolation'")["level"]) == {"ok"}


def test_blue_shark_over_the_fished_cells(real_data, tmp_path):
    recipe = tmp_path / "blue_shark.toml"
    recipe.write_text(BLUE_SHARK, "utf-8")
    data = real_data / "iattc_ll_shark_cells.csv"
    assert_the_index_is_rs(harness.verify_recipe(recipe, data, live=True))
