"""The index fitted again without some sets, beside the whole fit read in the same way."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Flags, Floats
from harness.cpue.fitted_part import ModelFactor
from harness.cpue.parts import BINOMIAL
from harness.cpue.rates import Years
from harness.cpue.refits import SeriesRefitter
from harness.errors import FitError
from harness.health.evidence import Evidence
from harness.health.levels import without_levels
from harness.health.remarks import trend_changes


@dataclass(frozen=True, eq=False)
class Subset:
    """By year: the `whole` fit's index, that of the `kept` sets, and their positive sets."""

    whole: Floats
    index: Floats
    kept: Flags
    n_positive: Floats

    @property
    def changes(self) -> Floats:
        return trend_changes(self.whole, self.index)


def refit_without(evidence: Evidence, refitter: SeriesRefitter, dropped: Flags) -> Subset:
    """The terms stay as chosen. A level that the rest cannot estimate has no weight."""
    series = evidence.series
    kept = series.is_modelled & ~dropped
    while True:
        lost, sets = _lost_levels(evidence, kept)
        if not (kept & sets).any():
            break
        kept = kept & ~sets
    if not kept.any():
        raise FitError("no set with a catch would be left")
    reading = without_levels(series, lost) if lost else series
    refits = refitter.to(kept[None].astype(float))
    if refits.failed[0]:
        raise FitError("the fit did not converge")
    index = reading.estimator.rates(refits.fits, refits.tally)[0, : len(evidence.years)]
    if not (index > 0).any():
        raise FitError("no year would have an index")
    return Subset(reading.index, index, kept, refits.tally.positive[0])


def _lost_levels(evidence: Evidence, kept: Flags) -> tuple[list[tuple[ModelFactor, Flags]], Flags]:
    """The levels that no longer catch or, in a binomial part, no longer miss; and their sets."""
    series = evidence.series
    lost = []
    sets = np.zeros(len(kept), dtype=bool)
    for part, factor in evidence.factors:
        own = kept[part.rows]
        outcomes = 2 * factor.sets.codes + series.positive[part.rows]
        size = 2 * len(factor.sets.levels)
        if part.part.name == BINOMIAL:
            tally = Years.count(evidence.year_codes, series.positive, kept.astype(float))
            own = own & tally.informative(BINOMIAL)[evidence.year_codes[part.rows]]
        had = np.bincount(outcomes, minlength=size).reshape(-1, 2) > 0
        has = np.bincount(outcomes[own], minlength=size).reshape(-1, 2) > 0
        gone = (had & ~has)[:, 1] | ~has.any(axis=1)
        if part.part.name == BINOMIAL and factor.column not in series.convention.response_scale:
            gone |= (had & ~has)[:, 0]
        if gone.any():
            lost.append((factor, gone))
            sets[part.rows[gone[factor.sets.codes] & own]] = True
    return lost, sets
