import warnings

import pytest

import harness


@pytest.fixture
def run(tmp_path):
    """Run a simulated `Logbook`, with `more` after its recipe."""

    def run(logbook, more="", table=None, **keywords):
        (tmp_path / "recipe.toml").write_text(logbook.recipe + more, "utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", harness.HarnessWarning)
            sets = logbook.table if table is None else table
            return harness.run(tmp_path / "recipe.toml", sets, **keywords)

    return run
