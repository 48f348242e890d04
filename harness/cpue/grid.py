"""The standard conditions at which a model is read: years, strata, and the weights between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.cpue.groups import levels_of
from harness.cpue.parts import BINOMIAL, Columns
from harness.data.table import Table
from harness.data.values import Factor, Numeric
from harness.errors import InputError, listing
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.frame import ModelFrame
from harness.models.contract import LinearPredictor
from harness.models.margins import Margins, at_means, mean_rows

_MAX_CELLS = 2_000_000


@dataclass(frozen=True)
class Convention:
    """How a model becomes an index.

    The columns in `response_scale` are averaged after the inverse link, and all other factors
    before it. `weights` is `equal`, `observed` or `reference`, except for the columns in `given`.
    `binomial_weights` replaces it in a binomial part. `lo_variance` is the form of Lo's variance,
    or None for the delta method.
    """

    response_scale: Sequence[str] = ()
    weights: str = "equal"
    given: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    correction: str = "half-variance"
    binomial_weights: str | None = None
    lo_variance: str | None = None

    def for_part(self, name: str) -> "Convention":
        if name == BINOMIAL and self.binomial_weights:
            return replace(self, weights=self.binomial_weights)
        return self

    def level_weights(self, column: str, levels: Sequence[str]) -> Floats | None:
        """None where the levels are weighted as they are observed."""
        if column in self.given:
            if absent := [level for level in levels if level not in self.given[column]]:
                raise InputError(f"No weight is given for {column} = {listing(absent)}. Add one.")
            weights = np.array([self.given[column][level] for level in levels], dtype=float)
            if not weights.any():
                raise InputError(f"Every level of {column} has a weight of 0. Raise one.")
            return weights
        if self.weights == "observed":
            return None
        return np.ones(len(levels)) if self.weights == "equal" else np.eye(1, len(levels))[0]


@dataclass(frozen=True, eq=False)
class ReferenceGrid:
    """Every combination of the `axes`, year first, and the averages of those cells to report.

    `codes` are each cell's levels. `numbers` are its values, on the axes that are numbers.
    """

    axes: Mapping[str, Factor]
    codes: Mapping[str, Integers]
    numbers: Mapping[str, Floats]
    averaging: sparse.csr_array
    reported: pd.DataFrame


def make_grid(
    table: Table, columns: Columns, convention: Convention, strata: Sequence[str] = ()
) -> ReferenceGrid:
    """Cells that report by year and `strata`, averaged over the other response-scale columns."""
    shown = list(dict.fromkeys([columns.year, *strata]))
    averaged = [column for column in convention.response_scale if column not in shown]
    axes = {column: levels_of(table, column, columns.collation) for column in (*shown, *averaged)}
    shape = [len(axis.levels) for axis in axes.values()]
    if math.prod(shape) > _MAX_CELLS:
        raise InputError(
            f"{listing(axes)} cross into over {_MAX_CELLS:,} cells. Use coarser strata."
        )
    weights = np.ones(shape[len(shown) :])
    counts = []
    for k, column in enumerate(averaged):
        own = convention.level_weights(column, axes[column].levels)
        counts.append(axes[column].codes if own is None else np.zeros(len(table), dtype=int))
        weights = (
            weights if own is None else weights * own.reshape([-1] + [1] * (len(averaged) - k - 1))
        )
    if averaged:
        observed = np.zeros([codes.max() + 1 for codes in counts])
        np.add.at(observed, tuple(counts), 1)
        weights = weights * observed
    shares = sparse.csr_array(weights.reshape(1, -1) / weights.sum())
    n_reported = math.prod(shape[: len(shown)])
    labels = pd.MultiIndex.from_product([axes[column].levels for column in shown], names=shown)
    averaging = sparse.kron(sparse.eye_array(n_reported), shares, format="csr")
    averaging.eliminate_zeros()  # A cell of no weight need not be estimable.
    codes = dict(zip(axes, np.indices(shape).reshape(len(shape), -1), strict=True))
    numbers = {}
    for column in strata:
        if isinstance(value := table.column(column), Numeric):
            of_level = np.empty(len(axes[column].levels))
            of_level[axes[column].codes] = value.values
            numbers[column] = of_level[codes[column]]
    return ReferenceGrid(axes, codes, numbers, averaging, labels.to_frame(index=False))


@dataclass(frozen=True, eq=False)
class GridDesign:
    """A linear predictor over a grid is `rows @ coefficients + offset`.

    `rows` has the columns that are not aliased. `known` is false where a cell is not estimable, or
    has a level that the part never saw.
    """

    rows: sparse.csr_array
    offset: Floats
    known: Flags

    @classmethod
    def joined(cls, designs: Sequence["GridDesign"]) -> "GridDesign":
        """The cells of each in turn."""
        return cls(
            sparse.vstack([design.rows for design in designs], format="csr"),
            np.concatenate([design.offset for design in designs]),
            np.concatenate([design.known for design in designs]),
        )


def design_on_grid(
    predictor: LinearPredictor, typical: Table, grid: ReferenceGrid, convention: Convention
) -> GridDesign:
    """Numeric columns sit at their means over the `typical` rows, unless they are strata."""
    frame = predictor.frame
    fitted = frame.scope.table
    year = next(iter(grid.axes))
    sources = factor_columns(frame, [year, *convention.response_scale])
    n_cells = grid.averaging.shape[1]
    fixed = {}
    weights = {}
    known = np.ones(n_cells, dtype=bool)
    for i, (column, factor) in sources.items():
        # The level of the model's factor that each value of its column falls in.
        raw = levels_of(fitted, column, frame.scope.collation)
        level = np.zeros(len(raw.levels), dtype=np.intp)
        level[raw.codes] = factor.codes
        if column in grid.axes:
            cells = Factor(grid.codes[column], grid.axes[column].levels).recoded(raw.levels)
            fixed[i] = level[cells]
            known = known & (cells >= 0)
        elif (
            own := convention.level_weights(
                column, raw.levels if column in convention.given else factor.levels
            )
        ) is not None:
            weights[i] = group_sums(level, own) if column in convention.given else own
    covariates, offset = at_means(frame, typical, held=grid.numbers)
    rows = mean_rows(frame, Margins(weights, covariates), fixed, n_cells)
    known &= predictor.row_space.holds(rows)
    return GridDesign(rows[:, predictor.kept], np.broadcast_to(offset, n_cells), known)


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
