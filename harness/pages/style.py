"""The look of every figure. Importing this does not import Matplotlib."""

import unicodedata
from collections.abc import Iterable
from typing import Any

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
SKY = "#56b4e9"
PURPLE = "#cc79a7"
BLACK = "#222222"
GREY = "#8a8a8a"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK)
LAND = "#b0aa9c"
# Not white, which is zero among the diverging colours.
SEA = "#e6e8ea"
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
# In inches: the width of a figure, and of a letter in the ticks' font.
WIDTH = 8.0
LETTER = 0.072
# In letters.
LONGEST_TICK = 14

_MARKERS = "os^Dv"
_LINES = ("-", "--", "-.", ":")

SETTINGS: dict[str, Any] = {
    # Text stays text, so the reader's browser supplies Japanese or Chinese glyphs. The fallbacks
    # are no wider than the font that the layout is measured in.
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "svg.hashsalt": "cpue-harness",
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    # A fixed height spares Matplotlib from measuring every tick to place each title.
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "grid.color": "#e6e6e6",
    "figure.labelsize": 9,
    "figure.titlesize": 9.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 3.5,
}


def series_style(number: int) -> dict[str, Any]:
    """Keywords for `plot`. Marker and dashes change with the colour, for print in grey."""
    return {
        "color": PALETTE[number % len(PALETTE)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _LINES[number % len(_LINES)],
    }


def width(text: str) -> float:
    """Roughly, in digits."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "MWmw@%…" or unicodedata.east_asian_width(letter) in "WF":
        return 1.6
    return 0.6 if letter in "fijlrt .,:;()/'" else 1.15 if letter.isupper() else 1


def label(text: object, most: int = 40) -> str:
    """A user's text as one line of a plot, cut in the middle to the width of `most` letters."""
    words = " ".join(str(text).split())
    if width(words) > most:
        keep = max(k for k in range(most) if k == 0 or width(words[:k] + words[-k:]) <= most - 1.5)
        words = f"{words[:keep]}…{words[len(words) - keep :]}"
    # Matplotlib leaves a label out of the legend if it starts with an underscore.
    return f" {words}" if words.startswith("_") else words


def widest_tick(names: Iterable[str]) -> float:
    """The width of the widest of `names`, in digits, once they are cut to serve as ticks."""
    return max((width(label(name, LONGEST_TICK)) for name in names), default=0)
