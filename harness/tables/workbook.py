"""A workbook's sheets as cells of text, which are then typed as a CSV file's would be."""

import datetime
import io
import itertools
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from harness.errors import InputError
from harness.files.reading import OLD_OFFICE_MARK, ZIP_MARK, chosen_part
from harness.tables import layout
from harness.tables.layout import Cells, Column
from harness.tables.options import ReadOptions


def is_workbook(content: bytes) -> bool:
    """Any other zip archive has been unpacked by now."""
    return content.startswith((ZIP_MARK, OLD_OFFICE_MARK))


@contextmanager
def opened(path: Path, content: bytes) -> Iterator[CalamineWorkbook]:
    try:
        yield CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again without a password, "
            "or save the table as CSV."
        ) from None


def read_workbook(path: Path, content: bytes, options: ReadOptions) -> Cells:
    """The sheet that is named, or else the only visible one with a table of numbers."""
    with opened(path, content) as workbook:
        names = workbook.sheet_names
        if options.sheet is None and len(names) > 1:
            names = _sheets_with_data(workbook) or names
        name = chosen_part(path, "sheet", names, options.sheet)
        source = f"{path}, sheet {name}" if len(workbook.sheet_names) > 1 else str(path)
        return sheet_cells(source, _rows(workbook, name), options.skip)


def _rows(
    workbook: CalamineWorkbook, name: str, most: int | None = None
) -> Sequence[Sequence[object]]:
    sheet = workbook.get_sheet_by_name(name)
    return sheet.to_python(skip_empty_area=False, nrows=most) if sheet.height else []


def _sheets_with_data(workbook: CalamineWorkbook) -> list[str]:
    """Notes and lists of codes have at most one number in a row."""
    numbers = {}
    for sheet in workbook.sheets_metadata:
        if (sheet.typ, sheet.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible):
            rows = _rows(workbook, sheet.name, layout.SAMPLE_ROWS)
            counts = [sum(layout.is_figure(_spelled(cell)) for cell in row) for row in rows]
            numbers[sheet.name] = max(counts, default=-1)
    enough = max(0, min(2, max(numbers.values(), default=0)))
    return [name for name, most in numbers.items() if most >= enough]


def sheet_cells(source: str, rows: Sequence[Sequence[object]], skip: int | None = None) -> Cells:
    """The table in a sheet's rows. Its `lines` are the sheet's own row numbers."""
    spelled = ((k, list(map(_spelled, rows[k]))) for k in range(skip or 0, len(rows)))
    filled = ((k, row) for k, row in spelled if "".join(row).strip())
    sample = dict(itertools.islice(filled, layout.SAMPLE_ROWS))
    if not sample:
        raise InputError(f"{source} is empty. Check that the table was saved.")
    width = sum(any(cells) for cells in zip(*sample.values(), strict=True))
    titles = layout.header_row(list(sample.values()), width) if skip is None else 0
    top = list(sample)[titles]
    columns = [
        _column(header, [row[k] for row in rows[top + 1 :]]) for k, header in enumerate(sample[top])
    ]
    return layout.tidied(Cells(source, columns, np.arange(top + 1, len(rows)) + 1), titles)


def _column(header: str, cells: Sequence[object]) -> Column:
    is_stored = any(type(cell) is float and not cell.is_integer() for cell in cells)
    return Column.of(header, pa.array(map(_spelled, cells), pa.string()), is_stored)


def _spelled(cell: object) -> str:
    if type(cell) is float:
        return repr(cell).removesuffix(".0")
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return unicodedata.normalize("NFC", str(cell))
