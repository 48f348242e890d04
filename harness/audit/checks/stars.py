"""Significance stars against the p-value beside them."""

from collections.abc import Iterator, Sequence

from harness.audit import intervals
from harness.audit.findings import Finding, Verdict, remark
from harness.audit.intervals import Interval
from harness.audit.quantities import Figure, Place, Quantity
from harness.audit.relations import Check, Relation
from harness.audit.steps import Steps

_CODES = {
    "***": Interval(0, 0.001),
    "**": Interval(0.001, 0.01),
    "*": Interval(0.01, 0.05),
    ".": Interval(0.05, 0.1),
    "": Interval(0.1, float("inf")),
}


def check_stars(place: Place, stars: str, p: Figure, recomputed: Quantity | None) -> Finding:
    """Stars carry nothing that the p-value lacks, so wrong ones are damage that can be restored."""
    possible = intervals.narrowed(p.interval, recomputed.interval) if recomputed else p.interval
    due = _codes(possible)
    # Where the p-value itself is contradicted, the stars may be the ones that are right.
    contradicted = recomputed and not p.interval.meets(recomputed.interval)
    if stars in due or (recomputed and contradicted and stars in _codes(recomputed.interval)):
        return remark("stars", Verdict.CONSISTENT, place, "The stars fit p.", stars, stars)
    note = f"R marks a p-value of {p.text} with {' or '.join(repr(code) for code in due)}."
    return remark("stars", Verdict.DAMAGED, place, note, stars, due[0] if due else None)


def with_stars(table: Steps, p_values: Sequence[Check]) -> Iterator[Check]:
    """The checks on a table's p-values, and then those on any stars beside them."""
    yield from p_values
    if any(row.stars for row in table.rows):
        sure = (check for check in p_values if isinstance(check, Relation) and not check.doubt)
        recomputed = {relation.printed: relation.recomputed for relation in sure}
        for row in table.rows:
            if p := row.printed("p"):
                yield check_stars(row.place, row.stars, p, recomputed.get(p))


def _codes(p: Interval) -> list[str]:
    return [code for code, span in _CODES.items() if p.low <= span.high and span.low <= p.high]
