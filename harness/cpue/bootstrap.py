"""The bootstrap (Efron and Tibshirani 1993): every part refitted to each resample.

A replicate keeps the original design, model choice and reference grid. If it loses a level, the
rates that need that level are missing from it. No other level becomes the base.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.cpue.rates import IndexEstimator, Years
from harness.cpue.resampling import Resampler
from harness.cpue.series import FittedPart, Series, link_averaged, splits_a_year
from harness.errors import FitError
from harness.models.algebra.machine import threads_for
from harness.models.contract import Parameters, Refitter

# Sets in one stack of resamples, whose arrays should stay in the cache; and in one batch of work.
_STACK_SETS = 60_000
_BATCH_SETS = 480_000
_MOST_IN_STACK = 40


@dataclass(frozen=True, eq=False)
class _Part:
    """What a worker needs of one part: arrays, and no table.

    `rows` and `years` are those of its sets. If the model's rows are cells, `outcomes` numbers each
    set's cell and whether it is empty. `is_averaged` says, for each linear predictor, whether some
    factor is averaged on the link scale.
    """

    name: str
    rows: Integers
    years: Integers
    outcomes: Integers | None
    is_averaged: Sequence[bool]
    refitter: Refitter

    @classmethod
    def of(cls, fitted: FittedPart, series: Series) -> "_Part | None":
        if fitted.choice is None:
            return None
        pools = fitted.choice.pools
        return cls(
            fitted.part.name,
            fitted.rows,
            series.years.codes[fitted.rows],
            None if pools is None else 2 * pools + ~series.positive[fitted.rows],
            [
                bool(link_averaged(p, series.year_column, series.convention))
                for p in fitted.linear_predictors
            ],
            fitted.choice.model.refitter(),
        )

    def refit(self, counts: Floats, tally: Years) -> Sequence[Parameters | FitError | None]:
        """As in the original fit, a year that says nothing of this part is left out."""
        counts = counts.take(self.rows, axis=1)
        informative = tally.informative(self.name)
        if not informative.all():
            counts = counts * informative[:, self.years]
        if self.outcomes is not None:
            size = 2 * (self.outcomes.max() // 2 + 1)
            pooled = np.array([group_sums(self.outcomes, drawn, size) for drawn in counts])
            return self.refitter.to(pooled.reshape(len(counts), -1, 2))
        fits = self.refitter.to(counts)
        return [self._checked(fit, drawn) for fit, drawn in zip(fits, counts, strict=True)]

    def _checked(
        self, fit: Parameters | FitError | None, counts: Floats
    ) -> Parameters | FitError | None:
        if not isinstance(fit, Parameters):
            return fit
        for estimate, is_averaged in zip(fit.predictors, self.is_averaged, strict=True):
            if is_averaged and estimate.at_limit is not None:
                drawn = counts > 0
                if splits_a_year(estimate.at_limit[drawn], self.years[drawn]):
                    return FitError("A mean on the link scale has an infinite term.")
        return fit


@dataclass(frozen=True, eq=False)
class _Series:
    sets: Integers
    years: Integers
    positive: Flags
    parts: Sequence[_Part | None]
    estimator: IndexEstimator

    @classmethod
    def of(cls, sets: Integers, series: Series) -> "_Series":
        parts = [_Part.of(part, series) for part in series.parts]
        return cls(sets, series.years.codes, series.positive, parts, series.estimator)

    def rates(self, counts: Floats) -> tuple[Floats, Flags]:
        """For each row of `counts`: the rates, and whether a fit failed."""
        counts = counts.take(self.sets, axis=1)
        tally = Years.count(self.years, self.positive, counts)
        fits = []
        failed = np.zeros(len(counts), dtype=bool)
        for part in self.parts:
            outcomes = part.refit(counts, tally) if part else [None] * len(counts)
            failed |= [isinstance(outcome, FitError) for outcome in outcomes]
            fits.append([fit if isinstance(fit, Parameters) else None for fit in outcomes])
        return self.estimator.rates(fits, tally), failed


class Bootstrap:
    """Replicates in numbered batches. A batch is the same wherever and whenever it is fitted.

    Each series comes with the positions of its sets among those that `resampler` draws from.
    """

    def __init__(
        self, series: Sequence[tuple[Integers, Series]], resampler: Resampler, n_replicates: int
    ) -> None:
        self._series = [_Series.of(sets, one) for sets, one in series]
        self._resampler = resampler
        self._stack = int(np.clip(_STACK_SETS // len(resampler.units), 1, _MOST_IN_STACK))
        size = self._stack * max(1, min(8, _BATCH_SETS // len(resampler.units)))
        self.batches = [range(k, min(k + size, n_replicates)) for k in range(0, n_replicates, size)]
        # Every set has a part in the fitted rates, so these tell this bootstrap from any other.
        marks = hashlib.sha256(f"{n_replicates} {resampler.seed}".encode())
        fitted = [values for _, one in series for values in (one.rates, one.covariance_root)]
        for values in (resampler.units, resampler.sizes, *fitted):
            marks.update(values.tobytes())
        self.identity = marks.digest()

    def __call__(self, batch: int) -> Floats:
        """A row for each replicate: the rates of all series side by side, then 1 if it failed."""
        numbers = self.batches[batch]
        # One thread, because the split of work between BLAS threads changes the last bits.
        with threads_for(0):
            starts = range(0, len(numbers), self._stack)
            return np.vstack([self._rows(numbers[k : k + self._stack]) for k in starts])

    def _rows(self, numbers: range) -> Floats:
        counts = np.array([self._resampler.counts(number) for number in numbers])
        rates, failures = zip(*(one.rates(counts) for one in self._series), strict=True)
        failed = np.any(failures, axis=0)[:, None]
        return np.hstack([np.where(failed, np.nan, np.hstack(rates)), failed])
