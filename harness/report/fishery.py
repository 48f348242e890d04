"""Figures of clusters and of lengths."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness.data.table import Table
from harness.data.values import Numeric
from harness.diagnostics import totals
from harness.formula import syntax
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.pages import style
from harness.pages.page import Block, Figure, Text
from harness.pages.years import YearAxis
from harness.recipe.schema import Lengths
from harness.recipe.steps import Cluster, numbers
from harness.report import panels
from harness.report.panels import LEGEND, PanelLayout, from_zero, legend, name_axes
from harness.report.subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HATCHES = ("", "///")


def cluster_blocks(
    subject: Subject, sets: Table, years: YearAxis, step: Cluster, name: str
) -> list[Block]:
    """`sets` are all the prepared ones, and `name` is the stem of the files."""
    if lost := [column for column in (step.name, *step.species) if column not in sets.names]:
        return [Text(f"{step.name} is not drawn, since a later step drops the column {lost[0]}.")]
    mix, effort, rates = totals.cluster_tables(
        sets, subject.source.columns, step.name, step.species
    )
    if mix.empty or rates.empty:
        return [Text(f"{step.name} is not drawn, since too few sets have a cluster.")]
    clusters, note = panels.largest(effort.groupby("cluster", sort=False)["share"].sum())
    species, more = panels.largest(mix.groupby("species", sort=False)["share"].sum())

    def draw(shares: "Axes", efforts: "Axes", cpue: "Axes") -> None:
        table = mix.pivot(index="cluster", columns="species", values="share")
        _stack(shares, np.arange(len(clusters)), table.reindex(clusters)[species], 0.7)
        panels.name_ticks(shares, clusters)
        name_axes(shares, step.name, "% of catch", "Species in each cluster")
        legend(shares, reverse=True)
        table = effort.pivot(index="year", columns="cluster", values="share")
        _stack(efforts, years.at(table.index), table[clusters], 0.85 * years.step())
        name_axes(efforts, y="% of effort", title="Clusters in each year")
        legend(efforts, step.name, reverse=True)
        for k, one in enumerate(species):
            rows = rates[rates["species"] == one]
            years.line(
                cpue, rows["year"], rows["cpue"], label=style.label(one), **style.series_style(k)
            )
        from_zero(cpue)
        name_axes(cpue, y=subject.unit("Catch"), title="Nominal CPUE")
        legend(cpue)
        for axes in (efforts, cpue):
            years.mark(axes, effort["year"])

    caption = (
        f"Clusters by {step.method} of the catch shares, over the prepared sets.{note or more}"
    )
    return [
        PanelLayout(3, tall=1.5, right=LEGEND).figure(name, caption, draw),
        subject.table(f"{name}_species", "Species' shares of each cluster's catch.", mix),
        subject.table(f"{name}_effort", "Clusters' shares of each year's effort.", effort),
        subject.table(f"{name}_cpue", "Each species' nominal CPUE.", rates),
    ]


def _stack(axes: "Axes", x: np.ndarray, shares: pd.DataFrame, width: float) -> None:
    from matplotlib.collections import PolyCollection

    base = np.zeros(len(x))
    for k, (name, share) in enumerate(shares.fillna(0).items()):
        top = base + 100 * share.to_numpy()
        left = x - width / 2
        right = x + width / 2
        bars = np.array([[left, base], [right, base], [right, top], [left, top]]).transpose(2, 0, 1)
        repeat, colour = divmod(k, len(style.PALETTE))
        look: dict[str, Any] = {
            "facecolor": style.PALETTE[colour],
            "hatch": _HATCHES[repeat],
            "edgecolor": "white",
        }
        axes.add_collection(PolyCollection(list(bars), label=style.label(name), lw=0.4, **look))
        base = top
    axes.set_ylim(0, 100)


def length_blocks(subject: Subject, sets: Table, years: YearAxis, asked: Lengths) -> list[Block]:
    columns = subject.source.columns
    length = parse(asked.value)
    lengths = numbers(Scope(sets), length)
    if not np.isfinite(lengths).any():
        return [Text("No set has a length, so there is nothing to draw.")]
    by = [name for name in asked.by if name not in subject.source.private]
    keys = totals.labelled(sets, {"year": columns.year}, columns.collation)
    means, counts = totals.length_tables(lengths, keys.assign(**{"class": "all"}))
    if means.empty:
        return [Text("No year has three lengths, so none is drawn.")]
    if by:
        classes = totals.labelled(sets, {name: name for name in by}, columns.collation).dropna()
        words = classes.astype(str)
        joined = words.iloc[:, 0].str.cat(words.iloc[:, 1:], sep=", ")
        class_means, class_counts = totals.length_tables(
            lengths, keys.assign(**{"class": joined.replace("all", "all ")})
        )
        means = pd.concat([means, class_means])
        counts = pd.concat([counts, class_counts])
    names = [name for name in syntax.names_in(length) if name in sets.names]
    names = [name for name in names if isinstance(sets.column(name), Numeric)]
    unit = f"Length ({style.label(names[0], 18)})" if len(names) == 1 else "Length (as recorded)"
    return [
        _length_figure(years, means, counts, unit, ", ".join(by)),
        subject.table("length_frequencies", "Fish by year, class and length.", counts),
    ]


def _length_figure(
    years: YearAxis, means: pd.DataFrame, counts: pd.DataFrame, unit: str, by: str
) -> Figure:
    classes, note = panels.largest(means.groupby("class", sort=False)["n"].sum())
    edges = np.unique(counts[["from", "to"]])

    def draw(spread: "Axes", averages: "Axes", frequencies: "Axes") -> None:
        whole = counts[counts["class"] == "all"]
        shares = whole["n"] / whole.groupby("year")["n"].transform("sum")
        x = years.at(whole["year"])
        y = ((whole["from"] + whole["to"]) / 2).to_numpy()
        panels.bubbles(spread, x, y, shares, float(np.clip(330 / len(years.labels), 2.5, 8)))
        name_axes(spread, y=unit, title="Lengths in each year")
        for k, name in enumerate(classes):
            rows = means[means["class"] == name]
            look = style.series_style(k)
            line = look.pop("linestyle")
            shift = 0.5 * years.step() * (k - (len(classes) - 1) / 2) / len(classes)
            averages.errorbar(
                years.at(rows["year"]) + shift,
                rows["mean"],
                rows["sd"],
                linewidth=0.8,
                label=style.label(name),
                linestyle="none",
                **look,
            )
            fish = counts[counts["class"] == name].groupby("from")["n"].sum()
            frequencies.stairs(
                fish.reindex(edges[:-1], fill_value=0),
                edges,
                color=look["color"],
                linewidth=1.5,
                linestyle=line,
                label=style.label(name),
            )
        name_axes(averages, y=unit, title="Mean length, ± 1 standard deviation")
        name_axes(frequencies, unit, "Fish", "Length frequencies")
        for axes in (spread, averages):
            years.mark(axes, means["year"])
        for axes in (averages, frequencies) if by else ():
            legend(axes, by)

    caption = (
        "Lengths. A circle's area is the share of that year's fish. The outer bins also hold all "
        f"lengths beyond them.{note}"
    )
    return PanelLayout(3, tall=1.6, right=LEGEND if by else 0.25).figure("lengths", caption, draw)
