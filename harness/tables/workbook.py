"""A workbook's sheets as cells of text, which are then typed as a CSV file's would be."""

import io
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from harness.errors import InputError
from harness.files.reading import OLD_OFFICE_MARK, ZIP_MARK, chosen_part
from harness.tables import layout, merged
from harness.tables.layout import Cells, Column, spelled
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
        sheet = workbook.get_sheet_by_name(name)
        blocks = merged.merged_blocks(content, sheet)
        cells = sheet_cells(source, _rows(sheet), options.skip, blocks or ())
    if blocks is None and any(column.blank().any() for column in cells.columns):
        return cells.noting(
            "in this format a merged cell holds for its first row alone. If the empty cells are "
            "merged ones, save the file as .xlsx"
        )
    return cells


def _rows(sheet: CalamineSheet, most: int | None = None) -> Sequence[Sequence[object]]:
    return sheet.to_python(skip_empty_area=False, nrows=most) if sheet.height else []


def _sheets_with_data(workbook: CalamineWorkbook) -> list[str]:
    """Notes and lists of codes have at most one number in a row."""
    numbers = {}
    for sheet in workbook.sheets_metadata:
        if (sheet.typ, sheet.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible):
            rows = _rows(workbook.get_sheet_by_name(sheet.name), layout.SAMPLE_ROWS)
            counts = [sum(layout.is_figure(spelled(cell)) for cell in row) for row in rows]
            numbers[sheet.name] = max(counts, default=-1)
    enough = max(0, min(2, max(numbers.values(), default=0)))
    return [name for name, most in numbers.items() if most >= enough]


def sheet_cells(
    source: str,
    rows: Sequence[Sequence[object]],
    skip: int | None = None,
    blocks: Sequence[merged.Block] = (),
) -> Cells:
    """The table in a sheet's rows. Its `lines` are the sheet's own row numbers."""
    texts = ((k, list(map(spelled, rows[k]))) for k in range(skip or 0, len(rows)))
    filled = ((k, row) for k, row in texts if "".join(row).strip())
    sample = dict(itertools.islice(filled, layout.SAMPLE_ROWS))
    if not sample:
        raise InputError(f"{source} is empty. Check that the table was saved.")
    width = sum(any(cells) for cells in zip(*sample.values(), strict=True))
    top = list(sample)[layout.header_row(list(sample.values()), width) if skip is None else 0]
    header = merged.header_rows(rows, top, blocks)
    names = merged.header_names(rows, top, header, blocks)
    body = merged.filled_down(rows, header.stop, blocks)
    columns = [_column(name, [row[k] for row in body]) for k, name in enumerate(names)]
    titles = sum(line < header.start for line in sample)
    return layout.tidied(Cells(source, columns, np.arange(header.stop, len(rows)) + 1), titles)


def _column(header: str, cells: Sequence[object]) -> Column:
    texts = {cell.strip() for cell in cells if isinstance(cell, str)}
    return replace(
        Column.of(header, pa.array(map(spelled, cells), pa.string())),
        has_number_cells=any(type(cell) in (int, float) for cell in cells),
        has_stored_fractions=any(type(cell) is float and not cell.is_integer() for cell in cells),
        has_numerals_as_text=any(layout.is_figure(text) or text in ("T", "F") for text in texts),
    )
