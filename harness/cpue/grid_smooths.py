"""A model's smooths at the cells of a reference grid, or in the rows of a table.

Random effects are at zero there.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from scipy import sparse

from harness.arrays import Flags, Floats
from harness.cpue.grid import Convention, ReferenceGrid
from harness.cpue.groups import levels_of
from harness.cpue.places import is_yearly
from harness.data import values
from harness.data.table import Table
from harness.data.values import Factor, Numeric
from harness.errors import InputError
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.sample_statistics import with_fixed_statistics
from harness.formula.syntax import Node, names_in
from harness.models.algebra.by_term import Block
from harness.models.contract import LinearPredictor


def smooths_on_grid(
    predictor: LinearPredictor, typical: Table, grid: ReferenceGrid, convention: Convention
) -> tuple[list[Block], Flags]:
    """Each smooth's columns, and whether a cell has a value for all of them.

    A number that the grid lacks is at its mean over the `typical` rows. The smooths of a `by`
    factor that it lacks are averaged, as that factor's own effects are.
    """
    variables = _fixed_variables(predictor)
    n_cells = len(grid.has_place)
    if not variables:
        return smooths_in_rows(predictor, Table(pd.DataFrame(index=range(n_cells))))
    sets = predictor.frame.scope.table
    names = {name: None for node in variables for name in names_in(node) if name in sets.names}
    cells = {name: own for name in names if (own := _in_cells(name, sets, grid)) is not None}
    shares = {}
    for node, value in variables.items():
        own = [name for name in names_in(node) if name in names]
        lacking = [name for name in own if name not in cells]
        if lacking and isinstance(value, Factor):
            if len(own) > 1:
                raise InputError(
                    f"An index cannot be averaged over {label(node)}, which is made of several "
                    "columns. Make it a column with a derive step."
                )
            weights = convention.level_weights(own[0], value.levels)
            if weights is None:
                weights = np.bincount(value.codes).astype(float)
            shares[node] = weights / weights.sum()
    for node in variables.keys() - shares.keys():
        for name in (name for name in names_in(node) if name in names and name not in cells):
            cells[name] = np.full(n_cells, values.vector(typical.column(name)).mean())
    return smooths_in_rows(predictor, Table(pd.DataFrame(cells, range(n_cells))), shares)


def _in_cells(column: str, sets: Table, grid: ReferenceGrid) -> Floats | pd.Categorical | None:
    """The column's value in each cell; None if the grid does not settle it."""
    year = next(iter(grid.axes))
    if grid.places and column in grid.places.columns and column not in grid.axes:
        value = grid.places.table.column(column).take(grid.cell_places)
    elif column in grid.axes or is_yearly(sets, column, year):
        axis = column if column in grid.axes else year
        own = levels_of(sets, axis)
        firsts = np.unique(own.codes, return_index=True)[1]
        levels = Factor(grid.codes[axis], grid.axes[axis].levels).recoded(own.levels)
        value = sets.column(column).take(firsts[levels])
        # A level that this part never saw has no value, unless it is a number that the grid has.
        if isinstance(value, Numeric):
            return grid.numbers.get(column, np.where(levels < 0, np.nan, value.values))
        value = replace(value, codes=np.where(levels < 0, -1, value.codes))
    else:
        return None
    if isinstance(value, Numeric):
        return value.values
    return pd.Categorical.from_codes(value.codes, value.levels)


def _fixed_variables(predictor: LinearPredictor) -> dict[Node, Numeric | Factor]:
    smooths = [smooth for smooth in predictor.smooths if not smooth.term.is_random]
    return {node: value for smooth in smooths for node, value in smooth.values.items()}


def smooths_in_rows(
    predictor: LinearPredictor,
    rows: Table,
    shares: Mapping[Node, Floats] | None = None,
    with_effects: bool = False,
) -> tuple[list[Block], Flags]:
    """Each smooth's columns, and whether a row has a value for all of them.

    `shares` are those of the levels of each `by` factor that the rows lack. Random effects are at
    zero, or `with_effects` only for a new level.
    """
    shares = shares or {}
    fitted = predictor.frame.scope
    scope = Scope(rows, fitted.collation)
    n = len(rows)
    is_defined = np.ones(n, dtype=bool)
    found: dict[Node, Numeric | Factor] = {}
    needed = _fixed_variables(predictor)
    every = {node: value for smooth in predictor.smooths for node, value in smooth.values.items()}
    for node, value in (every if with_effects else needed).items():
        if node in shares:
            continue
        fixed = with_fixed_statistics(node, fitted)
        if isinstance(value, Factor):
            codes = values.as_text(scope.column(fixed)).recoded(value.levels)
            is_defined &= (codes >= 0) | (node not in needed)
            found[node] = replace(value, codes=codes)
        else:
            with scope.explaining(node):
                numbers = values.vector(scope.evaluate(fixed, value.learned))
            is_defined &= np.isfinite(numbers)
            found[node] = Numeric(np.where(np.isfinite(numbers), numbers, value.values[0]))
    blocks = []
    for smooth in predictor.smooths:
        by = smooth.term.by
        if smooth.term.is_random and not with_effects:
            nothing = np.zeros(0, dtype=np.intp)
            blocks.append(Block.of(sparse.csr_array((1, smooth.width)), nothing, nothing, n, None))
        elif by is not None and by in shares:
            blocks.append(smooth.at(found, np.full(n, shares[by][cast(int, smooth.level)])))
        else:
            blocks.append(smooth.at(found))
    return blocks, is_defined
