"""A number or a year that is stated in words, against the column that it describes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from harness.audit import intervals
from harness.audit.checks.time_steps import time_of
from harness.audit.findings import Finding, Verdict, remark
from harness.audit.quantities import Figure, Place, aggregate, exact, figure
from harness.audit.relations import Check, Relation, relate
from harness.audit.sheets.cells import read_cell
from harness.audit.sheets.sheet import Sheet

_YEAR = re.compile(r"(?<![\d.,])(?:19|20)\d\d(?![\d%s]|[.,]\d)")
_RANGE = re.compile(rf"({_YEAR.pattern}) ?(?:[-–—−]+|to|and|through) ?({_YEAR.pattern}|\d\d\b)")
_PERCENT = re.compile(r"(?<![\d.,])(\d+(?:\.\d+)?) ?(?:%|per ?cent)")
_FALL = re.compile(r"(?i)\b(declined?|decreased?|fell|dropped)\b")
_RISE = re.compile(r"(?i)\b(increased?|rose)\b")
_HEDGE = re.compile(r"(?i)about|approximately|roughly|around|nearly|almost|~")
_HIGH = re.compile(r"(?i)\b(peak(ed)?|highest|largest|maximum)\b")
_LOW = re.compile(r"(?i)\b(lowest|smallest|minimum)\b")
_COUNT = re.compile(r"(?<![\d.,])(\d{1,3}(?:[, ]\d{3})+|\d+) (?:\w+ )?(?:sets|hauls|tows|trips)\b")
_OTHER_YEARS = re.compile(r"(?i)mean|average|scaled|relative to|except|exclud|omit|continued|base")


@dataclass(frozen=True)
class Column:
    """A table's column by year. It is empty unless each row is a different year."""

    name: str
    cells: dict[int, Figure]

    @classmethod
    def of(cls, sheet: Sheet, column: int) -> "Column":
        name = ", ".join(filter(None, [sheet.place.subject, sheet.headers[column]]))
        rows = ((year, sheet.figure_at(row, column)) for year, row in _years(sheet).items())
        cells = {year: cell for year, cell in rows if cell}
        return cls(name, cells if all(cell.printed for cell in cells.values()) else {})


def _years(sheet: Sheet) -> dict[int, int]:
    """The row of each year."""
    timed = {row: key for row, key in enumerate(sheet.keys) if time_of(key) is not None}
    years = {int(key): row for row, key in timed.items() if key.isdecimal()}
    return years if len(years) == len(timed) else {}


def _stated(digits: str, place: Place, to_nearest: float = 0) -> Figure | None:
    printed = read_cell(digits, place.line or 0)
    if printed is None:
        return None
    return replace(figure(printed, place, max(to_nearest - printed.unit, 0) / 2), typed=True)


def year_range(text: str, place: Place, sheet: Sheet, doubt: str | None) -> Iterator[Finding]:
    """Years without data may be left out of a table, so only some differences are errors."""
    years = sorted(_years(sheet))
    ranges = _RANGE.findall(text)
    if len(years) < 3 or len(ranges) != 1 or len(_YEAR.findall(_RANGE.sub("", text))) > 0:
        return
    start, end = ranges[0]
    first = int(start)
    last = int(end) if len(end) == 4 else first + (int(end) - first) % 100
    stated = f"{first}-{last}"
    held = f"{years[0]}-{years[-1]}"
    note = "The years that are stated are the table's first and last."
    shortfalls = sorted([years[0] - first, last - years[-1]], key=abs)
    if stated == held:
        yield remark("year-range", Verdict.CONSISTENT, place, note, stated, held)
        return
    is_slip = shortfalls[0] == 0 and -2 <= shortfalls[1] <= 1
    if not doubt and (
        not is_slip or _OTHER_YEARS.search(text) or len(years) <= years[-1] - years[0]
    ):
        doubt = "The table may leave out years, or the range may be that of something else."
    verdict = Verdict.NOT_CHECKABLE if doubt else Verdict.INCONSISTENT
    yield remark("year-range", verdict, place, f"{note} {doubt or ''}".strip(), stated, held)


def change(text: str, place: Place, column: Column, doubt: str | None) -> Iterator[Relation]:
    years = sorted(map(int, _YEAR.findall(text)))
    percents = _PERCENT.findall(text)
    falls = bool(_FALL.search(text))
    if len(years) != 2 or len(percents) != 1 or falls == bool(_RISE.search(text)):
        return
    if not column.cells.keys() >= set(years) or re.search(
        rf"\b(to|from) \D{{0,14}}{percents[0]} ?[%p]", text
    ):
        return
    # A round number may have been rounded to the nearest 5, or with "about", to the nearest 10.
    value = float(percents[0])
    to_nearest = 5.0 if value % 5 == 0 and "." not in percents[0] else 0.0
    if _HEDGE.search(text):
        to_nearest = 10.0 if value % 10 == 0 else max(to_nearest, 2.0)
    ratio = column.cells[years[1]] / column.cells[years[0]]
    if printed := _stated(percents[0], place, to_nearest):
        rule = f"The {'fall' if falls else 'rise'} from {years[0]} to {years[1]} is the table's."
        percent = 100 * (exact(1) - ratio if falls else ratio - 1)
        yield relate("stated-change", printed, percent, rule, doubt=doubt)


def extreme(text: str, place: Place, column: Column, doubt: str | None) -> Iterator[Check]:
    years = _YEAR.findall(text)
    is_high = bool(_HIGH.search(text))
    if len(years) != 1 or int(years[0]) not in column.cells or is_high == bool(_LOW.search(text)):
        return
    year = int(years[0])
    sign = 1 if is_high else -1
    values = {y: sign * cell.interval.middle for y, cell in column.cells.items()}
    best = max(values, key=values.__getitem__)
    note = (
        f"The {'highest' if is_high else 'lowest'} value is {column.cells[best].text}, in {best}."
    )
    if values[year] == values[best]:
        yield remark("stated-peak", Verdict.CONSISTENT, place, note, years[0], years[0])
        return
    is_local = all(values[year] >= values.get(year + step, values[year]) for step in (-1, 1))
    if not doubt and is_local and "peak" in text.lower():
        doubt = "It is a peak among its neighbours."
    if not doubt and not re.search(rf"\bin {year}", text):
        doubt = "The year may not be that of the peak."
    note += f" In {year} it is {column.cells[year].text}. {doubt or ''}"
    verdict = Verdict.NOT_CHECKABLE if doubt else Verdict.INCONSISTENT
    yield remark("stated-peak", verdict, place, note.strip(), years[0], str(best))


def number_of_sets(text: str, place: Place, column: Column, doubt: str | None) -> list[Relation]:
    counts = _COUNT.findall(text)
    if len(counts) != 1 or len(column.cells) < 2:
        return []
    years = {int(year) for year in _YEAR.findall(text.replace(counts[0], ""))}
    if years and years != {min(column.cells), max(column.cells)}:
        return []
    zeros = len(re.sub(r"\D", "", counts[0])) - len(re.sub(r"\D", "", counts[0]).rstrip("0"))
    printed = _stated(counts[0], place, 10**zeros if zeros > 1 or _HEDGE.search(text) else 0)
    total = aggregate(intervals.add, "sum", column.cells.values())
    rule = "The number that is stated is the sum of the table's."
    return [relate("stated-count", printed, total, rule, doubt=doubt)] if printed else []
