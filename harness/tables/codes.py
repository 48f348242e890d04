"""Telling codes that look like numbers, such as the areas 7.1 and 7.10, from numbers.

A workbook says which cells are text, but people store catches as text too. So text stays text
where a number would lose something, or where the header speaks of codes.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import pyarrow as pa
from pyarrow import compute

from harness.data import vocabulary
from harness.data.headers import folded
from harness.data.names import make_name
from harness.data.numbers import NUMBER_PATTERN
from harness.data.vocabulary import Role
from harness.errors import listing
from harness.tables.layout import Cells, Column
from harness.tables.numerals import ABSENT, matches

# More distinct values than this are likelier measured than coded.
_FEW_VALUES = 30
# A leading zero, an ICES rectangle such as 31E5, or more digits than a double holds.
_NO_NUMBER = r"\s*(?:0[0-9]+(?:\.[0-9]+)?|[0-9]+[eE][0-9]+|[0-9]{16,})\s*"
_CODES = (
    vocabulary.VESSEL,
    vocabulary.GEAR,
    Role(
        words=(r"\b(id|code|type|class|station|site|port|fleet|flag|rectangle|block|trip)$",),
        unless=r"\b(per|by|catch|effort|hooks)\b",
    ),
)
_QUANTITIES = (
    vocabulary.YEAR,
    vocabulary.MONTH,
    vocabulary.QUARTER,
    vocabulary.DATE,
    vocabulary.LATITUDE,
    vocabulary.LONGITUDE,
    vocabulary.DEPTH,
    vocabulary.FLOATS,
    vocabulary.EFFORT,
    vocabulary.CATCH,
    Role(words=(r"\b(sst|temp\w*|cpue|length|speed|dd|week|hour|minutes?|min)\b",)),
)


def columns_named(headers: Sequence[str], names: Iterable[str]) -> set[int]:
    """The positions of the columns that answer to `names`. An exact match comes first."""
    found: set[int] = set()
    for name in names:
        exact = [k for k, header in enumerate(headers) if header == name]
        alike = [
            k
            for k, header in enumerate(headers)
            if folded(name) in (folded(header), folded(make_name(header)))
        ]
        found.update(exact or alike)
    return found


def with_codes_kept(cells: Cells, named: set[int]) -> Cells:
    """Marks the columns that stay text: those `named`, and a workbook's columns of codes."""
    is_careful = any(column.has_number_cells for column in cells.columns) and not any(
        column.has_numerals_as_text and _names_a_quantity(column.header) for column in cells.columns
    )
    columns = [
        _kept(column, is_workbook=not cells.separator, is_named=k in named, is_careful=is_careful)
        for k, column in enumerate(cells.columns)
    ]
    return replace(cells, columns=columns, plain=cells.plain and not named)


def _kept(column: Column, *, is_workbook: bool, is_named: bool, is_careful: bool) -> Column:
    """A sheet `is_careful` if it stores its quantities as numbers, so that text is meant."""
    if not is_workbook:
        return replace(column, is_text=is_named)
    if is_named:
        return _as_codes(column)
    if not column.has_numerals_as_text or _names_a_quantity(column.header):
        return column
    present = _present(column)
    if matches(present, "T|F").all():
        return _as_codes(column) if is_careful else column
    if _merging_pair(column):
        return _as_codes(column)
    if not matches(present, NUMBER_PATTERN).all():
        return column
    if matches(present, _NO_NUMBER).any():
        return _as_codes(column)
    is_measured = len(present) > _FEW_VALUES and matches(present, r".*\..*").any()
    is_meant = is_careful and not column.has_number_cells and not is_measured
    if is_meant and _names_codes(column.header):
        # As text, area 10 would come before area 2, and might become the base level.
        words = sorted(present.to_pylist())
        return replace(_as_codes(column), in_numeric_order=words != sorted(words, key=float))
    return column


def _as_codes(column: Column) -> Column:
    """An empty cell stays missing, as it is among numbers."""
    words = compute.if_else(matches(column.words, ABSENT), "NA", column.words)
    return replace(column, words=words, is_text=True)


def _present(column: Column) -> pa.Array:
    return column.words.filter(~matches(column.words, ABSENT))


def _names_codes(header: str) -> bool:
    if any(role.find([header]) for role in _CODES):
        return True
    return bool(vocabulary.AREA.find([header])) and not _names_a_quantity(header)


def _names_a_quantity(header: str) -> bool:
    if any(role.find([header]) for role in _CODES):
        return False
    return any(role.is_in(header) for role in _QUANTITIES)


def _merging_pair(column: Column) -> tuple[str, str] | None:
    """Two codes that are one number, as 7.1 and 7.10 are. Among measures that is no loss."""
    is_coded = _names_codes(column.header)
    if len(column.words) > _FEW_VALUES and not is_coded:
        return None
    present = compute.replace_substring(_present(column), ",", ".")
    if not matches(present, NUMBER_PATTERN).all():
        return None
    spellings: dict[float, str] = {}
    for word in present.to_pylist():
        # 3 and 3.0 differ only under a header that speaks of codes.
        spelling = word.strip() if is_coded else re.sub(r"\.0*$", "", word.strip())
        if (first := spellings.setdefault(float(word), spelling)) != spelling:
            return None if _names_a_quantity(column.header) else (first, spelling)
    return None


def possible_codes(cells: Cells, numeric: Sequence[bool]) -> list[str]:
    """Notes on the columns that may be either codes or numbers."""
    notes = [
        f"{cells.source}: {column.header} is stored as text, and is read as a factor. For its "
        "numbers, write as.numeric(as.character()) around it."
        for column in cells.columns
        if column.in_numeric_order
    ]
    from_text = []
    for column, is_numeric in zip(cells.columns, numeric, strict=True):
        if not is_numeric or not column.header:
            continue
        if pair := _merging_pair(column):
            notes.append(
                f"{cells.source}: in {column.header}, {pair[0]} and {pair[1]} are read as one "
                f"number. {_remedy(column.header)}"
            )
        elif _may_be_stored_codes(column):
            from_text.append(column.header)
    if from_text:
        notes.append(
            f"{cells.source}: the text in {listing(from_text)} is read as numbers. "
            + _remedy(from_text[0])
        )
    return notes


def _may_be_stored_codes(column: Column) -> bool:
    if not column.has_numerals_as_text or column.has_number_cells:
        return False
    is_few = len(column.words) <= _FEW_VALUES
    return _names_codes(column.header) or (is_few and not _names_a_quantity(column.header))


def _remedy(header: str) -> str:
    return f'If they are codes, give --text "{header}"; in a recipe, the key is text.'


def holds_the_code_na(column: Column, cells: Cells, missing: Sequence[str]) -> bool:
    """Whether a workbook's NA is a code like those beside it, as the North Atlantic is with SA.

    It is not if the sheet also writes NA for a missing number, or if NA is `missing`.
    """
    if cells.separator or "NA" in missing:
        return False
    words = set(column.words.to_pylist()) if len(column.words) <= _FEW_VALUES else set()
    others = words - {"NA", ""}
    if "NA" not in words or not others:
        return False
    among_numbers = (c for c in cells.columns if c.has_number_cells or c.has_numerals_as_text)
    if any(matches(c.words, "NA").any() for c in among_numbers):
        return False
    return all(re.fullmatch("[A-Z]{2}", word) for word in others)
