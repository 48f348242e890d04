"""A PDF's text, and its words with their positions.

PDFium only parses the file here: no script, form, link or attachment in it is ever opened.
"""

import ctypes
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pypdfium2
from pypdfium2 import raw as pdfium

from harness.audit.extraction.lines import Word
from harness.audit.limits import MOST_PAGES, PDF_BYTES, TEXT_BYTES
from harness.errors import InputError
from harness.files.reading import read_bytes

# The Symbol font's Greek letters and signs, as Word stores them.
SYMBOLS = {0xF044: "Δ", 0xF064: "δ", 0xF063: "χ", 0xF02D: "−", 0xF0B1: "±", 0xF0B4: "×"}
SYMBOLS |= {0xF03C: "<", 0xF03E: ">", 0xF02B: "+", 0xF025: "%", 0xF020: " "}
_SOFT_HYPHENS = {0x02: "-", 0xFFFE: "-"}
_ENDS_IN_NUMBER = re.compile(r"(?m)(\d[%)\]* ]*|NA ?)\r?$")
_OF_TABLE = re.compile(r"(?im)\btab(le|\.|la|ela)|\d\S* \S*\d ?\r?$")
# In units of the font's size.
_WORD_GAP = 0.16
_RAISED = 0.2
_OTHER_LINE = 0.6
_MOST_CHARACTERS_ON_A_PAGE = 200_000


@dataclass
class PdfText:
    """`words` holds, for each page, a list for each direction in which its text runs."""

    lines: list[str] = field(default_factory=list)
    page_starts: list[int] = field(default_factory=list)
    words: list[list[list[Word]]] = field(default_factory=list)
    image_pages: list[int] = field(default_factory=list)


def read_pdf(path: Path) -> PdfText:
    content = read_bytes(path, PDF_BYTES, "PDF")
    try:
        with pypdfium2.PdfDocument(content) as pdf:
            found = _read_pages(path, pdf)
    except pypdfium2.PdfiumError as error:
        if error.err_code in (pdfium.FPDF_ERR_PASSWORD, pdfium.FPDF_ERR_SECURITY):
            raise InputError(f"{path} is encrypted. Save a copy without a password.") from None
        raise InputError(
            f"{path} cannot be read as a PDF: it is damaged or cut short. Get another copy."
        ) from None
    if not "".join(found.lines).strip():
        raise InputError(f"{path} holds no text, only images. Run text recognition on it first.")
    return found


def _read_pages(path: Path, pdf: pypdfium2.PdfDocument) -> PdfText:
    if len(pdf) > MOST_PAGES:
        raise InputError(f"{path} has {len(pdf):,} pages; the limit is {MOST_PAGES:,}. Split it.")
    found = PdfText()
    size = 0
    for number, page in enumerate(pdf, start=1):
        layer = page.get_textpage()
        size += layer.count_chars()
        if size > TEXT_BYTES or layer.count_chars() > _MOST_CHARACTERS_ON_A_PAGE:
            raise InputError(
                f"{path}, page {number}: too much text; the limits are {TEXT_BYTES:,} characters, "
                f"and {_MOST_CHARACTERS_ON_A_PAGE:,} on a page. Keep only the part to be checked."
            )
        text = layer.get_text_range()
        first_line = len(found.lines) + 1
        found.page_starts.append(first_line)
        found.lines += text.splitlines()
        # Positions are slow to get, and a page of prose needs none.
        may_hold_table = len(_ENDS_IN_NUMBER.findall(text)) > 1 or _OF_TABLE.search(text)
        found.words.append(_words(layer, first_line) if may_hold_table else [])
        if not text.strip() and pdfium.FPDFPage_CountObjects(page) > 0:
            found.image_pages.append(number)
        layer.close()
        page.close()
    return found


def _words(layer: pypdfium2.PdfTextPage, first_line: int) -> list[list[Word]]:
    by_direction: dict[int, list[Word]] = {}
    for start, text, line in _tokens(layer, first_line):
        direction, size = _orientation(layer, start)
        if size > 0 and direction is not None:
            words = by_direction.setdefault(direction, [])
            first, *rest = _parted(layer, start, text, direction, size, line)
            # PDFium makes up a space wherever it sees a gap, at times within a number.
            is_between_words = bool(words) and _are_level_words(words[-1], first)
            if not is_between_words and pdfium.FPDFText_IsGenerated(layer.raw, start - 1) == 1:
                _append(words, first)
            else:
                words.append(first)
            for word in rest:
                _append(words, word)
    return list(by_direction.values())


def _are_level_words(one: Word, other: Word) -> bool:
    is_level = abs(one.baseline - other.baseline) < 0.05 * one.size
    return is_level and one.text[-1].isalpha() and not other.text[0].isdigit()


def _tokens(layer: pypdfium2.PdfTextPage, line: int) -> Iterator[tuple[int, str, int]]:
    """The position, text and line of each run of characters without a space."""
    handle = layer.raw
    codes = (pdfium.FPDFText_GetUnicode(handle, k) for k in range(layer.count_chars()))
    text = "".join(chr(c) if c < 0xD800 or 0xDFFF < c < 0x110000 else "\ufffd" for c in codes)
    for match in re.finditer(r"\n|\S+", text.translate(SYMBOLS | _SOFT_HYPHENS)):
        if match[0] == "\n":
            line += 1
        else:
            yield match.start(), match[0], line


def _orientation(layer: pypdfium2.PdfTextPage, index: int) -> tuple[int | None, float]:
    """Quarter turns from the horizontal, or None for a slanting watermark; and the font's size."""
    matrix = pdfium.FS_MATRIX()
    pdfium.FPDFText_GetMatrix(layer.raw, index, matrix)
    turns = math.atan2(matrix.b, matrix.a) / (math.pi / 2)
    size = abs(pdfium.FPDFText_GetFontSize(layer.raw, index)) * math.hypot(matrix.c, matrix.d)
    if not (math.isfinite(turns) and math.isfinite(size)) or abs(turns - round(turns)) > 0.05:
        return None, 0.0
    return round(turns) % 4, size


def _parted(
    layer: pypdfium2.PdfTextPage, start: int, text: str, direction: int, size: float, line: int
) -> Iterator[Word]:
    """A token, in pieces where it has a gap or leaves its baseline."""
    first = _extent(layer, start, direction)
    last = _extent(layer, start + len(text) - 1, direction)
    width = last[1] - first[0]
    widest = (0.62 if text[-1].isdigit() else 0.9) * size * len(text)
    if len(text) == 1 or (abs(last[2] - first[2]) < 0.05 * size and 0 < width <= widest):
        yield Word(text, first[0], last[1], first[2], size, line)
        return
    for k, character in enumerate(text):
        left, right, baseline = _extent(layer, start + k, direction)
        _, own_size = _orientation(layer, start + k)
        yield Word(character, left, right, baseline, own_size or size, line)


def _extent(layer: pypdfium2.PdfTextPage, index: int, direction: int) -> tuple[float, float, float]:
    """A character's start, end and baseline, with the page turned so that its text is upright."""
    x = ctypes.c_double()
    y = ctypes.c_double()
    box = pdfium.FS_RECTF()
    pdfium.FPDFText_GetCharOrigin(layer.raw, index, x, y)
    pdfium.FPDFText_GetLooseCharBox(layer.raw, index, box)
    if direction == 0:
        return x.value, box.right, -y.value
    if direction == 1:
        return y.value, box.top, x.value
    if direction == 2:
        return -x.value, -box.left, y.value
    return -y.value, -box.bottom, -x.value


def _append(words: list[Word], word: Word) -> None:
    """Join what touches the word before it. Raised text follows a caret, as in `0.45^a`."""
    last = words[-1] if words else None
    if last is None:
        words.append(word)
        return
    rise = (last.baseline - word.baseline) / last.size
    gap = (word.left - last.right) / last.size
    if abs(rise) > _OTHER_LINE or not -0.5 < gap < _WORD_GAP:
        words.append(word)
        return
    is_raised = rise > _RAISED and word.size < 0.95 * last.size and "^" not in last.text
    text = f"{last.text}^{word.text}" if is_raised else last.text + word.text
    if rise < -_RAISED and word.size > last.size:
        # A footnote's mark stands before its word.
        words[-1] = word._replace(left=last.left)
    else:
        words[-1] = last._replace(text=text, right=word.right)
