"""Splitting R text into tokens."""

import re
from dataclasses import dataclass

from harness.data.names import NAME_PATTERN
from harness.errors import FormulaError

MAX_CHARACTERS = 100_000

# Word processors and PDFs replace these, and people paste calls from both.
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "“": '"', "”": '"', "‘": "'", "’": "'", "∼": "~", "˜": "~", "～": "~"}
)
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n]*)
    |(?P<number>(?:0[xX][0-9a-fA-F]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?)
    |(?P<name>{NAME_PATTERN}|_(?![\w.]))
    |(?P<quoted>`(?:[^`\\]|\\.)+`)
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<operator>%[^%\n]*%|\[\[|<-|:::?|\|>|\*\*|&&|\|\||[<>=!]=|[-+*/^:~!&|<>=()\[\],$;])""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)", re.DOTALL)
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", '"': '"', "'": "'", "`": "`"}


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    position: int


def syntax_error(text: str, position: int, problem: str) -> FormulaError:
    """An error that shows the text around `position` and points at it."""
    start = max(0, position - 60)
    excerpt = re.sub(r"\s", " ", text[start : position + 30])
    pointer = " " * (position - start) + "^"
    return FormulaError(
        f"Cannot read the R text at character {position + 1}: {problem}.\n  {excerpt}\n  {pointer}"
    )


def tokenize(text: str) -> list[Token]:
    """The tokens of `text`, closed by one of kind `end`."""
    if len(text) > MAX_CHARACTERS:
        raise FormulaError(
            f"The R text has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}."
        )
    plain = text.translate(_TYPOGRAPHY)
    tokens = []
    position = 0
    while position < len(text):
        # Inside plain quotes, typography is data: a level may hold an en dash.
        source = text if text[position] in "\"'`" else plain
        found = _TOKEN.match(source, position)
        if found is None:
            unclosed = source[position] in "\"'`"
            problem = "this quote is never closed" if unclosed else f"unexpected {text[position]}"
            raise syntax_error(text, position, problem)
        kind = str(found.lastgroup)
        word = found.group()
        if kind in ("quoted", "string"):
            word = _unescape(text[position + 1 : found.end() - 1], text, position)
        if kind != "space":
            tokens.append(
                Token(kind, "^" if (kind, word) == ("operator", "**") else word, position)
            )
        position = found.end()
    return [*tokens, Token("end", "", len(text))]


def _unescape(body: str, text: str, position: int) -> str:
    def replace(found: re.Match[str]) -> str:
        code = found.group(1)
        if len(code) > 1 and not 0xD800 <= int(code[1:], 16) <= 0xDFFF:
            return chr(int(code[1:], 16))
        if code not in _ESCAPED:
            raise syntax_error(text, position, f"\\{code} is not a supported escape")
        return _ESCAPED[code]

    return _ESCAPE.sub(replace, body)
