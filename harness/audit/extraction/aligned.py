"""Tables known only by the positions of their words: those of PDFs and fixed-width text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from harness.audit.extraction import bodies, captions
from harness.audit.extraction.columns import (
    Column,
    body_cells,
    columns_of,
    header_cells,
    touched_by,
    with_empty_columns,
)
from harness.audit.extraction.lines import Line
from harness.audit.extraction.raw import Caption, Found, RawTable, Row, is_figures
from harness.audit.limits import MOST_COLUMNS
from harness.audit.steps import NULL_MODEL

# Running heads, page numbers and "continued" may stand between the parts of a table.
_MOST_LINES_AROUND_A_BREAK = 4
_OPEN_END = re.compile(r"[-+×*:,~∼(=/&]$")
_CARRIES_ON = re.compile(r"[a-z+×*:(~∼)]")


@dataclass
class _Part:
    """As much of a table as one column of one page holds."""

    header: list[Row]
    body: list[Row]
    columns: list[Column]
    lines: Sequence[Line]
    above: str
    below: str
    is_first: bool
    is_last: bool
    follows_directly: bool


def aligned_tables(flows: Iterable[Sequence[Line]]) -> Found:
    """`flows` are the lines of each column of each page, in reading order."""
    found = Found()
    last: _Part | None = None
    opening: _Part | None = None
    waiting = ""
    for lines in flows:
        starts = [k for k, line in enumerate(lines) if captions.is_caption(line.text)]
        for k in starts:
            text = bodies.caption_at(lines, k, len(lines))
            found.captions.append(Caption(text, lines[k].number, lines[k].page))
        parts = list(_parts(lines))
        for part in parts:
            if last and opening and (rows := _carried_on(opening, last, part)):
                found.tables[-1].rows += rows
                found.tables[-1].below = part.below
            else:
                above = part.above or (waiting if part.is_first else "")
                if last and not above and part.follows_directly:
                    above = found.tables[-1].above
                found.tables.append(RawTable([*part.header, *part.body], above, part.below, False))
                opening = part
            last = part
        if parts or not 0 < len(lines) <= _MOST_LINES_AROUND_A_BREAK or starts:
            last = last if parts else None
            # A caption at the foot of a page may belong to a table at the head of the next.
            is_at_foot = starts and len(lines) - starts[-1] <= _MOST_LINES_AROUND_A_BREAK + 1
            has_table = any(part.above == found.captions[-1].text for part in parts if starts)
            waiting = found.captions[-1].text if is_at_foot and not has_table else ""
    return found


def _parts(lines: Sequence[Line]) -> Iterator[_Part]:
    floor = 0
    for rows in bodies.bodies(lines):
        data = [lines[k] for k in rows if lines[k].is_data]
        columns = columns_of(data)
        if not 1 < len(columns) <= MOST_COLUMNS or rows.start < floor:
            continue
        body = bodies.widened(lines, rows, floor, columns)
        head = bodies.header_above(lines, body.start, floor, columns)
        is_lone = len(data) == 1 and sum(is_figures(cell.text) for cell in data[0].cells) < 2
        if is_lone and not head:
            continue
        start = body.start
        while start - 1 > head.start and _is_in_body(lines[start - 1], columns):
            start -= 1
        header = lines[head.start : start]
        columns = with_empty_columns(columns, header)
        named = zip(header_cells(header, columns), header, strict=True)
        yield _Part(
            header=[Row(tuple(cells), line.number, line.page) for cells, line in named],
            body=_rows(lines[start : body.stop], columns),
            columns=columns,
            lines=lines[start : body.stop],
            above=bodies.caption_above(lines, head.start, floor),
            below=bodies.caption_below(lines, body.stop),
            is_first=head.start <= _MOST_LINES_AROUND_A_BREAK,
            is_last=len(lines) - body.stop <= _MOST_LINES_AROUND_A_BREAK,
            follows_directly=floor > 0 and head.start - floor <= 1,
        )
        floor = body.stop


def _is_in_body(line: Line, columns: Sequence[Column]) -> bool:
    """Under a header may come a block's heading, or the first line of a label."""
    touched = touched_by(line.cells[0], columns)
    is_label = not columns[touched[0]].is_numeric
    return line.is_prose or (len(line.cells) == 1 and (is_label or len(touched) > 2))


def _carried_on(opening: _Part, last: _Part, part: _Part) -> list[Row]:
    """The rows of `part`, if it continues the table that `opening` began and `last` broke off."""
    same_name = captions.name_in(part.above) == captions.name_in(opening.above)
    is_announced = bool(part.above) and (same_name or captions.is_continuation(part.above))
    if not (is_announced or (last.is_last and part.is_first and not part.above)):
        return []
    is_same_width = len(part.columns) == len(opening.columns)
    own = {word for row in part.header for cell in row.cells for word in cell.split()}
    first = {word for row in opening.header for cell in row.cells for word in cell.split()}
    named = {k for row in part.header for k, cell in enumerate(row.cells) if cell}
    has_header = 2 * len(named) > len(part.columns) and any(len(r.filled) > 1 for r in part.header)
    if has_header and not (first and first <= own):
        return []
    kinds = [column.is_numeric for column in part.columns]
    if is_same_width and kinds == [column.is_numeric for column in opening.columns]:
        return part.body
    # Series that have ended leave fewer columns, in the same places.
    data = [cell for line in part.lines if line.is_data for cell in line.cells]
    fits = all(any(column.overlap(cell) > 0 for column in opening.columns) for cell in data)
    is_narrower = len(part.columns) < len(opening.columns)
    return _rows(part.lines, opening.columns) if fits and is_narrower else []


def _rows(lines: Sequence[Line], columns: Sequence[Column]) -> list[Row]:
    """The body's rows, with the lines of a wrapped label joined to the row that they belong to."""
    cells = [body_cells(line, columns) for line in lines]
    anchors = [k for k, line in enumerate(lines) if line.is_data or is_figures(line.text)]
    owners = dict(zip(anchors, anchors, strict=True))
    for k in range(len(lines)):
        if k not in owners:
            owners[k] = _owner(k, lines, cells, anchors, columns)
    members: dict[int, list[int]] = {}
    for k in range(len(lines)):
        members.setdefault(owners[k], []).append(k)
    rows = []
    for owner, group in sorted(members.items()):
        joined = (
            " ".join(filter(None, texts)) for texts in zip(*(cells[k] for k in group), strict=True)
        )
        rows.append(Row(tuple(joined), lines[owner].number, lines[owner].page))
    return rows


def _owner(
    k: int,
    lines: Sequence[Line],
    cells: Sequence[Sequence[str]],
    anchors: Sequence[int],
    columns: Sequence[Column],
) -> int:
    """The row of numbers that a line of words belongs to, or the line itself if it is a heading."""
    line = lines[k]
    touched = [c for cell in line.cells for c in touched_by(cell, columns)]
    if any(columns[c].is_numeric for c in touched) or not anchors:
        return k
    before = max((a for a in anchors if a < k), default=None)
    after = min((a for a in anchors if a > k), default=None)
    column = touched[0]
    if after is not None and NULL_MODEL.fullmatch(cells[after][column]):
        return k
    up = bodies.gap(lines[before], line) if before is not None else None
    down = bodies.gap(line, lines[after]) if after is not None else None
    # Numbers may be centred on a label of two lines, and are then nearer than a line to both.
    if before is not None and up is not None and up < 0.9 and (down is None or up <= down):
        return before
    if after is not None and down is not None and (down < 0.9 or _OPEN_END.search(line.text)):
        is_run_on = k > 0 and _OPEN_END.search(cells[k - 1][column])
        return before if before is not None and is_run_on and down >= 0.9 else after
    if after is not None and not cells[after][column] and (up is None or (down or 0) < up):
        return after
    if before is not None and _runs_on(lines[k - 1], cells[k - 1][column], line, columns[column]):
        is_nearer_below = (
            up is not None and down is not None and down < up - 0.15 and before == k - 1
        )
        return after if after is not None and is_nearer_below else before
    if after is not None and _runs_on(line, line.text, lines[k + 1], columns[column]):
        return after
    return k


def _runs_on(upper: Line, label: str, lower: Line, column: Column) -> bool:
    """Whether a label goes on in the next line: it ends openly, or the next word would not fit."""
    own = [cell for cell in upper.cells if column.overlap(cell) > 0]
    following = [cell for cell in lower.cells if column.overlap(cell) > 0]
    if not (own and following) or bodies.gap(upper, lower) > 1.9:
        return False
    word = following[0].words[0]
    is_full = own[-1].right + (word.right - word.left) > column.right and " " in label
    return bool(_OPEN_END.search(label) or _CARRIES_ON.match(word.text)) or is_full
