"""The grid of places that a recipe's `[index]` names: read and checked."""

import re
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.cpue.groups import levels_of
from harness.cpue.parts import Columns
from harness.cpue.places import Places, position_columns
from harness.data.table import Table
from harness.data.values import Numeric, as_text
from harness.errors import InputError, counted, listing, suggestion
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.sample_statistics import with_fixed_statistics
from harness.formula.syntax import Name, Node, names_in
from harness.recipe.loading import Recipe
from harness.recipe.names import ancestry
from harness.recipe.schema import Analysis
from harness.recipe.steps import numbers, refuse
from harness.study.catch_strata import modelled_variables


def read_grid(
    recipe: Recipe, analysis: Analysis, sets: pd.DataFrame, columns: Columns
) -> tuple[Places, list[str]]:
    """Its places, and what to warn of."""
    assert analysis.index.grid is not None
    grid = Scope(Table(recipe.side_table(analysis.index.grid).frame), columns.collation)
    logbook = Scope(Table(sets), columns.collation)
    table = grid.table
    variables = modelled_variables(analysis, columns)
    modelled = list(dict.fromkeys(name for node in variables for name in names_in(node)))
    grouping = [columns.year, analysis.model.by, *analysis.convention.response_scale]
    if analysis.catch:
        grouping += [*analysis.catch.strata, *analysis.catch.by]
    wanted = [name for name in dict.fromkeys([*modelled, *grouping]) if name in logbook.table.names]
    area = _area_column(analysis, table, wanted)
    if area in logbook.table.names and not analysis.index.grid_area:
        raise InputError(
            f"In {table.source}, {area} could be the places' areas or, as the sets have it too, a "
            f'code. For areas, write grid_area = "{area}" under [index]. Otherwise remove it.'
        )
    shared = [name for name in wanted if name and name in table.names and name != area]
    _require_model_columns(analysis, table, shared, modelled, logbook.table, columns)
    for name in shared:
        refuse(grid, name, table.column(name).missing(), "a place needs a value. Fill it in")
        if isinstance(logbook.table.column(name), Numeric):
            numbers(grid, Name(name))
        if name in analysis.convention.given:
            raise InputError(
                f"{table.source} has the column {name}, so its areas weight those levels. Remove "
                f"the weights for {name} from [index]."
            )
    areas = _areas(grid, area)
    grid = Scope(Table(table.data[areas > 0]), columns.collation)
    for node in variables:
        if set(names_in(node)) & set(logbook.table.names) <= set(shared) - {columns.year}:
            _check_values(node, grid, logbook)
    if columns.year in shared:
        _require_years(grid.table, logbook.table, columns)
    warnings = list(_made_from_the_grid(recipe, table, shared, modelled))
    settled = (*shared, columns.year, columns.effort)
    lacking = [name for name in modelled if name in wanted and name not in settled]
    unused = [name for name in table.names if name not in (*logbook.table.names, area)]
    warnings += _named_otherwise(table, lacking, unused)
    return Places(grid.table, tuple(shared), areas[areas > 0]), warnings


def _area_column(analysis: Analysis, table: Table, wanted: Sequence[str | None]) -> str | None:
    """Unless it is named, it is the one unused column of numbers with `area` in its name."""
    if named := analysis.index.grid_area:
        if named not in table.names:
            raise InputError(
                f"{table.source} has no column {named}, which grid_area names. "
                + suggestion(named, table.names)
            )
        return named
    unused = [name for name in table.names if "area" in name.lower() and name not in wanted]
    found = [name for name in unused if isinstance(table.column(name), Numeric)]
    for name in unused if not found else ():
        texts = as_text(table.column(name)).levels
        if pd.to_numeric(pd.Series(texts), errors="coerce").notna().mean() >= 0.5:
            numbers(Scope(table), Name(name))  # This names the cell that made the areas text.
    if len(found) > 1:
        raise InputError(
            f"In {table.source}, any of {listing(found)} could be the places' areas. Name one "
            f'under [index], as in grid_area = "{found[0]}".'
        )
    return found[0] if found else None


def _areas(grid: Scope, column: str | None) -> Floats:
    if column is None:
        return np.ones(len(grid.table))
    areas = numbers(grid, Name(column))
    is_bad = ~((areas >= 0) & (areas < np.inf))
    refuse(grid, column, is_bad, "an area must be zero or more. Correct it")
    if not areas.any():
        raise InputError(f"In {grid.table.source}, {column} is 0 in every place. Give the areas.")
    return areas


def _require_model_columns(
    analysis: Analysis,
    table: Table,
    shared: Sequence[str],
    modelled: Sequence[str],
    sets: Table,
    columns: Columns,
) -> None:
    """A smooth of position is never read at one mean position."""
    if not len(table):
        raise InputError(f"{table.source} has no rows. Give it one for each place.")
    smooths = analysis.model.smooths
    isotropic = [term for term in smooths if not term.is_tensor]
    needed = position_columns(isotropic, sets, columns)
    needed += [
        name for name in position_columns(smooths, sets, columns) if name in columns.position
    ]
    for name in needed:
        if name not in shared:
            raise InputError(
                f"{table.source} has no column {name}, which a smooth of position needs. "
                + suggestion(name, table.names)
            )
    others = [name for name in modelled if name not in (columns.year, columns.effort)]
    if others and not set(others) & set(shared):
        raise InputError(
            f"{table.source} has none of the model's columns, {listing(others)}, so its places "
            "would all be alike. Name its columns as the prepared sets do."
        )


def _check_values(node: Node, grid: Scope, sets: Scope) -> None:
    """Of a variable that the grid alone settles."""
    fitted = sets.evaluate(node)
    fixed = with_fixed_statistics(node, sets)
    if isinstance(fitted, Numeric) and fitted.kind != "logical":
        with grid.explaining(node):
            found = grid.evaluate(fixed, fitted.learned)
        assert isinstance(found, Numeric)
        is_bad = ~np.isfinite(found.values).reshape(len(grid.table), -1).all(axis=1)
        problem = f"{label(node)} is undefined"
    else:
        own = as_text(fitted)
        seen = tuple(own.levels[code] for code in np.unique(own.codes[own.codes >= 0]))
        is_bad = as_text(grid.column(fixed)).recoded(seen) < 0
        problem = f"{label(node)} has a level that no set has"
    if is_bad.any():
        raise InputError(
            f"{grid.table.place(int(is_bad.argmax()))}: {problem} "
            f"({counted(int(is_bad.sum()), 'place')} in all). Correct or remove such places."
        )


def _require_years(grid: Table, sets: Table, columns: Columns) -> None:
    present = as_text(grid.column(columns.year)).levels
    fished = levels_of(sets, columns.year, columns.collation).levels
    if absent := [year for year in fished if year not in present]:
        raise InputError(
            f"{grid.source} has the column {columns.year}, but no place in {listing(absent)}. Add "
            "those, or remove the column to use the same places in every year."
        )


def _made_from_the_grid(
    recipe: Recipe, table: Table, shared: Sequence[str], modelled: Sequence[str]
) -> Iterator[str]:
    year = recipe.settings.data.year
    for name, sources in ancestry(recipe.settings).items():
        inputs = sources - {year}
        if name in modelled and name not in shared and inputs and inputs <= set(table.names):
            yield (
                f"{table.source} has {listing(sorted(inputs))} but not {name}, which a "
                f"step makes of that. Steps do not run on the grid, so {name} is averaged over "
                "as if there were none. Add the column to the grid."
            )


def _named_otherwise(table: Table, lacking: Sequence[str], unused: Sequence[str]) -> Iterator[str]:
    """A column of the model that the grid has with a word more or less, such as `depth_m`."""
    for name, other in product(lacking, unused):
        shorter, longer = sorted((_words(name), _words(other)), key=len)
        if shorter and shorter <= longer:
            yield (
                f"{table.source} has {other} but not {name}, so {name} is averaged over as if "
                f"there were no grid. If they are the same, name the grid's column {name}."
            )


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.casefold()))


def refuse_year_as_multiplier(analysis: Analysis, sets: pd.DataFrame, columns: Columns) -> None:
    for term in analysis.model.smooths:
        if term.by == Name(columns.year) and isinstance(Table(sets).column(columns.year), Numeric):
            raise InputError(
                f"in {label(term.node)}, {columns.year} is a number and would multiply the smooth. "
                f"For a smooth in each year, write by = factor({columns.year})."
            )
