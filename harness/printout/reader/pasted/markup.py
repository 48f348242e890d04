"""Taking HTML, Markdown and LaTeX markup off a text, and leaving every line in its place."""

import html
import re

_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("‘’′", "'")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000\u2423", " ")
    | dict.fromkeys("“”", '"')
    | dict.fromkeys("∗＊⁎", "*")
    | dict.fromkeys("˜∼～", "~")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff\u00ad", "")
    | {"ﬁ": "fi", "ﬂ": "fl", "ﬀ": "ff", "ﬃ": "ffi", "×": "x", "＜": "<", "ˆ": "^"}
)
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?(?:pre|code|span|b|i|em|strong|p|sup)\b[^<>]{0,80}>")
_TABLE_TAG = re.compile(r"</?(?:table|thead|tbody|tr)\b[^<>]{0,500}>", re.IGNORECASE)
_BREAK = re.compile(r"<br ?/?>", re.IGNORECASE)
_ESCAPE = re.compile(r"\\([*_$|<>#~^\[\]().-])")

_ROW_START = re.compile(r"(?=<tr[\s>])", re.IGNORECASE)
_ROW_END = re.compile(r"</tr>|</table>", re.IGNORECASE)
_CELL = re.compile(r"<t[dh](?:\s[^<>]{0,500})?/?>", re.IGNORECASE)
_TAG = re.compile(r"<(?!none>)/?[a-zA-Z][^<>]{0,500}>")
_LINE_END = re.compile(r"\r\n?|\n")

_TABULAR_END = re.compile(r"\\\\\s*(?:\\[a-z]+\s*){0,3}$")
_TABULAR_WORDS = {"\\textgreater": ">", "\\textless": "<", "\\textbar": "|", "\\hline": ""}


def with_pipe_rows(text: str) -> str:
    """Each row of an HTML table as `| a | b |`, on the line of its first cell."""
    before, *rows = _ROW_START.split(text)
    return before + "".join(map(_pipe_row, rows))


def _pipe_row(text: str) -> str:
    end = _ROW_END.search(text)
    first = _CELL.search(text)
    if end is None or first is None or first.start() > end.start():
        return text
    inside = text[first.start() : end.start()]
    cells = [" ".join(_TAG.sub("", cell).split()) for cell in _CELL.split(inside)[1:]]
    line_ends = "".join(_LINE_END.findall(inside))
    return f"{text[: first.start()]}<br>| {' | '.join(cells)} |<br>{line_ends}{text[end.start() :]}"


def plain(line: str) -> str:
    """The line in the characters that R prints, with a line feed for each `<br>`."""
    line = _BREAK.sub("\n", _TABLE_TAG.sub("", _MARKUP.sub("", line)))
    if "&" in line and ";" in line:
        line = html.unescape(line)
    if "&" in line and (end := _TABULAR_END.search(line)):
        line = _tabular_row(line[: end.start()])
    return _ESCAPE.sub(r"\1", line.translate(_PLAIN))


def _tabular_row(text: str) -> str:
    """A row of LaTeX source, as xtable and kable write it."""
    for command, character in _TABULAR_WORDS.items():
        text = text.replace(command, character)
    return f"| {re.sub(r'[${}]', '', text).replace('&', '|')} |"
