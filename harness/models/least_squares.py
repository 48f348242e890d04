"""Weighted least squares on the cells of a design, with R's rule for aliased columns.

The fast route is a Cholesky factorization of X'WX. That squares the condition number, so it is
taken only where the loss is provably small; otherwise Householder QR works on the cells.

R's rule: going left to right, a column is aliased if the earlier kept columns leave less than
`tolerance` of its weighted length.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from harness.formula.values import Floats, Integers

# With unit diagonal, rounding in X'WX of about 1e-15 reaches the covariance divided by the
# smallest eigenvalue. This bound keeps that a hundred times inside the tolerance against R.
_SMALLEST_EIGENVALUE = 1e-6
# What QR leaves of an exactly dependent column is rounding error, below this share of its length.
_ROUNDING = 1e-13
_THREADED_COLUMNS = 1000
_DENSE_SHARE = 0.4
_BLOCK_VALUES = 4_000_000


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def threads_for(n_columns: int) -> AbstractContextManager[object]:
    """One BLAS thread for a small system. More gain nothing there, and stall on a busy machine."""
    return _thread_pools().limit(limits=1) if n_columns < _THREADED_COLUMNS else nullcontext()


@dataclass(frozen=True, eq=False)
class Solution:
    """`coefficients` is 0 outside `kept`, and X'WX = root' root over the kept columns."""

    coefficients: Floats
    kept: Integers
    root: Floats

    @cached_property
    def inverse_root(self) -> Floats:
        with threads_for(len(self.kept)):
            return lapack.dtrtri(self.root)[0] if len(self.kept) else self.root

    def unscaled_variances(self, rows: sparse.csr_array) -> Floats:
        """x (X'WX)⁻¹ x' for each row x, as a sum of squares so that nothing cancels."""
        rows, inverse = rows[:, self.kept], np.ascontiguousarray(self.inverse_root)
        blocks = [((rows[b] @ inverse) ** 2).sum(axis=1) for b in _blocks(*rows.shape)]
        return np.concatenate([np.empty(0), *blocks])


def _blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Row ranges that are small enough to hold dense."""
    size = max(_BLOCK_VALUES // max(n_columns, 1), 2 * n_columns)
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


class LeastSquares:
    """Solves one design again and again, under changing weights."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix
        n_cells, n_columns = matrix.shape
        is_dense = np.bincount(matrix.indices, minlength=n_columns) > _DENSE_SHARE * n_cells
        self._dense_columns, self._sparse_columns = map(np.flatnonzero, (is_dense, ~is_dense))
        self._dense = matrix[:, self._dense_columns].toarray()
        self._sparse = matrix[:, self._sparse_columns]
        self._transposed = self._sparse.T.tocsr()
        # Exact dependence does not change with the weights, so it is found once. It holds for as
        # long as no cell gains weight that had none then.
        self._dependent = np.zeros(n_columns, dtype=bool)
        self._unweighted_cells = np.empty(0, dtype=np.intp)

    def solve(self, weights: Floats, totals: Floats, tolerance: float) -> Solution:
        """Minimize the sum of w (z - x b)², given each cell's sum of w and sum of w z."""
        with threads_for(self.matrix.shape[1]):
            return self._solve(weights, totals, tolerance)

    def _solve(self, weights: Floats, totals: Floats, tolerance: float) -> Solution:
        if weights[self._unweighted_cells].any():
            self._dependent[:] = False
        gram = self._gram(weights)
        lengths = np.sqrt(np.diag(gram))
        kept = np.flatnonzero((lengths > 0) & ~self._dependent)
        coefficients = np.zeros(len(lengths))
        if len(kept) == 0:
            return Solution(coefficients, kept, np.empty((0, 0)))
        root = _safe_cholesky(gram[kept][:, kept] if len(kept) < len(gram) else gram, lengths[kept])
        if root is None:
            return self._solve_by_qr(weights, totals, kept, max(tolerance, _ROUNDING))
        for _ in range(2):  # The second pass is a step of iterative refinement.
            gradient = (totals - weights * (self.matrix @ coefficients)) @ self.matrix
            coefficients[kept] += lapack.dpotrs(root, gradient[kept])[0]
        return Solution(coefficients, kept, root)

    def _gram(self, weights: Floats) -> Floats:
        dense, thin, transposed = self._dense_columns, self._sparse_columns, self._transposed
        weighted = sparse.csr_array(
            (transposed.data * weights[transposed.indices], transposed.indices, transposed.indptr),
            shape=transposed.shape,
        )
        gram = np.empty((self.matrix.shape[1],) * 2)
        gram[np.ix_(thin, thin)] = (weighted @ self._sparse).toarray()
        gram[np.ix_(thin, dense)] = cross = weighted @ self._dense
        gram[np.ix_(dense, thin)] = cross.T
        gram[np.ix_(dense, dense)] = (self._dense.T * weights) @ self._dense
        return gram

    def _solve_by_qr(
        self, weights: Floats, totals: Floats, columns: Integers, tolerance: float
    ) -> Solution:
        # Heavy rows first keeps Householder QR accurate when weights span many orders.
        order = np.argsort(-weights)[: np.count_nonzero(weights)]
        matrix, scales = self.matrix[order][:, columns], np.sqrt(weights[order])
        targets = totals[order] / scales
        size = len(columns) + 1
        triangle = np.empty((0, size))
        for rows in _blocks(len(order), size):
            block = np.column_stack([matrix[rows].toarray() * scales[rows, None], targets[rows]])
            triangle = triangular_factor(np.vstack([triangle, block]))
        triangle = np.vstack([triangle, np.zeros((size - len(triangle), size))])
        triangle, shares = _drop_dependent(triangle, tolerance)
        self._dependent[columns[shares < _ROUNDING]] = True
        self._unweighted_cells = np.flatnonzero(weights == 0)
        kept = columns[shares >= tolerance]
        root, coefficients = triangle[: len(kept), :-1], np.zeros(self.matrix.shape[1])
        coefficients[kept] = lapack.dtrtrs(root, triangle[: len(kept), -1])[0]
        return Solution(coefficients, kept, root)


def triangular_factor(matrix: Floats) -> Floats:
    """The R of a QR factorization."""
    return linalg.qr(matrix, mode="raw", check_finite=False)[1]


def _safe_cholesky(gram: Floats, lengths: Floats) -> Floats | None:
    """The upper Cholesky factor, or None where it would lose too many digits."""
    root, failed = lapack.dpotrf(gram, clean=True)
    if failed or not (np.diag(root) ** 2 > _SMALLEST_EIGENVALUE * lengths**2).all():
        return None
    # Inverse iteration on the matrix scaled to unit diagonal, from a start with no pattern.
    direction = np.cos(np.arange(len(gram)) ** 2.0)
    for _ in range(3):
        direction = lengths * lapack.dpotrs(root, lengths * direction / linalg.norm(direction))[0]
    return root if linalg.norm(direction) < 1 / _SMALLEST_EIGENVALUE else None


def _drop_dependent(triangle: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The triangle without aliased columns, and the share of each column's length that is its own.

    The last column is the right-hand side.
    """
    lengths = np.linalg.norm(triangle[:, :-1], axis=0)
    shares, k = np.empty(len(lengths)), 0
    for column, length in enumerate(lengths):
        shares[column] = abs(triangle[k, k]) / length
        if shares[column] >= tolerance:
            k += 1
            continue
        tail = triangle[k:, k:]
        _, tail = linalg.qr_delete(np.eye(len(tail)), tail, 0, which="col", check_finite=False)
        triangle = np.delete(triangle, k, axis=1)[:-1]
        triangle[k:, k:] = tail[:-1]
    return triangle, shares
