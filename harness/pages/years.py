"""Drawing series over the years."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harness.arrays import Floats
from harness.pages import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure as Canvas

_LEGEND_LETTERS = 110
_MOST_MARKERS = 70
# The room for each tick of a vertical axis, in inches.
_TICK_HEIGHT = 0.2


@dataclass(frozen=True, eq=False)
class YearAxis:
    """An axis of years. They stand at their own numbers or, if some label is no number (such as
    1999/00), one after another in the order of `labels`.
    """

    title: str
    labels: Sequence[str]

    @cached_property
    def numeric(self) -> bool:
        return bool(np.isfinite(_numbers(self.labels)).all())

    @cached_property
    def _distinct(self) -> pd.Index:
        return pd.Index(self.labels).unique()

    def at(self, years: Iterable[object]) -> Floats:
        """Where the `years` stand on the axis."""
        names = [str(year) for year in years]
        if self.numeric:
            return _numbers(names)
        return self._distinct.get_indexer(names).astype(float)

    def step(self) -> float:
        """The distance between the two nearest years."""
        gaps = np.diff(np.unique(self.at(self.labels)))
        return float(gaps.min()) if len(gaps) else 1.0

    def line(self, axes: "Axes", years: Iterable[object], values: ArrayLike, **look: Any) -> None:
        """Draw a series, broken where years are missing. `look` holds keywords of `plot`."""
        x = self.at(years)
        if len(x) > _MOST_MARKERS:
            look["markersize"] = 1.5
        axes.plot(*_broken(x, values), **look)

    def band(
        self, axes: "Axes", years: Iterable[object], lower: ArrayLike, upper: ArrayLike, **look: Any
    ) -> None:
        """Shade between two series. `look` holds keywords of `fill_between`."""
        places = self.at(years)
        x, low = _broken(places, lower)
        _, high = _broken(places, upper)
        # The edge keeps the limits of a lone year in sight.
        axes.fill_between(x, low, high, alpha=0.18, linewidth=0.8, **look)

    def mark(self, axes: "Axes", years: Iterable[object], vertical: bool = False) -> None:
        """Give the axis its title, and the range and ticks that suit `years`."""
        from matplotlib.ticker import MaxNLocator

        x = self.at(years)
        low = x.min()
        high = x.max()
        pad = max(0.7 * self.step(), 0.015 * np.ptp(x))
        axis: Axis
        if vertical:
            axis = axes.yaxis
            axes.set_ylim(low - pad, high + pad)
            room = axes.bbox.height / axes.figure.dpi / _TICK_HEIGHT
            letters = 7
        else:
            axis = axes.xaxis
            axes.set_xlim(low - pad, high + pad)
            tick_width = style.LETTER * (style.widest_tick(self.labels) + 2.5)
            room = axes.bbox.width / axes.figure.dpi / tick_width
            letters = style.LONGEST_TICK
        locator = MaxNLocator(max(int(room), 1), steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        ticks = [t for t in locator.tick_values(low - pad, high + pad) if low <= t <= high] or [low]
        names = [f"{t:.10g}" if self.numeric else self._distinct[round(t)] for t in ticks]
        axis.set_ticks(ticks, [style.label(name, letters) for name in names])
        axis.set_label_text(style.label(self.title, 24))


def _numbers(names: Sequence[str]) -> Floats:
    return pd.to_numeric(pd.Series(names, dtype=object), errors="coerce").to_numpy(dtype=float)


def _broken(x: Floats, values: ArrayLike) -> tuple[Floats, Floats]:
    """The points in order, with a NaN in each gap that is clearly wider than the usual one."""
    order = np.argsort(x, kind="stable")
    x = x[order]
    y = np.asarray(values, dtype=float)[order]
    y[np.isinf(y)] = np.nan
    gaps = np.diff(x)
    usual = np.median(gaps[gaps > 0]) if gaps.any() else 0
    breaks = np.flatnonzero(gaps > 1.5 * usual) + 1
    return np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan)


def index_axis(axes: "Axes", title: str) -> None:
    """Name the vertical axis, and start it at zero unless something negative is drawn."""
    axes.set_ylabel(title)
    if axes.dataLim.ymin >= 0:
        top = axes.dataLim.ymax
        axes.set_ylim(0, 1.06 * top if 0 < top < np.inf else 1)


def shared_legend(canvas: "Canvas") -> None:
    """Below the panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in canvas.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = max(1, _LEGEND_LETTERS // (max(map(len, entries), default=0) + 8))
    canvas.legend([*entries.values()], [*entries], loc="outside lower center", ncols=columns)
