"""What a page is made of. Every string here is plain text, and is escaped where it is written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

SIMULATED = "Simulated data: this shows the method, and is no estimate for any real stock."

Tone = Literal["neutral", "good", "warning", "bad"]


@dataclass(frozen=True, eq=False)
class Figure:
    """Saved as `figures/NAME.svg`. `draw` fills an empty Matplotlib figure, `height` inches tall.

    It is called only if figures are wanted. `simulated` marks one figure of a mixed page.
    """

    name: str
    caption: str
    draw: Callable[["Canvas"], None]
    height: float = 3.2
    simulated: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """The frame's columns, without its index.

    The page shows the first `rows` rows to `digits` significant digits; with `rows=0` it only names
    the file. `file`, such as `index.csv`, gets every row and digit. A `folded` table opens on a
    click, and is left out of print until then.
    """

    caption: str
    frame: pd.DataFrame
    file: str | None = None
    rows: int = 60
    digits: int = 4
    folded: bool = False
    simulated: bool = False


@dataclass(frozen=True)
class Text:
    """A paragraph. `verbatim` keeps its spaces and lines, in a fixed-width font."""

    text: str
    tone: Tone = "neutral"
    verbatim: bool = False


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    blocks: Sequence["Block"]


Block = Figure | Table | Text | Section


@dataclass(frozen=True, eq=False)
class Page:
    """In reading order. `tone` colours the verdict, and `notices` are warnings under it.

    A `simulated` page says so at its top, in every figure and in a column of every CSV file.
    """

    title: str
    verdict: str
    tone: Tone = "neutral"
    notices: Sequence[str] = ()
    lead: Figure | None = None
    sections: Sequence[Section] = ()
    simulated: bool = False

    def blocks(self) -> Iterator[Block]:
        return _within([*filter(None, [self.lead]), *self.sections])


def _within(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        yield block
        if isinstance(block, Section):
            yield from _within(block.blocks)
