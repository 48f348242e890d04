"""The rows that each step of preparation drops, by year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import group_sums
from harness.cpue.groups import levels_of
from harness.cpue.parts import Columns
from harness.data.table import Table
from harness.data.values import Numeric


@dataclass(frozen=True, eq=False)
class Loss:
    """By year: the `rows`, and the `catch` and `effort` of those that have a catch rate."""

    step: str
    received: pd.DataFrame
    kept: pd.DataFrame


def losses_of(
    step: str, received: pd.DataFrame, kept: pd.DataFrame, columns: Columns
) -> list[Loss]:
    """Empty if the step dropped nothing, or if the rows have no year yet."""
    if len(kept) == len(received) or columns.year not in Table(received).names:
        return []
    return [Loss(step, _by_year(Table(received), columns), _by_year(Table(kept), columns))]


def _by_year(table: Table, columns: Columns) -> pd.DataFrame:
    years = levels_of(table, columns.year, columns.collation)
    codes = years.codes + 1
    size = len(years.levels) + 1
    totals = {"rows": np.bincount(codes, minlength=size), "catch": np.nan, "effort": np.nan}
    names = (columns.catch, columns.effort)
    if all(name in table.names and isinstance(table.column(name), Numeric) for name in names):
        catch = columns.catches(table)
        effort = columns.efforts(table)
        has_rate = (catch >= 0) & (effort > 0) & np.isfinite(catch + effort)
        totals["catch"] = group_sums(codes, np.where(has_rate, catch, 0), size)
        totals["effort"] = group_sums(codes, np.where(has_rate, effort, 0), size)
    return pd.DataFrame(totals, ["", *years.levels]).iloc[1:]
