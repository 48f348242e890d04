"""All the typed tables of a document, whatever its format, and the captions left without one."""

from collections.abc import Sequence
from dataclasses import dataclass

from harness.audit.extraction import captions
from harness.audit.extraction.aligned import aligned_tables
from harness.audit.extraction.html_tables import html_tables
from harness.audit.extraction.latex import latex_tables
from harness.audit.extraction.lines import lines_of, page_columns, without_line_numbers
from harness.audit.extraction.pdf import PdfText
from harness.audit.extraction.plain import caption_near, plain_tables
from harness.audit.extraction.raw import Caption, Found, RawTable, TypedTable, is_figures
from harness.audit.extraction.shaping import typed_tables
from harness.audit.extraction.ticks import is_vertical_axis
from harness.audit.limits import MOST_COLUMNS, MOST_ROWS
from harness.audit.sheets.model_roles import possible_roles
from harness.audit.sheets.roles import index_role


@dataclass(frozen=True)
class Unread:
    """A table or a page that could not be read.

    Attributes
    ----------
    caption : str
        The table's caption. Empty for a page.
    page : int or None
        The page, in a PDF.
    line : int or None
        The line of the document's text.
    reason : str
        Why it was not read, and what to do.
    """

    caption: str
    page: int | None
    line: int | None
    reason: str


@dataclass(frozen=True)
class Extraction:
    tables: Sequence[TypedTable] = ()
    unread: Sequence[Unread] = ()


def from_pdf(pdf: PdfText) -> Extraction:
    flows = [
        lines_of(column, page)
        for page, directions in enumerate(pdf.words, start=1)
        for words in directions or [[]]
        for column in page_columns(without_line_numbers(words))
    ]
    found = _extraction(aligned_tables(flows))
    reason = "The page has no text layer. If it holds a table, run text recognition on it."
    pages = [Unread("", page, None, reason) for page in pdf.image_pages]
    return Extraction(found.tables, sorted([*found.unread, *pages], key=lambda u: u.page or 0))


def from_text(text: str, known: Sequence[tuple[RawTable, range]] = ()) -> Extraction:
    """`known` are tables that the file's own format marks, with the lines that they take up."""
    marked = [*known, *html_tables(text), *latex_tables(text)]
    lines = text.split("\n")
    for _, taken in marked:
        lines[taken.start - 1 : taken.stop - 1] = ["\0"] * len(taken)
    for table, taken in marked:
        if not (table.above or table.below):
            table.above = caption_near(lines, taken.start - 2, -1)
            table.below = caption_near(lines, taken.stop - 1, 1)
    found = plain_tables(lines)
    found.tables += (table for table, _ in marked)
    found.tables.sort(key=lambda table: table.rows[0].line)
    return _extraction(found)


def _extraction(found: Found) -> Extraction:
    tables: list[TypedTable] = []
    unread = []
    left_over = list(found.captions)
    for raw, caption in zip(found.tables, captions.paired(found.tables), strict=True):
        first = raw.rows[0]
        # A second part, straight under the first, has no caption of its own.
        if tables and not caption and 0 < first.line - tables[-1].rows[-1].line <= 2:
            caption = tables[-1].caption
        if len(raw.rows) > MOST_ROWS or max(len(row.cells) for row in raw.rows) > MOST_COLUMNS:
            reason = f"It has over {MOST_ROWS:,} rows or {MOST_COLUMNS} columns. Split it."
            unread.append(Unread(caption, first.page, first.line, reason))
            continue
        own = [t for t in typed_tables(raw.rows, caption) if _is_table(t, raw.marked)]
        for table in own:
            _add(tables, table)
        if caption and not own:
            left_over.append(Caption(caption, first.line, first.page))
    listed = [table.caption for table in tables] + [one.caption for one in unread]
    seen = {captions.name_in(caption) or caption for caption in listed}
    reason = "No rows of numbers were found. If it has any, save them as CSV."
    # A list of tables names each one too, so the last caption with a name is the table's own.
    for name, last in {captions.name_in(c.text) or c.text: c for c in left_over}.items():
        if name not in seen and not captions.is_contents_entry(last.text):
            unread.append(Unread(last.text, last.page, last.line, reason))
    return Extraction(tables, unread)


def _add(tables: list[TypedTable], table: TypedTable) -> None:
    """A table that says that it continues the last one, under the same header, is joined to it.

    Under another header it holds further columns, and the same caption applies.
    """
    last = tables[-1] if tables else None
    if last and last.headers == table.headers and captions.is_continuation(table.caption):
        tables[-1] = TypedTable(last.headers, [*last.rows, *table.rows], last.caption)
    elif last and captions.is_continuation(table.caption):
        tables.append(TypedTable(table.headers, table.rows, f"{table.caption} {last.caption}"))
    else:
        tables.append(table)


def _is_table(table: TypedTable, marked: bool) -> bool:
    """Numbers also line up on a figure's axes, in equations and in a list of contents."""
    numbers = sum(is_figures(cell) for row in table.rows for cell in row.cells[1:])
    named = sum(map(bool, table.headers))
    if len(table.headers) < 2 or numbers < 2:
        return False
    columns = zip(*(row.cells for row in table.rows), strict=True)
    if not marked and all(map(is_vertical_axis, columns)):
        return False
    if marked or (table.caption and (2 * named >= len(table.headers) or len(table.rows) > 2)):
        return True
    known = sum(bool(index_role(header) or possible_roles(header)) for header in table.headers)
    return len(table.rows) > 2 and known > 1 and named >= len(table.headers) - 1
