"""Is the true index recovered from simulated logbooks, and how often do 95% limits cover it?"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import harness
from benchmarks import bycatch
from benchmarks.bycatch import AREAS, YEARS
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.recipe.loading import bundled_recipes

LOGBOOKS = 200
LOG_VARIANCE = 0.8
VESSEL_VARIANCE = 0.25
DELTA = """
data = { year = "year", catch = "kg", effort = "hooks", per = 1000 }
model = { type = "delta-lognormal", formula = "~ factor(year) + factor(area)" }
index = { area = "area" }
"""
BOOTSTRAP = '[uncertainty]\nmethod = "bootstrap"\nreplicates = 200\n'


def delta_logbook(seed: int, vessel_variance: float = 0) -> pd.DataFrame:
    """3,000 sets by 150 vessels, each fishing in one year. The fleet moves between areas."""
    rng = np.random.default_rng(seed)
    vessel = np.arange(3000) // 20
    year = vessel % len(YEARS)
    area = rng.binomial(2, 0.2 + 0.12 * year)
    signal = YEARS[year] + AREAS[area]
    hooks = rng.uniform(1500, 3500, len(year))
    skill = rng.normal(0, np.sqrt(vessel_variance), 150)[vessel]
    rate = np.exp(rng.normal(signal + skill, np.sqrt(LOG_VARIANCE - vessel_variance)))
    present = rng.random(len(year)) < 1 / (1 + np.exp(-signal))
    columns = {"vessel": vessel, "year": year + 2001, "area": area, "hooks": hooks}
    return pd.DataFrame({**columns, "kg": present * rate * hooks / 1000})


def delta_truth() -> np.ndarray:
    signal = YEARS[:, None] + AREAS
    return (np.exp(signal + LOG_VARIANCE / 2) / (1 + np.exp(-signal))).mean(axis=1)


def measure(
    name: str, recipe: str, logbook: Callable[[int], pd.DataFrame], truth: np.ndarray
) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recipe.toml")
        path.write_text(recipe, "utf-8")
        runs = pd.concat(
            harness.run(path, logbook(seed), refits=False).index.assign(truth=truth)
            for seed in range(LOGBOOKS)
        )
    error, nominal = (runs[column] / runs["truth"] - 1 for column in ("index", "nominal"))
    covered = runs["truth"].between(runs["lower"], runs["upper"]).mean()
    print(
        f"{name:<46}{error.mean():>+7.1%}{error.std():>8.1%}{nominal.abs().mean():>9.1%}{covered:>9.1%}",
        flush=True,
    )
    return float(abs(error.mean()))


def main() -> int:
    warnings.simplefilter("ignore", harness.HarnessWarning)
    kai = bundled_recipes()["kai2016"].read_text("utf-8").partition("stepwise")[0]
    # Neither the clusters nor the type II table enters the index.
    kai = kai.replace('tests = ["type2"]', "").replace('by = "trip"', 'by = "vessel"')
    printed = pd.read_csv(REFERENCE_OUTPUTS / "published" / "kai2016" / "table3.csv")
    truth = delta_truth()

    def clustered(seed: int) -> pd.DataFrame:
        return delta_logbook(seed, VESSEL_VARIANCE)

    print(f"{LOGBOOKS} simulated logbooks for each row; errors are relative to the true index")
    print(f"{'':<46}{'bias':>7}{'spread':>8}{'nominal':>9}{'covered':>9}")
    biases = [
        measure(
            "kai2016, delta method",
            kai,
            lambda seed: harness.simulate("kai2016", sets=40_000, seed=seed),
            printed["standardized"].to_numpy(),
        ),
        measure("delta-lognormal, delta method", DELTA, delta_logbook, truth),
        measure("delta-lognormal, percentile", DELTA + BOOTSTRAP, delta_logbook, truth),
        measure(
            "delta-lognormal, bias-corrected",
            DELTA + BOOTSTRAP + 'limits = "bias-corrected"',
            delta_logbook,
            truth,
        ),
        measure("with vessel effects, resampling sets", DELTA + BOOTSTRAP, clustered, truth),
        measure(
            "with vessel effects, resampling vessels",
            DELTA + BOOTSTRAP + 'unit = "vessel"',
            clustered,
            truth,
        ),
    ]
    for kind in bycatch.KINDS:
        logbook = partial(bycatch.logbook, kind)
        recipe = bycatch.recipe(kind)
        biases.append(measure(f"{kind}, delta method", recipe, logbook, bycatch.truth(kind)))
    return int(max(biases) > 0.02)


if __name__ == "__main__":
    sys.exit(main())
