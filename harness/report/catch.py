"""Figures of the estimated catch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from harness.diagnostics.totals import catch_and_effort
from harness.pages import style
from harness.pages.page import Figure
from harness.pages.years import YearAxis
from harness.report import panels
from harness.report.panels import LEGEND, PanelLayout, from_zero, legend, name_axes
from harness.report.subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 10


def _fleet_columns(subject: Subject) -> list[str]:
    asked = subject.source.analysis.catch
    return [name for name in asked.by if name != "year"] if asked else []


class _Split(NamedTuple):
    """The rows of the totals, and those of each fleet unless the fleets are vessels."""

    total: pd.DataFrame
    fleets: dict[str, pd.DataFrame]


def _split(subject: Subject) -> _Split:
    catch = subject.result.catch
    by = _fleet_columns(subject)
    assert catch is not None
    whole = ~catch["year"].duplicated().to_numpy()
    fleets = catch[~whole].groupby(by, sort=False) if by else ()
    secret = subject.source.private.intersection(by)
    return _Split(catch[whole], {", ".join(key): rows for key, rows in fleets if not secret})


def _years(subjects: Sequence[Subject]) -> YearAxis:
    """The effort table may have years that the sets lack."""
    labels = [year for s in subjects for year in (*_split(s).total["year"], *s.years.labels)]
    return YearAxis(subjects[0].years.title, list(dict.fromkeys(labels)))


def catch_figure(subject: Subject) -> Figure:
    total, fleets = _split(subject)
    years = _years([subject])
    sizes = pd.Series({name: rows["number"].sum() for name, rows in fleets.items()}, dtype=float)
    drawn, note = panels.largest(sizes)
    units = {"number": f"Catch ({style.label(subject.source.columns.catch, 18)})"}
    if total["weight"].notna().any():
        units["weight"] = "Weight (the recipe's unit)"

    def draw(*all_axes: "Axes") -> None:
        for axes, (column, unit) in zip(all_axes, units.items(), strict=True):
            amount = total[column]
            error = total[column] * total[f"cv_{column}"]
            axes.vlines(
                years.at(total["year"]), amount - error, amount + error, style.BLACK, lw=0.8
            )
            years.line(axes, total["year"], amount, color=style.BLACK, marker="o", label="Total")
            for k, name in enumerate(drawn):
                rows = fleets[name]
                look = style.series_style(k + k // 6) | {"linewidth": 1}
                years.line(axes, rows["year"], rows[column], label=style.label(name), **look)
            years.mark(axes, total["year"])
            from_zero(axes)
            if amount.max() > 0:
                _, top = axes.get_ylim()
                axes.set_ylim(top=min(top, panels.HEADROOM * amount.max()))
            name_axes(axes, y=unit)
        if drawn:
            legend(all_axes[0], ", ".join(_fleet_columns(subject)))

    bars = ", ± 1 standard error of the total" if total["cv_number"].notna().any() else ""
    grid = PanelLayout(len(units), tall=1.9, right=LEGEND if drawn else 0.25)
    caption = f"Estimated catch{bars}.{note}"
    return grid.figure(subject.figure_name("catch"), caption, draw, subject.source.simulated_effort)


def catch_comparison(subjects: Sequence[Subject]) -> Figure:
    """`subjects` all have a catch."""
    years = _years(subjects)
    first = subjects[0]
    columns = first.source.columns
    observed = catch_and_effort(first.sets, columns, {"year": columns.year})

    def draw(axes: "Axes") -> None:
        for k, subject in enumerate(subjects[:_MOST_LINES]):
            total = _split(subject).total
            name = style.label(subject.source.name)
            years.line(axes, total["year"], total["number"], label=name, **style.series_style(k))
        look = {"color": style.GREY, "linestyle": ":", "marker": "x"}
        years.line(axes, observed["year"], observed["catch"], label="in the modelled sets", **look)
        years.mark(axes, years.labels)
        from_zero(axes)
        name_axes(axes, y=f"Catch ({style.label(columns.catch, 18)})")
        legend(axes)

    caption = "Each analysis's estimated catch, beside the catch that was recorded."
    made_up = any(subject.source.simulated_effort for subject in subjects)
    return PanelLayout(tall=2.1, right=LEGEND).figure("catch-comparison", caption, draw, made_up)
