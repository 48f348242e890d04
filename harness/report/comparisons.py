"""The candidate models and earlier studies, beside the main index."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from harness.diagnostics.comparisons import candidate_indices, earlier_indices
from harness.pages import style
from harness.pages.page import Block, Figure, Table, Text
from harness.pages.years import YearAxis
from harness.recipe.schema import MAIN
from harness.report.panels import LEGEND, PanelLayout, from_zero, legend, name_axes
from harness.report.subject import Subject
from harness.study.fitted_study import FittedStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 8
_CAPTIONS = {
    "candidates.csv": "The candidate models, by AIC and BIC.",
    "cross_validation.csv": "The candidates, by cross-validation. A lower deviance is better.",
}


def candidate_blocks(
    result: FittedStudy, main: Subject, saved: Mapping[str, pd.DataFrame], figures: bool
) -> list[Block]:
    blocks: list[Block] = [
        Table(text, saved[file], file, digits=6)
        for file, text in _CAPTIONS.items()
        if file in saved
    ]
    if not figures:
        return blocks
    indices, reasons = candidate_indices(result)
    blocks += map(Text, reasons)
    if len(indices):
        caption = "The index of each candidate model, on the scale of the main one."
        for group in main.drawn:
            own = indices[
                (indices["group"] == group) & ~indices["name"].isin(_same_as_main(result))
            ]
            blocks.append(
                _overlay(main, [group], own, main.figure_name("candidates", group), caption)
            )
        blocks.append(main.table("candidate_indices", caption, indices))
    return blocks


def _same_as_main(result: FittedStudy) -> list[str]:
    """The candidate that is the main analysis, unless that went on to select its terms."""
    recipe = result._recipe
    is_same = recipe.candidate_analyses.get(MAIN) is recipe.settings
    return [MAIN] if is_same and recipe.settings.model.select == "none" else []


def earlier_blocks(result: FittedStudy, main: Subject) -> list[Block]:
    indices = earlier_indices(result)
    if not len(indices):
        return []
    caption = "Earlier studies, each scaled to this one's mean over the years that both have."
    table = main.table("earlier_indices", caption, indices.drop(columns="group"))
    return [_overlay(main, main.drawn, indices, "earlier", caption), table]


def _overlay(
    main: Subject, groups: list[str], others: pd.DataFrame, name: str, caption: str
) -> Figure:
    lines = list(others.groupby("name", sort=False))
    labels = list(dict.fromkeys([*main.years.labels, *others["year"]]))
    is_numeric = all(label.isdecimal() for label in labels)
    years = YearAxis(main.years.title, sorted(labels, key=int) if is_numeric else labels)

    def draw(axes: "Axes") -> None:
        for k, group in enumerate(groups):
            rows = main.series[group]
            look = {"color": style.BLACK, "linewidth": 2, "label": None if k else "main index"}
            years.line(axes, rows["year"], rows["scaled"], **look)
        for k, (title, rows) in enumerate(lines[:_MOST_LINES]):
            look = style.series_style(k) | {"linewidth": 1, "label": style.label(str(title))}
            years.line(axes, rows["year"], rows["scaled"], **look)
        years.mark(axes, years.labels)
        from_zero(axes)
        title = main.group_title(groups[0]) if len(groups) == 1 else ""
        name_axes(axes, y="Index over its mean", title=title)
        legend(axes)

    if len(lines) > _MOST_LINES:
        caption += f" The first {_MOST_LINES} are drawn."
    return PanelLayout(tall=2.7, right=LEGEND).figure(name, caption, draw)
