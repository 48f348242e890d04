"""Simulated logbooks of the papers' sizes, and the models that are fitted to them."""

from pathlib import Path

import numpy as np
import pandas as pd

import harness
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.recipe.loading import PAPERS, load_recipe
from harness.study.preparation import prepare

KAI_TERMS = (
    "as.factor(year) + as.factor(qt) + as.factor(area) + as.factor(target)"
    " + as.factor(gyogyocode) + as.factor(year):as.factor(target) + as.factor(qt):as.factor(target)"
)
KAI_FORMULA = f"blshark ~ {KAI_TERMS} + offset(log(hook))"
KAI_CALL = f"glm.nb({KAI_FORMULA}, data = d)"
TSAI_TERMS = (
    "as.factor(year) + as.factor(qt) + area + gear + lat + I(lon %% 360)"
    " + as.factor(qt):area + as.factor(qt):gear + area:gear"
)
CORTES_SETS = 341_538
FLEET_CALL = "glm.nb(catch ~ factor(vessel) + factor(cell) + factor(quarter) + offset(log(hooks)))"
FLEET_THETA = 1.5


def kai_sets() -> pd.DataFrame:
    """The 93,259 sets simulated from kai2016's printed coefficients."""
    return harness.read_table(REFERENCE_OUTPUTS / "data" / "kai2016_simulated.csv.gz")


def kai_recipe(folder: Path, replicates: int) -> Path:
    """kai2016's model, and its bootstrap within all five factors, for sets that are prepared."""
    path = folder / f"kai-{replicates}.toml"
    path.write_text(f"""
        data = {{ year = "year", catch = "blshark", effort = "hook", per = 1000, simulated = true }}
        model = {{ type = "negative-binomial", formula = "{KAI_FORMULA}" }}
        index = {{ area = "area" }}
        [uncertainty]
        method = "bootstrap"
        replicates = {replicates}
        strata = ["year", "qt", "area", "target", "gyogyocode"]
    """)
    return path


def tsai_recipe(folder: Path) -> Path:
    """The main analysis without selection, so that both parts keep latitude and longitude."""
    main = (PAPERS / "tsai2016" / "recipe.toml").read_text().partition("[variants")[0]
    path = folder / "tsai.toml"
    path.write_text(main.replace('select = "both"', 'select = "none"'))
    return path


def prepared(paper: str, sets: int | None = None) -> pd.DataFrame:
    return prepare(load_recipe(paper), harness.simulate(paper, sets=sets)).data


def cortes_positive_sets() -> pd.DataFrame:
    """80,933 positive sets, with year interactions that vary at random."""
    rng = np.random.default_rng(2015)
    year, area, qt = (rng.integers(n, size=80_933) for n in (28, 8, 4))
    signal = rng.normal(0, 0.8, 8)[area] + rng.normal(0, 0.3, 4)[qt] - 0.03 * year
    signal += rng.normal(0, 0.3, (28, 8))[year, area] + rng.normal(0, 0.1, (28, 4))[year, qt]
    cpue = np.exp(rng.normal(signal))
    return pd.DataFrame({"year": year + 1986, "area": area + 1, "qt": qt + 1, "cpue": cpue})


def write_fleet(path: Path, n_sets: int) -> np.typing.NDArray[np.float64]:
    """A fleet of 2,000 unequally busy vessels in 500 cells and 200 quarters, as a Parquet file.

    Nearly every set is a cell of the design on its own. Returns the true coefficients.
    """
    rng = np.random.default_rng(1)
    shares = rng.lognormal(0, 1, 2000)
    effects = [rng.normal(0, 0.3, n) for n in (2000, 500, 200)]
    columns = {
        "vessel": rng.choice(2000, n_sets, p=shares / shares.sum()),
        "cell": rng.integers(500, size=n_sets),
        "quarter": rng.integers(200, size=n_sets),
    }
    hooks = rng.integers(800, 3500, size=n_sets)
    pairs = zip(effects, columns.values(), strict=True)
    mu = hooks * np.exp(sum((effect[codes] for effect, codes in pairs), -6.0))
    catch = rng.negative_binomial(FLEET_THETA, FLEET_THETA / (FLEET_THETA + mu))
    pd.DataFrame({**columns, "hooks": hooks, "catch": catch}).to_parquet(path)
    return np.concatenate([[sum(e[0] for e in effects) - 6], *(e[1:] - e[0] for e in effects)])
