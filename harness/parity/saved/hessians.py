"""The Hessian as pscl and glmmTMB take it, through R's `optimHess`."""

from collections.abc import Callable

import numpy as np

from harness.arrays import Floats
from harness.parity.saved.ledger import Ledger
from harness.parity.tolerances import Tolerance

_STEP = 1e-3


def differenced(gradient: Callable[[Floats], Floats], at: Floats) -> Floats:
    """Central differences of the gradient, with one step for all parameters, made symmetric."""
    rows = [
        (gradient(at + move) - gradient(at - move)) / (2 * _STEP)
        for move in _STEP * np.eye(len(at))
    ]
    return (np.array(rows) + np.array(rows).T) / 2


def inverse(matrix: Floats) -> Floats:
    """NaN if it is singular, as it can be where an estimate runs to infinity."""
    try:
        return np.asarray(np.linalg.inv(matrix), float)
    except np.linalg.LinAlgError:
        return np.full_like(matrix, np.nan)


def compare_hessians(
    ledger: Ledger, name: str, ours: Floats, theirs: Floats, tolerance: Tolerance
) -> None:
    """An entry is judged against the diagonal in its row and its column."""
    roots = np.sqrt(np.maximum(np.abs(ours.diagonal()), 1))
    ledger.numbers(name, ours, theirs, tolerance, np.outer(roots, roots))
