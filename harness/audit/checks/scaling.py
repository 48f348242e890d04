"""A scaled index against the raw one, or against its mean of 1."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from harness.audit import intervals
from harness.audit.quantities import Quantity, aggregate, common_value, exact, exp, log
from harness.audit.relations import Check, Relation, choose, nearest_convention, relate
from harness.audit.steps import Step


def check_relative_mean(rows: Sequence[Step], is_stated: bool) -> Iterator[Relation]:
    """An index may be relative to something else, so a failure counts only if 1 `is_stated`."""
    values: list[Quantity] = [cell for row in rows if (cell := row.printed("scaled"))]
    if len(values) < 3:
        return
    first = values[0].figures[0].place
    place = replace(first, subject=f"{first.subject} and below")
    rule = "A relative index has a mean of 1."
    relation = Relation("relative-mean", place, _mean(values), exact(1), rule)
    if relation.holds:
        yield relation
    elif relation.decidable:
        # Far from 1, the column is more likely one that was never scaled.
        is_certain = is_stated and abs(relation.gap) < 0.5
        yield replace(
            relation, doubt=None if is_certain else "It may be relative to something else."
        )


def check_scaling(rows: Sequence[Step], raw: str, scaled: str) -> Sequence[Check]:
    rows = [row for row in rows if raw in row.cells and row.printed(scaled)]
    if len(rows) < 2:
        return []
    conventions = {}
    for name, divisor_of in _DIVISORS.items():
        conventions[name] = _scaled(rows, raw, scaled, name, divisor_of)
        if all(relation.decidable and relation.holds for relation in conventions[name]):
            return conventions[name]
    if not nearest_convention(conventions).fits:
        # One wrong raw value moves the mean, and with it every row; a shared divisor does not move.
        divisor = common_value(row.cells[raw] / row.cells[scaled] for row in rows)
        shared = _scaled(rows, raw, scaled, "one constant", lambda _: divisor)
        if nearest_convention({"shared": shared}).fits:
            return shared
        conventions["periods"] = _by_period(rows, raw, scaled)
    return choose(conventions, doubt=None)


def _scaled(
    rows: Sequence[Step],
    raw: str,
    scaled: str,
    name: str,
    divisor_of: Callable[[list[Quantity]], Quantity],
) -> list[Relation]:
    divisor = divisor_of([row.cells[raw] for row in rows])
    rule = f"The scaled value is the raw one over {name}."
    printed = ((row.printed(scaled), row.cells[raw]) for row in rows)
    return [relate("scaling", cell, value / divisor, rule) for cell, value in printed if cell]


def _by_period(rows: Sequence[Step], raw: str, scaled: str) -> list[Relation]:
    """Two periods, each over its own mean, parted where the ratio of raw to scaled jumps most."""
    ratios = [(row.cells[raw] / row.cells[scaled]).interval for row in rows]
    middles = [ratio.middle if ratio.bounded else math.nan for ratio in ratios]
    if len(rows) < 4:
        return []
    cut = max(range(2, len(rows) - 1), key=lambda k: abs(middles[k] - middles[k - 1]))
    name = f"its period's mean, the second period starting at {rows[cut].label}"
    return [r for part in (rows[:cut], rows[cut:]) for r in _scaled(part, raw, scaled, name, _mean)]


def _mean(values: list[Quantity]) -> Quantity:
    return aggregate(intervals.mean, "mean", values)


_DIVISORS: dict[str, Callable[[list[Quantity]], Quantity]] = {
    "the series' mean": _mean,
    "the series' geometric mean": lambda values: exp(_mean([log(value) for value in values])),
    "the first year's": lambda values: values[0],
    "the last year's": lambda values: values[-1],
    "the series' maximum": lambda values: aggregate(intervals.greatest, "max", values),
}
