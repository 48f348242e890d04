"""Smooths that share a variable, as in `s(x) + te(x, z)` (Wood 2017, section 5.6.3).

The one of more variables loses the columns that the other already provides. mgcv 1.8 judges that
by the columns alone, and 1.9 with their penalties too. Where that matters, the model is refused.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from harness.arrays import Floats, Integers
from harness.errors import FormulaError, listing
from harness.models.algebra.by_term import dense
from harness.models.algebra.householder import row_blocks, triangular_factor
from harness.models.smooths.smooth import Smooth

_DEPENDENT = np.sqrt(np.finfo(float).eps)


def without_repeated_columns(
    smooths: Sequence[Smooth], has_constant: bool, rows: Integers | None
) -> list[Smooth]:
    """Dependence is judged on the `rows`; None is all of them."""
    result = list(smooths)
    candidates = [k for k, smooth in enumerate(smooths) if not smooth.block.is_sparse]
    candidates.sort(key=lambda k: len(smooths[k].term.variables))
    for place, k in enumerate(candidates):
        earlier = [result[j] for j in candidates[:place] if _overlap(smooths[j], smooths[k])]
        if earlier:
            kept = _independent_columns(earlier, smooths[k], has_constant, rows)
            if len(kept) < smooths[k].width:
                result[k] = _with_only(smooths[k], kept)
    return result


def _overlap(first: Smooth, second: Smooth) -> bool:
    is_alike = (first.term.by, first.level) == (second.term.by, second.level)
    return is_alike and not set(first.term.variables).isdisjoint(second.term.variables)


def _with_only(smooth: Smooth, kept: Integers) -> Smooth:
    roots = [root[:, kept] for root in smooth.roots]
    return smooth.combined(np.eye(smooth.width)[:, kept], roots, np.eye(len(kept)))


def _is_left(root: Floats, whole: Floats) -> bool:
    return bool(np.linalg.norm(root) > _DEPENDENT * np.linalg.norm(whole))


def _independent_columns(
    earlier: Sequence[Smooth], smooth: Smooth, has_constant: bool, rows: Integers | None
) -> Integers:
    """What the earlier ones leave of the smooth's columns is factorized with pivoting."""
    triangle = _triangle([*earlier, smooth], has_constant, rows)
    n_earlier = triangle.shape[1] - smooth.width
    longest = np.linalg.norm(triangle[:, :n_earlier], axis=0).max()
    left, order = linalg.qr(triangle[n_earlier:, n_earlier:], mode="r", pivoting=True)
    rank = smooth.width
    while rank and np.abs(left[rank - 1 :, rank - 1 :]).mean() < _DEPENDENT * longest:
        rank -= 1
    repeated = order[rank:]
    if len(repeated) and not _is_unpenalized_in_both(earlier, smooth, repeated, triangle):
        raise FormulaError(
            f"{smooth.label} repeats a part of {listing(one.label for one in earlier)}, and "
            "releases of mgcv differ in what they then leave out. Keep only one of them, or "
            "write the interaction with ti()."
        )
    return np.sort(order[:rank])


def _is_unpenalized_in_both(
    earlier: Sequence[Smooth], smooth: Smooth, repeated: Integers, triangle: Floats
) -> bool:
    """Whether the `repeated` columns have no penalty, and are such functions of the `earlier`."""
    if any(_is_left(root[:, repeated], root) for root in smooth.roots):
        return False
    free = [
        linalg.null_space(np.vstack([np.zeros(one.width), *one.roots]), _DEPENDENT)
        for one in earlier
    ]
    n_earlier = triangle.shape[1] - smooth.width
    constant = np.eye(n_earlier - sum(one.width for one in earlier))
    span = triangle[:, :n_earlier] @ linalg.block_diag(constant, *free)
    columns = triangle[:, n_earlier + repeated]
    return not _is_left(columns - span @ np.linalg.lstsq(span, columns, rcond=None)[0], columns)


def _triangle(smooths: Sequence[Smooth], has_constant: bool, rows: Integers | None) -> Floats:
    """The square R of any constant and the smooths' columns, side by side."""
    picks = [sparse.csr_array(smooth.block.picks) for smooth in smooths]
    rows = np.arange(picks[0].shape[0]) if rows is None else rows
    width = int(has_constant) + sum(smooth.width for smooth in smooths)
    triangle = np.zeros((width, width))
    for block in row_blocks(len(rows), width):
        own = rows[block]
        each = zip(picks, smooths, strict=True)
        columns = [dense(pick[own] @ smooth.block.values) for pick, smooth in each]
        constant = np.ones((len(own), int(has_constant)))
        triangle = triangular_factor(np.vstack([triangle, np.hstack([constant, *columns])]))
    return triangle
