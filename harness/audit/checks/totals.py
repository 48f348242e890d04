"""Totals: a column that sums others, and a row that sums the rows above it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from harness.audit import intervals
from harness.audit.quantities import Figure, aggregate
from harness.audit.relations import Check, Relation, relate
from harness.audit.sheets.roles import words
from harness.audit.sheets.sheet import Sheet
from harness.audit.sheets.witnesses import evidence, fails, support, witnessed

_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?:?|sum|all years")
_MEAN = re.compile(r"(?i)(average|mean|median):?")
_ADDITIVE = re.compile(r"sets?|hooks|hauls|tows|catch(es)?|landings|positives?|records|samples|n")
# A vessel that fishes in two years counts once in all; and rates do not add up.
_NOT_ADDITIVE = re.compile(
    r"vessels?|boats?|trips?|unique|distinct|species|ports?|stations?|cells?|divers?|fishers?"
    r"|pct|percent\w*|prop\w*|mean|average|rate|per|cpue|cv|se|sd|min|max"
)
_MOST_PARTS = 30


def check_totals(sheet: Sheet) -> Iterator[Check]:
    for k, header in enumerate(sheet.headers):
        if sheet.numbers[k] and k != sheet.key and {"total", "totals", "sum"} & set(words(header)):
            yield from _across(sheet, k)
    yield from _down(sheet)


def _across(sheet: Sheet, total: int) -> list[Check]:
    """The parts are the run of columns, beside the total, that adds up to it best."""
    numeric = [k for k, column in enumerate(sheet.numbers) if column and k != sheet.key]
    left = [k for k in reversed(numeric) if k < total][:_MOST_PARTS]
    right = [k for k in numeric if k > total][:_MOST_PARTS]
    # Parts may alternate with their errors or percentages.
    sides = (left, right, left[1::2], right[1::2])
    runs = [sorted(side[:size]) for side in sides for size in range(2, len(side) + 1)]
    sample = range(0, len(sheet.lines), 1 + len(sheet.lines) // 12)
    best = max(runs, key=lambda run: support([_sums(sheet, total, run, sample)]), default=None)
    if best is None:
        return []
    relations = _sums(sheet, total, best, range(len(sheet.lines)))
    weight = sum(evidence(r) for r in relations if r.decidable and r.holds)
    is_a_sum = weight > 2 and 2 * sum(map(fails, relations)) < len(relations)
    return witnessed([relations]) if is_a_sum else []


def _sums(sheet: Sheet, total: int, parts: Sequence[int], rows: range) -> list[Relation]:
    rule = f"The total is the sum of the columns from {sheet.headers[parts[0]]} to "
    rule += f"{sheet.headers[parts[-1]]}."
    relations = []
    for row in rows:
        printed = sheet.figure_at(row, total)
        cells = [cell for k in parts if (cell := sheet.figure_at(row, k))]
        if printed and cells:
            relations.append(_total(printed, cells, len(parts), rule))
    return relations


def _total(printed: Figure, cells: Sequence[Figure], n_parts: int, rule: str) -> Relation:
    """`cells` are those of the `n_parts` that are printed."""
    relation = relate("total", printed, aggregate(intervals.add, "sum", cells), rule)
    if len(cells) < n_parts and relation.gap > 0:
        return replace(relation, doubt="A part that is not printed may be in the total.")
    return relation


def _down(sheet: Sheet) -> Iterator[Check]:
    labels = [k for k, column in enumerate(sheet.numbers) if column is None or k == sheet.key]
    block: list[int] = []
    everything: list[int] = []
    closed = False
    for row in range(len(sheet.lines)):
        texts = [sheet.texts[k][row] for k in labels]
        if any(map(_MEAN.fullmatch, texts)):
            continue
        if any(map(_TOTAL.fullmatch, texts)):
            options = [_total_row(sheet, row, rows) for rows in (block, everything)]
            yield from _judged(sheet, max(options, key=lambda own: support([own])))
            closed = True
            continue
        if closed:
            block = []
            closed = False
        block.append(row)
        everything.append(row)


def _total_row(sheet: Sheet, row: int, above: Sequence[int]) -> list[Relation]:
    rule = "The total is the sum of the rows above it."
    relations = []
    for k in range(len(sheet.headers)):
        printed = sheet.figure_at(row, k)
        cells: list[Figure] = [cell for r in above if (cell := sheet.figure_at(r, k))]
        if printed and k != sheet.key and len(cells) > 1:
            relations.append(_total(printed, cells, len(above), rule))
    return [relation for relation in relations if relation.decidable]


def _judged(sheet: Sheet, relations: Sequence[Relation]) -> Iterator[Check]:
    """Not every column adds up, so one that fails needs its header and the others against it."""
    held = [r for r in relations if not fails(r)]
    yield from held
    names = {r: words(sheet.headers[r.place.column or 0]) for r in relations}
    failing = [r for r in relations if fails(r) and not any(map(_NOT_ADDITIVE.fullmatch, names[r]))]
    # A rate's total is near the mean of its rows, and far below their sum.
    failing = [r for r in failing if _may_be_sum(r)]
    weight = sum(map(evidence, held))
    for relation in failing:
        is_additive = any(map(_ADDITIVE.fullmatch, names[relation])) or len(held) > 2
        is_clear = abs(relation.gap) > 1.1 * relation.tolerance
        if is_additive and is_clear and len(failing) == 1 and weight >= 2:
            yield relation
        else:
            yield replace(relation, doubt="The column may not be one that adds up.")


def _may_be_sum(relation: Relation) -> bool:
    parts = [part.interval.middle for part in relation.recomputed.operands]
    printed = relation.printed.interval.middle
    is_whole = all(part % 1 == 0 for part in parts)
    return is_whole or not min(parts) <= printed <= max(parts)
