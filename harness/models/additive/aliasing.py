"""Which unpenalized columns the earlier ones determine. A penalized column is never aliased."""

import numpy as np
from scipy import linalg, sparse

from harness.arrays import Flags, Floats
from harness.models.estimability import RowSpace

# From cross products, a column's own share of its squared length is known to about this.
_NOTHING = 1e-11


def determined(gram: Floats, unpenalized: Flags, dropped: Flags) -> tuple[Flags, RowSpace]:
    """The columns to keep, going from left to right, and which predictions they determine.

    The `dropped` ones are known to be aliased. The row space is given by a row for each kept
    column, which has 1 there, and that column's part in each aliased one.
    """
    size = len(gram)
    kept = ~unpenalized
    own = np.flatnonzero(unpenalized)
    left = gram[np.ix_(own, own)]
    factor = np.zeros_like(left)
    parts = sparse.lil_array((size, size))
    chosen: list[int] = []
    for k, column in enumerate(own):
        remainder = left[k, k:] - factor[:k, k] @ factor[:k, k:]
        if remainder[0] > _NOTHING * left[k, k] and not dropped[column]:
            factor[k, k:] = remainder / np.sqrt(remainder[0])
            kept[column] = True
            chosen.append(k)
        elif chosen:
            shares = linalg.solve_triangular(factor[np.ix_(chosen, chosen)], factor[chosen, k])
            is_real = shares**2 * left.diagonal()[chosen] > _NOTHING**2 * left[k, k]
            parts[own[chosen], column] = (shares * is_real)[:, None]
    rows = sparse.csr_array(parts + sparse.eye_array(size))[np.flatnonzero(kept)]
    return kept, RowSpace(rows, np.ones(rows.shape[0]), rows.shape[0])
