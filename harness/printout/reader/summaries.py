"""Finding summaries: each is a call, residual quantiles, coefficients and a footer, in that order.

Any part but the coefficients may be missing, and other text may come between any two lines. So a
summary ends when a part comes that it already has or that its fitter does not print, or when
nothing of it has been seen for a while.
"""

import re

from harness.printout.reader import additive, mixed
from harness.printout.reader.coefficients import (
    LONGEST_GAP,
    CoefficientTable,
    brief_rows,
    is_row,
    read_header,
)
from harness.printout.reader.drafts import Scanner
from harness.printout.reader.footer import read_footer
from harness.printout.reader.lines import Line, LineFields, r_number, split_cells
from harness.printout.reader.records import Fitter, PrintedSummary, Unread

_LONGEST_CALL = 60

_CALL = re.compile(r"(?:Call ?: ?)?(?:[\w.$]+ ?(?:<-|=) ?)?(?:\w+:::?)?(?P<function>[\w.]+) ?\(")
_FIRST_IN_FOOTER = ("family", "null_deviance", "sigma")
_FITTERS: dict[str, Fitter] = {
    "glm": "glm",
    "glm.nb": "glm",
    "lm": "lm",
    "aov": "lm",
    "zeroinfl": "pscl",
    "hurdle": "pscl",
}
_RESIDUALS = re.compile(
    r"(?:Deviance Residuals ?:?|(?:Weighted )?Residuals ?:|(?:Scaled|Pearson) residuals ?:)"
    r"(?P<rest>.*)"
)
_QUANTILE_NAMES = frozenset({"Min", "1Q", "Median", "3Q", "Max"})
_COEFFICIENTS = re.compile(r"Coefficients ?:?(?: ?\((?P<not_defined>\d+) not defined.*)?")
_FIRST_TABLES: dict[Fitter, re.Pattern[str]] = {
    "lme4": re.compile(r"Fixed effects ?:$"),
    "mgcv": re.compile(r"Parametric coefficients ?:"),
    "glmmTMB": re.compile(r"Conditional model ?:"),
    "pscl": re.compile(r"Count model coefficients(?: \((?P<family>.+) with (?P<link>\w+) link)?"),
}
_LATER_TABLES: tuple[tuple[Fitter, str, re.Pattern[str]], ...] = (
    ("glmmTMB", "zero", re.compile(r"Zero-inflation model ?:")),
    ("glmmTMB", "dispersion", re.compile(r"Dispersion model ?:")),
    ("pscl", "zero", re.compile(r"Zero(?:-inflation| hurdle) model coefficients")),
)
_CLOSING = re.compile(
    r"Signif\. codes|Correlation (?:of Coefficients|of Fixed Effects|matrix not shown)"
    r"|fit warnings:|optimizer \(|convergence code:"
)
_OTHER_HEADER = re.compile(
    r"(?:^|\s)(?:Estimate|Value|coef|emmean|lsmean)\s.{0,30}"
    r"(?:Std\.? ?[Ee]rr|Standard Error|\bSE\b|\bS\.E\.|se\(coef\)|Est\.Error)"
)
_OTHER_TITLE = re.compile(
    r"(?:Fixed effects|[zt] test of coefficients|Survey design|Parameters) ?:"
    r"|Phi coefficients|Coefficients \(\w+ model"
    r"|(?:Latent Variables|Regressions|Covariances|Intercepts|Variances):$"
)


def find_summaries(lines: list[Line]) -> tuple[list[PrintedSummary], list[Unread]]:
    finder = _Finder(lines)
    while finder.position < len(lines):
        finder.step()
    finder.finish()
    return finder.summaries, finder.unread


class _Finder(Scanner):
    """Each reader takes a line, and says whether it belongs to a summary."""

    def step(self) -> None:
        line = self.lines[self.position]
        self.position += 1
        belongs = (
            self.call(line)
            or self.residuals(line)
            or mixed.read_part(self, line)
            or additive.read_part(self, line)
            or self.part_heading(line)
            or self.heading(line)
            or self.header(line)
            or self.footer(line)
            or self.row(line)
        )
        if self.draft is None:
            return
        self.draft.gap = 0 if belongs else self.draft.gap + 1
        if belongs:
            self.draft.last_line = self.lines[self.position - 1].number
        elif self.draft.gap > LONGEST_GAP and not self.amid_rows():
            self.finish()

    def call(self, line: Line) -> bool:
        match = _CALL.match(line.text)
        if match is None:
            return False
        fitter = _FITTERS.get(match["function"])
        announced = line.text.startswith("Call") or self.above() in ("Call:", "Call")
        if not announced and (fitter != "glm" or self.amid_rows()):
            return False
        draft = self.before_table(line, fresh=True)
        if fitter:
            draft.fitters = {fitter}
        else:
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

    def part_heading(self, line: Line) -> bool:
        """The heading of a table in a model that has more than coefficients, or several parts."""
        for fitter, pattern in _FIRST_TABLES.items():
            if match := pattern.match(line.text):
                draft = self.before_table(line, fitter)
                draft.start_part("")
                draft.fields.update(match.groupdict())
                return True
        for fitter, part, pattern in _LATER_TABLES:
            if pattern.match(line.text):
                self.next_part(line, fitter, part)
                return True
        return False

    def heading(self, line: Line) -> bool:
        if title := _OTHER_TITLE.match(line.text):
            draft = self.before_table(line)
            draft.other_model = draft.other_model or f'a model that prints "{title.group()}"'
            return True
        match = _COEFFICIENTS.fullmatch(line.text)
        if match is None:
            return False
        draft = self.before_table(line, "glm", "lm")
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
        if (
            draft is None
            or draft.closed
            or draft.table is None
            or "brief" in draft.fields
            or draft.table.is_ended_by(columns)
        ):
            if columns[:2] != ("estimate", "std_error") and line.text != "Estimate":
                return False
            draft = self.before_table(line)
        draft.table = draft.table or CoefficientTable()
        if "df" in columns and "lme4" in draft.fitters:
            draft.fitters = {"lme4"}
        draft.table.start_block(columns, line.text)
        return True

    def other_header(self, line: Line) -> bool:
        below = self.ahead(1)
        if not (below and _OTHER_HEADER.search(line.text)):
            return False
        if sum(r_number(word, 0) is not None for word in below[0].text.split()) < 2:
            return False
        draft = self.before_table(line)
        draft.other_model = draft.other_model or "a model with unfamiliar columns"
        draft.table = CoefficientTable()
        draft.table.has_header = True
        return True

    def footer(self, line: Line) -> bool:
        draft = self.draft
        if draft is None or not (draft.table or draft.smooths):
            return False
        fitter, fields = read_footer(line)
        if fields:
            if draft.gap > LONGEST_GAP and not fields.keys() & _FIRST_IN_FOOTER:
                return False
            if fitter and fitter not in draft.fitters:
                draft.closed = True
                return False
            if any(name in draft.fields for name in fields):
                self.finish()
                return False
            draft.fields.update(fields)
            if fitter:
                draft.fitters = {fitter}
        elif not _CLOSING.match(line.text):
            return False
        draft.closed = True
        return True

    def row(self, line: Line) -> bool:
        cells = split_cells(line.text)
        draft = self.draft
        table = draft.table if draft and not draft.closed else None
        if draft and table and table.rows and _heads_a_table(line, cells):
            draft.closed = True
            return False
        if table and not table.starts_again(cells):
            return table.take(line, cells)
        if table and not table.interrupted:
            self.before_table(line).table = table.with_same_columns()
        elif self.begins_without_header(cells):
            self.before_table(line).table = CoefficientTable()
        else:
            if draft and table:
                draft.closed = True
            return False
        return self.row(line)

    def begins_without_header(self, cells: LineFields) -> bool:
        draft = self.draft
        if not is_row(cells):
            return False
        # lme4's tables have three, four or five columns, which only the header tells apart.
        awaited = draft and draft.table is None and not draft.closed
        if draft and awaited and draft.fitters == {"lme4"}:
            return False
        return cells.label(4) == "(Intercept)" or bool(awaited and cells.stars)


def _heads_a_table(line: Line, cells: LineFields) -> bool:
    return line.tabulated and not cells.numeric and not cells.stars and len(cells.words) > 2


def _is_prose(text: str) -> bool:
    """A page number, or two words in a row: neither can be part of a call."""
    return text.isdigit() or bool(re.search(r"\w \w", re.sub(r'"[^"]*"|`[^`]*`', "", text)))
