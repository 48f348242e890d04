"""The years or quarters that name a table's rows, which should run in even steps."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from harness.audit.findings import Finding, Verdict, remark
from harness.audit.sheets.cells import unmarked
from harness.audit.sheets.sheet import Sheet

_YEAR = r"((?:18|19|20)\d\d)"
_DECIMAL = re.compile(rf"{_YEAR}([.,]\d+)?")
_QUARTER = re.compile(rf"(?i){_YEAR}(?:[-_ /:.]? ?(?:q|qtr)[ .]?|[-_ /:])([1-4])")
_QUARTER_FIRST = re.compile(rf"(?i)q([1-4])[-_ /]{_YEAR}")
_SEASON = re.compile(rf"{_YEAR}[-–/]\d\d(\d\d)?")
_FEWEST_ROWS = 6


def time_of(label: str) -> float | None:
    """In years. 2001.375 and 2001 Q2 are both quarters, and a season 2001/02 is its first year."""
    text = unmarked(label)
    if _DECIMAL.fullmatch(text):
        return float(text.replace(",", "."))
    if match := _QUARTER.fullmatch(text):
        return int(match[1]) + (int(match[2]) - 1) / 4
    if match := _QUARTER_FIRST.fullmatch(text):
        return int(match[2]) + (int(match[1]) - 1) / 4
    match = _SEASON.fullmatch(text)
    return float(match[1]) if match else None


def check_time_steps(sheet: Sheet) -> Iterator[Finding]:
    """A label is wrong if it stands where its neighbours leave room for just one other."""
    times = [time_of(key) for key in sheet.keys]
    steps = [round(b - a, 3) for a, b in itertools.pairwise(times) if a and b]
    if len(steps) < _FEWEST_ROWS - 1:
        return
    ((step, number),) = Counter(steps).most_common(1)
    if step not in (0.25, 1) or number < max(3, 0.6 * len(steps)):
        return
    for row in range(1, len(times) - 1):
        before, own, after = times[row - 1 : row + 2]
        # A number with an extra digit may be a year with a footnote's mark that is not raised.
        key = sheet.keys[row]
        is_timed = own is not None or (key.isdecimal() and len(key) == len(sheet.keys[row - 1]))
        if not (before and after and is_timed) or round(after - before, 3) != 2 * step:
            continue
        due = before + step
        if own is None or abs(own - due) > 0.011:
            note = f"The rows run in steps of {step:g}, from {sheet.keys[row - 1]} above to "
            note += f"{sheet.keys[row + 1]} below."
            place = sheet.place_at(row, sheet.key)
            yield remark(
                "time-step", Verdict.INCONSISTENT, place, note, sheet.keys[row], f"{due:.7g}"
            )
