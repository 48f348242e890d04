"""A document's lines as R printed them, without what knitr, Markdown or a PDF added."""

import html
import re
from dataclasses import dataclass

from harness.printout.reader.numbers import Printed, is_number, read_number

# No line of a printout is this long, and the cut keeps every pattern's work bounded.
LONGEST_LINE = 2_000
_MOST_COLUMNS = 12
MISSING = frozenset({"NA", "NaN", "Inf", "-Inf"})

_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("‘’′", "'")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("“”", '"')
    | dict.fromkeys("∗＊⁎", "*")
    | dict.fromkeys("˜∼～", "~")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff\u00ad", "")
    | {"ﬁ": "fi", "ﬂ": "fl", "ﬀ": "ff", "ﬃ": "ffi", "×": "x", "＜": "<", "ˆ": "^"}
)
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?(?:pre|code|span|b|i|em|strong|p|br|sup)\b[^<>]{0,80}>")
_PREFIX = re.compile(r"(?:\s*(?:#+[>']?|>))*")
_ESCAPE = re.compile(r"\\([*_$|<>#~^\[\]().-])")
_BOLD = re.compile(r"\*\*([\w(<-][^*]{0,80}[\w):])\*\*(?!\*)")
_FENCE_OR_RULE = re.compile(r"(?:```|~~~)[\w{} ,=.`~-]*|[|:\s-]*")
_STARS = re.compile(r"(?:(?<=[\d\s])\*(?: ?\*){0,2}|(?<=\s)\.|(?<=\.\d)\.|(?<=\d\d)\.)$")
_TOKEN = re.compile(r"< [\d.]\S*|\S+")


@dataclass(frozen=True)
class Line:
    """`text` has single spaces. `spaced` keeps the gaps, for labels that hold a space."""

    number: int
    text: str
    spaced: str


@dataclass(frozen=True)
class LineFields:
    """A line as words, the last `numeric` of which are numbers or `NA`, and then stars."""

    words: tuple[str, ...]
    numeric: int
    stars: str

    def label(self, columns: int) -> str:
        return " ".join(self.words[: len(self.words) - columns])

    def numbers(self, columns: int, line: int) -> list[Printed | None]:
        return [r_number(word, line) for word in self.words[len(self.words) - columns :]]


def clean_lines(text: str) -> list[Line]:
    """The lines that hold anything, numbered as an editor would."""
    lines = []
    for number, raw in enumerate(re.split(r"\r\n?|\n", text), start=1):
        spaced = _clean(raw[:LONGEST_LINE])
        if spaced:
            lines.append(Line(number, " ".join(spaced.split()), spaced))
    return lines


def _clean(line: str) -> str:
    line = _MARKUP.sub("", line)
    if "&" in line and ";" in line:
        line = html.unescape(line)
    line = _ESCAPE.sub(r"\1", line.translate(_PLAIN))
    line = _BOLD.sub(r"\1", _PREFIX.sub("", line, count=1)).strip()
    if _FENCE_OR_RULE.fullmatch(line):
        return ""
    return line.replace("|", "  ").strip() if line.count("|") > 2 else line


def r_number(word: str, line: int) -> Printed | None:
    """R prints no thousands separator, so a comma is the decimal mark of `OutDec`."""
    return read_number(word, line, spelled=word.replace(",", "."))


def split_cells(text: str) -> LineFields:
    marks = _STARS.search(text)
    words = tuple(_TOKEN.findall(text[: marks.start()] if marks else text))
    numeric = 0
    for word in reversed(words[-_MOST_COLUMNS:]):
        if word not in MISSING and (word.endswith(",") or not is_number(word.replace(",", "."))):
            break
        numeric += 1
    return LineFields(words, numeric, marks.group().replace(" ", "") if marks else "")


def split_header(text: str, columns: re.Pattern[str]) -> list[str] | None:
    """The names of the groups in `columns` that make up the whole line, if any do."""
    names = []
    position = 0
    while position < len(text):
        match = columns.match(text, position)
        if match is None or match.lastgroup is None:
            return None
        names.append(match.lastgroup)
        position = match.end()
    return names


def header_pattern(spellings: dict[str, str]) -> re.Pattern[str]:
    groups = "|".join(f"(?P<{name}>{spelling})" for name, spelling in spellings.items())
    return re.compile(f"(?:{groups})(?: |$)", re.IGNORECASE)
