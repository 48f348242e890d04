"""Finding the tables of `anova()`, `Anova()`, `drop1()`, `add1()` and `lrtest()`."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from harness.printout.reader.columns import filled, layout_of, read_columns
from harness.printout.reader.lines import Line, LineFields, split_cells
from harness.printout.reader.numbers import Printed, is_number
from harness.printout.reader.records import PrintedRow, PrintedTable, Unread

_TITLE = re.compile(
    r"Analysis of Deviance Table|Likelihood ratio tests of Negative Binomial|Single term [ad]"
)
# Other functions print these too, over columns that are not read.
_SHARED_TITLE = re.compile(
    r"(?:Type I+ )?Analysis of Variance Table|Anova Table \(Type"
    r"|Analysis of Deviance Table \(Type I+ Wald"
)
_MODEL = re.compile(r"Model ?: (?P<family>.+), link ?: (?P<link>\S+)")
_RESPONSE = re.compile(r"Response ?: (.+)")
_PREAMBLE = re.compile(r"Model(?: \d+)? ?:|Terms added|Error estimate")
_END = re.compile(
    r"Signif\. codes|Call ?:|Coefficients|Deviance Residuals|(?:Start|Step): AIC|Estimate Std"
    r"|.{0,20}inear mixed model fit|Family:|Formula:|(?:Random|Fixed) effects|Approximate signif"
)
_LONGEST_GAP = 8


class FoundTables(NamedTuple):
    """The tables, those that cannot be checked, and the lines that they fill."""

    tables: list[PrintedTable]
    unread: list[Unread]
    lines: set[Line]


class _Row(NamedTuple):
    line: Line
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
    lines: list[Line] = field(default_factory=list)

    @property
    def has_rows(self) -> bool:
        return any(block.rows for block in self.blocks)

    @property
    def columns(self) -> list[str]:
        return [name for block in self.blocks for name in block.columns]

    @property
    def is_complete(self) -> bool:
        """Whether the residuals, which come last, have had their row."""
        rows = self.blocks[0].rows if self.blocks else []
        return bool(rows) and rows[-1].cells.words[0] == "Residuals"


def find_deviance_tables(lines: list[Line]) -> FoundTables:
    tables = []
    unread = []
    taken = set()
    for draft in _drafts(lines):
        table = None if draft.other_model else _table(draft)
        if table:
            tables.append(table)
        elif draft.other_model or _SHARED_TITLE.match(draft.title):
            reason = "The table comes from a kind of model or test that is not checked."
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
            draft = _Draft(line.number, line.text if _is_title(line) else "")
            drafts.append(draft)
        if draft is None:
            continue
        if _END.match(line.text) or gap > _LONGEST_GAP or _heads_another_table(line, draft):
            if draft.has_rows and line.text.startswith("Signif"):
                draft.lines.append(line)
            draft = None
            gap = 0
        elif _is_title(line) or _take(draft, line, interrupted=gap > 0):
            draft.lines.append(line)
            gap = 0
        else:
            gap += 1
    return drafts


def _is_title(line: Line) -> bool:
    return bool(_TITLE.match(line.text) or _SHARED_TITLE.match(line.text))


def _starts_table(line: Line, draft: _Draft | None) -> bool:
    if _is_title(line):
        return True
    if draft and not draft.has_rows:
        return False
    if _MODEL.match(line.text) or _RESPONSE.match(line.text):
        return True
    columns = read_columns(line.text) or []
    if len(columns) < 3 or not {"df", "parameters"} & set(columns):
        return False
    if draft is None:
        return True
    if columns == draft.blocks[-1].columns:
        # The same header after a page break continues a table.
        return "aic" in columns or draft.is_complete
    return bool(set(columns) & set(draft.columns))


def _heads_another_table(line: Line, draft: _Draft) -> bool:
    """Other columns are a table's next block. Some of the same, as `AIC()` prints, are not."""
    columns = read_columns(line.text, draft.columns) if draft.has_rows else None
    if not columns or columns == draft.blocks[-1].columns:
        return False
    return bool(set(columns) & set(draft.columns))


def _take(draft: _Draft, line: Line, interrupted: bool) -> bool:
    if model := _MODEL.match(line.text):
        draft.family = re.sub(r"\(.*", "", model["family"])
        draft.link = model["link"]
    elif response := _RESPONSE.match(line.text):
        draft.response = response[1]
    elif line.text.startswith("Cox model"):
        draft.other_model = True
    elif (columns := read_columns(line.text, draft.columns)) is not None:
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
    if line.tabulated and cells.numeric == len(cells.words) == len(block.columns):
        # kable() leaves out row names that only count the rows.
        cells = split_cells(f"{len(block.rows) + 1} {line.text}")
    if block.columns[-1:] == ["residual_deviance"] and cells.numeric > 4 < len(cells.words) - 1:
        # The header was lost, and the first full row shows that there are tests as well.
        block.columns += ["f", "p"][6 - cells.numeric :] if cells.numeric <= 6 else []
    known = len(block.rows) < len(first.rows) and block is not first
    if known and cells.words[:1] == first.rows[len(block.rows)].cells.words[:1]:
        block.rows.append(_Row(line, cells))
        return True
    if (
        block.rows
        and first.rows
        and cells.label(0) == _label(draft, 0)
        and block.columns[-1:] == ["p"]
    ):
        # The stars, wrapped on their own.
        draft.blocks.append(_Block([], [_Row(line, cells)]))
        return True
    names = filled(block.columns, cells, not block.rows, draft.columns)
    complete = names == block.columns or not interrupted
    if block is not first or names is None or not complete:
        return False
    if interrupted and any(is_number(word) and "." in word for word in cells.words[: -len(names)]):
        return False  # A row of some wider table.
    if draft.is_complete or _is_stranger(block, cells):
        return False
    block.rows.append(_Row(line, cells))
    return True


def _is_stranger(block: _Block, cells: LineFields) -> bool:
    """A page number, a row of another table, or a second copy of this one."""
    label = cells.words[0]
    if is_number(label):
        return label != str(len(block.rows) + 1) or len(cells.words) == 1
    too_many = cells.numeric > len(block.columns)
    return too_many or not block.columns or (label == "NULL" and bool(block.rows))


def _implied_columns(draft: _Draft, cells: LineFields) -> list[str]:
    """The columns of a table whose header is lost."""
    if cells.words[:1] == ("NULL",) and cells.numeric == 2:
        return ["df", "change", "residual_df", "residual_deviance"]
    if (
        "(Type" in draft.title
        and not _SHARED_TITLE.match(draft.title)
        and cells.numeric == 3
        and cells.words[-2].isdigit()
    ):
        return ["lr_chisq", "df", "p"]
    return []


def _label(draft: _Draft, position: int) -> str:
    block = draft.blocks[0]
    cells = block.rows[position].cells
    return cells.label(len(filled(block.columns, cells, position == 0, draft.columns) or ()))


def _table(draft: _Draft) -> PrintedTable | None:
    if not draft.has_rows or not draft.blocks[0].rows:
        return None
    rows = tuple(_row(draft, position) for position in range(len(draft.blocks[0].rows)))
    layout = layout_of(draft.columns, [row.label for row in rows], draft.title)
    if layout is None:
        return None
    return PrintedTable(draft.line, layout, rows, draft.response, draft.family, draft.link)


def _row(draft: _Draft, position: int) -> PrintedRow:
    numbers: dict[str, Printed] = {}
    stars = ""
    for block in draft.blocks:
        if position < len(block.rows):
            line, cells = block.rows[position]
            names = filled(block.columns, cells, position == 0, draft.columns) or []
            values = cells.numbers(len(names), line)
            numbers |= {name: value for name, value in zip(names, values, strict=True) if value}
            stars = cells.stars
    line = draft.blocks[0].rows[position].line
    return PrintedRow(_label(draft, position), line.number, numbers, stars)
