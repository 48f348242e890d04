"""A delimited text file as cells of text, with its encoding, separator and header worked out."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from harness.errors import InputError, counted
from harness.files import marked_encoding, read_bytes

_SEPARATORS = ",\t;|"
_SAMPLE_ROWS = 200
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF",
    b"RDX": "an R data file",
    b"X\n\0": "an R data file",
}


@dataclass(frozen=True, eq=False)
class Delimited:
    """A file's cells. `plain` says that R's `read.csv` would see the same cells.

    `skipped` tells of each line that was passed over.
    """

    cells: pd.DataFrame
    separator: str
    plain: bool
    skipped: tuple[str, ...]


def read_cells(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """Every cell as the text that the file holds, under the file's headers."""
    return read_delimited(path, encoding).cells


def read_delimited(path: Path, encoding: str | None = None) -> Delimited:
    content = read_bytes(path)
    text = _decode(path, content, encoding)
    plain = text.encode() == content
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's own way to state the separator.
    body = text[declared.end() :] if declared else text
    separator, header, start = _layout(path, body, declared.group(1) if declared else _SEPARATORS)
    first_line = text.count("\n", 0, len(text) - len(body) + start) + 1
    rows = _rows(path, body[start:], separator, len(header), first_line)
    cells = _without_padding(rows, header)
    if cells.empty:
        raise InputError(f"{path} has a header but no rows. Check how it was exported.")
    plain &= separator == "," and first_line == 2 and cells.shape == rows.shape
    skipped = []
    above = sum(bool(line.strip(f'{separator}" ')) for line in body[:start].splitlines())
    if titles := above - 1 - sum(name.count("\n") for name in header):
        skipped.append(f"{path}: skipped {counted(titles, 'line')} above the header.")
    if empty := len(rows) - len(cells):
        skipped.append(f"{path}: skipped {counted(empty, 'empty row')}.")
    return Delimited(cells, separator, plain and list(cells.columns) == header, tuple(skipped))


def _decode(path: Path, content: bytes, encoding: str | None) -> str:
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"{path} is {kind}, which cannot be read as data. Save it as CSV.")
    try:
        chosen = codecs.lookup(encoding or marked_encoding(content)).name
        text = content.decode(chosen)
    except LookupError:
        raise InputError(f"{encoding} is not an encoding. Try cp1252, cp932 or big5.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is not {chosen}. Save it as UTF-8, or name its "
            "encoding with --encoding or in the recipe: cp1252 (Western), cp932 (Shift-JIS), big5."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save the table as CSV.")
    return text.removeprefix("\ufeff")


def _layout(path: Path, text: str, separators: str) -> tuple[str, list[str], int]:
    """The separator, the header, and the place in `text` where the rows begin."""
    samples = {separator: _sample(text, separator) for separator in separators}
    if not any(samples.values()):
        raise InputError(f"{path} is empty or is not a table. Check how it was exported.")
    separator = max(samples, key=lambda s: _regularity([row for row, _ in samples[s]]))
    sample = samples[separator]
    width = Counter(len(row) for row, _ in sample).most_common(1)[0][0]
    # A title above the table fills one or two cells; a header fills most of them.
    filled = [sum(bool(cell.strip()) for cell in row) for row, _ in sample]
    enough = max(min(2, max(filled)), max(filled) / 2)
    header, start = next(
        (row, end)
        for (row, end), n in zip(sample, filled, strict=True)
        if n >= enough or (n == width - 1 and not row[0].strip())
    )
    if len(header) == width - 1 and any(row[-1].strip() for row, _ in sample if len(row) == width):
        raise InputError(
            f"{path}: the header has {len(header)} names, but the rows have {width} values. Name "
            "the first column if it holds row names, or quote values that hold a separator."
        )
    return separator, header + [""] * (width - len(header)), start


def _sample(text: str, separator: str) -> list[tuple[list[str], int]]:
    """The first rows that hold anything, each with the place where it ends."""
    stream = io.StringIO(text[:5_000_000])
    reader = csv.reader(iter(stream.readline, ""), delimiter=separator)
    rows = ((row, stream.tell()) for row in reader if "".join(row).strip())
    sample = []
    try:
        for entry in itertools.islice(rows, _SAMPLE_ROWS):
            sample.append(entry)
    except csv.Error:
        pass  # An unclosed quote; reading the rows reports its line.
    return sample


def _regularity(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows share the commonest width, and that width. One column counts for nothing."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    width, count = widths.most_common(1)[0] if widths else (1, 0)
    return (count, width) if 2 * count >= len(rows) else (0, 1)


def _rows(path: Path, text: str, separator: str, width: int, first_line: int) -> pd.DataFrame:
    names = [str(k) for k in range(width)]
    if not text.strip():
        return pd.DataFrame(columns=names, dtype=str)

    def skip_if_blank(row: arrow_csv.InvalidRow) -> str:
        return "error" if row.text.replace(separator, "").strip() else "skip"

    try:
        table = arrow_csv.read_csv(
            io.BytesIO(text.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, invalid_row_handler=skip_if_blank
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        raise _ragged(path, text, separator, width, first_line) from None
    # Arrow lets a quote in the last column run to the end of the file, swallowing those rows.
    if text.count('"') % 2 and "\n" in table.column(width - 1)[-1].as_py().strip():
        line = first_line + text.count("\n", 0, text.rindex('"'))
        raise InputError(f"{path}, line {line}: a quote is never closed. Close it or remove it.")
    return table.to_pandas()


def _ragged(path: Path, text: str, separator: str, width: int, first_line: int) -> InputError:
    reader = csv.reader(io.StringIO(text), delimiter=separator)
    line, found = first_line, "a quote is never closed"
    try:
        for row in reader:
            if len(row) != width and "".join(row).strip():
                found = f"expected {width} values but found {len(row)}"
                break
            line = first_line + reader.line_num
    except csv.Error:
        pass  # The field grew past the csv module's limit, so its quote was never closed.
    return InputError(
        f"{path}, line {line}: {found}. Look for a missing value, a stray quote, "
        "a separator inside unquoted text, or a note below the table."
    )


def _without_padding(rows: pd.DataFrame, header: list[str]) -> pd.DataFrame:
    """Drop the empty rows and the unnamed, empty columns that spreadsheets export."""
    blank = rows.apply(lambda column: column.str.strip() == "").to_numpy(dtype=bool)
    names = [" ".join(name.split()) if "\n" in name else name.strip() for name in header]
    kept = [k for k, name in enumerate(names) if name or not blank[:, k].all()]
    cells = rows.iloc[~blank.all(axis=1), kept].reset_index(drop=True)
    if len(header) > 1 and all(name.startswith(" ") for name in header[1:]):
        # The separator is followed by a space throughout, which is then no part of a value.
        cells = cells.apply(lambda column: column.str.lstrip(" "))
    return cells.set_axis([names[k] for k in kept], axis=1)
