"""Carrying out the steps in `data =`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.arrays import Flags, Integers, lookup
from harness.data.table import Table, to_series, to_value
from harness.data.values import Numeric, Value
from harness.errors import FormulaError, InputError, counted, listing
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.operators import positions
from harness.formula.syntax import Node
from harness.formula.table_steps import Complete, DropLevels, Filter, Index, Select, Step


@dataclass(frozen=True, eq=False)
class _Kept:
    """The table so far. `rows` has an entry for each row of R's table: its position in
    `scope.table`, or -1 for a row of NAs, such as `d[NA, ]` leaves."""

    scope: Scope
    rows: Integers

    def take(self, chosen: Integers) -> "_Kept":
        rows = lookup(self.rows, chosen)
        is_real = rows >= 0
        table = Table(self.scope.table.data.iloc[rows[is_real]])
        scope = replace(self.scope, table=table, n_unknown=int((~is_real).sum()))
        return _Kept(scope, np.where(is_real, np.cumsum(is_real) - 1, -1))

    def with_columns(self, data: pd.DataFrame) -> "_Kept":
        return _Kept(replace(self.scope, table=Table(data)), self.rows)

    def evaluate(self, node: Node) -> Value:
        """On R's table, with any rows of NAs in their places."""
        if not self.scope.n_unknown:
            return self.scope.evaluate(node)
        table = self.scope.table
        names = [name for name in syntax.names_in(node) if name in table.names]
        numbered = pd.RangeIndex(len(table))
        columns = {name: to_series(table.column(name), numbered) for name in names}
        padded = pd.DataFrame(columns, numbered).reindex(self.rows)
        padded.index = table.data.index[self.rows] if len(table) else padded.index
        padded.attrs = table.data.attrs
        return replace(self.scope, table=Table(padded)).evaluate(node)


def after_steps(scope: Scope, steps: tuple[Step, ...], used: frozenset[str]) -> Scope:
    """`used` are the names in the call."""
    kept = _Kept(replace(scope, whole=scope.table), np.arange(len(scope.table)))
    for step in steps:
        match step:
            case Filter(conditions):
                holds = np.ones(len(kept.rows), dtype=bool)
                for condition in conditions:
                    holds &= _holds(condition, kept)
                kept = kept.take(np.flatnonzero(holds))
            case Index(node):
                index = kept.evaluate(node)
                with scope.explaining(node):
                    kept = kept.take(positions(index, len(kept.rows)))
            case Complete(columns):
                kept = _complete(kept, columns, used)
            case Select():
                kept = kept.with_columns(_selected(kept.scope.table, step))
            case DropLevels():
                kept = kept.with_columns(_without_unused_levels(kept.scope.table.data))
    return kept.scope


def _holds(condition: Node, kept: _Kept) -> Flags:
    value = kept.evaluate(condition)
    if not isinstance(value, Numeric) or value.kind != "logical":
        raise FormulaError(
            f"In data, {label(condition)} is not TRUE or FALSE. Write a condition, such as "
            "hooks > 0, or choose rows by number with a comma, as in d[1:100, ]."
        )
    holds = np.zeros(len(kept.rows), dtype=bool)
    with kept.scope.explaining(condition):
        rows = positions(value, len(holds))
    holds[rows[rows >= 0]] = True
    return holds


def _complete(kept: _Kept, columns: tuple[str, ...], used: frozenset[str]) -> _Kept:
    table = kept.scope.table
    names = table.names
    places = [table.position(name) for name in columns] or range(len(names))
    gaps = {k: gap for k in places if (gap := _missing(table.data.iloc[:, k])).any()}
    lost = np.zeros(len(table), dtype=bool)
    unusable = np.zeros(len(table), dtype=bool)
    for k, gap in gaps.items():
        lost |= gap
        if names[k] in used or "." in used:
            unusable |= gap
    if gaps and lost.all():
        counts = sorted(((int(gap.sum()), names[k]) for k, gap in gaps.items()), reverse=True)
        missing = listing(f"{name} in {counted(count, 'row')}" for count, name in counts)
        raise InputError(
            f"data keeps only complete rows, and no row of {table.source} is complete. Missing are "
            f"{missing}. Give the table as it is: the fit leaves out the rows that it cannot use."
        )
    kept = kept.take(np.flatnonzero(kept.rows >= 0)[~lost])
    needless = lost & ~unusable
    if not needless.any():
        return kept
    causes = listing(names[k] for k, gap in gaps.items() if gap[needless].any())
    warning = (
        f"As in R, data drops {counted(int(needless.sum()), 'row')} of {table.source} only for "
        f"missing values in columns that the call does not use: {causes}. To keep such rows, give "
        "the table as it is. The fit itself leaves out the rows that it cannot use."
    )
    return replace(kept, scope=replace(kept.scope, warnings=(*kept.scope.warnings, warning)))


def _missing(column: pd.Series) -> Flags:
    value = to_value(column)
    return column.isna().to_numpy() if value is None else value.missing()


def _selected(table: Table, step: Select) -> pd.DataFrame:
    places = [table.position(name) for name in step.columns]
    if step.left_out:
        places = [k for k in range(len(table.names)) if k not in places]
    return table.data.iloc[:, places]


def _without_unused_levels(data: pd.DataFrame) -> pd.DataFrame:
    data = data.copy(deep=False)
    for k, dtype in enumerate(data.dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            data.isetitem(k, data.iloc[:, k].cat.remove_unused_categories())
    return data
