"""One analysis, with the names and units that its sections share."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from harness.cpue.fitted_part import FittedPart
from harness.cpue.groups import levels_of
from harness.cpue.series import Series
from harness.data.table import Table
from harness.diagnostics.run import Diagnostics, FitDiagnostics
from harness.health.run import Health
from harness.health.stopped import is_stopped
from harness.pages import page, style
from harness.pages.years import YearAxis
from harness.recipe.schema import MAIN
from harness.study.analysis import FittedAnalysis, Source

_MOST_DRAWN = 8


@dataclass(frozen=True, eq=False)
class Subject:
    """A report without figures has no `diagnostics`."""

    result: FittedAnalysis
    source: Source
    health: Health
    diagnostics: Diagnostics | None = None

    @classmethod
    def of(
        cls, result: FittedAnalysis, health: Health, diagnostics: Diagnostics | None = None
    ) -> "Subject":
        assert result._source is not None
        return cls(result, result._source, health, diagnostics)

    @property
    def is_main(self) -> bool:
        return self.source.name == MAIN

    @cached_property
    def sets(self) -> Table:
        return Table(self.source.sets)

    @cached_property
    def years(self) -> YearAxis:
        columns = self.source.columns
        return YearAxis(columns.year, levels_of(self.sets, columns.year, columns.collation).levels)

    def unit(self, catch: str | None = None) -> str:
        columns = self.source.columns
        per = "" if columns.per == 1 else f"{columns.per:,.10g} "
        return (
            f"{style.label(catch or columns.catch, 22)} per {per}{style.label(columns.effort, 22)}"
        )

    @cached_property
    def series(self) -> dict[str, pd.DataFrame]:
        """The index of each group that is fitted separately, with the years that are `stopped`."""
        index = self.result.index
        groups = index["group"] if "group" in index else pd.Series("", index.index)
        index = index.assign(stopped=is_stopped(self.health.table, groups, index["year"]))
        return dict(list(index.groupby("group", sort=False))) if "group" in index else {"": index}

    @cached_property
    def drawn(self) -> list[str]:
        """The groups that get figures of their own: those with the most sets."""
        most = sorted(self.series, key=lambda group: -self.series[group]["n"].sum())[:_MOST_DRAWN]
        return [group for group in self.series if group in most]

    @property
    def undrawn(self) -> list[page.Text]:
        text = (
            f"Figures are drawn for the {len(self.drawn)} of {len(self.series):,} separate fits "
            "that have the most sets. The tables hold them all."
        )
        return [page.Text(text)] if len(self.drawn) < len(self.series) else []

    @property
    def fits(self) -> Mapping[str, FitDiagnostics]:
        return self.diagnostics._fits if self.diagnostics else {}

    @property
    def parts(self) -> dict[str, tuple[Series, FittedPart]]:
        """Each fitted part with its series, under the name of its fit."""
        return {
            f"{group}/{part.part.name}".removeprefix("/"): (series, part)
            for group, series in self.result._series.items()
            for part in series.parts
            if part.model
        }

    def group_title(self, group: str) -> str:
        return f"{self.source.analysis.model.by} {group}" if group else ""

    def fit_title(self, fit: str) -> str:
        group, part = split_fit(fit)
        has_zero_part = len(self.result.fits[fit]._model.linear_predictors) > 1
        title = "two-part model" if has_zero_part else f"{part} part"
        return ", ".join(filter(None, [self.group_title(group), title]))

    def path(self, name: str) -> str:
        return name if self.is_main else f"variants/{self.source.name}/{name}"

    def figure_name(self, kind: str, group: str = "", *more: str) -> str:
        return self.path("-".join(filter(None, [kind, self._slugs.get(group), *more])))

    def table(self, name: str, caption: str, frame: pd.DataFrame, rows: int = 0) -> page.Table:
        """One of the tables behind the figures."""
        return page.Table(caption, frame, self.path(f"diagnostics/{name}.csv"), rows)

    def diagnostic_tables(self, captions: Mapping[str, str], rows: int = 0) -> list[page.Table]:
        """Those of these names that the diagnostics have."""
        tables = self.diagnostics.tables if self.diagnostics else {}
        return [
            self.table(name, caption, tables[name], rows)
            for name, caption in captions.items()
            if name in tables
        ]

    @cached_property
    def _slugs(self) -> dict[str, str]:
        return slugs(filter(None, self.series))


def split_fit(name: str) -> tuple[str, str]:
    """The group and the part."""
    group, _, part = name.rpartition("/")
    return group, part


def slugs(names: Iterable[str]) -> dict[str, str]:
    """Distinct parts of file names that any system takes. If need be, all are numbered."""
    plain = {name: re.sub("[^a-z0-9]+", "_", name.lower())[:30].strip("_") for name in names}
    if all(plain.values()) and len(set(plain.values())) == len(plain):
        return plain
    return {name: f"{k}_{slug}".strip("_") for k, (name, slug) in enumerate(plain.items(), start=1)}
