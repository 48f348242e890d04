"""How precise a column's numbers are, where their digits alone would mislead."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from harness.audit.intervals import Interval
from harness.audit.quantities import Figure, Quantity
from harness.audit.sheets.sheet import Sheet

# Three zeros where any digit could stand are chance once in a thousand.
_TELLING_ZEROS = 3
_FEWEST_PADDED = 6
_SMALLEST_P = re.compile(r"0?[.,]0+1|2(\.2+)?0*[eE]-16|1(\.0*)?[eE]-0?\d+")


def as_meant(sheet: Sheet, p_values: Collection[int]) -> Sheet:
    """With numbers as wide as their author rounded them: 12,400 may have three digits only."""
    columns = []
    for k, column in enumerate(sheet.numbers):
        figures = [cell for cell in column or () if isinstance(cell, Figure) and cell.printed]
        wider = _floors(figures) if k in p_values else _rounded(figures)
        if column and wider and k != sheet.key:
            column = tuple(_with(cell, wider) for cell in column)
        columns.append(column)
    return replace(sheet, numbers=tuple(columns))


def _with(cell: Quantity | None, wider: dict[Figure, Interval]) -> Quantity | None:
    return (
        replace(cell, interval=wider[cell]) if isinstance(cell, Figure) and cell in wider else cell
    )


def _floors(figures: Sequence[Figure]) -> dict[Figure, Interval]:
    """SAS prints any smaller p-value as 0.0001, and authors drop the < before R's 2.2e-16."""
    least = min((f.printed.value for f in figures if f.printed), default=0)
    floors = (f for f in figures if f.printed and f.printed.value == least)
    return {f: Interval(0, 1.02 * f.interval.high) for f in floors if _SMALLEST_P.fullmatch(f.text)}


def _rounded(figures: Sequence[Figure]) -> dict[Figure, Interval]:
    """Whole numbers cut to a few significant digits, or a column padded with zeros."""
    printed = {f: f.printed for f in figures if f.printed and f.printed.unit and f.printed.value}
    digits = {f: str(round(abs(p.value) / p.unit)) for f, p in printed.items()}
    if not digits:
        return {}
    padding = dict.fromkeys(digits, min(len(d) - len(d.rstrip("0")) for d in digits.values()))
    if len(set(digits.values())) < _FEWEST_PADDED:
        padding = dict.fromkeys(digits, 0)
    significant = max(2, *(len(text.rstrip("0")) for text in digits.values()))
    whole = {f: len(d) - significant for f, d in digits.items() if printed[f].unit == 1}
    if sum({digits[f]: max(zeros, 0) for f, zeros in whole.items()}.values()) >= _TELLING_ZEROS:
        padding |= {f: max(zeros, padding[f]) for f, zeros in whole.items()}
    return {
        f: Interval(p.value, p.value).widened(p.unit * 10 ** padding[f] / 2)
        for f, p in printed.items()
        if padding[f]
    }
