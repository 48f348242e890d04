"""The bootstrap: every part refitted to each resample, along R's path.

A replicate keeps the original design, model choice and standard conditions. If it loses a level,
the rates that need that level are missing from it; nothing is rebased.

Replicates start cold, as R's do. R stops short of the optimum by more than the tolerance, so a
warm start would stop somewhere else.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from harness.arrays import Flags, Floats, Integers
from harness.cpue.grid import GridDesign
from harness.cpue.rates import Fitted, IndexEstimator, Years
from harness.cpue.resampling import Resampler
from harness.cpue.series import Series
from harness.errors import FitError
from harness.models.algebra.least_squares import LeastSquares, Solution
from harness.models.algebra.machine import threads_for
from harness.models.families import Family
from harness.models.glm.model import GlmModel
from harness.models.glm.stacked import StackedDesign, resampled
from harness.models.glm.theta import alternate
from harness.models.irls import Control, Problem, irls
from harness.models.iterates import Sets
from harness.models.prediction import estimable

# Sets in one stack of resamples, whose arrays should stay in the cache; and in one batch of work.
_STACK_SETS = 60_000
_BATCH_SETS = 480_000
_MOST_IN_STACK = 40


@dataclass(frozen=True, eq=False)
class _Refit:
    """What a worker needs of one part: arrays, and no table. Aliased columns are left out."""

    rows: Integers
    matrix: sparse.csr_array
    sets: Sets
    family: Family
    control: Control
    estimates_theta: bool
    reading: GridDesign

    @classmethod
    def of(cls, rows: Integers, model: GlmModel, reading: GridDesign) -> "_Refit":
        call = model.call
        design = model.design
        sets = Sets(replace(model.problem.data), design.cells, design.matrix.shape[0])
        matrix = design.matrix[:, model.estimate.solution.kept]
        return cls(rows, matrix, sets, call.family, call.control, call.estimates_theta, reading)

    def __getstate__(self) -> dict[str, object]:
        """What is worked out from the design is larger than it, and is not sent to a worker."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _solver(self) -> LeastSquares:
        return LeastSquares(self.matrix)

    @cached_property
    def _stack(self) -> StackedDesign | None:
        return None if self.estimates_theta else StackedDesign.of(self.matrix)

    def to(self, counts: Floats) -> list[Fitted | FitError | None]:
        """A fit for each row of `counts`; None where no set is left to fit."""
        sizes = counts.sum(axis=1)
        plain = {}
        if len(counts) > 1 and sizes.all() and self._stack:
            plain = self._stack.fit(resampled(self.sets, counts), self.family, self.control)
        return [
            self._fitted(*plain[k], size) if k in plain else self._alone(counts[k], size)
            for k, size in enumerate(sizes)
        ]

    def _alone(self, counts: Floats, size: float) -> Fitted | FitError | None:
        if size == 0:
            return None
        problem = Problem(self._solver.fresh(), resampled(self.sets, counts[None]), self.control)
        try:
            if self.estimates_theta:
                estimate, _ = alternate(problem, self.family.link, None, None)
            else:
                estimate = irls(problem, self.family)
        except FitError as error:
            return error.with_traceback(None)
        if not estimate.converged:
            return FitError("The replicate did not converge.")
        solution = replace(estimate.solution, coefficients=estimate.coefficients)
        known = estimable(problem, estimate, self.reading.rows)
        return replace(self._fitted(solution, estimate.deviance, size), known=known)

    def _fitted(self, solution: Solution, deviance: float, size: float) -> Fitted:
        # Only a lognormal part's dispersion enters a rate, and that is its residual variance.
        df = size - len(solution.kept)
        return Fitted(self.family.link, solution, deviance / df if df else np.nan, df)


@dataclass(frozen=True, eq=False)
class _Series:
    sets: Integers
    years: Integers
    positive: Flags
    refits: Sequence[_Refit | None]
    standard: IndexEstimator

    @classmethod
    def of(cls, sets: Integers, series: Series) -> "_Series":
        parts = zip(series.rows, series.models, series.standard.readings, strict=True)
        refits = [_Refit.of(rows, m, read) if m and read else None for rows, m, read in parts]
        return cls(sets, series.years.codes, series.positive, refits, series.standard)

    def rates(self, counts: Floats) -> tuple[Floats, Flags]:
        """For each row of `counts`: the rates, and whether a fit failed."""
        counts = counts.take(self.sets, axis=1)
        tally = Years.count(self.years, self.positive, counts)
        fits = []
        failed = np.zeros(len(counts), dtype=bool)
        for part, refit in zip(self.standard.parts, self.refits, strict=True):
            outcomes: Sequence[Fitted | FitError | None] = [None] * len(counts)
            if refit:
                used = tally.informative(part)
                own = counts.take(refit.rows, axis=1)
                outcomes = refit.to(own if used.all() else own * used[:, self.years[refit.rows]])
            failed |= [isinstance(outcome, FitError) for outcome in outcomes]
            fits.append([outcome if isinstance(outcome, Fitted) else None for outcome in outcomes])
        return self.standard.rates(fits, tally), failed


class Bootstrap:
    """Replicates in numbered batches. A batch is the same wherever and whenever it is fitted.

    Each series comes with the positions of its sets among those that `resampler` draws from.
    """

    def __init__(
        self, series: Sequence[tuple[Integers, Series]], resampler: Resampler, n_replicates: int
    ) -> None:
        self._series = [_Series.of(*entry) for entry in series]
        self._resampler = resampler
        self._stack = int(np.clip(_STACK_SETS // len(resampler.units), 1, _MOST_IN_STACK))
        size = self._stack * max(1, min(8, _BATCH_SETS // len(resampler.units)))
        self.batches = [range(k, min(k + size, n_replicates)) for k in range(0, n_replicates, size)]
        # Every set has a part in the fitted rates, so these tell this bootstrap from any other.
        marks = hashlib.sha256(f"{n_replicates} {resampler.seed}".encode())
        fitted = [values for _, one in series for values in (one.rates, one.deviations)]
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
