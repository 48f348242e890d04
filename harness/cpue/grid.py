"""The standard conditions at which a model is read: years, strata, and the weights between them."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.cpue.groups import levels_of
from harness.cpue.parts import BINOMIAL, Columns
from harness.cpue.places import Places
from harness.data.table import Table
from harness.data.values import Factor, Numeric, as_text
from harness.errors import InputError, listing
from harness.models.nesting import Nest, find_nests

_MAX_CELLS = 2_000_000


@dataclass(frozen=True)
class Convention:
    """How a model becomes an index.

    The columns in `response_scale` are averaged after the inverse link, and all other factors
    before it. `weights` is `equal`, `observed` or `reference`, except for the columns in `given`.
    `binomial_weights` replaces it in a binomial part. `lo_variance` is the form of Lo's variance,
    or None for the delta method. `places` are those of the recipe's grid, if it has one.
    """

    response_scale: Sequence[str] = ()
    weights: str = "equal"
    given: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    correction: str = "half-variance"
    binomial_weights: str | None = None
    lo_variance: str | None = None
    places: Places | None = None

    def is_on_response_scale(self, column: str) -> bool:
        return column in self.response_scale or bool(self.places and column in self.places.columns)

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

    `codes` are each cell's levels. `numbers` are its values, on the axes that are numbers. With
    `places`, each combination has a cell for each of its places, whose numbers are among `numbers`.
    """

    axes: Mapping[str, Factor]
    codes: Mapping[str, Integers]
    numbers: Mapping[str, Floats]
    averaging: sparse.csr_array
    reported: pd.DataFrame
    has_place: Flags
    places: Places | None = None
    cell_places: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.intp))

    def over(self, places: Places) -> "ReferenceGrid":
        """A place belongs to the cells that agree with it in the columns that they share."""
        shared = [column for column in self.axes if column in places.columns]
        cells = pd.DataFrame({k: self.codes[column] for k, column in enumerate(shared)})
        cells = cells.reindex(range(len(self.has_place))).assign(every=0)
        own = [as_text(places.table.column(c)).recoded(self.axes[c].levels) for c in shared]
        keys = pd.DataFrame(dict(enumerate(own)), range(len(places.areas))).assign(every=0)
        sizes = cells.merge(keys.value_counts().reset_index(), how="left")["count"]
        if sizes.sum() > _MAX_CELLS:
            raise InputError(
                f"{listing(self.axes)} and the places cross into over {_MAX_CELLS:,} cells. Use "
                "coarser strata, or a coarser grid."
            )
        pairs = cells.reset_index(names="cell").merge(keys.reset_index(names="place"), how="left")
        cell = pairs["cell"].to_numpy()
        place = pairs["place"].fillna(0).to_numpy(dtype=np.intp)
        shares = places.areas[place] / group_sums(cell, places.areas[place])[cell]
        spreading = sparse.csr_array((shares, (cell, np.arange(len(cell)))))
        numbers = {
            column: value.values[place]
            for column in places.columns
            if column not in shared and isinstance(value := places.table.column(column), Numeric)
        }
        return replace(
            self,
            codes={column: codes[cell] for column, codes in self.codes.items()},
            numbers={column: values[cell] for column, values in self.numbers.items()} | numbers,
            averaging=self.averaging @ spreading,
            has_place=pairs["place"].notna().to_numpy(),
            places=places,
            cell_places=place,
        )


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
    in_grid = convention.places.columns if convention.places else ()
    averaged = [column for column in convention.response_scale if column not in (*shown, *in_grid)]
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
    has_place = np.ones(len(weights), dtype=bool)
    return ReferenceGrid(axes, codes, numbers, averaging, labels.to_frame(index=False), has_place)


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
