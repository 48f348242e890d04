"""A result's tables, by the names of their CSV files."""

from collections.abc import Mapping

import pandas as pd

from harness.models.fit import Fit
from harness.recipe.schema import MAIN
from harness.study.fitted_study import FittedStudy

_STAGES = (
    "selection", "type2", "sequential", "stepwise", "deviance", "retained", "random", "type3",
    "variances", "power", "trend", "coefficients",
)  # fmt: skip


def result_tables(result: FittedStudy) -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    for name, analysis in result.analyses.items():
        own = {
            "index": analysis.index,
            "covariance": analysis.covariance.reset_index(names="year"),
            "catch": analysis.catch,
            "catch_by_stratum": analysis.catch_by_stratum,
            "fits": _fits_table(analysis.fits),
        }
        for kind in _STAGES:
            found = {
                key.rpartition("/")[0]: t
                for key, t in analysis.stages.items()
                if key.endswith(kind)
            }
            own[kind] = _stacked(found) if found else None
        prefix = "" if name == MAIN else f"variants/{name}/"
        tables |= {f"{prefix}{key}.csv": table for key, table in own.items() if table is not None}
    tables["steps.csv"] = result.steps.reset_index()
    if "lengths" in result.stages:
        tables["lengths.csv"] = result.stages["lengths"].reset_index(names="group")
    if result.candidates is not None:
        tables["candidates.csv"] = result.candidates.reset_index(names="candidate")
    return tables


def _fits_table(fits: Mapping[str, Fit]) -> pd.DataFrame | None:
    """What R prints below each fit's coefficients, with `logLik` and its count of parameters."""
    rows = {name: pd.Series(fit._statistics(), dtype=float) for name, fit in fits.items()}
    return pd.DataFrame(rows.values(), list(rows)).reset_index(names="fit") if rows else None


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, with the part or group of each row under `fit` where there is one."""
    stacked = pd.concat(tables, names=["fit", "row"]).reset_index()
    return stacked if any(tables) else stacked.drop(columns="fit")
