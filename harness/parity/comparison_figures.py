"""Gaps from R, drawn against their tolerances."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness.errors import counted
from harness.pages import style
from harness.pages.page import Figure
from harness.parity.comparison import DIFFERENT, EQUAL, EXPLAINED, NOT_IDENTIFIED, Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

# The shape tells the verdict too, for readers who cannot tell the colours and for print in grey.
_MARKS: dict[str, dict[str, Any]] = {
    EQUAL: {"color": style.BLUE, "marker": "o"},
    EXPLAINED: {"color": style.ORANGE, "marker": "s"},
    NOT_IDENTIFIED: {"color": style.GREY, "marker": "^", "markerfacecolor": "none"},
    DIFFERENT: {"color": style.BLACK, "marker": "x", "markersize": 5, "markeredgewidth": 1.3},
}
_PANELS = {
    "Estimate": ("estimate",),
    "Standard error": ("std_error",),
    "Statistic and p-value": ("statistic", "p_value"),
}
_MOST_NAMED = 40
_ROW_HEIGHT = 0.17
# Powers of ten. Whatever lies beyond them is drawn on them.
_EDGE = 8
_AXIS = "Gap from R, in tolerances (log scale)"
_READING = "Left of the line is within tolerance; the shaded side is not."


def excess(values: pd.DataFrame) -> pd.Series:
    """Each gap over its tolerance."""
    gaps = values["gap"].astype(float)
    return (gaps / values["tolerance"].astype(float)).where(gaps > 0, 0.0)


def gap_figure(comparison: Comparison, name: str = "gaps") -> Figure | None:
    values = comparison.values
    if values.empty:
        return None
    is_coefficient = values["table"].str.endswith("coefficients")
    own = values[is_coefficient]
    fits = own["table"].str.removesuffix("coefficients").str.removeprefix("main/")
    places, names = pd.factorize(fits.str.replace("/", " ") + own["row"])
    caption = f"The gap from R of {counted(len(names), 'coefficient')}, and of every other number."
    draw = partial(_draw_gaps, own.assign(place=places + 1), list(names), values[~is_coefficient])
    height = 2.1 + (_ROW_HEIGHT * len(names) if len(names) <= _MOST_NAMED else 2.6)
    return Figure(name, f"{caption} {_READING}", draw, height, comparison.simulated)


def cases_figure(comparisons: Mapping[str, Comparison]) -> Figure:
    worst = pd.concat(
        one.values.assign(place=place, excess=excess(one.values))
        .sort_values("excess")
        .drop_duplicates("verdict", keep="last")
        for place, one in enumerate(comparisons.values(), start=1)
    )

    def draw(canvas: "Canvas") -> None:
        axes = canvas.subplots()
        _plot(axes, worst)
        _name_rows(axes, list(comparisons), "Case, in the order of the table")
        axes.set_xlabel(_AXIS)
        _legend(canvas, worst)

    count = len(comparisons)
    height = 1.2 + (_ROW_HEIGHT * count if count <= _MOST_NAMED else 3.2)
    return Figure(
        "cases", f"The largest gap of each verdict in each case. {_READING}", draw, height
    )


def _draw_gaps(own: pd.DataFrame, names: list[str], others: pd.DataFrame, canvas: "Canvas") -> None:
    rows = min(len(names), 15 if len(names) > _MOST_NAMED else _MOST_NAMED)
    panels = {title: kinds for title, kinds in _PANELS.items() if own["column"].isin(kinds).any()}
    grid = canvas.add_gridspec(2, len(panels) or 1, height_ratios=[rows + 1, 2])
    for k, (title, columns) in enumerate(panels.items()):
        axes = canvas.add_subplot(grid[0, k])
        _plot(axes, own[own["column"].isin(columns)], step=_EDGE)
        _name_rows(axes, names, "" if k else "Coefficient, in R's order")
        axes.tick_params(labelleft=not k)
        axes.set_title(title)
    axes = canvas.add_subplot(grid[1, :] if names else grid[:, :])
    lanes = {verdict: k for k, verdict in enumerate(others["verdict"].unique(), start=1)}
    _plot(axes, others.assign(place=others["verdict"].map(lanes)))
    axes.set(yticks=[], ylim=(len(lanes) + 1, 0), xlabel=_AXIS)
    axes.set_title(counted(len(others), "other number"))
    _legend(canvas, pd.concat([own, others]))


def _plot(axes: "Axes", values: pd.DataFrame, step: int = 2) -> None:
    powers = np.log10(excess(values).clip(10.0**-_EDGE, 10.0**_EDGE))
    points = values.assign(x=powers.round(2))[["x", "place", "verdict"]].drop_duplicates()
    small: dict[str, Any] = {"markersize": 2.2} if points["place"].nunique() > _MOST_NAMED else {}
    axes.axvspan(0, _EDGE + 1, color=style.GREY, alpha=0.13, linewidth=0)
    axes.axvline(0, color=style.BLACK, linewidth=0.8)
    for verdict, mark in _MARKS.items():
        chosen = points[points["verdict"] == verdict]
        axes.plot(chosen["x"], chosen["place"], linestyle="none", **small | mark)
    ticks = range(-_EDGE, _EDGE + 1, step)
    bounds = {-_EDGE: "≤", _EDGE: "≥"}
    labels = [f"{bounds.get(power, '')}1e{power}" if power else "1" for power in ticks]
    axes.set_xticks(ticks, labels)
    axes.set_xticks(range(-_EDGE, _EDGE + 1), minor=True)
    axes.set_xlim(-_EDGE - 1, _EDGE + 1)
    if step == _EDGE:  # Narrow panels stand close, so their outer labels turn inward.
        axes.get_xticklabels()[0].set_horizontalalignment("left")
        axes.get_xticklabels()[-1].set_horizontalalignment("right")


def _name_rows(axes: "Axes", names: Sequence[str], otherwise: str) -> None:
    if len(names) <= _MOST_NAMED:
        axes.set_yticks(range(1, len(names) + 1), [style.label(name, 38) for name in names])
    else:
        axes.set_ylabel(otherwise)
    margin = max(0.6, len(names) / 50)
    axes.set_ylim(len(names) + margin, 1 - margin)


def _legend(canvas: "Canvas", values: pd.DataFrame) -> None:
    from matplotlib.lines import Line2D

    present = set(values["verdict"])
    handles = [
        Line2D([], [], linestyle="none", label=verdict, **mark)
        for verdict, mark in _MARKS.items()
        if verdict in present
    ]
    canvas.legend(handles=handles, loc="outside lower center", ncols=len(_MARKS))
