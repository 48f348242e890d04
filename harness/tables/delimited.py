"""A delimited text file as cells of text, with its encoding, separator and header worked out."""

import codecs
import csv
import io
import itertools
import re
import statistics
import unicodedata
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from harness.errors import InputError
from harness.files.encodings import CODE_PAGE_NAMES, likely_code_pages, marked_encoding
from harness.tables import layout, spaced
from harness.tables.layout import Cells, Column
from harness.tables.options import ReadOptions

_SEPARATORS = ",\t;|"
_SAMPLE_CHARACTERS = 5_000_000
_BLOCK_BYTES = 1 << 24


class _Row(NamedTuple):
    cells: list[str]
    end: int


def read_delimited(
    path: Path, content: bytes, options: ReadOptions, may_be_spaced: bool = False
) -> Cells:
    text, guessed = _decode(path, content, options.encoding)
    if "\0" in text:
        text = re.sub(r'\0+(?=[,\t;|"\r\n]|\Z)', "", text)  # Padding from fixed-width fields.
    if "\0" in text or text.startswith("%PDF"):
        raise InputError(
            f"{path} is not a table that can be read. Save it as CSV, Excel, Parquet, .rds, .rda, "
            ".sas7bdat, .xpt, .dta or .sav."
        )
    # macOS stores an accent apart from its letter, which would match nothing that is typed.
    text = unicodedata.normalize("NFC", text.removeprefix("\ufeff")).rstrip("\x1a")
    plain = len(text) == len(content) if content.isascii() else text.encode() == content
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's own way to state the separator.
    top = max(declared.end() if declared else 0, _after_lines(text, options.skip or 0))
    separator, sample = _best_sample(path, text, top, declared[1] if declared else _SEPARATORS)
    shape = None
    if may_be_spaced and not declared:
        shape = spaced.outline(_head(text, top), find_header=options.skip is None)
    if shape and _is_spaced(shape, separator, sample):
        cells = spaced.read_spaced(path, text[top:], text.count("\n", 0, top) + 1, shape)
        return _noting_code_page(cells, guessed)
    width = statistics.mode(len(row.cells) for row in sample)
    layout.check_width(path, width)
    titles = layout.header_row([row.cells for row in sample], width) if options.skip is None else 0
    header = _header(path, text, sample[titles:], width)
    start = sample[titles].end
    first_line = text.count("\n", 0, start) + 1
    end, notes = _notes_below(text, start, separator, len(header))
    rows = _rows(path, text[start:end], separator, len(header), first_line)
    if len(header) > 1 and all(name.startswith(" ") for name in header[1:]):
        # The separator is followed by a space throughout, which is then no part of a value.
        rows = [_unspaced(cells) for cells in rows]
        header = _unspaced(pa.array(header)).to_pylist()
        plain = False
    columns = [Column.of(name, cells) for name, cells in zip(header, rows, strict=True)]
    plain &= separator == "," and first_line == 2 and header == sample[0].cells
    # R takes a line of spaces for a row, where Arrow was told to pass over it.
    plain &= re.search(r"\n[ \t,]+(?:\n|\Z)", text) is None
    cells = Cells(str(path), columns, np.arange(len(rows[0])), separator, plain=plain)
    cells = _noting_code_page(cells, guessed)
    if notes:
        cells = cells.noting(f"skipped {layout.below(notes)}")
    return layout.tidied(cells, titles)


def _noting_code_page(cells: Cells, guessed: str | None) -> Cells:
    if guessed is None:
        return cells
    return cells.noting(
        f"read as {guessed} ({CODE_PAGE_NAMES[guessed]}). If names look wrong, give --encoding"
    )


def _head(text: str, top: int) -> str:
    """Enough lines to show a table's shape."""
    head = text[top : top + _SAMPLE_CHARACTERS]
    return head[: _after_lines(head, 3 * layout.SAMPLE_ROWS)]


def _is_spaced(shape: spaced.Outline, separator: str, sample: list[_Row]) -> bool:
    """Whether spaces part the columns. A comma in every row may be a decimal mark."""
    if any(spaced.has_in_header(shape, other) for other in ",;|"):
        return False
    regular_rows, width = _regularity(sample)
    if not regular_rows:
        return True
    has_header = any(len(row.cells) == width and _is_names(row.cells) for row in sample)
    return shape.width > width and not has_header and not spaced.has_in_header(shape, separator)


def _is_names(cells: list[str]) -> bool:
    return not any(layout.is_figure(word) for cell in cells for word in cell.split())


def _decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the code page if it had to be worked out."""
    try:
        named = encoding and codecs.lookup(encoding).name
        chosen = marked_encoding(content) or named or "utf-8"
        # What Windows calls Shift-JIS and Big5 has more characters than the standards.
        return content.decode({"shift_jis": "cp932", "big5": "cp950"}.get(chosen, chosen)), None
    except LookupError:
        raise InputError(f"{encoding} is not an encoding. Try cp1252, cp932 or big5.") from None
    except UnicodeDecodeError as error:
        place = error.start
    pages = [] if named or marked_encoding(content) else likely_code_pages(content)
    if len(pages) == 1:
        try:
            return content.decode(pages[0]), pages[0]
        except UnicodeDecodeError as error:
            place = error.start
            pages = []
    line = content.count(b"\n", 0, place) + 1
    choices = ", ".join(f"{page} ({CODE_PAGE_NAMES[page]})" for page in pages or CODE_PAGE_NAMES)
    raise InputError(
        f"{path}, line {line}: the text is not {chosen}. Save it as UTF-8, or name its encoding "
        f"with --encoding or in the recipe{'. It could be' if pages else ', such as'} {choices}."
    )


def _after_lines(text: str, count: int) -> int:
    place = 0
    for _ in range(min(count, len(text))):
        place = text.find("\n", place) + 1 or len(text)
    return place


def _best_sample(path: Path, text: str, top: int, separators: str) -> tuple[str, list[_Row]]:
    head = text[top : top + _SAMPLE_CHARACTERS]
    samples = {separator: _sample(head, top, separator) for separator in separators}
    separator = max(samples, key=lambda s: _regularity(samples[s]))
    if not samples[separator]:
        raise InputError(f"{path} is empty or is not a table. Check how it was exported.")
    return separator, samples[separator]


def _sample(head: str, top: int, separator: str) -> list[_Row]:
    """The first rows that hold anything, each with the place where it ends."""
    stream = io.StringIO(head)
    reader = csv.reader(iter(stream.readline, ""), delimiter=separator)
    rows = (_Row(row, top + stream.tell()) for row in reader if "".join(row).strip())
    sample = []
    try:
        for row in itertools.islice(rows, layout.SAMPLE_ROWS):
            sample.append(row)
    except csv.Error:
        pass  # An unclosed quote; reading the rows reports its line.
    return sample


def _regularity(rows: list[_Row]) -> tuple[int, int]:
    """How many rows share the commonest width, and that width. One column counts for nothing."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    width, count = widths.most_common(1)[0] if widths else (1, 0)
    return (count, width) if 2 * count >= len(rows) else (0, int(bool(rows)))


def _header(path: Path, text: str, rows: list[_Row], width: int) -> list[str]:
    header = rows[0].cells
    if len(header) == width - 1 and any(r.cells[-1].strip() for r in rows if len(r.cells) == width):
        # R's write.table() quotes the row names, and gives their column no header.
        if all(text.startswith('"', row.end) for row in rows[:-1]):
            return ["", *header]
        raise InputError(
            f"{path}: the header has {len(header)} names, but the rows have {width} values. Name "
            "the first column if it holds row names, or quote values that hold a separator."
        )
    while len(header) > width and not header[-1].strip():
        header = header[:-1]
    return header + [""] * (width - len(header))


def _notes_below(text: str, start: int, separator: str, width: int) -> tuple[int, list[str]]:
    """Where the rows end, and the lines of words that follow them."""
    end = len(text)
    place = len(text)
    notes: list[str] = []
    while width > 1 and len(notes) < layout.MOST_NOTES:
        begin = text.rfind("\n", start, place) + 1
        line = text[begin:place].strip() if begin else ""
        cells = line.split(separator)
        is_note = len(cells) < width and layout.is_note(cells, width) and line.count('"') % 2 == 0
        if not begin or (line.strip(f"{separator} ") and not is_note):
            break
        if line.strip(f"{separator} "):
            end = begin
            notes.insert(0, line)
        place = begin - 1
    return end, notes


def _unspaced(cells: pa.Array) -> pa.Array:
    """After a space, a quote does not open a quoted value, and so is still there."""
    return compute.replace_substring_regex(compute.utf8_ltrim(cells, " "), '^"(.*)"$', r"\1")


def _rows(path: Path, text: str, separator: str, width: int, first_line: int) -> list[pa.Array]:
    names = [str(k) for k in range(width)]
    if not text or text.isspace():
        return [pa.array([], pa.string())] * width

    def skip_if_blank(row: arrow_csv.InvalidRow) -> str:
        return "error" if row.text.replace(separator, "").strip() else "skip"

    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, invalid_row_handler=skip_if_blank
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        raise _ragged(path, text, separator, width, first_line) from None
    # Arrow lets a quote in the last column run to the end of the file, swallowing those rows.
    if text.count('"') % 2 and len(table) and "\n" in table.column(width - 1)[-1].as_py().strip():
        line = first_line + text.count("\n", 0, text.rindex('"'))
        raise InputError(f"{path}, line {line}: a quote is never closed. Close it or remove it.")
    return [column.combine_chunks() for column in table.columns]


def _ragged(path: Path, text: str, separator: str, width: int, first_line: int) -> InputError:
    reader = csv.reader(io.StringIO(text), delimiter=separator)
    line = first_line
    found = "a quote is never closed"
    try:
        for row in reader:
            if len(row) != width and "".join(row).strip():
                found = f"expected {width} values but found {len(row)}"
                break
            line = first_line + reader.line_num
    except csv.Error:
        pass  # The field grew past the csv module's limit, so its quote was never closed.
    return InputError(
        f"{path}, line {line}: {found}. Look for a missing value, a stray quote, or a separator "
        "inside unquoted text. If the header is further down, give --skip."
    )
