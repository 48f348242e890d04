"""A sheet's merged cells, whose value a workbook stores in their first cell alone."""

import io
import zipfile
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

from python_calamine import CalamineSheet

from harness.tables import layout

Rows = Sequence[Sequence[object]]
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Block(NamedTuple):
    """The rows and columns that one merged cell covers, counted from 0."""

    rows: range
    columns: range


def merged_blocks(content: bytes, sheet: CalamineSheet) -> list[Block] | None:
    """None if the format does not give them, as .xlsb does not."""
    if (ranges := sheet.merged_cell_ranges) is not None:
        return [
            Block(range(top, bottom + 1), range(left, right + 1))
            for (top, left), (bottom, right) in ranges
        ]
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" not in archive.namelist():
            return None
        return _open_document_blocks(archive.read("content.xml"), sheet.name)


def _open_document_blocks(document: bytes, name: str) -> list[Block]:
    """In .ods a cell gives its span, and a run of equal rows or cells is written once."""
    if b"-spanned" not in document:
        return []
    blocks = []
    row = 0
    is_chosen = False
    for event, element in ElementTree.iterparse(io.BytesIO(document), ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            is_chosen = element.get(f"{_TABLE}name") == name
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            if is_chosen:
                blocks += _blocks_in_row(element, row)
                row += _number(element, "rows-repeated")
            element.clear()
    return blocks


def _blocks_in_row(cells: ElementTree.Element, row: int) -> list[Block]:
    blocks = []
    column = 0
    for cell in cells:
        height = _number(cell, "rows-spanned")
        width = _number(cell, "columns-spanned")
        following = column + _number(cell, "columns-repeated")
        if height > 1 or width > 1:
            rows = range(row, row + height)
            blocks += [Block(rows, range(k, k + width)) for k in range(column, following)]
        column = following
    return blocks


def _number(element: ElementTree.Element, attribute: str) -> int:
    return int(element.get(f"{_TABLE}number-{attribute}", 1))


def header_rows(rows: Rows, top: int, blocks: Sequence[Block]) -> range:
    """The rows of a header that merged cells spread over more than the row `top`."""
    first = top
    last = top
    for block in blocks:
        if block.rows[-1] == top - 1 and _names_stand_beside(rows, block, top):
            first = min(first, top - 1)
        if top not in block.rows or not _text(rows, block.rows[0], block.columns[0]):
            continue
        first = min(first, block.rows[0])
        # The name of a group of columns has their own names below it.
        is_group = len(block.columns) > 1 and all(_text(rows, top + 1, k) for k in block.columns)
        bottom = max(block.rows[-1], top + 1) if is_group else block.rows[-1]
        if bottom < len(rows) and not any(map(_has_figure, rows[top + 1 : bottom + 1])):
            last = max(last, bottom)
    return range(first, last + 1)


def _names_stand_beside(rows: Rows, group: Block, top: int) -> bool:
    """Whether the row of a group's name also names columns that have no name in the row `top`."""
    others = (k for k in range(len(rows[top])) if k not in group.columns)
    return any(_text(rows, top - 1, k) and not _text(rows, top, k) for k in others)


def header_names(rows: Rows, top: int, header: range, blocks: Sequence[Block]) -> list[str]:
    """Each column's own name. Its group's goes before it only where it would not be unique."""
    groups = {
        column: _text(rows, block.rows[0], block.columns[0])
        for block in blocks
        if len(block.columns) > 1 and block.rows[0] in header[:-1] and header[-1] not in block.rows
        for column in block.columns
    }
    names = []
    for column in range(len(rows[top])):
        lowest = next(filter(None, (_text(rows, row, column) for row in reversed(header))), "")
        names.append(lowest if column in groups else _text(rows, top, column) or lowest)
    counts = Counter(names)
    return [
        f"{groups[k]} {name}" if k in groups and counts[name] > 1 else name
        for k, name in enumerate(names)
    ]


def filled_down(rows: Rows, first: int, blocks: Sequence[Block]) -> Rows:
    """The rows from `first` on, where each record has the value of the merged cells over it.

    An empty row or a subtotal under a merged year is no record, and does not become one.
    """
    tall = [
        block
        for block in blocks
        if block.rows[0] >= first and _text(rows, block.rows[0], block.columns[0])
    ]
    covered = {row for block in tall for row in block.rows[1 : len(rows)] if row < len(rows)}
    records = {row: list(rows[row]) for row in covered if _is_record(rows[row])}
    for block in tall:
        column = block.columns[0]
        for row in block.rows[1 : len(rows)]:
            if row in records:
                records[row][column] = rows[block.rows[0]][column]
    return [records.get(row, rows[row]) for row in range(first, len(rows))]


def _is_record(row: Sequence[object]) -> bool:
    first = next(filter(None, (str(cell).strip() for cell in row)), None)
    return first is not None and not layout.is_total(first)


def _has_figure(row: Sequence[object]) -> bool:
    return any(layout.is_figure(str(cell)) for cell in row)


def _text(rows: Rows, row: int, column: int) -> str:
    """A merged cell may reach beyond the cells that hold anything."""
    is_inside = row < len(rows) and column < len(rows[row])
    return layout.spelled(rows[row][column]).strip() if is_inside else ""
