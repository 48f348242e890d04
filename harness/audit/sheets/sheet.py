"""A grid of text as figures, with the cells that its owner has restored."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from harness.audit.findings import Finding, Verdict, remark
from harness.audit.quantities import Figure, Place, Quantity, count, figure, unreadable
from harness.audit.sheets import cells
from harness.audit.sheets.grids import CellGrid

# A value stored in full still carries the rounding error of the program that computed it.
_FLOAT_ERROR = 1e-11


@dataclass(frozen=True)
class Restoration:
    value: str
    evidence: str


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns are by position. `numbers` is None for a column of words, and for an empty cell."""

    place: Place
    headers: tuple[str, ...]
    key: int
    lines: tuple[int, ...]
    texts: tuple[tuple[str, ...], ...]
    numbers: tuple[tuple[Quantity | None, ...] | None, ...]
    damage: tuple[Finding, ...] = ()

    @property
    def keys(self) -> tuple[str, ...]:
        return self.texts[self.key]

    @property
    def figures(self) -> list[Figure]:
        """The printed numbers, leaving out the years or other keys that name the rows."""
        columns = (column for k, column in enumerate(self.numbers) if k != self.key)
        return [cell for column in columns for cell in column or () if isinstance(cell, Figure)]

    def figure_at(self, row: int, column: int) -> Figure | None:
        numbers = self.numbers[column]
        cell = numbers[row] if numbers else None
        return cell if isinstance(cell, Figure) else None

    def place_at(self, row: int, column: int) -> Place:
        spot = _spot(self.place.subject, self.keys[row], self.headers[column])
        return Place(self.place.source, self.lines[row], spot, column)


def _spot(table: str, row: str, column: str) -> str:
    return ", ".join(filter(None, [table, row, column]))


def build_sheet(
    grid: CellGrid,
    name: str,
    key: int = 0,
    counts: Collection[int] = (),
    restored: Mapping[tuple[int, int], Restoration] | None = None,
) -> Sheet:
    """`counts` are the columns that were never rounded. `restored` is by row and column."""
    restored = restored or {}
    lines = tuple(grid.rows)
    extracted = list(zip(*grid.rows.values(), strict=True))
    texts = tuple(
        tuple(restored[r, k].value if (r, k) in restored else text for r, text in enumerate(column))
        for k, column in enumerate(extracted)
    )
    mark = cells.decimal_mark((text for column in texts for text in column), grid.separator)

    def place(row: int, column: int) -> Place:
        spot = _spot(name, texts[key][row], grid.headers[column])
        return Place(grid.source, lines[row], spot, column)

    def number(row: int, column: int) -> Figure | None:
        text = texts[column][row]
        at = place(row, column)
        printed = cells.read_cell(text, lines[row], mark)
        if printed is None or (mark == "." and cells.is_ambiguous(text, texts[column])):
            return None if cells.is_empty(text) else unreadable(text, at)
        before = extracted[column][row] if (row, column) in restored else None
        if (column in counts or column == key) and printed.unit == 1:
            return replace(count(printed, at), extracted=before)
        error = _FLOAT_ERROR * abs(printed.value)
        margin = error if error > printed.unit / 100 > 0 else 0.0
        return replace(figure(printed, at, margin), extracted=before, typed=True)

    numbers = tuple(
        _if_numeric(tuple(number(row, k) for row in range(len(lines)))) for k in range(len(texts))
    )
    damage = [
        remark("restored", Verdict.DAMAGED, place(r, k), fix.evidence, extracted[k][r], fix.value)
        for (r, k), fix in restored.items()
    ]
    damage += _unreadable(column for k, column in enumerate(numbers) if k != key)
    at = Place(grid.source, lines[0], name)
    return Sheet(at, grid.headers, key, lines, texts, numbers, tuple(damage))


def _if_numeric(column: tuple[Figure | None, ...]) -> tuple[Figure | None, ...] | None:
    readable = [cell.printed is not None for cell in column if cell]
    return column if 2 * sum(readable) >= len(readable) and any(readable) else None


def _unreadable(columns: Iterator[tuple[Figure | None, ...] | None]) -> Iterator[Finding]:
    note = (
        "It is not a number as its column writes them. Correct it, or restore it in a claims file."
    )
    for column in columns:
        for cell in column or ():
            if cell and cell.printed is None:
                yield remark("cell", Verdict.DAMAGED, cell.place, note, cell.text)
