"""A CSV file or a workbook's sheets as rows of text."""

from dataclasses import dataclass
from pathlib import Path

from harness.audit.limits import MOST_COLUMNS, MOST_ROWS, TABLE_BYTES
from harness.errors import InputError
from harness.files.reading import as_text, read_bytes
from harness.tables.delimited import read_delimited
from harness.tables.options import NO_OPTIONS
from harness.tables.workbook import is_workbook, opened, sheet_cells

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


@dataclass(frozen=True)
class CellGrid:
    """`rows` maps a line of the file, or a row of the sheet, to its cells."""

    source: str
    headers: tuple[str, ...]
    rows: dict[int, tuple[str, ...]]
    separator: str = ""
    sheet: str | None = None


def read_grids(path: Path, source: str) -> list[CellGrid]:
    is_packed = path.suffix.lower() in WORKBOOK_SUFFIXES
    # A workbook's XML is many times the size of its cells.
    content = read_bytes(path, TABLE_BYTES * (10 if is_packed else 1), "table")
    return (_sheets if is_packed or is_workbook(content) else _delimited)(path, content, source)


def _check_size(path: Path, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS:
        raise InputError(
            f"{path} has {rows:,} rows and {columns:,} columns; the limits are {MOST_ROWS:,} and "
            f"{MOST_COLUMNS}. An audit takes a published table, not the data behind it."
        )


def _delimited(path: Path, content: bytes, source: str) -> list[CellGrid]:
    # Digits are the same in every code page, and only digits are judged, so none is refused.
    text, _ = as_text(path, content)
    table = read_delimited(path, text.encode(), NO_OPTIONS)
    _check_size(path, len(table.lines), len(table.columns))
    lines = text.split("\n")
    rows = {}
    number = 0
    for cells in map(table.row, range(len(table.lines))):
        plain = [cell for cell in cells if cell.isascii() and '"' not in cell and "\n" not in cell]
        later = range(number + 1, len(lines))
        number = next((k for k in later if all(c in lines[k] for c in plain)), number + 1)
        rows[number + 1] = tuple(cells)
    return [CellGrid(source, tuple(table.headers), rows, table.separator)]


def _sheets(path: Path, content: bytes, source: str) -> list[CellGrid]:
    grids = []
    with opened(path, content) as workbook:
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            _check_size(path, sheet.total_height, sheet.total_width)
            cells = sheet.to_python(skip_empty_area=False) if sheet.height else []
            if grid := _grid([list(map(_text, row)) for row in cells], source, name):
                grids.append(grid)
    if not grids:
        raise InputError(f"{path} has no sheet with a header and rows. Check that it was saved.")
    return grids


def _text(cell: object) -> str:
    """A stored number to the digits that Excel shows. Losing trailing zeros only widens it."""
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split())


def _grid(cells: list[list[str]], source: str, sheet: str) -> CellGrid | None:
    """A row with one cell is a heading within the table, or a note."""
    if sum(sum(map(bool, row)) > 1 for row in cells) < 2:
        return None
    table = sheet_cells(f"{source}, sheet {sheet}", cells)
    rows = {int(line): tuple(table.row(k)) for k, line in enumerate(table.lines)}
    body = {line: row for line, row in rows.items() if sum(map(bool, row)) > 1}
    return CellGrid(table.source, tuple(table.headers), body, sheet=sheet) if body else None
