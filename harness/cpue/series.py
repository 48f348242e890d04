"""One standardized series: a model fitted to one period, one area, or all the sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, Integers
from harness.cpue.grid import Convention, ReferenceGrid, make_grid, read_on_grid
from harness.cpue.groups import levels_of, rows_of
from harness.cpue.parts import Columns, Part, Selection, fit_part, refuse_dropped
from harness.cpue.rates import Fitted, IndexEstimator, Years
from harness.data.table import Table, sharing_columns
from harness.data.values import Factor
from harness.errors import listing
from harness.models.glm.model import GlmModel


@dataclass(frozen=True, eq=False)
class Series:
    """`rates` are first the index for each of `years.levels`, and then any that catch needs.

    `rows` gives, for each part, the positions of the sets that it was fitted to. A part has no
    model where no year needs it. The rates' covariance is `deviations` times its transpose.
    """

    table: Table
    years: Factor
    positive: Flags
    rows: Sequence[Integers]
    models: Sequence[GlmModel | None]
    paths: Mapping[str, pd.DataFrame]
    standard: IndexEstimator
    warnings: tuple[str, ...]

    @cached_property
    def rates(self) -> Floats:
        return self.standard.rates([[fit] for fit in self._fits], self._tally)[0]

    @cached_property
    def deviations(self) -> Floats:
        return self.standard.deviations(self._fits, self._tally)

    @property
    def index(self) -> Floats:
        return self.rates[: len(self.years.levels)]

    def followed_by(self, more: IndexEstimator) -> "Series":
        return replace(self, standard=self.standard.followed_by(more))

    @property
    def _fits(self) -> list[Fitted | None]:
        return [Fitted.of(model) if model else None for model in self.models]

    @cached_property
    def _tally(self) -> Years:
        return Years.count(self.years.codes, self.positive, np.ones(len(self.positive)))


@sharing_columns()
def standardize(
    data: pd.DataFrame,
    columns: Columns,
    parts: Sequence[Part],
    convention: Convention,
    selection: Selection | None = None,
) -> Series:
    """Fit `parts` to complete sets, and read the index from them."""
    table = Table(data)
    years = levels_of(table, columns.year, columns.collation)
    catch = columns.catches(table)
    tally = Years.count(years.codes, catch > 0, np.ones(len(catch)))
    grid = make_grid(table, columns, convention)
    rows = [np.flatnonzero(p.eligible(catch) & tally.informative(p)[years.codes]) for p in parts]
    models: list[GlmModel | None] = [None] * len(parts)
    paths = {}
    warnings = []
    for k, part in enumerate(parts):
        if len(rows[k]) == 0:
            continue
        model, path, constant = fit_part(part, rows_of(data, rows[k]), columns, selection)
        refuse_dropped(model.frame)
        models[k] = model
        if path is not None:
            paths[part.name] = path
        notes = [f"Left out, as a factor has one level: {listing(constant)}."] if constant else []
        warnings += [f"{part.name} part: {text}" for text in (*notes, *model.warnings)]
    return Series(
        table=table,
        years=years,
        positive=catch > 0,
        rows=rows,
        models=models,
        paths=paths,
        standard=on_grid(grid, table, parts, models, columns, convention),
        warnings=(*warnings, *_unseen_levels(parts, models, grid, columns)),
    )


def on_grid(
    grid: ReferenceGrid,
    sets: Table,
    parts: Sequence[Part],
    models: Sequence[GlmModel | None],
    columns: Columns,
    convention: Convention,
) -> IndexEstimator:
    """The rates that `grid` reports, at the mean effort of the sets."""
    readings = []
    for part, model in zip(parts, models, strict=True):
        eligible = rows_of(sets.data, np.flatnonzero(part.eligible(columns.catches(sets))))
        readings.append(read_on_grid(model, Table(eligible), grid, convention) if model else None)
    cell_years = grid.codes[columns.year]
    effort = grid.numbers.get(
        columns.effort, np.full(len(cell_years), columns.efforts(sets).mean())
    )
    return IndexEstimator(
        parts, readings, cell_years, grid.averaging, convention.correction, columns.per / effort
    )


def _unseen_levels(
    parts: Sequence[Part], models: Sequence[GlmModel | None], grid: ReferenceGrid, columns: Columns
) -> list[str]:
    warnings = []
    for part, model in zip(parts, models, strict=True):
        for column, axis in grid.axes.items():
            if model and column != columns.year and column in model.call.source.used:
                seen = levels_of(model.frame.scope.table, column).levels
                if unseen := [level for level in axis.levels if level not in seen]:
                    warnings.append(
                        f"{part.name} part: it has no set with {column} = {listing(unseen)}, so a "
                        "mean over that is not estimable. Drop or merge the level."
                    )
    return warnings
