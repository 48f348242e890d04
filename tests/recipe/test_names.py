"""How a recipe finds its columns and files. The sets are made up."""

import warnings

import pandas as pd
import pytest

import harness
from harness.errors import InputError
from harness.recipe.loading import load_recipe
from tests.recipe.study import POISSON, YEAR, assert_close, table

# Both values of X have the same rates, 2 and 6, so no use of it moves the index.
SETS = table("""
    Year X Catch Hooks y
    1    1 1     1     1
    1    1 3     1     2
    1    2 1     1     3
    1    2 3     1     4
    2    1 3     1     5
    2    1 9     1     6
    2    2 3     1     7
    2    2 9     1     8
""")
WITH_X = f"{YEAR} + x"
GAMMA = {"type": "delta-gamma", "formula": YEAR}
RATE = {"step": "reporting_rate", "by": "y", "at_least": 1}
AREA = {"step": "area", "name": "a", "latitude": "y", "longitude": "y", "boxes": [{"name": "A"}]}
TRIPS = {"step": "aggregate", "by": "y"}
BOOTSTRAP = {"method": "bootstrap", "replicates": 2}
LENGTH = {"value": "x", "a": 1, "b": 3}
STEPS = [
    {"step": "keep", "where": "x > 0"},
    {"step": "derive", "name": "z", "value": "x + 1"},
    {"step": "adjust_effort", "factor": "x / x"},
    {"step": "quarter", "name": "q", "month": "x"},
    {"step": "cluster", "name": "c", "species": ["x", "y"], "groups": 2},
    *(RATE | {key: "x"} for key in ("by", "within", "of")),
    *(AREA | {key: "x"} for key in ("latitude", "longitude")),
    *(TRIPS | {key: "x"} for key in ("sum", "mean", "first")),
]
USES = [
    *({"prepare": [step, {"step": "keep", "where": "TRUE"}]} for step in STEPS),
    {"data": {"vessel": "x"}},
    {"model": GAMMA | {"formula": "~ factor(year)"}},
    {"model": POISSON | {"formula": WITH_X}},
    {"model": POISSON | {"subset": "x > 1"}},
    *({"model": GAMMA | {part: WITH_X}} for part in ("binomial", "positive")),
    *({"index": {key: "x"}} for key in ("area", "response_scale")),
    {"index": {"level_weights": {"x": {"1": 1, "2": 3}}}},
    *({"uncertainty": BOOTSTRAP | {key: "x"}} for key in ("strata", "unit")),
    {"candidates": [{"name": "c", "formula": WITH_X}]},
    {"lengths": {"value": "x + 1"}},
    *({"catch": {key: "x"}} for key in ("coverage", "mean_weight")),
]


@pytest.mark.parametrize("tables", USES, ids=str)
def test_a_header_in_capitals_is_found_wherever_it_is_named(study, tables):
    assert_close(study.index(SETS, **tables)["index"], [2, 6])


def test_a_header_in_capitals_can_name_the_periods(study):
    index = study.index(SETS.assign(X=SETS["Year"]), index={"scale_within": "x"})
    assert_close(index["scaled"], [1, 1])


EFFORT = pd.DataFrame({"YEAR": [1, 2], "HOOKS": 10, "X": 1})
PREDICTED = {"rate": "predicted"}
OWN_FORMULA = {"by": "fleet", "groups": {"a": {"formula": WITH_X}}}


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (POISSON, {"strata": "x"}),
        (POISSON, {"length": LENGTH}),
        (POISSON | {"formula": WITH_X}, PREDICTED),
        (POISSON | OWN_FORMULA, PREDICTED),
        (POISSON | {"formula": f"{YEAR} + y"}, PREDICTED | {"coverage": "x"}),
        *((GAMMA | {part: WITH_X}, PREDICTED) for part in ("binomial", "positive")),
    ],
)
def test_headers_in_capitals_in_the_effort_table(study, model, keys):
    keys = keys | {"file": study.write("effort.csv", EFFORT.assign(y=1))}
    result = study.run(SETS.assign(fleet="a", y=SETS["X"]), model=model, catch=keys)
    assert_close(result.analyses["main"].catch["number"], [20, 60])


def test_a_name_may_be_in_doubt_in_a_table_where_it_is_not_looked_for(study):
    effort = EFFORT.assign(KG=1, Kg=2).rename(columns={"X": "y"})
    keys = {"file": study.write("effort.csv", effort), "length": LENGTH | {"value": "kg"}}
    model = POISSON | {"formula": f"{YEAR} + kg"}
    result = study.run(SETS.assign(kg=SETS["X"]), model=model, catch=keys)
    assert_close(result.analyses["main"].catch["number"], [20, 60])
    keys = {"file": study.write("effort.csv", EFFORT.assign(kg=2)), "mean_weight": "kg"}
    result = study.run(SETS.assign(KG=1, Kg=2), catch=keys)
    assert_close(result.analyses["main"].catch["weight"], [40, 120])


@pytest.mark.parametrize(
    "tables",
    [
        {"model": POISSON | {"by": "port"}},
        {"model": POISSON | {"subset": "port != 'far'"}},
        *({"uncertainty": BOOTSTRAP | {key: "port"}} for key in ("strata", "unit")),
    ],
)
def test_two_spellings_of_a_group_are_warned_of(study, tables):
    warnings = study.run(SETS.assign(port=["bay", "Bay"] * 4), **tables).warnings
    assert warnings[0].startswith("port has levels that differ only by case")


def test_the_name_of_a_column_is_not_read_as_r_text(study):
    index = study.index(SETS.rename(columns={"X": "Sub area"}), index={"area": "sub area"})
    assert_close(index["index"], [2, 6])


def test_a_formula_needs_no_tilde(study):
    model = POISSON | {"formula": YEAR.removeprefix("~")}
    assert_close(study.index(SETS, model=model)["index"], [2, 6])


@pytest.mark.parametrize(
    "written", [r"'data\new.csv'", r'"data\new.csv"', r'"data\\new.csv"', r'"data/\u006eew.csv"']
)
def test_folders_may_be_parted_by_backslashes(study, written):
    (study.folder / "data").mkdir()
    study.write("data/new.csv", SETS)
    recipe = study.recipe(data={"file": "NAME"})
    text = recipe.read_text("utf-8").replace('"file" = "NAME"', f"file = {written}")
    recipe.write_text(text, "utf-8")
    assert_close(harness.run(recipe).index["index"], [2, 6])


@pytest.mark.parametrize("name", ["data\\new.csv", "data\\grid.csv", "mare\u0301s.csv"])
def test_a_grids_name_is_kept_as_a_files_is(study, name):
    recipe = study.recipe()
    recipe.write_text(f'{recipe.read_text("utf-8")}[index]\ngrid = "{name}"\n', "utf-8")
    assert load_recipe(recipe).side_files == [study.folder / name.replace("\\", "/")]


def test_a_recipe_whose_name_has_no_ending_is_a_file_and_no_paper(study, monkeypatch):
    study.recipe().rename(study.folder / "mine")
    monkeypatch.chdir(study.folder)
    assert_close(harness.run("mine", SETS).index["index"], [2, 6])


def test_one_workbook_is_read_at_one_sheet(study):
    with pd.ExcelWriter(study.folder / "effort.xlsx") as book:
        EFFORT.to_excel(book, sheet_name="low", index=False)
        EFFORT.assign(HOOKS=20).to_excel(book, sheet_name="high", index=False)
    keys = {"file": "effort.xlsx", "sheet": "high"}
    result = study.run(SETS, catch=keys, variants={"plain": {"catch": False}})
    assert_close(result.analyses["main"].catch["number"], [40, 120])
    with pytest.raises(InputError, match=r"effort\.xlsx is read at several sheets"):
        study.run(SETS, catch=keys, variants={"low": {"catch": {"sheet": "low"}}})


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            {"model": POISSON | {"by": "x", "groups": {"1": {"formla": YEAR}}}},
            "Did you mean formula",
        ),
        ({"variants": {"v": {"index": 3}}}, "variants v, index: "),
        (
            {"model": POISSON | {"formula": f"{YEAR} + (1 | x)", "select": "both"}},
            "with a random term",
        ),
    ],
)
def test_what_a_recipe_cannot_mean(study, tables, expected):
    with pytest.raises(InputError, match=expected):
        study.run(SETS, **tables)


def test_an_infinite_setting_is_refused(study):
    recipe = study.recipe(data={"per": 1234})
    recipe.write_text(recipe.read_text("utf-8").replace("1234", "inf"), "utf-8")
    with pytest.raises(InputError, match="data per: the value should be a finite number"):
        harness.run(recipe, SETS)


def test_a_recipe_in_utf_8_gives_no_warning(study):
    with warnings.catch_warnings():
        warnings.simplefilter("error", harness.HarnessWarning)
        assert harness.run(study.recipe(title="São Tomé"), SETS).title == "São Tomé"
