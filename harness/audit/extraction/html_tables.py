"""Tables in HTML. It is only parsed: no script is run, and nothing that it links to is fetched."""

from dataclasses import dataclass, field
from html.parser import HTMLParser

from harness.audit.extraction import captions
from harness.audit.extraction.raw import RawTable, Row, merged_cell, tidy
from harness.audit.limits import MOST_COLUMNS, MOST_ROWS

_HIDDEN = ("script", "style", "template")
_PARAGRAPHS = ("p", "div", "figcaption", "h1", "h2", "h3", "h4", "h5", "h6")
_BREAKS = ("br", "p", "div", "li")


@dataclass
class _OpenTable:
    """`covered` holds, for each column, how many more rows a cell from above takes up."""

    first_line: int
    above: str
    rows: list[Row] = field(default_factory=list)
    caption: list[str] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    covered: dict[int, int] = field(default_factory=dict)
    text: list[str] | None = None
    columns: int = 1
    height: int = 1
    line: int = 0

    def end_cell(self) -> None:
        if self.text is not None and self.text is not self.caption:
            while self.covered.get(len(self.cells), 0) > 0:
                self.cells.append("")
            for text in merged_cell(tidy("".join(self.text)), self.columns):
                self.covered[len(self.cells)] = self.height
                self.cells.append(text)
        self.text = None

    def end_row(self) -> None:
        self.end_cell()
        if self.cells:
            self.rows.append(Row(tuple(self.cells), self.line))
            self.covered = {k: rows - 1 for k, rows in self.covered.items()}
        self.cells = []


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[tuple[RawTable, range]] = []
        self._open: list[_OpenTable] = []
        self._hidden = False
        # The text since the last table, paragraph by paragraph.
        self._paragraphs = [""]

    def caption_before(self) -> str:
        """A caption in the last two paragraphs. One in the first is under the table before."""
        texts = [tidy(text)[: captions.LONGEST] for text in self._paragraphs if text.strip()]
        self._paragraphs = [""]
        if self.found and texts and captions.is_caption(texts[0]) and not self.found[-1][0].below:
            self.found[-1][0].below = texts[0]
        return next((text for text in reversed(texts[-2:]) if captions.is_caption(text)), "")

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        line, _ = self.getpos()
        if tag in _HIDDEN:
            self._hidden = True
        if tag in _PARAGRAPHS and not self._open:
            self._paragraphs.append("")
        if tag == "table":
            self._open.append(_OpenTable(line, self.caption_before()))
        if not self._open:
            return
        table = self._open[-1]
        if tag == "tr":
            table.end_row()
            table.line = line
        elif tag in ("td", "th"):
            table.end_cell()
            table.text = []
            table.columns = _span(dict(attrs).get("colspan"), MOST_COLUMNS)
            table.height = _span(dict(attrs).get("rowspan"), MOST_ROWS)
        elif tag == "caption":
            table.text = table.caption
        elif tag == "sup":
            self.handle_data("^")
        elif tag in _BREAKS:
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in _HIDDEN:
            self._hidden = False
        if self._open and tag in ("td", "th", "caption"):
            self._open[-1].end_cell()
        if self._open and tag == "table":
            table = self._open.pop()
            table.end_row()
            caption = tidy("".join(table.caption))[: captions.LONGEST]
            lines = range(table.first_line, self.getpos()[0] + 1)
            if table.rows:
                self.found.append((RawTable(table.rows, caption or table.above), lines))

    def handle_data(self, data: str) -> None:
        if self._hidden:
            return
        if not self._open:
            self._paragraphs[-1] += data
        elif self._open[-1].text is not None:
            self._open[-1].text.append(data)


def _span(value: str | None, most: int) -> int:
    digits = (value or "").strip()
    return min(max(int(digits[:6]), 1), most) if digits.isascii() and digits.isdigit() else 1


def html_tables(text: str) -> list[tuple[RawTable, range]]:
    """Each table, and the lines that it takes up."""
    if "<table" not in text.lower():
        return []
    parser = _Parser()
    # Older Pythons stop at an unknown marked section, such as Word's <![if ...]>.
    parser.feed(text.replace("<![", "<!-"))
    parser.close()
    parser.caption_before()
    return parser.found
