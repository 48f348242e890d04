"""Many resamples of one small problem, fitted side by side along R's path.

With a few thousand sets, a fit's time goes to calling NumPy rather than to arithmetic. A stack of
resamples shares those calls. Only the plain case is handled here: full rank, well conditioned, and
no halved step. Any other resample is handed back, to be fitted alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from harness.arrays import Flags, Floats
from harness.models.algebra.cholesky import SAFE_EIGENVALUE
from harness.models.algebra.gram import factored_pair_products, has_few_pairs
from harness.models.algebra.least_squares import Solution
from harness.models.families import Family
from harness.models.irls import Control
from harness.models.iterates import Sets
from harness.models.observations import Observations

_MOST_COLUMNS = 100


def resampled(sets: Sets, counts: Floats) -> Sets:
    """A stack, in which each row of `counts` says how often each set was drawn."""
    data = sets.data
    n_resamples, n_sets = counts.shape
    drawn = np.flatnonzero(counts > 0)
    weights = counts.take(drawn)
    cells = sets.cells
    starts = None
    if n_resamples > 1:
        starts = np.searchsorted(drawn, n_sets * np.arange(n_resamples))
        resample = np.repeat(np.arange(n_resamples), np.diff(starts, append=len(drawn)))
        drawn = drawn - n_sets * resample
        cells = cells.take(drawn) + sets.n_cells * resample
    else:
        cells = cells.take(drawn)
    offset = data.offset.take(drawn) if data.has_offset else np.zeros(len(drawn))
    # One trial a row starts a binomial fit where R starts it for the repeated rows.
    sample = Observations(data.y.take(drawn), weights, offset, np.ones(len(drawn)))
    return Sets(sample, cells, n_resamples * sets.n_cells, starts)


@dataclass(frozen=True, eq=False)
class StackedDesign:
    matrix: Floats
    placing: sparse.csr_array
    summing: sparse.csr_array

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "StackedDesign | None":
        """None for a design so large that stacking would gain nothing."""
        is_small = matrix.shape[1] <= _MOST_COLUMNS and has_few_pairs(matrix)
        return cls(matrix.toarray(), *factored_pair_products(matrix)) if is_small else None

    @np.errstate(all="ignore")
    def fit(
        self, sets: Sets, family: Family, control: Control
    ) -> dict[int, tuple[Solution, float]]:
        """The last solve and the deviance of each plain resample, by its place in the stack."""
        iterate = sets.first_iterate(family)
        fits = {}
        active = np.full(len(iterate.deviances), True)
        columns = np.arange(self.matrix.shape[1])
        for iteration in range(control.maxit):
            previous = iterate
            if iteration == 0 or not family.is_linear:
                coefficients, roots, safe = self._solve(*previous.sums)
            iterate = sets.iterate(family, (coefficients @ self.matrix.T).ravel())
            if not (previous.is_admitted and iterate.is_admitted):
                break
            active &= safe & np.isfinite(iterate.deviances)
            done = active & control.has_converged(previous, iterate)
            for k in np.flatnonzero(done).tolist():
                fits[k] = Solution(coefficients[k], columns, roots[k]), float(iterate.deviances[k])
            active &= ~done
            # Stragglers, such as separated fits, cost less alone than the whole stack does.
            if not active.any() or (fits and not done.any()):
                break
        return fits

    def _solve(self, weights: Floats, totals: Floats) -> tuple[Floats, Floats, Flags]:
        n_cells, size = self.matrix.shape
        grams = self.placing @ (self.summing @ weights.reshape(-1, n_cells).T)
        grams = np.ascontiguousarray(grams.T).reshape(-1, size, size)
        roots = np.zeros_like(grams)
        inverses = np.full_like(grams, np.nan)
        for k, gram in enumerate(grams):
            roots[k], failed = lapack.dpotrf(gram.T, clean=True)
            if not failed:
                inverses[k] = lapack.dtrtri(roots[k])[0]
        # The trace of the scaled inverse is at least the reciprocal of the smallest eigenvalue.
        safe = np.einsum("kii,kij->k", grams, inverses**2) < 1 / SAFE_EIGENVALUE
        right_sides = totals.reshape(-1, n_cells) @ self.matrix
        halves = np.einsum("kij,ki->kj", inverses, right_sides)
        coefficients = np.einsum("kij,kj->ki", inverses, halves)
        return np.where(safe[:, None], coefficients, 0), roots, safe
