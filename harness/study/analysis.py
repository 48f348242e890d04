"""What every analysis has: its sets, its separate fits, and the shape of its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from harness.arrays import Integers
from harness.cpue.groups import levels_of
from harness.cpue.parts import Columns
from harness.cpue.resampling import Resampler
from harness.cpue.series import Series
from harness.data.table import Table
from harness.errors import InputError, suggestion
from harness.models.fit import Fit
from harness.recipe.schema import Analysis
from harness.recipe.steps import Keep
from harness.study.preparation import apply_step


@dataclass(frozen=True, eq=False)
class Source:
    """What an analysis was made from, kept so that its report can be drawn later."""

    name: str
    analysis: Analysis
    columns: Columns
    sets: pd.DataFrame
    private: frozenset[str]
    simulated: bool
    simulated_effort: bool


@dataclass(frozen=True, eq=False)
class FittedAnalysis:
    """The tables of one model.

    `fits` are keyed by part, or by group and part, as in `late/binomial`. `stages` holds every
    table of numbers in the order of the work, for `diff` and `verify`.
    """

    index: pd.DataFrame
    covariance: pd.DataFrame
    catch: pd.DataFrame | None
    catch_by_stratum: pd.DataFrame | None
    fits: Mapping[str, Fit]
    stages: Mapping[str, pd.DataFrame]
    warnings: tuple[str, ...]
    _series: Mapping[str, Series] = field(default_factory=dict, repr=False)
    _source: Source | None = field(default=None, repr=False)


def sets_of(data: pd.DataFrame, analysis: Analysis, columns: Columns) -> pd.DataFrame:
    """The prepared sets that this analysis uses."""
    where = analysis.model.subset
    return data if where is None else apply_step(Keep(step="keep", where=where), data, columns)


def groups_of(data: pd.DataFrame, analysis: Analysis, columns: Columns) -> dict[str, Integers]:
    """The sets of each separate fit."""
    model = analysis.model
    if model.by is None:
        return {"": np.arange(len(data))}
    by = levels_of(Table(data), model.by, columns.collation)
    for name in model.groups.keys() - set(by.levels):
        raise InputError(
            f"groups names {name}, but no set has that {model.by}. {suggestion(name, by.levels)}"
        )
    return {level: np.flatnonzero(by.codes == code) for code, level in enumerate(by.levels)}


def resampler_for(data: pd.DataFrame, analysis: Analysis, columns: Columns) -> Resampler:
    options = analysis.uncertainty
    return Resampler.of(Table(data), analysis.strata(columns.year), options.unit, options.seed)
