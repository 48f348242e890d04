"""A column that is one column over another: the proportion of positive sets, or a catch rate."""

import itertools
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.audit.quantities import Figure, Quantity, exact
from harness.audit.relations import Check, relate
from harness.audit.sheets.roles import counts_sets, words
from harness.audit.sheets.sheet import Sheet

_SHARE = re.compile(r"pct|percent\w*|perc|prop\w*|frac\w*|ppos|ppt|share|coverage|freq\w*|rate")
_RATE = re.compile(r"\w*cpue|lpue|nominal|average|mean|avg|per|ratio")
_MODELLED = re.compile(r"est|estimated?|pred\w*|standardi[sz]ed|std|fitted|weighted|mean")
_POSITIVE = re.compile(r"n?pos|positives?|nonzero")
_NOT_OF_SETS = re.compile(r"total|all|n|no|num|number|of")
_MOST_COLUMNS = 24
_FEWEST_ROWS = 3


class _Form(NamedTuple):
    """`times` × numerator / denominator. A `complement` is what is left of the whole."""

    numerator: int
    denominator: int
    times: float
    complement: bool


def check_ratios(sheet: Sheet, errors: Collection[int]) -> Iterator[list[Check]]:
    """The checks on each column whose header says that it is a ratio, if two others give it.

    `errors` are the columns of standard errors, CVs and limits, which have checks of their own.
    """
    left_out = {sheet.key, *errors}
    numeric = [k for k, column in enumerate(sheet.numbers) if column and k not in left_out]
    bounds = {k: _bounds(sheet, k) for k in numeric[:_MOST_COLUMNS]}
    related: set[frozenset[int]] = set()
    for k in bounds:
        names = words(sheet.headers[k])
        is_share = any(map(_SHARE.fullmatch, names)) or all("%" in t for t in sheet.texts[k] if t)
        if not (is_share or any(map(_RATE.fullmatch, names))):
            continue
        form = _best_form(bounds, k, is_share)
        if form and (columns := frozenset({k, form.numerator, form.denominator})) not in related:
            related.add(columns)
            is_counted = is_share and not any(map(_MODELLED.fullmatch, names))
            yield list(_relations(sheet, k, form, "proportion" if is_counted else "ratio"))
    yield list(_positives(sheet, numeric, related))


def _bounds(sheet: Sheet, column: int) -> Floats:
    """The low and the high end of each cell, as two rows."""
    cells = [c.interval if c and c.interval.bounded else None for c in sheet.numbers[column] or ()]
    return np.array([(c.low, c.high) if c else (np.nan, np.nan) for c in cells]).T


def _best_form(bounds: dict[int, Floats], column: int, is_share: bool) -> _Form | None:
    """The form that holds in most rows, if that is over half of them, with varied values."""
    low, high = bounds[column]
    scales = (1, 100) if is_share else (1, 100, 1000, 10_000, 0.001)
    best = None
    most = 0
    for a, b in itertools.permutations(bounds.keys() - {column}, 2):
        divisor = np.where(bounds[b][0] > 0, bounds[b], np.nan)
        least = bounds[a][0] / divisor[1]
        greatest = bounds[a][1] / divisor[0]
        # A ratio of numbers with one or two digits would agree with almost anything.
        usable = (greatest - least < 0.3 * greatest) & np.isfinite(low)
        for times, complement in itertools.product(scales, (False, True) if is_share else (False,)):
            ends = (1 - greatest, 1 - least) if complement else (least, greatest)
            holds = usable & (times * ends[0] <= high) & (low <= times * ends[1])
            number = int(holds.sum())
            if number > most and 2 * number > usable.sum() and _varied(low[holds], usable.sum()):
                best = _Form(a, b, times, complement)
                most = number
    return best


def _varied(values: Floats, rows: int) -> bool:
    return len(set(values)) >= (_FEWEST_ROWS if rows > _FEWEST_ROWS else 2)


def _cells(sheet: Sheet, *columns: int) -> Iterator[tuple[Figure, ...]]:
    for cells in zip(*(sheet.numbers[k] or () for k in columns), strict=True):
        figures = tuple(cell for cell in cells if isinstance(cell, Figure))
        if len(figures) == len(cells):
            yield figures


def _relations(sheet: Sheet, column: int, form: _Form, check: str) -> Iterator[Check]:
    names = [sheet.headers[k] or f"column {k + 1}" for k in (column, *form[:2])]
    formula = f"{names[1]} over {names[2]}"
    if form.complement:
        formula = f"1 less {formula}"
    if form.times != 1:
        formula += f", times {form.times:,g}"
    for printed, part, whole in _cells(sheet, column, form.numerator, form.denominator):
        ratio: Quantity = exact(1) - part / whole if form.complement else part / whole
        if whole.interval.low > 0:
            value = ratio if form.times == 1 else form.times * ratio
            yield relate(check, printed, value, f"{names[0]} is {formula}.")


def _positives(sheet: Sheet, numeric: list[int], related: set[frozenset[int]]) -> Iterator[Check]:
    """With no proportion printed, positive sets still cannot outnumber sets."""
    counts = [k for k in numeric if counts_sets(sheet.headers[k])]
    names = {k: set(words(sheet.headers[k])) for k in counts}
    positive = [k for k in counts if any(map(_POSITIVE.fullmatch, names[k]))]
    if len(counts) != 2 or len(positive) != 1 or any(own.issuperset(counts) for own in related):
        return
    (whole,) = set(counts) - set(positive)
    units = [{w for w in names[k] if not _NOT_OF_SETS.fullmatch(w)} for k in (positive[0], whole)]
    if len(units[0]) == 1 or units[1] <= units[0]:
        for part, total in _cells(sheet, positive[0], whole):
            yield relate("positive-sets", part, total, "Positive sets are some of the sets.", "<=")
