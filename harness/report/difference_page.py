"""The page of `harness diff`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness.errors import counted
from harness.report import style
from harness.report.comparison_years import YearAxis, shared_legend
from harness.report.page import Block, Figure, Page, Section, Table, Text
from harness.study.difference import Difference, largest_moves
from harness.study.schema import MAIN

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_LOOKS: dict[str, dict[str, Any]] = {
    "old": {"color": style.ORANGE, "marker": "s", "linestyle": "--", "markersize": 5},
    "new": {"color": style.BLUE, "marker": "o", "linestyle": "-"},
}
_MOST_STAGES = 30


def difference_page(difference: Difference, brief: bool = False) -> Page:
    """A `brief` page, for a notebook, has one figure and no table for each stage."""
    indices = difference.indices
    figures = [
        _figure(difference, str(name), rows, "index" if k == 0 else f"index_variant_{k}")
        for k, (name, rows) in enumerate(indices.groupby("analysis", sort=False))
    ]
    inputs = {"Recipe": difference.recipe, "Data": difference.data, "Versions": difference.versions}
    changed: list[Block] = [
        Text("\n  ".join([f"{title}:", *changes]), "warning", verbatim=True)
        if changes
        else Text(f"{title}: unchanged.")
        for title, changes in inputs.items()
    ]
    sections = [Section("What changed", changed), Section("What moved", _moved(difference, brief))]
    if not brief and figures:
        table = Table("Both indices.", indices, "old_and_new_index.csv", rows=400, folded=True)
        sections.append(Section("Indices", [*figures[1:], table]))
    return Page(
        "What moved from {} to {}".format(*difference.folders),
        _verdict(difference),
        "good" if difference.passed else "bad",
        lead=next(iter(figures), None),
        sections=sections,
        simulated=difference.simulated,
    )


def _verdict(difference: Difference) -> str:
    text = difference.report().partition("\n")[0] + "."
    main = difference.indices[difference.indices["analysis"] == MAIN]
    if difference.passed or main.empty:
        return text
    if not (difference.moved["stage"] == f"{MAIN}/index").any():
        return f"{text} The index has not moved."
    change = _percent(main).dropna()
    if change.abs().max() > 0:
        group, year = main.loc[change.abs().idxmax(), ["group", "year"]]
        where = f"{group} {year}".strip()
        text += f" The index moved most in {where}, by {change[change.abs().idxmax()]:+.3g}%."
    if alone := (main["old_index"].isna() != main["new_index"].isna()).sum():
        text += f" Only one of the two has an index for {counted(alone, 'year')}."
    return text


def _percent(rows: pd.DataFrame) -> pd.Series:
    change = 100 * (rows["new_index"] - rows["old_index"]) / rows["old_index"].abs()
    return change.where(np.isfinite(change))


def _moved(difference: Difference, brief: bool) -> list[Block]:
    moved = difference.moved
    every = Table("Every number that moved.", moved, "moved.csv", rows=0)
    if difference.passed:
        return [Text("Nothing moved by more than the tolerance."), *[every] * (not brief)]
    stages = moved.groupby("stage", sort=False)
    counts = stages["row"].agg(**{"rows moved": "nunique", "numbers moved": "size"}).reset_index()
    blocks: list[Block] = [Table("By stage, in the order of the work.", counts)]
    if brief:
        return blocks
    shown = [
        (str(stage), largest_moves(str(stage), rows, k == 0))
        for k, (stage, rows) in enumerate(stages)
    ]
    for stage, rows in [entry for entry in shown if len(entry[1])][:_MOST_STAGES]:
        table = rows.drop(columns="stage").assign(change=rows["new"] - rows["old"])
        folded = stage not in (difference.first_stage, f"{MAIN}/index")
        blocks.append(Table(f"{stage}, largest moves first.", table, None, 15, 7, folded))
    return [*blocks, every]


def _figure(difference: Difference, analysis: str, rows: pd.DataFrame, name: str) -> Figure:
    which = "index" if analysis == MAIN else f"index of the variant {analysis}"
    caption = f"The old and the new {which}, each with its limits, and the change in each year."
    return Figure(name, caption, partial(_draw, difference, rows), 4.6)


def _draw(difference: Difference, rows: pd.DataFrame, canvas: "Canvas") -> None:
    top, bottom = canvas.subplots(2, 1, sharex=True, height_ratios=[2.4, 1])
    years, (old_unit, new_unit) = YearAxis(list(rows["year"])), difference.units
    for group, own in rows.groupby("group", sort=False):
        labels = list(own["year"])
        for (side, look), folder in zip(_LOOKS.items(), difference.folders, strict=True):
            limits = own[f"{side}_lower"], own[f"{side}_upper"]
            years.band(top, labels, *limits, look["color"])
            label = f"{side.capitalize()}: {style.label(folder, 30)}"
            top.plot(*years.line(labels, own[f"{side}_index"]), label=label, **look)
        heights = own[["old_index", "new_index"]].max(axis=1).replace(np.inf, np.nan).dropna()
        if group and len(heights):
            end = years.places([own.loc[heights.index[-1], "year"]])[0], heights.iloc[-1]
            text = style.label(group, 14)
            top.annotate(text, end, (0, 7), textcoords="offset points", ha="right", fontsize=8)
        bottom.plot(*years.line(labels, _percent(own)), "o-", color=style.BLACK, linewidth=0.8)
    unit = new_unit if old_unit == new_unit else "in two different units"
    years.finish(top, f"Index ({style.label(unit, 34)})")
    # One year without a finite optimum must not flatten all the others.
    highest = rows[["old_index", "new_index"]].replace(np.inf, np.nan).max(axis=None)
    if top.get_ylim()[1] > 3 * highest > 0:
        top.set_ylim(top=3 * highest)
    years.finish(bottom, "Change (% of old)", from_zero=False)
    reach = 1.15 * max(_percent(rows).abs().fillna(0).max(), 0.01)
    bottom.set_ylim(-reach, reach)
    bottom.axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
    top.set_xlabel("")
    shared_legend(canvas)
