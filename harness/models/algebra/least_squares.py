"""Weighted least squares on the cells of a design.

The fast route is a Cholesky factorization of X'WX. That squares the condition number, so it is
taken as it stands only where the loss is provably small. Otherwise Householder QR works on the
cells or, where that would take minutes, the Cholesky factor is corrected from the data.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from harness.arrays import Floats, Integers, is_large
from harness.formula.split_matrix import ModelMatrix, SplitMatrix
from harness.models.algebra import cholesky
from harness.models.algebra.gram import Gram, gram_of, split_variances
from harness.models.algebra.householder import drop_dependent, row_blocks, weighted_triangle
from harness.models.algebra.machine import threads_for

# Cells times columns squared, at which one QR factorization takes some seconds.
_COSTLY_QR = 2e10


@dataclass(frozen=True, eq=False)
class Solution:
    """`coefficients` is 0 outside `kept`, and X'WX = root' root over the kept columns.

    `plain` is the root before any `correction`, which only the last solve of a fit will need.
    """

    coefficients: Floats
    kept: Integers
    plain: Floats
    correction: Callable[[Floats], Floats] | None = None

    @cached_property
    def root(self) -> Floats:
        return self.correction(self.plain) if self.correction else self.plain

    @cached_property
    def inverse_root(self) -> Floats:
        with threads_for(len(self.kept)):
            return lapack.dtrtri(self.root)[0] if len(self.kept) else self.root

    def unscaled_variances(self, rows: ModelMatrix) -> Floats:
        """x (X'WX)⁻¹ x' for each row x, as a sum of squares so that nothing cancels.

        For the rows of a large design that would take minutes. If it is well conditioned, little
        cancels in the plain sum.
        """
        rows = rows[:, self.kept]
        if isinstance(rows, SplitMatrix) and is_large(rows.shape[0]):
            covariance = self.inverse_root @ self.inverse_root.T
            inflations = covariance.diagonal() * (self.root**2).sum(axis=0)
            if inflations.max(initial=0) < 1 / cholesky.SAFE_EIGENVALUE:
                return split_variances(rows, covariance)
        inverse = np.ascontiguousarray(self.inverse_root)
        blocks = [((rows[b] @ inverse) ** 2).sum(axis=1) for b in row_blocks(*rows.shape)]
        return np.concatenate([np.empty(0), *blocks])


@dataclass(frozen=True, eq=False)
class Near:
    """The last iterate's `coefficients`, and X times them.

    Solving for the step from there is itself a pass of refinement, once the steps are short.
    """

    coefficients: Floats
    predictor: Floats


class LeastSquares:
    """Solves one design again and again, under changing weights.

    No row has an entry in more than one of the first `n_disjoint` columns.
    """

    def __init__(self, stored: ModelMatrix, n_disjoint: int = 0) -> None:
        self.stored = stored
        self._n_disjoint = n_disjoint
        self.n_columns = stored.shape[1]
        self._forget()

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self.stored.tocsr()

    @property
    def is_split(self) -> bool:
        """It stops being so at an ill-conditioned solve, which needs the whole rows."""
        return isinstance(self.stored, SplitMatrix)

    def fresh(self) -> Self:
        """A solver that shares the work on the design, but owes nothing to earlier solves."""
        other = copy.copy(self)
        other._gram = self._gram
        other._transposed = self._transposed
        other._forget()
        return other

    def _join(self) -> None:
        self.stored = self.matrix
        for product in ("_gram", "_transposed"):
            vars(self).pop(product, None)

    def _forget(self) -> None:
        # Exact dependence does not change with the weights, so it is found once. It holds for as
        # long as no cell gains weight that had none then.
        self._dependent = np.zeros(self.n_columns, dtype=bool)
        self._unweighted_cells = np.empty(0, dtype=np.intp)

    @cached_property
    def _gram(self) -> Gram:
        return gram_of(self.stored)

    @cached_property
    def _transposed(self) -> Any:
        return self.stored.T

    def solve(
        self, weights: Floats, totals: Floats, tolerance: float, near: Near | None = None
    ) -> Solution:
        """Minimize the sum of w (z - x b)², given each cell's sum of w and sum of w z."""
        with threads_for(self.n_columns):
            return self._solve(weights, totals, max(tolerance, cholesky.ROUNDING), near)

    def _solve(
        self, weights: Floats, totals: Floats, tolerance: float, near: Near | None
    ) -> Solution:
        if weights[self._unweighted_cells].any():
            self._forget()
        gram = self._gram(weights)
        columns = np.flatnonzero((gram.diagonal() > 0) & ~self._dependent)
        if len(columns) == 0:
            return Solution(np.zeros(len(gram)), columns, np.empty((0, 0)))
        factor = self._factor(gram, weights, columns, tolerance)
        factor = factor or self._without_dependent(gram, weights, columns, tolerance)
        is_joined = factor is None or (factor.correction and not is_large(len(weights)))
        if self.is_split and is_joined:
            self._join()
        if factor is None:
            return self._solve_by_qr(weights, totals, columns, tolerance)
        kept = factor.kept
        misfit = totals
        # The later passes are iterative refinement. Each gains three digits or more.
        n_passes = 5 if factor.correction else 2
        # A plain matrix keeps both passes, and with them the digits of a separated estimate.
        if (
            near
            and (self.is_split or self._n_disjoint)
            and not np.delete(near.coefficients, kept).any()
        ):
            factor.coefficients[:] = near.coefficients
            misfit = totals - weights * near.predictor
            n_passes -= 1
        for left in reversed(range(n_passes)):
            gradient = self._transposed @ misfit
            factor.coefficients[kept] += cholesky.solve(factor.plain, gradient[kept])
            misfit = totals - weights * (self.stored @ factor.coefficients) if left else misfit
        return factor

    def _factor(
        self, gram: Floats, weights: Floats, kept: Integers, tolerance: float
    ) -> Solution | None:
        """A solution that lacks only its coefficients, or None if too many digits would be lost."""
        coefficients = np.zeros(len(gram))
        gram = _square(gram, kept)
        lengths = np.sqrt(gram.diagonal())
        if n_diagonal := int(kept.searchsorted(self._n_disjoint)):
            root, eigenvalue = cholesky.factorized_after_diagonal(gram, lengths, n_diagonal)
        else:
            root, eigenvalue = cholesky.factorized(gram, lengths)
        if eigenvalue > cholesky.SAFE_EIGENVALUE:
            return Solution(coefficients, kept, root)
        is_costly = len(weights) * len(kept) ** 2 > _COSTLY_QR
        if is_costly and eigenvalue > max(cholesky.CORRECTABLE_EIGENVALUE, tolerance**2):
            correction = partial(cholesky.corrected, self.stored, weights, kept, lengths)
            return Solution(coefficients, kept, root, correction)
        return None

    def _without_dependent(
        self, gram: Floats, weights: Floats, columns: Integers, tolerance: float
    ) -> Solution | None:
        """The same, if exact dependence was all that stood in the way."""
        own = _square(gram, columns)
        suspect = cholesky.suspects(own, np.sqrt(own.diagonal()))
        factor = (
            self._factor(gram, weights, columns[~suspect], tolerance) if suspect.any() else None
        )
        if factor is None:
            return None
        dependent = columns[suspect]
        shares = cholesky.leftover_shares(
            self.stored, weights, factor.kept, factor.plain, dependent
        )
        if shares.max() >= cholesky.ROUNDING:
            return None
        self._remember(dependent, weights)
        return factor

    def _solve_by_qr(
        self, weights: Floats, totals: Floats, columns: Integers, tolerance: float
    ) -> Solution:
        triangle = weighted_triangle(self.matrix[:, columns], weights, totals)
        triangle, shares = drop_dependent(triangle, tolerance)
        self._remember(columns[shares < cholesky.ROUNDING], weights)
        kept = columns[shares >= tolerance]
        root = triangle[: len(kept), :-1]
        coefficients = np.zeros(self.n_columns)
        coefficients[kept] = lapack.dtrtrs(root, triangle[: len(kept), -1])[0]
        return Solution(coefficients, kept, root)

    def _remember(self, dependent: Integers, weights: Floats) -> None:
        self._dependent[dependent] = True
        self._unweighted_cells = np.flatnonzero(weights == 0)


def _square(gram: Floats, columns: Integers) -> Floats:
    return gram if len(columns) == len(gram) else gram.T[columns][:, columns].T
