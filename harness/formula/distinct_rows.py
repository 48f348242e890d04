"""Numbering the distinct combinations of some variables, in the order of their first rows."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers, counting
from harness.data.values import Factor, Numeric

# A column as numbers from 0, with how many values it has.
Codes = tuple[Integers, int]

# A hash table that starts small stays in the cache, if the values are few.
_FIRST_TABLE = 1024


def group_rows(variables: Iterable[Numeric | Factor], n_rows: int) -> tuple[Integers, Integers]:
    """Each row's group, and each group's first row."""
    variables = list(variables)
    if any(_tells_rows_apart(column) for one in variables for column in _numbers_in(one)):
        return counting(n_rows), counting(n_rows)
    return group_codes((codes for variable in variables for codes in codes_of(variable)), n_rows)


def codes_of(variable: Numeric | Factor) -> Iterator[Codes]:
    """For each of its columns."""
    if isinstance(variable, Factor):
        yield variable.codes, len(variable.levels)
        return
    for column in _numbers_in(variable):
        size = None if _begins_distinct(column) else _FIRST_TABLE
        codes, distinct = pd.factorize(column, size_hint=size)
        yield codes, len(distinct)


def _numbers_in(variable: Numeric | Factor) -> Iterable[Floats]:
    return () if isinstance(variable, Factor) else np.atleast_2d(variable.values.T)


def _begins_distinct(column: Floats) -> bool:
    return len(pd.unique(column[:_FIRST_TABLE])) == _FIRST_TABLE


def _tells_rows_apart(column: Floats) -> bool:
    return _begins_distinct(column) and bool((np.diff(np.sort(column)) > 0).all())


def group_codes(columns: Iterable[Codes], n_rows: int) -> tuple[Integers, Integers]:
    """As `group_rows`, for columns that are numbered already."""
    keys = np.zeros(n_rows, dtype=np.intp)
    span = 1
    for codes, count in columns:
        if span * count >= 2**62:
            keys, distinct = pd.factorize(keys)
            span = len(distinct)
        keys *= count
        keys += codes
        span *= count
    if span <= n_rows:  # A table of all the keys is then quicker than hashing them.
        first_of_key = np.full(span, n_rows)
        first_of_key[keys[::-1]] = np.arange(n_rows - 1, -1, -1)
        order = np.argsort(first_of_key)[: np.count_nonzero(first_of_key < n_rows)]
        number_of_key = np.empty(span, dtype=np.intp)
        number_of_key[order] = np.arange(len(order))
        return number_of_key.take(keys), first_of_key[order]
    groups, distinct = pd.factorize(keys)
    first_rows = np.empty(len(distinct), dtype=np.intp)
    first_rows[groups[::-1]] = np.arange(n_rows - 1, -1, -1)
    return groups, first_rows
