"""A resample as repeated rows, in which a vessel that is drawn twice is two vessels."""

import numpy as np

from harness.arrays import Floats, Integers
from harness.data.values import Factor


def copies_of(counts: Floats) -> tuple[Integers, Integers]:
    """The drawn rows, with repeats, and which copy of its row each one is."""
    times = counts.astype(np.intp)
    rows = np.repeat(np.arange(len(times)), times)
    return rows, np.arange(len(rows)) - (np.cumsum(times) - times)[rows]


def lies_within(levels: Integers, units: Integers) -> bool:
    """Whether each level has its rows in one of the units that are drawn whole."""
    of_level = np.zeros(levels.max() + 1, dtype=np.intp)
    of_level[levels] = units
    return bool((of_level[levels] == units).all())


def drawn_levels(group: Factor, rows: Integers, copies: Integers | None) -> Factor:
    """In the drawn rows. With `copies`, a level is another level in each copy of its rows."""
    codes = group.codes[rows]
    if copies is not None:
        codes = codes * (copies.max() + 1) + copies
    distinct, codes = np.unique(codes, return_inverse=True)
    return Factor(codes, ("",) * len(distinct))
