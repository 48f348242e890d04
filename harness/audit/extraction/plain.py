"""Tables in plain text and Markdown: parted by pipes or tabs, or laid out with spaces."""

import html
import itertools
import re
from collections.abc import Callable, Iterator, Sequence

from harness.audit.extraction import captions
from harness.audit.extraction.aligned import aligned_tables
from harness.audit.extraction.latex import plain_text
from harness.audit.extraction.lines import FIXED_WIDTH, Line, Word
from harness.audit.extraction.raw import Caption, Found, RawTable, Row, is_number, is_words, tidy
from harness.audit.limits import MOST_COLUMNS

_LONGEST_LINE = 2_000
_LINE_HEIGHT = 1.2
_RULE = re.compile(r"(?=.*?[-=_─━]{2})[-=_+|:\s─━]*+")
_SPACED_NUMBER = re.compile(r"\S  ++\S*\d")
_LINES_AROUND_A_TABLE = 14
_PROMPT = re.compile(r"^(##|#>)(?= )")
_TAG = re.compile(r"</?[a-zA-Z][^<>]{0,200}>")
_EMPHASIS = re.compile(r"(?<![\w*])(\*{1,3}|_{1,3}|`)(?=[^\s*_])(.{1,200}?)(?<=[^\s*_])\1(?![\w*])")
_PANDOC_CAPTION = re.compile(r"(?:Table)?: +(?:\(\\?#[^)]*\) ?)?(.+)")
# In a header with single spaces, these words go with the next one, and these with the one before.
_LEADS = re.compile(
    r"(?i)std\.?|standard(i[sz]ed)?|resid(ual|\.)?|res\.|scaled|relative|delta|[Δ∆%]|change|in|of"
    r"|no\.|number|proportion|prop\.|percent"
)
_TRAILS = re.compile(r"(?i)\(.*\)|95%|c\.?[il]\.?|limit|bound|value|explained|structure")
_QUALIFIED = re.compile(r"(?i)(nominal|mean) (cpue|index)|positive (sets|trips|tows|hauls)")


def unformatted(text: str) -> str:
    """Without Markdown's or HTML's emphasis. Raised text follows a caret."""
    text = _TAG.sub("", re.sub(r"(?i)<br ?/?>", " ", text.replace("<sup>", "^")))
    text = re.sub(r"\$[^$]{1,80}\$", lambda match: plain_text(match[0]), text)
    text = re.sub(r"\^(\w{1,3})\^|\[\^(\w{1,9})\]", r"^\1\2", _EMPHASIS.sub(r"\2", text))
    return tidy(html.unescape(re.sub(r"\\([-*_%<>|+()\[\].~])", r"\1", text)))


def plain_tables(lines: Sequence[str]) -> Found:
    lines = [line[:_LONGEST_LINE] for line in lines]
    tables = []
    for split in (_by_pipes, _by_tabs, _by_single_spaces):
        for rows in _runs(lines, split):
            tables.append(RawTable(_closed_up(rows), marked=split is not _by_single_spaces))
        for row in (row for table in tables for row in table.rows):
            lines[row.line - 1] = "\0"
    for table in tables:
        table.above = caption_near(lines, table.rows[0].line - 2, -1)
        table.below = caption_near(lines, table.rows[-1].line, 1)
    found = aligned_tables([list(_positioned(lines))])
    for table in found.tables:
        table.above = table.above or caption_near(lines, table.rows[0].line - 2, -1)
        table.below = table.below or caption_near(lines, table.rows[-1].line, 1)
    starts = ((k, _caption(line)) for k, line in enumerate(lines, start=1) if "tab" in line.lower())
    return Found([*tables, *found.tables], [Caption(text, k) for k, text in starts if text])


def _caption(line: str) -> str:
    text = unformatted(line.lstrip("#> ")).lstrip("*_")
    if match := _PANDOC_CAPTION.fullmatch(text):
        return match[1][: captions.LONGEST]
    return text[: captions.LONGEST] if captions.is_caption(text) else ""


def caption_near(lines: Sequence[str], start: int, step: int) -> str:
    """The caption next to a table, going up or down from the position `start`."""
    positions = range(start, -1, -1) if step < 0 else range(start, len(lines))
    written = (k for k in positions[:12] if lines[k].strip() and not _RULE.fullmatch(lines[k]))
    for k in itertools.islice(written, 5 if step < 0 else 1):
        if lines[k] == "\0" or captions.is_figure_caption(lines[k].lstrip("*# ")):
            break
        if caption := _caption(lines[k]):
            stop = start + 1 if step < 0 else k + 1
            rest = itertools.takewhile(str.strip, lines[k + 1 : stop])
            more = (unformatted(line) for line in rest if not _RULE.fullmatch(line))
            return " ".join([caption, *more])[: captions.LONGEST]
    return ""


_Split = Callable[[str], list[str] | None]


def _runs(lines: Sequence[str], split: _Split) -> Iterator[list[Row]]:
    """The rows of each run of lines that `split` can part."""
    rows: list[Row] = []
    for number, line in enumerate([*lines, ""], start=1):
        if rows and _RULE.fullmatch(line):
            continue
        if cells := split(line):
            rows.append(Row(tuple(map(unformatted, cells)), number))
            continue
        if split is _by_single_spaces:
            rows = _with_header(rows, lines)
        elif split is _by_tabs and rows and _is_heading(line, lines[number : number + 1]):
            rows.append(Row((unformatted(line),), number))
            continue
        if len(rows) > 1:
            yield rows
        rows = []


def _closed_up(rows: list[Row]) -> list[Row]:
    """A typist may press Tab as often as it takes, so that rows differ only in their blanks."""
    if len({len(row.filled) for row in rows}) > 1 or len({len(row.cells) for row in rows}) == 1:
        return rows
    return [Row(tuple(row.filled), row.line) for row in rows]


def _is_heading(line: str, following: Sequence[str]) -> bool:
    is_short = 0 < len(line.strip()) < 60 and line != "\0" and not _caption(line)
    return is_short and any(map(_by_tabs, following))


def _by_pipes(line: str) -> list[str] | None:
    text = line.strip()
    if not (text.startswith("|") or " | " in text or text.count("|") > 2):
        return None
    # R's Pr(>|z|) and escaped pipes part nothing.
    text = re.sub(r"\(>\|(\w+)\|\)", r"(>\1)", text).removeprefix("|").removesuffix("|")
    return re.split(r"(?<!\\)\|", text)


def _by_tabs(line: str) -> list[str] | None:
    is_indented_text = "\t" not in line.strip() and not line.endswith("\t") and len(line) > 60
    return line.split("\t") if "\t" in line and not is_indented_text else None


def _by_single_spaces(line: str) -> list[str] | None:
    """A label and numbers, as copied out of a PDF."""
    tokens = line.split()
    if not 3 <= len(tokens) <= MOST_COLUMNS or "  " in line.strip() or line.startswith(("  ", "#")):
        return None
    tokens = re.sub(r"([<>]) (?=\d)", r"\1", line).split()
    start = len(tokens)
    while start > 1 and not is_words(tokens[start - 1]):
        start -= 1
    fewest = 1 if is_number(tokens[0]) else 2
    if sum(map(is_number, tokens[start:])) < fewest:
        return None
    return [" ".join(tokens[:start]), *tokens[start:]]


def _with_header(rows: list[Row], lines: Sequence[str]) -> list[Row]:
    """With single spaces a blank cell leaves no trace, so only full rows keep their numbers."""
    if len(rows) < 3 or rows[0].line < 2:
        return []
    width = max(len(row.cells) for row in rows)
    names = lines[rows[0].line - 2].split()
    if len(names) != width:
        names = _phrases(names)
    if len(names) != width:
        return []
    full = [r if len(r.cells) == width else Row((" ".join(r.cells),), r.line) for r in rows]
    return [Row(tuple(names), rows[0].line - 1), *full]


def _phrases(tokens: Sequence[str]) -> list[str]:
    phrases: list[str] = []
    for before, token in itertools.pairwise(["", *tokens]):
        is_one = _LEADS.fullmatch(before) or _QUALIFIED.fullmatch(f"{before} {token}")
        if phrases and (is_one or _TRAILS.fullmatch(token)):
            phrases[-1] += f" {token}"
        else:
            phrases.append(token)
    return phrases


def _positioned(lines: Sequence[str]) -> Iterator[Line]:
    """Text as if printed in a fixed-width font of size 1. Rules take up no room."""
    spaced = (k for k, line in enumerate(lines, start=1) if _SPACED_NUMBER.search(line))
    near = {
        k + step for k in spaced for step in range(-_LINES_AROUND_A_TABLE, _LINES_AROUND_A_TABLE)
    }
    baseline = 0.0
    for number, line in enumerate(lines, start=1):
        if number not in near:
            line = "\0"
        if _RULE.fullmatch(line) or line.startswith("```"):
            continue
        baseline += _LINE_HEIGHT * (5 if line == "\0" else 1)
        words = [
            Word(
                match[0],
                FIXED_WIDTH * match.start(),
                FIXED_WIDTH * match.end(),
                baseline,
                1,
                number,
            )
            for match in re.finditer(r"[^\s\0]+", _PROMPT.sub("  ", line))
        ]
        if words:
            yield Line(tuple(words))
