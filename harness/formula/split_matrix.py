"""A model matrix that is held as the distinct rows of its factors, with its covariates apart.

A continuous covariate makes every set a cell of its own, and so do several factors of many levels.
Each factor alone still has few distinct rows. Products then visit a set only to look those up.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Integers, group_sums

_LONG_RUN = 10


@dataclass(frozen=True, eq=False)
class FactorBlock:
    """The matrix's `columns`, which rise, are `rows[groups]`."""

    rows: sparse.csr_array
    groups: Integers
    columns: Integers

    @property
    def n_groups(self) -> int:
        return self.rows.shape[0]

    @cached_property
    def transposed(self) -> sparse.csc_array:
        return self.rows.T

    def group_sums(self, by_row: Floats) -> Floats:
        """Of a vector, or of each column of a matrix."""
        if by_row.ndim == 2:
            return np.column_stack([self.group_sums(column) for column in by_row.T])
        if (starts := self._runs) is not None:
            return group_sums(self.groups[starts], np.add.reduceat(by_row, starts), self.n_groups)
        return group_sums(self.groups, by_row, self.n_groups)

    @cached_property
    def _runs(self) -> Integers | None:
        """The first rows of the runs of one group, if those are long, as in a sorted logbook."""
        changes = self.groups[1:] != self.groups[:-1]
        if (np.count_nonzero(changes) + 1) * _LONG_RUN > len(self.groups):
            return None
        return np.append(0, np.flatnonzero(changes) + 1)


@dataclass(frozen=True, eq=False)
class SplitMatrix:
    """Each row of `covariates` is one of the `covariate_columns`. The `blocks` have the others.

    As with a sparse matrix, there are `X @ b`, `X.T @ v`, `X[rows]` and `X[:, columns]`.
    """

    blocks: tuple[FactorBlock, ...]
    covariates: Floats
    covariate_columns: Integers

    @property
    def shape(self) -> tuple[int, int]:
        n_columns = len(self.covariates) + sum(len(block.columns) for block in self.blocks)
        return self.covariates.shape[1], n_columns

    @property
    def T(self) -> "_Transposed":
        return _Transposed(self)

    def __matmul__(self, coefficients: Floats) -> Floats:
        product = self.covariates.T @ coefficients[self.covariate_columns]
        for block in self.blocks:
            product += (block.rows @ coefficients[block.columns]).take(block.groups, axis=0)
        return product

    def __getitem__(self, index: Any) -> Any:
        """Rows come as a sparse matrix. Columns, which must rise, come as another split one."""
        if isinstance(index, tuple):
            return self._with_columns(index[1])
        pieces = [block.rows[block.groups[index]] for block in self.blocks]
        pieces.append(sparse.csr_array(self.covariates[:, index].T))
        matrix = sparse.hstack(pieces, format="csr")
        places = np.concatenate([*(block.columns for block in self.blocks), self.covariate_columns])
        indices = places.astype(matrix.indices.dtype).take(matrix.indices)
        whole = sparse.csr_array((matrix.data, indices, matrix.indptr), matrix.shape)
        whole.sort_indices()
        return whole

    def __abs__(self) -> "SplitMatrix":
        blocks = tuple(replace(block, rows=abs(block.rows)) for block in self.blocks)
        return replace(self, blocks=blocks, covariates=np.abs(self.covariates))

    def tocsr(self) -> sparse.csr_array:
        return self[:]

    def _with_columns(self, columns: Integers) -> "SplitMatrix":
        if len(columns) == self.shape[1]:
            return self
        blocks = []
        for block in self.blocks:
            kept = np.flatnonzero(np.isin(block.columns, columns))
            if len(kept):
                renumbered = np.searchsorted(columns, block.columns[kept])
                blocks.append(replace(block, rows=block.rows[:, kept], columns=renumbered))
        is_kept = np.isin(self.covariate_columns, columns)
        renumbered = np.searchsorted(columns, self.covariate_columns[is_kept])
        return SplitMatrix(tuple(blocks), self.covariates[is_kept], renumbered)


@dataclass(frozen=True, eq=False)
class _Transposed:
    matrix: SplitMatrix

    def __matmul__(self, by_row: Floats) -> Floats:
        matrix = self.matrix
        product = np.empty((matrix.shape[1], *by_row.shape[1:]))
        product[matrix.covariate_columns] = matrix.covariates @ by_row
        for block in matrix.blocks:
            product[block.columns] = block.transposed @ block.group_sums(by_row)
        return product


ModelMatrix = sparse.csr_array | SplitMatrix
