"""A model matrix whose covariates are held apart from its factors.

A continuous covariate makes every set a cell of its own, while the factors still have few distinct
rows. Products with the matrix then visit each set only for its covariates.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Integers, group_sums


@dataclass(frozen=True, eq=False)
class SplitMatrix:
    """The columns `factor_columns` are `factors[groups]`. The others are the rows of `covariates`.

    Both lists of columns rise.
    """

    factors: sparse.csr_array
    groups: Integers
    factor_columns: Integers
    covariates: Floats
    covariate_columns: Integers

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.groups), len(self.factor_columns) + len(self.covariate_columns)

    def __matmul__(self, coefficients: Floats) -> Floats:
        product = (self.factors @ coefficients[self.factor_columns]).take(self.groups)
        product += coefficients[self.covariate_columns] @ self.covariates
        return product

    def transposed_times(self, by_row: Floats) -> Floats:
        product = np.empty(self.shape[1])
        product[self.factor_columns] = self.by_factor_column(self.group_sums(by_row))
        product[self.covariate_columns] = self.covariates @ by_row
        return product

    def group_sums(self, by_row: Floats) -> Floats:
        return group_sums(self.groups, by_row, self.factors.shape[0])

    def by_factor_column(self, by_group: Floats) -> Floats:
        return self._transposed_factors @ by_group

    @cached_property
    def _transposed_factors(self) -> sparse.csc_array:
        return self.factors.T

    def with_columns(self, columns: Integers) -> "SplitMatrix":
        """`columns` must rise."""
        of_factors = np.isin(self.factor_columns, columns)
        of_covariates = np.isin(self.covariate_columns, columns)
        return SplitMatrix(
            self.factors[:, np.flatnonzero(of_factors)],
            self.groups,
            np.searchsorted(columns, self.factor_columns[of_factors]),
            self.covariates[of_covariates],
            np.searchsorted(columns, self.covariate_columns[of_covariates]),
        )

    def tocsr(self) -> sparse.csr_array:
        blocks = [self.factors[self.groups], sparse.csr_array(self.covariates.T)]
        matrix = sparse.hstack(blocks, format="csr")
        places = np.concatenate([self.factor_columns, self.covariate_columns])
        indices = places.astype(matrix.indices.dtype).take(matrix.indices)
        whole = sparse.csr_array((matrix.data, indices, matrix.indptr), self.shape)
        whole.sort_indices()
        return whole


ModelMatrix = sparse.csr_array | SplitMatrix
