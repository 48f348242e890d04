"""Numbers as authors type them: with thousands separators, decimal commas and percent signs."""

import re
from collections.abc import Iterable
from functools import lru_cache

from harness.printout.reader import Printed, read_number

_EMPTY = frozenset(
    {
        "",
        "-",
        "--",
        "---",
        "...",
        "…",
        ".",
        "na",
        "n/a",
        "#n/a",
        "nan",
        "null",
        "none",
        "n.a.",
        "nd",
    }
)
_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("\u00a0\u202f\u2009’'", " ")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
)
_GROUPED = r"[<>]? ?[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+(?:{1}\d*)? ?%?"
_COMMA_DECIMAL = re.compile(r"[<>]? ?[-+]?(?:\d{1,3}(?: \d{3})+|\d+),\d+(?:[eE][-+]?\d+)? ?%?")
_COMMA_GROUPED = re.compile(_GROUPED.format(",", r"\."))
_POINT_DECIMAL = re.compile(r"\d\.\d")
_POWER_OF_TEN = re.compile(r"(?<=\d) ?[x×·*] ?10\^\(?(?=[-+]?\d)")
_FOOTNOTE = re.compile(
    r"(?<=[\d%)])(?<![x× ·*]10) ?\^[\w,*†‡§)(]{1,5}$|(?<=\.\d\d)[a-d]$|[*†‡§¶ᵃᵇᶜᵈ¹²³ ]+$"
)


def unmarked(text: str) -> str:
    """Without significance stars or a footnote's mark, which follows a caret if it was raised."""
    return _FOOTNOTE.sub("", text) if not text[-1:].isdigit() or "^" in text else text


@lru_cache(maxsize=10_000)
def is_empty(text: str) -> bool:
    return text.translate(_SIGNS).strip().casefold() in _EMPTY


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """A table's decimal mark. `1,234` settles nothing, but `0,123` and `1,23` do."""
    texts = [cell.translate(_SIGNS) for cell in cells]
    commas = [text for text in texts if _COMMA_DECIMAL.fullmatch(text)]
    certain = sum(not _COMMA_GROUPED.fullmatch(text) for text in commas)
    if 10 * certain < len(commas) and not any(re.match(r"-?0,", text) for text in commas):
        certain = 0  # One garbled cell among many such as 1,234.
    if not commas:
        return "."
    points = sum(bool(_POINT_DECIMAL.search(text) and read_number(text)) for text in texts)
    return "," if certain > points or (commas and not points and separator == ";") else "."


def read_cell(text: str, line: int, mark: str = ".") -> Printed | None:
    plain = _POWER_OF_TEN.sub("e", unmarked(text.strip()).translate(_SIGNS).strip())
    plain = re.sub(r"^- (?=\d)", "-", plain)
    for separator in (" ", "." if mark == "," else ","):
        if separator in plain and re.fullmatch(
            _GROUPED.format(re.escape(separator), re.escape(mark)), plain
        ):
            plain = plain.replace(separator, "")
    return read_number(text, line, spelled=plain.replace(mark, "."))


def is_ambiguous(text: str, column: Iterable[str]) -> bool:
    """Whether `4,700` stands among numbers like `3.691`, where its comma may be a point."""
    if not re.fullmatch(r"[-+]?\d{1,3},\d{3}", text):
        return False
    others = [cell for cell in column if cell]
    pointed = (cell for cell in others if "." in cell)
    return 2 * sum(bool(re.fullmatch(r"[-+]?\d{1,3}\.\d+", cell)) for cell in pointed) > len(others)
