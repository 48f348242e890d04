"""Numbers as people write them, respelled as R reads them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from pyarrow import compute

from harness.arrays import Flags
from harness.data.numbers import NUMBER_PATTERN
from harness.errors import InputError
from harness.tables.layout import Cells, Column, flags
from harness.tables.options import ReadOptions

# An empty cell, NA, or the dot of SAS.
ABSENT = r"\s*(?:NA|\.)?\s*"
_OTHER = {".": ",", ",": "."}
_FULL_WIDTH = {chr(ord(c) + 0xFEE0): c for c in "0123456789+-.,"}
_SIGNS = str.maketrans(
    dict.fromkeys("−–‐‑", "-") | dict.fromkeys("\u00a0\u202f\u2009\u3000", " ") | _FULL_WIDTH
)
_NOT_PLAIN = rf"^[\s0-9.,+’'eE{''.join(map(chr, _SIGNS))}-]*[^\x00-\x7f][^a-df-zA-DF-Z]*$"
_GROUPED = r"\s*[-+]?[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?\s*"
_SPELLINGS = {
    ".": NUMBER_PATTERN + "|" + _GROUPED.format(mark=".", other=","),
    ",": NUMBER_PATTERN.replace(r"\.", ",") + "|" + _GROUPED.format(mark=",", other="."),
}
# A column is one of numbers, with a few stray words, if this share of its values are numbers.
_MOST = 0.9


def matches(words: pa.Array, pattern: str) -> Flags:
    return flags(compute.match_substring_regex(words, f"^(?:{pattern})$"))


@dataclass(frozen=True, eq=False)
class _Reading:
    """A column's `words` with plain signs, and those that are numbers under each decimal mark.

    `marks` are the decimal marks that read the most: none if the column is not one of numbers, and
    both if it does not tell.
    """

    column: Column
    words: pa.Array
    numbers: dict[str, Flags]
    marks: tuple[str, ...]

    def first_with(self, mark: str) -> int | None:
        """The first word that is a number and holds this mark."""
        found = flags(compute.match_substring(self.words, mark)) & self.numbers[self.marks[0]]
        return int(found.argmax()) if found.any() else None


def respelled(cells: Cells, options: ReadOptions) -> Cells:
    """The cells with decimal points, no thousands separators, and `NA` for SAS's `.`."""
    readings = [_reading(column, cells.separator) for column in cells.columns]
    shown = {
        r.marks[0]
        for r in readings
        if len(r.marks) == 1
        and not r.column.has_stored_fractions
        and any(r.first_with(mark) is not None for mark in _OTHER)
    }
    if cells.separator == "," and "." in shown and options.decimal != ",":
        # Between commas and beside decimal points, "1,2" is a list of codes.
        readings = [replace(r, marks=()) if r.marks == (",",) else r for r in readings]
        shown = {"."}
    columns = [
        _plain(r, _mark(cells, r, options.decimal, shown)) if r.marks else r.column
        for r in readings
    ]
    return replace(cells, columns=columns, plain=cells.plain and _same(columns, cells.columns))


def _same(columns: Sequence[Column], others: Sequence[Column]) -> bool:
    return all(a.words.equals(b.words) for a, b in zip(columns, others, strict=True))


def _reading(column: Column, separator: str) -> _Reading:
    words = column.words
    if column.is_text:
        return _Reading(column, words, {}, ())
    if (odd := matches(words, _NOT_PLAIN)).any():
        plain = [word.translate(_SIGNS) for word in words.filter(odd).to_pylist()]
        words = compute.replace_with_mask(words, odd, pa.array(plain, pa.string()))
    rows = np.bincount(column.codes, minlength=len(words))
    rows[matches(words, ABSENT)] = 0
    numbers = {mark: matches(words, pattern) for mark, pattern in _SPELLINGS.items()}
    has_comma = (flags(compute.match_substring(words, ",")) & (numbers["."] | numbers[","])).any()
    if column.has_stored_fractions or (separator == "," and not has_comma):
        del numbers[","]
    counts = {mark: int(rows[found].sum()) for mark, found in numbers.items()}
    best = max(counts.values())
    is_numeric = best >= _MOST * rows.sum() or best >= max(2, rows.sum() - 1)
    marks = tuple(mark for mark, count in counts.items() if count == best and is_numeric)
    return _Reading(column, words, numbers, marks)


def _mark(cells: Cells, reading: _Reading, given: str | None, shown: set[str]) -> str:
    """`4,700` is a thousand times off if misread, so something must say which mark is decimal."""
    if len(reading.marks) == 1:
        return reading.marks[0]
    comma = reading.first_with(",")
    point = reading.first_with(".")
    word = point if comma is None else comma
    if given or word is None:
        return given or "."
    if len(shown) == 1:
        return next(iter(shown))
    if comma is None and cells.separator != ";":
        return "."
    row = int((reading.column.codes == word).argmax())
    text = reading.words[word].as_py().strip()
    mark = "." if comma is None else ","
    raise InputError(
        f"{cells.source}, row {row + 1}: in {reading.column.header}, {text} could have decimals or "
        f'thousands. Give --decimal "{_OTHER[mark]}" if it is {text.replace(mark, "")}, or else '
        f'--decimal "{mark}"; in a recipe, the key is decimal.'
    )


def _plain(reading: _Reading, mark: str) -> Column:
    words = reading.words
    if mark == "," or matches(words, r".*[0-9][, '’][0-9].*").any():
        words = compute.replace_substring_regex(words, rf"[{_OTHER[mark]}\s'’]", "")
        words = compute.replace_substring(words, mark, ".")
    words = compute.if_else(reading.numbers[mark], words, reading.column.words)
    return replace(
        reading.column, words=compute.if_else(matches(reading.words, r"\s*\.\s*"), "NA", words)
    )
