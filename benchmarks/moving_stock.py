"""A simulated fleet follows a moving stock. Which index recovers the true trend?

The stock halves while it moves east and draws together. The fleet keeps to where it is densest, so
its catch rate hardly falls.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import harness

LOGBOOKS = 100
N_YEARS = 8
SETS_A_YEAR = 300
THETA = 3
# The share of the sets that are made anywhere, and not where the stock is.
SEARCHING = 0.4
# The sea is 20° by 20°, in cells of 1°.
WEST = 150
SOUTH = 10
GRID = pd.MultiIndex.from_product(
    [WEST + 0.5 + np.arange(20), SOUTH + 0.5 + np.arange(20)], names=["lon", "lat"]
).to_frame(index=False)
DATA = 'data = { year = "year", catch = "catch", effort = "hooks", per = 1000, simulated = true }\n'
MODEL = (
    '[model]\ntype = "negative-binomial"\nformula = "~ factor(year) + {} + offset(log(hooks))"\n'
)
OVER_GRID = '[index]\ngrid = "grid.csv"\n'
SPATIOTEMPORAL = "a smooth for each year"
GLM = "GLM with 5° boxes"
RECIPES = {
    GLM: DATA + MODEL.format("box") + '[index]\narea = "box"\n',
    "one smooth for all years": DATA + MODEL.format("s(lon, lat, k = 20)") + OVER_GRID,
    SPATIOTEMPORAL: DATA + MODEL.format("s(lon, lat, by = factor(year), k = 20)") + OVER_GRID,
}


def pattern(places: pd.DataFrame, progress: float) -> np.ndarray:
    """The stock's relative density. `progress` goes from 0 in the first year to 1 in the last."""
    east = places["lon"].to_numpy() - (WEST + 7 + 6 * progress)
    north = places["lat"].to_numpy() - (SOUTH + 10)
    return np.exp((1 + 2 * progress) * np.exp(-(east**2 + north**2) / 50))


def truth(n_years: int = N_YEARS) -> np.ndarray:
    """The mean catch over the grid, for 1,000 hooks."""
    return 3 * 0.5 ** np.linspace(0, 1, n_years)


def logbook(seed: int, n_years: int = N_YEARS) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    years = []
    for k, progress in enumerate(np.linspace(0, 1, n_years)):
        density = pattern(GRID, progress)
        appeal = density**2 / (density**2).sum()
        cells = rng.choice(
            len(GRID), SETS_A_YEAR, p=SEARCHING / len(GRID) + (1 - SEARCHING) * appeal
        )
        hooks = rng.integers(1000, 3000, SETS_A_YEAR)
        mean = truth(n_years)[k] * density[cells] / density.mean() * hooks / 1000
        catch = rng.negative_binomial(THETA, THETA / (THETA + mean))
        years.append(GRID.iloc[cells].assign(year=2001 + k, hooks=hooks, catch=catch))
    sets = pd.concat(years, ignore_index=True)
    return sets.assign(
        box=[f"{x // 5:.0f} {y // 5:.0f}" for x, y in sets[["lon", "lat"]].to_numpy()]
    )


def index_of(recipe: str, sets: pd.DataFrame) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        GRID.to_csv(Path(folder, "grid.csv"), index=False)
        path = Path(folder, "recipe.toml")
        path.write_text(recipe, "utf-8")
        return harness.run(path, sets, refits=False).index


def measure(recipe: str, n_logbooks: int, n_years: int = N_YEARS) -> dict[str, float]:
    """Errors relative to the true index. `trend` is the mean of the last year over the first."""
    runs = [index_of(recipe, logbook(seed, n_years)) for seed in range(n_logbooks)]
    true = truth(n_years)
    index, lower, upper = (np.array([r[c] for r in runs]) for c in ("index", "lower", "upper"))
    errors = index / true - 1
    return {
        "trend": float((index[:, -1] / index[:, 0]).mean()),
        "bias": float(errors.mean()),
        "worst year": float(np.abs(errors.mean(axis=0)).max()),
        "RMSE": float(np.sqrt((errors**2).mean())),
        "covered": float(((lower <= true) & (true <= upper)).mean()),
    }


def main() -> int:
    warnings.simplefilter("ignore", harness.HarnessWarning)
    true_trend = truth()[-1] / truth()[0]
    found = pd.DataFrame({name: measure(text, LOGBOOKS) for name, text in RECIPES.items()}).T
    print(f"{LOGBOOKS} simulated logbooks. The last year is truly {true_trend:.0%} of the first.")
    print(found.to_string(float_format="{:.1%}".format))
    trend_errors = (found["trend"] / true_trend - 1).abs()
    recovers = trend_errors[SPATIOTEMPORAL] < 0.05 and found["covered"][SPATIOTEMPORAL] > 0.9
    return int(not (recovers and trend_errors[GLM] > 0.15))


if __name__ == "__main__":
    sys.exit(main())
