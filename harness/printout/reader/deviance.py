"""Finding the tables of `anova()`, `Anova()`, `drop1()` and `add1()`."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from harness.printout.reader.lines import (
    Line,
    LineFields,
    header_pattern,
    split_cells,
    split_header,
)
from harness.printout.reader.numbers import Printed
from harness.printout.reader.records import Layout, PrintedRow, PrintedTable, Unread

COLUMNS = {
    "residual_df": r"Resid\. ?Df",
    "residual_deviance": r"Resid\. ?Dev",
    "df": r"Df",
    "change": r"Deviance",
    "lr_chisq": r"LR Chisq|LRT|LR stat\.|scaled dev\.",
    "chisq": r"Chisq|Rao(?: score)?",
    "sum_squares": r"Sum Sq|SS",
    "f": r"F(?: values?)?",
    "p": r"Pr? ?\( ?>? ?\|? ?(?:Chi(?:sq)?|F) ?\|? ?\)",
    "aic": r"AIC",
    "cp": r"Cp",
    "theta": r"theta",
    "twice_log_likelihood": r"2 x log-lik\.",
    "words": r"Model|Test|Step",
}

_HEADER = header_pattern(COLUMNS)
_TITLE = re.compile(
    r"Analysis of Deviance Table|Likelihood ratio tests of Negative Binomial|Single term [ad]"
)
_OTHER_TITLE = re.compile(
    r"(?:Type I+ )?Analysis of Variance Table|Anova Table \(Type|Cox model: response"
    r"|Analysis of Deviance Table \(Type I+ Wald"
)
_MODEL = re.compile(r"Model ?: (?P<family>.+), link ?: (?P<link>\S+)")
_RESPONSE = re.compile(r"Response ?: (.+)")
_PREAMBLE = re.compile(r"Model(?: \d+)? ?:|Terms added|Error estimate")
_END = re.compile(r"Signif\. codes|Call ?:|Coefficients|Deviance Residuals|(?:Start|Step): AIC")
_OF_A_MODEL = ("residual_df", "residual_deviance", "aic", "cp", "theta", "twice_log_likelihood")
_TESTS = ("p", "f", "lr_chisq", "chisq", "sum_squares")
_LONGEST_GAP = 8


class FoundTables(NamedTuple):
    """The tables, those that cannot be checked, and the numbers of the lines that they fill."""

    tables: list[PrintedTable]
    unread: list[Unread]
    lines: set[int]


class _Row(NamedTuple):
    line: int
    cells: LineFields


@dataclass
class _Block:
    columns: list[str]
    rows: list[_Row] = field(default_factory=list)


@dataclass
class _Draft:
    line: int
    title: str = ""
    other_model: bool = False
    response: str | None = None
    family: str | None = None
    link: str | None = None
    blocks: list[_Block] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def has_rows(self) -> bool:
        return any(block.rows for block in self.blocks)


def find_deviance_tables(lines: list[Line]) -> FoundTables:
    tables = []
    unread = []
    taken = set()
    for draft in _drafts(lines):
        table = None if draft.other_model else _table(draft)
        if table:
            tables.append(table)
        elif draft.other_model:
            reason = "The table comes from another kind of model; only glm and glm.nb are checked."
            unread.append(Unread(draft.line, reason))
        elif draft.title:
            reason = "A deviance table begins here, but its rows cannot be told apart."
            unread.append(Unread(draft.line, reason, damaged=True))
        if table or draft.title:
            taken.update(draft.lines)
    return FoundTables(tables, unread, taken)


def _drafts(lines: list[Line]) -> list[_Draft]:
    drafts: list[_Draft] = []
    draft = None
    gap = 0
    for line in lines:
        if _starts_table(line, draft):
            title = line.text if _TITLE.match(line.text) or _OTHER_TITLE.match(line.text) else ""
            draft = _Draft(line.number, title)
            drafts.append(draft)
        if draft is None:
            continue
        if line.number == draft.line and draft.title:
            draft.other_model = bool(_OTHER_TITLE.match(line.text))
        elif _END.match(line.text) or gap > _LONGEST_GAP:
            if draft.has_rows and line.text.startswith("Signif"):
                draft.lines.append(line.number)
            draft = None
            gap = 0
            continue
        elif not _take(draft, line, interrupted=gap > 0):
            gap += 1
            continue
        draft.lines.append(line.number)
        gap = 0
    return drafts


def _columns(text: str) -> list[str] | None:
    names = split_header(text, _HEADER)
    return None if names is None else [name for name in names if name != "words"]


def _starts_table(line: Line, draft: _Draft | None) -> bool:
    if _TITLE.match(line.text) or _OTHER_TITLE.match(line.text):
        return not line.text.startswith("Cox")
    if draft and not draft.has_rows:
        return False
    if _MODEL.match(line.text) or _RESPONSE.match(line.text):
        return True
    columns = _columns(line.text) or []
    # The same header after a page break continues a table; other columns are its next block.
    continues = draft and (
        columns == draft.blocks[-1].columns
        or not any(set(columns) & set(block.columns) for block in draft.blocks)
    )
    is_step = "aic" in columns
    return len(columns) > 2 and "df" in columns and (is_step or not continues)


def _take(draft: _Draft, line: Line, interrupted: bool) -> bool:
    if model := _MODEL.match(line.text):
        draft.family = re.sub(r"\(.*", "", model["family"])
        draft.link = model["link"]
    elif response := _RESPONSE.match(line.text):
        draft.response = response[1]
    elif line.text.startswith("Cox model"):
        draft.other_model = True
    elif (columns := _columns(line.text)) is not None:
        if not draft.blocks or columns != draft.blocks[-1].columns:
            draft.blocks.append(_Block(columns))
    elif not _PREAMBLE.match(line.text):
        return _take_row(draft, line, interrupted)
    return True


def _take_row(draft: _Draft, line: Line, interrupted: bool) -> bool:
    cells = split_cells(re.sub(r" \d+ vs \d+", "", line.text))
    if not draft.blocks:
        if not (columns := _implied_columns(draft, cells)):
            return False
        draft.blocks.append(_Block(columns))
    block = draft.blocks[-1]
    first = draft.blocks[0]
    if block.columns[-1:] == ["residual_deviance"] and cells.numeric > 4 < len(cells.words) - 1:
        # The header was lost, and the first full row shows that there are tests as well.
        block.columns += ["f", "p"][6 - cells.numeric :] if cells.numeric <= 6 else []
    known = len(block.rows) < len(first.rows) and block is not first
    if known and cells.words[:1] == first.rows[len(block.rows)].cells.words[:1]:
        block.rows.append(_Row(line.number, cells))
        return True
    if (
        block.rows
        and first.rows
        and cells.label(0) == _label(first, 0)
        and block.columns[-1:] == ["p"]
    ):
        # The stars, wrapped on their own.
        draft.blocks.append(_Block([], [_Row(line.number, cells)]))
        return True
    filled = _filled(block.columns, cells, is_first=not block.rows)
    complete = filled == block.columns or not interrupted
    if block is not first or filled is None or not complete or _is_stranger(block, cells):
        return False
    block.rows.append(_Row(line.number, cells))
    return True


def _is_stranger(block: _Block, cells: LineFields) -> bool:
    """A page number, a row of another table, or a second copy of this one."""
    label = cells.words[0]
    if label.isdigit():
        return label != str(len(block.rows) + 1) or len(cells.words) == 1
    too_many = cells.numeric > len(block.columns)
    return too_many or not block.columns or (label == "NULL" and bool(block.rows))


def _implied_columns(draft: _Draft, cells: LineFields) -> list[str]:
    """The columns of a table whose header is lost."""
    if cells.words[:1] == ("NULL",) and cells.numeric == 2:
        return ["df", "change", "residual_df", "residual_deviance"]
    if "(Type" in draft.title and cells.numeric == 3 and cells.words[-2].isdigit():
        return ["lr_chisq", "df", "p"]
    return []


def _filled(columns: list[str], cells: LineFields, is_first: bool) -> list[str] | None:
    """Which columns a row fills. Blanks leave no trace in text, but R leaves them by rule."""
    count = min(cells.numeric, len(cells.words) - 1)
    if count < 0:
        return None
    if is_first and cells.words[0] in ("NULL", "1"):
        own = [name for name in columns if name in _OF_A_MODEL]
        return own if count >= len(own) else None
    if count >= len(columns):
        return columns
    if cells.words[0] == "<none>":
        patterns = [[name for name in columns if name in ("change", "aic")]]
    elif cells.words[0] == "Residuals":
        patterns = [[name for name in columns if name in ("sum_squares", "df")]]
    elif count == 1 and cells.words[-1] != "0":
        return None  # Only a term without degrees of freedom is that empty; a page footer may be.
    else:
        patterns = [[c for c in columns if c not in _TESTS[:k]] for k in (1, 2, len(_TESTS))]
    return next((pattern for pattern in patterns if len(pattern) == count), None)


def _label(block: _Block, position: int) -> str:
    cells = block.rows[position].cells
    return cells.label(len(_filled(block.columns, cells, position == 0) or ()))


def _table(draft: _Draft) -> PrintedTable | None:
    if not draft.has_rows or not draft.blocks[0].rows:
        return None
    rows = [_row(draft.blocks, position) for position in range(len(draft.blocks[0].rows))]
    columns = {name for block in draft.blocks for name in block.columns}
    layout: Layout = "marginal"
    if any(row.label == "<none>" for row in rows):
        layout = "single-term"
    elif "residual_df" in columns:
        layout = "models" if rows[0].label.split()[0] == "1" else "sequential"
    return PrintedTable(draft.line, layout, tuple(rows), draft.response, draft.family, draft.link)


def _row(blocks: list[_Block], position: int) -> PrintedRow:
    numbers: dict[str, Printed] = {}
    stars = ""
    for block in blocks:
        if position < len(block.rows):
            line, cells = block.rows[position]
            names = _filled(block.columns, cells, position == 0) or []
            values = cells.numbers(len(names), line)
            numbers |= {name: value for name, value in zip(names, values, strict=True) if value}
            stars = cells.stars
    return PrintedRow(_label(blocks[0], position), blocks[0].rows[position].line, numbers, stars)
