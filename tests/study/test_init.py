"""`harness init`, and recipes on untidy files. All logbooks here are simulated, unless named."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import harness
from harness.recipe.loading import PAPERS, bundled_recipes, load_recipe
from harness.study.run import run_recipe

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")

rng = np.random.default_rng(2)
DAYS = pd.date_range("2001-01-01", "2003-12-31", periods=300).floor("D")
SETS = pd.DataFrame(
    {
        "Set date": DAYS.strftime("%d/%m/%Y"),
        "Area": rng.choice(["north", "south"], 300),
        "Coast": None,
        "Hooks between floats": 5,
        "No. of hooks": [0, *rng.integers(800, 3000, 299)],
        "Blue shark": rng.negative_binomial(2, 0.4, 300),
    }
).assign(Coast=lambda sets: sets["Area"].str.upper())


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SETS.to_csv("sets.csv", index=False)
    return tmp_path


def settings(path):
    return tomllib.loads(path.read_text("utf-8"))


@pytest.mark.r
def test_a_first_recipe_runs_and_agrees_with_r(cli, here):
    assert "harness run sets.toml" in cli("init", "sets.csv").stdout
    written = settings(here / "sets.toml")
    roles = {"year": "year", "catch": "Blue shark", "effort": "No. of hooks", "per": 1000}
    assert written["data"] == {"file": "sets.csv", **roles}
    assert {"step": "keep", "where": "`No. of hooks` > 0"} in written["prepare"]
    assert "as.factor(year) + as.factor(quarter) + Area + offset" in written["model"]["formula"]
    assert harness.run("sets.toml").index["n"].sum() == 299
    assert harness.verify_recipe("sets.toml").passed


def test_flags_settle_the_guesses_and_the_reading(cli, here):
    SETS.assign(kg=SETS["Blue shark"] * 2.5).to_csv("sets.csv", sep=";", decimal=",", index=False)
    flags = ("--catch", "KG", "--factor", "coast", "--dates", "dmy", "--missing", "n/a")
    assert cli("init", "sets.csv", "--out", "study", *flags).exit_code == 0
    written = settings(here / "study/sets.toml")
    assert written["model"] == {
        "type": "delta-lognormal",
        "formula": "kg ~ as.factor(year) + Coast",
    }
    assert (written["data"]["file"], written["data"]["missing"]) == ("../sets.csv", ["n/a"])
    assert harness.run("study/sets.toml").index["year"].astype(int).tolist() == [2001, 2002, 2003]


@pytest.mark.parametrize(
    ("dropped", "flag"),
    [("Set date", "--year or --date"), ("No. of hooks", "--effort"), ("Blue shark", "--catch")],
)
def test_what_cannot_be_guessed_is_asked_for(cli, here, dropped, flag):
    SETS.drop(columns=dropped).to_csv("sets.csv", index=False)
    result = cli("init", "sets.csv")
    assert (result.exit_code, flag in result.stderr, (here / "sets.toml").exists()) == (
        2,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("arguments", "name"),
    [(["sets.csv"], "sets.toml"), (["--paper", "tsai2016"], "simulated_effort.csv")],
)
def test_nothing_is_overwritten(cli, here, arguments, name):
    (here / name).write_text("mine")
    assert cli("init", *arguments).exit_code == 2
    assert {path.name for path in here.iterdir()} == {"sets.csv", name}
    assert (here / name).read_text() == "mine"


@pytest.mark.parametrize("paper", bundled_recipes())
def test_a_papers_recipe_and_its_logbook(here, paper):
    theirs, copy = load_recipe(paper), load_recipe(harness.init(paper=paper))
    assert copy.as_dict() == theirs.as_dict()
    assert all(path.exists() for path in copy.side_files)
    guessed = harness.init("simulated_logbook.csv.gz")
    assert load_recipe(guessed).settings.data == theirs.settings.data.model_copy(
        update={"simulated": True}
    )
    assert (harness.run(guessed).index["index"] > 0).any()


def test_a_papers_recipe_for_another_logbook(here):
    logbook = harness.read_table(PAPERS / "kai2016/simulated_logbook.csv.gz").head(50)
    logbook.rename(columns={"blshark": "BSH"}).drop(columns="hbf").to_parquet("mine.parquet")
    with pytest.warns(harness.HarnessWarning, match=r"mine\.parquet lacks hbf\. "):
        written = settings(harness.init("mine.parquet", paper="kai2016", catch="bsh"))
    assert written["data"]["file"] == "mine.parquet"
    assert written["prepare"][0] == {"step": "derive", "name": "blshark", "value": "BSH"}


RECIPE = r"""
[data]
file = "tables\both.xlsx"
sheet = "sets"
dates = "dmy"
year = "year"
catch = "blue_shark"
effort = "hooks"

[[prepare]]
step = "derive"
name = "year"
value = "year(set.date)"

[[prepare]]
step = "keep"
where = "hooks > 0 & set.date < '2003-01-01'"

[model]
type = "poisson"
formula = "~ as.factor(year) + offset(log(hooks))"

[catch]
file = "tables\both.xlsx"
sheet = "effort"
"""


def test_a_recipe_finds_its_columns_and_sheets(here):
    (here / "tables").mkdir()
    with pd.ExcelWriter("tables/both.xlsx") as book:
        SETS.rename(columns={"No. of hooks": "HOOKS"}).to_excel(book, sheet_name="sets")
        pd.DataFrame({"Year": [2001, 2002], "Hooks": 1e6}).to_excel(book, sheet_name="effort")
    (here / "study.toml").write_text(RECIPE)
    recipe = load_recipe("study.toml")
    result = run_recipe(recipe, recipe.dataset())
    # With year as its only term, a Poisson model's rate is the year's catch over its effort.
    sums = SETS[1:].groupby(DAYS.year[1:])[["Blue shark", "No. of hooks"]].sum()[:2]
    expected = 1e6 * sums["Blue shark"] / sums["No. of hooks"]
    np.testing.assert_allclose(result.analyses["main"].catch["number"], expected, rtol=1e-7)
