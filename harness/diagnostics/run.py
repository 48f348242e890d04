"""`diagnose`: the residuals, influence and steps of an analysis, as tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.cpue.groups import levels_of
from harness.data.table import Table
from harness.diagnostics import residuals as summaries
from harness.diagnostics.bands import with_bands_withheld
from harness.diagnostics.classes import by_group, by_value, by_year, stacked
from harness.diagnostics.fitted import fitted_rows
from harness.diagnostics.influence import Influence, influence_of
from harness.diagnostics.plane import projected_columns
from harness.diagnostics.residuals import Residuals, residuals_of
from harness.diagnostics.steps import scaled_steps
from harness.errors import InputError, suggestion
from harness.models.fit import Fit
from harness.recipe.schema import MAIN
from harness.study.analysis import FittedAnalysis, Source
from harness.study.fitted_study import FittedStudy

_FEWEST_RESIDUALS = 12
_INFLUENCE_TABLES = ("by_year", "effects", "sets")


@dataclass(frozen=True, eq=False)
class FitDiagnostics:
    """`summaries` are by the name of their table; with too few residuals there are none.

    `by_variable` starts with the year. `influences` is empty without two years and a further term.
    """

    residuals: Residuals
    summaries: Mapping[str, pd.DataFrame]
    by_variable: list[pd.DataFrame]
    by_leverage: pd.DataFrame | None
    influences: list[Influence]


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """The diagnostics of one analysis, from `diagnose`. In each table, `fit` names the part.

    Attributes
    ----------
    residuals : DataFrame
        For each fitted `row` of the data: `year`, `observed`, `fitted`, the randomized `quantile`
        residual, the standardized `deviance` residual, `leverage` and `cooks_distance`. This is
        the one table that holds sets' records, and it is never saved.
    influence : DataFrame
        Each term's `overall` influence on the index and its `trend` (Bentley and others 2012).
    steps : DataFrame
        The `scaled` index in each `year`, at each `step` as terms are added.
    tables : mapping
        The summaries that a report draws, under their names in its folder `diagnostics`.

    Examples
    --------
    >>> import harness
    >>> diagnostics = harness.diagnose(harness.run("cortes2015"))  # on a simulated logbook
    >>> list(diagnostics.steps.columns)
    ['group', 'year', 'step', 'scaled']
    """

    _fits: Mapping[str, FitDiagnostics] = field(repr=False)
    # For each group, a column for each step; or the reason that there is none.
    _steps: Mapping[str, pd.DataFrame | str] = field(repr=False)

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return stacked({name: summaries.by_row(fit.residuals) for name, fit in self._fits.items()})

    @cached_property
    def influence(self) -> pd.DataFrame:
        rows = [
            (name, one.term.label, one.overall, one.trend, one.term.interacts)
            for name, fit in self._fits.items()
            for one in fit.influences
        ]
        columns = ["fit", "term", "overall", "trend", "in_interaction"]
        return pd.DataFrame(rows, columns=columns).round(14)

    @cached_property
    def steps(self) -> pd.DataFrame:
        tables = {
            group: by_year(steps, "step", "scaled")
            for group, steps in self._steps.items()
            if not isinstance(steps, str)
        }
        if isinstance(self._steps.get(""), str):
            return pd.DataFrame()
        return by_group(tables)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        by_fit: dict[str, dict[str, pd.DataFrame]] = {}
        for name, fit in self._fits.items():
            own = {"residuals": pd.DataFrame([summaries.overview(fit.residuals)]), **fit.summaries}
            for kind in _INFLUENCE_TABLES if fit.influences else ():
                found = {one.term.label: getattr(one, kind) for one in fit.influences}
                present = {term: table for term, table in found.items() if table is not None}
                own[f"influence_{kind}"] = stacked(present, "term")
            for kind, table in own.items():
                by_fit.setdefault(kind, {})[name] = table
        tables = {kind: stacked(found) for kind, found in by_fit.items()}
        further = {"influence": self.influence, "step_plot": self.steps}
        return tables | {name: table for name, table in further.items() if len(table)}


def diagnose(result: FittedStudy | FittedAnalysis, analysis: str = MAIN) -> Diagnostics:
    """Compute the residuals, each term's influence, and the index as terms are added.

    Parameters
    ----------
    result : StudyResult or AnalysisResult
        From `run`.
    analysis : str
        For a `StudyResult`: `main`, or the name of a variant.

    Returns
    -------
    Diagnostics

    Examples
    --------
    >>> import harness
    >>> diagnostics = harness.diagnose(harness.run("cortes2015"))  # on a simulated logbook
    >>> list(diagnostics.influence.columns)
    ['fit', 'term', 'overall', 'trend', 'in_interaction']
    """
    if isinstance(result, FittedStudy):
        if analysis not in result.analyses:
            raise InputError(
                f"The study has no analysis {analysis}. {suggestion(analysis, result.analyses)}"
            )
        result = result.analyses[analysis]
    if not isinstance(result, FittedAnalysis) or result._source is None:
        raise InputError(f"diagnose takes the result of run, not {type(result).__name__}.")
    source = result._source
    position = {*source.columns.position, *projected_columns(Table(source.sets))}
    position |= {name for series in result._series.values() for name in series.position}
    # The steps come first, so that their fits are freed before the residuals are held.
    steps = {group: scaled_steps(result, source, group) for group in result._series}
    fits = {name: _diagnose_fit(fit, source, position) for name, fit in result.fits.items()}
    return Diagnostics(fits, steps)


def _diagnose_fit(fit: Fit, source: Source, position: set[str]) -> FitDiagnostics:
    rows = fitted_rows(fit, source.columns.year, source.private)
    rows = with_bands_withheld(rows, position, source.private)
    residuals = residuals_of(rows, source.analysis.uncertainty.seed)
    influences = []
    if len(rows.years.labels) > 1:
        years = _year_numbers(rows.years.labels, source)
        influences = [influence_of(term, rows, years) for term in rows.terms]
    shown = residuals.shown
    if np.isfinite(shown).sum() < _FEWEST_RESIDUALS:
        return FitDiagnostics(residuals, {}, [], None, influences)
    by_variable = [summaries.by_class(shown, each) for each in (rows.years, *rows.variables)]
    tables = {
        "residuals_by_fitted": summaries.by_fitted(residuals),
        "residual_distribution": summaries.distribution(residuals),
        "qq": summaries.qq(residuals),
    }
    by_leverage = None
    if residuals.cooks is not None and residuals.leverage is not None:
        tables["cooks_distance"] = summaries.cooks_distribution(residuals.cooks)
        by_leverage = summaries.by_class(shown, by_value("leverage", residuals.leverage))
    tables["residuals_by_class"] = pd.concat([*by_variable, by_leverage])
    return FitDiagnostics(residuals, tables, by_variable, by_leverage, influences)


def _year_numbers(labels: tuple[str, ...], source: Source) -> Floats:
    """Years count as their own numbers or, if some are not numbers, one after another."""
    columns = source.columns
    every = pd.Index(levels_of(Table(source.sets), columns.year, columns.collation).levels)
    numbers = pd.to_numeric(every, errors="coerce").to_numpy(dtype=float)
    places = every.get_indexer(labels)
    return numbers[places] if np.isfinite(numbers).all() else places.astype(float)
