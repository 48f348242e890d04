"""Which of a page's lines are a table's body, its header and its caption."""

import statistics
from collections.abc import Iterator, Sequence

from harness.audit.extraction import captions
from harness.audit.extraction.columns import Column, columns_of, touched_by
from harness.audit.extraction.lines import Line
from harness.audit.extraction.raw import is_figures, is_words, names_quantiles

# In units of the font's size, from baseline to baseline.
_ROW_GAP = 4.6
_HEADER_GAP = 3.6
_CAPTION_GAP = 2.3
_MOST_LINES_BETWEEN_ROWS = 6
_MOST_HEADER_LINES = 7
_MOST_CAPTION_LINES = 12
_LONGEST_SPANNER = 48


def gap(upper: Line, lower: Line) -> float:
    return (lower.baseline - upper.baseline) / max(upper.size, lower.size)


def _is_any_caption(line: Line) -> bool:
    return captions.is_caption(line.text) or captions.is_figure_caption(line.text)


def bodies(lines: Sequence[Line]) -> Iterator[range]:
    """Runs of lines from a first row of numbers to a last, with whatever stands between them."""
    start = 0
    while start < len(lines):
        if lines[start].is_data and not _is_any_caption(lines[start]):
            end = _last_row(lines, start) + 1
            yield range(start, end)
            start = end
        else:
            start += 1


def _last_row(lines: Sequence[Line], start: int) -> int:
    last = start
    for k in range(start + 1, len(lines)):
        line = lines[k]
        too_far = gap(lines[k - 1], line) > _ROW_GAP or k - last > _MOST_LINES_BETWEEN_ROWS
        if too_far or _is_any_caption(line):
            break
        if not line.is_data:
            recent = [row for row in lines[max(start, last - 12) : last + 1] if row.is_data]
            if _interrupts(line, columns_of(recent)):
                break
        elif _shares_a_column(line, lines[max(start, last - 12) : last + 1]):
            last = k
        else:
            break
    return last


def _shares_a_column(line: Line, earlier: Sequence[Line]) -> bool:
    own = [cell for cell in line.cells if not is_words(cell.text)]
    above = (
        c for row in reversed(earlier) if row.is_data for c in row.cells if not is_words(c.text)
    )
    return any(a.left < b.right and b.left < a.right for a in above for b in own)


def _interrupts(line: Line, columns: Sequence[Column]) -> bool:
    """Whether a line is prose or a new header, and not a wrapped label or a block's heading."""
    if not columns:
        return False
    over_numbers = [
        cell
        for cell in line.cells
        if is_words(cell.text)
        and any(k and columns[k].is_numeric for k in touched_by(cell, columns))
    ]
    if line.is_prose:
        return bool(over_numbers) and len(line.words) > 10
    return len(over_numbers) > 1 or names_quantiles([cell.text for cell in line.cells])


def widened(lines: Sequence[Line], body: range, floor: int, columns: Sequence[Column]) -> range:
    """With the lines at either end that hold part of a row: a wrapped cell, or a year alone."""
    steps = [gap(lines[k - 1], lines[k]) for k in body[1:]]
    pitch = 1.25 * max(statistics.median(steps), 1.1) if steps else 1.6

    def is_part(k: int, neighbour: int) -> bool:
        line = lines[k]
        if abs(gap(line, lines[neighbour])) > pitch or _is_any_caption(line):
            return False
        if len(line.cells) > 1:
            under = (columns[c] for cell in line.cells for c in touched_by(cell, columns))
            return k > neighbour and not any(column.is_numeric for column in under)
        cell = line.cells[0]
        touched = touched_by(cell, columns)
        column = columns[touched[0]]
        if is_figures(cell.text):
            return column.is_numeric and column.overlap(cell) > 0
        return k > neighbour and len(touched) == 1 and not column.is_numeric

    start = body.start
    while start > floor and is_part(start - 1, start):
        start -= 1
    stop = body.stop
    while stop < len(lines) and is_part(stop, stop - 1):
        stop += 1
    return range(start, stop)


def header_above(lines: Sequence[Line], start: int, floor: int, columns: Sequence[Column]) -> range:
    """The lines above a body, as far up as they look like a header."""
    top = start
    for k in range(start - 1, max(floor, start - _MOST_HEADER_LINES) - 1, -1):
        line = lines[k]
        if _is_any_caption(line) or gap(line, lines[k + 1]) > _HEADER_GAP:
            break
        has_header = any(len(below.cells) > 1 for below in lines[k + 1 : start])
        if line.is_prose and (has_header or k < start - 2):
            break
        if line.is_prose:
            continue
        if len(line.cells) > 1 or _heads_columns(line, columns):
            top = k
        elif has_header and (
            line.text.endswith(".") or len(touched_by(line.cells[0], columns)) > 1
        ):
            break
    # A justified line of the caption may have gaps as wide as a header's.
    caption = caption_above(lines, top, floor)
    while caption and top < start - 1 and _continues_caption(lines[top - 1], lines[top]):
        top += 1
    return range(top, start)


def _heads_columns(line: Line, columns: Sequence[Column]) -> bool:
    ends_sentence = line.text.endswith(".") and (len(line.words) > 2 or line.text[0].islower())
    is_short = len(line.text) < _LONGEST_SPANNER and not ends_sentence
    return is_short and line.words[0].left > columns[0].right


def _continues_caption(above: Line, line: Line) -> bool:
    is_open = not above.text.endswith((".", ":")) and gap(above, line) < 1.4
    is_sentence = line.text.endswith(".") and line.text[0].islower() and len(line.words) > 2
    return is_open and is_sentence


def caption_above(lines: Sequence[Line], top: int, floor: int) -> str:
    for k in range(top - 1, max(floor, top - _MOST_CAPTION_LINES) - 1, -1):
        if captions.is_caption(lines[k].text):
            return caption_at(lines, k, top)
        if captions.is_figure_caption(lines[k].text):
            break
        if k < top - 2 and gap(lines[k], lines[k + 1]) > _HEADER_GAP:
            break
    return ""


def caption_below(lines: Sequence[Line], stop: int) -> str:
    """A note or two may come first."""
    for k in range(stop, min(stop + 3, len(lines))):
        if captions.is_caption(lines[k].text):
            return caption_at(lines, k, len(lines))
        if captions.is_figure_caption(lines[k].text) or gap(lines[k - 1], lines[k]) > _CAPTION_GAP:
            break
    return ""


def caption_at(lines: Sequence[Line], start: int, ceiling: int) -> str:
    texts = [lines[start].text]
    for k in range(start + 1, min(ceiling, start + _MOST_CAPTION_LINES)):
        line = lines[k]
        is_text = line.is_prose or len(line.cells) == 1
        if not is_text or _is_any_caption(line) or gap(lines[k - 1], line) > _CAPTION_GAP:
            break
        texts.append(line.text)
    return " ".join(texts)[: captions.LONGEST]
