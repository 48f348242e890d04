"""Tables in LaTeX source. It is read as text: no macro is expanded, and no file is included."""

import bisect
import re
from collections.abc import Iterator

from harness.audit.extraction import captions
from harness.audit.extraction.raw import RawTable, Row, merged_cell, tidy
from harness.audit.limits import MOST_COLUMNS

_ENVIRONMENTS = r"tabular[x*y]?|longtable\*?|x?tabu|longtabu|supertabular|xltabular|tblr|longtblr"
_EDGE = re.compile(rf"\\(begin|end)\{{({_ENVIRONMENTS})\}}")
_WITH_WIDTH = ("tabularx", "tabular*", "tabulary", "xltabular")
_FLOAT = re.compile(r"\\(begin|end)\{(?:sideways)?table\*?\}")
_CAPTION = re.compile(r"\\caption(?:of\{table\})?\*?(?:\[[^\]]*\])?(?=\s*\{)")
_COMMENT = re.compile(r"(?<!\\)%.*")
_TOKEN = re.compile(
    r"\\\\(?:\[[-\d. a-z]*\])?|\\tabularnewline|\\(?:begin|end)\b|\\.|[{}&]", re.DOTALL
)
_GROUP = r"\s*\{(?:[^{}]|\{[^{}]*\})*\}"
_OPTION = r"(?:\[[^\]]{0,80}\])*"
_SPAN = re.compile(r"\\multicolumn\s*\{(\d{1,3})\}")
_WITHOUT_TEXT = re.compile(
    rf"\\(?:multicolumn|multirow){_OPTION}{_GROUP}(?:{_GROUP}|\*)"
    rf"|\\begin\{{(?:minipage|tabular)\}}{_OPTION}{_GROUP}"
    rf"|\\(?:c?midrule|toprule|bottomrule|addlinespace){_OPTION}(?:\([a-z{{}}\d.]*\))?(?:\{{\d+-\d+\}})?"
    r"|\\(?:cellcolor|rowcolor|textcolor|color|label|cline|hhline|[hv]space\*?|[hv]?phantom|begin|end"
    rf"|noalign|parbox|rotatebox|footnote|cite[pt]?){_OPTION}{_GROUP}"
    rf"|\\(?:makecell|shortstack|thead){_OPTION}|\(\\#tab:[^)]*\)"
)
_RAISED = re.compile(r"\\(?:textsuperscript|tnote)\b|\\footnotemark\[(\d)\]")
_SIGNS = {"Delta": "Δ", "delta": "δ", "triangle": "Δ", "chi": "χ", "pm": "±", "times": "×"}
_SIGNS |= {"textless": "<", "textgreater": ">", "leq": "≤", "le": "≤", "geq": "≥", "sim": "~"}
_SIGNS |= {"textminus": "−", "dagger": "†", "dag": "†", "ast": "*", "log": "log ", "ln": "ln "}
_SIGNS |= {"newline": " ", "textasciitilde": "~", "quad": " ", "sigma": "σ", "theta": "θ"}


def plain_text(source: str) -> str:
    """What a piece of LaTeX would print, near enough. Raised text follows a caret."""
    text = _RAISED.sub(r"^\1", _WITHOUT_TEXT.sub("", source))
    text = re.sub(r"\\\\|\\[,;: ]|(?<!\\)~", " ", text).replace("\\!", "")
    text = re.sub(r"\\([a-zA-Z]+)\*? *", lambda match: _SIGNS.get(match[1], ""), text)
    text = re.sub(r"(?<!\\)[{}$_]|\\[()]", "", text)
    return tidy(re.sub(r"\\(.)", r"\1", text).replace("---", "—").replace("--", "–"))


def latex_tables(text: str) -> Iterator[tuple[RawTable, range]]:
    """Each table, and the lines that it takes up."""
    if "\\begin{" not in text:
        return
    text = _COMMENT.sub("", text)
    breaks = [match.start() for match in re.finditer("\n", text)]
    floats = list(_FLOAT.finditer(text))
    edges = [match.start() for match in floats]
    open_edges: list[re.Match[str]] = []
    for edge in _EDGE.finditer(text):
        if edge[1] == "begin":
            open_edges.append(edge)
            continue
        begin = open_edges.pop() if open_edges else None
        if begin is None or open_edges:
            continue
        start = _after_arguments(text, begin)
        rows = list(_rows(text, start, edge.start(), breaks))
        position = bisect.bisect(edges, start)
        is_floating = 0 < position < len(floats) and floats[position - 1][1] == "begin"
        around = (edges[position - 1], edges[position]) if is_floating else (start, edge.start())
        lines = range(
            bisect.bisect(breaks, begin.start()) + 1, bisect.bisect(breaks, edge.end()) + 2
        )
        if rows:
            yield RawTable(rows, _caption(text, *around, start)), lines


def _group_end(text: str, start: int) -> int:
    """The position after the group that opens at or after `start`."""
    depth = 0
    for token in _TOKEN.finditer(text, start, start + 5_000):
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        if token[0] == "}" and depth == 0:
            return token.end()
    return start


def _after_arguments(text: str, begin: re.Match[str]) -> int:
    end = _group_end(text, begin.end())
    return _group_end(text, end) if begin[2] in _WITH_WIDTH else end


def _caption(text: str, start: int, stop: int, table_start: int) -> str:
    found = list(_CAPTION.finditer(text, start, stop))
    earlier = [match for match in found if match.start() < table_start]
    for match in earlier[-1:] or found[:1]:
        return plain_text(text[match.end() : _group_end(text, match.end())])[: captions.LONGEST]
    return ""


def _rows(text: str, start: int, stop: int, breaks: list[int]) -> Iterator[Row]:
    # A longtable declares its later headers and its footers before its body.
    first_head = text.find("\\endfirsthead", start, stop)
    declared = [m.end() for m in re.finditer(r"\\end(head|foot|lastfoot)\b", text[start:stop])]
    skipped = range(0)
    if declared:
        head = text.find("\\endhead", start, stop)
        skipped = range(first_head if first_head >= 0 else max(head, start), start + declared[-1])
    for end, sources in _sources(text, start, stop):
        if end in skipped or _CAPTION.search(sources[0]):
            continue
        cells = []
        for source in sources:
            span = _SPAN.search(source)
            cells += merged_cell(plain_text(source), min(int(span[1]), MOST_COLUMNS) if span else 1)
        if any(cells):
            yield Row(tuple(cells), bisect.bisect(breaks, end - 1) + 1)


def _sources(text: str, start: int, stop: int) -> Iterator[tuple[int, list[str]]]:
    """Where each row ends, and the source of its cells."""
    depth = 0
    cells: list[str] = []
    for token in _TOKEN.finditer(text, start, stop):
        depth += {"{": 1, "}": -1, "\\begin": 1, "\\end": -1}.get(token[0], 0)
        ends_row = token[0].startswith(("\\\\", "\\tabularnewline"))
        if depth <= 0 and (ends_row or token[0] == "&"):
            cells.append(text[start : token.start()])
            start = token.end()
            if ends_row:
                yield token.start(), cells
                cells = []
    rest = text[start:stop]
    yield start + len(rest.rstrip()), [*cells, rest]
