"""One standardized series: a model fitted to one period, one area, or all the sets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, Integers
from harness.cpue.grid import Convention, ReferenceGrid, design_on_grid, factor_columns, make_grid
from harness.cpue.groups import levels_of, rows_of
from harness.cpue.parts import Choice, Columns, Part
from harness.cpue.rates import IndexEstimator, PartOnGrid, Years
from harness.data.table import Table, sharing_columns
from harness.data.values import Factor
from harness.errors import listing
from harness.formula.syntax import names_in
from harness.models.contract import FittedModel, LinearPredictor


@dataclass(frozen=True, eq=False)
class FittedPart:
    """`rows` are the positions of its sets. Without any, it has no `choice`."""

    part: Part
    rows: Integers
    choice: Choice | None

    @property
    def model(self) -> FittedModel | None:
        return self.choice.model if self.choice else None

    @property
    def linear_predictors(self) -> Sequence[LinearPredictor]:
        return self.choice.model.linear_predictors if self.choice else ()


@dataclass(frozen=True, eq=False)
class Series:
    """`rates` are first the index for each of `years.levels`, and then any that catch needs.

    Their covariance is `covariance_root` times its transpose.
    """

    table: Table
    year_column: str
    years: Factor
    positive: Flags
    parts: Sequence[FittedPart]
    convention: Convention
    estimator: IndexEstimator
    warnings: tuple[str, ...]

    @cached_property
    def rates(self) -> Floats:
        fits = [[part.model.parameters() if part.model else None] for part in self.parts]
        return self.estimator.rates(fits, self._tally)[0]

    @cached_property
    def covariance_root(self) -> Floats:
        return self.estimator.covariance_root([part.model for part in self.parts], self._tally)

    @property
    def index(self) -> Floats:
        return self.rates[: len(self.years.levels)]

    def followed_by(self, more: IndexEstimator) -> "Series":
        return replace(self, estimator=self.estimator.followed_by(more))

    @cached_property
    def _tally(self) -> Years:
        return Years.count(self.years.codes, self.positive, np.ones(len(self.positive)))


@sharing_columns()
def standardize(
    data: pd.DataFrame, columns: Columns, parts: Sequence[Part], convention: Convention
) -> Series:
    """Fit `parts` to complete sets, and take the index from them."""
    table = Table(data)
    years = levels_of(table, columns.year, columns.collation)
    catch = columns.catches(table)
    tally = Years.count(years.codes, catch > 0, np.ones(len(catch)))
    grid = make_grid(table, columns, convention)
    fitted = []
    warnings = []
    for part in parts:
        rows = np.flatnonzero(part.eligible(catch) & tally.informative(part.name)[years.codes])
        choice = part.choose(rows_of(data, rows), columns) if len(rows) else None
        fitted.append(FittedPart(part, rows, choice))
        if choice:
            notes = (*choice.notes, *choice.fit.warnings)
            warnings += [f"{part.name} part: {text}" for text in notes]
    if unbounded := _with_infinite_levels(fitted, years, columns, convention):
        convention = replace(convention, response_scale=(*convention.response_scale, *unbounded))
        grid = make_grid(table, columns, convention)
        warnings.append(
            f"The index averages over {listing(unbounded)} on the response scale. Some sets' "
            "linear predictor runs to infinity, so a mean on the link scale would be arbitrary."
        )
    return Series(
        table=table,
        year_column=columns.year,
        years=years,
        positive=catch > 0,
        parts=fitted,
        convention=convention,
        estimator=on_grid(grid, table, fitted, columns, convention),
        warnings=(*warnings, *_unseen_levels(fitted, grid, columns)),
    )


def on_grid(
    grid: ReferenceGrid,
    sets: Table,
    parts: Sequence[FittedPart],
    columns: Columns,
    convention: Convention,
) -> IndexEstimator:
    """The rates that `grid` reports, at the mean effort of the sets."""
    cell_years = grid.codes[columns.year]
    mean_effort = np.full(len(cell_years), columns.efforts(sets).mean())
    return IndexEstimator(
        parts=[_part_on_grid(part, grid, sets, columns, convention) for part in parts],
        cell_years=cell_years,
        averaging=grid.averaging,
        units=columns.per / grid.numbers.get(columns.effort, mean_effort),
        n_index_cells=len(cell_years),
        correction=convention.correction,
        lo_variance=convention.lo_variance,
    )


def _part_on_grid(
    fitted: FittedPart, grid: ReferenceGrid, sets: Table, columns: Columns, convention: Convention
) -> PartOnGrid:
    part = fitted.part
    if fitted.model is None:
        return PartOnGrid(part.name, part.is_lognormal, ())
    frame = fitted.model.frame
    if convention.lo_variance:
        typical = frame.scope.table  # SAS takes the means of the fitted rows.
    else:
        typical = Table(rows_of(sets.data, np.flatnonzero(part.eligible(columns.catches(sets)))))
    designs = [
        design_on_grid(predictor, typical, grid, convention.for_part(part.name))
        for predictor in fitted.linear_predictors
    ]
    with_year = (
        number
        for number, term in enumerate(frame.terms.terms, start=1)
        if any(names_in(frame.terms.variables[i]) == [columns.year] for i in term.variables)
    )
    return PartOnGrid(part.name, part.is_lognormal, designs, year_term=next(with_year, 0))


def link_averaged(predictor: LinearPredictor, year: str, convention: Convention) -> list[str]:
    """The columns whose levels are averaged before the inverse link."""
    axes = [year, *convention.response_scale]
    factors = factor_columns(predictor.frame, axes).values()
    return [column for column, _ in factors if column not in axes]


def splits_a_year(at_limit: Flags, years: Integers) -> bool:
    """Whether some year has both sets whose predictor is infinite, and sets whose is not."""
    return bool(np.intersect1d(years[at_limit], years[~at_limit]).size)


def _with_infinite_levels(
    parts: Sequence[FittedPart], years: Factor, columns: Columns, convention: Convention
) -> list[str]:
    """The link-averaged columns of each linear predictor that is infinite in part of a year."""
    found: list[str] = []
    for part in parts:
        estimates = part.model.parameters().predictors if part.model else ()
        for predictor, estimate in zip(part.linear_predictors, estimates, strict=True):
            at_limit = estimate.at_limit
            if at_limit is not None and splits_a_year(at_limit, years.codes[part.rows]):
                found += link_averaged(predictor, columns.year, convention)
    return list(dict.fromkeys(found))


def _unseen_levels(
    parts: Sequence[FittedPart], grid: ReferenceGrid, columns: Columns
) -> Iterator[str]:
    for part in parts:
        frames = [predictor.frame for predictor in part.linear_predictors]
        used = {name for frame in frames for name in names_in(frame.terms.formula)}
        for column, axis in grid.axes.items():
            if column != columns.year and column in used:
                seen = levels_of(frames[0].scope.table, column).levels
                if unseen := [level for level in axis.levels if level not in seen]:
                    yield (
                        f"{part.part.name} part: it has no set with {column} = {listing(unseen)}, "
                        "so a mean over that is not estimable. Drop or merge the level."
                    )
