"""Telling which encoding a file was saved in.

A table holds too few words for statistics on a language: often one port's name, a thousand times.
So a code page is accepted only if it turns those words into everyday characters, and no other does.
"""

import codecs
import re
from collections.abc import Callable

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ASCII_ONLY = re.compile(rb"[\x00-\x7f]*")
# No code page uses a byte below 0x30 as half of a character, so words can be cut at those.
_WORD = re.compile(rb"[^\x00-\x2f;]+")
_SAMPLE_BYTES = 20_000
_SAMPLES = 100
_EVERYDAY_SHARE = 0.8
_LETTER = "[À-ÖØ-öø-ÿŒœŠšŽž]"
_SIGN = "[\u00a0°ºªµ±×·²³½€£§©®«»‘’“”–—…•´]"
_WESTERN = re.compile(
    rf"(?<=[A-Za-z]){_LETTER}{{1,3}}|{_LETTER}{{1,2}}(?=[A-Za-z])|^{_LETTER}$"
    rf"|(?<![^\0-\x7f]){_SIGN}(?![^\0-\x7f])|‘’"
)
# Read as Chinese or Japanese, an accented letter and its neighbour become one character.
_IN_LATIN_WORD = re.compile(
    r"(?:(?<=[a-z])|(?<=[A-Z]{2}))[^\0-\x7f](?![^\0-\x7f])"
    r"|(?<![^\0-\x7f])[^\0-\x7f](?=[a-z]|[A-Z]{2})"
)


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark or UTF-16's zero bytes declare."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) // 4 and 0 not in head[1 - start :: 2]:
            return encoding
    return None


def likely_code_pages(content: bytes) -> list[str]:
    """The Windows code pages in which text that is not UTF-8 makes sense."""
    words = _foreign_words(content)
    if 2 * sum(_decodes(word, "utf-8") for word in words) >= len(words):
        return []  # UTF-8 with a few stray bytes, which any code page would garble.
    likely = []
    for page, everyday in _CODE_PAGES.items():
        if all(_decodes(word, page) for word in words):
            texts = [word.decode(page) for word in words]
            foreign = sum(not character.isascii() for text in texts for character in text)
            if sum(map(everyday, texts)) >= _EVERYDAY_SHARE * foreign:
                likely.append(page)
    return likely


def with_stray_bytes(content: bytes) -> str:
    """UTF-8, where each byte that is none stands for its character in Windows-1252."""
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"),
        content.decode(errors="surrogateescape"),
    )


def _foreign_words(content: bytes) -> set[bytes]:
    """The distinct words with a byte beyond ASCII, from stretches all through the file."""
    words: set[bytes] = set()
    start = 0
    while (plain := _ASCII_ONLY.match(content, start)) and plain.end() < len(content):
        begin = content.rfind(b"\n", 0, plain.end()) + 1
        end = content.find(b"\n", plain.end() + _SAMPLE_BYTES) + 1 or len(content)
        words |= {word for word in set(_WORD.findall(content, begin, end)) if not word.isascii()}
        start = max(end, begin + len(content) // _SAMPLES)
    return words


def _decodes(word: bytes, encoding: str) -> bool:
    return "\ufffd" not in word.decode(encoding, errors="replace")


def _western(text: str) -> int:
    """Accented letters stand among plain ones, and signs stand alone."""
    return sum(map(len, _WESTERN.findall(text)))


def _eastern(page: str, *ranges: tuple[int, int], least_trail: int = 0) -> Callable[[str], int]:
    """Each standard puts its signs and its commonest characters under a few lead bytes."""

    def everyday(text: str) -> int:
        text = _IN_LATIN_WORD.sub("", text)
        pairs = [pair for c in text if len(pair := c.encode(page, errors="replace")) == 2]
        return sum(
            trail >= least_trail and any(low <= lead <= high for low, high in ranges)
            for lead, trail in pairs
        )

    return everyday


_CODE_PAGES: dict[str, Callable[[str], int]] = {
    "cp1252": _western,
    "cp932": _eastern("cp932", (0x81, 0x9F), (0xE0, 0xEA)),
    "cp950": _eastern("cp950", (0xA1, 0xC6)),
    "gbk": _eastern("gbk", (0xA1, 0xA3), (0xB0, 0xD7), least_trail=0xA1),
    "cp949": _eastern("cp949", (0xA1, 0xA3), (0xB0, 0xC8), least_trail=0xA1),
}
CODE_PAGE_NAMES = {
    "cp1252": "Western",
    "cp932": "Shift-JIS",
    "cp950": "Big5",
    "gbk": "simplified Chinese",
    "cp949": "Korean",
}
