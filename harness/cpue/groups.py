"""Rows grouped by the values of some columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from harness.arrays import Flags, Integers, is_large
from harness.data.table import Table
from harness.data.values import Factor
from harness.formula.distinct_rows import group_rows
from harness.formula.factors import as_factor


def levels_of(table: Table, column: str, collation: str = "en") -> Factor:
    """A column as a factor with only the levels that occur."""
    return table.remembered(
        (column, collation),
        lambda: as_factor(table.column(column), collation=collation).without_unused(),
    )


def grouped(table: Table, columns: Sequence[str]) -> tuple[Integers, Integers]:
    """Each row's group, numbered by first appearance, and each group's first row.

    Missing values form a group of their own.
    """
    factors = [levels_of(table, column, "C") for column in columns]
    return group_rows((Factor(f.codes + 1, ("", *f.levels)) for f in factors), len(table))


def rows_of(data: pd.DataFrame, rows: Integers) -> pd.DataFrame:
    """The rows at these rising positions, with no copy if that is all of them."""
    if len(rows) == len(data):
        return data
    if is_large(len(rows)):
        data = _with_short_integers(data)
    return data.iloc[rows]


def _with_short_integers(data: pd.DataFrame) -> pd.DataFrame:
    data = data.copy(deep=False)
    for k, dtype in enumerate(data.dtypes):
        if dtype == np.int64:
            column = data.iloc[:, k]
            size = max(column.max(), -1 - column.min(), 0)
            data.isetitem(k, column.astype(np.min_scalar_type(-1 - size)))
    return data


def incomplete(table: Table, columns: Sequence[str]) -> Flags:
    missing = np.zeros(len(table), dtype=bool)
    for column in columns:
        missing |= table.column(column).missing()
    return missing
