"""Simulated logbooks with many zeros, drawn from each model that is made for them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from harness.arrays import Floats, Integers

KINDS = (
    "tweedie",
    "zero-inflated-poisson",
    "zero-inflated-negative-binomial",
    "hurdle-poisson",
    "hurdle-negative-binomial",
)
YEARS = np.array([0.0, 0.3, 0.1, -0.4, -0.2, 0.5])
AREAS = np.array([0.0, -0.6, 0.4])
MEAN_HOOKS = 2500
THETA = 2.0
POWER = 1.4
DISPERSION = 3.0


def recipe(kind: str) -> str:
    return f"""
data = {{ year = "year", catch = "catch", effort = "hooks", per = 1000, simulated = true }}
model = {{ type = "{kind}", formula = "~ factor(year) + factor(area) + offset(log(hooks))" }}
index = {{ area = "area" }}
"""


def logbook(kind: str, seed: int, n_sets: int = 3000) -> pd.DataFrame:
    """The fleet moves between areas, so the nominal rate misleads."""
    rng = np.random.default_rng(seed)
    year = np.arange(n_sets) % len(YEARS)
    area = rng.binomial(2, 0.2 + 0.12 * year)
    hooks = rng.uniform(MEAN_HOOKS - 1000, MEAN_HOOKS + 1000, n_sets)
    mean = _count_mean(year, area, hooks)
    if kind == "tweedie":
        fish = rng.poisson(mean ** (2 - POWER) / (DISPERSION * (2 - POWER)))
        scale = DISPERSION * (POWER - 1) * mean ** (POWER - 1)
        catch = rng.gamma(fish * (2 - POWER) / (POWER - 1), scale)
    else:
        counts = _counts(kind, mean)
        lowest = counts.cdf(0) if kind.startswith("hurdle") else 0
        is_present = rng.random(n_sets) < _presence(year, area)
        catch = is_present * counts.ppf(rng.uniform(lowest, 1, n_sets))
    return pd.DataFrame({"year": year + 2001, "area": area, "hooks": hooks, "catch": catch})


def truth(kind: str) -> Floats:
    """The catch for 1,000 hooks in a set of the mean effort, averaged over the areas."""
    year, area = np.indices((len(YEARS), len(AREAS)))
    mean = _count_mean(year, area, MEAN_HOOKS)
    if kind.startswith("hurdle"):
        mean = mean / _counts(kind, mean).sf(0)
    if kind != "tweedie":
        mean = mean * _presence(year, area)
    return 1000 * mean.mean(axis=1) / MEAN_HOOKS


def _count_mean(year: Integers, area: Integers, hooks: Floats | float) -> Floats:
    return 2 * np.exp(YEARS[year] + AREAS[area]) * hooks / 1000


def _presence(year: Integers, area: Integers) -> Floats:
    return special.expit(0.2 + YEARS[year] - AREAS[area] / 2)


def _counts(kind: str, mean: Floats) -> Any:
    if kind.endswith("poisson"):
        return stats.poisson(mean)
    return stats.nbinom(THETA, THETA / (THETA + mean))
