"""One standardized series: a model fitted to one period, one area, or all the sets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, Integers, positions_of
from harness.cpue.fitted_part import FittedPart
from harness.cpue.grid import Convention, ReferenceGrid, make_grid
from harness.cpue.grid_design import design_on_grid, factor_columns
from harness.cpue.groups import levels_of, rows_of
from harness.cpue.never_catching import NeverCatching, find_never_catching, written_never_catching
from harness.cpue.parts import Columns, Part
from harness.cpue.places import Places, fished_cells, position_columns
from harness.cpue.rates import IndexEstimator, PartOnGrid, Years
from harness.data.table import Table, sharing_columns
from harness.data.values import Factor
from harness.errors import FitError, listing
from harness.formula.syntax import names_in
from harness.models.contract import LinearPredictor, Parameters


@dataclass(frozen=True, eq=False)
class FittedSets:
    """Some sets, with each part of a model fitted to them. `convention` makes an index of that."""

    table: Table
    columns: Columns
    years: Factor
    positive: Flags
    parts: Sequence[FittedPart]
    convention: Convention
    never_catching: NeverCatching

    @cached_property
    def is_modelled(self) -> Flags:
        return ~self.never_catching.in_table(self.table)

    @cached_property
    def tally(self) -> Years:
        return Years.count(self.years.codes, self.positive, self.is_modelled.astype(float))

    @property
    def parameters(self) -> list[Parameters | None]:
        return [part.model.parameters() if part.model else None for part in self.parts]

    def rates_by(self, estimator: IndexEstimator) -> Floats:
        return estimator.rates([[fit] for fit in self.parameters], self.tally)[0]

    def covariance_root_by(self, estimator: IndexEstimator) -> Floats:
        return estimator.covariance_root([part.model for part in self.parts], self.tally)

    def grid(self, strata: Sequence[str] = ()) -> ReferenceGrid:
        year = self.columns.year
        modelled = [
            {column for column, _ in factor_columns(predictor.frame, [year]).values()} - {year}
            for predictor in self.linear_predictors
        ]
        grid = make_grid(self.table, self.columns, self.convention, strata, modelled)
        places = self.places(list(grid.axes))
        return grid.over(places) if places else grid

    @property
    def linear_predictors(self) -> list[LinearPredictor]:
        return [predictor for part in self.parts for predictor in part.linear_predictors]

    @cached_property
    def position(self) -> list[str]:
        """The columns of the smooths of position."""
        smooths = [smooth.term for own in self.linear_predictors for smooth in own.smooths]
        return position_columns(smooths, self.table, self.columns)

    def places(self, axes: Sequence[str]) -> Places | None:
        """The grid's, or else the cells that were fished in each combination of the `axes`."""
        places = self.convention.places
        if places is None:
            within = [column for column in axes if column != self.columns.year]
            return fished_cells(self.table, self.position, within) if self.position else None
        used = [name for own in self.linear_predictors for name in names_in(own.all_terms.formula)]
        return places.weighted(self.convention.given).with_only([*axes, *used])

    def on_grid(self, grid: ReferenceGrid) -> IndexEstimator:
        """The rates that `grid` reports, at the mean effort of the sets."""
        columns = self.columns
        cell_years = grid.codes[columns.year]
        n_cells = len(cell_years)
        mean_effort = np.full(n_cells, columns.efforts(self.table)[self.is_modelled].mean())
        levels = {name: Factor(grid.codes[name], axis.levels) for name, axis in grid.axes.items()}
        never_catches = self.never_catching.among(levels, n_cells)
        if grid.places:
            never_catches |= self.never_catching.in_table(grid.places.table)[grid.cell_places]
        return IndexEstimator(
            parts=[self._part_on_grid(part, grid) for part in self.parts],
            cell_years=cell_years,
            averaging=grid.averaging,
            units=columns.per / grid.numbers.get(columns.effort, mean_effort),
            never_catches=never_catches,
            n_index_cells=n_cells,
            correction=self.convention.correction,
            lo_variance=self.convention.lo_variance,
        )

    def _part_on_grid(self, fitted: FittedPart, grid: ReferenceGrid) -> PartOnGrid:
        part = fitted.part
        if fitted.model is None:
            return PartOnGrid(part.name, part.is_lognormal, ())
        frame = fitted.model.frame
        convention = self.convention.for_part(part.name)
        rows = positions_of(part.eligible(self.columns.catches(self.table)) & self.is_modelled)
        # SAS takes the means of the fitted rows. Mostly, those are all the eligible ones.
        typical = frame.scope.table
        if not convention.lo_variance and len(rows) != len(typical):
            typical = Table(rows_of(self.table.data, rows))
        designs = [
            design_on_grid(predictor, typical, grid, convention)
            for predictor in fitted.linear_predictors
        ]
        variables = frame.terms.variables
        with_year = (
            number
            for number, term in enumerate(frame.terms.terms, start=1)
            if any(names_in(variables[i]) == [self.columns.year] for i in term.variables)
        )
        return PartOnGrid(part.name, part.is_lognormal, designs, year_term=next(with_year, 0))


@dataclass(frozen=True, eq=False)
class Series(FittedSets):
    """`rates` are first the index for each of `years.levels`, and then any that catch needs.

    Their covariance is `covariance_root` times its transpose.
    """

    estimator: IndexEstimator
    warnings: tuple[str, ...]

    @cached_property
    def rates(self) -> Floats:
        return self.rates_by(self.estimator)

    @cached_property
    def covariance_root(self) -> Floats:
        return self.covariance_root_by(self.estimator)

    @property
    def index(self) -> Floats:
        return self.rates[: len(self.years.levels)]

    def followed_by(self, more: IndexEstimator) -> "Series":
        return replace(self, estimator=self.estimator.followed_by(more))

    def under(self, convention: Convention) -> "Series":
        """The index alone, from the same fits, averaged in another way."""
        other = replace(self, convention=convention)
        return replace(other, estimator=other.on_grid(other.grid()))


@sharing_columns()
def standardize(
    data: pd.DataFrame, columns: Columns, parts: Sequence[Part], convention: Convention
) -> Series:
    """Fit `parts` to complete sets, and take the index from them."""
    table = Table(data)
    years = levels_of(table, columns.year, columns.collation)
    positive = columns.catches(table) > 0
    sets = FittedSets(table, columns, years, positive, (), convention, NeverCatching())
    try:
        sets = _with_fits(sets, parts)
        never_catching = find_never_catching(sets.parts, table, columns, convention)
    except FitError:
        never_catching = written_never_catching(parts, table, columns)
        if not never_catching.values:
            raise
    warnings = []
    if never_catching.values:
        sets = _with_fits(replace(sets, never_catching=never_catching), parts)
        warnings.append(never_catching.note(table))
    for fitted in sets.parts:
        if choice := fitted.choice:
            notes = (*choice.notes, *choice.fit.warnings)
            warnings += [f"{fitted.part.name} part: {text}" for text in notes]
    if unbounded := _with_infinite_levels(sets):
        scale = (*convention.response_scale, *unbounded)
        sets = replace(sets, convention=replace(convention, response_scale=scale))
        warnings.append(
            f"The index averages over {listing(unbounded)} on the response scale. Some sets' "
            "linear predictor runs to infinity, so a mean on the link scale would be arbitrary."
        )
    grid = sets.grid()
    return Series(
        **{field.name: getattr(sets, field.name) for field in fields(FittedSets)},
        estimator=sets.on_grid(grid),
        warnings=(*warnings, *_unseen_levels(sets, grid)),
    )


def _with_fits(sets: FittedSets, parts: Sequence[Part]) -> FittedSets:
    catch = sets.columns.catches(sets.table)
    fitted = []
    for part in parts:
        is_informative = sets.tally.informative(part.name)[sets.years.codes]
        rows = positions_of(part.eligible(catch) & sets.is_modelled & is_informative)
        choice = part.choose(rows_of(sets.table.data, rows), sets.columns) if len(rows) else None
        fitted.append(FittedPart(part, rows, choice))
    return replace(sets, parts=fitted)


def link_averaged(predictor: LinearPredictor, year: str, convention: Convention) -> list[str]:
    """The columns whose levels are averaged before the inverse link."""
    factors = factor_columns(predictor.frame, [year, *convention.response_scale]).values()
    return [
        name for name, _ in factors if name != year and not convention.is_on_response_scale(name)
    ]


def splits_a_year(at_limit: Flags, years: Integers) -> bool:
    """Whether some year has both sets whose predictor is infinite, and sets whose is not."""
    return bool(np.intersect1d(years[at_limit], years[~at_limit]).size)


def _with_infinite_levels(sets: FittedSets) -> list[str]:
    """The link-averaged columns of each linear predictor that is infinite in part of a year."""
    found: list[str] = []
    for part in sets.parts:
        estimates = part.model.parameters().predictors if part.model else ()
        for predictor, estimate in zip(part.linear_predictors, estimates, strict=True):
            at_limit = estimate.at_limit
            if at_limit is not None and splits_a_year(at_limit, sets.years.codes[part.rows]):
                found += link_averaged(predictor, sets.columns.year, sets.convention)
    return list(dict.fromkeys(found))


def _unseen_levels(sets: FittedSets, grid: ReferenceGrid) -> Iterator[str]:
    for part in sets.parts:
        frames = [predictor.frame for predictor in part.linear_predictors]
        used = {name for frame in frames for name in names_in(frame.terms.formula)}
        for column, axis in grid.axes.items():
            if column != sets.columns.year and column in used:
                seen = levels_of(frames[0].scope.table, column).levels
                known = {*seen, *sets.never_catching.values.get(column, ())}
                if unseen := [level for level in axis.levels if level not in known]:
                    yield (
                        f"{part.part.name} part: it has no set with {column} = {listing(unseen)}, "
                        "so a mean over that is not estimable. Drop or merge the level."
                    )
