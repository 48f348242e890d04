"""A table as it stands in a document, and what its cells look like."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from harness.audit.sheets.cells import is_empty, unmarked

_NUMBER = r"(?:[<>≤≥]=? ?)?[-+−–]? ?\.?\d[\d.,'’ ]*(?:[eE][-+−–]?\d+|[x×] ?10\^[-+−–]?\d+)? ?%?"
_ONE_NUMBER = re.compile(_NUMBER)
_SEVERAL_NUMBERS = re.compile(r"[-+−–<(\[]* ?\d[-+−–±()\[\]\d.,;% ]*(?:to [-\d.,)\]]+)?")
_QUANTILE = re.compile(r"(2[.,]50?|97[.,]50?|5|95|10|90|25|75|50) ?%")
_YEAR = re.compile(r"(18|19|20)\d\d")
_LONGEST_FIGURES = 60


@dataclass(frozen=True)
class Row:
    """`line` counts through the document's text. Only a PDF has a `page`."""

    cells: tuple[str, ...]
    line: int
    page: int | None = None

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass
class RawTable:
    """Rows, the header's among them. The text of a merged cell stands in each of its columns.

    `above` and `below` are the captions next to it. A table is `marked` if the document says that
    it is one, and not if it was only recognized from the positions of numbers.
    """

    rows: list[Row]
    above: str = ""
    below: str = ""
    marked: bool = True


@dataclass(frozen=True)
class TypedTable:
    """A table with one header for each column."""

    headers: tuple[str, ...]
    rows: Sequence[Row]
    caption: str = ""


@dataclass(frozen=True)
class Caption:
    text: str
    line: int
    page: int | None = None


@dataclass
class Found:
    """What a reader found: tables, and every caption, whether or not its table could be read."""

    tables: list[RawTable] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)


@lru_cache(maxsize=100_000)
def is_number(text: str) -> bool:
    return len(text) < _LONGEST_FIGURES and bool(_ONE_NUMBER.fullmatch(unmarked(text)))


@lru_cache(maxsize=100_000)
def is_figures(text: str) -> bool:
    """Whether a cell holds a number, or several as in `1.2 (0.9-1.4)`."""
    if len(text) >= _LONGEST_FIGURES:
        return False
    return is_number(text) or bool(_SEVERAL_NUMBERS.fullmatch(unmarked(text)))


def is_missing(text: str) -> bool:
    """A blank, a dash or NA. In a document, Null and None are the names of models."""
    return is_empty(text) and text.casefold() not in ("null", "none")


def is_words(text: str) -> bool:
    return not (is_figures(text) or is_missing(text))


def is_year(text: str) -> bool:
    return bool(_YEAR.fullmatch(unmarked(text)))


def names_quantiles(cells: Sequence[str]) -> bool:
    """Whether the only numbers in a row are headers, such as 2.5% and 97.5%."""
    numbers = [cell for cell in cells if is_figures(cell)]
    return len(set(numbers)) > 1 and all(_QUANTILE.fullmatch(cell) for cell in numbers)


def merged_cell(text: str, columns: int) -> list[str]:
    """Words hold for every column that they span. A number is printed only once."""
    return [text] + ["" if is_figures(text) else text] * (columns - 1)


def tidy(text: str) -> str:
    return " ".join(text.split())
