"""Values that stand for missing, such as -999 or n/a. Each column is judged by its own values."""

import re
from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, Integers
from harness.cpue.groups import levels_of
from harness.data.table import Table, is_word
from harness.data.values import Numeric, Text, as_text
from harness.errors import InputError, counted, listing
from harness.formula.deparse import quote_name
from harness.formula.vectors import as_numeric
from harness.starter import r_text
from harness.starter.draft import Draft
from harness.starter.wishes import Answer, QuestionError

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9999999, 99999999]
_NEGATIVE = [-1, -9, -9.9, -9.99, -88, -888, -8888, -998, -9998, *(-nines for nines in _NINES)]
_WORDS = re.compile(
    r"|[-–—.?*]+|#?n[./]?a\.?|n[./]?d\.?|nan|null|missing|unk|unknown|no data|not recorded"
    r"|-9+(\.[09]+)?"
)
# A position is far from the others if it is this many degrees from the nearest.
_FAR = 10
_NEIGHBOURS = 10
_FEW_WORDS = 5


def is_missing_word(word: str) -> bool:
    return _WORDS.fullmatch(word.strip().casefold()) is not None


def known_words(table: Table, name: str) -> list[str]:
    """The levels of a column of text, but for those that mean missing. Numbers have none."""
    if not isinstance(table.column(name), Text):
        return []
    return [word for word in levels_of(table, name, "C").levels if not is_missing_word(word)]


def numbers_in(table: Table, name: str) -> Floats:
    """A number for each row. A factor gives its labels, and a word gives NaN."""
    value = table.column(name)
    return as_numeric(as_text(value) if isinstance(value, Text) else value).values


def codes_among(x: Floats, is_position: bool = False, is_label: bool = False) -> list[float]:
    """The usual codes for missing that occur in `x` and are out of place there, and infinities.

    A position may be negative whatever the others are. Labels, such as areas, follow no pattern.
    """
    distinct, counts = np.unique(x[np.isfinite(x)], return_counts=True)
    is_suspect = np.isin(distinct, [*_NINES, *_NEGATIVE])
    if is_position:
        is_suspect &= distinct != -1
    others = distinct[~is_suspect]
    found: list[float] = np.unique(x[np.isinf(x)]).tolist()
    if len(others) == 0:
        return found
    for code, count in zip(distinct[is_suspect], counts[is_suspect], strict=True):
        if is_position or others[0] < 0:
            is_code = _is_far(code, others)
        elif code < 0:
            is_code = True
        else:
            # One catch of 99 may well be twice the next.
            is_code = code > 2 * others[-1] and (code >= 999 or count >= 3 or is_label)
        if not is_code and not is_label and (is_position or code >= 999):
            is_usual = count > 0.3 * counts.sum()
            is_code = not is_usual and _breaks_pattern(code, count, others, counts[~is_suspect])
        if is_code:
            found.append(float(code))
    return found


def _is_far(code: float, others: Floats) -> bool:
    usual_gap = np.quantile(np.diff(others), 0.9) if len(others) > 1 else 0
    return bool(np.abs(others - code).min() > max(_FAR, 3 * usual_gap))


def _breaks_pattern(code: float, count: int, others: Floats, counts: Integers) -> bool:
    """Whether a value is off the grid that all others lie on, or far commoner than those nearby."""
    if count < 3 or len(others) < 4:
        return False
    step = np.diff(others).min()
    places = (np.append(others, code) - others[0]) / step
    on_grid = np.abs(places - places.round()) < 1e-6
    if step >= 1 and on_grid[:-1].all() and not on_grid[-1]:
        return True
    distance = np.abs(others - code)
    nearby = np.argsort(distance)[:_NEIGHBOURS]
    # People round, so a whole degree is fairly compared with the whole degrees beside it.
    rounded = np.flatnonzero((others % 1 == 0) & (distance <= 3))
    return bool(count > 5 * counts[np.union1d(nearby, rounded)].max())


def make_numeric(draft: Draft, name: str) -> None:
    """A factor of numbers, or numbers among such words as n/a, becomes a column of numbers."""
    if isinstance(draft.table.column(name), Text):
        _refuse_words(draft.table, name)
        words = [word for word in levels_of(draft.table, name).levels if is_word(word)]
        note = f"{name} as numbers."
        if words:
            note += f" These are taken for missing: {listing(map(r_text.string, words))}."
            draft.notes.changes.append(f"{listing(words)} in {name} is missing")
        draft.derive(note, name, f"as.numeric({r_text.words(draft.table, name)})")


def clear_codes(draft: Draft, name: str, is_position: bool = False) -> None:
    """Make a column into numbers, with NA in place of every code for missing."""
    make_numeric(draft, name)
    if codes := codes_among(numbers_in(draft.table, name), is_position):
        rows = np.isin(numbers_in(draft.table, name), codes).sum()
        written = [r_text.number(code) for code in codes]
        make_missing(draft, name, written, f"a code for missing ({rows:,} of the rows)")


def make_missing(draft: Draft, name: str, values: Sequence[str], taken_for: str) -> None:
    """A step that puts NA in place of these values of a column."""
    test = r_text.is_among(draft.table, name, values)
    is_number = isinstance(draft.table.column(name), Numeric)
    others = quote_name(name) if is_number else r_text.words(draft.table, name)
    note = f"In {name}, {listing(values)} is taken for {taken_for}."
    draft.derive(note, name, f"ifelse({test}, NA, {others})")
    draft.notes.changes.append(f"{listing(values)} in {name} is missing")


def _refuse_words(table: Table, name: str) -> None:
    column = levels_of(table, name)
    words = [word for word in column.levels if is_word(word) and not is_missing_word(word)]
    if not words:
        return
    unknown = set(words)
    rows = np.flatnonzero(column.mapped(lambda word: word in unknown) == 1)
    finding = (
        f"{table.place(rows[0])}: {name} is {table.cell(name, rows[0])}, which is not a number "
        f"({counted(len(rows), 'row')} in all)."
    )
    if len(words) > _FEW_WORDS:
        raise InputError(f"{finding} Write plain numbers there, and NA where one is missing.")
    raise QuestionError(
        f"{finding} Correct it, or name it with --missing.",
        [Answer(f"To take {listing(words)} for missing", "--missing", [w.strip() for w in words])],
    )


def missing_levels(table: Table, name: str) -> list[str]:
    """The levels of a factor that only say that its value is not known."""
    value = table.column(name)
    if isinstance(value, Numeric):
        codes = codes_among(value.values, is_label=True)
        return [r_text.number(code) for code in codes]
    return [level for level in levels_of(table, name).levels if is_missing_word(level)]
