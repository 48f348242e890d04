"""A CSV file or a workbook's sheets as rows of text."""

import io
import math
from dataclasses import dataclass
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from harness.audit.limits import MOST_COLUMNS, MOST_ROWS, TABLE_BYTES, limited_bytes
from harness.errors import InputError
from harness.files import marked_encoding, read_text
from harness.tables.delimited import read_delimited

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


@dataclass(frozen=True)
class Grid:
    """`rows` maps a line of the file, or a row of the sheet, to its cells."""

    source: str
    headers: tuple[str, ...]
    rows: dict[int, tuple[str, ...]]
    separator: str = ""
    sheet: str | None = None


def read_grids(path: Path, source: str) -> list[Grid]:
    content = limited_bytes(path, TABLE_BYTES, "table")
    is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    return _sheets(path, content, source) if is_workbook else [_delimited(path, content, source)]


def _check_size(path: Path, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS:
        raise InputError(
            f"{path} has {rows:,} rows and {columns:,} columns; the limits are {MOST_ROWS:,} and "
            f"{MOST_COLUMNS}. An audit takes a published table, not the data behind it."
        )


def _delimited(path: Path, content: bytes, source: str) -> Grid:
    try:
        encoding = marked_encoding(content)
        content.decode(encoding)
    except UnicodeDecodeError:
        encoding = "latin-1"  # Digits are the same in every code page, and only digits are judged.
    table = read_delimited(path, encoding)
    _check_size(path, *table.cells.shape)
    lines = read_text(path).split("\n")
    rows, number = {}, 0
    for cells in table.cells.itertuples(index=False, name=None):
        plain = [cell for cell in cells if cell.isascii() and '"' not in cell and "\n" not in cell]
        later = range(number + 1, len(lines))
        number = next((k for k in later if all(c in lines[k] for c in plain)), number + 1)
        rows[number + 1] = tuple(cell.strip() for cell in cells)
    return Grid(source, tuple(table.cells.columns), rows, table.separator)


def _sheets(path: Path, content: bytes, source: str) -> list[Grid]:
    grids = []
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            _check_size(path, sheet.total_height, sheet.total_width)
            cells = sheet.to_python(skip_empty_area=False) if sheet.height else []
            rows = {k: tuple(map(_text, row)) for k, row in enumerate(cells, start=1)}
            if grid := _below_header(rows, f"{source}, sheet {name}", name):
                grids.append(grid)
    except CalamineError as error:
        raise InputError(f"{path} cannot be read as a workbook ({error}). Save it again.") from None
    if not grids:
        raise InputError(f"{path} has no sheet with a header and rows. Check that it was saved.")
    return grids


def _text(cell: object) -> str:
    """A stored number's shortest spelling. Its trailing zeros are lost, which only widens it."""
    if isinstance(cell, float) and math.isfinite(cell):
        return f"{cell:.15g}"
    return " ".join(str(cell).split())


def _below_header(rows: dict[int, tuple[str, ...]], source: str, sheet: str) -> Grid | None:
    """A title or a note fills a cell or two; the header is the first row that fills most."""
    filled = {number: sum(map(bool, row)) for number, row in rows.items()}
    enough = max(2, max(filled.values(), default=0) / 2)
    start = next((number for number, size in filled.items() if size >= enough), None)
    body = {n: row for n, row in rows.items() if start and n > start and filled[n] > 1}
    if start is None or not body:
        return None
    kept = [k for k, name in enumerate(rows[start]) if name or any(r[k] for r in body.values())]
    cut = {number: tuple(row[k] for k in kept) for number, row in body.items()}
    return Grid(source, tuple(rows[start][k] for k in kept), cut, sheet=sheet)
