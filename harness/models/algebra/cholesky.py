"""Cholesky factors of X'WX, and the checks that make them as good as a QR factorization of X.

Eigenvalues here are those of X'WX scaled to unit diagonal. `lengths` are the columns' weighted
lengths, which do that scaling.
"""

from functools import cache

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from harness.arrays import Flags, Floats, Integers
from harness.formula.split_matrix import ModelMatrix

# Rounding in X'WX of about 1e-15 reaches the covariance divided by the smallest eigenvalue. This
# bound keeps that a hundred times inside the tolerance against R.
SAFE_EIGENVALUE = 1e-6
# Down to here the factor is near enough to be corrected from the data.
CORRECTABLE_EIGENVALUE = 1e-12
# What is left of an exactly dependent column is rounding error, below this share of its length.
ROUNDING = 1e-13
_MOST_REFINEMENTS = 5
# Well above the rounding in a sum over millions of cells.
_RIDGE = 1e-11
_BLOCK_VALUES = 4_000_000


def factorized(gram: Floats, lengths: Floats) -> tuple[Floats, float]:
    """The upper factor, and an estimate of the smallest eigenvalue, which is 0 if there is none."""
    root, failed = lapack.dpotrf(gram, clean=True)
    if failed:
        return root, 0.0
    direction = patternless(len(gram))
    for _ in range(3):  # Inverse iteration.
        direction = lengths * solve(root, lengths * direction / np.sqrt(direction @ direction))
    smallest_pivot = (root.diagonal() / lengths).min() ** 2
    return root, float(min(1 / np.sqrt(direction @ direction), smallest_pivot))


def factorized_after_diagonal(
    gram: Floats, lengths: Floats, n_diagonal: int
) -> tuple[Floats, float]:
    """The same, where the leading block is diagonal. Only its Schur complement needs factorizing,
    and only there can digits be lost.
    """
    first = slice(n_diagonal)
    rest = slice(n_diagonal, None)
    root = np.zeros(gram.shape, order="F")
    np.fill_diagonal(root, lengths)
    if n_diagonal == len(gram):
        return root, 1.0
    root[first, rest] = cross = gram[first, rest] / lengths[first, None]
    root[rest, rest], eigenvalue = factorized(gram[rest, rest] - cross.T @ cross, lengths[rest])
    return root, eigenvalue


def inverse_from(root: Floats) -> Floats:
    """(R'R)⁻¹, for an R with zeros below its diagonal."""
    if not len(root):
        return root
    upper = lapack.dpotri(root)[0]
    whole = upper + upper.T
    np.fill_diagonal(whole, upper.diagonal())
    return whole


@cache
def patternless(size: int) -> Floats:
    """Numbers that no column of a design is likely to be related to."""
    return np.cos(np.arange(size) ** 2.0)


def solve(root: Floats, right_side: Floats) -> Floats:
    """(R'R)⁻¹ times `right_side`. For one vector, this is much quicker than LAPACK's `dpotrs`."""
    return lapack.dtrtrs(root, lapack.dtrtrs(root, right_side, trans=1)[0])[0]


def suspects(gram: Floats, lengths: Floats) -> Flags:
    """The columns that the earlier ones seem to determine.

    A tiny ridge lets a factorization pass them all. Such a column's squared pivot is made of the
    ridge, and so grows with it, where any other hardly changes.
    """
    scaled = gram / np.outer(lengths, lengths)
    pivots = []
    for ridge in (_RIDGE, 10 * _RIDGE):
        np.fill_diagonal(scaled, 1 + ridge)
        root, failed = lapack.dpotrf(scaled)
        if failed:
            return np.zeros(len(gram), dtype=bool)
        pivots.append(root.diagonal() ** 2)
    return pivots[1] > 3 * pivots[0]


def leftover_shares(
    matrix: ModelMatrix, weights: Floats, kept: Integers, root: Floats, others: Integers
) -> Floats:
    """For each of the `others`, the share of its length that the kept columns before it leave.

    The residuals are taken from the data, so no digit is lost.
    """
    shares = []
    width = max(1, _BLOCK_VALUES // len(weights))
    for start in range(0, len(others), width):
        block = others[start : start + width]
        step = np.zeros((matrix.shape[1], len(block)))
        left = matrix @ (np.arange(len(step))[:, None] == block).astype(float)
        squared_length = weights @ left**2
        for _ in range(_MOST_REFINEMENTS):
            half = lapack.dtrtrs(root, (matrix.T @ (weights[:, None] * left))[kept], trans=1)[0]
            step[kept] = lapack.dtrtrs(root, half * (kept[:, None] < block))[0]
            left -= matrix @ step
            share = np.sqrt(weights @ left**2 / squared_length)
            if share.max() < ROUNDING:
                break
        shares.append(share)
    return np.concatenate(shares)


def corrected(
    matrix: ModelMatrix, weights: Floats, kept: Integers, lengths: Floats, root: Floats
) -> Floats:
    """The factor, with the digits restored that squaring lost in its few weak directions.

    For an exact R, Q = W^½ X R⁻¹ is orthonormal. Q'Q is measured on the data in the weak directions
    and factorized again, which is CholeskyQR2 (Fukaya and others 2014) on a subspace.
    """
    inverse = lapack.dtrtri(root)[0]
    scaled = inverse * lengths[:, None]
    weak = linalg.eigh(scaled.T @ scaled, subset_by_value=(0.1 / SAFE_EIGENVALUE, np.inf))[1]
    images = np.zeros((matrix.shape[1], weak.shape[1]))
    images[kept] = inverse @ weak
    for column in images.T:
        column[:] = matrix.T @ (weights * (matrix @ column))
    error = inverse.T @ images[kept] - weak
    half = (error - weak @ (weak.T @ error) / 2) @ weak.T
    return np.asfortranarray(linalg.cholesky(np.eye(len(root)) + half + half.T) @ root)
