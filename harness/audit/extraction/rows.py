"""A table's rows, from lines of which some hold only part of a wrapped label."""

import bisect
import itertools
import re
import statistics
from collections.abc import Sequence

from harness.audit.extraction.bodies import gap
from harness.audit.extraction.columns import Column, body_cells, touched_by
from harness.audit.extraction.lines import Line
from harness.audit.extraction.raw import Row, is_figures
from harness.audit.steps import NULL_MODEL

# In units of the font's size. Lines that are closer overlap, and so are parts of one row.
_CLOSE = 1.0
_OPEN_END = re.compile(r"[-+×*:,~∼(=/&]$")
_CARRIES_ON = re.compile(r"[a-z+×*:(~∼)]")


class _Body:
    """`anchors` are the positions of the lines that hold a row's numbers."""

    def __init__(self, lines: Sequence[Line], columns: Sequence[Column]) -> None:
        self.lines = lines
        self.columns = columns
        self.cells = [body_cells(line, columns) for line in lines]
        self.anchors = [k for k, line in enumerate(lines) if line.is_data or self._has_remark(k)]
        steps = [gap(upper, lower) for upper, lower in itertools.pairwise(lines)]
        self.widest_wrap = max(1.9, 1.1 * statistics.median(steps or [0]))

    def _has_remark(self, k: int) -> bool:
        """A row may have a word such as "failed" in place of its numbers."""
        filled = [c for c, text in zip(self.columns, self.cells[k], strict=True) if text]
        return len(filled) > 1 and filled[-1].is_numeric

    def owner(self, k: int) -> int:
        """The row of numbers that a line belongs to, or else the line itself."""
        line = self.lines[k]
        touched = [c for cell in line.cells for c in touched_by(cell, self.columns)]
        position = bisect.bisect(self.anchors, k)
        neighbours = self.anchors[max(position - 1, 0) : position + 1]
        if k in neighbours or not neighbours:
            return k
        nearest = min(neighbours, key=lambda other: round(self._distance(k, other), 1))
        is_close = self._distance(k, nearest) < _CLOSE
        if is_figures(line.text) or any(self.columns[c].is_numeric for c in touched):
            is_free = not any(self.cells[nearest][c] for c in touched)
            return nearest if is_close and is_free else k
        if is_close:
            return nearest
        before = next((other for other in neighbours if other < k), None)
        after = next((other for other in neighbours if other > k), None)
        owners = (self._label_owner(k, column, before, after) for column in reversed(touched))
        return next((owner for owner in owners if owner is not None), k)

    def _distance(self, one: int, other: int) -> float:
        return abs(gap(self.lines[one], self.lines[other]))

    def _label_owner(
        self, k: int, column: int, before: int | None, after: int | None
    ) -> int | None:
        """None for a block's heading."""
        if after is not None and NULL_MODEL.fullmatch(self.cells[after][column]):
            after = None
            if not _CARRIES_ON.match(self.cells[k][column]):
                return None
        written = [
            j for j in range(max(k - 2, 0), min(k + 3, len(self.lines))) if self.cells[j][column]
        ]
        above = max((j for j in written if j < k), default=None)
        below = min((j for j in written if j > k), default=None)
        up = self._runs_on(above, k, column) if before is not None and above is not None else 0
        down = self._runs_on(k, below, column) if after is not None and below is not None else 0
        if up and down and above is not None and below is not None:
            # The lines of one cell are closer together than two rows are.
            difference = self._distance(above, k) - self._distance(k, below)
            if abs(difference) > 0.1:
                return after if difference > 0 else before
        if up or down:
            return after if down > up else before
        return after if after is not None and not self.cells[after][column] else None

    def _runs_on(self, upper: int, lower: int, position: int) -> int:
        """How surely a label goes on in a lower line: 2 by its signs, 1 if it had no more room."""
        column = self.columns[position]
        own = [cell for cell in self.lines[upper].cells if column.overlap(cell) > 0]
        following = [cell for cell in self.lines[lower].cells if column.overlap(cell) > 0]
        if not (own and following) or self._distance(upper, lower) > self.widest_wrap:
            return 0
        word = following[0].words[0]
        if _OPEN_END.search(own[-1].text) or not word.text[0].isalnum():
            return 2
        is_full = own[-1].right + (word.right - word.left) + word.size / 4 > column.right
        fits = following[-1].right < column.right + 2 * word.size
        return int((is_full and fits) or word.text[0].islower())


def rows_of(lines: Sequence[Line], columns: Sequence[Column]) -> list[Row]:
    body = _Body(lines, columns)
    members: dict[int, list[list[str]]] = {}
    for k, cells in enumerate(body.cells):
        members.setdefault(body.owner(k), []).append(cells)
    rows = []
    for owner, group in sorted(members.items()):
        joined = (" ".join(filter(None, texts)) for texts in zip(*group, strict=True))
        rows.append(Row(tuple(joined), lines[owner].number, lines[owner].page))
    return rows
