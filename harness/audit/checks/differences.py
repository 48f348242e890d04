"""Differences in AIC and its kin, and the Akaike weights that follow from them."""

import itertools
from collections.abc import Iterator, Sequence

from harness.audit import intervals
from harness.audit.quantities import Figure, Quantity, absolute, aggregate, common_value, exact, exp
from harness.audit.relations import Check, Relation, choose, nearest_convention, relate
from harness.audit.steps import CRITERIA, Step, Steps

_ANOTHER_MODEL = "The differences may be from another model."


def check_differences(table: Steps) -> Iterator[Check]:
    for criterion, name in CRITERIA.items():
        role = f"delta_{criterion}"
        pairs = [
            (p, row.cells[criterion]) for row in table.having(criterion) if (p := row.printed(role))
        ]
        if pairs:
            yield from choose(_conventions(pairs, name), _ANOTHER_MODEL)
        elif figures := [printed for row in table.rows if (printed := row.printed(role))]:
            smallest = min(figures, key=lambda printed: abs(printed.interval.middle))
            rule = f"The best model's difference in {name} is 0."
            yield relate("difference", smallest, 0, rule, doubt="The best one may not be listed.")
    yield from _in_percent(table)
    yield from _weights(table)


def _conventions(pairs: Sequence[tuple[Figure, Quantity]], name: str) -> dict[str, list[Relation]]:
    """`pairs` hold each row's printed difference and its criterion."""
    least = aggregate(intervals.least, "min", (value for _, value in pairs))
    rule = f"The difference is the row's {name} less the smallest."
    conventions = {rule: [relate("difference", p, value - least, rule) for p, value in pairs]}
    if all(relation.holds for relation in conventions[rule]):
        return conventions
    rule = f"The difference is from the {name} of a model whose difference is 0."
    bases = [value for printed, value in pairs if printed.interval.middle == 0]
    others = [pair for pair in pairs if pair[0].interval.middle != 0]
    if bases and len(others) > 1:
        conventions[rule] = [_nearest(printed, value, bases, rule) for printed, value in others]
    rule = f"The difference is from the {name} of the row above."
    steps = itertools.pairwise(pairs)
    conventions[rule] = [_nearest(p, value, [above], rule) for (_, above), (p, value) in steps]
    # One wrong digit in the smallest value would fail every row; a shared base does not move.
    if len(pairs) > 2 and not nearest_convention(conventions).fits:
        for sign in (1, -1):
            base = common_value(value - sign * printed for printed, value in pairs)
            rule = f"The differences are all from one value of {name}."
            conventions[f"{rule} {sign}"] = [_nearest(p, value, [base], rule) for p, value in pairs]
    return conventions


def _nearest(printed: Figure, value: Quantity, bases: Sequence[Quantity], rule: str) -> Relation:
    """Authors give a difference whichever sign they like."""
    options = [side for base in bases for side in (value - base, base - value)]
    relations = [relate("difference", printed, option, rule) for option in options]
    return min(relations, key=lambda relation: abs(relation.gap))


def _in_percent(table: Steps) -> Sequence[Check]:
    rows = [(p, row) for row in table.rows if (p := row.printed("percent_of_criterion"))]
    base = next((row for printed, row in rows if printed.interval.middle == 0), None)
    conventions = {}
    for criterion, name in CRITERIA.items():
        if base and criterion in base.cells:
            rule = f"The percentage is the change in {name} from {base.label}."
            conventions[name] = [
                relate(
                    "percentage", p, 100 * (row.cells[criterion] / base.cells[criterion] - 1), rule
                )
                for p, row in rows
                if criterion in row.cells and row is not base
            ]
    return choose(conventions, _ANOTHER_MODEL)


def _weights(table: Steps) -> Sequence[Check]:
    rule = "An Akaike weight is exp(-difference / 2) over the sum of these."
    conventions = {}
    for criterion in CRITERIA:
        odds = {row: exp(gap / -2) for row, gap in _gaps(table, criterion).items()}
        if odds:
            total = aggregate(intervals.add, "sum", odds.values())
            printed = ((row.printed("weight"), value) for row, value in odds.items())
            conventions[criterion] = [
                relate("akaike-weight", weight, value / total, rule)
                for weight, value in printed
                if weight
            ]
    return choose(conventions, "Models that are not listed may share in the sum.")


def _gaps(table: Steps, criterion: str) -> dict[Step, Quantity]:
    """The differences of the rows that have a weight: as printed, or else worked out."""
    role = f"delta_{criterion}"
    if rows := table.having(role, "weight"):
        return {row: row.cells[role] for row in rows}
    values = {row: row.cells[criterion] for row in table.having(criterion, "weight")}
    best = min(values, key=lambda row: values[row].interval.middle, default=None)
    if best is None:
        return {}
    return {
        row: exact(0) if row is best else absolute(v - values[best]) for row, v in values.items()
    }
