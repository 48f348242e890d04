"""A document's lines as R printed them, without what knitr, HTML, LaTeX or a PDF did to them."""

import re

from harness.printout.reader.lines import Line
from harness.printout.reader.pasted import flattened, listings, markup

# No line of a printout is this long, and the cut keeps every pattern's work bounded.
LONGEST_LINE = 2_000

_PREFIX = re.compile(r"(?:\s*(?:#+[>']?|>))*")
_BOLD = re.compile(r"\*\*([\w(<-][^*]{0,80}[\w):])\*\*(?!\*)")
_FENCE_OR_RULE = re.compile(r"(?:```|~~~)[\w{} ,=.`~-]*|[|:\s-]*")


def clean_lines(text: str) -> list[Line]:
    """The lines that hold anything, numbered as an editor would.

    The lines of a printout that was flattened into one all have that line's number.
    """
    texts = [markup.plain(raw) for raw in re.split(r"\r\n?|\n", markup.with_pipe_rows(text))]
    lines = []
    for number, whole in enumerate(listings.restored(texts), start=1):
        for piece in whole.split("\n"):
            lines += [line for part in flattened.split(piece) if (line := _line(number, part))]
    return lines


def _line(number: int, text: str) -> Line | None:
    spaced = _BOLD.sub(r"\1", _PREFIX.sub("", text[:LONGEST_LINE], count=1)).strip()
    if _FENCE_OR_RULE.fullmatch(spaced):
        return None
    tabulated = spaced.count("|") > 2
    if tabulated:
        spaced = spaced.replace("|", "  ").strip()
    return Line(number, " ".join(spaced.split()), spaced, tabulated)
