"""The columns of catch and effort. A table of rates or of standard tows has no effort."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.cpue.groups import grouped
from harness.data import vocabulary
from harness.data.table import Table
from harness.errors import listing
from harness.formula.deparse import quote_name
from harness.starter import r_text, roles
from harness.starter.codes import clear_codes, known_words
from harness.starter.draft import Draft, free_name
from harness.starter.wishes import ONE_UNIT, Answer, QuestionError, Wishes, header_for

_NOT_EFFORT = (
    *(vocabulary.NO_CATCH, vocabulary.CATCH, vocabulary.MONTH, vocabulary.QUARTER),
    *(vocabulary.LATITUDE, vocabulary.LONGITUDE, vocabulary.AREA, vocabulary.HAUL),
    *(vocabulary.TRIP, vocabulary.GEAR, vocabulary.FLAG),
)
# Catch grows as effort to some power. Nearer to 0 than to 1, dividing by effort does more harm.
_HALF = 0.5
_CLOCK = r"[0-9]+:[0-5][0-9](:00)?"
_WITH_UNIT = r"[0-9]+(\.[0-9]+)? *[^\W\d]+\.?"


@dataclass(frozen=True)
class Measures:
    """The candidates for each, the chosen one first. Without `efforts`, `why_none` explains."""

    catches: Sequence[str]
    efforts: Sequence[str] = ()
    why_none: str = ""


def find_measures(table: Table, wishes: Wishes, taken: Collection[str]) -> Measures:
    """`taken` are the columns that have another role."""
    is_standard = wishes.effort == ONE_UNIT and ONE_UNIT not in table.names
    if is_standard:
        efforts = []
    elif wishes.effort:
        efforts = [header_for(table, wishes.effort)]
    else:
        efforts = [name for name in roles.effort_columns(table) if name not in taken]
        efforts = efforts or _spelled_efforts(table)
    if wishes.catch:
        catches = [header_for(table, wishes.catch)]
    else:
        catches = _catches(table, [*taken, *efforts[:1]], has_effort=bool(efforts))
    if is_standard:
        return Measures(catches, why_none="every row is one standard unit of effort")
    if roles.is_rate(catches[0]) and not wishes.effort:
        return Measures(catches, why_none=f"{catches[0]} is already a catch rate")
    if efforts := [name for name in efforts if name != catches[0]]:
        return Measures(catches, efforts)
    unexplained = [
        name
        for name in roles.unrelated(table, _NOT_EFFORT)
        if name not in (*taken, *catches) and _could_be_effort(table, name)
    ]
    if roles.named(table, vocabulary.STANDARD_TOW) and not unexplained:
        return Measures(catches, why_none="with no column of effort, each row is a standard tow")
    answers = [Answer(f"If {name} is the effort", "--effort", name) for name in unexplained[:3]]
    meaning = f"If {catches[0]} is already a rate, or every row had the same effort"
    raise QuestionError(
        str(roles.not_found(table, "effort", "--effort")),
        [*answers, Answer(meaning, "--effort", ONE_UNIT)],
    )


def _catches(table: Table, taken: Collection[str], has_effort: bool) -> list[str]:
    """A rate goes first if there is no effort, or if no header speaks of a catch."""
    amounts = roles.catch_columns(table, taken)
    rates = roles.rate_columns(table)
    if has_effort and vocabulary.CATCH.find(amounts):
        return [*amounts, *rates]
    if not amounts and not rates:
        raise roles.not_found(table, "catch", "--catch")
    return [*rates, *amounts]


def _could_be_effort(table: Table, name: str) -> bool:
    x = roles.amounts(table, name)
    return len(x) > 0 and (x > 0).mean() > 0.9 and x.min() < x.max()


def usual_per(table: Table, effort: str) -> int:
    """The effort that CPUE is the catch for: a thousand hooks, or else one unit."""
    if not vocabulary.HOOKS.is_in(effort):
        return 1
    x = roles.amounts(table, effort)
    return 1000 if (x > 0).any() and np.median(x[x > 0]) >= 50 else 1


def _is_spelled(table: Table, name: str, pattern: str) -> bool:
    """Whether every value that is not missing is text of this pattern."""
    words = known_words(table, name)
    return bool(words) and all(re.fullmatch(pattern, word.strip()) for word in words)


def _spelled_efforts(table: Table) -> list[str]:
    """Those written as 1:30 or 90 min. A time of day looks the same as a duration."""
    names = [n for n in roles.named(table, vocabulary.EFFORT) if not vocabulary.DATE.is_in(n)]
    return [name for name in names if _is_spelled(table, name, f"{_CLOCK}|{_WITH_UNIT}")]


def read_effort(draft: Draft) -> None:
    """Make the effort a number. Any units beside it go to a column of their own."""
    name = draft.columns.effort
    words = r_text.words(draft.table, name)
    amount = r_text.group("^ *([0-9.]+).*", words)
    if _is_spelled(draft.table, name, _CLOCK):
        minutes = r_text.group("^[0-9 ]*:([0-9]+).*", words)
        draft.derive(f"{name} in hours.", name, f"{amount} + {minutes} / 60")
        draft.notes.changes.append(f"{name} is read as hours and minutes")
    elif _is_spelled(draft.table, name, _WITH_UNIT):
        unit = free_name(draft.table, "effort_unit")
        draft.derive(f"The unit that is written in {name}.", unit, f'sub("^[0-9. ]*", "", {words})')
        draft.derive(f"{name} without its unit.", name, amount)
    clear_codes(draft, name)


def count_rows_as_effort(draft: Draft, why: str) -> None:
    name = free_name(draft.table, "unit_effort")
    draft.columns = replace(draft.columns, effort=name, per=1)
    draft.derive(f"The effort is 1 in every row: {why}.", name, "1")


def soak_as_term(draft: Draft) -> str | None:
    """Pots and baited hooks soon stop catching. If so here, the soak becomes a term of the model.

    The test is the slope of catch, relative to its year's mean, on log soak within the year.
    """
    soak = draft.columns.effort
    if not vocabulary.SOAK.is_in(soak):
        return None
    years, _ = grouped(draft.table, [draft.columns.year])
    sizes = np.bincount(years)
    means = (np.bincount(years, draft.catches) / sizes)[years]
    log_soak = np.log(draft.efforts)
    centred = log_soak - (np.bincount(years, log_soak) / sizes)[years]
    x = centred[means > 0]
    y = draft.catches[means > 0] / means[means > 0] - 1
    if np.allclose(x, 0):
        return None
    slope = (x @ y) / (x @ x)
    error = np.linalg.norm(x * (y - slope * x)) / (x @ x)
    if slope + 2 * error >= _HALF:
        return None
    why = f"the catch does not grow in proportion to {soak} (its power is about {slope:.1f})"
    count_rows_as_effort(draft, f"{why}, so that is a term of the model")
    draft.notes.changes.append(
        f"{soak} is a term and not the effort, as catch hardly grows with it"
    )
    return f"log({quote_name(soak)})"


def other_candidates(found: Sequence[str]) -> str:
    return f"Other candidates: {listing(found[1:], 12)}." if found[1:] else ""
