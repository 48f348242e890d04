"""Finding the table among the titles, units, totals and notes that people put around it."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from harness.arrays import Flags, Integers
from harness.errors import InputError, counted, listing

MOST_COLUMNS = 20_000
SAMPLE_ROWS = 200
MOST_NOTES = 30
_FIGURE = re.compile(r"\s*[-+−(]?[.,]?\d[\d\s.,:/'’-]*(?:[eE][-+]?\d+)?[)%]?\s*")
_TOTAL = re.compile(
    r"(?i)\W*(?:(?:grand |sub-?)?total(?:s|es|e|t| general)?|sum(?:me|a)?|gesamt"
    r"|[合総總总小]?[計计]|합계)\W*"
)
_NO_VALUE = ("", "NA", ".")


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as `codes` into their distinct `words`, so that each word is looked at only once."""

    header: str
    codes: Integers
    words: pa.Array
    # What a workbook stored here. Its fractions are spelled with a decimal point.
    has_number_cells: bool = False
    has_stored_fractions: bool = False
    has_numerals_as_text: bool = False
    # Whether the cells stay text whatever they look like, and are levels in the numbers' order.
    is_text: bool = False
    in_numeric_order: bool = False

    @classmethod
    def of(cls, header: str, cells: pa.Array) -> "Column":
        encoded = cells.dictionary_encode()
        return cls(header, encoded.indices.to_numpy(), encoded.dictionary)

    def cell(self, row: int) -> str:
        return self.words[self.codes[row]].as_py()

    def blank(self) -> Flags:
        return flags(compute.equal(compute.utf8_trim_whitespace(self.words), ""))[self.codes]

    def is_alone(self, row: int) -> bool:
        return np.count_nonzero(self.codes == self.codes[row]) == 1

    def take(self, rows: Integers) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return replace(self, codes=codes, words=self.words.take(used))


@dataclass(frozen=True, eq=False)
class Cells:
    """A table of text. `lines` are each row's place among the rows that were first given.

    A workbook has no `separator`.
    `notes` tell of all that was passed over. `plain` says that R's `read.csv` sees the same cells.
    """

    source: str
    columns: Sequence[Column]
    lines: Integers
    separator: str = ""
    notes: tuple[str, ...] = ()
    plain: bool = False

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    def row(self, row: int) -> list[str]:
        return [column.cell(row).strip() for column in self.columns]

    def noting(self, note: str) -> "Cells":
        return replace(self, notes=(*self.notes, f"{self.source}: {note}."), plain=False)

    def without(self, rows: Sequence[int] | Integers, what: str) -> "Cells":
        if len(rows) == 0:
            return self
        kept = np.delete(np.arange(len(self.lines)), rows)
        columns = [column.take(kept) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[kept]).noting(f"skipped {what}")


def flags(array: pa.Array) -> Flags:
    return array.to_numpy(zero_copy_only=False)


def check_width(source: str | Path, width: int) -> None:
    if width > MOST_COLUMNS:
        raise InputError(
            f"{source} has {width:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Save one row for each set, with the columns that are needed."
        )


def is_figure(cell: str) -> bool:
    """Whether a cell looks like a number or a date, however it is spelled."""
    return _FIGURE.fullmatch(cell) is not None


def is_total(cell: str) -> bool:
    return _TOTAL.fullmatch(cell) is not None


def spelled(cell: object) -> str:
    """A workbook's cell as a CSV file would hold it."""
    if type(cell) is float:
        return repr(cell).removesuffix(".0")
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return unicodedata.normalize("NFC", str(cell))


def is_note(row: Sequence[str], width: int) -> bool:
    """Words that fill no more than half a row, or a label with its value, as in `Exported:`."""
    filled = [cell.strip() for cell in row if cell.strip()]
    is_words = not any(is_figure(cell) or cell in _NO_VALUE for cell in filled)
    is_short = 2 * len(filled) <= width or len(row) < width
    return bool(filled) and is_short and (is_words or filled[0].endswith(":"))


def header_row(rows: Sequence[Sequence[str]], width: int) -> int:
    """Which of a table's first rows, none of them empty, names the columns."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    # A title above the table fills one or two cells; a header fills most of them.
    enough = max(min(2, max(filled)), min(max(filled), width) / 2)
    first = next(
        k
        for k, row in enumerate(rows)
        if filled[k] >= enough or (filled[k] == width - 1 and not row[0].strip())
    )
    # Export details or the names of groups may fill as many. The header is then a fuller row of
    # distinct words, with numbers below it.
    best = first
    if len(rows[first]) == width and all(cell.strip() for cell in rows[first][1:]):
        return first
    for k in range(first + 1, min(len(rows) - 1, first + MOST_NOTES)):
        names = [cell.strip() for cell in rows[k] if cell.strip()]
        if any(map(is_figure, names)):
            if filled[k] > width / 2 and filled[k] >= filled[best]:
                break
        elif (
            (filled[k] > filled[best] or len(rows[best]) > width >= len(rows[k]))
            and len(set(names)) == len(names)
            and any(is_figure(cell) for row in rows[k + 1 : k + 3] for cell in row)
        ):
            best = k
    return best


def tidied(cells: Cells, titles: int) -> Cells:
    """Without empty rows, notes below the table, and columns that have no name and no value."""
    if titles:
        cells = cells.noting(f"skipped {counted(titles, 'line')} above the header")
    blanks = [column.blank() for column in cells.columns]
    columns = [
        replace(column, header=_one_line(column.header))
        for column, blank in zip(cells.columns, blanks, strict=True)
        if column.header.strip() or not blank.all()
    ]
    plain = cells.plain and [column.header for column in columns] == cells.headers
    empty = np.flatnonzero(np.logical_and.reduce(blanks))
    cells = replace(cells, columns=columns, plain=plain)
    cells = cells.without(empty, counted(len(empty), "empty row"))
    if len(cells.lines) == 0:
        raise InputError(f"{cells.source} has a header but no rows. Check how it was exported.")
    notes: list[int] = []
    most_notes = MOST_NOTES if len(columns) > 2 else 0
    for row in range(len(cells.lines) - 1, 0, -1)[:most_notes]:
        texts = cells.row(row)
        is_new = all(c.is_alone(row) for c, text in zip(cells.columns, texts, strict=True) if text)
        if not (is_new and is_note(texts, len(texts))):
            break
        notes.insert(0, row)
    return cells.without(notes, below([" ".join(cells.row(row)).strip() for row in notes]))


def below(notes: Sequence[str]) -> str:
    return f"{counted(len(notes), 'line')} below the table: {_quoted(notes)}"


def asides(lines: Sequence[str]) -> str:
    return f"{counted(len(lines), 'line')} of comments or rules: {_quoted(lines)}"


def _quoted(lines: Sequence[str]) -> str:
    return listing((f'"{line[:40]}"' for line in lines), 2)


def _one_line(header: str) -> str:
    return " ".join(header.split()) if re.search(r"[\n\r\t\u00a0]", header) else header.strip()


def records_only(cells: Cells) -> Cells:
    """Without a row of units, repeats of the header, and totals at the end: none is a set."""
    if _has_units(cells):
        cells = cells.without([0], f"a row of units: {listing(filter(None, cells.row(0)))}")
    repeats = np.arange(len(cells.lines) if len(cells.columns) > 1 else 0)
    for column in cells.columns:
        if len(repeats):
            code = compute.index(column.words, column.header).as_py()
            repeats = repeats[column.codes[repeats] == code]
    if len(repeats) < len(cells.lines):
        cells = cells.without(repeats, f"{counted(len(repeats), 'repeat')} of the header")
    while len(cells.lines) > 1 and (label := _total_label(cells)):
        cells = cells.without([len(cells.lines) - 1], f'the last row, "{label}"')
    return cells


def _has_units(cells: Cells) -> bool:
    """The first row holds no number, and has words in two columns that otherwise hold numbers."""
    if len(cells.lines) < 3 or any(is_figure(cell) for cell in cells.row(0)):
        return False
    words = 0
    for column in cells.columns:
        later = [column.cell(row).strip() for row in range(1, min(len(cells.lines), 20))]
        present = [cell for cell in later if cell not in _NO_VALUE]
        is_numeric = bool(present) and all(map(is_figure, present))
        words += is_numeric and column.cell(0).strip() not in _NO_VALUE
    return words >= 2


def _total_label(cells: Cells) -> str | None:
    """A fleet may be called Total, but then not only once, in a row without a year or a date."""
    last = len(cells.lines) - 1
    for column, text in zip(cells.columns, cells.row(last), strict=True):
        if text:
            return text if is_total(text) and column.is_alone(last) else None
    return None
