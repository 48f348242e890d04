"""The bootstrap. A replicate is a vector of counts: how often each set was drawn.

A replicate keeps the original design, model choice and standard conditions. If it loses a level,
the rates that need that level are missing from it; nothing is rebased.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from harness.cpue.groups import grouped
from harness.cpue.rates import Fitted, Standard, Years
from harness.cpue.series import Series
from harness.errors import FitError
from harness.formula.columns import Table
from harness.formula.values import Flags, Floats, Integers
from harness.models.families import Family, Observations, weighted_sum
from harness.models.irls import Problem, irls
from harness.models.least_squares import LeastSquares
from harness.models.theta import alternate

_BATCH = 10


@dataclass(frozen=True, eq=False)
class Resampler:
    """Draws units with replacement, as many from each stratum as it has.

    Units are numbered so that each stratum's are consecutive: unit u shares a stratum with the
    `sizes[u]` units from `starts[u]` on.
    """

    units: Integers
    starts: Integers
    sizes: Integers
    seed: int

    @classmethod
    def of(cls, table: Table, strata: Sequence[str], unit: str | None, seed: int) -> "Resampler":
        """Without `unit`, such as vessel or trip, each set is its own."""
        each = np.arange(len(table))
        units, firsts = (each, each) if unit is None else grouped(table, [*strata, unit])
        stratum = grouped(table, strata)[0][firsts]
        order, sizes = np.argsort(stratum, kind="stable"), np.bincount(stratum)
        starts = np.cumsum(sizes) - sizes
        return cls(np.argsort(order)[units], starts[stratum[order]], sizes[stratum[order]], seed)

    def counts(self, replicate: int) -> Floats:
        """Depends only on the seed and the replicate's number."""
        # NumPy promises to keep a bit generator's raw stream, but not that of its distributions.
        bits = np.random.PCG64([self.seed, replicate]).random_raw(len(self.sizes))
        drawn = self.starts + ((bits >> np.uint64(11)) * 2.0**-53 * self.sizes).astype(np.intp)
        return np.bincount(drawn, minlength=len(self.sizes))[self.units].astype(float)

    @property
    def share_alone(self) -> float:
        """The share of sets whose unit is alone in its stratum, and so is drawn every time."""
        return float((self.sizes[self.units] == 1).mean())


@dataclass(frozen=True, eq=False)
class _Refit:
    """What a worker needs of one part: arrays, and no table."""

    rows: Integers
    problem: Problem
    family: Family
    estimates_theta: bool

    def to(self, counts: Floats) -> Fitted | None:
        drawn, data = np.flatnonzero(counts), self.problem.data
        if len(drawn) == 0:
            return None
        # One trial a row starts a binomial fit where R starts it for the repeated rows.
        sample = Observations(data.y[drawn], counts[drawn], data.offset[drawn], np.ones(len(drawn)))
        solver = LeastSquares(self.problem.solver.matrix)
        problem = replace(self.problem, solver=solver, cells=self.problem.cells[drawn], data=sample)
        if self.estimates_theta:
            estimate, _ = alternate(problem, self.family.link, None, None)
        else:
            estimate = irls(problem, self.family)
        if not estimate.converged:
            raise FitError("The replicate did not converge.")
        df = counts.sum() - estimate.rank
        # Only a lognormal part's dispersion enters a rate, and that is its residual variance.
        variance = (
            weighted_sum(sample.weights, (sample.y - estimate.mu) ** 2) / df if df else np.nan
        )
        return Fitted(problem, estimate, variance, df)


@dataclass(frozen=True, eq=False)
class _Job:
    sets: Integers
    years: Integers
    positive: Flags
    refits: Sequence[_Refit | None]
    standard: Standard

    def rates(self, counts: Floats) -> Floats:
        counts = counts[self.sets]
        years = Years.count(self.years, self.positive, counts)
        fits = [
            refit.to((counts * years.informative(part)[self.years])[refit.rows]) if refit else None
            for part, refit in zip(self.standard.parts, self.refits, strict=True)
        ]
        return self.standard.rates(fits, years)


def _job(sets: Integers, series: Series) -> _Job:
    refits = [
        _Refit(rows, model.problem, model.call.family, model.call.estimates_theta)
        if model
        else None
        for rows, model in zip(series.rows, series.models, strict=True)
    ]
    return _Job(sets, series.years.codes, series.positive, refits, series.standard)


def _run_batch(jobs: Sequence[_Job], resampler: Resampler, numbers: range) -> list[Floats | None]:
    results: list[Floats | None] = []
    # One thread, because the split of work between BLAS threads changes the last bits.
    with threadpool_limits(1):
        for number in numbers:
            counts = resampler.counts(number)
            try:
                results.append(np.concatenate([job.rates(counts) for job in jobs]))
            except FitError:
                results.append(None)
    return results


def replicate(
    series: Sequence[tuple[Integers, Series]],
    resampler: Resampler,
    n_replicates: int,
    n_jobs: int,
    progress: Callable[[int], None],
) -> tuple[Floats, Flags]:
    """The rates of all series side by side, a row for each replicate, and which replicates failed.

    Each series comes with the positions of its sets among those that `resampler` draws from.
    """
    jobs = [_job(*entry) for entry in series]
    batches = [range(k, min(k + _BATCH, n_replicates)) for k in range(0, n_replicates, _BATCH)]
    results: list[Floats | None] = []
    parallel = joblib.Parallel(n_jobs, return_as="generator")
    for batch in parallel(joblib.delayed(_run_batch)(jobs, resampler, b) for b in batches):
        results += batch
        progress(len(results))
    nothing = np.full(sum(len(one.rates) for _, one in series), np.nan)
    rates = np.array([nothing if result is None else result for result in results])
    return rates, np.array([result is None for result in results])
