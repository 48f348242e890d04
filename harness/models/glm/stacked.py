"""Many resamples of one small problem, fitted side by side along R's path.

With a few thousand sets, a fit's time goes to calling NumPy rather than to arithmetic. A stack of
resamples shares those calls. Only the plain case is handled here: well conditioned, no halved step,
and no lost column but a group's own. Any other resample is handed back, to be fitted alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from harness.arrays import Flags, Floats, is_large, ones
from harness.formula.split_matrix import ModelMatrix, SplitMatrix
from harness.models.algebra.cholesky import SAFE_EIGENVALUE
from harness.models.algebra.gram import factored_pair_products, has_few_pairs
from harness.models.algebra.least_squares import Solution
from harness.models.families import Family
from harness.models.irls import Control
from harness.models.iterates import Sets
from harness.models.observations import Observations

_MOST_COLUMNS = 100
_MOST_VALUES = 50_000_000


def resampled(sets: Sets, counts: Floats) -> Sets:
    """A stack, in which each row of `counts` says how often each set was drawn."""
    data = sets.data
    n_resamples, n_sets = counts.shape
    # One trial a row starts a binomial fit where R starts it for the repeated rows.
    if n_resamples == 1 and is_large(n_sets) and sets.is_one_to_one:
        # A set that was not drawn stays, without weight, since a copy of the others takes memory.
        sample = Observations(data.y, counts[0], data.offset, ones(n_sets))
        return Sets(sample, sets.cells, sets.n_cells)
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
    sample = Observations(data.y.take(drawn), weights, offset, ones(len(drawn)))
    return Sets(sample, cells, n_resamples * sets.n_cells, starts)


@dataclass(frozen=True, eq=False)
class _Solutions:
    """One step of every resample. X'WX has the root [[diag(lengths), cross], [0, corner]]."""

    coefficients: Floats
    lengths: Floats
    cross: Floats
    corner: Floats
    is_safe: Flags

    def of(self, k: int) -> Solution:
        """Without the columns of the groups that this resample lacks."""
        groups = np.flatnonzero(self.lengths[k])
        n_groups = len(groups)
        kept = np.append(groups, np.arange(self.lengths.shape[1], self.coefficients.shape[1]))
        root = np.zeros((len(kept), len(kept)), order="F")
        np.fill_diagonal(root[:n_groups], self.lengths[k, groups])
        root[:n_groups, n_groups:] = self.cross[k, groups]
        root[n_groups:, n_groups:] = self.corner[k]
        return Solution(self.coefficients[k], kept, root)


@dataclass(frozen=True, eq=False)
class StackedDesign:
    """A design whose first `n_groups` columns mark groups, so that X'WX starts with a diagonal.

    `placing @ summing` takes the weights to that diagonal, and then to each further column of X'WX.
    """

    matrix: sparse.csr_array
    n_groups: int
    placing: sparse.csr_array
    summing: sparse.csr_array

    @classmethod
    def of(cls, matrix: ModelMatrix, n_groups: int = 0) -> "StackedDesign | None":
        """None for a design so large that stacking would gain nothing."""
        n_cells, size = matrix.shape
        is_wide = size - n_groups > _MOST_COLUMNS or max(n_cells, size) * size > _MOST_VALUES
        if is_wide or isinstance(matrix, SplitMatrix) or not has_few_pairs(matrix):
            return None
        placing, summing = factored_pair_products(matrix)
        entries = np.append(np.arange(n_groups) * (size + 1), np.arange(n_groups * size, size**2))
        return cls(matrix, n_groups, placing[entries], summing)

    @np.errstate(all="ignore")
    def fit(
        self, sets: Sets, family: Family, control: Control
    ) -> dict[int, tuple[Solution, float]]:
        """The last solve and the deviance of each plain resample, by its place in the stack."""
        iterate = sets.first_iterate(family)
        fits = {}
        active = np.full(len(iterate.deviances), True)
        for iteration in range(control.maxit):
            previous = iterate
            if iteration == 0 or not family.is_linear:
                step = self._solve(*previous.sums)
            iterate = sets.iterate(family, (self.matrix @ step.coefficients.T).T.ravel())
            if not (previous.is_admitted and iterate.is_admitted):
                break
            active &= step.is_safe & np.isfinite(iterate.deviances)
            done = active & control.has_converged(previous, iterate)
            for k in np.flatnonzero(done).tolist():
                fits[k] = step.of(k), float(iterate.deviances[k])
            active &= ~done
            # A few stragglers, such as separated fits, cost less alone than the whole stack does.
            is_straggling = fits and not done.any() and len(fits) > active.sum()
            if not active.any() or is_straggling:
                break
        return fits

    def _solve(self, weights: Floats, totals: Floats) -> _Solutions:
        """By elimination of the groups' columns, which leaves their Schur complement."""
        n_cells, size = self.matrix.shape
        n_groups = self.n_groups
        entries = (self.placing @ (self.summing @ weights.reshape(-1, n_cells).T)).T
        columns = entries[:, n_groups:].reshape(len(entries), size - n_groups, size)
        upper = np.ascontiguousarray(columns).transpose(0, 2, 1)
        lengths = np.sqrt(entries[:, :n_groups])
        scales = np.where(lengths > 0, 1 / lengths, 0)
        cross = upper[:, :n_groups] * scales[:, :, None]
        corner, inverses = _roots(upper[:, n_groups:] - cross.transpose(0, 2, 1) @ cross)
        # The trace of the scaled inverse is at least the reciprocal of the smallest eigenvalue.
        traces = np.einsum("kii,kij->k", upper[:, n_groups:], inverses**2)
        is_safe = (traces < 1 / SAFE_EIGENVALUE) & np.isfinite(lengths).all(axis=1)

        right_sides = (self.matrix.T @ totals.reshape(-1, n_cells).T).T
        of_groups = right_sides[:, :n_groups] * scales
        of_others = right_sides[:, n_groups:] - np.einsum("kgi,kg->ki", cross, of_groups)
        halves = np.einsum("kij,ki->kj", inverses, of_others)
        others = np.einsum("kij,kj->ki", inverses, halves)
        groups = (of_groups - np.einsum("kgi,ki->kg", cross, others)) * scales
        coefficients = np.where(is_safe[:, None], np.hstack([groups, others]), 0)
        return _Solutions(coefficients, lengths, cross, corner, is_safe)


def _roots(grams: Floats) -> tuple[Floats, Floats]:
    """The upper Cholesky factor of each, and its inverse, which is NaN if there is none."""
    roots = np.zeros(grams.shape)
    inverses = np.full(grams.shape, np.nan)
    for k, gram in enumerate(grams if grams.size else ()):
        roots[k], failed = lapack.dpotrf(gram, clean=True)
        if not failed:
            inverses[k] = lapack.dtrtri(roots[k])[0]
    return roots, inverses
