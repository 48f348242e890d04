"""Residuals by year within each area or fleet, which should all follow the one year effect.

These are the residual implied coefficients of Bentley and others (2012), less the year effect.
"""

import math
from collections.abc import Iterator

import numpy as np

from harness.arrays import Floats
from harness.cpue.groups import levels_of
from harness.data.values import Factor
from harness.health.evidence import Evidence
from harness.health.remarks import CAUTION, OK, Remark, centred, moves
from harness.health.scores import Departures, within_years

_MOST_LEVELS = 30
# On the log scale: a drift over all of a level's years, and a jump in one of them.
_DRIFT = math.log(1.4)
_JUMP = math.log(1.6)
# In standard errors. A drift is sought in a dozen levels, and a jump in hundreds of cells.
_DRIFT_BEYOND_CHANCE = 3.5
_JUMP_BEYOND_CHANCE = 4.2
# A jump matters only in a level with this share of its year's information.
_SHARE = 0.1


def residual_trends(evidence: Evidence) -> Iterator[Remark]:
    series = evidence.series
    roles = evidence.roles
    modelled = [factor.column for _, factor in evidence.factors]
    named = dict.fromkeys(filter(None, [roles.area, *roles.fleets, *modelled]))
    looked_at = []
    remarks: list[Remark] = []
    for column in named.keys() - roles.private - {series.columns.year}:
        levels = levels_of(series.table, column, series.columns.collation)
        if 1 < len(levels.levels) <= _MOST_LEVELS:
            looked_at.append(column)
            remarks += _in_column(evidence, column, levels)
    yield from sorted(remarks, key=lambda remark: remark.message)
    if not looked_at:
        yield Remark(OK, "The sets have no areas, fleets or other levels to compare.")
    elif not remarks:
        columns = ", ".join(sorted(looked_at))
        yield Remark(OK, f"Every level follows the common year effect, in {columns}.")


def _in_column(evidence: Evidence, column: str, levels: Factor) -> Iterator[Remark]:
    """Of the level that departs most surely. Sets without a level take a last one of their own."""
    shape = (len(evidence.years), len(levels.levels) + 1)
    cells = evidence.year_codes * shape[1] + levels.codes % shape[1]
    found = evidence.departures(cells, math.prod(shape))
    weights = np.nan_to_num(1 / found.variance, posinf=0).reshape(shape)[:, :-1]
    gaps = np.nan_to_num(found.log_ratio).reshape(shape)[:, :-1]
    # A level that the model lacks may lie above the fit in every year, and still follow its trend.
    gaps = gaps - np.nan_to_num((weights * gaps).sum(axis=0) / weights.sum(axis=0))
    drifts = _drifts(gaps, weights)
    jumps = within_years(gaps * np.sqrt(weights), weights)
    is_large = weights > _SHARE * weights.sum(axis=1, keepdims=True)
    jumps = np.where(is_large & (np.abs(gaps) > _JUMP), np.abs(jumps), 0)
    drift_z = np.where(np.abs(drifts.log_ratio) > _DRIFT, np.abs(drifts.z), 0)
    year = None
    if drift_z.max() > _DRIFT_BEYOND_CHANCE:
        k = int(drift_z.argmax())
        fished = np.flatnonzero(weights[:, k])
        span = f"from {evidence.years[fished[0]]} to {evidence.years[fished[-1]]}"
        course = f"{moves(drifts.log_ratio[k])} against the common year effect, {span}"
    elif jumps.max() > _JUMP_BEYOND_CHANCE:
        j, k = map(int, np.unravel_index(jumps.argmax(), jumps.shape))
        year = evidence.years[j]
        course = f"{moves(gaps[j, k])} against the common year effect in {year}"
    else:
        return
    # With a year effect for each level, a cell that has few sets stays near the common one.
    shrunk = gaps * weights / (weights + 1 / _JUMP**2)
    changes = centred(shrunk.sum(axis=1) / (weights > 0).sum(axis=1))
    yield Remark(
        CAUTION,
        f"For {evidence.named(column, [levels.levels[k]])}, the catch rate {course}. If each level "
        f"had its own trend and an equal weight, {evidence.effect(changes)}, roughly. Try the "
        f"interaction of year and {column}, or by under [model].",
        year,
    )


def _drifts(gaps: Floats, weights: Floats) -> Departures:
    """Each column's weighted straight line: its rise from the first year to the last."""
    places = np.arange(len(gaps))[:, None]
    times = places - (weights * places).sum(axis=0) / weights.sum(axis=0)
    information = (weights * times**2).sum(axis=0)
    slopes = (weights * times * gaps).sum(axis=0) / information
    fished = weights > 0
    spans = np.where(fished, places, 0).max(axis=0) - fished.argmax(axis=0)
    return Departures(np.nan_to_num(slopes * spans), spans**2 / information)
