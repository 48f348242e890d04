"""The index from the same fits, with some levels given no weight."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.arrays import Flags
from harness.cpue.fitted_part import ModelFactor
from harness.cpue.grid_design import levels_of_values
from harness.cpue.groups import levels_of
from harness.cpue.series import Series
from harness.errors import InputError


def without_levels(series: Series, unwanted: Sequence[tuple[ModelFactor, Flags]]) -> Series:
    """Each factor comes with the levels to leave out. The others keep their relative weights."""
    given: dict[str, dict[str, float]] = {}
    for factor, left_out in unwanted:
        values, levels = levels_of_values(factor.predictor.frame, factor.variable, factor.column)
        if factor.column not in given:
            weights = factor.weights(series.convention) / np.bincount(levels)
            every = levels_of(series.table, factor.column, series.columns.collation).levels
            given[factor.column] = dict.fromkeys(every, 0.0)
            given[factor.column] |= dict(zip(values, weights[levels], strict=True))
        given[factor.column] |= {values[k]: 0.0 for k in np.flatnonzero(left_out[levels])}
    if not all(any(weights.values()) for weights in given.values()):
        raise InputError("no level that the index is read at would be left")
    convention = series.convention
    return series.under(replace(convention, given={**convention.given, **given}))
