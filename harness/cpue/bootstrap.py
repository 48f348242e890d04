"""The bootstrap (Efron and Tibshirani 1993): every part refitted to each resample.

A replicate keeps the original design, model choice and reference grid. If it loses a level, the
rates that need that level are missing from it. No other level becomes the base.
"""

import hashlib
from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, Integers
from harness.cpue.refits import SeriesRefitter
from harness.cpue.resampling import Resampler
from harness.cpue.series import Series
from harness.models.algebra.machine import threads_for

# Sets in one stack of resamples, whose arrays should stay in the cache; and in one batch of work.
_STACK_SETS = 120_000
_BATCH_SETS = 480_000
_MOST_IN_STACK = 40
_MOST_STACKS = 8
# Any other model takes about this many times as long as a GLM.
_SLOWER = 100


def _batch_shape(n_sets: int, is_quick: bool) -> tuple[int, int]:
    """The resamples in a stack, and in a batch. A batch is to take about a second at the most,
    since it is the unit that is shared out, counted and saved.
    """
    stack = int(np.clip(_STACK_SETS // n_sets, 1, _MOST_IN_STACK)) if is_quick else 1
    work = n_sets * stack * (1 if is_quick else _SLOWER)
    return stack, stack * int(np.clip(_BATCH_SETS // work, 1, _MOST_STACKS))


class Bootstrap:
    """Replicates in numbered batches. A batch is the same wherever and whenever it is fitted.

    Each series comes with the positions of its sets among those that `resampler` draws from.
    """

    def __init__(
        self, series: Sequence[tuple[Integers, Series]], resampler: Resampler, n_replicates: int
    ) -> None:
        self._series = [
            (sets, SeriesRefitter.of(one, units=resampler.units[sets]), one.estimator)
            for sets, one in series
        ]
        self._resampler = resampler
        models = [part.model for _, one in series for part in one.parts if part.model]
        is_quick = all(model.refits_quickly for model in models)
        self._stack, size = _batch_shape(len(resampler.units), is_quick)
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
        rates = []
        failed = np.zeros(len(counts), dtype=bool)
        for sets, refitter, estimator in self._series:
            refits = refitter.to(counts.take(sets, axis=1))
            rates.append(estimator.rates(refits.fits, refits.tally))
            failed |= refits.failed
        return np.hstack([np.where(failed[:, None], np.nan, np.hstack(rates)), failed[:, None]])
