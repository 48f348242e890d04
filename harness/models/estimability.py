"""Which linear functions the data determine (Searle 1971, Linear Models, section 5.4)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from harness.arrays import Flags, Floats
from harness.formula.split_matrix import ModelMatrix
from harness.models.algebra.least_squares import LeastSquares

_ALIAS_TOLERANCE = 1e-11
# A sum is taken as zero if it is this share of the sizes of its terms.
_ORTHOGONAL = 1e-8
_BLOCK_VALUES = 4_000_000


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
        vectors = self._null_space
        excess = sparse.coo_array(abs(rows @ vectors) - _ORTHOGONAL * (abs(rows) @ abs(vectors)))
        is_outside = excess.data > _ORTHOGONAL * self._noise[excess.col]
        return np.bincount(excess.row[is_outside], minlength=rows.shape[0]) == 0

    @cached_property
    def _null_space(self) -> sparse.csr_array:
        if self.null_vectors is not None:
            return self.null_vectors
        present = (self.weights > 0).astype(float)
        is_empty = abs(self.matrix).T @ present == 0
        # No row may use a column without data, as when a level is lost.
        vectors = [sparse.eye_array(len(is_empty), format="csr")[:, np.flatnonzero(is_empty)]]
        if self.rank < np.count_nonzero(~is_empty):
            vectors.append(sparse.csr_array(_dependences(self.matrix, present, is_empty)))
        return sparse.hstack(vectors, format="csr")

    @cached_property
    def _noise(self) -> Floats:
        """A vector that was solved for has rounding errors where it should have zeros."""
        vectors = self._null_space
        is_solved = np.bincount(vectors.indices, minlength=vectors.shape[1]) > 1
        return is_solved * np.abs(vectors.data).max(initial=0)


def _dependences(matrix: ModelMatrix, present: Floats, is_empty: Flags) -> Floats:
    """For each aliased column that has data: itself, less the kept ones that make it up.

    Equal weights find those more exactly than a fit's own would.
    """
    solution = LeastSquares(matrix).solve(present, 0 * present, _ALIAS_TOLERANCE)
    aliased = np.setdiff1d(np.flatnonzero(~is_empty), solution.kept)
    vectors = (np.arange(matrix.shape[1])[:, None] == aliased).astype(float)
    inverse = solution.inverse_root
    width = max(1, _BLOCK_VALUES // len(present))
    for start in range(0, len(aliased), width):
        own = vectors[:, start : start + width]
        for _ in range(2):
            gradient = matrix.T @ (present[:, None] * (matrix @ own))
            own[solution.kept] -= inverse @ (inverse.T @ gradient[solution.kept])
    return vectors
