"""The Hessian in the random effects, H = Λ'Z'WZΛ + I: its factors, and the entries of its inverse.

A set has one level of each term, so a term's own part of H is block diagonal. The term of most
levels is eliminated first, at no cost in fill. What is left is small, and is held dense.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from harness.arrays import ByRow, Floats, Integers
from harness.formula.design import row_products
from harness.models.algebra.by_term import Matrix, chunks, dense
from harness.models.algebra.cholesky import inverse_from

Weights = Mapping[str, ByRow]


class Pattern:
    """The entries of Z'WZ that are not zero, and each row's part in them.

    `matrices` are the Z of each predictor. A pair of predictors has weights under its two letters.
    """

    def __init__(self, matrices: Mapping[str, sparse.csr_array]) -> None:
        self.size = size = next(iter(matrices.values())).shape[1]
        products = {
            a + b: row_products(_with_long_indices(matrices[b]), _with_long_indices(matrices[a]))
            for a in matrices
            for b in matrices
        }
        places = np.unique(np.concatenate([product.indices for product in products.values()]))
        self.rows, self.columns = np.divmod(places, size)
        self._starts = np.searchsorted(self.rows, np.arange(size + 1))
        self._maps = {
            pair: sparse.csr_array(
                (own.data, np.searchsorted(places, own.indices).astype(np.int32), own.indptr),
                (own.shape[0], len(places)),
            )
            for pair, own in products.items()
        }
        self._transposed = {pair: own.T for pair, own in self._maps.items()}

    @property
    def pairs(self) -> list[str]:
        return list(self._maps)

    def gram(self, weights: Weights, is_dense: bool) -> Matrix:
        entries = sum(own @ weights[pair] for pair, own in self._transposed.items())
        if not is_dense:
            return sparse.csr_array((entries, self.columns, self._starts), (self.size, self.size))
        gram = np.zeros((self.size, self.size))
        gram[self.rows, self.columns] = entries
        return gram

    def covariances(self, matrix: Matrix) -> dict[str, Floats]:
        """For each pair of predictors, the diagonal of Z_a V Z_b'."""
        entries = matrix[self.rows, self.columns]
        return {pair: own @ entries for pair, own in self._maps.items()}


def _with_long_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix = matrix.copy()
    matrix.indices = matrix.indices.astype(np.int64)
    matrix.indptr = matrix.indptr.astype(np.int64)
    return matrix


class Factor:
    """Of H = [D B; B' C], where D is block diagonal. Raises LinAlgError unless H is positive.

    The first `n_first` columns are those of D, in blocks of `width`. In a dense H, the width is 1.
    """

    def __init__(self, hessian: Matrix, n_first: int, width: int) -> None:
        self._n_first = n_first
        self._width = width
        first = hessian[:n_first, :n_first]
        between = hessian[:n_first, n_first:]
        if isinstance(hessian, np.ndarray):
            diagonal = first.diagonal()
            if not (diagonal > 0).all():
                raise linalg.LinAlgError
            self.log_determinant = np.log(diagonal).sum()
            self._first_inverse = 1 / diagonal
            self._multipliers = between / diagonal[:, None]
        else:
            blocks = diagonal_blocks(sparse.coo_array(first), width)
            pivots = np.einsum("lii->li", np.linalg.cholesky(blocks))
            self.log_determinant = 2 * np.log(pivots).sum()
            levels = np.arange(len(blocks) + 1)
            inverse = sparse.bsr_array((np.linalg.inv(blocks), levels[:-1], levels))
            self._first_inverse = inverse.tocsr()
            self._multipliers = self._first_inverse @ between
        explained = hessian[n_first:, :n_first] @ self._multipliers
        rest = dense(hessian[n_first:, n_first:]) - dense(explained)
        self._root = linalg.cholesky(rest.T, check_finite=False) if len(rest) else rest
        self.log_determinant += 2 * np.log(self._root.diagonal()).sum()

    def solve(self, right: Floats) -> Floats:
        first = right[: self._n_first]
        rest = right[self._n_first :] - self._multipliers.T @ first
        if len(rest):
            rest = lapack.dpotrs(self._root, rest)[0]
        inverse = self._first_inverse
        alone = (inverse * first.T).T if isinstance(inverse, np.ndarray) else inverse @ first
        return np.concatenate([alone - self._multipliers @ rest, rest])

    @cached_property
    def rest_inverse(self) -> Floats:
        """The part of H⁻¹ that is not the first term's."""
        return inverse_from(self._root)

    def inverse_at(self, filled: sparse.csr_array | None) -> Matrix:
        """H⁻¹ where H itself may be `filled`, which is all that a trace needs (Takahashi 1973).

        For a dense H, D's block has only its diagonal.
        """
        n_first = self._n_first
        if filled is None:
            return self._dense_inverse()
        between = sparse.csr_array(filled[:n_first, n_first:], dtype=float)
        rows = np.repeat(np.arange(n_first), np.diff(between.indptr))
        for own in chunks(n_first, between.shape[1] // 8):
            entries = slice(between.indptr[own.start], between.indptr[min(own.stop, n_first)])
            product = self._multipliers[own] @ self.rest_inverse
            between.data[entries] = -product[rows[entries] - own.start, between.indices[entries]]
        corrections = row_block_products(self._multipliers, between, self._width)
        levels = np.arange(len(corrections) + 1)
        first = self._first_inverse - sparse.bsr_array((corrections, levels[:-1], levels))
        last = filled[n_first:, n_first:].multiply(self.rest_inverse)
        return sparse.block_array([[first, between], [between.T, last]], format="csr")

    def _dense_inverse(self) -> Floats:
        between = -(self._multipliers @ self.rest_inverse)
        first = self._first_inverse - np.einsum("ij,ij->i", self._multipliers, between)
        return np.block([[np.diag(first), between], [between.T, self.rest_inverse]])


def diagonal_blocks(matrix: sparse.coo_array, width: int) -> Floats:
    blocks = np.zeros((matrix.shape[0] // width, width, width))
    blocks[matrix.row // width, matrix.row % width, matrix.col % width] = matrix.data
    return blocks


def row_block_products(left: Matrix, right: Matrix, width: int) -> Floats:
    """The diagonal blocks of `left` times the transpose of `right`."""
    n_levels = left.shape[0] // width
    if isinstance(left, np.ndarray):
        shape = (n_levels, width, -1)
        return left.reshape(shape) @ dense(right).reshape(shape).transpose(0, 2, 1)
    if n_levels < width:
        return np.array(
            [
                dense(left[own] @ right[own].T)
                for own in np.split(np.arange(left.shape[0]), n_levels)
            ]
        )
    blocks = np.empty((n_levels, width, width))
    rights = [right[b::width] for b in range(width)]
    for a in range(width):
        own = left[a::width]
        for b, other in enumerate(rights):
            blocks[:, a, b] = own.multiply(other).sum(axis=1)
    return blocks


def block_diagonal(factors: Sequence[Floats], n_levels: Sequence[int]) -> sparse.csr_array:
    """Each factor, once for each of its levels. An entry that is zero keeps its place."""
    entries = []
    places: list[Integers] = []
    counts = []
    start = 0
    for factor, n in zip(factors, n_levels, strict=True):
        width = len(factor)
        rows, columns = np.tril_indices(width)
        entries.append(np.tile(factor[rows, columns], n))
        places.append((start + width * np.arange(n)[:, None] + columns).ravel())
        counts.append(np.tile(np.arange(1, width + 1), n))
        start += n * width
    starts = np.append(0, np.cumsum(np.concatenate(counts)))
    return sparse.csr_array(
        (np.concatenate(entries), np.concatenate(places), starts), (start, start)
    )
