"""The papers' recipes: their tables, their simulated fleets, and what those fleets hold."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import harness
from harness.audit.run import PUBLISHED
from harness.recipe.loading import PAPERS, bundled_recipes, load_recipe
from harness.study.preparation import prepare

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
PAGE = (Path(__file__).parents[2] / "docs" / "papers.md").read_text("utf-8")


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """A paper's saved tables by file name, with three replicates of any bootstrap."""
    found = {}

    def of(paper):
        if paper not in found:
            path = harness.init(paper=paper, out=tmp_path_factory.mktemp(paper))
            text = re.sub(r"replicates = \d+", "replicates = 3", path.read_text("utf-8"))
            path.write_text(text, "utf-8")
            folder = path.with_name("results")
            harness.run(path, refits=False).save(folder, figures=False)
            found[paper] = {
                file.relative_to(folder).as_posix(): pd.read_csv(file).replace("^'", "", regex=True)
                for file in folder.rglob("*.csv")
                if file.parent.name != "assessment"
            }
        return found[paper]

    return of


def counterparts(paper):
    """The rows of the page's first table for a paper: what is printed, its files, its columns."""
    section = PAGE.partition(f"## {paper}\n")[2].partition("| In the paper |")[2]
    lines = section.partition("\n\n")[0].splitlines()[2:]
    cells = [line.strip("| ").split(" | ") for line in lines]
    return [
        (printed, re.findall("`(.+?)`", files), re.findall("`(.+?)`", columns))
        for printed, files, columns in cells
    ]


def lacking(results, files, columns):
    """Each file, column and `column = value` that the results do not hold."""
    gaps = [file for file in files if file not in results]
    for file in set(files) - set(gaps):
        for entry in columns:
            column, _, value = entry.partition(" = ")
            values = results[file].get(column, pd.Series()).dropna()
            if values.empty or (value and value not in set(values)):
                gaps.append(f"{file}: {entry}")
    return gaps


@pytest.mark.parametrize("paper", bundled_recipes())
def test_every_documented_counterpart_is_produced(tables, paper):
    for printed, files, columns in counterparts(paper):
        assert files
        assert columns
        assert lacking(tables(paper), files, columns) == [], printed


def test_a_counterpart_that_is_not_produced_is_noticed(tables):
    wrong = ["depth", "group = weighout", "group = logbook"]
    assert lacking(tables("cortes2015"), ["index.csv", "catch.csv"], wrong) == [
        "catch.csv",
        "index.csv: depth",
        "index.csv: group = weighout",
    ]


@pytest.mark.parametrize("paper", bundled_recipes())
def test_every_transcribed_table_has_a_counterpart(paper):
    transcribed = {path.name[len("table")] for path in (PUBLISHED / paper).glob("table*.csv")}
    names = [printed.partition(",")[0] for printed, _, _ in counterparts(paper)]
    documented = {n for name in names if name.startswith("Table") for n in re.findall(r"\d", name)}
    assert documented == transcribed


@pytest.mark.parametrize("paper", bundled_recipes())
def test_the_bundled_logbook_is_the_default_simulation(paper):
    bundled = harness.read_table(PAPERS / paper / "simulated_logbook.csv.gz")
    pd.testing.assert_frame_equal(harness.simulate(paper), bundled, check_dtype=False)


def test_year_by_operating_procedure_is_selected_and_recovered(tables):
    results = tables("brooks2005")
    for variant in ("weighout", "weighout-final", "weighout-open-areas"):
        variances = results[f"variants/{variant}/variances.csv"].set_index(["fit", "row"])
        # 66 simulated effects of spread 0.4. With their sampling error, the estimate's is 0.05.
        spread = np.sqrt(variances["value"]["weighout/positive", "year:op"])
        assert spread == pytest.approx(0.4, abs=0.15)
        assert ("weighout/binomial", "year:op") not in variances.index


def test_each_of_four_fleets_has_its_own_rate(tables):
    strata = tables("hiraoka2013")["catch_by_stratum.csv"].query("area == 1 and year > 1993")
    rates = strata.groupby("fleet")["rate"].mean()
    assert rates.nunique() == 4
    # Deep sets are simulated at 15% and 5% of a shallow catch, and each fleet has over 600.
    assert rates["Kinkai_deep"] / rates["Enyo_deep"] == pytest.approx(3, rel=0.2)
    assert rates["Kinkai_deep"] < rates["Kinkai_shallow"] / 4
    coefficients = tables("hiraoka2013")["coefficients.csv"].set_index(["fit", "row"])
    distant_water = coefficients["estimate"]["late/count", "as.factor(gyogyoucode)2"]
    assert rates["Enyo_shallow"] / rates["Kinkai_shallow"] == pytest.approx(np.exp(distant_water))


def test_deep_sets_take_no_part_in_the_filters_of_shallow_ones():
    log = harness.simulate("hiraoka2013", sets=8000)
    home = log.query("hbf < 7 and region != 'Kyushu'")
    reliable = home[(home["blshrk"] > 0).groupby(home["vessel"]).transform("mean") > 0.946]
    sets = prepare(load_recipe("hiraoka2013"), log).data
    assert list(sets.query("series != 'deep'").index) == list(reliable.query("lat >= 20").index)
    assert list(sets.query("series == 'deep'").index) == list(log.query("hbf >= 7").index)


@pytest.mark.parametrize("paper", ["brooks2005", "cortes2015"])
def test_tuna_quartiles_pool_four_species_within_a_source(paper):
    sets = prepare(load_recipe(paper), harness.simulate(paper)).data
    rate = sets[["albacore", "skipjack", "bigeye", "yellowfin"]].sum(axis=1) / sets["hooks"]
    expected = rate.groupby(sets["source"]).transform(lambda x: pd.qcut(x, 4, labels=False) + 1)
    assert_allclose(sets["tqr"].astype(float), expected)


def test_cortes2015_selects_on_sets_and_fits_cells(tables):
    results = tables("cortes2015")
    n_sets = results["index.csv"].query("group == 'logbook'")["n"].sum()
    retained = results["retained.csv"].query("fit == 'logbook/binomial'")
    assert retained["df"].iloc[0] == n_sets - 1
    assert_allclose(retained["log_likelihood"], -retained["deviance"] / 2)
    start = results["random.csv"].query("fit == 'logbook/binomial'").iloc[0]
    # The chosen terms have 28 years, 5 areas and 4 quarters. BIC adds the log of the residual df.
    assert 400 < np.exp(start["bic"] - start["deviance"]) < 28 * 5 * 4


@pytest.mark.parametrize("paper", bundled_recipes())
def test_no_index_rests_on_separation(tables, paper):
    """On the link scale, a separated level has a standard error in the hundreds."""
    for name, table in tables(paper).items():
        if name.endswith("coefficients.csv") and "appendix" not in name:
            assert table["std_error"].max() < 5, name
        if name.endswith("index.csv"):
            assert (table["cv"] < 1).all(), name
        if name.endswith("catch.csv"):
            assert (table["number"] > 0).all(), name
