"""What a check says, and the sizes at which it speaks up."""

import math
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats

OK = "ok"
CAUTION = "caution"
STOP = "stop"
NOT_RUN = "not run"

# Changes of the index, on the log scale, that are worth a caution and a stop.
NOTICEABLE = math.log(1.15)
SERIOUS = math.log(1.5)
# In standard errors. A check looks at dozens of years or classes, and must seldom cry wolf.
BEYOND_CHANCE = 4.0


@dataclass(frozen=True)
class Remark:
    """Without a `year`, it speaks of the whole series."""

    level: str
    message: str
    year: str | None = None


def percent(log_change: float) -> str:
    """Its size alone: `30%`, or `a factor of 12`."""
    if log_change > math.log(3):
        return f"a factor of {math.exp(min(log_change, 700)):.3g}"
    return f"{abs(math.expm1(log_change)):.0%}"


def moves(log_change: float) -> str:
    return f"{'rises' if log_change > 0 else 'falls'} by {percent(log_change)}"


def centred(log_changes: Floats) -> Floats:
    """Each year's change less the median year's. A change in all alike is no change of trend."""
    known = np.isfinite(log_changes)
    if not known.any():
        return np.full(len(log_changes), np.nan)
    return np.where(known, log_changes - np.median(log_changes[known]), np.nan)


def trend_changes(index: Floats, other: Floats) -> Floats:
    return centred(np.log(other / index))


def largest(values: Floats) -> int:
    """The position of the one that is furthest from 0. NaN counts as 0."""
    return int(np.abs(np.nan_to_num(values)).argmax())
