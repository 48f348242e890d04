"""Figures of the index: with its limits, beside its variants, and as terms are added."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness.pages import style
from harness.pages.page import Block, Figure, Text
from harness.pages.years import YearAxis
from harness.report.panels import (
    HEADROOM,
    LEGEND,
    PanelLayout,
    from_zero,
    legend,
    name_axes,
)
from harness.report.subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 14


def index_figure(subject: Subject) -> Figure:
    """Periods share a panel. Series of the same years get one each."""
    series = {group: subject.series[group] for group in subject.drawn}
    years = pd.concat(series.values())["year"]
    panels = [[group] for group in series] if years.duplicated().any() else [list(series)]
    options = subject.source.analysis.uncertainty
    level = f"{100 * options.level:g}% limits"

    def draw(*all_axes: "Axes") -> None:
        for axes, groups in zip(all_axes, panels, strict=True):
            for group in groups:
                _draw_index(axes, subject.years, series[group], level)
            axes.set_ylim(0, _ceiling(pd.concat(series[group] for group in groups)))
            subject.years.mark(axes, years)
            title = subject.group_title(groups[0]) if len(panels) > 1 else ""
            name_axes(axes, y=subject.unit(), title=title)
        handles, names = all_axes[0].get_legend_handles_labels()
        entries = dict(zip(names, handles, strict=True))
        all_axes[0].legend(
            entries.values(),
            entries,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=4,
            borderaxespad=0.1,
        )

    method = (
        "Lo's variance" if subject.source.analysis.convention.lo_variance else "the delta method"
    )
    if options.method == "bootstrap":
        method = "the bootstrap"
    caption = f"Standardized and nominal CPUE, with {level} from {method}."
    if any(rows["stopped"].any() for rows in series.values()):
        caption += " A cross marks each year that is under a stop."
    if len(series) > len(panels):
        caption += f" Each {subject.source.analysis.model.by} is fitted separately."
    if any((rows["upper"] > _ceiling(rows)).any() for rows in series.values()):
        caption += " Some limits run off the top; the table gives them."
    grid = PanelLayout(len(panels), tall=2.9 if len(panels) == 1 else 1.75)
    return grid.figure(subject.figure_name("index"), caption, draw)


def _ceiling(rows: pd.DataFrame) -> float:
    finite = rows[["index", "nominal", "upper"]].replace(np.inf, np.nan).fillna(0)
    estimate = finite[["index", "nominal"]].max(axis=None)
    return 1.05 * max(estimate, min(finite["upper"].max(), HEADROOM * estimate)) or 1


def _draw_index(axes: "Axes", years: YearAxis, rows: pd.DataFrame, level: str) -> None:
    x = years.at(rows["year"])
    upper = rows["upper"].clip(upper=10 * _ceiling(rows))
    width = np.clip(220 * years.step() / (np.ptp(years.at(years.labels)) + years.step()), 1, 7)
    years.line(
        axes,
        rows["year"],
        rows["index"],
        color=style.BLUE,
        marker="o",
        label="Standardized",
        zorder=4,
        clip_on=False,
    )
    if (stopped := rows["stopped"].to_numpy()).any():
        y = rows["index"][stopped]
        axes.plot(x[stopped], y, "x", color=style.BLACK, ms=10, mew=1.6, label="Stop", zorder=5)
    axes.vlines(x, rows["lower"], upper, color=style.SKY, alpha=0.55, linewidth=width, label=level)
    years.line(
        axes,
        rows["year"],
        rows["nominal"],
        color=style.RED,
        marker="s",
        linestyle="--",
        linewidth=1,
        markerfacecolor="white",
        label="Nominal",
        zorder=3,
    )


def comparison(subjects: Sequence[Subject]) -> list[Figure]:
    """Every scaled series on one pair of axes, where there are several."""
    lines = [(s, group) for s in subjects for group in s.drawn]
    if len(lines) < 2:
        return []
    years = joint_years(subjects)

    def draw(axes: "Axes") -> None:
        looks: dict[str, int] = {}
        for subject, group in lines[:_MOST_LINES]:
            # Periods that follow each other are one line in the legend.
            apart = subject.result.index["year"].duplicated().any() or len(subjects) == 1
            analysis = subject.source.name if len(subjects) > 1 else ""
            name = f"{analysis} {group}".strip() if apart else analysis
            entry = None if name in looks else style.label(name)
            look = style.series_style(looks.setdefault(name, len(looks)))
            rows = subject.series[group]
            years.line(axes, rows["year"], rows["scaled"], label=entry, **look)
        years.mark(axes, years.labels)
        from_zero(axes)
        name_axes(axes, y="Index over its mean")
        legend(axes)

    caption = "Each standardized series, scaled as the recipe asks."
    if len(lines) > _MOST_LINES:
        caption += f" The first {_MOST_LINES} are drawn."
    return [PanelLayout(tall=2.7, right=LEGEND).figure("comparison", caption, draw)]


def joint_years(subjects: Sequence[Subject]) -> YearAxis:
    labels = dict.fromkeys(year for subject in subjects for year in subject.years.labels)
    return YearAxis(subjects[0].years.title, list(labels))


def step_plots(subject: Subject) -> list[Block]:
    blocks: list[Block] = []
    for group, steps in subject.diagnostics._steps.items() if subject.diagnostics else ():
        if isinstance(steps, str):
            name = f" for {subject.group_title(group)}" if group else ""
            blocks.append(Text(f"There is no step plot{name}: {steps}."))
        elif group in subject.drawn:
            blocks.append(_step_figure(subject, group, steps))
    return [*blocks, *subject.diagnostic_tables({"step_plot": "The index at each step."})]


def _step_figure(subject: Subject, group: str, steps: pd.DataFrame) -> Figure:
    last = steps.shape[1] - 1
    shown = [*range(min(last, _MOST_LINES - 1)), last]

    def draw(axes: "Axes") -> None:
        for k in shown:
            name = plain_term(steps.columns[k])
            name = f"+ {name}" if k > 1 else name
            look = style.series_style((k - 1) % 6) | {"linewidth": 1, "markersize": 2.5}
            look |= {"linestyle": "-" if k <= 6 else "--"}
            if k == 0:
                look = {"color": style.GREY, "linestyle": ":", "marker": "x", "markersize": 5}
            elif k == last:
                look = {"color": style.BLACK, "linewidth": 2, "marker": "o"}
            subject.years.line(axes, steps.index, steps.iloc[:, k], label=name, **look)
        subject.years.mark(axes, steps.index)
        name_axes(axes, y="Index over its mean", title=subject.group_title(group))
        legend(axes)

    caption = (
        "Step plot: the index as each term is added to those above it in the legend. The black "
        "line is the final model."
    )
    if len(shown) <= last:
        caption += " The last steps before it are only in the table."
    return PanelLayout(tall=2.4, right=LEGEND).figure(
        subject.figure_name("steps", group), caption, draw
    )


def plain_term(label: str) -> str:
    """`as.factor(year):area` as `year:area`."""
    return re.sub(r"\b(?:as\.)?factor\(([^(),]*)\)", r"\1", label)
