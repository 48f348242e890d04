"""Checking a document's typed tables, and telling where in the document each finding is."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from harness.audit.checks.repeats import check_repeats
from harness.audit.checks.stated import year_range
from harness.audit.documents import Document, Examined
from harness.audit.extraction import captions
from harness.audit.extraction.raw import Row, TypedTable
from harness.audit.findings import Finding, Verdict
from harness.audit.overlap import PrintoutLines
from harness.audit.quantities import Figure
from harness.audit.relations import Check, Relation, columns_used
from harness.audit.sheets.grids import CellGrid
from harness.audit.sheets.inference import Understood, understand_grid
from harness.audit.statements import check_statements

_FIRST_ROW = 2


@dataclass(frozen=True)
class AuditedTable:
    """A typed table that an audit found.

    Attributes
    ----------
    number : int
        Its place among the audit's tables, from 1. A finding in it has this as its `table`.
    kind : str
        `"index"`, `"deviance"`, `"selection"` or `"other"`.
    page : int or None
        The page of its first row, in a PDF.
    line : int
        The line of its first row.
    caption : str
        Its caption, or nothing.
    headers : tuple of str
        One header for each column.
    rows : tuple
        The cells of each row, as text with the digits that were printed.
    roles : tuple
        What each column was taken to hold, or None.
    unknown_headers : tuple of str
        The columns of numbers that were not understood.
    numbers_printed, numbers_checked : int
        How many numbers it has, and how many of them are part of an equality that was tested.
    marks : dict
        The verdict on each cell that is inconsistent or damaged, by row and column from 0.
    """

    number: int
    kind: str
    page: int | None
    line: int
    caption: str
    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...] = field(repr=False)
    roles: tuple[str | None, ...]
    unknown_headers: tuple[str, ...]
    numbers_printed: int
    numbers_checked: int
    marks: dict[tuple[int, int], Verdict] = field(repr=False, hash=False)

    @property
    def n_rows(self) -> int:
        """The number of rows under the header."""
        return len(self.rows)

    @property
    def name(self) -> str:
        """Such as `Table 3`, from the caption if it has a number."""
        return captions.name_in(self.caption) or f"Unnumbered table {self.number}"


@dataclass(frozen=True, eq=False)
class Located:
    """A table that is understood, and where each of its rows stands in `source`."""

    table: Understood
    source: str
    rows: Sequence[Row]
    figures: Sequence[Figure]


def in_own_file(table: Understood) -> Located:
    sheet = table.sheet
    rows = [Row((), line) for line in sheet.lines]
    return Located(table, sheet.place.source, rows, sheet.figures)


def table_checks(table: Understood) -> list[Check]:
    """With the caption's range of years. A cell that is no number matters only if it is needed."""
    sheet = table.sheet
    unreadable = {f.place.subject: f.place.column for f in sheet.figures if _is_garbled(f)}
    wanted = columns_used(table.checks) | table.roles.keys()
    damage = [f for f in sheet.damage if f.check != "cell" or unreadable.get(f.subject) in wanted]
    place = replace(sheet.place, subject=", ".join(filter(None, [sheet.place.subject, "caption"])))
    years = year_range(table.caption, place, sheet, None)
    checks = [_unless_truncated(check) for check in table.checks]
    return [*damage, *checks, *(f for f in years if f.verdict != Verdict.NOT_CHECKABLE)]


def _unless_truncated(check: Check) -> Check:
    """Where a rule fails often, truncation is not offered. It must not become an alarm either."""
    if isinstance(check, Relation) and not check.holds and check.holds_if_truncated:
        return replace(check, doubt="The number may have been truncated.")
    return check


def _is_garbled(cell: Figure) -> bool:
    """A word such as "failed" is what its author meant to print."""
    return cell.printed is None and not re.fullmatch(r"[A-Za-z ]{4,}", cell.text)


def examine_tables(document: Document, found: Examined) -> list[Located]:
    """Add to `found` the checks on the typed tables, and on what the text says of them."""
    printouts = PrintoutLines(found, document.text)
    lines = document.text.split("\n")
    taken = {row.line for table in document.extraction.tables for row in table.rows}
    located: list[Located] = []
    typed = []
    for table in document.extraction.tables:
        as_printout = printouts.figures_in(table)
        if as_printout and not table.caption:
            continue
        understood = _understood(table, document.source, len(located) + 1)
        figures = as_printout or understood.sheet.figures
        located.append(Located(understood, document.source, table.rows, figures))
        if not as_printout:
            printouts.give_up(table)
            typed.append(understood)
            found.figures.extend(figures)
            found.checks.extend(_unless_cut_short(table_checks(understood), table, lines, taken))
    printouts.remove_given_up(document.source)
    found.checks.extend(check_repeats(typed))
    all_read = not any(
        re.search(r"(?i)cpue|ind[ei]", u.caption) for u in document.extraction.unread
    )
    for check in check_statements(document.text, document.source, typed, taken, all_read):
        found.checks.append(check)
        if isinstance(check, Relation):
            found.figures.extend(check.printed.figures)
    return located


def _understood(table: TypedTable, source: str, number: int) -> Understood:
    """Until the findings are settled, each table is a source of its own, numbered as its CSV is."""
    rows = {line: row.cells for line, row in enumerate(table.rows, start=_FIRST_ROW)}
    grid = CellGrid(f"{source}, table {number}", table.headers, rows)
    name = captions.name_in(table.caption) or f"Unnumbered table {number}"
    return understand_grid(grid, name, table.caption)


def _unless_cut_short(
    checks: list[Check], table: TypedTable, lines: Sequence[str], taken: Collection[int]
) -> list[Check]:
    """Drop the failures that a missed row would explain, if a line near the table may be one."""
    own = {row.line for row in table.rows}
    near = range(max(min(own) - 8, 1), min(max(own) + 12, len(lines)) + 1)
    starts_row = re.compile(r"\W*(19|20)\d\d[\s|]+[\d.,]+(\s|$)")
    if not any(starts_row.match(lines[k - 1]) for k in near if k not in taken):
        return checks
    return [check for check in checks if not _needs_every_row(check)]


def _needs_every_row(check: Check) -> bool:
    if isinstance(check, Relation):
        is_down = check.check == "relative-mean" or "rows above" in check.rule
        return is_down and not check.holds
    return check.check == "year-range" and check.verdict == Verdict.INCONSISTENT


def placed(
    findings: Sequence[Finding], tables: Sequence[Located]
) -> tuple[list[Finding], list[AuditedTable]]:
    """The findings with their tables' numbers, pages and lines; and the tables with their marks."""
    numbers = {one.table.sheet.place.source: k for k, one in enumerate(tables, start=1)}
    own: dict[int, list[Finding]] = {k: [] for k in numbers.values()}
    moved = []
    for finding in findings:
        if number := numbers.get(finding.source):
            own[number].append(finding)
            one = tables[number - 1]
            lines = one.table.sheet.lines
            row = one.rows[lines.index(finding.line) if finding.line in lines else 0]
            finding = replace(
                finding, source=one.source, line=row.line, page=row.page, table=number
            )
        moved.append(finding)
    tested = {figure for finding in findings for figure in finding.tested}
    audited = [_audited(k, one, own.get(k, []), tested) for k, one in enumerate(tables, start=1)]
    return moved, audited


def _audited(
    number: int, one: Located, findings: Sequence[Finding], tested: Collection[Figure]
) -> AuditedTable:
    table = one.table
    sheet = table.sheet
    return AuditedTable(
        number,
        table.kind,
        one.rows[0].page,
        one.rows[0].line,
        table.caption,
        sheet.headers,
        tuple(zip(*sheet.texts, strict=True)),
        tuple(table.roles.get(k) for k in range(len(sheet.headers))),
        tuple(table.unknown_headers),
        len(one.figures),
        sum(figure in tested for figure in one.figures),
        dict(_marks(table, findings)),
    )


def _marks(
    table: Understood, findings: Sequence[Finding]
) -> Iterator[tuple[tuple[int, int], Verdict]]:
    """Inconsistencies come last, so that they prevail."""
    sheet = table.sheet
    for verdict in (Verdict.DAMAGED, Verdict.INCONSISTENT):
        for finding in (f for f in findings if f.verdict == verdict and f.line in sheet.lines):
            row = sheet.lines.index(finding.line or 0)
            for column in range(len(sheet.headers)):
                is_named = sheet.place_at(row, column).subject == finding.subject
                if is_named and sheet.texts[column][row] == finding.printed:
                    yield (row, column), verdict
