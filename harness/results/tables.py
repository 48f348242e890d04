"""A result's tables, by the names of their CSV files."""

from collections.abc import Mapping

import pandas as pd

from harness.recipe.schema import MAIN
from harness.report.page import SIMULATED as SIMULATED
from harness.results.result import StudyResult

_STAGES = (
    "selection", "type2", "sequential", "stepwise", "deviance", "random", "type3", "variances",
    "trend", "coefficients",
)  # fmt: skip


def result_tables(result: StudyResult) -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    for name, analysis in result.analyses.items():
        own = {
            "index": analysis.index,
            "covariance": analysis.covariance.reset_index(names="year"),
            "catch": analysis.catch,
            "catch_by_stratum": analysis.catch_by_stratum,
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


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, with the part or group of each row under `fit` where there is one."""
    stacked = pd.concat(tables, names=["fit", "row"]).reset_index()
    return stacked if any(tables) else stacked.drop(columns="fit")
