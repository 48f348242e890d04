"""Figures as grids of panels, and their axes.

Margins are fixed, and labels are cut to fit them. A study has dozens of figures, and measuring
each for an automatic layout would treble the time that they take.
"""

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness.pages import style
from harness.pages.page import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure as Canvas

# All in inches.
LEGEND = 2.3
LEFT = 0.88
_TITLE = 0.28
_MOST_ENTRIES = 10
_MOST_WRAPPED = 6
_ENTRY_LETTERS = 24
# Limits further than this many times the largest estimate would flatten a series.
HEADROOM = 2.5
_SUFFIXES = ((1e12, 1, ""), (1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e4, 1e3, "k"))


@dataclass(frozen=True)
class PanelLayout:
    """`count` panels, each `tall` inches. `right` is the room beside the last column, and
    `gap` that beside the others.
    """

    count: int = 1
    columns: int = 1
    tall: float = 1.9
    below: float = 0.5
    right: float = 0.25
    left: float = LEFT
    gap: float = 0

    @property
    def wide(self) -> float:
        return (style.WIDTH - self.right + self.gap) / self.columns - self.left - self.gap

    @property
    def height(self) -> float:
        return math.ceil(self.count / self.columns) * (self.below + self.tall + _TITLE)

    def figure(
        self, name: str, caption: str, draw: Callable[..., None], simulated: bool = False
    ) -> Figure:
        """`draw` receives the panels as its arguments."""

        def fill(canvas: "Canvas") -> None:
            draw(*(self._panel(canvas, k) for k in range(self.count)))

        return Figure(name, caption, fill, self.height, simulated)

    def _panel(self, canvas: "Canvas", k: int) -> "Axes":
        row, column = divmod(k, self.columns)
        x = self.left + column * (self.left + self.wide + self.gap)
        y = self.height - (row + 1) * (self.below + self.tall + _TITLE) + self.below
        return place(canvas, x, y, self.wide, self.tall)


def place(canvas: "Canvas", x: float, y: float, wide: float, tall: float) -> "Axes":
    """A panel, in inches from the lower left corner."""
    from matplotlib.ticker import MaxNLocator

    canvas.set_layout_engine(None)
    width, height = canvas.get_size_inches()
    axes = canvas.add_axes((x / width, y / height, wide / width, tall / height))
    for axis, ticks in ((axes.xaxis, wide / 0.5), (axes.yaxis, tall / 0.26)):
        axis.set_major_locator(MaxNLocator(max(int(ticks), 3), steps=[1, 2, 5, 10]))
        short_ticks(axis)
    return axes


def short_ticks(axis: "Axis") -> None:
    """Numbers of a few letters, with one suffix for the whole axis."""

    def text(value: float, _: object) -> str:
        reach = np.abs(axis.get_view_interval()).max()
        size, suffix = next(((n, s) for least, n, s in _SUFFIXES if reach >= least), (1, ""))
        digits = f"{value / size:.5g}{suffix}" if abs(value) > 1e-12 * reach else "0"
        return digits.replace("e-0", "e-").replace("-", "−")

    axis.set_major_formatter(text)


def size_of(axes: "Axes") -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def name_axes(axes: "Axes", x: str = "", y: str = "", title: str = "") -> None:
    wide, tall = size_of(axes)
    room = int(1.1 * tall / style.LETTER / (1 if y.isascii() else 1.3))
    axes.set_ylabel("\n".join(textwrap.wrap(y, room, max_lines=2, placeholder="…")))
    if x:
        axes.set_xlabel(style.label(x, int(1.1 * wide / style.LETTER)))
    axes.set_title(style.label(title, int(0.9 * wide / style.LETTER)))


def legend(axes: "Axes", title: str | None = None, reverse: bool = False) -> None:
    """To the right of the panel, in the room that `LEGEND` leaves."""
    handles, names = axes.get_legend_handles_labels()
    axes.legend(
        handles,
        [_legend_entry(name, is_roomy=len(names) <= _MOST_WRAPPED) for name in names],
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        title=title and style.label(title, 25),
        title_fontsize=8,
        alignment="left",
        reverse=reverse,
    )


def _legend_entry(name: str, is_roomy: bool) -> str:
    """On two lines if it is long, and there is room."""
    lines = textwrap.wrap(name, _ENTRY_LETTERS)
    return "\n".join(
        style.label(line, _ENTRY_LETTERS)
        for line in (lines if is_roomy and len(lines) == 2 else [name])
    )


def largest(sizes: pd.Series) -> tuple[list[Any], str]:
    """As many as a legend can tell apart, in their own order, and a sentence if some are left."""
    kept = sizes.index[sizes.rank(ascending=False, method="first") <= _MOST_ENTRIES]
    if len(kept) == len(sizes):
        return list(kept), ""
    return list(kept), f" Only the {len(kept)} largest of {len(sizes):,} are drawn."


def room_below(names: Iterable[Sequence[str]], wide: float) -> float:
    """The margin under panels that each have some `names` along them."""
    turned = [style.widest_tick(some) for some in names if _crowded(some, wide)]
    return 0.5 + style.LETTER * max(max(turned, default=0) - 1, 0)


def name_ticks(axes: "Axes", names: Sequence[str]) -> None:
    wide, _ = size_of(axes)
    turn = 90 if _crowded(names, wide) else 0
    shown = [style.label(name, style.LONGEST_TICK) for name in names]
    axes.set_xticks(range(len(names)), shown, rotation=turn, fontsize=8 if len(names) < 22 else 6.5)
    axes.set_xlim(-0.6, len(names) - 0.4)


def _crowded(names: Sequence[str], wide: float) -> bool:
    return (style.widest_tick(names) + 0.7) * style.LETTER * len(names) > wide


def bubbles(axes: "Axes", x: np.ndarray, y: np.ndarray, shares: pd.Series, largest: float) -> None:
    """In twenty sizes, since the file then holds each circle's outline only once."""
    sizes = np.maximum(np.rint(20 * np.sqrt(shares / shares.max()).to_numpy()), 1)
    for size in np.unique(sizes):
        own = sizes == size
        axes.plot(x[own], y[own], "o", color=style.BLUE, alpha=0.6, mew=0, ms=largest * size / 20)


def from_zero(axes: "Axes") -> None:
    top = axes.dataLim.ymax
    axes.set_ylim(0, 1.06 * top if top > 0 else 1)
