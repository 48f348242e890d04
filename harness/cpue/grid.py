"""The standard conditions at which a model is read: years, strata, and the weights between them."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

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
from harness.models.nesting import Nest, find_nests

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

    def nested_weights(self, column: str, factor: Factor, crossed: Floats | None) -> Floats | None:
        """As `find_nests` takes them, from those that the levels have when they are crossed."""
        if self.weights == "reference" and column not in self.given:
            return None
        return np.bincount(factor.codes).astype(float) if crossed is None else crossed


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
    table: Table,
    columns: Columns,
    convention: Convention,
    strata: Sequence[str] = (),
    modelled: Sequence[Collection[str]] = (),
) -> ReferenceGrid:
    """Cells that report by year and `strata`, averaged over the other response-scale columns.

    `modelled` has the columns of each linear predictor's factors, which may be nested.
    """
    shown = list(dict.fromkeys([columns.year, *strata]))
    averaged = [column for column in convention.response_scale if column not in shown]
    axes = {column: levels_of(table, column, columns.collation) for column in (*shown, *averaged)}
    shape = [len(axis.levels) for axis in axes.values()]
    if math.prod(shape) > _MAX_CELLS:
        raise InputError(
            f"{listing(axes)} cross into over {_MAX_CELLS:,} cells. Use coarser strata."
        )
    codes = dict(zip(axes, np.indices(shape).reshape(len(shape), -1), strict=True))
    together = max(([c for c in axes if c in own] for own in modelled), key=len, default=[])
    nests = _nested_axes({column: axes[column] for column in together}, shown, convention)
    crossed = [column for column in averaged if not any(column in nest.codes for nest in nests)]
    shares = _crossed_shares({column: axes[column] for column in crossed}, convention)
    weights = np.broadcast_to(shares[tuple(codes[c] for c in crossed)], math.prod(shape))
    for nest in nests:
        weights = weights * np.append(nest.weights, 0)[nest.rows_of(codes)]
    n_reported = math.prod(shape[: len(shown)])
    by_report = weights.reshape(n_reported, -1)
    # A stratum that the nesting rules out keeps its cells, none of which is estimable.
    weights = np.where(by_report.any(axis=1, keepdims=True), by_report, 1).ravel()
    cells = np.flatnonzero(weights)  # A cell of no weight need not be estimable.
    entries = (weights[cells], (cells // by_report.shape[1], cells))
    averaging = sparse.csr_array(entries, (n_reported, len(weights)))
    labels = pd.MultiIndex.from_product([axes[column].levels for column in shown], names=shown)
    numbers = {}
    for column in strata:
        if isinstance(value := table.column(column), Numeric):
            of_level = np.empty(len(axes[column].levels))
            of_level[axes[column].codes] = value.values
            numbers[column] = of_level[codes[column]]
    return ReferenceGrid(axes, codes, numbers, averaging, labels.to_frame(index=False))


def _crossed_shares(axes: Mapping[str, Factor], convention: Convention) -> Floats:
    """An array with a dimension for each axis, which sums to 1."""
    weights = np.ones([len(axis.levels) for axis in axes.values()])
    counted = []
    for k, (column, axis) in enumerate(axes.items()):
        own = convention.level_weights(column, axis.levels)
        counted.append(axis.codes if own is None else np.zeros_like(axis.codes))
        if own is not None:
            weights = weights * own.reshape([-1] + [1] * (len(axes) - k - 1))
    if axes:
        sizes = [codes.max() + 1 for codes in counted]
        observed = np.bincount(np.ravel_multi_index(counted, sizes), minlength=math.prod(sizes))
        weights = weights * observed.reshape(sizes)
    return np.asarray(weights / weights.sum())


def _nested_axes(
    axes: Mapping[str, Factor], shown: Collection[str], convention: Convention
) -> list[Nest]:
    """Weights that are observed jointly already fall only on the combinations that occur."""
    if len(axes) < 2:
        return []
    weights = {
        column: convention.nested_weights(
            column, axis, convention.level_weights(column, axis.levels)
        )
        for column, axis in axes.items()
        if column not in shown
    }
    unobserved = {*shown, *convention.given}
    return [
        nest
        for nest in find_nests(axes, weights, shown)
        if convention.weights != "observed" or unobserved & set(nest.codes)
    ]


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
    year = next(iter(grid.axes))
    sources = factor_columns(frame, [year, *convention.response_scale])
    n_cells = grid.averaging.shape[1]
    fixed = {}
    weights = {}
    known = np.ones(n_cells, dtype=bool)
    for i, (column, _) in sources.items():
        if column in grid.axes:
            values, levels = levels_of_values(frame, i, column)
            cells = Factor(grid.codes[column], grid.axes[column].levels).recoded(values)
            fixed[i] = levels[cells]
            known = known & (cells >= 0)
        elif (own := factor_weights(frame, i, column, convention)) is not None:
            weights[i] = own
    covariates, offset = at_means(frame, typical, held=grid.numbers)
    rows = mean_rows(frame, Margins(weights, covariates), fixed, n_cells)
    estimable = predictor.row_space.holds(rows)
    if not estimable.all():
        others = {i: source for i, source in sources.items() if source[0] != year}
        shares = {i: convention.nested_weights(*others[i], weights.get(i)) for i in others}
        nests = find_nests({i: factor for i, (_, factor) in others.items()}, shares, fixed)
        if nests:
            within = mean_rows(frame, Margins(weights, covariates, nests), fixed, n_cells)
            chosen = np.arange(n_cells) + np.where(estimable, 0, n_cells)
            rows = sparse.vstack([rows, within], format="csr")[chosen]
            estimable = predictor.row_space.holds(rows)
        for nest in nests:
            if fixed.keys() & set(nest.codes):
                estimable &= nest.rows_of(fixed) >= 0
    return GridDesign(rows[:, predictor.kept], np.broadcast_to(offset, n_cells), known & estimable)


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
