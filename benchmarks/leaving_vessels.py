"""The poor vessels of a simulated fleet leave it. Which index recovers the true trend?

The stock halves, while the fleet that is left catches better, so its catch rate falls far less.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import harness

LOGBOOKS = 200
N_YEARS = 8
N_VESSELS = 40
SETS_A_YEAR = 12
VESSEL_DEVIATION = 0.5
THETA = 3
# The mean catch of a typical vessel, for 1,000 hooks.
TRUTH = 3 * 0.5 ** np.linspace(0, 1, N_YEARS)
RECIPE = """
data = {{ year = "year", catch = "catch", effort = "hooks", per = 1000, simulated = true }}
model = {{ type = "negative-binomial", formula = "~ factor(year) + {} offset(log(hooks))" }}
"""
WITHOUT = "no vessel effect"
RANDOM = "a random vessel effect"
TERMS = {WITHOUT: "", RANDOM: "(1 | vessel) +"}


def logbook(seed: int, n_years: int = N_YEARS) -> pd.DataFrame:
    """Each year, the three vessels with the lowest catch rates so far leave."""
    rng = np.random.default_rng(seed)
    skill = np.exp(rng.normal(0, VESSEL_DEVIATION, N_VESSELS))
    fleet = np.arange(N_VESSELS)
    years = []
    for k, rate in enumerate(TRUTH[:n_years]):
        vessel = np.repeat(fleet, SETS_A_YEAR)
        hooks = rng.integers(1000, 3000, len(vessel))
        mean = rate * skill[vessel] * hooks / 1000
        catch = rng.negative_binomial(THETA, THETA / (THETA + mean))
        years.append(
            pd.DataFrame({"year": 2001 + k, "vessel": vessel, "hooks": hooks, "catch": catch})
        )
        totals = pd.concat(years).groupby("vessel")[["catch", "hooks"]].sum().loc[fleet]
        fleet = (totals["catch"] / totals["hooks"]).nlargest(len(fleet) - 3).index.to_numpy()
    return pd.concat(years, ignore_index=True)


def measure(terms: str, n_logbooks: int) -> dict[str, float]:
    """Errors relative to the true index. `trend` is the mean of the last year over the first."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recipe.toml")
        path.write_text(RECIPE.format(terms), "utf-8")
        runs = [harness.run(path, logbook(seed), refits=False).index for seed in range(n_logbooks)]
    index, lower, upper = (np.array([r[c] for r in runs]) for c in ("index", "lower", "upper"))
    return {
        "trend": float((index[:, -1] / index[:, 0]).mean()),
        "bias": float((index / TRUTH - 1).mean()),
        "covered": float(((lower <= TRUTH) & (upper >= TRUTH)).mean()),
    }


def main() -> int:
    warnings.simplefilter("ignore", harness.HarnessWarning)
    true_trend = TRUTH[-1] / TRUTH[0]
    found = pd.DataFrame({name: measure(terms, LOGBOOKS) for name, terms in TERMS.items()}).T
    print(f"{LOGBOOKS} simulated logbooks. The last year is truly {true_trend:.0%} of the first.")
    print(found.to_string(float_format="{:.1%}".format))
    trend_errors = (found["trend"] / true_trend - 1).abs()
    recovers = trend_errors[RANDOM] < 0.05 and 0.92 < found["covered"][RANDOM] < 0.98
    return int(not (recovers and trend_errors[WITHOUT] > 0.15))


if __name__ == "__main__":
    sys.exit(main())
