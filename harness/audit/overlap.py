"""A table that both readers found is R's printout, or was typed under R's headers."""

import re

from harness.audit.documents import Examined
from harness.audit.extraction.raw import TypedTable, is_number
from harness.audit.quantities import Figure
from harness.audit.relations import Check, Relation

_OF_R = re.compile(
    r"Analysis of \w+ Table|Terms added seq|Single term (del|add)|Response:|Signif\. codes"
    r"|Step: +AIC|Start: +AIC|Model \d+:|Coefficients|Likelihood ratio tests? of|Models:"
)
_LINES_ABOVE = 9
_HEADER_LINES = 3


def _span(table: TypedTable) -> range:
    """In HTML a row's cells may stand on lines of their own."""
    lines = [row.line for row in table.rows]
    return range(min(lines), max(lines) + 1)


class PrintoutLines:
    """What the reader of printouts made of each line of a document."""

    def __init__(self, found: Examined, text: str) -> None:
        self._found = found
        self._lines = text.split("\n")
        self._figures: dict[int | None, list[Figure]] = {}
        for figure in found.figures:
            self._figures.setdefault(figure.place.line, []).append(figure)
        self._of_summaries = {f.place.line for model in found.models for f in model.figures}
        relations = (check for check in found.checks if isinstance(check, Relation))
        self._failing = {r.place.line for r in relations if r.decidable and not r.holds}
        self._given_up: set[int] = set()

    def figures_in(self, table: TypedTable) -> list[Figure]:
        """The table's numbers as a printout's, or none if it is better read as a typed table."""
        own = _span(table)
        figures = [figure for line in own for figure in self._figures.get(line, ())]
        near = self._lines[max(own[0] - _LINES_ABOVE, 0) : own[-1] + 2]
        if not figures or self._of_summaries.intersection(own) or any(map(_OF_R.search, near)):
            return figures
        numbers = sum(is_number(cell) for row in table.rows for cell in row.cells[1:])
        # An author may round, truncate or compare rows as R never does.
        is_doubtful = bool(table.caption) and not self._failing.isdisjoint(own)
        return [] if is_doubtful or len(figures) < 0.7 * numbers else figures

    def give_up(self, table: TypedTable) -> None:
        lines = _span(table)
        header = range(lines.start - _HEADER_LINES, lines.start)
        self._given_up.update(lines, (line for line in header if line not in self._figures))

    def remove_given_up(self, source: str) -> None:
        """Take out what was made of the lines of typed tables, other than summaries."""
        lines = self._given_up - self._of_summaries - {m.place.line for m in self._found.models}

        def is_kept(item: Check | Figure) -> bool:
            place = item.place if isinstance(item, Relation | Figure) else item
            return place.source != source or place.line not in lines

        self._found.figures[:] = filter(is_kept, self._found.figures)
        self._found.checks[:] = filter(is_kept, self._found.checks)
