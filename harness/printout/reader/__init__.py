"""Reading R's printouts of fitted models and of their tests out of any text."""

from harness.printout.reader.deviance import find_deviance_tables
from harness.printout.reader.numbers import Printed, read_number
from harness.printout.reader.pasted import clean_lines
from harness.printout.reader.pasted.listings import set_aside_letter_spaced
from harness.printout.reader.records import (
    PrintedCoefficient,
    PrintedRow,
    PrintedSummary,
    PrintedTable,
    Printouts,
    Unread,
)
from harness.printout.reader.summaries import find_summaries

__all__ = [
    "Printed",
    "PrintedCoefficient",
    "PrintedRow",
    "PrintedSummary",
    "PrintedTable",
    "Printouts",
    "Unread",
    "read_number",
    "read_printouts",
    "read_summaries",
]


def read_summaries(text: str) -> list[PrintedSummary]:
    """Every `glm` and `glm.nb` summary in `text`, in order."""
    return [summary for summary in read_printouts(text).summaries if summary.fitter == "glm"]


def read_printouts(text: str) -> Printouts:
    """Every summary and deviance table in `text`, and the places that only resemble one."""
    lines, illegible = set_aside_letter_spaced(clean_lines(text))
    found = find_deviance_tables(lines)
    summaries, unread = find_summaries([line for line in lines if line not in found.lines])
    in_order = sorted(unread + found.unread + illegible, key=lambda place: place.line)
    return Printouts(tuple(summaries), tuple(found.tables), tuple(in_order))
