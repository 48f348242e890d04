"""The index fitted again without some sets, beside the whole fit read in the same way."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.arrays import Flags, Floats, Integers, code_type
from harness.cpue.fitted_part import FittedPart, ModelFactor
from harness.cpue.parts import BINOMIAL
from harness.cpue.refits import SeriesRefitter
from harness.errors import FitError
from harness.formula.distinct_rows import group_rows
from harness.health.cells import variances_added
from harness.health.evidence import Evidence
from harness.health.levels import without_levels


@dataclass(frozen=True, eq=False)
class Subset:
    """By year: the `whole` fit's index, that of the `kept` sets, and their positive sets.

    `added_variances` are those that the loss of the other sets adds in the parts with smooths.
    """

    whole: Floats
    index: Floats
    kept: Flags
    n_positive: Floats
    added_variances: Floats


@dataclass(frozen=True, eq=False)
class _Cells:
    """A part's sets by cell of the year and all its factors.

    `outcomes` numbers each set's cell and whether it has a catch. `firsts` is a set of each cell.
    """

    part: FittedPart
    factors: list[ModelFactor]
    outcomes: Integers
    firsts: Integers

    @classmethod
    def of(cls, evidence: Evidence, part: FittedPart) -> "_Cells":
        series = evidence.series
        factors = [factor for own, factor in evidence.factors if own is part]
        variables = [series.years.take(part.rows), *(factor.sets for factor in factors)]
        cells, firsts = group_rows(variables, len(part.rows))
        short = code_type(len(cells))
        outcomes = 2 * cells.astype(short) + series.positive[part.rows]
        return cls(part, factors, outcomes, firsts.astype(short))

    @cached_property
    def totals(self) -> Integers:
        """The empty and the positive sets of each cell."""
        return self._count(self.outcomes)

    def without(self, dropped: Flags) -> Integers:
        rows = self.part.rows
        own = dropped if len(rows) == len(dropped) else dropped[rows]
        return self.totals - self._count(self.outcomes[own])

    def _count(self, outcomes: Integers) -> Integers:
        counts = np.bincount(outcomes, minlength=2 * len(self.firsts))
        return counts.astype(self.outcomes.dtype).reshape(-1, 2)


class Subsets:
    """Refits of one series. The terms stay as they were chosen.

    A warm one holds theta and the dispersion at the whole fit's, which is quicker.
    """

    def __init__(self, evidence: Evidence, is_warm: bool) -> None:
        self._evidence = evidence
        self._refitter = SeriesRefitter.of(evidence.series, is_warm)
        self._cells = [_Cells.of(evidence, part) for part in evidence.parts]

    def without(self, dropped: Flags) -> Subset:
        """A level that the other sets cannot estimate loses its sets, and its weight."""
        series = self._evidence.series
        while True:
            lost, stranded = self._lost_levels(dropped)
            if not stranded:
                break
            dropped = dropped.copy()
            dropped[np.concatenate(stranded)] = True
        reading = without_levels(series, lost) if lost else series
        kept = ~dropped
        refits = self._refitter.to(kept[None].astype(float))
        if refits.failed[0]:
            raise FitError("the fit did not converge")
        index = reading.estimator.rates(refits.fits, refits.tally)[0, : len(series.index)]
        if not (index > 0).any():
            raise FitError("no year would have an index")
        added = variances_added(reading, [fits[0] for fits in refits.fits])
        return Subset(reading.index, index, kept, refits.tally.positive[0], added)

    def _lost_levels(
        self, dropped: Flags
    ) -> tuple[list[tuple[ModelFactor, Flags]], list[Integers]]:
        """Those that no longer catch or, in a binomial part, no longer miss; and their sets."""
        series = self._evidence.series
        lost = []
        stranded = []
        for cells in self._cells:
            part = cells.part
            left = cells.without(dropped)
            years = series.years.codes[part.rows[cells.firsts]]
            is_binomial = part.part.name == BINOMIAL
            is_informative = np.ones(len(left), dtype=bool)
            if is_binomial:
                is_informative = _has_each(years, left)[years].min(axis=1)
            for factor in cells.factors:
                levels = factor.sets.codes[cells.firsts]
                has = _has_each(levels, left * is_informative[:, None])
                no_longer = _has_each(levels, cells.totals) & ~has
                gone = no_longer[:, 1] | ~has.any(axis=1)
                if is_binomial and not series.convention.is_on_response_scale(factor.column):
                    gone |= no_longer[:, 0]
                if gone.any():
                    lost.append((factor, gone))
                if (remaining := gone[levels] & is_informative & left.any(axis=1)).any():
                    stranded.append(part.rows[remaining[cells.outcomes // 2]])
        return lost, stranded


def _has_each(groups: Integers, counts: Integers) -> Flags:
    """Whether each group of cells has an empty set, and whether it has a positive one."""
    return np.column_stack([np.bincount(groups, own) > 0 for own in counts.T])
