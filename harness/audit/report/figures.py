"""A paper's published indices, its rebuilt ones, and its findings, as figures."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness.audit.findings import Verdict
from harness.audit.quantities import Place
from harness.audit.rebuild import RebuiltIndex
from harness.audit.result import Audit, PublishedSeries
from harness.pages import style
from harness.pages.page import Figure
from harness.pages.years import YearAxis, index_axis, shared_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_PANEL_HEIGHT = 2.4
_MOST_PANELS = 8
_MOST_TABLES = 24
_UNITS = "Index (the paper's units)"
_FLAG: dict[str, Any] = {
    "linestyle": "none", "marker": "x", "markersize": 8, "markeredgewidth": 1.5,
    "color": style.BLACK,
}  # fmt: skip
_BARS = {
    Verdict.INCONSISTENT: style.RED,
    Verdict.DAMAGED: style.ORANGE,
    Verdict.NOT_CHECKABLE: style.GREY,
    Verdict.CONSISTENT: style.BLUE,
}


def index_figures(audit: Audit) -> Iterator[Figure]:
    """The rebuilt indices first, since they are the strongest evidence; then each index table."""
    for k, indices in enumerate(_batches(audit.indices), start=1):
        caption = (
            "The published index over the one rebuilt from the printed coefficients. Where it is "
            "not reproduced, the line is the nearest convention."
        )
        draw = partial(_draw_rebuilt, indices)
        yield Figure(f"rebuilt_index_{k}", caption, draw, _height(len(indices)))
    periods: dict[tuple[str, ...], list[PublishedSeries]] = {}
    for index in audit.indices:
        periods.setdefault(tuple(year.year for year in index.years), []).append(_as_printed(index))
    for k, models in enumerate(periods.values(), start=1):
        yield from _together(models[:_MOST_PANELS], f"published_models_{k}")
    tables: dict[str, list[PublishedSeries]] = {}
    for series in audit.published:
        tables.setdefault(series.source, []).append(series)
    groups = [batch for table in tables.values() for batch in _batches(table)][:_MOST_TABLES]
    flagged = {
        Place(f.source, f.line, f.subject)
        for f in audit.findings
        if f.verdict == Verdict.INCONSISTENT
    }
    for k, group in enumerate(groups, start=1):
        limits = dict.fromkeys(series.limits for series in group if series.limits)
        caption = " ".join([f"The index as printed in {group[0].source}.", *limits])
        draw = partial(_draw_published, group, flagged)
        yield Figure(f"published_index_{k}", caption, draw, _height(len(group)))
        yield from _together(group, f"published_scaled_{k}")
    if all(len(group) == 1 for group in groups):
        yield from _together([group[0] for group in groups[:_MOST_PANELS]], "published_scaled")


def verdict_figure(audit: Audit) -> Figure:
    counts = Counter((finding.check, finding.verdict) for finding in audit.findings)
    checks = list(dict.fromkeys(check for check, _ in counts))

    def draw(canvas: "Canvas") -> None:
        found = {verdict: colour for verdict, colour in _BARS.items() if audit.counts[verdict]}
        (panels,) = canvas.subplots(1, len(found), sharey=True, squeeze=False)
        for axes, (verdict, colour) in zip(panels, found.items(), strict=True):
            numbers = [counts[check, verdict] for check in checks]
            bars = axes.barh(checks, numbers, color=colour, height=0.65)
            axes.bar_label(bars, [f"{n:,}" if n else "" for n in numbers], padding=3, fontsize=8)
            axes.set(xlim=(0, 1.45 * max(counts.values())), xticks=[], xlabel="Relations (count)")
            axes.set_title(f"{verdict.replace('-', ' ').capitalize()}: {sum(numbers):,}")
            axes.grid(False)
        panels[0].set_ylim(len(checks) - 0.4, -0.6)

    caption = "Relations between printed numbers, by check and verdict."
    return Figure("verdicts", caption, draw, 0.8 + 0.22 * len(checks))


def _as_printed(index: RebuiltIndex) -> PublishedSeries:
    printed = [(year.year, year.rebuilt + year.gap) for year in index.years]
    table = pd.DataFrame(printed, columns=["year", "index"]).assign(lower=np.nan, upper=np.nan)
    return PublishedSeries("", index.name, table, "", ())


def _batches(items: Sequence[Any]) -> list[Sequence[Any]]:
    return [items[k : k + _MOST_PANELS] for k in range(0, len(items), _MOST_PANELS)]


def _height(panels: int) -> float:
    return 3.3 if panels == 1 else 0.4 + _PANEL_HEIGHT * math.ceil(panels / 2)


def _panels(canvas: "Canvas", count: int) -> list["Axes"]:
    columns = min(count, 2)
    return [canvas.add_subplot(math.ceil(count / columns), columns, k + 1) for k in range(count)]


def _draw_rebuilt(indices: Sequence[RebuiltIndex], canvas: "Canvas") -> None:
    for axes, index in zip(_panels(canvas, len(indices)), indices, strict=True):
        labels = [year.year for year in index.years]
        years = YearAxis("Year", labels)
        rebuilt = np.array([year.rebuilt for year in index.years])
        printed = _as_printed(index).table["index"].to_numpy()
        off = np.array([not year.within_rounding for year in index.years])
        years.line(axes, labels, rebuilt, color=style.BLUE, label="Rebuilt")
        x = years.at(labels)
        axes.plot(
            x[~off], printed[~off], "o", ms=5.5, mfc="none", color=style.BLACK, label="Published"
        )
        if off.any():
            label = "Published, and outside rounding"
            axes.plot(x[off], printed[off], "D", color=style.RED, label=label)
        outcome = "Reproduced" if index.reproduced else "Not reproduced"
        axes.set_title(
            f"{style.label(index.name, 48 if len(indices) > 1 else 90)}\n"
            f"{outcome}: {(~off).sum()} of {len(off)} years within rounding"
            f"\nLargest gap: {index.largest_gap:.2g}"
        )
        years.mark(axes, labels)
        index_axis(axes, _UNITS)
    shared_legend(canvas)


def _draw_published(
    group: Sequence[PublishedSeries], flagged: set[Place], canvas: "Canvas"
) -> None:
    for axes, series in zip(_panels(canvas, len(group)), group, strict=True):
        table = series.table
        labels = list(series.table["year"])
        years = YearAxis("Year", labels)
        if series.limits:
            label = "95% limits from the CV" if "CV" in series.limits else "Printed limits"
            years.band(axes, labels, table["lower"], table["upper"], color=style.BLUE, label=label)
        years.line(axes, labels, table["index"], marker="o", color=style.BLUE, label="Published")
        if table["nominal"].notna().any():
            years.line(axes, labels, table["nominal"], label="Nominal", **style.series_style(1))
        if any(wrong := [not flagged.isdisjoint(places) for places in series.places]):
            x = years.at(labels)[wrong]
            label = "Has a number that is inconsistent"
            axes.plot(x, table["index"][wrong], label=label, **_FLAG)
        axes.set_title(style.label(f"{series.source}: {series.name}", 48 if len(group) > 1 else 90))
        years.mark(axes, labels)
        index_axis(axes, _UNITS)
    shared_legend(canvas)


def _together(group: Sequence[PublishedSeries], name: str) -> Iterator[Figure]:
    """Papers compare series by dividing each by its mean over the years that all have."""
    if len(group) < 2 or not all(series.table["year"].is_unique for series in group):
        return
    tables = [series.table.set_index("year") for series in group]
    means = pd.concat([table["index"] for table in tables], axis=1).dropna().mean().to_numpy()
    if not (means > 0).all():
        return
    one_source = len({series.source for series in group}) == 1

    def draw(canvas: "Canvas") -> None:
        axes = canvas.subplots()
        years = YearAxis("Year", [year for table in tables for year in table.index])
        for k, (series, table, mean) in enumerate(zip(group, tables, means, strict=True)):
            look = style.series_style(k)
            labels = list(table.index)
            name = series.name if one_source else f"{series.source}: {series.name}"
            lower = table["lower"] / mean
            upper = table["upper"] / mean
            years.band(axes, labels, lower, upper, color=look["color"])
            years.line(axes, labels, table["index"] / mean, label=style.label(name, 42), **look)
        years.mark(axes, years.labels)
        index_axis(axes, "Index / its mean over shared years")
        shared_legend(canvas)

    caption = (
        "The published series, with any limits, each over its mean in the years that all have."
    )
    yield Figure(name, caption, draw)
