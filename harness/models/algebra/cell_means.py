"""A design recoded so that its largest term has one column for each of its groups.

An intercept, year, target and year by target together fit one mean to each combination. With a
column for each combination instead (the cell means model: Searle 1987, Linear Models for Unbalanced
Data, chapter 4), that block of X'WX is diagonal. It then costs almost nothing to factorize, and a
base level with almost no weight no longer makes X'WX ill conditioned.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import lapack

from harness.arrays import Floats, Integers
from harness.formula.split_matrix import ModelMatrix
from harness.models.algebra.cholesky import patternless

# With fewer groups, nothing is gained. More would take long to recode.
_FEWEST_GROUPS = 10
_MOST_GROUPS = 5000
_LEAST_RECIPROCAL_CONDITION = 1e-7


@dataclass(frozen=True, eq=False)
class CellMeans:
    """`matrix` is the design times `to_design`. Its first `n_groups` columns mark the groups.

    So the design's coefficients are `to_design` times this matrix's, and `from_design` undoes that.
    """

    matrix: ModelMatrix
    n_groups: int
    to_design: sparse.csr_array
    from_design: sparse.csr_array

    @classmethod
    def of(cls, matrix: ModelMatrix, block: Integers) -> "CellMeans":
        """Nothing is recoded unless the `block`'s columns fit a free mean to each distinct row.

        Nor is a split matrix, which is held so to save memory.
        """
        size = matrix.shape[1]
        identity = sparse.eye_array(size, format="csr")
        pays = _FEWEST_GROUPS <= len(block) <= _MOST_GROUPS and sparse.issparse(matrix)
        found = _groups(matrix[:, block]) if pays else None
        if found is None:
            return cls(matrix, 0, identity, identity)
        groups, patterns, inverse = found
        others = np.setdiff1d(np.arange(size), block)
        n_rows = len(groups)
        entries = np.ones(n_rows), groups.astype(np.int32), np.arange(n_rows + 1, dtype=np.int32)
        indicators = sparse.csr_array(entries, (n_rows, len(block)))
        return cls(
            sparse.hstack([indicators, matrix[:, others]], format="csr"),
            len(block),
            sparse.hstack([identity[:, block] @ inverse, identity[:, others]], format="csr"),
            sparse.vstack([patterns @ identity[block], identity[others]], format="csr"),
        )


def _groups(block: sparse.csr_array) -> tuple[Integers, sparse.csr_array, sparse.csr_array] | None:
    """Each row's group, the groups' distinct rows, and their inverse; None if they have none."""
    groups, distinct = pd.factorize(block @ patternless(block.shape[1]))
    if len(distinct) != block.shape[1]:
        return None
    one_of_each = np.empty(len(distinct), dtype=np.intp)
    one_of_each[groups] = np.arange(len(groups))
    patterns = block[one_of_each]
    inverse = _inverse(patterns.toarray())
    if inverse is None or (patterns[groups] != block).nnz:
        return None
    return groups, patterns, sparse.csr_array(inverse)


def _inverse(square: Floats) -> Floats | None:
    factors, pivots, failed = lapack.dgetrf(square)
    if failed:
        return None
    inverse = lapack.dgetri(factors, pivots, lwork=64 * len(square))[0]
    condition = np.abs(square).sum(axis=1).max() * np.abs(inverse).sum(axis=1).max()
    return inverse if condition * _LEAST_RECIPROCAL_CONDITION < 1 else None
