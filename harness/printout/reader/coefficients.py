"""Collecting the rows of a coefficient table across page breaks and column blocks."""

import re
from dataclasses import replace
from typing import Any

from harness.printout.reader.lines import (
    MISSING,
    Cells,
    Line,
    header_pattern,
    r_number,
    split_cells,
    split_header,
)
from harness.printout.reader.records import PrintedCoefficient

COLUMNS = ("estimate", "std_error", "statistic", "p_value")

_HEADER = header_pattern(
    {
        "label": r"term|variable|parameter|coefficients?:?",
        "estimate": r"estimate",
        "std_error": r"std\.? ?err(?:or|\.)?|s\.?e\.?",
        "statistic": r"[zt][ .-]?value|[zt]",
        "p_value": r"pr? ?\( ?> ?\|? ?[zt] ?\|? ?\)|p[ .-]?value|p",
        "stars": r"sig(?:nif)?\.?",
    }
)
_STATISTIC = re.compile(r"\b([zt])\b", re.IGNORECASE)
_FRACTION = re.compile(r"\d[.,]\d|\de[-+]\d")
_LETTER = re.compile(r"[^\W\d_]")


def read_header(text: str) -> tuple[str, ...] | None:
    """The columns that a header line names, if they are a run of R's four."""
    names = tuple(name for name in split_header(text, _HEADER) or () if name in COLUMNS)
    start = COLUMNS.index(names[0]) if names else 0
    return names if names and names == COLUMNS[start : start + len(names)] else None


def is_row(cells: Cells, columns: int = len(COLUMNS)) -> bool:
    """Whether a line is a label and then numbers, as against a date or an address."""
    if cells.numeric < columns or not _LETTER.search(cells.label(columns)):
        return False
    words = cells.words[-columns:]
    return any(_FRACTION.search(word) or word in MISSING or "<" in word for word in words)


class CoefficientTable:
    """The rows so far. A narrow console prints the columns in blocks, each with every label."""

    def __init__(self) -> None:
        self.rows: list[PrintedCoefficient] = []
        self.columns: tuple[str, ...] = COLUMNS
        self.statistic_name: str | None = None
        self.has_header = False
        self.interruptions: list[int] = []
        self._cursor = 0
        self._stray: Line | None = None

    def start_block(self, columns: tuple[str, ...], text: str) -> None:
        if columns != self.columns:
            self.columns, self._cursor = columns, 0
        if name := _STATISTIC.search(text):
            self.statistic_name = name[1].lower()
        self.has_header, self._stray = True, None

    def starts_again(self, cells: Cells) -> bool:
        """Whether this row is the first of another table."""
        width = len(self.columns)
        if not self.rows or self.columns[0] != "estimate" or not is_row(cells, width):
            return False
        return cells.label(width) in (self.rows[0].label, "(Intercept)")

    def take(self, line: Line) -> bool:
        """Add the line to the table if it belongs there."""
        cells = split_cells(line.text)
        if self._stray and cells.words and cells.numeric == len(cells.words) >= len(self.columns):
            # A word processor wraps a long row after its label.
            cells = split_cells(f"{self._stray.text} {line.text}")
        first_block = self.columns[0] == "estimate"
        taken = (
            self._stars(line, cells)
            or (self._new_row(line, cells) if first_block else self._later_cells(line, cells))
            or (first_block and self._unreadable_row(line, cells))
        )
        self._stray = None if taken else line
        return taken

    def drop_strangers(self) -> None:
        """Without R's closing lines, rows after a gap count only if they resemble those before."""
        for start in self.interruptions:
            row = self.rows[start]
            if not row.stars and row.label[:3] not in {r.label[:3] for r in self.rows[:start]}:
                del self.rows[start:]
                return

    def _new_row(self, line: Line, cells: Cells) -> bool:
        width = len(self.columns)
        whole_numbers = not self._stray and cells.numeric >= width < len(cells.words)
        if not is_row(cells, width) and not (whole_numbers and self.has_header and width > 2):
            return False
        if self._stray and self.rows and line.text.startswith(cells.words[0]):
            self.interruptions.append(len(self.rows))
        values = self._values(line, cells)
        self.rows.append(PrintedCoefficient(cells.label(width), line.number, **values))
        return True

    def _later_cells(self, line: Line, cells: Cells) -> bool:
        width = len(self.columns)
        if cells.numeric < width:
            return False
        # Look a few rows ahead, so that one lost line does not shift all the others.
        for position in range(self._cursor, min(self._cursor + 4, len(self.rows))):
            if self.rows[position].label == cells.label(width):
                self.rows[position] = replace(self.rows[position], **self._values(line, cells))
                self._cursor = position + 1
                return True
        return False

    def _values(self, line: Line, cells: Cells) -> dict[str, Any]:
        numbers = cells.numbers(len(self.columns), line.number)
        return {**dict(zip(self.columns, numbers, strict=True)), "stars": cells.stars}

    def _stars(self, line: Line, cells: Cells) -> bool:
        """Stars wrapped onto the next line, or into a block of their own with a blank header."""
        if not self.rows or self.columns[-1] != "p_value":
            return False
        if line.text in ("***", "**", "*", ".") and not self._stray and not self.rows[-1].stars:
            self.rows[-1] = replace(self.rows[-1], stars=line.text)
            return True
        position = self._cursor % len(self.rows)
        if cells.label(0) != self.rows[position].label:
            return False
        self.rows[position] = replace(self.rows[position], stars=cells.stars)
        self._cursor = position + 1
        return True

    def _unreadable_row(self, line: Line, cells: Cells) -> bool:
        """A row with a cell lost or garbled still counts as a row."""
        fractions = [k for k, word in enumerate(cells.words) if k and _FRACTION.search(word)]
        if len(fractions) < 2 or fractions[0] > 3 or len(cells.words) - fractions[0] > 6:
            return False
        familiar = self.rows and line.text[:3] == self.rows[-1].label[:3]
        if (self._stray and not familiar) or not _LETTER.search(cells.words[0]):
            return False
        label = " ".join(cells.words[: fractions[0]])
        self.rows.append(PrintedCoefficient(label, line.number, unreadable=line.text))
        return True


def brief_rows(labels: Line, values: Line) -> list[PrintedCoefficient]:
    """The coefficients in two lines of a printed fit: names, and estimates below them."""
    words = values.text.split()
    if not all(word in MISSING or r_number(word, 0) for word in words):
        return []
    for names in (labels.text.split(), re.split(r"\s{2,}|\t", labels.spaced)):
        if len(names) == len(words) and all(_LETTER.search(name) for name in names):
            return [
                PrintedCoefficient(name, values.number, r_number(word, values.number))
                for name, word in zip(names, words, strict=True)
            ]
    return []
