"""A summary while it is being read, and the reader's place in the document."""

from dataclasses import dataclass, field, replace
from typing import Any, get_args

from harness.printout.reader.coefficients import CoefficientTable
from harness.printout.reader.lines import Line
from harness.printout.reader.records import (
    Fitter,
    PrintedCoefficient,
    PrintedRow,
    PrintedSummary,
    Unread,
)

_FITTERS: tuple[Fitter, ...] = get_args(Fitter)


@dataclass
class Draft:
    """`fitters` are those that could have printed it all. `fields` are of `PrintedSummary`.

    `table` is the coefficient table in hand, of `part`, and `earlier` are the other parts' rows.
    `open_columns` are those of a table of variances or smooths, while its rows may still come.
    `method` is the first word of how a mixed model was fitted.
    """

    line: int
    last_line: int
    fitters: set[Fitter] = field(default_factory=lambda: set(_FITTERS))
    fields: dict[str, Any] = field(default_factory=dict)
    table: CoefficientTable | None = None
    part: str = ""
    earlier: list[PrintedCoefficient] = field(default_factory=list)
    variances: list[PrintedRow] = field(default_factory=list)
    smooths: list[PrintedRow] = field(default_factory=list)
    open_columns: list[str] = field(default_factory=list)
    method: str | None = None
    closed: bool = False
    other_model: str | None = None
    gap: int = 0

    @property
    def has_rows(self) -> bool:
        return bool(self.table and self.table.rows)

    @property
    def is_foreign(self) -> bool:
        """Whether another model's table has begun, of which no row need be readable."""
        return bool(self.other_model and self.table and self.table.has_header)

    def start_part(self, part: str) -> None:
        """Put the table in hand with the earlier ones, and await that of `part`."""
        if self.table:
            self.earlier += [replace(row, part=self.part) for row in self.table.rows]
            self.fields.setdefault("statistic_name", self.table.statistic_name)
            if self.table.abridged:
                self.fields["abridged"] = True
        self.table = None
        self.part = part
        self.open_columns = []
        self.closed = False


class Scanner:
    """The lines, the next one's `position`, the summary in hand, and those already read."""

    def __init__(self, lines: list[Line]) -> None:
        self.lines = lines
        self.position = 0
        self.draft: Draft | None = None
        self.summaries: list[PrintedSummary] = []
        self.unread: list[Unread] = []

    def ahead(self, count: int) -> list[Line]:
        return self.lines[self.position : self.position + count]

    def above(self) -> str:
        return self.lines[self.position - 2].text if self.position > 1 else ""

    def before_table(self, line: Line, *fitters: Fitter, fresh: bool = False) -> Draft:
        """The summary that a part above the coefficients belongs to, if `fitters` print it."""
        possible = set(fitters or _FITTERS)
        if draft := self.draft:
            is_past = draft.closed or draft.has_rows or draft.is_foreign
            is_past_part = bool(fitters and draft.earlier)
            if fresh or is_past or is_past_part or not draft.fitters & possible:
                self.finish()
        self.draft = self.draft or Draft(line.number, line.number)
        self.draft.fitters &= possible
        return self.draft

    def next_part(self, line: Line, fitter: Fitter, part: str) -> None:
        """Begin a later table of the summary in hand, unless it has had that part."""
        draft = self.draft
        is_ours = draft and fitter in draft.fitters and "glm" not in draft.fitters
        if not (draft and is_ours) or (draft.has_rows and draft.part in (part, "dispersion")):
            draft = self.before_table(line, fitter, fresh=True)
        draft.fitters = {fitter}
        draft.start_part(part)

    def amid_rows(self) -> bool:
        """A whole page of other matter may come between two rows."""
        return bool(self.draft and not self.draft.closed and self.draft.has_rows)

    def finish(self) -> None:
        draft = self.draft
        self.draft = None
        if draft is None:
            return
        table = draft.table
        has_table = bool(table and (table.rows or table.has_header or draft.closed))
        other = draft.other_model or _unidentified(draft)
        draft.start_part("")
        has_more = bool(draft.variances or draft.smooths or "bic" in draft.fields)
        if not (has_table or draft.earlier or has_more):
            return
        fitter = next(name for name in _FITTERS if name in draft.fitters)
        if other:
            reason = f"The coefficients come from {other}, which is not checked."
            self.unread.append(Unread(draft.line, reason))
        elif not (draft.earlier or has_more):
            reason = "A coefficient table begins here, but no row of it can be read."
            self.unread.append(Unread(draft.line, reason, damaged=True))
        elif _has_only_estimates(draft, fitter):
            reason = "No number in this printout follows from the others; those of summary() do."
            self.unread.append(Unread(draft.line, reason))
        else:
            summary = PrintedSummary(
                draft.line,
                draft.last_line,
                tuple(draft.earlier),
                fitter=fitter,
                variances=tuple(draft.variances),
                smooths=tuple(draft.smooths),
                **draft.fields,
            )
            self.summaries.append(summary)


def _has_only_estimates(draft: Draft, fitter: Fitter) -> bool:
    """As printing an lm gives, or anova() of one gam."""
    if fitter == "lm":
        return "brief" in draft.fields
    return fitter == "mgcv" and not draft.earlier and "n" not in draft.fields


def _unidentified(draft: Draft) -> str | None:
    """Four bare columns could be anything, such as an estimate with its limits."""
    table = draft.table
    if table is None or len(draft.fitters) == 1 or draft.closed or table.has_header:
        return None
    if any(row.stars for row in table.rows):
        return None
    return "a model that the text does not name"
