"""Mending the levels of a factor, so that no one of them costs the model the whole factor."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from harness.arrays import Flags
from harness.cpue.groups import grouped, levels_of
from harness.data.table import Table
from harness.data.values import Text
from harness.errors import counted, listing
from harness.formula.deparse import quote_name
from harness.starter import design, r_text
from harness.starter.codes import missing_levels
from harness.starter.draft import Draft

# A level is rare if it has fewer rows than this, and less than this share of them.
_ENOUGH_ROWS = 10
_ENOUGH_SHARE = 0.02
_ENOUGH_CATCHES = 3
# Rows are dropped for a factor's sake only up to this share of all, and this share of any year.
FEW_ROWS = 0.05
_FEW_OF_A_YEAR = 0.5
_UNKNOWN = "unknown"
_OTHER = "other"


def rows_with(table: Table, name: str, levels: Sequence[str]) -> Flags:
    wanted = set(levels)
    return levels_of(table, name).mapped(lambda level: level in wanted) == 1


def gaps(table: Table, name: str) -> Flags:
    return table.column(name).missing() | rows_with(table, name, missing_levels(table, name))


def merge(
    draft: Draft, note: str, name: str, levels: Sequence[str], into: str, new_name: str = ""
) -> None:
    test = r_text.is_among(draft.table, name, levels)
    _recode(draft, note, name, test, into, new_name or name)


def _recode(draft: Draft, note: str, name: str, test: str, into: str, new_name: str) -> None:
    words = r_text.words(draft.table, name)
    draft.derive(note, new_name, f"factor(ifelse({test}, {r_text.string(into)}, {words}))")


def _can_spare(draft: Draft, rows: Flags) -> bool:
    years, _ = grouped(draft.table, [draft.columns.year])
    worst = (np.bincount(years, rows) / np.bincount(years)).max()
    return bool(rows.mean() <= FEW_ROWS and worst <= _FEW_OF_A_YEAR)


def _spelling_key(level: str) -> str:
    """Without case, spaces and stops. Punctuation beside a digit may matter, as in 7.1 and 71."""
    plain = unicodedata.normalize("NFKC", level).casefold().strip().rstrip(".,;")
    spaced = re.sub(r"(?<=[^\W\d])[-_.']+(?=[^\W\d])", " ", plain)
    return re.sub(r"(?<!\d)\s+|\s+(?!\d)", "", spaced)


def merge_spellings(draft: Draft, name: str) -> None:
    if not isinstance(draft.table.column(name), Text):
        return
    spellings = defaultdict(list)
    absent = missing_levels(draft.table, name)
    for level in design.by_size(levels_of(draft.table, name)):
        if level not in absent:
            spellings[_spelling_key(level)].append(level)
    merged = 0
    for usual, *others in spellings.values():
        if others:
            merge(draft, f"Other spellings of one {name}.", name, others, usual)
            merged += len(others)
    if merged:
        draft.notes.changes.append(f"{counted(merged, 'odd spelling')} of {name} merged")


def settle_gaps(draft: Draft, name: str) -> None:
    """A few rows without a value are dropped. More become a level of their own."""
    rows = gaps(draft.table, name)
    if not rows.any():
        return
    tests = []
    if draft.table.column(name).missing().any():
        tests.append(f"is.na({quote_name(name)})")
    if codes := missing_levels(draft.table, name):
        tests.append(r_text.is_among(draft.table, name, codes))
    test = " | ".join(tests)
    if _can_spare(draft, rows):
        draft.keep(f"A few rows have no {name}.", f"without {name}", f"!({test})")
        return
    note = f"{rows.sum():,} rows have no {name}. They are too many to drop, so they form a level."
    _recode(draft, note, name, test, _UNKNOWN, name)
    draft.notes.changes.append(f"a missing {name} is the level {_UNKNOWN}")


def rare_levels(table: Table, name: str) -> list[str]:
    factor = levels_of(table, name)
    counts = design.sizes(factor)
    is_rare = (counts <= 2) | (counts < min(_ENOUGH_ROWS, _ENOUGH_SHARE * len(table)))
    return [factor.levels[k] for k in np.flatnonzero(is_rare)]


def settle_rare_levels(draft: Draft, name: str) -> None:
    """Each level has the same weight in the index, so one of a few rows would blur every year."""
    rare = rare_levels(draft.table, name)
    if not rare:
        return
    rows = rows_with(draft.table, name, rare)
    finding = f"Too few rows for an effect of their own: {name} {listing(rare)}."
    if rows.sum() >= _ENOUGH_ROWS and (draft.catches[rows] > 0).sum() >= _ENOUGH_CATCHES:
        merge(draft, f"{finding} They form one level.", name, rare, _OTHER)
        draft.notes.changes.append(f"{counted(len(rare), 'rare level')} of {name} pooled")
    elif _can_spare(draft, rows):
        test = r_text.is_among(draft.table, name, rare)
        draft.keep(finding, f"with a rare {name}", f"!({test})")
    else:
        usual = design.by_size(levels_of(draft.table, name))[0]
        merge(draft, f"{finding} They join the commonest level.", name, rare, usual)
        draft.notes.changes.append(f"{counted(len(rare), 'rare level')} of {name} merged")
