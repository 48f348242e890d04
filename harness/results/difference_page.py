"""The page of `harness diff`."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness.errors import counted
from harness.pages import style
from harness.pages.page import Block, Figure, Page, Section, Table, Text
from harness.pages.years import YearAxis, index_axis, shared_legend
from harness.recipe.schema import MAIN
from harness.results.difference import ONLY_NEW, Difference, largest_moves

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_LOOKS: dict[str, dict[str, Any]] = {
    "old": {"color": style.ORANGE, "marker": "s", "linestyle": "--", "markersize": 5},
    "new": {"color": style.BLUE, "marker": "o", "linestyle": "-"},
}
_MOST_STAGES = 30
_MOST_FIGURES = 20


def difference_page(difference: Difference, brief: bool = False) -> Page:
    """A `brief` page, for a notebook, has one figure and no table for each stage."""
    indices = difference.indices
    panels = list(_panels(indices))
    figures = [
        _figure(difference, title, rows, f"index_{k + 1}" if k else "index")
        for k, (title, rows) in enumerate(panels[:_MOST_FIGURES])
    ]
    inputs = {"Recipe": difference.recipe, "Data": difference.data, "Versions": difference.versions}
    changed: list[Block] = [
        Text("\n  ".join([f"{title}:", *changes]), "warning", verbatim=True)
        if changes
        else Text(f"{title}: unchanged.")
        for title, changes in inputs.items()
    ]
    if difference.added:
        changed.append(Text("\n  ".join([ONLY_NEW, *difference.added]), verbatim=True))
    sections = [Section("What changed", changed), Section("What moved", _moved(difference, brief))]
    if not brief and figures:
        table = Table("Both indices.", indices, "old_and_new_index.csv", rows=400, folded=True)
        undrawn = len(panels) - len(figures)
        blocks: list[Block] = [*figures[1:]]
        if undrawn:
            blocks.append(Text(f"{undrawn:,} more series are only in the table."))
        sections.append(Section("Indices", [*blocks, table]))
    return Page(
        "What moved from {} to {}".format(*difference.folders),
        _verdict(difference),
        "good" if difference.passed else "bad",
        lead=next(iter(figures), None),
        sections=sections,
        simulated=difference.simulated,
    )


def _verdict(difference: Difference) -> str:
    text = f"{difference._headline}."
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
        nothing = Text("Nothing moved by more than the tolerance.")
        return [nothing] if brief else [nothing, every]
    stages = moved.groupby("stage", sort=False)
    counts = stages["row"].agg(**{"rows moved": "nunique", "numbers moved": "size"}).reset_index()
    blocks: list[Block] = [Table("By stage, in the order of the work.", counts)]
    if brief:
        return blocks
    shown = [
        (str(stage), largest_moves(str(stage), rows, k == 0))
        for k, (stage, rows) in enumerate(stages)
    ]
    shown = [(stage, rows) for stage, rows in shown if len(rows)]
    for stage, rows in shown[:_MOST_STAGES]:
        table = rows.drop(columns="stage").assign(change=rows["new"] - rows["old"])
        folded = stage not in (difference.first_stage, f"{MAIN}/index")
        blocks.append(Table(f"{stage}, largest moves first.", table, None, 15, 7, folded))
    return [*blocks, every]


def _panels(indices: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Periods share a figure. Groups with years in common, such as areas, get one each."""
    for analysis, rows in indices.groupby("analysis", sort=False):
        variant = "" if analysis == MAIN else f"Variant {analysis}"
        if rows["year"].is_unique:
            yield variant, rows
            continue
        for group, own in rows.groupby("group", sort=False):
            yield ", ".join(filter(None, [variant, str(group)])), own


def _figure(difference: Difference, title: str, rows: pd.DataFrame, name: str) -> Figure:
    caption = "The old and the new index, each with its limits, and the change in each year."
    draw = partial(_draw, difference, title, rows)
    return Figure(name, f"{title}. {caption}" if title else caption, draw, 4.6)


def _draw(difference: Difference, title: str, rows: pd.DataFrame, canvas: "Canvas") -> None:
    top, bottom = canvas.subplots(2, 1, sharex=True, height_ratios=[2.4, 1])
    years = YearAxis("Year", list(rows["year"]))
    old_unit, new_unit = difference.units
    for _, own in rows.groupby("group", sort=False):
        labels = list(own["year"])
        for (side, look), folder in zip(_LOOKS.items(), difference.folders, strict=True):
            years.band(top, labels, own[f"{side}_lower"], own[f"{side}_upper"], color=look["color"])
            label = f"{side.capitalize()}: {style.label(folder, 30)}"
            years.line(top, labels, own[f"{side}_index"], label=label, **look)
        years.line(bottom, labels, _percent(own), marker="o", color=style.BLACK, linewidth=0.8)
    unit = new_unit if old_unit == new_unit else "in two different units"
    index_axis(top, f"Index ({style.label(unit, 34)})")
    # One year without a finite optimum must not flatten all the others.
    highest = rows[["old_index", "new_index"]].replace(np.inf, np.nan).max(axis=None)
    _, ceiling = top.get_ylim()
    if ceiling > 3 * highest > 0:
        top.set_ylim(top=3 * highest)
    years.mark(bottom, years.labels)
    bottom.set_ylabel("Change (% of old)")
    reach = 1.15 * max(_percent(rows).abs().fillna(0).max(), 0.01)
    bottom.set_ylim(-reach, reach)
    bottom.axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
    top.set_title(style.label(title, 90))
    shared_legend(canvas)
