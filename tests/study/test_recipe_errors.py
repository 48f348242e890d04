"""A fault in a recipe or its data is named with its place, before any model is fitted."""

import unicodedata

import pytest

from harness.recipe.loading import load_recipe
from tests.study.recipes import BASE, model, step

FAULTS = {
    "misspelt key": (
        model() + "[uncertainty]\nreplicats = 9",
        "uncertainty replicats: unknown key. Did you mean replicates?",
    ),
    "misspelt table": (model() + "[indx]\n", "Did you mean index?"),
    "key in a step": (
        step("keep", were="hbf > 3") + model(),
        "prepare number 3 keep were: unknown key. Did you mean where?",
    ),
    "key in a variant": (
        model() + "[variants.a.model]\ntyp = 1",
        "variants a, model typ: unknown key. Did you mean type?",
    ),
    "key in a group": (model(more='by = "area"\ngroups.east.formla = ""'), "Did you mean formula?"),
    "key in catch": (model() + "[catch]\nlength = { vale = 1 }", "Did you mean value?"),
    "misspelt step": (step("ranks") + model(), "Did you mean rank?"),
    "misspelt type": (model("negative-binomal"), "Did you mean negative-binomial?"),
    "no model": ("", "model: this is required"),
    "percent": (
        step("reporting_rate", by="vessel", at_least=94.6) + model(),
        "less than or equal to 1, but it is 94.6",
    ),
    "bad TOML": ("[model\n", "not valid TOML"),
    "bad R": (
        step("keep", where="hbf >") + model(),
        "prepare number 3 keep where: Cannot read the R text",
    ),
    "column in a step": (
        step("keep", where="hook > 0") + model(),
        "has no column hook. Did you mean hooks?",
    ),
    "column in a formula": (
        model(terms="as.factor(year) + aera"),
        "no column aera, and no step makes it. Did you mean area?",
    ),
    "column in strata": (
        model() + '[uncertainty]\nmethod = "bootstrap"\nstrata = ["qtr"]',
        "uncertainty: ",
    ),
    "no year": (model(terms="area"), "needs as.factor(year)"),
    "no effort": (model().replace(" + offset(log(hooks))", ""), "Add offset(log(hooks))"),
    "other response": (model().replace("blshark ~", "bigeye ~"), "is not the catch column"),
    "negative catch": (
        step("derive", name="blshark", value="-(trip == trip[7])") + model(),
        "logbook.csv, row 7: blshark is -1",
    ),
    "zero effort": (
        step("derive", name="hooks", value="hooks * (trip != trip[7])") + model(),
        "row 7: hooks is 0 (6 rows in all)",
    ),
    "nothing kept": (
        step("keep", where="hbf > 99") + model(),
        "prepare number 3 keep: none of the 1,800 rows",
    ),
    "no condition": (step("keep", where="hbf") + model(), "is not a condition"),
    "bad month": (step("quarter", name="q", month="year") + model(), "row 1: year is 2008"),
    "no such group": (
        model(more='by = "area"\ngroups.eastt.formula = "~ factor(year) + offset(log(hooks))"'),
        "Did you mean east?",
    ),
    "no effort file": (model() + '[catch]\nfile = "effort.csv"', "effort.csv: no such file"),
    "no coverage": (model() + "[catch]\ncoverage = 0", "coverage, 0, must be above zero"),
    "no area weight": (
        model() + '[index]\narea = "area"\narea_weights = { east = 1 }',
        "No weight is given for area = dateline, west",
    ),
    "random term": (
        model(terms="factor(year) + (1 | vessel)", more='select = "both"'),
        "not supported with a random term",
    ),
    "glimmix by stepAIC": (
        model("delta-glimmix", more='select = "both"'),
        "stepAIC is not supported",
    ),
    "unknown kept term": (model(more='select = "both"\nkeep = ["aera"]'), "keep names aera"),
    "later version": (model(), "version"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_fault(cli, recipe, tmp_path, monkeypatch, name):
    text, expected = FAULTS[name]
    monkeypatch.setattr("harness.cpue.parts.fit_checked", None)
    base = "version = 2\n" * (name == "later version") + BASE
    result = cli("run", recipe(text, base=base), "--out", tmp_path / "out")
    assert (result.exit_code, (tmp_path / "out").exists()) == (2, False)
    assert expected in result.stderr
    assert "recipe.toml" in result.stderr or "logbook.csv" in result.stderr


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("year", "Write as.factor(year)"),
        ("factor(year) + interaction(area, fleet)", "Make it a column with a derive step"),
        ("factor(year) + cut(hbf, c(0, 5, 9))", "a term of the formula is undefined"),
    ],
)
def test_a_formula_that_gives_no_index(cli, recipe, tmp_path, terms, expected):
    result = cli("run", recipe(model(terms=terms)), "--out", tmp_path / "out")
    assert (result.exit_code, expected in result.stderr) == (2, True)


def test_a_recipe_saved_on_windows(cli, recipe, tmp_path):
    path = recipe(model())
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert cli("run", path, "--out", tmp_path / "out").exit_code == 0


def test_a_row_of_units_is_named_even_if_a_step_drops_it(cli, recipe, logbook, tmp_path):
    data = logbook.assign(hooks=["count", *logbook["hooks"][1:]], hbf=[None, *logbook["hbf"][1:]])
    path = recipe(step("keep", where="hbf > 0") + model(), data)
    assert 'row 1: hooks is "count"' in cli("run", path, "--out", tmp_path / "out").stderr


def test_a_misspelt_year_column_is_blamed_on_the_data_table(cli, recipe, tmp_path):
    path = recipe(model(), base=BASE.replace('year = "year"', 'year = "yaer"'))
    assert "no column yaer" in cli("run", path, "--out", tmp_path / "out").stderr


@pytest.mark.parametrize(
    ("title", "save"),
    [
        ("São Tomé", lambda text: text.encode("cp1252")),
        ("気仙沼のヨシキリザメ", lambda text: text.encode("cp932")),
        ("東港與蘇澳", lambda text: text.encode("big5")),
        ("São Tomé", lambda text: unicodedata.normalize("NFD", text).encode()),
        ("Vigo", lambda text: f"```toml\n{text}\n```".replace(" = ", "\u00a0= ").encode()),
        ("Vigo", lambda text: text.replace('"Vigo"', "“Vigo”").encode()),
    ],
)
def test_a_recipe_however_it_was_saved(tmp_path, title, save):
    (tmp_path / "recipe.toml").write_bytes(save(f'title = "{title}"\n{BASE}{model()}'))
    assert load_recipe(tmp_path / "recipe.toml").settings.title == title


def test_twin_levels_are_warned_of_before_a_filter_drops_one(cli, recipe, logbook, tmp_path):
    data = logbook.assign(region=["tohoku "] + ["Tohoku"] * (len(logbook) - 1))
    path = recipe(step("keep", where="region == 'Tohoku'") + model(), data)
    assert '"tohoku " and "Tohoku"' in cli("run", path, "--out", tmp_path / "out").stderr
