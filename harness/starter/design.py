"""Which levels of a factor the data can tell from the years, and from the other factors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from harness.arrays import Flags, Floats, Integers
from harness.cpue.groups import grouped, levels_of
from harness.data.table import Table
from harness.data.values import Factor
from harness.starter.draft import Draft

# A column is taken to depend on others if they leave less than this share of its squared length.
_DEPENDENT = 1e-7
_SWEEPS = 200
# A factor bears on the trend if it moves some year against another by this much, on the log scale.
BEARING = np.log(1.25)


def only(table: Table, rows: Flags, names: Sequence[str]) -> Table:
    return Table(table.data.loc[rows, list(dict.fromkeys(names))])


def sizes(factor: Factor, rows: Flags | None = None) -> Integers:
    """The number of rows of each level, or of these `rows` only."""
    counted = ~factor.missing() if rows is None else rows & ~factor.missing()
    return np.bincount(factor.codes[counted], minlength=len(factor.levels))


def by_size(factor: Factor) -> list[str]:
    """The levels, the commonest first."""
    return [factor.levels[k] for k in np.argsort(-sizes(factor), kind="stable")]


def n_years(draft: Draft) -> int:
    return len(levels_of(draft.table, draft.columns.year).levels)


def n_effects(table: Table, names: Sequence[str]) -> int:
    return sum(len(levels_of(table, name).levels) - 1 for name in names)


def in_catching_levels(draft: Draft, names: Sequence[str], among: Flags | bool = True) -> Flags:
    """The rows that a fit uses: those of years and levels that have any catch."""
    rows = np.ones(len(draft.table), dtype=bool) & among
    positive = rows & (draft.catches > 0)
    for name in [draft.columns.year, *names]:
        groups, _ = grouped(draft.table, [name])
        rows &= (np.bincount(groups, positive) > 0)[groups]
    return rows


@dataclass(frozen=True, eq=False)
class Adjustment:
    """What one factor does to the yearly catch rates, on the log scale.

    `spread` is the range of its corrections over the years. `typical` is the level whose catch
    rate is nearest to that of the average set.
    """

    spread: float
    typical: str


def adjustment(draft: Draft, name: str, rows: Flags) -> Adjustment:
    """From a Poisson model of year and the factor, by iterative proportional fitting."""
    rows = in_catching_levels(draft, [name], among=rows)
    if not rows.any():
        return Adjustment(0, "")
    table = only(draft.table, rows, [draft.columns.year, name])
    years = levels_of(table, draft.columns.year).codes
    factor = levels_of(table, name)
    catches = draft.catches[rows]
    efforts = draft.efforts[rows]
    shape = (years.max() + 1, len(factor.levels))
    effort_by_cell = sparse.coo_array((efforts, (years, factor.codes)), shape=shape).toarray()
    catch_by_year = np.bincount(years, catches)
    catch_by_level = np.bincount(factor.codes, catches)
    powers: Floats = np.ones(len(factor.levels))
    for _ in range(_SWEEPS):
        rates = catch_by_year / (effort_by_cell @ powers)
        powers = catch_by_level / (rates @ effort_by_cell)
    corrections = np.log(effort_by_cell @ powers / effort_by_cell.sum(axis=1))
    average = np.average(powers, weights=effort_by_cell.sum(axis=0))
    typical = factor.levels[np.abs(np.log(powers / average)).argmin()]
    return Adjustment(float(np.ptp(corrections)), typical)


def _indicators(table: Table, name: str) -> sparse.csr_array:
    codes = levels_of(table, name).codes
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def linked_levels(table: Table, name: str, year: str) -> list[str]:
    """The largest set of levels that years join, directly or through other levels."""
    factor = levels_of(table, name)
    shared = _indicators(table, name).T @ _indicators(table, year)
    _, component = connected_components(shared @ shared.T, directed=False)
    largest = np.bincount(component, sizes(factor)).argmax()
    return [level for level in by_size(factor) if component[factor.levels.index(level)] == largest]


def aliased_levels(table: Table, name: str, others: Sequence[str]) -> list[str]:
    """The levels whose effects are fixed by those of `others` and of commoner levels.

    The commonest level is the reference. Merging these levels with it changes no fitted value.
    """
    factor = levels_of(table, name)
    cells = Table(table.data.iloc[grouped(table, [*others, name])[1]])
    own = _indicators(cells, name)
    known = sparse.hstack([_indicators(cells, other) for other in others], format="csr")
    shared = (known.T @ own).toarray()
    lengths = (own.T @ own).toarray()
    # The Gram matrix of what the others leave of each level's column.
    left = lengths - shared.T @ linalg.pinvh((known.T @ known).toarray(), rtol=1e-10) @ shared
    aliased = []
    for level in by_size(factor)[1:]:
        k = factor.levels.index(level)
        if left[k, k] < _DEPENDENT * lengths[k, k]:
            aliased.append(level)
        else:
            left -= np.outer(left[k], left[k]) / left[k, k]
    return aliased
