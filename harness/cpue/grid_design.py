"""A linear predictor at the cells of a reference grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy import sparse

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.cpue.grid import Convention, ReferenceGrid
from harness.cpue.grid_smooths import smooths_on_grid
from harness.cpue.groups import levels_of
from harness.data.table import Table
from harness.data.values import Factor, Numeric
from harness.errors import InputError
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.frame import ModelFrame
from harness.models.algebra.by_term import Block, TermMatrix, chunks
from harness.models.contract import LinearPredictor
from harness.models.estimability import RowSpace
from harness.models.margins import Margins, at_means, mean_rows
from harness.models.nesting import find_nests


@dataclass(frozen=True, eq=False)
class GridDesign:
    """A linear predictor over a grid is `rows @ coefficients + offset`.

    `rows` has the columns that are not aliased. With smooths, it has each term's distinct rows, and
    `picks` adds those up for each cell. `known` is false where a cell is not estimable, or has a
    level that the part never saw.
    """

    rows: sparse.csr_array
    offset: Floats
    known: Flags
    picks: sparse.csr_array | None = None

    @classmethod
    def of(
        cls,
        predictor: LinearPredictor,
        parametric: sparse.csr_array,
        smooths: Sequence[Block],
        offset: Floats,
        known: Flags,
    ) -> "GridDesign":
        """From all of the predictor's columns. A cell is `known` only if it is estimable too."""
        whole = cls(parametric, offset, known)
        if smooths:
            cells = np.arange(len(known))
            matrix = TermMatrix([Block.of(parametric, cells, cells, len(cells), None), *smooths])
            whole = cls(matrix.distinct_rows(), offset, known, matrix.picks)
        known = known & whole.within(predictor.row_space)
        return replace(whole, rows=whole.rows[:, predictor.kept], known=known)

    @classmethod
    def joined(cls, designs: Sequence["GridDesign"]) -> "GridDesign":
        """The cells of each in turn."""
        picks = [design.picks for design in designs if design.picks is not None]
        return cls(
            sparse.vstack([design.rows for design in designs], format="csr"),
            np.concatenate([design.offset for design in designs]),
            np.concatenate([design.known for design in designs]),
            sparse.block_diag(picks, format="csr") if picks else None,
        )

    def times(self, coefficients: Floats) -> Floats:
        """Without the offset."""
        product = self.rows @ coefficients
        return product if self.picks is None else self.picks @ product

    def sums(self, weights: sparse.csr_array) -> sparse.csr_array:
        """The cells' rows, added up with each row of `weights`."""
        return (weights if self.picks is None else weights @ self.picks) @ self.rows

    def by_cell(self) -> Iterator[sparse.csr_array]:
        """The cells' own rows, some at a time."""
        if self.picks is None:
            yield self.rows
            return
        for cells in chunks(len(self.known), self.rows.shape[1]):
            yield self.picks[cells] @ self.rows

    def within(self, row_space: RowSpace) -> Flags:
        if row_space.is_whole:
            return np.ones(len(self.known), dtype=bool)
        return np.concatenate([row_space.holds(rows) for rows in self.by_cell()])


def design_on_grid(
    predictor: LinearPredictor, typical: Table, grid: ReferenceGrid, convention: Convention
) -> GridDesign:
    """Numeric columns sit at their means over the `typical` rows, unless the grid has them."""
    frame = predictor.frame
    year = next(iter(grid.axes))
    sources = factor_columns(frame, [year, *convention.response_scale])
    n_cells = grid.averaging.shape[1]
    fixed = {}
    weights = {}
    known = grid.has_place.copy()
    for i, (column, _) in sources.items():
        if grid.places and column in grid.places.columns and column not in grid.axes:
            levels = grid.places.levels_in(frame, i)[grid.cell_places]
            fixed[i] = levels.clip(min=0)
            known &= levels >= 0
        elif column in grid.axes:
            values, levels = levels_of_values(frame, i, column)
            cells = Factor(grid.codes[column], grid.axes[column].levels).recoded(values)
            fixed[i] = levels[cells]
            known &= cells >= 0
        elif (own := factor_weights(frame, i, column, convention)) is not None:
            weights[i] = own
    covariates, offset = at_means(frame, typical, held=grid.numbers)
    offset = np.broadcast_to(offset, n_cells)
    smooths, has_levels = smooths_on_grid(predictor, typical, grid, convention)
    known &= has_levels & np.isfinite(offset)
    rows = mean_rows(frame, Margins(weights, covariates), fixed, n_cells)
    crossed = GridDesign.of(predictor, rows, smooths, offset, known)
    if (crossed.known == known).all():
        return crossed
    others = {i: source for i, source in sources.items() if source[0] != year}
    shares = {i: convention.nested_weights(*others[i], weights.get(i)) for i in others}
    nests = find_nests({i: factor for i, (_, factor) in others.items()}, shares, fixed)
    if not nests:
        return crossed
    within = mean_rows(frame, Margins(weights, covariates, nests), fixed, n_cells)
    chosen = np.arange(n_cells) + np.where(crossed.known, 0, n_cells)
    rows = sparse.vstack([rows, within], format="csr")[chosen]
    for nest in nests:
        if fixed.keys() & set(nest.codes):
            known &= nest.rows_of(fixed) >= 0
    return GridDesign.of(predictor, rows, smooths, offset, known)


def factor_weights(
    frame: ModelFrame, variable: int, column: str, convention: Convention
) -> Floats | None:
    """Of the levels of a model's factor; None where they are weighted as they are observed."""
    if column not in convention.given:
        return convention.level_weights(column, cast(Factor, frame.predictors[variable]).levels)
    values, levels = levels_of_values(frame, variable, column)
    return group_sums(levels, cast(Floats, convention.level_weights(column, values)))


def levels_of_values(
    frame: ModelFrame, variable: int, column: str
) -> tuple[tuple[str, ...], Integers]:
    """The values of a factor's column, and the level of the factor that each falls in."""
    values = levels_of(frame.scope.table, column, frame.scope.collation)
    levels = np.zeros(len(values.levels), dtype=np.intp)
    levels[values.codes] = cast(Factor, frame.predictors[variable]).codes
    return values.levels, levels


def factor_columns(frame: ModelFrame, axes: Sequence[str]) -> dict[int, tuple[str, Factor]]:
    """Each factor with the one column that it is made from."""
    table = frame.scope.table
    found = {}
    nodes = {i: frame.terms.variables[i] for i in (*frame.predictors, *frame.terms.offsets)}
    uses = {i: [n for n in syntax.names_in(node) if n in table.names] for i, node in nodes.items()}
    for i, node in nodes.items():
        value = frame.predictors.get(i)
        shared = any(set(uses[i]) & set(names) for j, names in uses.items() if j != i)
        if isinstance(value, Factor) and len(uses[i]) == 1 and not shared:
            found[i] = uses[i][0], value
        elif isinstance(value, Factor) or not all(
            isinstance(table.column(n), Numeric) for n in uses[i]
        ):
            raise InputError(
                f"An index cannot be averaged over {label(node)}: a factor must come from one "
                "column that nothing else in the formula uses. Make it a column with a derive step."
            )
        elif clash := [name for name in uses[i] if name in axes]:
            raise InputError(
                f"The index is by {clash[0]}, but {label(node)} uses it as a number. "
                f"Write as.factor({clash[0]})."
            )
    return found
