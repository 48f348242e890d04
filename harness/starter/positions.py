"""Latitudes and longitudes as signed degrees, from such spellings as 05S and 12°30'W."""

import re

import numpy as np

from harness.cpue.groups import levels_of
from harness.data import vocabulary
from harness.data.table import Table
from harness.data.values import Text
from harness.formula.deparse import quote_name
from harness.starter import r_text, roles
from harness.starter.codes import clear_codes, is_missing_word, known_words, numbers_in
from harness.starter.draft import Draft

_LETTERED = re.compile(r"(?i)\s*([NSEW]\s*\d.*|\d.*[NSEW]\s*|-?\d[\d.]*[°º:\s].*)")
_DEGREES = "^[^0-9]*([0-9.]+).*"
_MINUTES = "^[^0-9]*[0-9]+[^0-9.]+([0-9.]+).*"
_HAS_MINUTES = "[0-9][^0-9.]+[0-9]"
_SIDES = {vocabulary.LATITUDE: "NS", vocabulary.LONGITUDE: "EW"}


def position_column(table: Table, role: vocabulary.Role) -> str | None:
    def holds_degrees(name: str) -> bool:
        return len(roles.amounts(table, name)) > 0 or _is_lettered(table, name)

    return roles.first(roles.named(table, role), holds_degrees)


def _is_lettered(table: Table, name: str) -> bool:
    words = known_words(table, name)
    return 2 * sum(_LETTERED.fullmatch(word) is not None for word in words) > len(words)


def read_position(draft: Draft, name: str, role: vocabulary.Role) -> None:
    """South and west become negative, and codes for missing become NA."""
    negative = _SIDES[role][1]
    if _is_lettered(draft.table, name):
        _read_letters(draft, name, negative)
        return
    clear_codes(draft, name, is_position=True)
    side = _hemisphere_column(draft.table, _SIDES[role])
    if side and not (numbers_in(draft.table, name) < 0).any():
        sign = f'ifelse(grepl("[{negative}{negative.lower()}]", {quote_name(side)}), -1, 1)'
        draft.derive(f"{negative} in {side} is negative.", name, f"{quote_name(name)} * {sign}")


def _read_letters(draft: Draft, name: str, negative: str) -> None:
    table = draft.table
    words = r_text.words(table, name)
    levels = levels_of(table, name, "C").levels
    degrees = r_text.group(_DEGREES, words)
    if any(re.search(_HAS_MINUTES, level) for level in levels):
        minutes = f"{r_text.group(_MINUTES, words)} / 60"
        degrees = f'({degrees} + ifelse(grepl("{_HAS_MINUTES}", {words}), {minutes}, 0))'
    is_negative = f'grepl("[{negative}{negative.lower()}]", {words})'
    if any(level.startswith("-") and not is_missing_word(level) for level in levels):
        is_negative += f' | grepl("^-", {words})'
    value = f"{degrees} * ifelse({is_negative}, -1, 1)"
    codes = [level for level in levels if re.search("[0-9]", level) and _is_code(level)]
    if codes:
        value = f"ifelse({r_text.is_among(table, name, codes)}, NA, {value})"
    draft.derive(f"{name} in degrees, where {negative} is negative.", name, value)
    draft.notes.changes.append(f"{name} is read as degrees")


def _is_code(word: str) -> bool:
    return is_missing_word(word) or re.fullmatch(r"(?i)99+[NS]?|999+[EW]", word.strip()) is not None


def _hemisphere_column(table: Table, letters: str) -> str | None:
    def holds_sides(name: str) -> bool:
        sides = {level.strip().upper() for level in levels_of(table, name, "C").levels}
        return sides - {""} == set(letters)

    names = roles.named(table, vocabulary.HEMISPHERE)
    return roles.first([n for n in names if isinstance(table.column(n), Text)], holds_sides)


def eastward(table: Table, name: str) -> str:
    """R text for a longitude that does not jump where a fishery crosses 180°."""
    x = roles.amounts(table, name)
    crosses = len(x) > 0 and np.ptp(x) > 180 and np.ptp(x % 360) < np.ptp(x)
    return f"{quote_name(name)} %% 360" if crosses else quote_name(name)
