"""Householder QR over blocks of cells (Demmel and others 2012), with R's rule for aliasing.

R's rule: going left to right, a column is aliased if the earlier kept columns leave less than
`tolerance` of its weighted length.
"""

import numpy as np
from scipy import linalg, sparse

from harness.arrays import Floats

_BLOCK_VALUES = 4_000_000


def row_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Row ranges that are small enough to hold dense."""
    size = max(_BLOCK_VALUES // max(n_columns, 1), 2 * n_columns)
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def triangular_factor(matrix: Floats) -> Floats:
    """The R of a QR factorization."""
    return linalg.qr(matrix, mode="raw", check_finite=False)[1]


def weighted_triangle(matrix: sparse.csr_array, weights: Floats, totals: Floats) -> Floats:
    """The square R of W^½ [X z], where `totals` is w z."""
    # Heavy rows first keeps Householder QR accurate when weights span many orders.
    order = np.argsort(-weights)[: np.count_nonzero(weights)]
    matrix = matrix[order]
    scales = np.sqrt(weights[order])
    targets = totals[order] / scales
    size = matrix.shape[1] + 1
    triangle = np.empty((0, size))
    for rows in row_blocks(len(order), size):
        block = np.column_stack([matrix[rows].toarray() * scales[rows, None], targets[rows]])
        triangle = triangular_factor(np.vstack([triangle, block]))
    return np.vstack([triangle, np.zeros((size - len(triangle), size))])


def drop_dependent(triangle: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The triangle without aliased columns, and the share of each column's length that is its own.

    The last column is the right-hand side.
    """
    lengths = np.linalg.norm(triangle[:, :-1], axis=0)
    shares = np.empty(len(lengths))
    k = 0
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
