"""A table's columns, from the positions of its cells; and the cells of a line, by column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from harness.audit.extraction.lines import Cell, Line, Word
from harness.audit.extraction.raw import is_figures, is_missing, is_words

_INTERVAL = re.compile(r"(?i)\d\d ?% ?(c\.?[il]|conf|hpd|cred)|confidence")


@dataclass
class Column:
    left: float
    right: float
    numbers: int = 0
    words: int = 0

    @property
    def is_numeric(self) -> bool:
        return self.numbers > self.words

    def is_like(self, other: "Column") -> bool:
        """Both hold numbers or both words, unless one is empty."""
        is_either_empty = not (self.numbers + self.words and other.numbers + other.words)
        return is_either_empty or self.is_numeric == other.is_numeric

    def overlap(self, cell: Cell | Word) -> float:
        """The width that they share, or less than 0 for the distance between them."""
        return min(self.right, cell.right) - max(self.left, cell.left)


def columns_of(lines: Sequence[Line]) -> list[Column]:
    """Cells that overlap from row to row are one column. The fullest rows are laid down first."""
    columns: list[Column] = []
    fullest = sorted(lines, key=lambda line: -len(line.cells))
    cells = [cell for line in fullest for cell in line.cells]
    spanning = []
    for cell in (c for c in cells if is_figures(c.text) or is_words(c.text)):
        touched = [c for c in columns if c.left < cell.right and cell.left < c.right]
        if not touched:
            touched = [Column(cell.left, cell.right)]
            columns += touched
        if len(touched) > 1:
            spanning.append(cell)
        else:
            column = touched[0]
            column.left = min(column.left, cell.left)
            column.right = max(column.right, cell.right)
            column.numbers += is_figures(cell.text)
            column.words += is_words(cell.text)
    columns = _merged(sorted(columns, key=lambda column: column.left), spanning)
    for line in fullest if columns else []:
        for cell in (cell for cell in line.cells if is_missing(cell.text)):
            # A dash or NA may be aligned otherwise than the numbers of its column.
            column = columns[nearest(cell, columns)]
            is_taken = any(column.overlap(other) > 0 for other in line.cells if other is not cell)
            if column.overlap(cell) < (0 if is_taken else -2 * line.size):
                columns.append(Column(cell.left, cell.right, numbers=1))
    return sorted(columns, key=lambda column: column.left)


def _merged(columns: Sequence[Column], cells: Sequence[Cell]) -> list[Column]:
    """One row with a gap inside a cell must not split a column that the other rows' cells span."""
    merged = list(columns[:1])
    for column in columns[1:]:
        last = merged[-1]
        across = [cell for cell in cells if last.overlap(cell) > 0 and column.overlap(cell) > 0]
        numbers = last.numbers + column.numbers + sum(is_figures(cell.text) for cell in across)
        is_wordy = not (last.is_numeric or column.is_numeric)
        fewest = min(last.numbers + last.words, column.numbers + column.words)
        if len(across) > fewest or (across and is_wordy and len(across) == fewest):
            merged[-1] = Column(last.left, column.right, numbers, last.words + column.words)
        else:
            merged.append(column)
    return merged


def with_label_columns(columns: Sequence[Column], lines: Sequence[Line]) -> list[Column]:
    """Also a column for labels that are centred between the rows, and never level with one."""
    found = list(columns)
    for cell in (cell for line in lines if not line.is_data for cell in line.cells):
        if cell.right < columns[-1].left and all(column.overlap(cell) < 0 for column in found):
            numbers = int(is_figures(cell.text))
            found.append(Column(cell.left, cell.right, numbers, 1 - numbers))
    return sorted(found, key=lambda column: column.left)


def touched_by(cell: Cell, columns: Sequence[Column]) -> list[int]:
    """The columns under a cell, or else the nearest."""
    return [k for k, c in enumerate(columns) if c.overlap(cell) > 0] or [nearest(cell, columns)]


def nearest(cell: Cell | Word, columns: Sequence[Column]) -> int:
    return max(range(len(columns)), key=lambda k: columns[k].overlap(cell))


def body_cells(line: Line, columns: Sequence[Column]) -> list[str]:
    placed: list[list[str]] = [[] for _ in columns]
    if len(line.cells) == len(columns):
        return [cell.text for cell in line.cells]
    for cell in line.cells:
        touched = touched_by(cell, columns)
        *label, last = cell.words
        if len(touched) > 1 and label and is_figures(last.text) and line.is_data:
            # A long label has run up against the number beside it.
            placed[touched[0]] += (word.text for word in label)
            placed[nearest(last, columns)].append(last.text)
        else:
            placed[touched[0] if is_words(cell.text) else nearest(cell, columns)].append(cell.text)
    return [" ".join(texts) for texts in placed]


def with_empty_columns(columns: Sequence[Column], header: Sequence[Line]) -> list[Column]:
    """Also a column for each header with nothing under it, so that it does not name a neighbour."""
    fullest = max(header, key=lambda line: len(line.cells), default=None)
    if fullest is None or len(fullest.cells) <= len(columns):
        return list(columns)
    taken = {max(fullest.cells, key=column.overlap) for column in columns}
    spare = [c for c in fullest.cells if c not in taken and all(k.overlap(c) < 0 for k in columns)]
    added = [Column(cell.left, cell.right) for cell in spare]
    return sorted([*columns, *added], key=lambda column: column.left)


def header_cells(lines: Sequence[Line], columns: Sequence[Column]) -> list[list[str]]:
    """Each line of a header by column. A phrase over columns that are named below spans them."""
    named: set[int] = set()
    rows = []
    for line in reversed(lines):
        placed: list[list[str]] = [[] for _ in columns]
        for position, cell in enumerate(line.cells):
            touched = touched_by(cell, columns)
            if len(line.cells) == len(columns):
                placed[position].append(cell.text)
            elif len(touched) == 1 or named.issuperset(touched) or _INTERVAL.search(cell.text):
                for k in touched:
                    placed[k].append(cell.text)
            else:
                for word in cell.words:
                    placed[nearest(word, columns)].append(word.text)
        named.update(k for k, texts in enumerate(placed) if texts)
        rows.append([" ".join(texts) for texts in placed])
    return rows[::-1]
