"""Checks for an index that leans on few sets: in a rare level, or between two periods."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from harness.arrays import Flags, Floats, Integers
from harness.cpue.fitted_part import ModelFactor
from harness.cpue.series import Series
from harness.errors import counted
from harness.health.evidence import Evidence
from harness.health.levels import without_levels
from harness.health.remarks import (
    CAUTION,
    NOTICEABLE,
    OK,
    SERIOUS,
    STOP,
    Remark,
    largest,
    moves,
    trend_changes,
)

# A level is rare if it has so few sets, and so many times their share of the weight.
_FEW_SETS = 30
_OVERWEIGHT = 5
# It matters if it multiplies a typical CV by this, and adds as much as a CV of this size.
_CV_FACTOR = 1.3
_CV_ADDED = 0.05
# Two periods are weakly joined if the step's error is this many times what their own sets give.
_STEP_FACTOR = 1.5
_Z = 1.96


def rare_levels(evidence: Evidence) -> Iterator[Remark]:
    by_column: dict[str, list[tuple[ModelFactor, Flags]]] = {}
    for part, factor in evidence.factors:
        sets = np.bincount(factor.sets.codes)
        weights = factor.weights(evidence.series.convention.for_part(part.part.name))
        rare = (sets < _FEW_SETS) & (weights > _OVERWEIGHT * sets / sets.sum())
        if rare.any():
            by_column.setdefault(factor.column, []).append((factor, rare))
    found = [remark for rare in by_column.values() for remark in _of_rare(evidence, rare)]
    yield from found or [Remark(OK, "No rare level carries much of the index's weight.")]


def _cv(series: Series) -> Floats:
    """By the delta method."""
    return np.linalg.norm(series.covariance_root[: len(series.index)], axis=1) / series.index


def _of_rare(evidence: Evidence, rare: list[tuple[ModelFactor, Flags]]) -> Iterator[Remark]:
    series = evidence.series
    factor, is_rare = rare[-1]
    weights = factor.weights(series.convention)
    names = [factor.sets.levels[k] for k in np.flatnonzero(is_rare)]
    n_sets = int(is_rare[factor.sets.codes].sum())
    found = (
        f"{evidence.named(factor.column, names)}, with {counted(n_sets, 'set')} in the fit, "
        f"{'carries' if len(names) == 1 else 'carry'} {weights[is_rare].sum():.0%} of the index's "
        f"weight over {factor.column}."
    )
    advice = 'Look for a misspelling, merge such levels, or set weights = "observed".'
    if series.convention.places and factor.column in series.convention.places.columns:
        advice = "Look for a misspelling, merge such levels, or take their places out of the grid."
    if not weights[~is_rare].any():
        yield Remark(CAUTION, f"{found} Read the index at a commoner level.")
        return
    other = without_levels(series, rare)
    shown = (series.index > 0) & (other.index > 0)
    if not shown.any():
        return
    cv = float(np.median(_cv(series)[shown]))
    other_cv = float(np.median(_cv(other)[shown]))
    changes = trend_changes(series.index, other.index)
    change = abs(changes[largest(changes)])
    if change > NOTICEABLE or (cv > _CV_FACTOR * other_cv and cv**2 - other_cv**2 > _CV_ADDED**2):
        shift = float(np.median(np.log(other.index / series.index)[shown]))
        yield Remark(
            STOP if change > SERIOUS and change > 2 * other_cv else CAUTION,
            f"{found} With no weight there, the median CV goes from {cv:.0%} to {other_cv:.0%}, "
            f"the whole index {moves(shift)}, and {evidence.effect(changes)}. {advice}",
        )


@dataclass(frozen=True)
class _Joint:
    """Between the years in `apart` and the rest, only `n_sets` tell the year from the `column`.

    `error` is that of the log ratio of two neighbouring years, one on each side.
    """

    column: str
    apart: tuple[int, ...]
    n_sets: int
    error: float
    words: str


def linkage(evidence: Evidence) -> Iterator[Remark]:
    """A change of fleet is told from a change of abundance only where the fleets overlap."""
    joints = [
        joint
        for part, factor in evidence.factors
        if part is evidence.parts[-1]
        for joint in _weak_joints(evidence, factor, evidence.year_codes[part.rows])
    ]
    if not joints:
        yield Remark(OK, "Every year is joined to the rest by enough sets.")
    told: set[int] = set()
    for joint in sorted(joints, key=lambda joint: (joint.n_sets, len(joint.apart))):
        if not told.isdisjoint(joint.apart):
            continue
        told |= set(joint.apart)
        sets = f"Only {counted(joint.n_sets, 'set')}" if joint.n_sets else "No set"
        size = "cannot be estimated"
        if math.isfinite(joint.error):
            size = f"is uncertain by a factor of {math.exp(min(_Z * joint.error, 700)):.3g}"
        message = (
            f"{sets} {'join' if joint.n_sets > 1 else 'joins'} {joint.words} through a shared "
            f"level of {joint.column}, so the step between them {size}. Fit the periods "
            "separately, with by under [model], or merge levels that fish alike."
        )
        if _Z * joint.error < math.log(2):
            yield Remark(CAUTION, message)
        else:
            yield from (Remark(STOP, message, evidence.years[k]) for k in joint.apart)


def _weak_joints(evidence: Evidence, factor: ModelFactor, years: Integers) -> Iterator[_Joint]:
    """Between all earlier and all later years, and around each single year."""
    n_levels = len(factor.sets.levels)
    sets = np.bincount(years * n_levels + factor.sets.codes, None, len(evidence.years) * n_levels)
    sets = sets.reshape(-1, n_levels)
    fished = [int(k) for k in np.flatnonzero(sets.any(axis=1))]
    by_year = sets.sum(axis=1)
    total = sets.sum(axis=0)
    for place in range(1, len(fished)):
        earlier = fished[:place]
        later = fished[place:]
        year = evidence.years[later[0]]
        sides = [(min(earlier, later, key=len), f"the years before {year} to those from then on")]
        if len(later) > 1:
            sides.append(([later[0]], f"{year} to the other years"))
        pair = [earlier[-1], later[0]]
        for apart, words in sides:
            own = sets[apart].sum(axis=0)
            n_sets = int(np.minimum(own, total - own).sum())
            if n_sets > by_year[pair].min() / 2:
                continue
            error = evidence.step_error(pair) if n_sets else math.inf
            unobstructed = math.sqrt(evidence.year_variances[pair].sum())
            if error > _STEP_FACTOR * unobstructed and _Z * error > math.log(1.25):
                yield _Joint(factor.column, tuple(apart), n_sets, error, words)
