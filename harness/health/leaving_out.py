"""The index without each fleet in turn, and without its last years (Mohn 1999)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, group_sums
from harness.cpue.groups import levels_of
from harness.diagnostics.classes import FEWEST
from harness.errors import HarnessError
from harness.health.evidence import Evidence
from harness.health.remarks import (
    BEYOND_CHANCE,
    CAUTION,
    NOT_RUN,
    NOTICEABLE,
    OK,
    Remark,
    largest,
    trend_changes,
)
from harness.health.subsets import Subset, Subsets
from harness.progress import each_of

_MOST_FLEETS = 12
_VESSEL_CLASSES = ("lowest", "middle", "highest")
_MOST_PEELS = 5
_FEWEST_YEARS = 3
# A year with fewer positive sets left is neither compared nor drawn.
_FEWEST_POSITIVE = 5
# A peel changes the earlier years only through the other terms, so by less than their own errors.
_PEEL_BEYOND_CHANCE = 2.0


@dataclass(frozen=True, eq=False)
class LeftOut:
    """`indices` has a row for each year, and a column for each refit, on the scale of the index."""

    remarks: list[Remark]
    indices: pd.DataFrame | None = None


def without_each_fleet(evidence: Evidence, refitter: Subsets) -> LeftOut:
    groups = dict([*_fleets(evidence), *_vessel_classes(evidence)])
    if not groups:
        message = "No column holds several fleets or vessels. If one does, name it under [data]."
        return LeftOut([Remark(OK, message)])
    subsets, remarks = _refits(refitter, groups)
    changes = {name: _changes(subset) for name, subset in subsets.items()}
    flagged = []
    for name, subset in subsets.items():
        is_off = np.abs(changes[name]) > NOTICEABLE
        if is_off.any():
            is_off &= np.abs(changes[name]) > BEYOND_CHANCE * _chance(evidence, subset)
        if is_off.any():
            flagged.append(
                Remark(
                    CAUTION,
                    f"Without {name}, {evidence.effect(changes[name] * is_off)}. Those sets tell "
                    "another story than the rest. Look for a change in their gear, target or "
                    "reporting, and try them as a term or as a series of their own.",
                )
            )
    if subsets and not flagged:
        flagged = [Remark(OK, "Leaving out any one fleet or class moves no year beyond chance.")]
    return LeftOut([*flagged, *remarks], _on_index_scale(evidence, changes))


def _chance(evidence: Evidence, subset: Subset) -> Floats:
    """The standard error of each year's change, if the model holds.

    The whole fit is the more efficient, so its variance is subtracted (Hausman 1978). A year's
    count of sets does not tell all: without a fleet, a smooth may be left to guess at its grounds.
    """
    n_years = len(evidence.years)
    groups = np.where(subset.kept, evidence.year_codes, n_years)
    variances = evidence.departures(groups, n_years + 1).variance[:-1] - evidence.year_variances
    variances = np.maximum(variances, 0)
    variances = np.fmax(variances, subset.added_variances * max(evidence.inflation, 1))
    # Each change is taken against the median year's, which varies too.
    return np.sqrt(variances + np.pi / 2 * variances.mean() / n_years)


def retrospective(evidence: Evidence, refitter: Subsets) -> LeftOut:
    shown = np.flatnonzero(evidence.series.index > 0)
    ends = shown[_FEWEST_YEARS - 1 : -1][::-1][:_MOST_PEELS]
    if not len(ends):
        return LeftOut([Remark(OK, "The series is too short to lose a year.")])
    groups = {f"the years after {evidence.years[k]}": evidence.year_codes > k for k in ends}
    subsets, remarks = _refits(refitter, groups)
    changes = {name: _changes(subset) for name, subset in subsets.items()}
    last = [changes[name][k] for name, k in zip(groups, ends, strict=True) if name in changes]
    if known := [change for change in last if math.isfinite(change)]:
        rho = f"Mohn's rho is {np.expm1(known).mean():+.3f}."
        bounds = np.maximum(NOTICEABLE, _PEEL_BEYOND_CHANCE * np.sqrt(evidence.year_variances))
        off = {name: np.nan_to_num(own * (np.abs(own) > bounds)) for name, own in changes.items()}
        worst = max(off, key=lambda name: abs(off[name][largest(off[name])]))
        remark = Remark(OK, f"Leaving out the last years changes the earlier ones little. {rho}")
        if off[worst].any():
            remark = Remark(
                CAUTION,
                f"Without {worst}, {evidence.effect(off[worst])}. {rho} Some effect is not the "
                "same in the last years as before. See which term has influence there, and try "
                "its interaction with a period.",
            )
        remarks.insert(0, remark)
    return LeftOut(remarks, _on_index_scale(evidence, changes))


def _refits(
    refitter: Subsets, groups: Mapping[str, Flags]
) -> tuple[dict[str, Subset], list[Remark]]:
    subsets = {}
    failures = []
    for name, dropped in each_of(groups.items(), "Health (leaving out sets)", "refits"):
        try:
            subsets[name] = refitter.without(dropped)
        except HarnessError as error:
            failures.append(Remark(NOT_RUN, f"Without {name}, {error}."))
    return subsets, failures


def _changes(subset: Subset) -> Floats:
    enough = subset.n_positive >= _FEWEST_POSITIVE
    return trend_changes(subset.whole, np.where(enough, subset.index, np.nan))


def _on_index_scale(evidence: Evidence, changes: Mapping[str, Floats]) -> pd.DataFrame | None:
    indices = {name: evidence.series.index * np.exp(own) for name, own in changes.items()}
    return pd.DataFrame(indices, list(evidence.years)) if indices else None


def _fleets(evidence: Evidence) -> Iterator[tuple[str, Flags]]:
    """Those with the most sets."""
    series = evidence.series
    for column in evidence.roles.fleets:
        fleets = levels_of(series.table, column, series.columns.collation)
        sets = np.bincount(fleets.codes + 1)[1:]
        for k in np.sort(np.argsort(-sets, kind="stable")[:_MOST_FLEETS]) if len(sets) > 1 else ():
            yield evidence.named(column, [fleets.levels[k]]), fleets.codes == k


def _vessel_classes(evidence: Evidence) -> Iterator[tuple[str, Flags]]:
    """Vessels are ranked by their catch over what their effort would take at each year's rate."""
    series = evidence.series
    if evidence.vessels is None:
        return
    vessels = evidence.vessels + 1
    present = np.flatnonzero(np.bincount(vessels)[1:]) + 1
    if len(present) < FEWEST * len(_VESSEL_CLASSES):
        return
    catch = series.columns.catches(series.table)
    effort = series.columns.efforts(series.table)
    rates = group_sums(evidence.year_codes, catch) / group_sums(evidence.year_codes, effort)
    skill = group_sums(vessels, catch) / group_sums(vessels, effort * rates[evidence.year_codes])
    ranked = present[np.argsort(skill[present], kind="stable")]
    for name, own in zip(_VESSEL_CLASSES, np.array_split(ranked, 3), strict=True):
        yield (
            f"the {name} third of vessels by catch rate",
            np.isin(np.arange(len(skill)), own)[vessels],
        )
