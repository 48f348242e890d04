"""Dates as people write them, and the functions that take a year, quarter or month from them."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harness.arrays import Flags, lookup
from harness.data import values
from harness.data.values import BadValueError, Dates, Numeric, Text, Value
from harness.errors import FormulaError

Days = NDArray[np.datetime64]

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_NO_DATE = ("", ".", "NA")
_TIME = re.compile(r"[\sT:_,]+\d{1,2}:\d\d.*")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIELDS = re.compile(r"(\d+|[a-z]+)")
_BETWEEN = re.compile(r"[-/.,\s年月日]*")
_ISO = re.compile(r"\d{4}([-/])\d{1,2}\1\d{1,2}")
# Logbooks go back to the 1950s, where R's own pivot, 69, would give the 2050s.
_FIRST_SHORT_YEAR = 50
_SETTLE = "--dates {}, or dates in the recipe"


def _fields(word: str) -> list[str]:
    """The numbers and the month's name in a date; none if it holds anything else."""
    word = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", word)
    pieces = _FIELDS.split(word)
    if not all(map(_BETWEEN.fullmatch, pieces[::2])):
        return []
    if re.fullmatch(r"\d{8}", word):
        return [word[:4], word[4:6], word[6:]]
    return pieces[1::2]


def _day(fields: Sequence[str], order: str) -> datetime.date | None:
    """A month's name or a four-digit year settles the order by itself."""
    if len(fields) == 2 and sorted(len(f) == 4 and f.isdigit() for f in fields) == [False, True]:
        fields = [*sorted(fields, key=lambda f: not f.isdigit() or len(f) != 4), "1"]
        order = "ymd"
    if len(fields) != 3:
        return None
    if fields[0].isalpha():
        order = "mdy"
    elif len(fields[0]) == 4:
        order = "ymd"
    elif fields[1].isalpha():
        order = "dmy"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    if len(month) >= 3:
        month = next((str(k) for k, name in enumerate(_MONTHS, 1) if name.startswith(month)), "")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= _FIRST_SHORT_YEAR else 2000
        found = datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return found if 1800 <= found.year < 2200 else None


def _without_times(text: Text) -> Text:
    """Only the words that occur. Times of day would make every one of them distinct."""
    used = np.bincount(text.codes + 1, minlength=len(text.levels) + 1)[1:] > 0
    days = (_TIME.sub("", word).strip() for word in text.levels)
    words = values.text(
        [
            day if is_used and day not in _NO_DATE else None
            for day, is_used in zip(days, used, strict=True)
        ]
    )
    return Text(lookup(words.codes, text.codes), words.levels)


def _readings(words: Sequence[str]) -> dict[str, Days]:
    fields = [_fields(unicodedata.normalize("NFKC", word).lower()) for word in words]
    return {o: np.array([_day(f, o) for f in fields], dtype="datetime64[D]") for o in _ORDERS}


def _for_rows(days: Days, text: Text) -> Days:
    return np.append(days, np.datetime64("NaT", "D"))[text.codes]


def _refuse(text: Text, bad: Flags, problem: str, remedy: str) -> None:
    if bad.any():
        rows = np.append(bad, False)[text.codes]
        raise BadValueError(rows, problem, remedy)


def written_dates(text: Text, order: str) -> Days | None:
    """The column's days, if it holds nothing but whole dates in this order."""
    if not any(looks_like_date(word) for word in text.levels[:5]):
        return None
    words = _without_times(text)
    days = _readings(words.levels)[order]
    if np.isnat(days).any() or not all(map(looks_like_date, words.levels)):
        return None
    return _for_rows(days, words).astype("datetime64[s]")


def looks_like_date(word: str) -> bool:
    fields = _fields(unicodedata.normalize("NFKC", _TIME.sub("", word)).lower().strip())
    return len(fields) == 3 and any(_day(fields, order) for order in _ORDERS)


def is_iso(word: str) -> bool:
    """Only dates written like this sort as text in the order of time."""
    return re.match(r"\d{4}-\d\d-\d\d", word) is not None


def _part(name: str, of: Callable[[pd.DatetimeIndex], pd.Index]) -> Callable[[Value], Numeric]:
    def apply(x: Value) -> Numeric:
        words = _without_times(values.as_text(_without_day_counts(x)))
        readings = _readings(words.levels)
        failed = {order: np.isnat(days) for order, days in readings.items()}
        fewest = min(failed.values(), key=np.count_nonzero)
        remedy = "Write all the dates in one way, and NA where one is missing"
        _refuse(words, fewest, "is not a date like the others", remedy)
        parts = {
            order: of(pd.DatetimeIndex(days)).to_numpy(dtype=float)
            for order, days in readings.items()
            if not failed[order].any()
        }
        first, *_ = parts.values()
        _refuse(
            words,
            np.any([part != first for part in parts.values()], axis=0),
            f"could be {' or '.join(_ORDERS[order] for order in parts)}, so its {name} is unknown",
            f"Give {_SETTLE.format(' or '.join(parts))}",
        )
        return Numeric(np.append(first, np.nan)[words.codes], "integer")

    return apply


def _without_day_counts(x: Value) -> Value:
    """A number is a date only as in 20040131, since each program counts days from its own start."""
    if isinstance(x, Text):
        return x
    numbers = values.vector(x)
    if (counts := (numbers < 18000101) | (numbers >= 22000101) | (numbers % 1 > 0)).any():
        raise BadValueError(
            counts,
            "is a number and not a date",
            'If it counts days, wrap it in as.Date(..., origin = "1899-12-30") for Excel, or '
            '"1960-01-01" for SAS',
        )
    return Numeric(numbers, "integer")


year = _part("year", lambda days: days.year)
quarter = _part("quarter", lambda days: days.quarter)
month = _part("month", lambda days: days.month)


def as_date(x: Value, format_: Value | None = None, *, origin: Value | None = None) -> Dates:
    """As in R, text without a format must start with the year. What does not fit is an error."""
    if isinstance(x, Dates):
        return x
    if isinstance(x, Numeric):
        if origin is None or format_ is not None:
            raise FormulaError(
                'a number of days needs only its origin, as in origin = "1899-12-30"'
            )
        counts = np.floor(values.vector(x))
        if (far := np.abs(counts) > 200_000).any():
            raise BadValueError(far, "is too large for a number of days", "Correct it")
        start = np.datetime64(values.word(as_date(origin), "origin"), "D")
        with np.errstate(invalid="ignore"):
            return values.dates(start + counts.astype("timedelta64[D]"))
    words = _without_times(x)
    if format_ is None:
        days = _readings([word if _ISO.fullmatch(word) else "" for word in words.levels])["ymd"]
        remedy = f'Add its format, as in "%d/%m/%Y", or give {_SETTLE.format("dmy")}'
        _refuse(words, np.isnat(days), "is not written as 2004-01-31", remedy)
    else:
        pattern = _pattern(re.sub(r"[\sT:]*%H.*", "", values.word(format_, "format")), "YymdbB")
        if not all(re.search(code, pattern) for code in ("%[Yy]", "%[mbB]", "%d")):
            raise FormulaError("the format needs a year, a month and a day")
        days = np.array([_by_format(word, pattern) for word in words.levels], "datetime64[D]")
        _refuse(words, np.isnat(days), f"is not written as {pattern}", "Correct it or the format")
    return values.dates(_for_rows(days, words))


def _by_format(word: str, pattern: str) -> datetime.date | None:
    try:
        return datetime.datetime.strptime(word, pattern).date()
    except (ValueError, re.error):
        return None


def _pattern(text: str, codes: str) -> str:
    if "%" in re.sub(f"%[{codes}]", "", text):
        raise FormulaError(f"a date's format may hold only {', '.join(f'%{c}' for c in codes)}")
    return text


def format_date(x: Value, format_: Value) -> Text:
    if not isinstance(x, Dates):
        raise FormulaError("format() is supported only for dates. Wrap the column in as.Date()")
    pattern = _pattern(values.word(format_, "format"), "Yymdj")
    words = values.text([datetime.date.fromisoformat(day).strftime(pattern) for day in x.levels])
    return Text(lookup(words.codes, x.codes), words.levels)
