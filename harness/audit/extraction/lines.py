"""Words with positions, gathered into a page's columns, their lines, and the cells of each line."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from harness.audit.extraction.raw import is_figures, is_missing, is_number, is_year, names_quantiles
from harness.audit.limits import MOST_COLUMNS
from harness.audit.sheets.cells import unmarked

# In units of the font's size. A space is about 0.3 wide, and 0.6 in a fixed-width font.
FIXED_WIDTH = 0.6
_CELL_GAP = 0.5
_THOUSANDS_GAP = 0.4
_PROSE_GAP = 1.15
_SAME_LINE = 0.4
_JUMP = 3.5
_PROSE_WORDS = 7
_RUNS_TO_COMPARE = 12
_NARROWEST_PAGE_COLUMN = 9
_LEADING_GROUP = re.compile(r"[-−–]?\d{1,3}( \d{3})*")
_NEXT_GROUP = re.compile(r"\d{3}([.,]\d+)?")


class Word(NamedTuple):
    """`baseline` grows down the page. `line` counts through the document's text."""

    text: str
    left: float
    right: float
    baseline: float
    size: float
    line: int


class Cell(NamedTuple):
    """Words that stand close together."""

    text: str
    left: float
    right: float
    words: tuple[Word, ...]

    @classmethod
    def of(cls, words: Sequence[Word]) -> "Cell":
        return cls(" ".join(w.text for w in words), words[0].left, words[-1].right, tuple(words))


@dataclass(frozen=True, eq=False)
class Line:
    words: tuple[Word, ...]
    page: int | None = None

    @cached_property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    @cached_property
    def size(self) -> float:
        return sorted(word.size for word in self.words)[len(self.words) // 2]

    @cached_property
    def baseline(self) -> float:
        return sorted(word.baseline for word in self.words)[len(self.words) // 2]

    @property
    def number(self) -> int:
        return self.words[-1].line

    @cached_property
    def cells(self) -> list[Cell]:
        groups = [[self.words[0]]]
        for word in self.words[1:]:
            if _belongs(groups[-1], word):
                groups[-1].append(word)
            else:
                groups.append([word])
        return [Cell.of(group) for group in groups]

    @cached_property
    def is_prose(self) -> bool:
        """Many words, with gaps as even as a justified line has."""
        gaps = sorted((b.left - a.right) / self.size for a, b in itertools.pairwise(self.words))
        lower_case = sum(word.text[0].islower() for word in self.words)
        if len(self.words) < _PROSE_WORDS or 3 * lower_case < len(self.words):
            return False
        is_even = gaps[-1] < _CELL_GAP or gaps[-1] < 1.9 * gaps[len(gaps) // 4]
        return is_even and gaps[-1] < _PROSE_GAP

    @cached_property
    def is_data(self) -> bool:
        """Whether it looks like a row of a table's body."""
        texts = [cell.text for cell in self.cells]
        if not 2 <= len(texts) <= MOST_COLUMNS or self.is_prose or names_quantiles(texts):
            return False
        return any(map(is_figures, texts)) or sum(map(is_missing, texts[1:])) > 1


def _belongs(group: Sequence[Word], word: Word) -> bool:
    last = group[-1]
    gap = (word.left - last.right) / max(last.size, word.size)
    is_fixed_width = all(
        abs((w.right - w.left) / (len(w.text) * w.size) - FIXED_WIDTH) < 0.01 for w in (last, word)
    )
    # Justifying a narrow label stretches the spaces around its plus signs.
    is_formula = "+" in (last.text, word.text) and not any(is_figures(w.text) for w in (last, word))
    if is_formula and gap < _JUMP and last.text != word.text:
        return True
    if gap > (1.5 * FIXED_WIDTH if is_fixed_width else _CELL_GAP):
        return False
    if not (_is_entry(word.text) and _is_entry(last.text)):
        return True
    so_far = " ".join(w.text for w in group)
    if not _is_entry(so_far):
        return not is_fixed_width
    is_grouped = _LEADING_GROUP.fullmatch(so_far) and _NEXT_GROUP.fullmatch(unmarked(word.text))
    return bool(is_grouped) and gap < _THOUSANDS_GAP


def _is_entry(text: str) -> bool:
    return (is_number(text) and not text.endswith(",")) or text == "NA"


def lines_of(words: Sequence[Word], page: int | None = None) -> list[Line]:
    groups: list[list[Word]] = []
    for word in sorted(words, key=lambda word: word.baseline):
        first = groups[-1][0] if groups else None
        if first and word.baseline - first.baseline < _SAME_LINE * max(word.size, first.size):
            groups[-1].append(word)
        else:
            groups.append([word])
    return [Line(tuple(sorted(_once(group), key=lambda word: word.left)), page) for group in groups]


def _once(words: Sequence[Word]) -> list[Word]:
    """Some programs make bold type by printing a word twice."""
    return list({(word.text, round(word.left / word.size)): word for word in words}.values())


def without_line_numbers(words: Sequence[Word]) -> Sequence[Word]:
    """A manuscript counts its lines in the margin, left of everything else on the page."""
    margin = min((word.left for word in words if not word.text.isdecimal()), default=0)
    outside = sorted(
        (w for w in words if w.right < margin and w.text.isdecimal()),
        key=lambda word: word.baseline,
    )
    if not outside or any(len(word.text) > 4 or is_year(word.text) for word in outside):
        return words
    steps = {int(b.text) - int(a.text) for a, b in itertools.pairwise(outside)}
    if steps - {1} and steps - {5}:
        return words
    return [word for word in words if word not in outside]


def page_columns(words: Sequence[Word]) -> list[list[Word]]:
    """A page's words, parted where its text runs in columns.

    A file holds one column after another, but a table row by row. So the text is cut wherever it
    jumps up, down or aside, and two long pieces side by side show where a gutter is.
    """
    runs: list[list[Word]] = []
    edge = 0.0
    for word in words:
        jump = abs(word.baseline - runs[-1][-1].baseline) / word.size if runs else math.inf
        if jump > _JUMP or (jump > _SAME_LINE and word.left > edge + word.size):
            runs.append([])
            edge = word.right
        runs[-1].append(word)
        edge = max(edge, word.right)
    return _parted_at_gutters(runs)


def _parted_at_gutters(runs: list[list[Word]]) -> list[list[Word]]:
    longest = sorted(runs, key=len, reverse=True)[:_RUNS_TO_COMPARE]
    for one, other in itertools.combinations(longest, 2):
        gutter = _gutter(one, other)
        if gutter is None:
            continue
        is_right = [10 * sum(word.left < gutter for word in run) <= len(run) for run in runs]
        left = [run for run, beyond in zip(runs, is_right, strict=True) if not beyond]
        right = [run for run, beyond in zip(runs, is_right, strict=True) if beyond]
        if left and right:
            return [*_parted_at_gutters(left), *_parted_at_gutters(right)]
    return [[word for run in runs for word in run]]


def _gutter(one: Sequence[Word], other: Sequence[Word]) -> float | None:
    spans = [_span_level_with(one, other), _span_level_with(other, one)]
    if spans[0] is None or spans[1] is None:
        return None
    (_, end), (start, _) = sorted([spans[0], spans[1]])
    return (end + start) / 2 if end < start else None


def _span_level_with(words: Sequence[Word], others: Sequence[Word]) -> tuple[float, float] | None:
    """Where most of the words lie that are level with `others`, if they can be a page's column."""
    top = min(word.baseline for word in others)
    bottom = max(word.baseline for word in others)
    level = [word for word in words if top <= word.baseline <= bottom]
    if len({round(word.baseline) for word in level}) < 3:
        return None
    strays = len(level) // 20
    left = sorted(word.left for word in level)[strays]
    right = sorted(word.right for word in level)[-1 - strays]
    return (left, right) if right - left > _NARROWEST_PAGE_COLUMN * level[0].size else None
