"""Years that rest on a few records."""

import math
from collections.abc import Iterator

import numpy as np

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.cpue.groups import levels_of
from harness.errors import HarnessError, counted, listing
from harness.health.evidence import Evidence
from harness.health.remarks import (
    CAUTION,
    NOT_RUN,
    NOTICEABLE,
    OK,
    SERIOUS,
    STOP,
    Remark,
    moves,
)
from harness.health.subsets import Subsets

# The records in question are the most influential: this share of a year's, or this many.
_SHARE = 0.02
_FEWEST = 3
# Those that pull the index less than this share of what the strongest does are left in.
_WEAKEST = 0.1
# In the year's own standard errors: beyond what leaving out any year's extremes does.
_UNUSUAL = 2.0
_MOST_NAMED = 20


def few_catches(evidence: Evidence) -> Iterator[Remark]:
    tally = evidence.series.tally
    few = np.flatnonzero((tally.positive < _FEWEST) & (tally.sets > 0))
    for k in few:
        year = evidence.years[k]
        message = (
            f"{year} has no catch in {counted(int(tally.sets[k]), 'set')}, so its index is 0 and "
            "no assessment file can hold it. Check that the species was recorded."
        )
        if tally.positive[k]:
            message = (
                f"{year} has a catch in only {counted(int(tally.positive[k]), 'set')}, without "
                "which its index would be 0. Join it to a neighbouring year, or leave it out."
            )
        yield Remark(CAUTION, message, year)
    if not len(few):
        yield Remark(OK, f"Every year has a catch in {_FEWEST} sets or more.")


def few_records(evidence: Evidence) -> Iterator[Remark]:
    """Each year's extremes are found by their influence, and a suspect year is refitted."""
    if reason := evidence.why_no_refits:
        yield reason
        return
    pulls = _pulls(evidence)
    order = np.argsort(evidence.year_codes, kind="stable")
    by_year = np.split(order, np.cumsum(np.bincount(evidence.year_codes))[:-1])
    bounds = np.maximum(NOTICEABLE, _UNUSUAL * np.sqrt(evidence.year_variances))
    positive = evidence.series.tally.positive
    can_spare = (positive >= _FEWEST) & (evidence.series.index > 0)
    remarks: list[Remark] = []
    for sign in (1, -1):
        extremes = [
            _strongest(rows, sign * pulls[rows], n)
            for rows, n in zip(by_year, positive, strict=True)
        ]
        expected = np.where(can_spare, _first_order_changes(evidence, extremes), np.nan)
        for k in np.flatnonzero(can_spare):
            others = np.delete(expected, k)[np.delete(can_spare, k)]
            usual = float(np.median(others)) if len(others) else 0.0
            # A first-order change falls short of the refit's, so half the bound earns a refit.
            if sign * (usual - expected[k]) > bounds[k] / 2:
                remarks += _refitted(evidence, int(k), extremes[k], sign, usual, bounds[k])
    yield from remarks or [Remark(OK, "No year's index rests on a few of its records.")]


def _pulls(evidence: Evidence) -> Floats:
    """How far each set raises its year's log index, to first order."""
    pulls = np.zeros(len(evidence.year_codes))
    for scores in evidence.scores:
        years = scores.own(evidence.year_codes)
        pulls[scores.rows] += np.nan_to_num(
            scores.residual / group_sums(years, scores.fitted)[years]
        )
    return pulls


def _strongest(rows: Integers, pulls: Floats, n_positive: float) -> Integers:
    """Of a rare species, 2% of the records could be all its catches, so a quarter is the most."""
    count = max(math.ceil(_SHARE * len(rows)), min(_FEWEST, len(rows) // 20))
    count = min(count, max(1, int(n_positive) // 4))
    top = np.argpartition(-pulls, count - 1)[:count]
    return np.sort(rows[top[pulls[top] > _WEAKEST * max(pulls.max(), 0)]])


def _first_order_changes(evidence: Evidence, extremes: list[Integers]) -> Floats:
    n_years = len(evidence.years)
    groups = evidence.year_codes.copy()
    groups[np.concatenate(extremes)] = n_years
    return evidence.departures(groups, n_years + 1).log_ratio[:n_years]


def _refitted(
    evidence: Evidence, k: int, rows: Integers, sign: int, usual: float, bound: float
) -> Iterator[Remark]:
    year = evidence.years[k]
    dropped: Flags = np.zeros(len(evidence.year_codes), dtype=bool)
    dropped[rows] = True
    try:
        subset = Subsets(evidence, is_warm=False).without(dropped)
    except HarnessError as error:
        yield Remark(NOT_RUN, f"Without the extremes of {year}, {error}.", year)
        return
    if not subset.index[k] > 0:
        return
    ratios = np.log(subset.index[subset.index > 0] / subset.whole[subset.index > 0])
    others = np.delete(ratios, np.count_nonzero(subset.index[:k] > 0))
    change = math.log(subset.index[k] / subset.whole[k]) - (np.median(others) if len(others) else 0)
    excess = sign * (usual - change)
    if excess > bound:
        total = int((evidence.year_codes == k).sum())
        table = evidence.series.table
        places = listing(table.row_names(rows), _MOST_NAMED)
        yield Remark(
            STOP if excess > SERIOUS else CAUTION,
            f"Without {len(rows):,} of its {total:,} records, the index of {year} {moves(change)} "
            f"against the other years. Check {'rows' if len(rows) > 1 else 'row'} {places} of "
            f"the logbook{_in_common(evidence, rows)}. Drop wrong records with a keep step, or "
            "give what sets them apart a term.",
            year,
        )


def _in_common(evidence: Evidence, rows: Integers) -> str:
    """What all the records share, if they are enough that this points to no one vessel."""
    table = evidence.series.table
    roles = evidence.roles
    units = rows if evidence.vessels is None else evidence.vessels[rows]
    if len(np.unique(units)) < _FEWEST:
        return ""
    columns = [*roles.fleets, roles.area, *(factor.column for _, factor in evidence.factors)]
    shared = []
    for column in dict.fromkeys(c for c in columns if c and c not in roles.private):
        levels = levels_of(table, column)
        codes = np.unique(levels.codes[rows])
        if len(codes) == 1 and codes[0] >= 0 and len(levels.levels) > 1:
            shared.append(evidence.named(column, [levels.levels[codes[0]]]))
    name = evidence.series.columns.effort
    effort = evidence.series.columns.efforts(table)
    if effort[rows].max() < np.median(effort) / 2:
        shared.append(f"under half the median {name}")
    return f", which all have {listing(shared)}" if shared else ""
