"""One standardized series: a model fitted to one period, one area, or all the sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from harness.cpue.grid import Convention, Grid, Reading, make_grid, read_on_grid
from harness.cpue.groups import levels_of, rows_of
from harness.cpue.parts import Columns, Part, Selection, fit_part, refuse_dropped
from harness.cpue.rates import Fitted, Standard, Years
from harness.errors import listing
from harness.formula.columns import Table, sharing_columns
from harness.formula.values import Factor, Flags, Floats, Integers
from harness.models.model import Model
from harness.models.prediction import estimable


@dataclass(frozen=True, eq=False)
class Series:
    """`rates` are first the index for each of `years.levels`, and then one for each of `strata`.

    `rows` gives, for each part, the positions of the sets that it was fitted to. A part has no
    model where no year needs it.
    """

    table: Table
    years: Factor
    positive: Flags
    rows: Sequence[Integers]
    models: Sequence[Model | None]
    paths: Mapping[str, pd.DataFrame]
    standard: Standard
    strata: pd.DataFrame | None
    rates: Floats
    deviations: Floats
    warnings: tuple[str, ...]

    @property
    def index(self) -> Floats:
        return self.rates[: len(self.years.levels)]


@sharing_columns()
def standardize(
    data: pd.DataFrame,
    columns: Columns,
    parts: Sequence[Part],
    convention: Convention,
    selection: Selection | None = None,
    strata: Sequence[str] | None = None,
) -> Series:
    """Fit `parts` to complete sets, and read the index, and any rates by `strata`, from them."""
    table = Table(data)
    years, catch = levels_of(table, columns.year, columns.collation), columns.catches(table)
    tally = Years.count(years.codes, catch > 0, np.ones(len(catch)))
    grids = [make_grid(table, columns, convention)]
    grids += [] if strata is None else [make_grid(table, columns, convention, strata)]
    rows = [np.flatnonzero(p.eligible(catch) & tally.informative(p)[years.codes]) for p in parts]
    models: list[Model | None] = [None] * len(parts)
    readings: list[Reading | None] = [None] * len(parts)
    paths, warnings = {}, []
    for k, part in enumerate(parts):
        if len(rows[k]) == 0:
            continue
        model, path, constant = fit_part(part, rows_of(data, rows[k]), columns, selection)
        refuse_dropped(model.frame)
        eligible = Table(rows_of(data, np.flatnonzero(part.eligible(catch))))
        models[k], readings[k] = model, _read(model, eligible, grids, convention)
        if path is not None:
            paths[part.name] = path
        notes = [f"Left out, as a factor has one level: {listing(constant)}."] if constant else []
        warnings += [f"{part.name} part: {text}" for text in (*notes, *model.warnings)]
    standard = Standard(
        parts,
        readings,
        np.concatenate([grid.codes[columns.year] for grid in grids]),
        sparse.block_diag([grid.averaging for grid in grids], format="csr"),
        convention.correction,
        columns.per / columns.efforts(table).mean(),
    )
    fits = [Fitted.of(model) if model else None for model in models]
    return Series(
        table=table,
        years=years,
        positive=catch > 0,
        rows=rows,
        models=models,
        paths=paths,
        standard=standard,
        strata=None if strata is None else grids[1].reported,
        rates=standard.rates([[fit] for fit in fits], tally)[0],
        deviations=standard.deviations(fits, tally),
        warnings=(*warnings, *_unseen_levels(parts, models, grids[0], columns)),
    )


def _read(model: Model, eligible: Table, grids: list[Grid], convention: Convention) -> Reading:
    """The grids side by side, on the columns that are not aliased."""
    readings = [read_on_grid(model, eligible, grid, convention) for grid in grids]
    rows = sparse.vstack([reading.rows for reading in readings], format="csr")
    known = np.concatenate([reading.known for reading in readings])
    known &= estimable(model.problem, model.estimate, rows)
    return Reading(rows[:, model.estimate.solution.kept], readings[0].offset, known)


def _unseen_levels(
    parts: Sequence[Part], models: Sequence[Model | None], grid: Grid, columns: Columns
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
