"""A table of models or terms, whether R printed it or an author typed it."""

import itertools
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from harness.audit.model import SECOND_ROUNDING, PrintedModel, mantissa_digits, statistic_margin
from harness.audit.quantities import Figure, Place, Quantity, count, figure
from harness.printout.reader import Printed, PrintedTable

Term = frozenset[str]
_COUNTS = ("df", "residual_df", "parameters")
NULL_MODEL = re.compile(
    r"(null|base)( model)?|(~ ?)?1|\(?intercept\)?( only)?|<none>", re.IGNORECASE
)
# The roles of the information criteria, with their names; and the roles of percentages.
CRITERIA = {"aic": "AIC", "bic": "BIC", "aicc": "AICc", "qaic": "QAIC", "qaicc": "QAICc"}
CRITERIA |= {"waic": "WAIC", "dic": "DIC", "looic": "LOOIC"}
PERCENTAGES = ("percent_of_total", "percent_reduction", "percent_cumulative")


@dataclass(frozen=True, eq=False)
class Step:
    """A row. Its cells are by role; those that are not figures were supplied, not printed."""

    label: str
    place: Place
    cells: Mapping[str, Quantity]
    stars: str = ""

    def printed(self, role: str) -> Figure | None:
        cell = self.cells.get(role)
        return cell if isinstance(cell, Figure) else None


@dataclass(frozen=True, eq=False)
class Steps:
    """`layout` is that of R's printout, or "typed". `levels` are by factor, in lower case.

    If the roles were `inferred`, more conventions are tried, and `sheets.witnesses` decides which
    failures stand.
    """

    place: Place
    layout: str
    rows: Sequence[Step]
    family: str | None = None
    link: str | None = None
    response: str | None = None
    model: PrintedModel | None = None
    levels: Mapping[str, Quantity] = field(default_factory=dict)
    observations: Quantity | None = None
    inferred: bool = False

    def having(self, *roles: str) -> list[Step]:
        return [row for row in self.rows if all(role in row.cells for role in roles)]

    @property
    def figures(self) -> list[Figure]:
        return [cell for row in self.rows for role in row.cells if (cell := row.printed(role))]


def from_printout(table: PrintedTable, source: str, name: str) -> Steps:
    largest: dict[str, float] = {}
    for column, number in (cell for row in table.rows for cell in row.cells.items()):
        largest[column] = max(largest.get(column, 0.0), abs(number.value))
    # Fits with smooths have fractional degrees of freedom, which are rounded like other numbers.
    counts = [row.cells[role] for row in table.rows for role in _COUNTS if role in row.cells]
    are_whole = all(number.unit >= 1 for number in counts)
    rows = []
    for row in table.rows:
        cells = {}
        for column, number in row.cells.items():
            # drop1() heads the residual deviance with the word that anova() uses for its change.
            is_residual = (table.layout, column) == ("single-term", "change")
            role = "residual_deviance" if is_residual else column
            place = Place(source, number.line, f"{name}, {row.label}, {role.replace('_', ' ')}")
            margin = _margin(role, number, largest[column], "theta" in largest)
            is_count = are_whole and role in _COUNTS
            cells[role] = count(number, place) if is_count else figure(number, place, margin)
        place = Place(source, row.line, f"{name}, {row.label}")
        rows.append(Step(row.label, place, cells, row.stars))
    place = Place(source, table.line, name)
    return Steps(place, table.layout, rows, table.family, table.link, table.response)


def _margin(role: str, number: Printed, largest: float, by_subtraction: bool) -> float:
    """What R's earlier rounding adds to that of the digits shown."""
    if role == "p":
        # anova.negbin() subtracts from 1, which leaves no digits below the machine epsilon.
        return sys.float_info.epsilon if by_subtraction else 0.0
    margin = SECOND_ROUNDING * number.unit
    if role == "f":
        return max(margin, statistic_margin(number))
    if role == "chisq":
        margin = max(margin, statistic_margin(number))
    if "e" in number.text and largest > 0:
        # zapsmall() first rounds a column to the digits of its largest value, or to whole numbers.
        first_unit = largest * 10.0 ** (2 - mantissa_digits(number))
        return max(margin, min(first_unit, 1) / 2)
    return margin


def terms_in(label: str) -> frozenset[Term]:
    """The terms that a label such as `Year + Area + Year*Area` or `YEAR AREA` lists."""
    if NULL_MODEL.fullmatch(label):
        return frozenset()
    tight = re.sub(r"\s*([*:×])\s*", r"\1", label.rpartition("~")[2].casefold())
    terms: set[Term] = set()
    for word in re.findall(r"(?:[^\s+,(]|\([^()]*\))+", tight):
        factors = re.split(r"[*:×]", word)[:6]
        sizes = [len(factors)] if ":" in word else range(1, len(factors) + 1)
        terms.update(frozenset(c) for k in sizes for c in itertools.combinations(factors, k))
    return frozenset(terms)
