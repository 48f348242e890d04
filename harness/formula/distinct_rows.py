"""Numbering the distinct combinations of some variables, in the order of their first rows."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from harness.arrays import Integers
from harness.data.values import Factor, Numeric

# A column as numbers from 0, with how many values it has.
Codes = tuple[Integers, int]

# A hash table that starts small stays in the cache, if the values are few.
_FIRST_TABLE = 1024


def group_rows(variables: Iterable[Numeric | Factor], n_rows: int) -> tuple[Integers, Integers]:
    """Each row's group, and each group's first row."""
    return group_codes((codes for variable in variables for codes in codes_of(variable)), n_rows)


def codes_of(variable: Numeric | Factor) -> Iterator[Codes]:
    """For each of its columns."""
    if isinstance(variable, Factor):
        yield variable.codes, len(variable.levels)
        return
    for column in np.atleast_2d(variable.values.T):
        is_continuous = len(pd.unique(column[:_FIRST_TABLE])) == _FIRST_TABLE
        codes, distinct = pd.factorize(column, size_hint=None if is_continuous else _FIRST_TABLE)
        yield codes, len(distinct)


def group_codes(columns: Iterable[Codes], n_rows: int) -> tuple[Integers, Integers]:
    """As `group_rows`, for columns that are numbered already."""
    keys = np.zeros(n_rows, dtype=np.intp)
    span = 1
    for codes, count in columns:
        if count == n_rows and np.array_equal(codes, np.arange(n_rows)):
            return codes, codes  # This column alone tells every row apart.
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
