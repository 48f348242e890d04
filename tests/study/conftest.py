import pytest

import harness
from tests.study.recipes import BASE


@pytest.fixture(scope="session")
def logbook():
    """A small simulated logbook of six years."""
    data = harness.simulate("tsai2016", sets=3600, seed=4)
    return data[data["year"].between(2008, 2013)].drop(columns="simulated").reset_index(drop=True)


@pytest.fixture
def recipe(tmp_path, logbook):
    """Write the base recipe with `more` after it, beside its data."""

    def write(more, data=logbook, base=BASE):
        data.to_csv(tmp_path / "logbook.csv", index=False, na_rep="NA")
        (tmp_path / "recipe.toml").write_text(base + more, "utf-8")
        return tmp_path / "recipe.toml"

    return write
