"""Running small recipes on designed tables, whose results follow from mathematics.

Every table here is made up. A test says with `covers` which keys decide the values that it expects,
and `test_completeness.py` holds it to that.
"""

import copy
import io
import json
import warnings

import numpy as np
import pandas as pd

import harness
from harness.recipe.loading import load_recipe
from harness.study.preparation import prepare

DATA = {"year": "year", "catch": "catch", "effort": "hooks"}
YEAR = "~ factor(year) + offset(log(hooks))"
YEAR_BY_AREA = "~ factor(year) * area + offset(log(hooks))"
POISSON = {"type": "poisson", "formula": YEAR}


def covers(*keys):
    """Name keys as `index.area` or `prepare.rank.groups`, and values as `index.scale=mean`."""

    def mark(test):
        test.covers = keys
        return test

    return mark


def table(text):
    """A table written with spaces between its columns."""
    return pd.read_csv(io.StringIO(text), sep=r"\s+")


def assert_close(found, expected, rtol=1e-6):
    """The default allows for a fit that stops by R's rule, short of the exact optimum."""
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(np.asarray(found, dtype=float), expected, rtol=rtol)


def as_list(column):
    """With None for a missing value."""
    return [None if pd.isna(value) else value for value in column]


def _toml(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)} = {_toml(inner)}" for key, inner in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


class Study:
    """Writes recipes into `folder`, and runs them. `tamper` may first change each in place."""

    def __init__(self, folder, tamper=None):
        self.folder = folder
        self._tamper = tamper

    def recipe(self, **tables):
        content = {"model": POISSON, **tables, "data": DATA | tables.get("data", {})}
        content = copy.deepcopy(content)
        if self._tamper:
            self._tamper(content)
        path = self.folder / "recipe.toml"
        path.write_text("".join(f"{key} = {_toml(content[key])}\n" for key in content), "utf-8")
        return path

    def run(self, sets=None, refits=False, **tables):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", harness.HarnessWarning)
            return harness.run(self.recipe(**tables), sets, refits=refits)

    def index(self, sets=None, **tables):
        return self.run(sets, **tables).index

    def prepared(self, sets, *steps):
        """The sets after `steps`. A year, catch and effort are added where `sets` has none."""
        lacking = {name: 1 for name in DATA.values() if name not in sets}
        recipe = load_recipe(self.recipe(prepare=list(steps)))
        return prepare(recipe, recipe.dataset(sets.assign(**lacking)).frame).data

    def write(self, name, frame):
        frame.to_csv(self.folder / name, index=False)
        return name
