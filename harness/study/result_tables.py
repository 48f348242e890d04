"""A result's tables, by the names of their CSV files."""

from collections.abc import Mapping

import pandas as pd

from harness.models.fit import Fit
from harness.recipe.schema import MAIN
from harness.study.fitted_study import FittedStudy

_STAGES = (
    "selection", "type2", "sequential", "stepwise", "deviance", "retained", "random", "type3",
    "variances", "power", "trend", "coefficients", "smooths",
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
    tables |= _species_mix_tables(result.stages)
    if "lengths" in result.stages:
        tables["lengths.csv"] = result.stages["lengths"].reset_index(names="group")
    if result.candidates is not None:
        tables["candidates.csv"] = result.candidates.reset_index(names="candidate")
    if result.cross_validation is not None:
        tables["cross_validation.csv"] = result.cross_validation.reset_index(names="candidate")
    return tables


def _species_mix_tables(stages: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """For each Stephens and MacCall step, its regression, and its threshold with what that kept."""
    species = {}
    subsets = {}
    for name, table in stages.items():
        stage, _, kind = name.rpartition("/")
        if stage.startswith("prepare/") and kind == "species":
            step = stage.removeprefix("prepare/")
            species[step] = table.astype({"n": int, "n_with_target": int})
            counts = stages[f"{stage}/unit counts"]["value"]
            subsets[step] = {
                "threshold": stages[f"{stage}/threshold"]["value"].item(),
                **{key.replace(" ", "_"): int(count) for key, count in counts.items()},
            }
    if not species:
        return {}
    return {
        "species_mix.csv": pd.DataFrame.from_dict(subsets, "index").reset_index(names="step"),
        "species_coefficients.csv": pd.concat(species, names=["step", "species"]).reset_index(),
    }


def _fits_table(fits: Mapping[str, Fit]) -> pd.DataFrame | None:
    """What R prints below each fit's coefficients, with `logLik` and its count of parameters."""
    rows = {name: pd.Series(fit._statistics(), dtype=float) for name, fit in fits.items()}
    return pd.DataFrame(rows.values(), list(rows)).reset_index(names="fit") if rows else None


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, with the part or group of each row under `fit` where there is one."""
    stacked = pd.concat(tables, names=["fit", "row"]).reset_index()
    return stacked if any(tables) else stacked.drop(columns="fit")
