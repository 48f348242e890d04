"""Tables known only by the positions of their words: those of PDFs and fixed-width text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from harness.audit.extraction import bodies, captions
from harness.audit.extraction.columns import (
    Column,
    columns_of,
    header_cells,
    touched_by,
    with_empty_columns,
    with_label_columns,
)
from harness.audit.extraction.lines import Line
from harness.audit.extraction.raw import Caption, Found, RawTable, Row, is_figures
from harness.audit.extraction.rows import rows_of
from harness.audit.limits import MOST_COLUMNS

# Running heads, page numbers and "continued" may stand between the parts of a table.
_MOST_LINES_AROUND_A_BREAK = 4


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
    earlier: Sequence[Line] = []
    for lines in flows:
        starts = [k for k, line in enumerate(lines) if captions.is_caption(line.text)]
        for k in starts:
            text = bodies.caption_at(lines, k, len(lines))
            found.captions.append(Caption(text, lines[k].number, lines[k].page))
        if last and last.is_last and starts[:1] == [0] and not found.tables[-1].below:
            found.tables[-1].below = bodies.caption_at(lines, 0, len(lines))
        parts = list(_parts(lines))
        for part in parts:
            if last and opening and (rows := _carried_on(opening, last, part)):
                found.tables[-1].rows += rows
                found.tables[-1].below = part.below
            else:
                above = part.above or (waiting if part.is_first else "")
                if last and not above and part.follows_directly:
                    above = found.tables[-1].above
                header = part.header or (_left_behind(earlier, part) if part.is_first else [])
                found.tables.append(RawTable([*header, *part.body], above, part.below, False))
                opening = part
            last = part
        if parts or not 0 < len(lines) <= _MOST_LINES_AROUND_A_BREAK or starts:
            last = last if parts else None
            earlier = lines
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
        columns = with_label_columns(columns, _between_rows(lines, rows))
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
            body=rows_of(lines[start : body.stop], columns),
            columns=columns,
            lines=lines[start : body.stop],
            above=bodies.caption_above(lines, head.start, floor),
            below=bodies.caption_below(lines, body.stop),
            is_first=head.start <= _MOST_LINES_AROUND_A_BREAK,
            is_last=len(lines) - body.stop <= _MOST_LINES_AROUND_A_BREAK,
            follows_directly=floor > 0 and head.start - floor <= 1,
        )
        floor = body.stop


def _between_rows(lines: Sequence[Line], rows: range) -> list[Line]:
    """The lines that are nearer to both neighbours than a line of their own could be."""
    inner = (k for k in rows[1:-1] if bodies.gap(lines[k - 1], lines[k + 1]) < 2.3)
    return [lines[k] for k in inner]


def _is_in_body(line: Line, columns: Sequence[Column]) -> bool:
    """Under a header may come a block's heading, or the first line of a label."""
    touched = touched_by(line.cells[0], columns)
    is_label = not columns[touched[0]].is_numeric
    return line.is_prose or (len(line.cells) == 1 and (is_label or len(touched) > 2))


def _left_behind(earlier: Sequence[Line], part: _Part) -> list[Row]:
    """The header at the foot of the page or column before, if the break came straight after it."""
    foot = [line for line in earlier[-_MOST_LINES_AROUND_A_BREAK:] if len(line.cells) > 1]
    full = [line for line in foot if len(line.cells) == len(part.columns)]
    if not full or any(line.is_data for line in foot):
        return []
    shift = full[0].cells[0].left - part.columns[0].left
    columns = [Column(column.left + shift, column.right + shift) for column in part.columns]
    foot = [line for line in foot if not line.is_prose]
    named = zip(header_cells(foot, columns), foot, strict=True)
    return [Row(tuple(cells), line.number, line.page) for cells, line in named]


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
    pairs = zip(opening.columns, part.columns, strict=False)
    if is_same_width and all(one.is_like(other) for one, other in pairs):
        return part.body
    # Series that have ended leave fewer columns, in the same places.
    data = [cell for line in part.lines if line.is_data for cell in line.cells]
    fits = all(any(column.overlap(cell) > 0 for column in opening.columns) for cell in data)
    is_narrower = len(part.columns) < len(opening.columns)
    return rows_of(part.lines, opening.columns) if fits and is_narrower else []
