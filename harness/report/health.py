"""The health checks: their table, and the index without each fleet and without its last years."""

from typing import TYPE_CHECKING

import pandas as pd

from harness.diagnostics.classes import by_group, by_year
from harness.pages import style
from harness.pages.page import Block, Figure, Table
from harness.report.panels import LEGEND, PanelLayout, from_zero, legend, name_axes
from harness.report.subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 12
# For each check: its files' name, and their caption.
_REFITS = {
    "without each fleet": ("without_each_fleet", "The index without each fleet or class of vessel"),
    "retrospective": ("retrospective", "The index without its last years"),
}


def health_blocks(subject: Subject, figures: bool) -> list[Block]:
    table = subject.health.table
    caption = "Every health check, with those that passed."
    blocks: list[Block] = [Table(caption, table, subject.path("health.csv"), 300, folded=True)]
    for check, (name, caption) in _REFITS.items() if figures else ():
        refits = subject.health.left_out[check]
        for group in subject.drawn if subject.is_main else ():
            if group in refits:
                blocks.append(_figure(subject, group, refits[group], name, caption))
        if refits:
            long = {g: by_year(wide, "without", "index").dropna() for g, wide in refits.items()}
            blocks.append(subject.table(name, f"{caption}.", by_group(long)))
    return blocks


def _figure(subject: Subject, group: str, indices: pd.DataFrame, name: str, caption: str) -> Figure:
    whole = subject.series[group]

    def draw(axes: "Axes") -> None:
        look = {"color": style.BLACK, "linewidth": 2, "marker": "o"}
        subject.years.line(axes, whole["year"], whole["index"], label="none", **look)
        for k, (without, index) in enumerate(indices.iloc[:, :_MOST_LINES].items()):
            look = style.series_style(k) | {"linewidth": 1, "markersize": 2.5}
            label = str(without).removeprefix("the ")
            subject.years.line(axes, indices.index, index, label=label, **look)
        subject.years.mark(axes, whole["year"])
        from_zero(axes)
        name_axes(axes, y=subject.unit(), title=subject.group_title(group))
        legend(axes, "Left out")

    caption += ". Each refit is scaled to meet the whole fit in its median year."
    return PanelLayout(tall=2.4, right=LEGEND).figure(
        subject.figure_name(name, group), caption, draw
    )
