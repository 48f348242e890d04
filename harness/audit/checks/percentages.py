"""The percentages of a deviance table, and its other ratios."""

from collections.abc import Iterator, Mapping, Sequence

from harness.audit import intervals
from harness.audit.checks.changes import Bases
from harness.audit.quantities import Figure, Quantity, absolute, aggregate, common_value, exact
from harness.audit.relations import Check, Relation, choose, nearest_convention, relate
from harness.audit.steps import PERCENTAGES, Step, Steps

_Conventions = dict[str, list[Relation]]


def check_percentages(table: Steps, bases: Bases) -> Iterator[Check]:
    for role in PERCENTAGES:
        printed = {row: cell for row in table.rows if (cell := row.printed(role))}
        if not printed:
            continue
        is_fraction = all(
            "%" not in c.text and abs(c.interval.middle) <= 1 for c in printed.values()
        )
        conventions: _Conventions = {}
        for times in (100, 1) if is_fraction else (100,):
            conventions |= _from_deviances(table, bases, printed, times)
        if table.inferred and not (conventions and nearest_convention(conventions).fits):
            conventions |= _from_one_total(printed)
        # Where two conventions fit alike, the column's name decides.
        wanted = role == "percent_reduction"
        ordered = sorted(conventions, key=lambda name: ("reduction" in name) != wanted)
        yield from choose({name: conventions[name] for name in ordered}, doubt=None)
    yield from _means(table)


def _relation(printed: Figure, share: Quantity, name: str, times: int = 100) -> Relation:
    if times == 1:
        return relate("percentage", printed, share, f"The fraction is {name}.")
    return relate("percentage", printed, 100 * share, f"The percentage is {name}.")


def _from_deviances(
    table: Steps, bases: Bases, printed: Mapping[Step, Figure], times: int
) -> _Conventions:
    deviances = [row.cells["residual_deviance"] for row in table.having("residual_deviance")]
    if not deviances:
        return {}
    null = table.rows[0]
    explained = deviances[0] - aggregate(intervals.least, "min", deviances)
    conventions: _Conventions = {}
    for row, cell in printed.items():
        shares = _shares(row, bases[row], null, explained) if row in bases else {}
        if {"null_deviance", "residual_deviance"} <= row.cells.keys():
            left = row.cells["residual_deviance"] / row.cells["null_deviance"]
            shares["the share of the row's null deviance explained"] = exact(1) - left
        for name, share in shares.items():
            conventions.setdefault(f"{name} {times}", []).append(
                _relation(cell, share, name, times)
            )
    if table.inferred and conventions and (nearest := nearest_convention(conventions)).fits:
        relations = conventions[nearest.name]
        conventions[nearest.name] = [_rebased(r, table, explained, times) for r in relations]
    return conventions


def _rebased(relation: Relation, table: Steps, explained: Quantity, times: int) -> Relation:
    """Where no change is printed, a row may have been compared with any row above it."""
    position = next(k for k, row in enumerate(table.rows) if relation.printed in row.cells.values())
    row = table.rows[position]
    if relation.holds or "change" in row.cells or not isinstance(relation.printed, Figure):
        return relation
    for base in table.rows[:position]:
        for name, share in _shares(row, base, table.rows[0], explained).items():
            other = _relation(relation.printed, share, name, times)
            if other.rule == relation.rule and other.holds:
                return other
    return relation


def _shares(row: Step, base: Step, null: Step, explained: Quantity) -> dict[str, Quantity]:
    own, before, total = (step.cells.get("residual_deviance") for step in (row, base, null))
    if not (own and before and total):
        return {}
    change = before - own
    shares = {}
    if all("residual_df" in step.cells for step in (row, base, null)):
        mean, mean_before, mean_null = (
            step.cells["residual_deviance"] / step.cells["residual_df"]
            for step in (row, base, null)
        )
        per_df = "the reduction in deviance per degree of freedom"
        shares[per_df] = exact(1) - mean / mean_before
        shares[f"{per_df} from the null model"] = exact(1) - mean / mean_null
        shares[f"{per_df}, over the null model's"] = (mean_before - mean) / mean_null
    return {
        "the change as a share of the null deviance": change / total,
        "the change as a share of all the deviance explained": change / explained,
        "the share of the null deviance explained so far": exact(1) - own / total,
        **shares,
        "the reduction in deviance": exact(1) - own / before,
    }


def _from_one_total(printed: Mapping[Step, Figure]) -> _Conventions:
    """The null model may not be listed. Its deviance is then the one that most rows imply."""
    changes = {
        p: absolute(row.cells["change"]) for row, p in printed.items() if "change" in row.cells
    }
    left = {
        p: row.cells["residual_deviance"]
        for row, p in printed.items()
        if "residual_deviance" in row.cells
    }
    conventions = {}
    if len(changes) > 2:
        name = "the change as a share of one total"
        total = common_value(100 * change / p for p, change in changes.items())
        conventions[name] = [_relation(p, change / total, name) for p, change in changes.items()]
    if len(left) > 2:
        name = "the share of one null deviance explained so far"
        total = common_value(own / (exact(1) - p / 100) for p, own in left.items())
        conventions[name] = [_relation(p, exact(1) - own / total, name) for p, own in left.items()]
    return conventions


def _means(table: Steps) -> Sequence[Check]:
    forms = (
        ("deviance_per_df", "residual_deviance", "residual_df", "The deviance"),
        ("mean_square", "sum_squares", "df", "The sum of squares"),
    )
    if not table.inferred:
        return []
    return [
        relate(
            "per-df", p, row.cells[total] / row.cells[df], f"{name} is over its degrees of freedom."
        )
        for role, total, df, name in forms
        for row in table.having(total, df)
        if (p := row.printed(role))
    ]
