"""A recipe, a reference and a result, as format version 1 first stored them, still open whole.

The files under `released` must never be written again.
"""

from pathlib import Path

import pytest

import harness

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize("recipe", ["study.toml", "glimmix.toml"])
def test_the_recipe_and_its_reference(recipe):
    comparison = harness.verify_recipe(RELEASED / recipe)
    assert comparison.passed, comparison
    assert comparison.against.startswith("stored")


def test_the_result(tmp_path):
    harness.run(RELEASED / "study.toml").save(tmp_path / "new", figures=False)
    difference = harness.diff(RELEASED, tmp_path / "new")
    assert (difference.passed, difference.recipe, difference.data) == (True, (), ())
    assert list(harness.export(RELEASED, tmp_path / "export")["n_years"]) == [3]
