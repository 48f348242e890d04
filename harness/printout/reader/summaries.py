"""Finding summaries: each is a call, residual quantiles, coefficients and a footer, in that order.

Any part but the coefficients may be missing, and other text may come between any two lines. So a
summary ends when a part comes that it already has, or when nothing of it has been seen for a while.
"""

import re
from dataclasses import dataclass, field
from typing import Any

from harness.printout.reader.coefficients import (
    LONGEST_GAP,
    CoefficientTable,
    brief_rows,
    is_row,
    read_header,
)
from harness.printout.reader.footer import read_footer
from harness.printout.reader.lines import Line, r_number, split_cells
from harness.printout.reader.records import PrintedSummary, Unread

_LONGEST_CALL = 60

_CALL = re.compile(r"(?:Call ?: ?)?(?:[\w.$]+ ?(?:<-|=) ?)?(?:\w+::)?(?P<function>[\w.]+) ?\(")
_FIRST_IN_FOOTER = ("family", "null_deviance")
_OURS = ("glm", "glm.nb")
_RESIDUALS = re.compile(r"Deviance Residuals ?:?(?P<rest>.*)")
_QUANTILE_NAMES = frozenset({"Min", "1Q", "Median", "3Q", "Max"})
_COEFFICIENTS = re.compile(r"Coefficients ?:?(?: ?\((?P<not_defined>\d+) not defined.*)?")
_CLOSING = re.compile(r"Signif\. codes|Correlation of Coefficients")
_OTHER_HEADER = re.compile(
    r"(?:^|\s)(?:Estimate|Value|coef|emmean|lsmean)\s.{0,30}"
    r"(?:Std\.? ?[Ee]rr|Standard Error|\bSE\b|\bS\.E\.|se\(coef\)|Est\.Error)"
)
_OTHER_TITLE = re.compile(
    r"(?:Fixed effects|Parametric coefficients|Conditional model|Zero-inflation model"
    r"|Dispersion model|[zt] test of coefficients|Survey design|Parameters) ?:"
    r"|(?:Count|Zero-inflation|Zero hurdle) model coefficients|Phi coefficients"
    r"|Coefficients \(\w+ model"
)
_LM_FOOTER = re.compile(r"Residual standard error ?:|Multiple R-squared")


@dataclass
class _Draft:
    line: int
    last_line: int
    fields: dict[str, Any] = field(default_factory=dict)
    table: CoefficientTable | None = None
    closed: bool = False
    other_model: str | None = None
    gap: int = 0


def find_summaries(lines: list[Line]) -> tuple[list[PrintedSummary], list[Unread]]:
    finder = _Finder(lines)
    while finder.position < len(lines):
        finder.step()
    finder.finish()
    return finder.summaries, finder.unread


class _Finder:
    def __init__(self, lines: list[Line]) -> None:
        self.lines = lines
        self.position = 0
        self.draft: _Draft | None = None
        self.summaries: list[PrintedSummary] = []
        self.unread: list[Unread] = []

    def step(self) -> None:
        line = self.lines[self.position]
        self.position += 1
        readers = (self.call, self.residuals, self.heading, self.header, self.footer, self.row)
        belongs = any(read(line) for read in readers)
        if self.draft is None:
            return
        self.draft.gap = 0 if belongs else self.draft.gap + 1
        if belongs:
            self.draft.last_line = self.lines[self.position - 1].number
        elif self.draft.gap > LONGEST_GAP and not self.amid_rows():
            self.finish()

    def ahead(self, count: int) -> list[Line]:
        return self.lines[self.position : self.position + count]

    def before_table(self, line: Line, fresh: bool = False) -> _Draft:
        """The summary that a part printed above the coefficients belongs to."""
        if self.draft and (fresh or self.draft.closed or self.has_rows() or self.is_foreign()):
            self.finish()
        self.draft = self.draft or _Draft(line.number, line.number)
        return self.draft

    def has_rows(self) -> bool:
        return bool(self.draft and self.draft.table and self.draft.table.rows)

    def is_foreign(self) -> bool:
        """Whether another model's table has begun, of which no row need be readable."""
        draft = self.draft
        return bool(draft and draft.other_model and draft.table and draft.table.has_header)

    def amid_rows(self) -> bool:
        """A whole page of other matter may come between two rows."""
        return bool(self.draft and not self.draft.closed and self.has_rows())

    def call(self, line: Line) -> bool:
        match = _CALL.match(line.text)
        if match is None:
            return False
        above = self.lines[self.position - 2].text if self.position > 1 else ""
        announced = line.text.startswith("Call") or above in ("Call:", "Call")
        if not announced and (match["function"] not in _OURS or self.amid_rows()):
            return False
        draft = self.before_table(line, fresh=True)
        if match["function"] not in _OURS:
            draft.other_model = f"{match['function']}()"
        draft.fields["call"] = self.whole_call(line.text[match.start("function") :])
        draft.fields["call_line"] = line.number
        return True

    def whole_call(self, text: str) -> str:
        for line in self.ahead(_LONGEST_CALL):
            bare = re.sub(r'"[^"]*"|`[^`]*`', "", text)
            next_part = _RESIDUALS.match(line.text) or _COEFFICIENTS.fullmatch(line.text)
            if bare.count("(") <= bare.count(")") or next_part or read_header(line.text):
                break
            self.position += 1
            if not _is_prose(line.text):
                prompt = text.endswith(("+", ",", "~"))
                text += " " + (line.text.removeprefix("+ ") if prompt else line.text)
        return text

    def residuals(self, line: Line) -> bool:
        match = _RESIDUALS.match(line.text)
        if match is None:
            return False
        draft = self.before_table(line)
        words = [(word, line.number) for word in match["rest"].split()]
        for below in self.ahead(10):
            if not all(w in _QUANTILE_NAMES or r_number(w, 0) for w in below.text.split()):
                break
            words += [(word, below.number) for word in below.text.split()]
            self.position += 1
        numbers = tuple(number for word in words if (number := r_number(*word)))
        # With five residual degrees of freedom or fewer, R lists the residuals instead.
        if len(numbers) == 5 and any(word == "Median" for word, _ in words):
            draft.fields["deviance_residuals"] = numbers
        return True

    def heading(self, line: Line) -> bool:
        if title := _OTHER_TITLE.match(line.text):
            draft = self.before_table(line)
            draft.other_model = draft.other_model or f'a model that prints "{title.group()}"'
            return True
        match = _COEFFICIENTS.fullmatch(line.text)
        if match is None:
            return False
        draft = self.before_table(line)
        draft.table = CoefficientTable()
        if match["not_defined"]:
            draft.fields["not_defined"] = r_number(match["not_defined"], line.number)
        while len(pair := self.ahead(2)) == 2 and (rows := brief_rows(*pair)):
            if read_header(pair[0].text):
                break
            draft.table.rows += rows
            draft.fields["brief"] = True
            self.position += 2
        return True

    def header(self, line: Line) -> bool:
        columns = read_header(line.text)
        if columns is None:
            return self.other_header(line)
        draft = self.draft
        if draft is None or draft.closed or draft.table is None or "brief" in draft.fields:
            if columns[:2] != ("estimate", "std_error") and line.text != "Estimate":
                return False
            draft = self.before_table(line)
        draft.table = draft.table or CoefficientTable()
        draft.table.start_block(columns, line.text)
        return True

    def other_header(self, line: Line) -> bool:
        below = self.ahead(1)
        if not (below and _OTHER_HEADER.search(line.text)):
            return False
        if sum(r_number(word, 0) is not None for word in below[0].text.split()) < 2:
            return False
        draft = self.before_table(line)
        draft.other_model = draft.other_model or "a model with other columns than glm's"
        draft.table = CoefficientTable()
        draft.table.has_header = True
        return True

    def footer(self, line: Line) -> bool:
        draft = self.draft
        if draft is None or draft.table is None:
            return False
        if _LM_FOOTER.match(line.text) and draft.gap <= LONGEST_GAP:
            draft.other_model = draft.other_model or "lm()"
        elif fields := read_footer(line):
            if any(name in draft.fields for name in fields):
                self.finish()
                return False
            if draft.gap > LONGEST_GAP and not fields.keys() & _FIRST_IN_FOOTER:
                return False
            draft.fields.update(fields)
        elif not _CLOSING.match(line.text):
            return False
        draft.closed = True
        return True

    def row(self, line: Line) -> bool:
        cells = split_cells(line.text)
        table = self.draft.table if self.draft and not self.draft.closed else None
        if table and not table.starts_again(cells):
            return table.take(line, cells)
        awaited = self.draft and self.draft.table is None and cells.stars
        if not (table or (is_row(cells) and (cells.label(4) == "(Intercept)" or awaited))):
            return False
        draft = self.before_table(line)
        draft.table = CoefficientTable()
        if table:
            draft.table.columns = table.columns
            draft.table.has_header = table.has_header
            draft.table.statistic_name = table.statistic_name
        return draft.table.take(line, cells)

    def finish(self) -> None:
        draft = self.draft
        self.draft = None
        if draft is None or draft.table is None:
            return
        table = draft.table
        if not (table.rows or table.has_header or draft.closed):
            return
        if other := draft.other_model or _unidentified(draft, table):
            reason = f"The coefficients come from {other}; only glm and glm.nb are checked."
            self.unread.append(Unread(draft.line, reason))
        elif not table.rows:
            reason = "A coefficient table begins here, but no row of it can be read."
            self.unread.append(Unread(draft.line, reason, damaged=True))
        else:
            fields = {**draft.fields, "statistic_name": table.statistic_name}
            rows = tuple(table.rows)
            self.summaries.append(PrintedSummary(draft.line, draft.last_line, rows, **fields))


def _unidentified(draft: _Draft, table: CoefficientTable) -> str | None:
    """Four bare columns could be anything, such as an estimate with its limits."""
    named = draft.fields.keys() & {"call", "family", "deviance", "null_deviance"}
    if named or draft.closed or table.has_header or any(row.stars for row in table.rows):
        return None
    return "a model that the text does not name"


def _is_prose(text: str) -> bool:
    """A page number, or two words in a row: neither can be part of a call."""
    return text.isdigit() or bool(re.search(r"\w \w", re.sub(r'"[^"]*"|`[^`]*`', "", text)))
