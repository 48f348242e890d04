"""The array types that every package uses, and sums and look-ups by group."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]


def lookup(table: ArrayLike, codes: Integers) -> Integers:
    """`table[codes]`, where code -1 stays -1."""
    return np.append(np.asarray(table, dtype=np.intp), -1)[codes]


def group_sums(groups: Integers, values: Floats, n_groups: int = 0) -> Floats:
    return np.asarray(np.bincount(groups, values, n_groups), dtype=float)
