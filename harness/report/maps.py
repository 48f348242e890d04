"""Maps of nominal CPUE and effort, with the recipe's areas."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness.diagnostics.cells import cells_of
from harness.diagnostics.lattice import Raster
from harness.pages import style
from harness.pages.page import Block, Figure, Text
from harness.recipe.steps import Box
from harness.report.map_view import View, colour_bar, zero_upward
from harness.report.subject import Subject
from harness.study.roles import Roles

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def map_blocks(subject: Subject, roles: Roles, boxes: Sequence[Box]) -> list[Block]:
    cells = cells_of(subject.sets, subject.source.columns, roles)
    if isinstance(cells, str):
        return [Text(f"There is no map: {cells}")]
    lattice = cells.lattice
    whole = lattice.centred(cells.whole)
    view = View.around(Raster(lattice, whole))
    across, up = lattice.plane.names
    rule = (
        f"Cells are by {up} and {across}. One is shown only if it has {cells.rule.needs}, which "
        f"leaves out {cells.hidden:.1%} of the effort. "
    )
    if cells.rule.public:
        rule += "The recipe says that the positions are public, so vessels are not counted."
    else:
        rule += "If that column does not tell vessels apart, name another in the recipe's [data]."
    if lattice.plane.is_geographic:
        rule += " The land is from GSHHG (Wessel and Smith 1996)."
    drawn_boxes = boxes if lattice.plane.in_degrees else []
    blocks: list[Block] = [Text(rule), _whole_figure(subject, whole, view, drawn_boxes)]
    caption = f"The {lattice.name} cells, by their south-western corners."
    tables = [subject.table("map", caption, cells.whole)]
    if cells.by_quarter is not None:
        blocks.append(_quarter_figure(subject, lattice.centred(cells.by_quarter), view, roles))
        tables.append(subject.table("map_by_quarter", "The cells by quarter.", cells.by_quarter))
    return [*blocks, *tables]


def _whole_figure(
    subject: Subject, cells: pd.DataFrame, view: View, boxes: Sequence[Box]
) -> Figure:
    effort = style.label(subject.source.columns.effort, 22)
    shown = {"cpue": ("Nominal CPUE", subject.unit()), "effort": ("Effort", effort)}

    def draw(*all_axes: "Axes") -> None:
        for axes, (column, (title, unit)) in zip(all_axes, shown.items(), strict=True):
            image = view.paint(axes, cells, column, zero_upward(cells[column]), style.SEQUENTIAL)
            view.frame(axes, title)
            colour_bar(axes, image, unit, cells[column])
            _draw_boxes(axes, view, boxes)

    caption = f"Nominal CPUE and effort by {view.lattice.name} cell, over all years."
    if boxes:
        caption += " Lines mark the recipe's areas."
    return view.pair().figure("map", caption, draw)


def _quarter_figure(subject: Subject, cells: pd.DataFrame, view: View, roles: Roles) -> Figure:
    """With ranks, colour is the mean rank and a circle's area is CPUE. Otherwise colour is CPUE."""
    quarters = dict(list(cells.groupby("quarter", sort=False)))
    ranked = "mean_rank" in cells
    top = cells["cpue"].max() or 1

    def draw(*all_axes: "Axes") -> None:
        from matplotlib.collections import EllipseCollection

        for axes, (quarter, rows) in zip(all_axes, quarters.items(), strict=True):
            if ranked:
                across = view.lattice.sizes[0] * np.sqrt(rows["cpue"].to_numpy() / top)
                colours = EllipseCollection(
                    across,
                    across / view.aspect,
                    0,
                    units="xy",
                    offsets=np.column_stack([view.x(rows["x"]), rows["y"]]),
                    offset_transform=axes.transData,
                    array=rows["mean_rank"],
                    cmap=style.SEQUENTIAL,
                    edgecolor=style.BLACK,
                    linewidth=0.2,
                    clim=(cells["mean_rank"].min(), cells["mean_rank"].max()),
                    zorder=2,
                )
                axes.add_collection(colours, autolim=False)
            else:
                colours = view.paint(
                    axes, rows, "cpue", zero_upward(cells["cpue"]), style.SEQUENTIAL
                )
            view.frame(axes, f"{roles.quarter} {quarter}")
        unit = f"Mean of {style.label(roles.rank, 22)}" if ranked else subject.unit()
        colour_bar(
            all_axes[min(1, len(all_axes) - 1)],
            colours,
            unit,
            cells["mean_rank" if ranked else "cpue"],
        )

    caption = f"Nominal CPUE by {view.lattice.name} cell and {roles.quarter}, under the same rule."
    if ranked:
        caption += (
            f" A circle's area is CPUE, the largest being {top:.3g} {subject.unit()}, and its "
            f"colour is the mean rank in {roles.rank}."
        )
    return view.layout(len(quarters), 2).figure("map-by-quarter", caption, draw)


def _draw_boxes(axes: "Axes", view: View, boxes: Sequence[Box]) -> None:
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
