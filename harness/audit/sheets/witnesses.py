"""No alarm on a guess.

What a typed table's columns hold is inferred, so a relation that fails may only show that the
inference was wrong. A failure therefore stands only where the same relation holds in the table's
other rows, to more digits than chance would give.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from harness.audit.digits import has_one_slip
from harness.audit.quantities import Figure
from harness.audit.relations import Check, Relation, isolated, no_convention

# Evidence is in decimal digits: 2 is what chance gives once in 100 times. More is needed where
# the columns, or a number that is not printed, were chosen to fit.
_ENOUGH = 1.6
_ENOUGH_AFTER_SEARCH = 2.5
_OVERWHELMING = 10.0
# In units of the tolerance. Rounding twice can overstep it by a tenth.
_ROUNDED_TWICE = 1.1
_NEAR_MISS = 3.0
# These hold by definition. The others may be a formula that only comes near the author's.
_DEFINITIONS = ("aic", "proportion")
_APPROXIMATE = {"limits": 1.6, "ratio": _NEAR_MISS}
_WITH_PLACEHOLDERS = ("cv", "limits", "limit-order", "scaling", "ratio", "standard-error")
# One model of a list may have other observations, another dispersion or another kind of term.
_WITH_EXCEPTIONS = ("aic-bic", "df-levels", "f-ratio")
_BETWEEN_ROWS = ("percentage", "change", "df-step")
_WHOLE_MODEL = re.compile(r"(?i)(^|, )(final|full|overall|saturated|residuals?)\b[^,]*,")
_UNWITNESSED = "Too few other rows bear out this reading of the columns."


def fails(relation: Relation) -> bool:
    return relation.decidable and not (relation.holds or relation.holds_if_truncated)


def evidence(relation: Relation) -> float:
    """How many digits agree, if the relation holds."""
    printed = relation.printed.interval
    if relation.sign != "=":
        return 0.9
    if printed.low <= 0 <= printed.high or not printed.bounded:
        # A printed statistic and its df leave no doubt about what `< 0.001` refers to.
        if relation.rule == "p follows from chi-squared.":
            return 0.9
        return 0.1 if relation.check in ("difference", "akaike-weight", "p-value") else 0.0
    if relation.tolerance == 0:
        return math.log10(10 + abs(printed.middle))
    size = relation.spacing or abs(printed.middle)
    if relation.check == "p-value":
        size = min(10 * size, 1)  # Its leading zeros agree too.
    return min(max(math.log10(size / (2 * relation.tolerance)), 0.0), 6.0)


def support(blocks: Sequence[Sequence[Check]]) -> float:
    """How well the arithmetic bears out one reading of a table's columns."""
    total = 0.0
    for block in blocks:
        for relations in _kinds(block).values():
            held = [r for r in relations if not fails(r)]
            if 2 * len(held) >= len(relations):
                total += sum(0.1 + evidence(r) for r in held)
            elif len(relations) > 2 and has_one_slip(relations, [r for r in relations if fails(r)]):
                total += sum(sorted(map(evidence, relations))[:-1])
            total -= 0.3 * (len(relations) - len(held))
    return total


def witnessed(blocks: Sequence[Sequence[Check]]) -> list[Check]:
    """The checks on a table's blocks, with a doubt on each failure that may be a misreading."""
    everywhere = _kinds(check for block in blocks for check in block)
    checks: list[Check] = []
    for block in blocks:
        replaced: dict[Relation, list[Check]] = {}
        for kind, relations in _kinds(block).items():
            replaced |= _judged(relations, everywhere[kind])
        for check in block:
            checks += replaced.get(check, [check]) if isinstance(check, Relation) else [check]
    return checks


def _kinds(checks: Iterable[Check]) -> dict[tuple[str, int | None], list[Relation]]:
    """The relations of each check on each column."""
    kinds: dict[tuple[str, int | None], list[Relation]] = {}
    for check in checks:
        if isinstance(check, Relation) and check.decidable:
            kinds.setdefault((check.check, check.place.column), []).append(check)
    return kinds


def _judged(relations: list[Relation], in_table: list[Relation]) -> dict[Relation, list[Check]]:
    failing = [r for r in relations if fails(r)]
    if not failing:
        # A column of zeros agrees with any formula, and shows nothing.
        is_blank = len(relations) > 2 and not any(r.printed.interval.middle for r in relations)
        return {r: [] for r in relations} if is_blank else {}
    mostly_holds = 2 * len(failing) <= len(relations)
    if _stands(relations) or (mostly_holds and _stands(in_table)):
        doubts = {r: _own_doubt(r, failing, relations) for r in failing}
        return {r: [replace(r, doubt=doubt)] for r, doubt in doubts.items() if doubt}
    if mostly_holds and len(failing) < 3:
        return {r: [replace(r, doubt=r.doubt or _UNWITNESSED)] for r in failing}
    # The rows that agree may do so by chance, and are not counted either.
    worst = max(failing, key=lambda r: abs(r.gap))
    finding = no_convention(failing, len(relations), "The columns may hold something else.")
    dropped: dict[Relation, list[Check]] = {r: [] for r in relations}
    return dropped | {worst: [finding]}


def _stands(relations: Sequence[Relation]) -> bool:
    failing = [r for r in relations if fails(r)]
    held = [r for r in relations if not fails(r)]
    weight = sum(map(evidence, held))
    is_searched = relations[0].spacing or relations[0].check == "ratio"
    enough = _ENOUGH_AFTER_SEARCH if is_searched else _ENOUGH
    if len(failing) > 1 and len(relations) > 2 and has_one_slip(relations, failing):
        # Mended, they would all hold. One of them was needed to choose the digit.
        return weight + sum(sorted(map(evidence, failing))[:-1]) >= _ENOUGH_AFTER_SEARCH
    if len(failing) > 1 and any(_is_within(r, _NEAR_MISS) for r in failing):
        return False
    if isolated(len(failing), len(relations)):
        return weight >= enough and sum(evidence(r) > 0 for r in held) > 1
    is_definition = relations[0].check in _DEFINITIONS and not relations[0].spacing
    return is_definition and len(held) >= len(failing) and weight >= _OVERWHELMING


def _is_within(relation: Relation, tolerances: float) -> bool:
    return abs(relation.gap) < tolerances * relation.tolerance


def _is_of_like_size(relation: Relation) -> bool:
    """Whether a test statistic that differed by about a tenth would explain two p-values."""
    logs = [
        math.log(max(q.interval.middle, 1e-300)) for q in (relation.printed, relation.recomputed)
    ]
    return abs(logs[0] - logs[1]) < 0.12 * abs(logs[1])


def _own_doubt(
    relation: Relation, failing: Sequence[Relation], relations: Sequence[Relation]
) -> str | None:
    """Why this one failure may be no error, though the table bears out the relation."""
    printed = relation.printed.interval
    if relation.sign == "=" and _is_within(relation, _ROUNDED_TWICE):
        return "A number that was rounded twice can be this far off."
    if _is_within(relation, _APPROXIMATE.get(relation.check, 0)):
        return "The gap is slight, and the formula may only come near the one that was used."
    if any(re.match(r"0\d", figure.text) for figure in relation.figures):
        return "A number with a leading zero may be the end of a longer one."
    if relation.check in _WITH_EXCEPTIONS and not has_one_slip([relation], [relation]):
        return "No slip of one digit explains it, and this row's model may differ in kind."
    if relation.check in _BETWEEN_ROWS and _WHOLE_MODEL.search(relation.place.subject):
        return "The row may sum up the others."
    values = [f.printed.value for f in relation.figures if f.printed]
    if relation.check in _WITH_PLACEHOLDERS and len(values) < 6 and {0, -9, -99, -999} & {*values}:
        return "A number in this row may stand for a missing value."
    if relation.check == "p-value" and printed.meets((relation.recomputed / 2).interval):
        return "It is half the usual p-value, as for a test of a variance."
    if relation.check == "p-value" and "chi-squared." not in relation.rule:
        witnesses = sum(r.holds and r.printed.interval.low > 0 for r in relations)
        if witnesses == 0 or (witnesses == 1 and _is_of_like_size(relation)):
            return "The test may use a dispersion or degrees of freedom that are not printed."
    if relation.check == "cv" and isinstance(relation.printed, Figure):
        column = [r.printed.interval.middle for r in relations]
        is_repeated = column.count(printed.middle) > 1 and len(failing) > 1
        if is_repeated and printed.middle in (min(column), max(column)):
            return "The CV may have been held to a floor or a ceiling."
    return None
