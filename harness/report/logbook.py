"""Figures of the data: the filters, catch and effort, and how often and how much is caught."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness.diagnostics import totals
from harness.pages import style
from harness.pages.page import Block, Figure
from harness.report import panels
from harness.report.panels import LEGEND, PanelLayout, from_zero, legend, name_axes
from harness.report.subject import Subject
from harness.study.roles import Roles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_AREAS = 30
# Empty sets this many times commoner than any catch would flatten a linear axis.
_LOPSIDED = 6


def filter_figure(steps: pd.DataFrame) -> Figure:
    shown = steps[(steps["dropped"] != 0) | (steps.index == "complete sets")]

    def draw(axes: "Axes") -> None:
        places = np.arange(len(shown))
        axes.barh(places, shown["kept"], 0.65, color=style.BLUE, label="Kept")
        axes.barh(
            places, shown["dropped"], 0.65, shown["kept"], color=style.ORANGE, label="Dropped"
        )
        for place, row in enumerate(shown.itertuples()):
            text = f"{row.kept:,} of {row.received:,}"
            axes.text(1.01, place, text, va="center", size=8, transform=axes.get_yaxis_transform())
        axes.set_yticks(places, [style.label(name, 28) for name in shown.index])
        axes.set_ylim(len(shown) - 0.5, -0.5)
        axes.grid(False)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1)
        name_axes(axes, x="Rows")

    grid = PanelLayout(tall=0.27 * len(shown) + 0.1, left=2.2, right=1.7)
    return grid.figure(
        "filters",
        "Rows through each step that drops any, and the last check for missing values.",
        draw,
    )


def logbook_blocks(subject: Subject, roles: Roles) -> list[Block]:
    columns = subject.source.columns
    by = subject.source.analysis.model.by
    keys = {"year": columns.year} | ({"group": by} if by else {})
    yearly = totals.catch_and_effort(subject.sets, columns, keys)
    spread = totals.catch_distribution(columns.catches(subject.sets))
    blocks: list[Block] = [_yearly_figure(subject, yearly)] if len(yearly) else []
    areas = None
    if roles.area and roles.area not in roles.private:
        areas = totals.catch_and_effort(subject.sets, columns, {"area": roles.area}, roles.vessel)
        areas = areas if 1 < len(areas) <= _MOST_AREAS else None
    blocks += [
        _catch_figure(subject, spread, areas, roles),
        subject.table("catch_and_effort", "Sets, catch and effort by year.", yearly),
        subject.table("catch_distribution", "Sets by the size of their catch.", spread),
    ]
    if areas is not None:
        blocks.append(subject.table("catch_by_area", "Sets, catch and effort by area.", areas))
    return blocks


def _yearly_figure(subject: Subject, yearly: pd.DataFrame) -> Figure:
    columns = subject.source.columns
    by = subject.source.analysis.model.by
    yearly = yearly.assign(share=100 * yearly["positive_sets"] / yearly["sets"])
    groups: Mapping[str, pd.DataFrame] = dict(list(yearly.groupby("group"))) if by else {"": yearly}
    titles = {
        "catch": ("Catch", style.label(columns.catch)),
        "effort": ("Effort", style.label(columns.effort)),
        "share": ("Share of positive sets", "% of sets"),
        "positive_sets": ("Positive sets", "Sets"),
    }

    def draw(*all_axes: "Axes") -> None:
        for axes, (column, (title, unit)) in zip(all_axes, titles.items(), strict=True):
            for k, group in enumerate(group for group in subject.drawn if group in groups):
                rows = groups[group]
                look = style.series_style(k)
                subject.years.line(
                    axes, rows["year"], rows[column], label=style.label(group), **look
                )
            subject.years.mark(axes, yearly["year"])
            from_zero(axes)
            name_axes(axes, y=unit, title=title)
        all_axes[2].set_ylim(0, 104)
        if by and all_axes[1].lines:
            legend(all_axes[1], by)

    longest = max(style.width(name) for name in (by or "", *subject.drawn))
    right = min(LEGEND, 0.7 + style.LETTER * longest) if by else 0.25
    caption = "Catch, effort and positive sets by year, over the sets that are modelled."
    return PanelLayout(4, 2, 1.5, right=right).figure(
        subject.figure_name("catch-and-effort"), caption, draw
    )


def _catch_figure(
    subject: Subject, spread: pd.DataFrame, areas: pd.DataFrame | None, roles: Roles
) -> Figure:
    catch = subject.source.columns.catch
    shares = 100 * spread["n"] / spread["n"].sum()
    names = [] if areas is None else list(areas["area"])

    def draw(axes: "Axes", beside: "Axes | None" = None) -> None:
        starts = spread["from"].to_numpy()[1:]
        width = starts[1] - starts[0] if len(starts) > 1 else 1
        edges = np.append(starts, starts[-1] + width)
        # Bins one fish wide are centred on their count.
        if width == 1 and shares.iloc[1] == 0:
            edges = edges - 0.5
        empty = 0 if edges[0] < 0 else -width
        axes.bar(empty, shares.iloc[0], width, color=style.ORANGE, label="No catch")
        axes.stairs(shares.iloc[1:], edges, fill=True, color=style.BLUE, label="Some catch")
        if shares.iloc[0] > _LOPSIDED * shares.iloc[1:].max() > 0:
            axes.set(yscale="log", ylim=(shares[shares > 0].min() / 2, 150))
        axes.legend(loc="upper right")
        name_axes(axes, f"{style.label(catch, 22)} in a set", "% of sets", "Catch in a set")
        if beside is not None and areas is not None:
            beside.bar(range(len(areas)), areas["catch"], color=style.BLUE)
            panels.name_ticks(beside, names)
            name_axes(beside, roles.area or "", style.label(catch), "Catch by area")

    count = 2 if names else 1
    below = panels.room_below([names], PanelLayout(count, count).wide)
    caption = "The distribution of catch. The last bar also holds all larger catches."
    if names:
        caption += " An area with under three vessels, or sets if those are unknown, is left out."
    return PanelLayout(count, count, 1.7, below).figure(
        subject.figure_name("catch-distribution"), caption, draw
    )
