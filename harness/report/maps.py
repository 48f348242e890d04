"""Maps by 5° cell, with the recipe's areas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.diagnostics.cells import SIZE, cells_of
from harness.pages import style
from harness.pages.page import Block, Figure, Text
from harness.recipe.steps import Box
from harness.report.panels import PanelLayout, name_axes, place, short_ticks, size_of
from harness.report.subject import Subject
from harness.study.roles import Roles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_BAR = 1.15
_TALLEST = 2.9
_UPRIGHT = 0.75


@dataclass(frozen=True)
class _View:
    """Edges in degrees. The eastern one passes 180 where the fleet does."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def around(cls, cells: pd.DataFrame) -> "_View":
        """The world is cut at the widest stretch of longitude that has no cell."""
        wests = np.unique(cells["west"])
        gaps = np.diff(wests, append=wests[0] + 360)
        west = wests[(gaps.argmax() + 1) % len(wests)]
        span = 360 - gaps.max() + SIZE
        pad = SIZE if span <= 360 - 2 * SIZE else 0
        south = cells["south"].min() - SIZE
        north = cells["south"].max() + 2 * SIZE
        return cls(west - pad, west + span + pad, max(south, -90), min(north, 90))

    def x(self, longitude: Any) -> Floats:
        return self.west + (np.asarray(longitude, dtype=float) - self.west) % 360

    @property
    def slope(self) -> float:
        return (self.north - self.south) / (self.east - self.west)

    def grid(self, count: int, columns: int, gap: float = 0) -> PanelLayout:
        grid = PanelLayout(count, columns, right=_BAR, gap=gap)
        return replace(grid, tall=float(np.clip(grid.wide * self.slope, 1.3, _TALLEST)))

    def frame(self, axes: "Axes", title: str) -> None:
        wide, tall = size_of(axes)
        scale = min(wide / (self.east - self.west), tall / (self.north - self.south))
        name_axes(axes, "Longitude", "Latitude", title)
        across = _ticks(self.west, self.east, 0.6 / scale)
        up = _ticks(self.south, self.north, 0.25 / scale)
        axes.set_xticks(across, [_degrees((x + 180) % 360 - 180, "EW") for x in across])
        axes.set_yticks(up, [_degrees(y, "NS") for y in up])
        axes.set(xlim=(self.west, self.east), ylim=(self.south, self.north))
        axes.set_aspect("equal", anchor="E")
        axes.grid(True, axis="both")
        axes.spines[:].set_visible(True)


def _ticks(low: float, high: float, least: float) -> Floats:
    step = next((step for step in (5, 10, 20, 30, 60, 90) if step >= least), 180)
    return np.arange(np.ceil(low / step) * step, high + 1, step)


def _degrees(value: float, sides: str) -> str:
    return f"{abs(value):g}°{'' if value % 180 == 0 else sides[int(value < 0)]}"


def map_blocks(subject: Subject, roles: Roles, boxes: Sequence[Box]) -> list[Block]:
    cells = cells_of(subject.sets, subject.source.columns, roles)
    if isinstance(cells, str):
        return [Text(f"There is no map: {cells}")]
    view = _View.around(cells.whole)
    rule = (
        f"Cells are by {roles.latitude} and {roles.longitude}. One is shown only if it has sets "
        f"from three or more values of {roles.vessel}, which leaves out {cells.hidden:.1%} of the "
        "effort. If that column does not tell vessels apart, name another in the recipe's [data]."
    )
    blocks: list[Block] = [Text(rule), _whole_figure(subject, cells.whole, view, boxes)]
    tables = [subject.table("map", "The cells, by their south-western corners.", cells.whole)]
    if cells.by_quarter is not None:
        blocks.append(_quarter_figure(subject, cells.by_quarter, view, roles))
        tables.append(subject.table("map_by_quarter", "The cells by quarter.", cells.by_quarter))
    return [*blocks, *tables]


def _whole_figure(
    subject: Subject, cells: pd.DataFrame, view: _View, boxes: Sequence[Box]
) -> Figure:
    effort = style.label(subject.source.columns.effort, 22)
    shown = {"cpue": ("Nominal CPUE", subject.unit()), "effort": ("Effort", effort)}

    def draw(*all_axes: "Axes") -> None:
        for axes, (column, (title, unit)) in zip(all_axes, shown.items(), strict=True):
            view.frame(axes, title)
            _colour_bar(axes, _mesh(axes, view, cells, column, cells[column]), unit, cells[column])
            _draw_boxes(axes, view, boxes)

    caption = "Nominal CPUE and effort by 5° cell, over all years."
    if boxes:
        caption += " Lines mark the recipe's areas."
    grid = view.grid(2, 1)
    if view.slope > _UPRIGHT:
        # Side by side, with room between them for the first one's colour bar.
        grid = view.grid(2, 2, gap=_BAR - 0.15)
    return grid.figure("map", caption, draw)


def _quarter_figure(subject: Subject, cells: pd.DataFrame, view: _View, roles: Roles) -> Figure:
    """With ranks, colour is the mean rank and a circle's area is CPUE. Otherwise colour is CPUE."""
    quarters = dict(list(cells.groupby("quarter", sort=False)))
    ranked = "mean_rank" in cells
    top = cells["cpue"].max() or 1

    def draw(*all_axes: "Axes") -> None:
        from matplotlib.collections import EllipseCollection

        for axes, (quarter, rows) in zip(all_axes, quarters.items(), strict=True):
            view.frame(axes, f"{roles.quarter} {quarter}")
            if not ranked:
                colours = _mesh(axes, view, rows, "cpue", cells["cpue"])
                continue
            across = SIZE * np.sqrt(rows["cpue"].to_numpy() / top)
            centres = np.column_stack([view.x(rows["west"]), rows["south"]]) + SIZE / 2
            colours = EllipseCollection(
                across,
                across,
                0,
                units="xy",
                offsets=centres,
                offset_transform=axes.transData,
                array=rows["mean_rank"],
                cmap=style.SEQUENTIAL,
                edgecolor=style.BLACK,
                linewidth=0.2,
                clim=(cells["mean_rank"].min(), cells["mean_rank"].max()),
            )
            axes.add_collection(colours, autolim=False)
        unit = f"Mean of {style.label(roles.rank, 22)}" if ranked else subject.unit()
        _colour_bar(
            all_axes[min(1, len(all_axes) - 1)],
            colours,
            unit,
            cells["mean_rank" if ranked else "cpue"],
        )

    caption = f"Nominal CPUE by 5° cell and {roles.quarter}, under the same rule."
    if ranked:
        caption += (
            f" A circle's area is CPUE, the largest being {top:.3g} {subject.unit()}, and its "
            f"colour is the mean rank in {roles.rank}."
        )
    return view.grid(len(quarters), 2).figure("map-by-quarter", caption, draw)


def _mesh(axes: "Axes", view: _View, cells: pd.DataFrame, column: str, scale: pd.Series) -> Any:
    from matplotlib.collections import PolyCollection

    corners = np.column_stack([view.x(cells["west"]), cells["south"]])
    square = SIZE * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    # A few extreme cells would leave all the others one colour.
    top = scale.quantile(0.98, interpolation="higher") or scale.max() or 1
    mesh = PolyCollection(
        list(corners[:, None] + square),
        array=cells[column],
        cmap=style.SEQUENTIAL,
        clim=(0, top),
        edgecolor="white",
        linewidth=0.3,
    )
    axes.add_collection(mesh, autolim=False)
    return mesh


def _colour_bar(axes: "Axes", colours: Any, unit: str, values: pd.Series) -> None:
    canvas = cast("Canvas", axes.figure)
    room = axes.get_position(original=True)
    height = canvas.get_figheight()
    bar = place(canvas, room.x1 * style.WIDTH + 0.1, room.y0 * height, 0.12, room.height * height)
    name_axes(bar, y=unit)
    _, highest = colours.get_clim()
    beyond = "max" if values.max() > highest else "neither"
    canvas.colorbar(colours, cax=bar, label=bar.get_ylabel(), extend=beyond)
    short_ticks(bar.yaxis)


def _draw_boxes(axes: "Axes", view: _View, boxes: Sequence[Box]) -> None:
    for box in boxes:
        box_south, box_north = box.latitude
        box_west, box_east = box.longitude
        south = max(box_south, view.south)
        north = min(box_north, view.north)
        span = (box_east - box_west) % 360 or 360
        start = view.west if span == 360 else float(view.x(box_west))
        for edge in (start - 360, start):
            west = max(edge, view.west)
            east = min(edge + span, view.east)
            if west < east and south < north:
                xs = [west, east, east, west, west]
                ys = [south, south, north, north, south]
                axes.plot(xs, ys, color=style.RED, linewidth=1.1)
                axes.annotate(
                    style.label(box.name, 12),
                    (west, north),
                    (3, -3),
                    textcoords="offset points",
                    va="top",
                    size=8,
                    bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
                )
