"""How far each term of a model moves the index from the nominal series.

The measures are those of Bentley and others (2012).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Integers, group_sums
from harness.formula.split_matrix import SplitMatrix
from harness.models.algebra.by_term import Matrix, dense


@dataclass(frozen=True, eq=False)
class Effect:
    """One term's part of the linear predictor is `(matrix @ coefficients)[cells]`.

    Each row stands for a number of `sets`. A random term has no `covariance`.
    """

    matrix: Matrix | SplitMatrix
    cells: Integers
    sets: Floats
    coefficients: Floats
    covariance: Floats | None

    def of_columns(self, columns: Integers) -> "Effect":
        covariance = None if self.covariance is None else self.covariance[np.ix_(columns, columns)]
        coefficients = self.coefficients[columns]
        matrix = self.matrix[:, columns]
        cells = self.cells
        if isinstance(matrix, SplitMatrix):
            matrix, cells = _of_one_term(matrix, cells)
        return Effect(matrix, cells, self.sets, coefficients, covariance)

    def means(self, classes: Integers) -> Floats:
        """The mean over each class's sets, less that over all sets. By year, it is Bentley's δ."""
        by_cell = self.matrix @ self.coefficients - self._centre @ self.coefficients
        return group_sums(classes, self.sets * by_cell[self.cells]) / group_sums(classes, self.sets)

    def standard_errors(self, classes: Integers) -> Floats:
        """Of `means`. Centred, they depend on no base level."""
        sizes = group_sums(classes, self.sets)
        if self.covariance is None:
            return np.full(len(sizes), np.nan)
        shape = (len(sizes), self.matrix.shape[0])
        shares = sparse.csr_array((self.sets / sizes[classes], (classes, self.cells)), shape=shape)
        rows = dense(shares @ self.matrix) - self._centre
        return np.sqrt(np.maximum((rows @ self.covariance * rows).sum(axis=1), 0))

    @cached_property
    def _centre(self) -> Floats:
        sets = group_sums(self.cells, self.sets, self.matrix.shape[0])
        return self.matrix.T @ sets / sets.sum()


def _of_one_term(matrix: SplitMatrix, cells: Integers) -> tuple[Matrix, Integers]:
    """A term's columns are all in one block, or all covariates. Also each set's row in them."""
    if not matrix.blocks:
        return matrix.covariates.T, cells
    (block,) = matrix.blocks
    return block.rows, block.groups if len(cells) == len(block.groups) else block.groups[cells]


@np.errstate(over="ignore")
def metrics(deltas: Floats, years: Floats) -> dict[str, float]:
    """Overall influence is exp(mean |δ|) - 1, and its trend exp(the slope of δ on year) - 1."""
    centred = years - years.mean()
    slope = centred @ deltas / (centred @ centred)
    return {"overall": np.expm1(np.abs(deltas).mean()), "trend": np.expm1(slope)}
