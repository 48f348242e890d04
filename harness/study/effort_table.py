"""The effort that a recipe's `[catch]` raises its rates by: read, checked and put in strata."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats
from harness.cpue.groups import grouped
from harness.cpue.parts import Columns
from harness.data import values
from harness.data.table import Table
from harness.errors import InputError, listing
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.formula.syntax import Name, Node, names_in
from harness.recipe.loading import Recipe
from harness.recipe.schema import Analysis, Catch
from harness.recipe.steps import numbers, refuse
from harness.study.catch_strata import implied_by, modelled_variables, nested_in
from harness.tables.dataset import is_simulated

_UNKNOWN = "(not in the sets)"


@dataclass(frozen=True, eq=False)
class Effort:
    """The effort table's rows, with their effort under the logbook's name for it.

    `total` is each row's effort raised for coverage, and `weighted` is that times the weight of one
    fish. `reported` are the columns that name a stratum in the results, year first. `held` are
    those at whose values a standardized or nominal rate is taken.
    """

    table: Table
    total: Floats
    weighted: Floats
    reported: tuple[str, ...]
    held: tuple[str, ...]
    simulated: bool
    warnings: tuple[str, ...]


def read_effort(
    recipe: Recipe, analysis: Analysis, catch: Catch, sets: pd.DataFrame, columns: Columns
) -> Effort:
    """Read and check the effort table. Without a file, it is the prepared sets."""
    frame = recipe.side_table(catch.file).frame if catch.file else sets
    if catch.weights_file:
        frame = _joined(Table(frame), Table(recipe.side_table(catch.weights_file).frame))
    scope = Scope(Table(frame), columns.collation)
    table = scope.table
    period = [analysis.model.by] if analysis.model.by in table.names else []
    reported = tuple(dict.fromkeys([columns.year, *filter(None, period), *catch.strata, *catch.by]))
    _require_complete(scope, reported)
    column = catch.effort or columns.effort
    effort = numbers(scope, Name(column))
    refuse(scope, column, ~(effort >= 0), "effort must be zero or more. Correct it")
    coverage = numbers(scope, parse(catch.coverage))
    is_usable = (coverage > 0) & (coverage < np.inf)
    _require(table, is_usable, f"the coverage, {catch.coverage}, must be above zero")
    total = effort / coverage
    weighted = total * _mean_weight(catch, scope, sets)

    rows = table.data.copy(deep=False)
    rows[columns.effort] = effort
    variables = modelled_variables(analysis, columns)
    logbook = Scope(Table(sets), columns.collation)
    held = catch.strata
    warnings: list[str] = []
    if catch.rate == "predicted":
        _require_predictors(Scope(Table(rows)), variables, logbook.table)
    else:
        settled = {columns.year, columns.effort, analysis.model.by}
        held, warnings = _hold_for_by(rows, catch, variables, logbook, settled)
        if analysis.model.smooths or analysis.index.grid:
            # Each level of `by` may then have places of its own.
            own = [name for name in catch.by if name in logbook.table.names and name not in settled]
            held = tuple(dict.fromkeys([*held, *own]))
    simulated = is_simulated(frame)
    return Effort(Table(rows), total, weighted, reported, held, simulated, tuple(warnings))


def _hold_for_by(
    rows: pd.DataFrame,
    catch: Catch,
    variables: Sequence[Node],
    sets: Scope,
    settled: set[str | None],
) -> tuple[tuple[str, ...], list[str]]:
    """The strata and the modelled columns that go with `by`, which `rows` gains if it can."""
    held = dict.fromkeys(catch.strata)
    warnings = []
    for by in [name for name in catch.by if name in sets.table.names and name not in settled]:
        for name in [name for name in implied_by(by, variables, sets) if name not in settled]:
            held[name] = None
            if name not in Table(rows).names:
                rows[name] = _looked_up(name, by, Table(rows), sets.table)
        for name in [name for name in nested_in(by, variables, sets) if name not in settled]:
            if name in Table(rows).names:
                held[name] = None
            else:
                warnings.append(
                    f"Each {name} belongs to one {by}, but the effort table has no {name}. So "
                    f"every {by} gets the rate of the average {name}. Add that column to the table."
                )
    _require_complete(Scope(Table(rows)), list(held))
    return tuple(held), warnings


def _looked_up(name: str, by: str, effort: Table, sets: Table) -> list[str]:
    """For each row of effort, the value of `name` that the sets have for its level of `by`."""
    firsts = Table(sets.data.iloc[grouped(sets, [by])[1]])
    of_level = {pair[0]: pair[1] for pair in row_labels(firsts, [by, name])}
    return [of_level.get(level, _UNKNOWN) for (level,) in row_labels(effort, [by])]


def _require_predictors(effort: Scope, variables: Sequence[Node], sets: Table) -> None:
    names = dict.fromkeys(n for node in variables for n in names_in(node) if n in sets.names)
    if absent := [name for name in names if name not in effort.table.names]:
        raise InputError(
            f"{effort.table.source} has no column {listing(absent)}, which a predicted rate needs. "
            'Add it, or take rate = "standardized", which averages over all but the strata.'
        )
    _require_complete(effort, list(names))


def _require_complete(effort: Scope, names: Sequence[str]) -> None:
    for name in names:
        missing = effort.table.column(name).missing()
        refuse(effort, name, missing, "effort needs its stratum. Fill it in")


def row_labels(table: Table, columns: Sequence[str]) -> list[tuple[str, ...]]:
    words = [values.as_text(table.column(name)).strings() for name in columns]
    return [tuple(str(column[row]) for column in words) for row in range(len(table))]


def _require(table: Table, good: Flags, rule: str) -> None:
    if not good.all():
        raise InputError(f"{table.place(int(good.argmin()))}: {rule}. Correct the row.")


def _joined(effort: Table, weights: Table) -> pd.DataFrame:
    """The effort rows with the weight table's other columns, matched on the columns they share."""
    shared = [name for name in weights.names if name in effort.names]
    rows = {key: row for row, key in enumerate(row_labels(weights, shared))}
    if len(rows) < len(weights):
        raise InputError(
            f"{weights.source} repeats a combination of the columns that it shares with "
            f"{effort.source}: {listing(shared) or 'none'}. Keep one row of each."
        )
    matches = np.array([rows.get(key, -1) for key in row_labels(effort, shared)])
    _require(effort, matches >= 0, f"{weights.source} has no row for its {listing(shared)}")
    joined = effort.data.copy(deep=False)
    for name in [name for name in weights.names if name not in shared]:
        joined[name] = weights.data[name].array[matches]
    return joined


def _mean_weight(catch: Catch, scope: Scope, sets: pd.DataFrame) -> Floats | float:
    if catch.length:
        lengths = numbers(Scope(Table(sets)), parse(catch.length.value))
        if not (lengths > 0).any() or (lengths <= 0).any():
            raise InputError(f"{catch.length.value} must give lengths above zero, or NA.")
        return catch.conversion * catch.length.a * np.nanmean(lengths) ** catch.length.b
    if catch.mean_weight is None:
        return np.nan
    weights = numbers(scope, parse(catch.mean_weight))
    _require(scope.table, weights > 0, f"the mean weight, {catch.mean_weight}, must be above zero")
    return catch.conversion * weights
