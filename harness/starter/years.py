"""The year of each row, from a date or from years as people write them: 98, 2001-02, Cycle 2003."""

import re

import numpy as np

from harness.arrays import Flags, Floats
from harness.cpue.groups import levels_of
from harness.data import vocabulary
from harness.data.dates import looks_like_date
from harness.data.table import Table, is_word
from harness.data.values import Dates, Numeric
from harness.errors import InputError
from harness.formula.deparse import quote_name
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.recipe.steps import numbers
from harness.starter import r_text, roles
from harness.starter.codes import is_missing_word, make_missing
from harness.starter.draft import Draft
from harness.starter.wishes import Wishes, header_for

_FIRST_NUMBER = "^[^0-9]*([0-9]+).*"
_FOUR_DIGITS = ".*([12][089][0-9]{2}).*"
_NO_DATE = re.compile(r"[-/. 0]+|[-/. 9]+")
_EARLIEST = 1800
_LATEST = 2100
# As in dates, two digits stand for 1950 to 2049.
_PIVOT = 50
# From 1975 to 2050. Counted from SAS's or R's first day, these would all lie in the future.
_EXCEL_DAYS = (27_394, 54_789)
# A few rows this many years from all others are a slip of the pen.
_STRAY_YEARS = 15
_STRAY_SHARE = 0.01


def time_columns(table: Table, wishes: Wishes) -> tuple[str | None, str | None]:
    """The columns of years and of dates. At least one is there."""
    date = header_for(table, wishes.date) if wishes.date else roles.guess_date(table)
    if wishes.year:
        return header_for(table, wishes.year), date
    if wishes.date:
        return None, date
    named = [name for name in roles.named(table, vocabulary.YEAR) if name != date]
    year = roles.first(named, lambda name: _holds_years(table, name, 0))
    if year or date:
        return year, date
    year = roles.first(
        roles.named(table, vocabulary.PERIOD), lambda name: _holds_years(table, name, _EARLIEST)
    )
    year = year or roles.guess_unnamed_year(table, roles.effort_columns(table))
    if year is None:
        raise roles.not_found(table, "year", "--year or --date")
    return year, None


def _holds_years(table: Table, name: str, least: int) -> bool:
    x = _evaluated(table, _as_number(table, name))
    known = x[np.isfinite(x)]
    is_year = (known >= least) & (known < _LATEST)
    return bool(2 * is_year.sum() > max(len(known), 0.1 * len(x)))


def _evaluated(table: Table, value: str) -> Floats:
    return numbers(Scope(table), parse(value))


def _is_calendar(x: Floats) -> Flags:
    return (x >= _EARLIEST) & (x < _LATEST)


def _as_number(table: Table, name: str) -> str:
    """R text for the year as a number, though perhaps of two digits."""
    value = quote_name(name)
    if isinstance(table.column(name), Dates):
        return f"year({value})"
    if not isinstance(table.column(name), Numeric):
        words = r_text.words(table, name)
        value = f"as.numeric({words})"
        levels = levels_of(table, name).levels
        if any(is_word(level) and re.search("[0-9]", level) for level in levels):
            value = r_text.group(_FIRST_NUMBER, words)
            within = r_text.group(_FOUR_DIGITS, words)
            first = _evaluated(table, value)
            # In Q1 2003, the first number is not the year. In 98/99, it is.
            if (np.isfinite(_evaluated(table, within)) & (first < 100)).any():
                value = within
    x = _evaluated(table, value)
    for divisor in (100, 10_000):
        # A month or a second year follows, as in 200107, 200102 or 20012002.
        if _is_calendar(x / divisor).mean() > 0.5:
            return f"{value} %/% {divisor}"
    return f"floor({value})" if (x > np.floor(x)).mean() > 0.5 else value


def read_years(draft: Draft) -> None:
    """Add the steps that make the column of years into whole years of four digits."""
    name = draft.columns.year
    column = quote_name(name)
    value = _as_number(draft.table, name)
    x = _evaluated(draft.table, value)
    if not np.isfinite(x).any():
        raise InputError(
            f"{draft.table.place(0)}: {name} is {draft.table.cell(name, 0)}, which holds no year. "
            "Name another column with --year or --date."
        )
    if value != column:
        row = int(np.isfinite(x).argmax())
        cell = draft.table.cell(name, row)
        year = r_text.number(x[row])
        draft.derive(f"The year as a number: {cell} is {year}.", name, value)
        if cell.strip('"') != year:
            draft.notes.changes.append(f"{cell} in {name} is {year}, and so on")
    if strays := _strays(x):
        written = [r_text.number(stray) for stray in strays]
        make_missing(draft, name, written, "a slip, or a code for missing")
    if _has_short_years(x[np.isfinite(x) & ~np.isin(x, strays)]):
        century = f"ifelse({column} < {_PIVOT}, 2000, ifelse({column} < 100, 1900, 0))"
        draft.derive("Two digits stand for 1950 to 2049.", name, f"{column} + {century}")
        draft.notes.changes.append("years of two digits are 1950 to 2049")


def _has_short_years(x: Floats) -> bool:
    """Years that are counted from 1, or past 49 or 99, are in order as they are."""
    short = set(x[x < _EARLIEST])
    if not short or max(short) >= 100 or {_PIVOT - 1, _PIVOT} <= short:
        return False
    return bool(min(short) != 1 or x.max() >= _PIVOT)


def _strays(x: Floats) -> list[float]:
    """The values that are no year of this series."""
    distinct, counts = np.unique(x[~np.isnan(x)], return_counts=True)
    is_short = (distinct >= 0) & (distinct < 100)
    full = np.where(is_short, distinct + np.where(distinct < _PIVOT, 2000, 1900), distinct)
    is_possible = _is_calendar(full)
    if counts[is_possible].sum() < counts.sum() / 2:
        return distinct[(distinct < 0) | (distinct >= 9999)].tolist()  # Another calendar.
    strays = distinct[~is_possible].tolist()
    for k in np.flatnonzero(is_possible):
        others = np.delete(full, k)[np.delete(is_possible, k)]
        distance = np.abs(others - full[k]).min() if len(others) else 0
        is_lone_code = distinct[k] in (0, 9, 99) and is_short.sum() == 1 and distance > 1
        is_far_code = distinct[k] in (0, 99) and distance > 10
        is_slip = distance > _STRAY_YEARS and counts[k] < _STRAY_SHARE * counts.sum()
        if is_lone_code or is_far_code or is_slip:
            strays.append(float(distinct[k]))
    return strays


def clear_dates(draft: Draft, date: str) -> None:
    """Put NA for such dates as -9, 0000-00-00 and n/a, and make Excel's day counts into dates."""
    if isinstance(draft.table.column(date), Dates):
        return
    codes = [
        word
        for word in levels_of(draft.table, date, "C").levels
        if word.strip()
        and (is_missing_word(word) or _NO_DATE.fullmatch(word))
        and not looks_like_date(word)
    ]
    if codes:
        make_missing(draft, date, codes, "a code for missing")
    if isinstance(draft.table.column(date), Numeric):
        days = roles.amounts(draft.table, date)
        if ((days > _EXCEL_DAYS[0]) & (days < _EXCEL_DAYS[1])).all():
            value = f'as.character(as.Date({quote_name(date)}, origin = "1899-12-30"))'
            draft.derive(f"{date} counts days, as Excel does.", date, value)
            draft.notes.changes.append(f"{date} is read as Excel's count of days")
