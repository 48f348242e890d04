"""One analysis, with the names and units that its sections share."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from harness.cpue.groups import levels_of
from harness.data.table import Table
from harness.diagnostics.fitted import FittedRows, fitted_rows
from harness.diagnostics.residuals import Residuals, residuals_of
from harness.pages import page, style
from harness.pages.years import YearAxis
from harness.recipe.schema import MAIN
from harness.study.analysis import FittedAnalysis, Source

_MOST_DRAWN = 8


@dataclass(frozen=True, eq=False)
class Subject:
    result: FittedAnalysis
    source: Source

    @classmethod
    def of(cls, result: FittedAnalysis, private: Iterable[str] = ()) -> "Subject":
        source = result._source
        assert source is not None
        return cls(result, replace(source, private=source.private | set(private)))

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
        """The index of each group that is fitted separately."""
        index = self.result.index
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
        return [page.Text(text)] * (len(self.drawn) < len(self.series))

    @cached_property
    def fits(self) -> dict[str, FittedRows]:
        year = self.source.columns.year
        private = self.source.private
        return {name: fitted_rows(fit, year, private) for name, fit in self.result.fits.items()}

    @cached_property
    def residuals(self) -> dict[str, Residuals]:
        seed = self.source.analysis.uncertainty.seed
        return {name: residuals_of(rows, seed) for name, rows in self.fits.items()}

    def group_title(self, group: str) -> str:
        return f"{self.source.analysis.model.by} {group}" if group else ""

    def fit_title(self, fit: str) -> str:
        group, part = split_fit(fit)
        return ", ".join(filter(None, [self.group_title(group), f"{part} part"]))

    def path(self, name: str) -> str:
        return name if self.is_main else f"variants/{self.source.name}/{name}"

    def figure_name(self, kind: str, group: str = "", *more: str) -> str:
        return self.path("-".join(filter(None, [kind, self._slugs.get(group), *more])))

    def table(self, name: str, caption: str, frame: pd.DataFrame, rows: int = 0) -> page.Table:
        """One of the tables behind the figures."""
        return page.Table(caption, frame, self.path(f"diagnostics/{name}.csv"), rows)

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


def stacked(tables: Mapping[str, pd.DataFrame], key: str = "fit") -> pd.DataFrame:
    """One table, whose first column says where each row is from."""
    if not tables:
        return pd.DataFrame({key: []})
    return pd.concat(tables, names=[key]).reset_index(level=0).reset_index(drop=True)
