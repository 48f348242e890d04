"""The JSON Schema accepts real recipes, and marks what the reader refuses by type or name."""

import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from harness.errors import InputError
from harness.recipe.json_schema import recipe_schema
from harness.recipe.loading import bundled_recipes, load_recipe

ROOT = Path(__file__).parents[2]
RECIPES = [
    *bundled_recipes().values(),
    *sorted((ROOT / "docs" / "examples").glob("*.toml")),
    ROOT / "tests" / "contract" / "every_type.toml",
]
SMALLEST = """
data = { year = "year", catch = "catch", effort = "hooks" }
model = { type = "poisson", formula = "~ factor(year)" }
"""
VALIDATOR = Draft202012Validator(json.loads(json.dumps(recipe_schema())))


def test_the_command_prints_a_valid_schema_without_nulls(cli):
    printed = cli("schema").stdout
    Draft202012Validator.check_schema(json.loads(printed))
    assert "null" not in printed


@pytest.mark.parametrize("path", RECIPES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_real_recipe_is_accepted(path):
    VALIDATOR.validate(tomllib.loads(path.read_text("utf-8")))


@pytest.mark.parametrize(
    ("more", "is_right"),
    [
        ('uncertainty = { strata = "year" }', True),
        ('uncertainty = { strata = ["year", "area"] }', True),
        ("uncertainty = { strata = 3 }", False),
        ("uncertainty = { replicate = 10 }", False),
        ("uncertainty = { level = 95 }", False),
        ('uncertainty = { method = "jackknife" }', False),
        ("catch = { coverage = 0.5 }", True),
        ('prepare = [{ step = "keep", where = "hooks > 0" }]', True),
        ('prepare = [{ step = "keep" }]', False),
        ('prepare = [{ step = "drop", where = "hooks > 0" }]', False),
        ('variants.other = { model = { type = "tweedie" }, catch = false }', True),
        ('variants.other = { model = { type = "tweedy" } }', False),
        ("variants.other = { data = { per = 1000 } }", False),
        ('variants."an other" = {}', False),
    ],
)
def test_the_schema_and_the_reader_judge_alike(more, is_right, tmp_path):
    (path := tmp_path / "recipe.toml").write_text(SMALLEST + more)
    assert VALIDATOR.is_valid(tomllib.loads(SMALLEST + more)) == is_right
    if is_right:
        load_recipe(path)
    else:
        with pytest.raises(InputError):
            load_recipe(path)
