"""Tables that were rearranged to fit the page, put back to one row for each year or model."""

import re
from collections.abc import Sequence
from dataclasses import replace

from harness.audit.extraction.raw import (
    Row,
    TypedTable,
    is_figures,
    is_missing,
    is_number,
    is_words,
    is_year,
)
from harness.audit.sheets.model_roles import possible_roles
from harness.audit.sheets.roles import BLOCK, index_role

_VALUE = r"[-−]?\d+(?:,\d{3})*(?:\.\d+)?%?"
_LIMITS = rf"[(\[]?({_VALUE}) ?(?:[-–—;]|, |,(?=\d+\.)|to) ?({_VALUE})[)\]]?"
_RANGE = re.compile(_LIMITS)
_WITH_RANGE = re.compile(rf"({_VALUE}) ?(?=[(\[]){_LIMITS}")
_WITH_SPREAD = re.compile(rf"({_VALUE}) ?(?:\(±? ?|± ?)({_VALUE})\)?")
_IN_BRACKETS = re.compile(rf"\(({_VALUE})\)")
_INTERVAL = re.compile(r"(?i)\bc\.?[il]s?\b|confidence|credible|interval|hpd|limits")
_SECOND_NAME = re.compile(r"(.*?) ?(?:\(±? ?([^()]*)\)|± ?(.*))")


def reshaped(table: TypedTable) -> TypedTable:
    return _split_cells(_unstacked(_transposed(_unfolded(table))))


def _unfolded(table: TypedTable) -> TypedTable:
    """Halves side by side, under the same headers, one after the other."""
    headers = table.headers
    for width in range(2, len(headers) // 2 + 1):
        if headers[0] and headers == headers[:width] * (len(headers) // width):
            starts = range(0, len(headers), width)
            rows = [replace(r, cells=r.cells[k : k + width]) for k in starts for r in table.rows]
            rows = [row for row in rows if row.filled]
            if len({row.cells[0] for row in rows}) > len(table.rows):
                return replace(table, headers=headers[:width], rows=rows)
    return table


def _transposed(table: TypedTable) -> TypedTable:
    """Years or models across the top, and what is measured down the side."""
    labels = [row.cells[0] for row in table.rows]
    across = table.headers[1:]
    if len(across) < 2 or not all(map(is_words, labels)) or len(set(labels)) < len(labels):
        return table
    by_year = all(map(is_year, across)) and any(map(index_role, labels))
    measures = [label for label in labels if set(possible_roles(label)) - {"term"}]
    is_headed = any(set(possible_roles(header)) - {"term"} for header in across)
    if not (by_year or (2 * len(measures) > len(labels) > 1 and not is_headed)):
        return table
    first = table.rows[0]
    rows = [
        replace(first, cells=(name, *(row.cells[k] for row in table.rows)))
        for k, name in enumerate(across, start=1)
    ]
    return replace(table, headers=("Year" if by_year else "Model", *labels), rows=rows)


def _unstacked(table: TypedTable) -> TypedTable:
    """A block for each measure, such as AIC and log-likelihood, with the models as its cells."""
    if table.headers[0] != BLOCK:
        return table
    blocks: dict[str, list[Row]] = {}
    for row in table.rows:
        blocks.setdefault(row.cells[0] or table.headers[1], []).append(row)
    first = next(iter(blocks.values()))
    labelling = [k for k in range(1, len(table.headers)) if _holds_labels(first, k)]
    labels = [[[row.cells[k] for k in labelling] for row in rows] for rows in blocks.values()]
    if not all(set(possible_roles(name)) - {"term"} for name in blocks) or any(
        own != labels[0] for own in labels
    ):
        return table
    rows = []
    label = [""] * len(labelling)
    for position, row in enumerate(first):
        label = [own or above for own, above in zip(labels[0][position], label, strict=True)]
        for k in range(1, len(table.headers)):
            values = [block[position].cells[k] for block in blocks.values()]
            if k not in labelling and any(map(is_number, values)):
                rows.append(replace(row, cells=(", ".join([*label, table.headers[k]]), *values)))
    return replace(table, headers=("Model", *blocks), rows=rows)


def _holds_labels(rows: Sequence[Row], column: int) -> bool:
    return any(row.cells[column] and not is_number(row.cells[column]) for row in rows)


def _split_cells(table: TypedTable) -> TypedTable:
    """A column for each number in cells such as `1.2 (0.3)` and `0.9-1.4`."""
    headers: list[str] = []
    columns: list[Sequence[str]] = []
    for k, header in enumerate(table.headers):
        cells = [row.cells[k] for row in table.rows]
        names, parts = _parts(header, cells) if k else ([header], [cells])
        headers += names
        columns += parts
    # One header over two columns of limits.
    for k in range(len(headers) - 1):
        is_pair = headers[k + 1] in (headers[k], "") and not index_role(headers[k])
        if is_pair and _INTERVAL.search(headers[k]) and any(map(is_number, columns[k + 1])):
            headers[k : k + 2] = [f"{headers[k]} lower", f"{headers[k]} upper"]
    pairs = zip(table.rows, zip(*columns, strict=True), strict=True)
    return replace(table, headers=tuple(headers), rows=[replace(r, cells=c) for r, c in pairs])


def _parts(header: str, cells: list[str]) -> tuple[list[str], Sequence[Sequence[str]]]:
    written = [cell for cell in cells if not is_missing(cell)]
    if not written or not all(map(is_figures, written[:2])):
        return [header], [cells]
    named = _SECOND_NAME.fullmatch(header)
    first = named[1] if named else header
    second = (named[2] or named[3] or "") if named else ""
    patterns = {
        _IN_BRACKETS: [header.strip("()")],
        _WITH_SPREAD: [first, second],
        _WITH_RANGE: [first, f"{second} lower".strip(), f"{second} upper".strip()],
    }
    if _INTERVAL.search(header):
        patterns[_RANGE] = [f"{header} lower", f"{header} upper"]
    for pattern, names in patterns.items():
        matches = [pattern.fullmatch(cell) for cell in cells]
        if 5 * sum(map(bool, matches)) >= 4 * len(written):
            rest = ("",) * (len(names) - 1)
            rows = [
                m.groups() if m else (cell, *rest) for m, cell in zip(matches, cells, strict=True)
            ]
            return names, list(zip(*rows, strict=True))
    return [header], [cells]
