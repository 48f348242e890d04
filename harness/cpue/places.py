"""The places over which an index is a mean: a grid's, or else the cells that were fished."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import cast

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.cpue.groups import grouped, levels_of
from harness.cpue.parts import Columns
from harness.data.table import Table
from harness.data.values import Factor, Numeric, as_text, vector
from harness.errors import InputError
from harness.formula.distinct_rows import group_rows
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame
from harness.formula.sample_statistics import with_fixed_statistics
from harness.formula.syntax import names_in
from harness.models.smooths.terms import SmoothTerm

# Positions are cells already if there are no more than this many, with two sets in each on average.
_MOST_STATIONS = 10_000
# Otherwise their range is cut into at most this many boxes, as in 50 by 50.
_BOXES = 2500


@dataclass(frozen=True, eq=False)
class Places:
    """A row of `table` for each place. Only its `columns` say anything of the model's variables."""

    table: Table
    columns: tuple[str, ...]
    areas: Floats

    def levels_in(self, frame: ModelFrame, variable: int) -> Integers:
        """Each place's level of a model's factor; -1 for one that the model never saw."""
        node = with_fixed_statistics(frame.terms.variables[variable], frame.scope)
        words = as_text(Scope(self.table, frame.scope.collation).column(node))
        return words.recoded(cast(Factor, frame.predictors[variable]).levels)

    def where(self, column: str | None, level: str) -> "Places":
        """Those of one separate fit, if the grid says which they are."""
        if column is None or column not in self.columns:
            return self
        chosen = as_text(self.table.column(column)).recoded((level,)) == 0
        if not chosen.any():
            raise InputError(f"{self.table.source} has no place with {column} = {level}. Add some.")
        return self._only(chosen)

    def weighted(self, given: Mapping[str, Mapping[str, float]]) -> "Places":
        """Without those in a level whose weight is 0."""
        chosen = np.ones(len(self.areas), dtype=bool)
        for column in given.keys() & set(self.columns):
            dropped = tuple(level for level, weight in given[column].items() if not weight)
            chosen &= as_text(self.table.column(column)).recoded(dropped) < 0
        if not chosen.any():
            raise InputError("no place of the grid would be left")
        return self._only(chosen)

    def with_only(self, names: Collection[str]) -> "Places":
        """Places that these columns do not tell apart become one."""
        columns = tuple(column for column in self.columns if column in names)
        groups, firsts = _distinct(self.table, columns)
        return Places(Table(self.table.data.iloc[firsts]), columns, group_sums(groups, self.areas))

    def _only(self, chosen: Flags) -> "Places":
        return Places(Table(self.table.data[chosen]), self.columns, self.areas[chosen])


def _distinct(table: Table, columns: Sequence[str]) -> tuple[Integers, Integers]:
    values = [table.column(column) for column in columns]
    each = [x if isinstance(x, Numeric) else Factor(x.codes, x.levels) for x in values]
    return group_rows(each, len(table))


def is_yearly(table: Table, column: str, year: str) -> bool:
    """Whether the column has one value in each year, as the year itself has, or a climate index."""
    years, firsts = grouped(table, [year])
    value = table.column(column)
    values = value.values if isinstance(value, Numeric) else value.codes
    return bool((values == values[firsts][years]).all())


def position_columns(terms: Sequence[SmoothTerm], table: Table, columns: Columns) -> list[str]:
    """A smooth is one of position if it has the latitude or the longitude, or else two numbers.

    Such numbers, like `X` and `Y`, are then taken for coordinates.
    """
    found: list[str] = []
    for term in (term for term in terms if not term.is_random):
        names = dict.fromkeys(name for node in term.variables for name in names_in(node))
        own = [
            name
            for name in names
            if name in table.names and name != columns.effort
            if isinstance(table.column(name), Numeric) and not is_yearly(table, name, columns.year)
        ]
        known = [name for name in own if name in columns.position]
        found += known or (own if len(own) > 1 else [])
    return list(dict.fromkeys(found))


def fished_cells(table: Table, position: Sequence[str], within: Sequence[str]) -> Places:
    """The cells with a set in any year, all of one weight, for each combination of `within`.

    A combination that no set has gets every cell.
    """
    within = [column for column in within if column not in position]
    cells, centres = cells_of_sets(table, position)
    levels = {column: levels_of(table, column) for column in within}
    codes = {k: one.codes for k, one in enumerate(levels.values())}
    seen = pd.DataFrame(codes, range(len(cells))).assign(cell=cells).drop_duplicates()
    if within:
        keys = list(range(len(within)))
        every = pd.DataFrame(product(*(range(len(one.levels)) for one in levels.values())))
        unseen = every.merge(seen, on=keys, how="left").query("cell.isna()")[keys]
        seen = pd.concat([seen, unseen.merge(pd.DataFrame({"cell": range(len(centres))}), "cross")])
    places = centres.iloc[seen["cell"]].reset_index(drop=True)
    for k, (column, one) in enumerate(levels.items()):
        places[column] = np.take(one.levels, seen[k])
    return Places(Table(places), (*position, *within), np.ones(len(places)))


def cells_of_sets(table: Table, position: Sequence[str]) -> tuple[Integers, pd.DataFrame]:
    """Each set's cell, and each cell's position: the mean of its sets'."""
    coordinates = {name: vector(table.column(name)) for name in position}
    cells, firsts = _distinct(table, position)
    if len(firsts) <= min(_MOST_STATIONS, len(table) / 2):
        return cells, pd.DataFrame({name: x[firsts] for name, x in coordinates.items()})
    n_steps = int(_BOXES ** (1 / len(position)) + 1e-9)
    steps = [
        Numeric(np.minimum(np.floor((x - x.min()) / np.ptp(x) * n_steps), n_steps - 1))
        for x in coordinates.values()
    ]
    cells, _ = group_rows(steps, len(table))
    means = {name: group_sums(cells, x) / np.bincount(cells) for name, x in coordinates.items()}
    return cells, pd.DataFrame(means)
