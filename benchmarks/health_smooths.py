"""How often do the health checks pass sound logbooks with smooths, and flag planted troubles?"""

import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import harness
from benchmarks.health import TARGET, flags

SOUND = 200
PLANTED = 30
TYPES = ("negative-binomial", "tweedie", "delta-lognormal", "delta-gamma")
SHARED = "s(lon, lat, k = 20)"
YEARLY = "s(lon, lat, by = factor(year), k = 12)"
_RECIPE = """
data = {{ year = "year", catch = "catch", effort = "hooks", per = 1000, simulated = true }}
[model]
type = "{kind}"
formula = "~ {terms} + offset(log(hooks))"
"""


def depth_at(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return np.round(300 + 10 * (lon - 180) + 80 * np.sin(lat / 3))


def sea(step: float = 2) -> pd.DataFrame:
    """A grid from 170°E to 170°W, and from 10°N to 30°N."""
    centres = np.arange(step / 2, 20, step)
    lon, lat = (axis.ravel() for axis in np.meshgrid(170 + centres, 10 + centres))
    return pd.DataFrame({"lon": lon, "lat": lat, "depth": depth_at(lon, lat)})


@dataclass(frozen=True, eq=False)
class Logbook:
    """Simulated sets with their true `log_rate`, a model for them, and perhaps a `grid`."""

    seed: int
    kind: str
    terms: str
    sets: pd.DataFrame
    grid: pd.DataFrame | None

    @property
    def table(self) -> pd.DataFrame:
        rng = np.random.default_rng([self.seed, 1])
        mean = np.exp(self.sets["log_rate"].to_numpy()) * self.sets["hooks"].to_numpy() / 1000
        if self.kind == "negative-binomial":
            catch = rng.negative_binomial(2, 2 / (2 + mean))
        elif self.kind == "tweedie":
            catch = rng.gamma(rng.poisson(np.sqrt(mean)), np.sqrt(mean))
        else:
            is_present = rng.random(len(mean)) < 1 / (1 + np.exp(-self.sets["log_rate"]))
            sizes = rng.gamma(3, 1 / 3, len(mean))
            if self.kind == "delta-lognormal":
                sizes = rng.lognormal(0, 0.6, len(mean))
            catch = is_present * mean * sizes
        return self.sets.drop(columns="log_rate").assign(catch=catch)

    def run(self, refits: bool = True) -> harness.StudyResult:
        recipe = _RECIPE.format(kind=self.kind, terms=self.terms)
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", harness.HarnessWarning)
            if self.grid is not None:
                self.grid.to_csv(Path(folder, "grid.csv"), index=False)
                recipe += '[index]\ngrid = "grid.csv"\n'
            path = Path(folder, "recipe.toml")
            path.write_text(recipe, "utf-8")
            return harness.run(path, self.table, refits=refits)


def sound(seed: int, n_years: int | None = None) -> Logbook:
    """Two fleets fish the whole sea in every year, one more in the west and one in the east."""
    rng = np.random.default_rng(seed)
    n_years = n_years or int(rng.integers(5, 11))
    n = n_years * int(rng.integers(150, 400))
    year = np.arange(n) % n_years
    lon = rng.uniform(170, 190, n).round(1)
    lat = rng.uniform(10, 30, n).round(1)
    sets = pd.DataFrame({"year": 2001 + year, "lon": lon, "lat": lat})
    is_eastern = rng.random(n) < 0.1 + 0.8 * (lon - 170) / 20
    sets["fleet"] = np.where(is_eastern, "eastern", "western")
    sets["depth"] = depth_at(lon, lat) + rng.integers(-30, 30, n)
    sets["sst"] = (rng.normal(20, 2, n) + rng.normal(0, 0.5, n_years)[year]).round(1)
    sets["hooks"] = rng.integers(1000, 3000, n)
    by_place = 0.6 * np.sin(lon / 5 + rng.uniform(0, 6)) * np.cos(lat / 6)
    by_set = 0.2 * is_eastern - 0.02 * (sets["sst"] - 20) ** 2 + (sets["depth"] - 300) / 500
    sets["log_rate"] = 0.5 + rng.normal(0, 0.25, n_years)[year] + by_place + by_set
    position = rng.choice([SHARED, YEARLY])
    terms = f"factor(year) + fleet + s(sst) + s(depth, k = 5) + {position}"
    return Logbook(seed, TYPES[seed % len(TYPES)], terms, sets, sea() if rng.integers(3) else None)


def _progress(sets: pd.DataFrame) -> pd.Series:
    """From 0 in the first year to 1 in the last."""
    return (sets["year"] - 2001) / (sets["year"].max() - 2001)


def small_basis(logbook: Logbook) -> Logbook:
    """The catch rate has two peaks in the moon's age, and the fleet learns to fish at them."""
    sets = logbook.sets
    rng = np.random.default_rng([logbook.seed, 2])
    at_peak = rng.choice([0.25, 0.75], len(sets)) + rng.normal(0, 0.04, len(sets))
    moon = np.where(rng.random(len(sets)) < 0.8 * _progress(sets), at_peak, rng.random(len(sets)))
    sets = sets.assign(moon=moon.round(2), log_rate=sets["log_rate"] - np.cos(4 * np.pi * moon))
    return replace(logbook, sets=sets, terms=logbook.terms + " + s(moon, k = 3)")


def warming(logbook: Logbook) -> Logbook:
    """The temperature is mostly a matter of the year."""
    sets = logbook.sets
    sst = 20 + 6 * _progress(sets) + (sets["sst"] - 20) / 5
    return replace(logbook, sets=sets.assign(sst=sst.round(1)))


def drifting_fleet(logbook: Logbook) -> Logbook:
    """Each year's sets lie in a band, which moves east."""
    sets = logbook.sets
    lon = 170 + 16 * _progress(sets) + (sets["lon"] - 170) / 5
    sets = sets.assign(lon=lon.round(1))
    return replace(logbook, sets=sets, terms=logbook.terms.replace(YEARLY, SHARED))


def half_fished(logbook: Logbook) -> Logbook:
    """The east is closed in the last year, which has a smooth of its own."""
    sets = logbook.sets
    sets = sets[(_progress(sets) < 1) | (sets["lon"] < 180)]
    return replace(logbook, sets=sets, terms=logbook.terms.replace(SHARED, YEARLY))


def grid_in_fathoms(logbook: Logbook) -> Logbook:
    return replace(logbook, grid=sea().assign(depth=sea()["depth"] / 1.8288))


def grid_in_western_longitudes(logbook: Logbook) -> Logbook:
    return replace(logbook, grid=sea().assign(lon=(sea()["lon"] + 180) % 360 - 180))


TROUBLES = {
    small_basis: "basis size",
    warming: "concurvity",
    drifting_fleet: "concurvity",
    half_fished: "extrapolation",
    grid_in_fathoms: "extrapolation",
    grid_in_western_longitudes: "extrapolation",
}


def main(n_sound: int = SOUND, n_planted: int = PLANTED) -> int:
    n_passed = 0
    alarms: Counter[str] = Counter()
    for seed in range(n_sound):
        health = sound(seed).run().health
        doubted = set(health.loc[health["level"] != "ok", "check"])
        n_passed += not doubted
        alarms.update(doubted)
    print(f"Sound simulated logbooks with every check ok: {n_passed} of {n_sound}. {dict(alarms)}")
    n_caught = 0
    for trouble, check in TROUBLES.items():
        caught = sum(check in flags(trouble(sound(seed)).run()) for seed in range(n_planted))
        print(f"{trouble.__name__:<28}{caught:>4} of {n_planted} flagged by {check}", flush=True)
        n_caught += caught
    return int(n_passed < TARGET * n_sound or n_caught < TARGET * n_planted * len(TROUBLES))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
