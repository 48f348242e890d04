"""Which linear functions the data determine (Searle 1971, Linear Models, section 5.4)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harness.arrays import Flags, Floats
from harness.formula.split_matrix import ModelMatrix
from harness.models.algebra.householder import row_blocks
from harness.models.algebra.least_squares import LeastSquares

_ALIAS_TOLERANCE = 1e-11
# A sum is taken as zero if it is this share of the sizes of its terms.
_ORTHOGONAL = 1e-8


@dataclass(frozen=True, eq=False)
class RowSpace:
    """That of the rows of `matrix` whose `weights` are above zero. Its dimension is `rank`.

    If they are known, the columns of `null_vectors` span what is orthogonal to it.
    """

    matrix: ModelMatrix
    weights: Floats
    rank: int
    null_vectors: sparse.csr_array | None = None

    @property
    def is_whole(self) -> bool:
        return self.rank == self.matrix.shape[1]

    def holds(self, rows: sparse.csr_array) -> Flags:
        """Whether each row's prediction is the same whichever aliased columns are dropped."""
        if self.is_whole:
            return np.ones(rows.shape[0], dtype=bool)
        if self.null_vectors is not None:
            products = (rows @ self.null_vectors).toarray()
            sizes = (abs(rows) @ abs(self.null_vectors)).toarray()
            return (np.abs(products) <= _ORTHOGONAL * sizes).all(axis=1)
        present = (self.weights > 0).astype(float)
        is_empty = abs(self.matrix).T @ present == 0
        if self.rank == np.count_nonzero(~is_empty):
            # Only columns without data are aliased, as when a level is lost. No row may use one.
            return abs(rows) @ is_empty.astype(float) == 0
        return _in_span(self.matrix, present, rows)


def _in_span(matrix: ModelMatrix, present: Floats, rows: sparse.csr_array) -> Flags:
    """Whether each row is a combination of the rows of `matrix` where `present` is 1."""
    # In the data each aliased column is a combination of the kept ones, and a row must agree with
    # it. Equal weights find those combinations more exactly than a fit's own would.
    solution = LeastSquares(matrix).solve(present, 0 * present, _ALIAS_TOLERANCE)
    aliased = np.setdiff1d(np.arange(matrix.shape[1]), solution.kept)
    basis = matrix[:, solution.kept]
    targets = matrix[:, aliased]
    inverse = solution.inverse_root
    combinations = np.zeros((len(solution.kept), len(aliased)))
    for _ in range(2):
        gradient = np.zeros_like(combinations)
        for cells in row_blocks(*targets.shape):
            misfit = targets[cells].toarray() - basis[cells] @ combinations
            gradient += basis[cells].T @ (misfit * present[cells, None])
        combinations += inverse @ (inverse.T @ gradient)
    kept = rows[:, solution.kept]
    dropped = rows[:, aliased].toarray()
    size = np.abs(dropped) + abs(kept) @ np.abs(combinations) + np.abs(combinations).max(initial=0)
    return (np.abs(dropped - kept @ combinations) <= _ORTHOGONAL * size).all(axis=1)
