"""Text whose columns are parted by spaces: R's `write.table`, a printed table, aligned columns."""

import itertools
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute

from harness.errors import InputError
from harness.tables import layout
from harness.tables.layout import Cells, Column
from harness.tables.numerals import matches

SPACE = " "
# Within quotes, write.table() gives a quote as \" or as "".
_QUOTED = re.compile(r'(?<![^ \t\n])"(?:\\"|""|[^"\n])*?"(?![^ \t\n])')
# Stand-ins for the spaces and tabs within quotes, while lines are split.
_HIDDEN = {" ": "\x01", "\t": "\x02"}
_RULE = re.compile(r"[ \t]*[-=_]{2,}[-=_+ \t]*")
_DATE_AND_TIME = re.compile(r"(\d[-/.]\d+) (\d+:\d\d)")
# How R prints missing text.
_PRINTED_NA = "<NA>"
_NUMERAL = "[-+.,0-9]+"
_MOST_ALIGNED_WIDTH = 2_000


@dataclass(frozen=True)
class Outline:
    """What the first lines show: the header's line, from 0, and the values in most rows."""

    top: int
    header: str
    width: int


def outline(head: str, find_header: bool) -> Outline | None:
    """None unless a line of names stands above rows that have numbers between spaces."""
    lines = _hidden(head).split("\n")
    filled = (k for k, line in enumerate(lines) if _words(line) and not _RULE.fullmatch(line))
    rows = {k: _words(lines[k]) for k in itertools.islice(filled, layout.SAMPLE_ROWS)}
    records = [k for k, row in rows.items() if _has_figure(row) and not row[0].startswith("#")]
    if not records or 2 * len(records) < len(rows) - layout.MOST_NOTES:
        return None
    width = statistics.mode(len(rows[k]) for k in reversed(records))
    top = _header_line(rows, records, width) if find_header else min(rows)
    if width < 2 or top is None:
        return None
    return Outline(top, lines[top], width)


def _header_line(rows: dict[int, list[str]], records: Sequence[int], width: int) -> int | None:
    """The last line of names above the records. A title may hold a year, but is mostly words."""

    def figures(line: int) -> int:
        return sum(map(_is_figure, rows[line]))

    usual = statistics.median_low(map(figures, records))
    is_usual = (k for k in records if len(rows[k]) == width and figures(k) >= usual)
    start = next(is_usual, records[0])
    several = [k for k in rows if k < start and len(rows[k]) > 1]
    # Values that hold spaces can make the rows longer than any line above them.
    above = [k for k in several if len(rows[k]) >= width - 1] or several
    names = [k for k in above if not _is_units(rows[k]) and not figures(k)]
    # Columns may be named by numbers, such as years or classes of length.
    names = names or [k for k in above if k == min(rows) and not _is_figure(rows[k][0])]
    uncommented = [k for k in names if not rows[k][0].startswith("#")]
    return max(uncommented or names, default=None)


def _is_units(row: Sequence[str]) -> bool:
    return all(word[0] in "([-" for word in row) or len(set(row)) < len(row)


def has_in_header(shape: Outline, separator: str) -> bool:
    return separator in _QUOTED.sub("", shape.header.strip())


def read_spaced(path: Path, text: str, first_line: int, shape: Outline) -> Cells:
    """`text` begins at `first_line` of the file. Lines that begin with # are comments, as in R."""
    lines = _hidden(text).split("\n")
    titles = sum(bool(line.strip()) for line in lines[: shape.top])
    heading = re.sub(r"^([ \t]*)#", r"\1 ", shape.header)
    below = [k for k in range(shape.top + 1, len(lines)) if lines[k].strip()]
    asides = [k for k in below if _is_aside(lines[k])]
    places = sorted(set(below) - set(asides))
    notes: list[str] = []
    while len(places) > 1 and len(notes) < layout.MOST_NOTES and _is_note(lines[places[-1]], shape):
        notes.insert(0, _shown(lines[places.pop()]).strip())
    body = [lines[k] for k in places]
    if not body:
        raise InputError(f"{path} has a header but no rows. Check how it was exported.")
    layout.check_width(path, shape.width)
    table = _with_times(heading, body) or _split(heading, body) or _aligned(heading, body)
    if table is None:
        raise _uneven(path, heading, {first_line + k: lines[k] for k in places})
    columns = [_as_meant(Column.of(_shown(_unquoted(name)), values)) for name, values in table]
    cells = Cells(str(path), columns, np.arange(len(body)), SPACE)
    if asides:
        cells = cells.noting(f"skipped {layout.asides([_shown(lines[k]) for k in asides])}")
    if notes:
        cells = cells.noting(f"skipped {layout.below(notes)}")
    return layout.tidied(cells, titles)


def _with_times(heading: str, body: Sequence[str]) -> list[tuple[str, pa.Array]] | None:
    """write.table() quotes its header and its text, but not a date with its time."""
    if not heading.lstrip().startswith('"') or not any(map(_DATE_AND_TIME.search, body)):
        return None
    return _split(heading, [_DATE_AND_TIME.sub(rf"\1{_HIDDEN[SPACE]}\2", line) for line in body])


def _split(heading: str, body: Sequence[str]) -> list[tuple[str, pa.Array]] | None:
    """The columns, if every row has a value for each name, and perhaps a row name before them."""
    names = _words(heading)
    rows = compute.ascii_split_whitespace(
        compute.ascii_trim_whitespace(pa.array(body, pa.string()))
    )
    widths = compute.unique(compute.list_value_length(rows)).to_pylist()
    if widths not in ([len(names)], [len(names) + 1]):
        return None
    columns = [compute.list_element(rows, k) for k in range(widths[0])]
    if len(columns) > len(names):
        if not _are_row_names(columns[0], heading, body[0]):
            return None
        names = ["", *names]
    return list(zip(names, columns, strict=True))


def _are_row_names(first: pa.Array, heading: str, line: str) -> bool:
    """A value with a space in it also makes a row longer than the header."""
    if len(compute.unique(first)) < len(first):
        return False
    if heading.lstrip().startswith('"'):
        return bool(matches(first, '".*"').all())
    return not _DATE_AND_TIME.search(line)


def _aligned(heading: str, body: Sequence[str]) -> list[tuple[str, pa.Array]] | None:
    """The columns between the positions at which every line is blank.

    Cells may then be empty or hold spaces. Every such column must lie under one name.
    """
    lines = [line.expandtabs() for line in (heading, *body)]
    length = max(map(len, lines))
    if length > _MOST_ALIGNED_WIDTH:
        return None
    is_used = np.zeros(length, dtype=bool)
    for start in range(0, len(lines), 10_000):
        letters = np.array(lines[start : start + 10_000], f"U{length}").view(np.uint32)
        is_used |= (letters.reshape(-1, length) > ord(" ")).any(axis=0)
    edges = np.flatnonzero(np.diff(is_used, prepend=False, append=False)).tolist()
    rows = pa.array(lines[1:], pa.string())
    spans = _under_names(lines[0], rows, list(zip(edges[::2], edges[1::2], strict=True)))
    table = [(lines[0][left:right].strip(), _between(rows, left, right)) for left, right in spans]
    if len(table) < 2 or not all(_is_one_column(name, values) for name, values in table):
        return None
    return table


def _between(rows: pa.Array, left: int, right: int) -> pa.Array:
    return compute.ascii_trim_whitespace(compute.utf8_slice_codeunits(rows, left, right))


def _under_names(
    heading: str, rows: pa.Array, runs: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """A run with no name above it holds row names, or else more words of the text beside it.

    There are no spans if that could be the text on either side, or on neither.
    """
    is_text = [
        not matches(_between(rows, *run), f"{_NUMERAL}|NA|{_PRINTED_NA}|").all() for run in runs
    ]
    spans: list[tuple[int, int]] = []
    held: int | None = None
    for k, (left, right) in enumerate(runs):
        if k == 0 or heading[left:right].strip():
            spans.append((left if held is None else held, right))
            held = None
            continue
        joins_left = is_text[k - 1] and left - runs[k - 1][1] == 1 and held is None
        joins_right = k + 1 < len(runs) and is_text[k + 1] and runs[k + 1][0] - right == 1
        if joins_left:
            spans[-1] = (spans[-1][0], right)
        elif joins_right:
            held = left if held is None else held
        else:
            return []
        if joins_left and joins_right and heading[slice(*runs[k + 1])].strip():
            return []
    return spans


def _is_one_column(name: str, values: pa.Array) -> bool:
    """Two values in one cell, or a name over nothing, show that the columns are not aligned."""
    if "  " in name or matches(values, "").all():
        return False
    if matches(values, f".*  .*|{_NUMERAL} {_NUMERAL}").any():
        return False
    return SPACE not in name or not matches(values, f".* {_NUMERAL}|{_NUMERAL} .*").any()


def _uneven(path: Path, heading: str, lines: dict[int, str]) -> InputError:
    widths = {number: len(_words(line)) for number, line in lines.items()}
    usual = statistics.mode(widths.values())
    named = len(_words(heading))
    expected = usual if usual == named + 1 and len(set(widths.values())) > 1 else named
    number = next(number for number, width in widths.items() if width != expected)
    return InputError(
        f"{path}, line {number}: expected {expected} values between spaces but found "
        f"{widths[number]}. Write NA for a missing value, and quote a value or a name that holds "
        "a space. If the header is further down, give --skip."
    )


def _is_aside(line: str) -> bool:
    """A comment, or a rule. A vessel may be called #3."""
    return line.lstrip()[:2] in ("#", "# ", "##") or _RULE.fullmatch(line) is not None


def _is_note(line: str, shape: Outline) -> bool:
    """Words below the table, or a line of totals that has lost its empty cells."""
    row = _words(line)
    is_words = not any(_is_figure(word) or word in ("NA", _PRINTED_NA, ".") for word in row)
    is_label = row[0].endswith(":") or (layout.is_total(row[0]) and len(row) < shape.width)
    return is_words or is_label


def _words(line: str) -> list[str]:
    return re.findall(r"[^ \t]+", line)


def _is_figure(word: str) -> bool:
    return layout.is_figure(word.strip('"'))


def _has_figure(row: Sequence[str]) -> bool:
    return any(map(_is_figure, row))


def _hidden(text: str) -> str:
    table = str.maketrans(_HIDDEN)
    return _QUOTED.sub(lambda quoted: quoted[0].translate(table), text)


def _shown(text: str) -> str:
    for blank, stand_in in _HIDDEN.items():
        text = text.replace(stand_in, blank)
    return text


def _unquoted(word: str) -> str:
    return re.sub(r'[\\"]"', '"', word[1:-1]) if _QUOTED.fullmatch(word) else word


def _as_meant(column: Column) -> Column:
    """Without quotes and stand-ins, and with NA as it is in any other file."""
    if not matches(column.words, f'".*|.*{_HIDDEN[SPACE]}.*|{_PRINTED_NA}').any():
        return column
    words = [
        "NA" if word == _PRINTED_NA else _shown(_unquoted(word))
        for word in column.words.to_pylist()
    ]
    return Column.of(column.header, pa.array(words, pa.string()).take(column.codes))
