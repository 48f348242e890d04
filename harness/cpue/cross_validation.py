"""Candidate models side by side, by how well they predict sets that they were not fitted to.

Whole trips or vessels can be held out together (Roberts and others 2017). The score is the Poisson
deviance of the predicted mean catch. Whatever the distribution of the catch, the true mean has the
lowest expected score (Gneiting 2011), so models of any type can be compared.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from harness.arrays import Floats, Integers, group_sums
from harness.cpue.grid import Convention
from harness.cpue.groups import rows_of
from harness.cpue.parts import Columns, Part
from harness.cpue.row_rates import at_rows
from harness.cpue.series import Series, standardize
from harness.data.table import Table
from harness.data.values import as_text
from harness.errors import FitError, InputError, counted
from harness.progress import each_of

_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True, eq=False)
class Candidate:
    parts: Sequence[Part]
    convention: Convention

    def fitted_to(self, sets: pd.DataFrame, columns: Columns) -> Series:
        parts = [part.without_selection() for part in self.parts]
        return standardize(sets, columns, parts, self.convention)


def folds_of(n_units: int, n_folds: int) -> Integers:
    """Each unit's fold. Multiples of the golden ratio scatter neighbours, and follow no cycle."""
    places = np.arange(1, n_units + 1) * _GOLDEN_RATIO % 1
    return np.argsort(np.argsort(places)) * n_folds // n_units


def cross_validation_table(
    candidates: Mapping[str, Candidate],
    sets: pd.DataFrame,
    columns: Columns,
    unit: str | None,
    n_folds: int,
) -> pd.DataFrame:
    """The scores are over the `n` sets for which every candidate predicts some catch."""
    table = Table(sets)
    units = _units(table, unit, n_folds)
    folds = folds_of(units.max() + 1, n_folds)[units]
    predicted = np.array(
        [_held_out_catches(name, one, sets, columns, folds) for name, one in candidates.items()]
    )
    is_scored = (predicted > 0).all(axis=0)
    if not is_scored.any():
        lacking = list(candidates)[int((predicted > 0).sum(axis=1).argmin())]
        raise InputError(
            f"{lacking} predicts too few of the held-out sets, whose levels it has not seen. "
            "Make that factor a random term, or choose another unit."
        )
    catch = columns.catches(table)[is_scored]
    predicted = predicted[:, is_scored]
    deviances = 2 * special.kl_div(catch, predicted)
    differences = deviances - deviances[deviances.mean(axis=1).argmin()]
    scores = {
        "n": len(catch),
        "deviance": deviances.mean(axis=1),
        "delta_deviance": differences.mean(axis=1),
        "delta_se": [_error_of_mean(own, units[is_scored]) for own in differences],
        "rmse": np.sqrt(((catch - predicted) ** 2).mean(axis=1)),
        "predicted_over_observed": predicted.sum(axis=1) / catch.sum(),
    }
    return pd.DataFrame(scores, list(candidates))


def _units(table: Table, unit: str | None, n_folds: int) -> Integers:
    """Numbered in the order in which they first appear."""
    units = np.arange(len(table))
    if unit is not None:
        column = table.column(unit)
        if column.missing().any():
            place = table.place(int(column.missing().argmax()))
            raise InputError(f"{place}: {unit} is missing. Fill it in, or drop such rows.")
        units = pd.factorize(as_text(column).codes)[0]
    if units.max() + 1 < n_folds:
        found = counted(units.max() + 1, "value" if unit else "set")
        raise InputError(f"{unit or 'The table'} has {found}. Use no more folds than that.")
    return units


def _held_out_catches(
    name: str, candidate: Candidate, sets: pd.DataFrame, columns: Columns, folds: Integers
) -> Floats:
    """Each set's mean catch under a fit to the other folds; NaN if that lacks one of its levels."""
    table = Table(sets)
    years = as_text(table.column(columns.year))
    rates = np.full(len(sets), np.nan)
    for fold in each_of(range(folds.max() + 1), f"Cross-validating {name}", "folds"):
        try:
            series = candidate.fitted_to(rows_of(sets, np.flatnonzero(folds != fold)), columns)
        except FitError as error:
            raise FitError(f"{name}, without fold {fold + 1}: {error}") from None
        if not all(part.model.has_settled for part in series.parts if part.model):
            raise FitError(f"{name} did not converge without fold {fold + 1}. Simplify it.")
        held = np.flatnonzero((folds == fold) & (years.recoded(series.years.levels) >= 0))
        if len(held):
            estimator = at_rows(series, Table(rows_of(sets, held)), columns, with_effects=True)
            rates[held] = series.rates_by(estimator)
    return rates * columns.efforts(table) / columns.per


def _error_of_mean(values: Floats, units: Integers) -> float:
    """From the sums by unit, since the sets of one trip or vessel are not independent."""
    sums = group_sums(np.unique(units, return_inverse=True)[1], values - values.mean())
    return float(np.sqrt(len(sums) * sums @ sums / max(len(sums) - 1, 1)) / len(values))
