"""The array types that every package uses, and sums and look-ups by group."""

from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]
# A value for each row, or one for them all.
ByRow = Floats | float

# From this many rows, memory matters more than the time that it takes to save some.
_LARGE = 500_000
_shared: "WeakValueDictionary[Callable[[int], Any], NDArray[Any]]" = WeakValueDictionary()


def is_large(n_rows: int) -> bool:
    return n_rows >= _LARGE


def counting(n: int) -> Integers:
    """0 to n - 1. It must not be changed."""
    return _one_for_all(np.arange, n)


def positions_of(flags: Flags) -> Integers:
    """They must not be changed."""
    return counting(len(flags)) if flags.all() else np.flatnonzero(flags)


def ones(n: int) -> Floats:
    """They must not be changed."""
    return _one_for_all(np.ones, n)


def _one_for_all(make: Callable[[int], Any], n: int) -> Any:
    """Large ones are all parts of the same array, for as long as any is in use."""
    if not is_large(n):
        return make(n)
    whole = _shared.get(make)
    if whole is None or len(whole) < n:
        whole = _shared[make] = make(n)
        whole.flags.writeable = False
    return whole[:n]


def lookup(table: ArrayLike, codes: Integers) -> Integers:
    """`table[codes]`, where code -1 stays -1."""
    return np.append(np.asarray(table, dtype=np.intp), -1).astype(code_type(len(codes)))[codes]


def code_type(n_rows: int) -> Any:
    """That of a factor's codes. Those of a large table take half the memory."""
    return np.int32 if is_large(n_rows) else np.intp


def group_sums(groups: Integers, values: Floats, n_groups: int = 0) -> Floats:
    return np.asarray(np.bincount(groups, values, n_groups), dtype=float)
