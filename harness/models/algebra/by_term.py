"""Products with a model matrix that is stored term by term (Li and Wood 2020).

The sets may all differ, while each term alone has few distinct rows. For two terms, the weights are
first summed over each pair of distinct rows, and only that table meets the terms' columns.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TypeAlias

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Integers
from harness.models.algebra.gram import Gram, gram_of

Matrix: TypeAlias = Floats | sparse.csr_array

_CHUNK_VALUES = 250_000
# A dense product does about this many operations in the time that a sparse one does one.
_DENSE_GAIN = 8
_MOST_CELLS_PER_ENTRY = 4


@dataclass(frozen=True, eq=False)
class Block:
    """One term's columns: `picks @ values`. Each row of `picks` has at most one entry."""

    picks: sparse.coo_array
    values: Matrix

    @classmethod
    def of(
        cls, values: Matrix, index: Integers, rows: Integers, n_rows: int, scale: Floats | None
    ) -> "Block":
        """The `rows` are `values[index]`, times any `scale`. All other rows are zero."""
        entries = np.ones(len(rows)) if scale is None else scale
        places = (rows.astype(np.int32), index.astype(np.int32))
        return cls(sparse.coo_array((entries, places), (n_rows, values.shape[0])), values)

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def is_sparse(self) -> bool:
        return sparse.issparse(self.values)

    def times(self, coefficients: Floats) -> Floats:
        return product(self.picks, self.values @ coefficients)

    def transformed(self, matrix: Floats) -> "Block":
        return replace(self, values=self.values @ matrix)

    def variances(self, covariance: Floats) -> Floats:
        """The diagonal of X V X'."""
        distinct = [
            _row_sums(self.values[rows], self.values[rows] @ covariance)
            for rows in chunks(*self.values.shape)
        ]
        return product(self._squares, np.concatenate(distinct))

    def gram(self, weights: Floats) -> Floats:
        sums = product(self._squares.T, weights)
        if self.is_sparse:
            upper = np.triu(self._sparse_gram(sums))
            return upper + np.triu(upper, 1).T
        total = np.zeros((self.width, self.width))
        for rows in chunks(*self.values.shape):
            total += self.values[rows].T @ (sums[rows, None] * self.values[rows])
        return total

    @cached_property
    def _squares(self) -> sparse.coo_array:
        return sparse.coo_array((self.picks.data**2, self.picks.coords), self.picks.shape)

    @cached_property
    def _sparse_gram(self) -> Gram:
        return gram_of(self.values)

    def __getstate__(self) -> dict[str, object]:
        return {"picks": self.picks, "values": self.values}


def product(matrix: sparse.sparray, right: Floats) -> Floats:
    """SciPy returns a number, and not a vector, for a matrix of one row."""
    return np.reshape(matrix @ right, (matrix.shape[0], *right.shape[1:]))


def chunks(n_rows: int, width: int) -> list[slice]:
    """Row ranges whose dense values stay in the cache. There is always one."""
    size = max(_CHUNK_VALUES // max(width, 1), 256)
    return [slice(start, start + size) for start in range(0, max(n_rows, 1), size)]


def dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _row_sums(left: Matrix, right: Floats) -> Floats:
    if isinstance(left, np.ndarray):
        return np.einsum("ij,ij->i", left, right)
    return left.multiply(right).sum(axis=1)


class _Pair:
    """Two terms, and the table of weights between them.

    The table has a row for each distinct row of `outer`. It has a column for each distinct row of
    `inner` or, if that is sparse, for each of its columns.
    """

    def __init__(self, outer: Block, inner: Block, in_outer: Integers, in_inner: Integers) -> None:
        """The last two are the positions of the rows that the terms share, among their own."""
        self._outer = outer.values
        self._inner = None if inner.is_sparse else inner.values
        rows = outer.picks.row[in_outer]
        down = outer.picks.col[in_outer].astype(np.intp)
        across = inner.picks.col[in_inner]
        entries = outer.picks.data[in_outer] * inner.picks.data[in_inner]
        self._shape = (outer.values.shape[0], inner.values.shape[0])
        if inner.is_sparse:
            own = sparse.coo_array(inner.values[across])
            rows = rows[own.row]
            down = down[own.row]
            across = own.col
            entries = entries[own.row] * own.data
            self._shape = (self._shape[0], inner.width)
        cells = down * self._shape[1] + across
        n_cells = self._shape[0] * self._shape[1]
        self._filled: tuple[Integers, Integers] | None = None
        if n_cells > _MOST_CELLS_PER_ENTRY * len(cells):
            distinct, cells = np.unique(cells, return_inverse=True)
            n_cells = len(distinct)
            self._filled = np.divmod(distinct, self._shape[1])
            self._starts = np.searchsorted(self._filled[0], np.arange(self._shape[0] + 1))
        places = (cells.astype(np.int32), rows)
        self._summing = sparse.coo_array((entries, places), (n_cells, outer.picks.shape[0]))
        self._spreading = self._summing.T

    def gram(self, weights: Floats) -> Floats:
        sums = product(self._summing, weights)
        table: Matrix
        if self._filled is None:
            table = sums.reshape(self._shape)
        else:
            table = sparse.csr_array((sums, self._filled[1], self._starts), self._shape)
        return dense(self._outer.T @ (table if self._inner is None else table @ self._inner))

    def covariances(self, covariance: Floats) -> Floats:
        """The diagonal of X_outer V X_inner'."""
        half = self._outer @ covariance
        if self._filled is None:
            table = (half if self._inner is None else half @ self._inner.T).ravel()
        elif self._inner is None:
            table = half[self._filled]
        else:
            down, across = self._filled
            parts = chunks(len(down), half.shape[1])
            table = np.concatenate(
                [_row_sums(self._inner[across[k]], half[down[k]]) for k in parts]
            )
        return product(self._spreading, table)


def _cost(outer: Block, inner: Block, n_shared: int) -> float:
    """Of one product with the pair, in sparse operations."""
    outer_entries = outer.values.size / (1 if outer.is_sparse else _DENSE_GAIN)
    n_cells = outer.values.shape[0] * inner.values.shape[0]
    if inner.is_sparse:
        by_table = n_shared * inner.values.size / inner.values.shape[0]
    elif n_cells > _MOST_CELLS_PER_ENTRY * n_shared:
        by_table = n_shared * inner.width
    else:
        by_table = n_cells * inner.width / _DENSE_GAIN
    return outer_entries * inner.width + by_table


class TermMatrix:
    """The blocks side by side. `columns` are those of each."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = blocks
        ends = np.cumsum([block.width for block in blocks]).tolist()
        self.columns = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        self.width: int = ends[-1]

    def __reduce__(self) -> tuple[type["TermMatrix"], tuple[Sequence[Block]]]:
        return TermMatrix, (self.blocks,)

    @cached_property
    def picks(self) -> sparse.csr_array:
        """Those of all the blocks, side by side."""
        return sparse.hstack([block.picks for block in self.blocks], format="csr")

    def times(self, coefficients: Floats) -> Floats:
        """X b, for a vector or for each column of a matrix."""
        each = zip(self.blocks, self.columns, strict=True)
        return self.picks @ np.concatenate(
            [block.values @ coefficients[own] for block, own in each]
        )

    def transposed_times(self, by_row: Floats) -> Floats:
        """X' v, for a vector or for each column of a matrix."""
        ends = np.cumsum([block.values.shape[0] for block in self.blocks])
        sums = np.split(self.picks.T @ by_row, ends[:-1])
        each = zip(self.blocks, sums, strict=True)
        return np.concatenate([block.values.T @ own for block, own in each])

    def distinct_rows(self) -> sparse.csr_array:
        """X is `picks` times these."""
        padded = []
        for block, own in zip(self.blocks, self.columns, strict=True):
            rows = sparse.csr_array(block.values)
            entries = (rows.data, rows.indices + own.start, rows.indptr)
            padded.append(sparse.csr_array(entries, (rows.shape[0], self.width)))
        return sparse.vstack(padded, format="csr")

    def row_chunks(self) -> Iterator[sparse.csr_array]:
        """X itself, some rows at a time."""
        distinct = self.distinct_rows()
        for rows in chunks(self.picks.shape[0], self.width):
            yield self.picks[rows] @ distinct

    def gram(self, weights: Floats) -> Floats:
        """X'WX. The weights may be negative."""
        gram = np.zeros((self.width, self.width))
        for block, own in zip(self.blocks, self.columns, strict=True):
            if block.width:
                gram[own, own] = block.gram(weights)
        for outer, inner, pair in self._pairs:
            gram[outer, inner] = pair.gram(weights)
            gram[inner, outer] = gram[outer, inner].T
        return gram

    def variances(self, covariance: Floats) -> Floats:
        """The diagonal of X V X', for a symmetric V."""
        total = np.zeros(self.blocks[0].picks.shape[0])
        for block, own in zip(self.blocks, self.columns, strict=True):
            if block.width:
                total += block.variances(covariance[own, own])
        for outer, inner, pair in self._pairs:
            total += 2 * pair.covariances(covariance[outer, inner])
        return total

    @cached_property
    def _pairs(self) -> list[tuple[slice, slice, _Pair]]:
        pairs = []
        filled = [k for k, block in enumerate(self.blocks) if block.width]
        for a, b in combinations(filled, 2):
            shared = dict(zip((a, b), _shared_rows(self.blocks[a], self.blocks[b]), strict=True))
            if n_shared := len(shared[a]):
                first = self.blocks[a]
                second = self.blocks[b]
                is_in_order = _cost(first, second, n_shared) <= _cost(second, first, n_shared)
                outer, inner = (a, b) if is_in_order else (b, a)
                pair = _Pair(self.blocks[outer], self.blocks[inner], shared[outer], shared[inner])
                pairs.append((self.columns[outer], self.columns[inner], pair))
        return pairs


def _shared_rows(first: Block, second: Block) -> tuple[Integers, Integers]:
    """The rows that neither leaves at zero, by their positions among the rows of each."""
    position = np.full(first.picks.shape[0], -1)
    position[first.picks.row] = np.arange(first.picks.nnz)
    in_first = position[second.picks.row]
    in_second = np.flatnonzero(in_first >= 0)
    return in_first[in_second], in_second
