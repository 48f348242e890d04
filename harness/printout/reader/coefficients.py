"""Collecting the rows of a coefficient table across page breaks and column blocks."""

import re
from dataclasses import replace
from typing import Any

from harness.printout.reader.lines import (
    MISSING,
    Line,
    LineFields,
    header_pattern,
    r_number,
    split_cells,
    split_header,
)
from harness.printout.reader.records import PrintedCoefficient

# A page's footer and header, or a few warnings, are shorter than this.
LONGEST_GAP = 15
COLUMNS = ("estimate", "std_error", "statistic", "p_value")
# lmerTest gives each row its own degrees of freedom.
_WITH_DF = ("estimate", "std_error", "df", "statistic", "p_value")

_HEADER = header_pattern(
    {
        "label": r"term|variable|parameter|coefficients?:?",
        "estimate": r"estimate",
        "std_error": r"std\.? ?err(?:or|\.)?|s\.?e\.?",
        "df": r"df",
        "statistic": r"[zt][ .-]?value|[zt]",
        "p_value": r"pr? ?\( ?> ?\|? ?[zt] ?\|? ?\)|p[ .-]?value|p",
        "stars": r"sig(?:nif)?\.?",
    }
)
_STATISTIC = re.compile(r"\b([zt])\b", re.IGNORECASE)
_FRACTION = re.compile(r"\d[.,]\d|\de[-+]\d")
_ELLIPSIS = re.compile(
    r"\.\.\.|\. \. \.|[…⋮]|\b(?:omitted|truncated|not shown|snip)", re.IGNORECASE
)
_LETTER = re.compile(r"[^\W\d_]")


def read_header(text: str) -> tuple[str, ...] | None:
    """The columns that a header line names, if they are a run of R's four or lmerTest's five."""
    names = tuple(name for name in split_header(text, _HEADER) or () if name in _WITH_DF)
    order = _WITH_DF if "df" in names else COLUMNS
    start = order.index(names[0]) if names else 0
    return names if names and names == order[start : start + len(names)] else None


def is_row(cells: LineFields, columns: int = len(COLUMNS)) -> bool:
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
        self.abridged = False
        self._stems = {_stem("(Intercept)")}
        self._cursor = 0
        self._stray: Line | None = None
        self._strays = 0

    def start_block(self, columns: tuple[str, ...], text: str) -> None:
        if columns != self.columns:
            self.columns = columns
            self._cursor = 0
        if names := _STATISTIC.findall(text):
            # glmer can print "t value Pr(>|z|)", and the last says where p comes from.
            self.statistic_name = names[-1].lower()
        self.has_header = True
        self._stray = None
        self._strays = 0

    def is_ended_by(self, columns: tuple[str, ...]) -> bool:
        """Whether a header is neither this table's, repeated on a page, nor its next block."""
        return (
            bool(self.rows)
            and self.has_header
            and columns[0] == "estimate"
            and columns != self.columns
        )

    def with_same_columns(self) -> "CoefficientTable":
        """An empty table under this one's header."""
        table = CoefficientTable()
        table.columns = self.columns
        table.has_header = self.has_header
        table.statistic_name = self.statistic_name
        return table

    @property
    def interrupted(self) -> bool:
        """Whether other text has come since the last row."""
        return self._stray is not None

    def starts_again(self, cells: LineFields) -> bool:
        """Whether this row is the first of another table."""
        width = len(self.columns)
        if not self.rows or self.columns[0] != "estimate" or not is_row(cells, width):
            return False
        return cells.label(width) in (self.rows[0].label, "(Intercept)")

    def take(self, line: Line, cells: LineFields) -> bool:
        """Add the line to the table if it belongs there."""
        is_bare = cells.numeric == len(cells.words) >= len(self.columns)
        if self._stray and is_bare and (self.has_header or self.rows):
            # A word processor wraps a long row after its label.
            cells = split_cells(f"{self._stray.text} {line.text}")
        first_block = self.columns[0] == "estimate"
        taken = not self._is_too_wide(cells) and (
            self._stars(line, cells)
            or (self._new_row(line, cells) if first_block else self._later_cells(line, cells))
            or (first_block and self._unreadable_row(line, cells))
        )
        if not taken and _ELLIPSIS.search(line.text):
            self.abridged = True
        self._stray = None if taken else line
        self._strays = 0 if taken else self._strays + 1
        return taken

    def _is_too_wide(self, cells: LineFields) -> bool:
        """Whether a row after other text is of a wider table. A level may end in a whole number."""
        extra = cells.words[len(cells.words) - cells.numeric : -len(self.columns)]
        return self.interrupted and any(_FRACTION.search(word) for word in extra)

    def _new_row(self, line: Line, cells: LineFields) -> bool:
        width = len(self.columns)
        label = cells.label(width)
        if not width <= cells.numeric < len(cells.words) or not _LETTER.search(label):
            return False
        signs = (self._is_familiar(label), self._looks_like_ours(cells))
        if not (all(signs) if self._strays > LONGEST_GAP else any(signs)):
            return False
        self._add(PrintedCoefficient(label, line.number, **self._values(line, cells)))
        return True

    def _add(self, row: PrintedCoefficient) -> None:
        self.rows.append(row)
        self._stems.add(_stem(row.label))

    def _is_familiar(self, label: str) -> bool:
        """Whether it begins as an earlier label does. A level may hold a space; prose has more."""
        return _stem(label) in self._stems and (label.count(" ") < 3 or not self._stray)

    def _looks_like_ours(self, cells: LineFields) -> bool:
        """After other text, only stars or R's one format for the whole column vouch for a row."""
        width = len(self.columns)
        if not is_row(cells, width):
            return self._allows_whole_numbers()
        before = self.rows[-1].estimate if self.rows else None
        if not self._stray or before is None or cells.stars or cells.words[-width] in MISSING:
            return True
        return number_format(cells.words[-width]) == number_format(before.text)

    def _allows_whole_numbers(self) -> bool:
        """Large estimates have no decimals. Such a row must follow the header or its like."""
        if not self.has_header or self._stray:
            return False
        estimates = [row.estimate for row in self.rows if row.estimate]
        return all(estimate.text.lstrip("-").isdigit() for estimate in estimates)

    def _later_cells(self, line: Line, cells: LineFields) -> bool:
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

    def _values(self, line: Line, cells: LineFields) -> dict[str, Any]:
        numbers = cells.numbers(len(self.columns), line)
        return {**dict(zip(self.columns, numbers, strict=True)), "stars": cells.stars}

    def _stars(self, line: Line, cells: LineFields) -> bool:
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

    def _unreadable_row(self, line: Line, cells: LineFields) -> bool:
        """A row with a cell lost or garbled still counts as a row."""
        fractions = [k for k, word in enumerate(cells.words) if k and _FRACTION.search(word)]
        if len(fractions) < 2 or fractions[0] > 3 or len(cells.words) - fractions[0] > 6:
            return False
        label = " ".join(cells.words[: fractions[0]])
        adjacent = not self._stray and len(fractions) > 2 and _LETTER.search(label)
        if self._stray and self.columns != COLUMNS:
            return False
        if self._strays > LONGEST_GAP or not (adjacent or self._is_familiar(label)):
            return False
        self._add(PrintedCoefficient(label, line.number, unreadable=line.text))
        return True


def _stem(label: str) -> str:
    return label.rstrip("0123456789")[:3]


def number_format(number: str) -> str:
    """The decimals and exponent of a number, which R keeps the same down a column."""
    return re.sub(r"\d", "0", re.sub(r"^-?\d+|(?<=e)[-+]", "", number))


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
