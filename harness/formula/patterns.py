"""`grepl` and `sub`, for the regular expressions that mean the same to R and to Python.

A pattern is a row of characters, `.` and sets such as `[0-9]`, each perhaps repeated, with groups
and anchors. Alternatives and repeated groups are refused, since engines differ over them.

R's `x` is spelled `x_` here, because the evaluator puts a parameter named `x` first.
"""

import re

from harness.arrays import lookup
from harness.data import values
from harness.data.values import FALSE, Numeric, Text, Value
from harness.errors import FormulaError

_SET = r"\[\^?(?:[0-9]-[0-9]|[a-z]-[a-z]|[A-Z]-[A-Z]|[^][\\^&|~:=-])+-?\]"
_CHARACTER = r"\\[][.()|^$*+?{}\\]|[^][()|^$*+?{}\\]"
_REPEAT = r"[*+?]|\{[1-9][0-9]?(?:,[1-9][0-9]?)?\}"
_PIECE = re.compile(rf"(?:{_SET}|{_CHARACTER})(?P<repeat>{_REPEAT})?|[()]|\A\^|\$\Z")
# Each repeat multiplies the ways in which a match can fail, and so the time that it may take.
_MOST_REPEATS = 6


def _pieces(pattern: str) -> list[re.Match[str]]:
    pieces = []
    position = 0
    while position < len(pattern):
        piece = _PIECE.match(pattern, position)
        if piece is None:
            raise FormulaError(
                f"the pattern is not supported from {pattern[position:]} on. Use characters, sets "
                "such as [0-9], repeats of one of those, groups, ^ and $"
            )
        pieces.append(piece)
        position = piece.end()
    return pieces


def _repeats(pattern: str) -> int:
    return sum(piece["repeat"] is not None for piece in _pieces(pattern))


def _compiled(pattern: str, is_perl: bool) -> re.Pattern[str]:
    if _repeats(pattern) > _MOST_REPEATS:
        raise FormulaError(f"a pattern may hold at most {_MOST_REPEATS} repeats. Shorten it")
    try:
        if is_perl:
            return re.compile(pattern)
        # To R's default engine, a line break is a character like any other.
        pieces = [r"\Z" if piece[0] == "$" else piece[0] for piece in _pieces(pattern)]
        return re.compile("".join(pieces), re.DOTALL)
    except re.error as error:
        raise FormulaError(f"the pattern is faulty: {error.msg}. Correct it") from None


def grepl(pattern: Value, x_: Value, *, perl: Value = FALSE) -> Numeric:
    """As in R, a missing value does not match."""
    compiled = _compiled(values.word(pattern, "pattern"), values.flag(perl, "perl"))
    found = values.as_text(x_).mapped(lambda word: compiled.search(word) is not None)
    return values.logical(found == 1)


def sub(pattern: Value, replacement: Value, x_: Value, *, perl: Value = FALSE) -> Text:
    """The first match is replaced. In `replacement`, `\\1` stands for the first group."""
    written = values.word(pattern, "pattern")
    is_perl = values.flag(perl, "perl")
    compiled = _compiled(written, is_perl)
    if not is_perl and _repeats(written) > 1:
        # R's default engine takes the longest match, and Perl's the first that it finds.
        raise FormulaError("a pattern with several repeats needs perl = TRUE")
    template = values.word(replacement, "replacement")
    groups = [str(number) for number in range(1, min(compiled.groups, 9) + 1)]
    if any(escaped not in groups for escaped in re.findall(r"\\(.?)", template, re.DOTALL)):
        raise FormulaError("in replacement, a backslash must come before the number of a group")
    template = re.sub(r"\\([1-9])", r"\\g<\1>", template)
    words = values.as_text(x_)
    replaced = values.text([compiled.sub(template, word, count=1) for word in words.levels])
    return Text(lookup(replaced.codes, words.codes), replaced.levels)
