"""One series that is printed in two tables."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from harness.audit.checks.time_steps import time_of
from harness.audit.digits import has_one_slip
from harness.audit.quantities import Figure
from harness.audit.relations import Check, Relation, relate
from harness.audit.sheets.inference import Understood
from harness.audit.sheets.roles import words
from harness.audit.sheets.witnesses import evidence

_FEWEST_YEARS = 5
# Digits that agree. Chance gives so many once in a hundred million pairs of columns.
_ENOUGH = 8.0
_MOST_ALIKE = 5
_REVISED = "The second table may hold a revised or another series."


@dataclass(frozen=True, eq=False)
class _Series:
    table: Understood
    header: str
    role: str | None
    cells: dict[float, Figure]


def check_repeats(tables: Sequence[Understood]) -> Iterator[Check]:
    """Each column against the first earlier one that it equals in nearly all shared years."""
    series = [one for table in tables for one in _series(table)]
    seen: dict[tuple[float, str], list[int]] = {}
    for position, later in enumerate(series):
        alike = (series[k] for k in sorted(_sharing_values(later, seen)))
        candidates = (earlier for earlier in alike if earlier.table is not later.table)
        matches = [found for earlier in candidates if (found := _compared(earlier, later))]
        yield from min(matches, key=lambda found: sum(not r.holds for r in found), default=[])
        for key in _keys(later):
            seen.setdefault(key, []).append(position)


def _keys(series: _Series) -> Iterator[tuple[float, str]]:
    """Each year with the first two digits of its value, which a rounding seldom changes."""
    return ((year, f"{cell.interval.middle:.2g}") for year, cell in series.cells.items())


def _sharing_values(series: _Series, seen: dict[tuple[float, str], list[int]]) -> list[int]:
    shared = Counter(position for key in _keys(series) for position in seen.get(key, ()))
    return [position for position, years in shared.most_common(_MOST_ALIKE) if years > 2]


def _series(table: Understood) -> Iterator[_Series]:
    sheet = table.sheet
    times = {row: time for row, key in enumerate(sheet.keys) if (time := time_of(key))}
    if len(set(times.values())) < len(times):
        return
    for k, header in enumerate(sheet.headers):
        cells = {t: c for row, t in times.items() if (c := sheet.figure_at(row, k)) and c.printed}
        if k != sheet.key and len({cell.text for cell in cells.values()}) >= _FEWEST_YEARS:
            yield _Series(table, header, table.roles.get(k), cells)


def _compared(earlier: _Series, later: _Series) -> list[Relation]:
    years = sorted(earlier.cells.keys() & later.cells.keys())
    allowed = max(1, len(years) // 10)
    differing = (y for y in years if not earlier.cells[y].interval.meets(later.cells[y].interval))
    if len(years) < _FEWEST_YEARS or len(list(itertools.islice(differing, allowed + 1))) > allowed:
        return []
    name = earlier.table.sheet.place.subject or earlier.table.sheet.place.source
    rule = f"The series is also printed in {name}, as {earlier.header}."
    relations = [relate("same-series", later.cells[y], earlier.cells[y], rule) for y in years]
    distinct = {r.printed.text: evidence(r) for r in relations if r.holds}
    if sum(distinct.values()) < _ENOUGH:
        return []
    is_alike = words(earlier.header) == words(later.header) or earlier.role == later.role == "index"
    is_certain = (
        is_alike and later.table.kind == "index" and sum(not r.holds for r in relations) == 1
    )
    # The last year is often provisional, and a slip of the pen is one digit.
    return [
        r
        if r.holds or (is_certain and _is_slip(r) and r is not relations[-1])
        else replace(r, doubt=_REVISED)
        for r in relations
    ]


def _is_slip(relation: Relation) -> bool:
    return abs(relation.gap) > 1.5 * relation.tolerance and has_one_slip([relation], [relation])
