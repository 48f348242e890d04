"""Undoing LaTeX's listings package, whose columns of fixed width a PDF gives back with spaces.

There `Pr(>|z|)` reads `Pr ( >| z |)`, 6.25e-11 reads `6.25 e -11`, and the lines may be numbered.
"""

import itertools
import re

from harness.printout.reader.lines import Line
from harness.printout.reader.pasted import phrases
from harness.printout.reader.records import Unread

_SIGN = re.compile(
    r"\( Intercept|Intercept \)|Std \. |Signif \. |Resid \. |Pr \( ?>|\d ?e -\d\d\b|\d e[-+]\d\d\b"
)
_CLOSE_UP = tuple(
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"(?<=\d) ?e ?([-+]) ?(?=\d\d)", r"e\1"),
        (r"(?<=[(\[]) ", ""),
        (r" (?=[)\],;])", ""),
        (r"(?<=[A-Za-z]) ?\. ?(?=[A-Za-z])", "."),
        (r"(?<=\w) ?([_$^]) ?(?=\w)", r"\1"),
        (r"(?<=[A-Za-z]) \((?!Intercept|ar1|cs)", "("),
        (r"(?<=\)) (?=[A-Za-z]\w*(?: ?:| +-?\d))", ""),
        (r"(?<=\S) :", ":"),
        (r"(?<=[\w)]): (?=[A-Za-z])", ":"),
        (r'" ?([\w.]+) ?"', r'"\1"'),
    )
)
_PHRASES = {
    phrase.replace(" ", ""): phrase
    for phrase in (*phrases.HEADINGS, *phrases.OPENINGS, *phrases.COLUMNS, *phrases.OTHERS)
    if not phrase.isalpha()
}
_SPACED_PHRASE = re.compile(
    "|".join(" ?".join(map(re.escape, key)) for key in sorted(_PHRASES, key=len, reverse=True))
)
_NUMBERED = re.compile(r"\s*(\d{1,4})(?: |$)")
_OF_A_PRINTOUT = re.compile(r"Estimate +Std|Pr ?\( ?>|logLik")
_LETTER_SPACED = re.compile(r"\d \. \d|(?<!\S)(?:[A-Za-z] ){4}[a-z](?!\S)")
_CLOSED_HEADER = re.compile(r"EstimateStd|Pr\(>|BIClogLik|MeanSq")
# A letter-spaced listing has no more lines in a row than this that look normal.
_REACH = 5


def set_aside_letter_spaced(lines: list[Line]) -> tuple[list[Line], list[Unread]]:
    """The lines outside letter-spaced printouts, and the places of those.

    In a proportional font, a listing comes back as `0 . 1 1 6 5 1 7 . 9`. Nothing shows where one
    number ends, and a guess could hide an error or make one.
    """
    spaced = [k for k, line in enumerate(lines) if _LETTER_SPACED.search(line.text)]
    near = {k + step for k in spaced for step in range(-_REACH, _REACH + 1)}
    reason = (
        "A printout here has spaces inside its numbers, so they cannot be told apart. "
        "Audit its source, or a listing in a typewriter font."
    )
    kept = []
    unread = []
    for is_near, positions in itertools.groupby(range(len(lines)), near.__contains__):
        run = [lines[position] for position in positions]
        closed = (line.text.replace(" ", "") for line in run)
        broken = [line for line in run if is_near and re.search(r"\d \. \d \d", line.text)]
        if broken and any(_CLOSED_HEADER.search(text) for text in closed):
            unread.append(Unread(broken[0].number, reason, damaged=True))
        else:
            kept += run
    return kept, unread


def restored(lines: list[str]) -> list[str]:
    """The lines without their numbers and, if any shows a listing's spacing, without that."""
    lines = _without_numbers(lines)
    if not any(_SIGN.search(line) for line in lines):
        return lines
    return [_closed_up(line) for line in lines]


def _closed_up(line: str) -> str:
    line = re.sub(" +", " ", line)
    for pattern, replacement in _CLOSE_UP:
        line = pattern.sub(replacement, line)
    return _SPACED_PHRASE.sub(_as_r_spells_it, line)


def _as_r_spells_it(match: re.Match[str]) -> str:
    phrase = _PHRASES[match.group().replace(" ", "")]
    following = match.string[match.end() : match.end() + 1]
    return f"{phrase} " if phrase.endswith((":", "=", ".")) and following != " " else phrase


def _without_numbers(lines: list[str]) -> list[str]:
    """R numbers rows but never a header, so a run of numbers that takes in one is a listing's."""

    def offset(position: int) -> int | None:
        numbered = _NUMBERED.match(lines[position])
        return position - int(numbered[1]) if numbered else None

    runs = [
        (key is not None, [lines[position] for position in positions])
        for key, positions in itertools.groupby(range(len(lines)), offset)
    ]
    long_runs = [run for numbered, run in runs if numbered and len(run) > 2]
    if not any(_OF_A_PRINTOUT.search(line) for run in long_runs for line in run):
        return lines
    kept = []
    for numbered, run in runs:
        # A page may hold only a listing's last lines. Rows that R numbered have only figures.
        is_listing = numbered and any(re.search(r"[A-DF-Za-df-z]", line) for line in run)
        kept += [_NUMBERED.sub("", line, count=1) for line in run] if is_listing else run
    return kept
