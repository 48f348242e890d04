"""X'WX of one sparse design, under changing weights."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Integers, group_sums
from harness.formula.split_matrix import FactorBlock, ModelMatrix, SplitMatrix

Gram = Callable[[Floats], Floats]

_FEW_PAIRS = 2_000_000
# More pairs than this for each entry of X take more memory than X and its transpose do.
_PAIRS_PER_ENTRY = 2.5
_DENSE_SHARE = 0.4
_BLOCK_ROWS = 2**15


def gram_of(matrix: ModelMatrix) -> Gram:
    """A function from the rows' weights to X'WX. Only its upper triangle is meaningful."""
    if isinstance(matrix, SplitMatrix):
        return _by_groups(matrix)
    if has_few_pairs(matrix):
        return _by_pairs(matrix)
    n_rows, size = matrix.shape
    is_dense = np.bincount(matrix.indices, minlength=size) > _DENSE_SHARE * n_rows
    dense, others = map(np.flatnonzero, (is_dense, ~is_dense))
    full = matrix[:, dense].toarray()
    thin = matrix[:, others]
    is_lean = _pair_counts(thin).sum() <= _PAIRS_PER_ENTRY * thin.nnz < 2**31
    inner = _by_pairs(thin) if is_lean else _by_product(thin)
    # For an intercept and a covariate, a second copy of the other columns is not worth holding.
    rest, places = (thin.T, others) if len(dense) > 2 else (matrix.T, np.arange(size))

    def with_dense_columns(weights: Floats) -> Floats:
        gram = np.empty((size, size), order="F")
        weighted = full * weights[:, None]
        gram[np.ix_(others, others)] = inner(weights)
        gram[np.ix_(places, dense)] = cross = rest @ weighted
        gram[np.ix_(dense, places)] = cross.T
        gram[np.ix_(dense, dense)] = full.T @ weighted
        return gram

    return with_dense_columns


def _by_groups(matrix: SplitMatrix) -> Gram:
    """The factors meet only sums of the weights: over the groups of each block, and over the pairs
    of groups of two blocks.
    """
    within = [(block, gram_of(block.rows)) for block in matrix.blocks]
    size = matrix.shape[1]

    def by_groups(weights: Floats) -> Floats:
        gram = np.zeros((size, size), order="F")
        for block, of_block in within:
            gram[np.ix_(block.columns, block.columns)] = of_block(block.group_sums(weights))
        for left, right in combinations(matrix.blocks, 2):
            table = group_sums(pair_groups(left, right), weights, left.n_groups * right.n_groups)
            cross = left.transposed @ (table.reshape(left.n_groups, -1) @ right.rows)
            gram[np.ix_(left.columns, right.columns)] = cross
            gram[np.ix_(right.columns, left.columns)] = cross.T
        for k, column in enumerate(matrix.covariate_columns):
            weighted = weights * matrix.covariates[k]
            gram[matrix.covariate_columns[: k + 1], column] = matrix.covariates[: k + 1] @ weighted
            for block in matrix.blocks:
                cross = block.transposed @ block.group_sums(weighted)
                gram[block.columns, column] = gram[column, block.columns] = cross
        return gram

    return by_groups


def pair_groups(left: FactorBlock, right: FactorBlock) -> Integers:
    """Each row's place in the table of the left groups by the right ones."""
    places = np.multiply(left.groups, right.n_groups, dtype=np.intp)
    places += right.groups
    return places


def split_variances(matrix: SplitMatrix, covariance: Floats) -> Floats:
    """The diagonal of X V X', from the same tables of groups."""
    total = np.zeros(matrix.shape[0])
    for block in matrix.blocks:
        half = block.rows @ covariance[np.ix_(block.columns, block.columns)]
        total += block.rows.multiply(half).sum(axis=1).take(block.groups)
    for left, right in combinations(matrix.blocks, 2):
        table = left.rows @ covariance[np.ix_(left.columns, right.columns)] @ right.transposed
        total += (2 * table).take(pair_groups(left, right))
    for column, values in zip(matrix.covariate_columns, matrix.covariates, strict=True):
        multiples = 2 * covariance[column]
        multiples[matrix.covariate_columns] /= 2
        total += values * (matrix @ multiples)
    return total


def has_few_pairs(matrix: sparse.csr_array) -> bool:
    return bool(_pair_counts(matrix).sum() <= _FEW_PAIRS)


def _pair_counts(matrix: sparse.csr_array) -> Integers:
    per_row = np.diff(matrix.indptr).astype(np.intp)
    return per_row * (per_row + 1) // 2


def pair_products(matrix: sparse.csr_array) -> sparse.csc_array:
    """X'WX is linear in the weights, and this is that map.

    Its rows are the entries of X'WX, column after column, and those below the diagonal are empty.
    """
    matrix = matrix if matrix.has_sorted_indices else matrix.sorted_indices()
    n_rows, size = matrix.shape
    starts = np.append(0, np.cumsum(_pair_counts(matrix))).astype(np.int32)
    places = np.empty(starts[-1], dtype=np.int32)
    products = np.empty(starts[-1])
    for first in range(0, n_rows, _BLOCK_ROWS):
        edges = matrix.indptr[first : first + _BLOCK_ROWS + 1]
        own = slice(edges[0], edges[-1])
        pairs = slice(starts[first], starts[first + len(edges) - 1])
        entries = np.arange(edges[0], edges[-1])
        # Each entry is paired with itself, and with those to its right.
        partners = np.repeat(edges[1:], np.diff(edges)) - entries
        right = np.repeat(entries + partners - np.cumsum(partners), partners)
        right += np.arange(len(right))
        places[pairs] = matrix.indices.take(right) * size + np.repeat(matrix.indices[own], partners)
        products[pairs] = matrix.data.take(right) * np.repeat(matrix.data[own], partners)
    return sparse.csc_array((products, places, starts), shape=(size * size, n_rows))


def _by_pairs(matrix: sparse.csr_array) -> Gram:
    pairs = pair_products(matrix)
    size = matrix.shape[1]
    return lambda weights: (pairs @ weights).reshape(size, size).T


def _by_product(matrix: sparse.csr_array) -> Gram:
    transposed = matrix.T.tocsr()

    def product(weights: Floats) -> Floats:
        data = transposed.data * weights.take(transposed.indices)
        weighted = sparse.csr_array((data, transposed.indices, transposed.indptr), transposed.shape)
        return (weighted @ matrix).toarray()

    return product


def factored_pair_products(matrix: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The same map as a product of two, which is quicker where covariates make every row distinct.

    Rows with entries in the same columns differ only in their covariates. The second map sums the
    weights, and their products with the covariates, over such rows. The first places those sums.
    """
    pairs = pair_products(matrix).tocoo()
    size = matrix.shape[1]
    is_covariate = np.bincount(matrix.indices, matrix.data != 1, size) > 0
    filled = np.packbits(matrix.toarray() != 0, axis=1)
    patterns = np.unique(filled, axis=0, return_inverse=True)[1].ravel()
    right, left = (np.where(is_covariate[k], k + 1, 0) for k in np.divmod(pairs.row, size))
    keys = (patterns[pairs.col] * (size + 1) + np.maximum(left, right)) * (size + 1)
    distinct, sums = np.unique(keys + np.minimum(left, right), return_inverse=True)

    def once_each(
        rows: Integers, columns: Integers, values: Floats, *shape: int
    ) -> sparse.csr_array:
        firsts = np.unique(rows.astype(np.intp) * shape[1] + columns, return_index=True)[1]
        return sparse.csr_array((values[firsts], (rows[firsts], columns[firsts])), shape=shape)

    placing = once_each(pairs.row, sums, np.ones(len(sums)), size * size, len(distinct))
    return placing, once_each(sums, pairs.col, pairs.data, len(distinct), matrix.shape[0])
