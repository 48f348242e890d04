"""Whether catch is proportional to effort, as an offset and a CPUE both assume.

This is the score test for adding log effort to each part, with the one-step estimate of what that
would do to the index (Pregibon 1982).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, group_sums
from harness.cpue.fitted_part import FittedPart
from harness.health.evidence import Evidence
from harness.health.remarks import CAUTION, OK, Remark, centred, largest
from harness.health.scores import Scores
from harness.models.algebra.least_squares import LeastSquares

# This is one test, and so needs less than a search over years does.
_BEYOND_CHANCE = 3.3
_POWER_GAP = 0.25
# One step that changes the power by more than this has overshot, as it does on wild records.
_LONGEST_STEP = 2.0
_INDEX_GAP = math.log(1.1)
# Of the sum of squares of log effort, the least that the model's terms must leave.
_UNEXPLAINED = 1e-9


@dataclass(frozen=True, eq=False)
class _Slope:
    """Of the log rate on log effort, with its variance and each year's change if it is fitted."""

    value: float
    variance: float
    changes: Floats


def effort(evidence: Evidence) -> Iterator[Remark]:
    series = evidence.series
    log_effort = np.log(series.columns.efforts(series.table))
    pairs = zip(evidence.parts, evidence.scores, strict=True)
    slopes = [s for part, scores in pairs if (s := _slope(evidence, part, scores, log_effort))]
    if not slopes:
        yield Remark(OK, "Effort does not vary beyond what the model's terms hold.")
        return
    slope = sum(one.value for one in slopes)
    error = math.sqrt(sum(one.variance for one in slopes))
    changes = centred(np.where(series.index > 0, sum(one.changes for one in slopes), np.nan))
    matters = abs(slope) > _POWER_GAP or abs(changes[largest(changes)]) > _INDEX_GAP
    name = series.columns.effort
    found = f"Catch goes with about the power {1 + slope:.2f} (± {error:.2f}) of {name}"
    if abs(slope) > max(_LONGEST_STEP, _BEYOND_CHANCE * error):
        yield Remark(
            CAUTION,
            f"Catch is far from proportional to {name}, too far to say by how much. Look for "
            f"records with {name} in other units, and try log({name}) as a term.",
        )
    elif matters and abs(slope) > _BEYOND_CHANCE * error:
        yield Remark(
            CAUTION,
            f"{found}, and not in proportion. If the model allowed for that, "
            f"{evidence.effect(changes)}, roughly. Check the units of {name}, and try log({name}) "
            "as a term.",
        )
    else:
        yield Remark(OK, f"{found}.")


def _slope(
    evidence: Evidence, part: FittedPart, scores: Scores, log_effort: Floats
) -> _Slope | None:
    """None if the part's terms leave nothing of log effort, as a smooth of effort does."""
    series = evidence.series
    predictor = part.linear_predictors[0]
    if any(smooth.term.columns == [series.columns.effort] for smooth in predictor.smooths):
        return None
    matrix = predictor.stored
    cells = predictor.design.cells if part.pools is None else predictor.design.cells[part.pools]
    x = log_effort[part.rows]
    weights = scores.variance
    by_cell = [group_sums(cells, values, matrix.shape[0]) for values in (weights, weights * x)]
    projection = LeastSquares(matrix).solve(by_cell[0], by_cell[1], 1e-11).coefficients
    left = x - (matrix @ projection)[cells]
    information = (weights * left) @ left
    if not information > _UNEXPLAINED * ((weights * x) @ x):
        return None
    # From the linear predictor to the log rate: 1 - p in a binomial part, and otherwise 1.
    sensitivity = scores.variance.sum() / scores.fitted.sum()
    slope = sensitivity * (scores.residual @ left) / information
    estimator = series.estimator
    design = estimator.parts[list(series.parts).index(part)].designs[0]
    without_smooths = np.pad(projection, (0, len(predictor.kept) - len(projection)))
    is_fitted = series.tally.informative(part.part.name)
    by_year = (estimator.averaging @ design.times(without_smooths))[: len(is_fitted)]
    changes = np.where(is_fitted, -slope * (by_year - by_year[is_fitted].mean()), 0)
    return _Slope(slope, sensitivity**2 / information, changes)
