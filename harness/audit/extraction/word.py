"""A Word document's text and tables. Only its body is parsed: no macro, field or link is run."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from harness.audit.extraction.pdf import SYMBOLS
from harness.audit.extraction.raw import RawTable, Row, merged_cell, tidy
from harness.audit.limits import MOST_COLUMNS, PDF_BYTES, WORD_XML_BYTES
from harness.errors import InputError
from harness.files.reading import read_bytes

_BODIES = ("word/document.xml", "word/document2.xml")
_SPACING = {"tab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
# Deleted and moved text, a second copy for old readers, formatting, and boxes that are read apart.
_UNPRINTED = ("del", "moveFrom", "Fallback", "pPr", "rPr", "txbxContent")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ElementTree.ParseError)
_DAMAGE_OR_ENCODING = (*_DAMAGE, ValueError, LookupError)


@dataclass
class WordText:
    """A line for each paragraph, and for each row of a table with tabs between its cells."""

    lines: list[str] = field(default_factory=list)
    tables: list[tuple[RawTable, range]] = field(default_factory=list)


def read_word(path: Path) -> WordText:
    content = read_bytes(path, PDF_BYTES, "Word document")
    found = WordText()
    try:
        _add_blocks(found, ElementTree.fromstring(_body(path, content)))
    except InputError:
        raise
    except _DAMAGE_OR_ENCODING:
        raise InputError(f"{path} is damaged or cut short. Save it again from Word.") from None
    return found


def _body(path: Path, content: bytes) -> str:
    archive = zipfile.ZipFile(io.BytesIO(content))
    name = next((name for name in _BODIES if name in archive.namelist()), None)
    if name is None:
        raise InputError(f"{path} is no Word document. Save it as .docx, PDF or plain text.")
    if archive.getinfo(name).file_size > WORD_XML_BYTES:
        raise InputError(
            f"{path} holds more than {WORD_XML_BYTES // 1_000_000} MB of text and formatting, "
            "the limit for a Word document. Keep only the part to be checked."
        )
    with archive.open(name) as member:
        xml = member.read(WORD_XML_BYTES)
    text = xml.decode("utf-16" if xml.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    # Word never writes one, and its entities could name other files or grow without end.
    if "<!DOCTYPE" in text:
        raise InputError(f"{path} declares a document type, as Word never does. Save it again.")
    return text


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _attribute(element: Element | None, name: str = "val") -> str:
    attributes = element.attrib.items() if element is not None else ()
    return next((value for key, value in attributes if key.rpartition("}")[2] == name), "")


def _within(element: Element, *names: str) -> Iterator[Element]:
    """The outermost elements with one of these names, through any wrappers."""
    for child in element:
        if _name(child) in names:
            yield child
        elif _name(child) not in _UNPRINTED:
            yield from _within(child, *names)


def _add_blocks(found: WordText, parent: Element) -> None:
    for block in _within(parent, "p", "tbl"):
        if _name(block) == "p":
            found.lines += _text(block).split("\n")
            for box in _within(block, "txbxContent"):
                _add_blocks(found, box)
        elif block.find(".//{*}tbl") is not None:
            # A table that holds tables only lays out the page.
            _add_blocks(found, block)
        else:
            _add_table(found, block)


def _add_table(found: WordText, table: Element) -> None:
    rows = []
    for row in _within(table, "tr"):
        if row.find("{*}trPr/{*}del") is not None:
            continue
        cells = [""] * _count(row.find("{*}trPr/{*}gridBefore"), 0)
        for cell in _within(row, "tc"):
            text = tidy(" ".join(map(_text, _within(cell, "p"))))
            cells += merged_cell(text, _count(cell.find("{*}tcPr/{*}gridSpan"), 1))
        found.lines.append("\t".join(cells))
        rows.append(Row(tuple(cells), len(found.lines)))
    if rows:
        found.tables.append((RawTable(rows), range(rows[0].line, rows[-1].line + 1)))


def _count(element: Element | None, default: int) -> int:
    digits = _attribute(element)
    return min(int(digits), MOST_COLUMNS) if digits.isdecimal() else default


def _text(paragraph: Element) -> str:
    """Raised text follows a caret."""
    pieces = []
    was_raised = False
    for run in _within(paragraph, "r"):
        if run.find("{*}rPr/{*}vanish") is not None:
            continue
        text = "".join(map(_piece, run))
        is_raised = _attribute(run.find("{*}rPr/{*}vertAlign")) == "superscript"
        if text:
            pieces.append(f"^{text}" if is_raised and not was_raised and text.strip() else text)
            was_raised = is_raised
    return "".join(pieces).translate(SYMBOLS)


def _piece(element: Element) -> str:
    if _name(element) == "t":
        return element.text or ""
    if _name(element) == "sym":
        return SYMBOLS.get(int(_attribute(element, "char") or "0", 16) | 0xF000, "\ufffd")
    return _SPACING.get(_name(element), "")
