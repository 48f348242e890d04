"""Simulated logbooks whose true index is known, and ways to run `init` on them."""

import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import harness

YEARS = np.arange(2001, 2007)
TRUTH = 0.8 ** np.arange(6) / np.mean(0.8 ** np.arange(6))


def logbook(size=1800, seed=1):
    """A falling stock. `late` marks a share of the sets that grows from a tenth to nine tenths."""
    rng = np.random.default_rng(seed)
    year = np.repeat(YEARS, size // 6)
    late = rng.random(size) < 0.1 + 0.16 * (year - 2001)
    hooks = rng.integers(10, 31, size) * 100
    return pd.DataFrame({"year": year, "hooks": hooks}), late, rng


def caught(sets, rng, power=1.0, rate=0.004):
    mean = rate * sets["hooks"] * TRUTH[sets["year"] - 2001] * power
    return rng.negative_binomial(5, 5 / (5 + mean))


def plain(**options):
    sets, _, rng = logbook(**options)
    return sets.assign(catch=caught(sets, rng))


def shifting(name, early, late, **options):
    """The sets move to a level that catches four times as much, which hides the fall."""
    sets, is_late, rng = logbook(**options)
    sets["catch"] = caught(sets, rng, np.where(is_late, 4, 1))
    sets[name] = np.where(is_late, late, early)
    if isinstance(early, str):
        sets[name] = sets[name].astype(object)
    return sets


class Started:
    """A recipe that `init` wrote, with its result."""

    def __init__(self, path):
        self.path = Path(path)
        self.text = self.path.read_text("utf-8")
        self.settings = tomllib.loads(self.text)
        self.formula = self.settings["model"]["formula"]
        self.result = harness.run(self.path, refits=False)
        self.index = self.result.index
        self.years = self.index["year"].astype(int).tolist()
        self.rows = self.index["n"].sum()

    def assert_true_trend(self):
        """Each year has about 300 sets, and so an error of 4 to 6%."""
        assert self.years == YEARS.tolist()
        np.testing.assert_allclose(self.index["scaled"], TRUTH, rtol=0.15)
        assert self.index["cv"].max() < 0.15


def start(sets, **wishes):
    sets.to_csv("simulated.csv", index=False)
    return Started(harness.init("simulated.csv", **wishes))


def commands(message):
    """The commands that a question offers."""
    return [line.strip() for line in str(message).splitlines() if line.startswith("  harness ")]


def answer(cli, sets, flag, *flags):
    """Have `init` ask, and run the first answer that holds `flag`."""
    sets.to_csv("simulated.csv", index=False)
    asked = cli("init", "simulated.csv", *flags)
    assert asked.exit_code == 2
    assert not Path("simulated.toml").exists()
    command = next(line for line in commands(asked.stderr) if flag in line)
    assert cli(*shlex.split(command)[1:]).exit_code == 0
    return Started("simulated.toml")
