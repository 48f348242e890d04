"""A line of a printout, and its words and numbers."""

import re
from dataclasses import dataclass

from harness.printout.reader.numbers import Printed, is_number, read_number

_MOST_COLUMNS = 12
MISSING = frozenset({"NA", "NaN", "Inf", "-Inf"})

_STARS = re.compile(r"(?:(?<=[\d\s])\*(?: ?\*){0,2}|(?<=\s)\.|(?<=\.\d)\.|(?<=\d\d)\.)$")
_PADDING = re.compile(r"(?<=\d)\.?0*(?=e)")
_TOKEN = re.compile(r"< [\d.]\S*|\S+")


@dataclass(frozen=True, eq=False)
class Line:
    """`text` has single spaces. `spaced` keeps the gaps, for labels that hold a space.

    A `tabulated` line was a row of an HTML, Markdown or LaTeX table.
    """

    number: int
    text: str
    spaced: str
    tabulated: bool = False


@dataclass(frozen=True)
class LineFields:
    """A line as words, the last `numeric` of which are numbers or `NA`, and then stars."""

    words: tuple[str, ...]
    numeric: int
    stars: str

    def label(self, columns: int) -> str:
        return " ".join(self.words[: len(self.words) - columns])

    def numbers(self, columns: int, line: Line) -> list[Printed | None]:
        read = _tabulated_number if line.tabulated else r_number
        return [read(word, line.number) for word in self.words[len(self.words) - columns :]]


def _tabulated_number(word: str, line: int) -> Printed | None:
    """kable() rounds to decimals and then pads, so that 9.7e-08 can appear as 1.00e-07."""
    return read_number(word, line, spelled=_PADDING.sub("", word.replace(",", ".")))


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
