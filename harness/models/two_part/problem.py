"""A two-part model's log-likelihood as a function of its parameters, summed by cell.

The parameters are taken in coordinates in which each design is orthonormal. Then no covariate's
unit matters, and a small eigenvalue of the information is a direction that the data leave open.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg, sparse

from harness.arrays import Floats, Integers, group_sums
from harness.errors import FitError
from harness.models.algebra.least_squares import LeastSquares
from harness.models.estimability import RowSpace
from harness.models.two_part.likelihood import COUNT, ZERO, Distribution

_ALIAS_TOLERANCE = 1e-7
# A design that is worse conditioned is made orthonormal before any products are taken.
_WELL_CONDITIONED = 1e3


@dataclass(frozen=True, eq=False)
class Rows:
    """The counts, with each part's design by cell and its offset by row; the count part first."""

    y: Floats
    weights: Floats
    cells: Integers
    matrices: Sequence[sparse.csr_array]
    offsets: Sequence[Floats]

    def reweighted(self, weights: Floats) -> "Rows":
        """Without those whose new weight is zero."""
        used = np.flatnonzero(weights)
        offsets = [offset[used] for offset in self.offsets]
        return Rows(self.y[used], weights[used], self.cells[used], self.matrices, offsets)

    def cell_sums(self, values: Floats) -> Floats:
        return group_sums(self.cells, values, self.matrices[0].shape[0])


@dataclass(frozen=True, eq=False)
class Basis:
    """For coordinates u, the `kept` coefficients are `to_coefficients @ u`.

    The predictor of each cell, without the offset, is `matrix @ (transform @ u)`.
    """

    kept: Integers
    row_space: RowSpace
    to_coefficients: Floats
    matrix: sparse.csr_array
    transform: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array, weights: Floats) -> "Basis":
        solution = LeastSquares(matrix).solve(
            weights / weights.sum(), 0 * weights, _ALIAS_TOLERANCE
        )
        kept = solution.kept
        if len(kept) == 0:
            raise FitError("Each part needs a coefficient. Give it an intercept.")
        inverse = solution.inverse_root
        row_space = RowSpace(matrix, weights, len(kept))
        scaled = solution.root / np.linalg.norm(solution.root, axis=0)
        if np.linalg.cond(scaled) < _WELL_CONDITIONED:
            return cls(kept, row_space, inverse, matrix[:, kept], inverse)
        orthonormal = sparse.csr_array(matrix[:, kept] @ inverse)
        return cls(kept, row_space, inverse, orthonormal, np.eye(len(kept)))

    def predictor(self, coordinates: Floats) -> Floats:
        return self.matrix @ (self.transform @ coordinates)


@dataclass(frozen=True, eq=False)
class Iterate:
    """`information` is the negative Hessian."""

    coordinates: Floats
    log_likelihood: float
    score: Floats
    information: Floats


class Problem:
    """The coordinates are those of the count part, of the zero part, and then any log θ."""

    def __init__(self, distribution: Distribution, rows: Rows) -> None:
        self.distribution = distribution
        self.rows = rows.reweighted(rows.weights)
        rows = self.rows
        if not rows.y.any():
            raise FitError("Every count is 0. Check the response.")
        self._at_zero = rows.reweighted(rows.weights * (rows.y == 0))
        self._above_zero = rows.reweighted(rows.weights * (rows.y > 0))
        # Only positive counts inform a hurdle model's count part.
        informing = self._above_zero if distribution.is_hurdle else rows
        self.bases = [
            Basis.of(rows.matrices[COUNT], informing.cell_sums(informing.weights)),
            Basis.of(rows.matrices[ZERO], rows.cell_sums(rows.weights)),
        ]
        if distribution.estimates_theta:
            ones = sparse.csr_array(np.ones((rows.matrices[COUNT].shape[0], 1)))
            self.bases.append(Basis.of(ones, rows.cell_sums(rows.weights)))
        self._ends = np.cumsum([len(basis.kept) for basis in self.bases])

    def split(self, coordinates: Floats) -> list[Floats]:
        """The rows that belong to each basis."""
        return np.split(coordinates, self._ends[:-1])

    @property
    def to_coefficients(self) -> Floats:
        return linalg.block_diag(*(basis.to_coefficients for basis in self.bases))

    def predictors(self, coordinates: Floats) -> list[Floats]:
        """Each basis's value in each cell. `coordinates` may have several columns."""
        pieces = zip(self.bases, self.split(coordinates), strict=True)
        return [basis.predictor(own) for basis, own in pieces]

    @np.errstate(all="ignore")
    def at(self, coordinates: Floats) -> Iterate:
        by_cell = self.predictors(coordinates)
        log_theta = by_cell[-1][0] if self.distribution.estimates_theta else 0.0

        def etas(rows: Rows) -> list[Floats]:
            return [by_cell[k][rows.cells] + rows.offsets[k] for k in (COUNT, ZERO)]

        zeros = self._at_zero
        others = self._above_zero
        of_zeros = self.distribution.log_density_at_zero(etas(zeros), log_theta)
        of_others = self.distribution.log_density_above_zero(others.y, etas(others), log_theta)

        def sums(at_zero: Floats, above_zero: Floats) -> Floats:
            in_zeros = zeros.cell_sums(zeros.weights * at_zero)
            return in_zeros + others.cell_sums(others.weights * above_zero)

        score = [
            sums(of_zeros.gradient[k], of_others.gradient[k]) @ basis.matrix @ basis.transform
            for k, basis in enumerate(self.bases)
        ]
        blocks = {}
        for (j, left), (k, right) in combinations_with_replacement(enumerate(self.bases), 2):
            weights = -sums(of_zeros.hessian[j, k], of_others.hessian[j, k])
            products = (left.matrix.T * weights) @ right.matrix
            blocks[j, k] = left.transform.T @ (products @ right.transform)
            blocks[k, j] = blocks[j, k].T
        order = range(len(self.bases))
        information = np.block([[blocks[j, k] for k in order] for j in order])
        log_likelihood = float(sums(of_zeros.value, of_others.value).sum())
        return Iterate(coordinates, log_likelihood, np.concatenate(score), information)
