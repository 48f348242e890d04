"""How a factor's levels become columns."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from harness.arrays import Integers
from harness.data.values import ContrastMatrix
from harness.errors import FormulaError, suggestion
from harness.formula.bases import OrthogonalPolynomials

CONTRASTS = ("treatment", "SAS", "sum", "helmert", "poly")


@dataclass(frozen=True, eq=False)
class Coding:
    """A row for each level and a column for each coefficient, with the columns' name endings."""

    matrix: sparse.csr_array
    suffixes: tuple[str, ...]

    @cached_property
    def column_of_level(self) -> Integers | None:
        """Where the columns only mark levels: that of each level, or -1 for the base level."""
        counts = np.diff(self.matrix.indptr)
        if counts.max(initial=0) > 1 or (self.matrix.data != 1).any():
            return None
        columns = np.full(len(counts), -1)
        columns[counts == 1] = self.matrix.indices
        return columns


def contrast_name(name: str) -> str:
    """`sum` for `sum` or `contr.sum`."""
    short = name.removeprefix("contr.")
    if short not in CONTRASTS:
        choices = [f"contr.{contrast}" for contrast in CONTRASTS]
        raise FormulaError(f"{name} is not a supported contrast. {suggestion(name, choices)}")
    return short


@lru_cache(32)
def coding(levels: tuple[str, ...], contrast: str | ContrastMatrix | None) -> Coding:
    """The columns of a contrast; with None, an indicator for every level."""
    if isinstance(contrast, ContrastMatrix):
        return Coding(sparse.csr_array(contrast.values), contrast.suffixes)
    count = len(levels)
    identity = sparse.eye_array(count, format="csr")
    if contrast in (None, "treatment", "SAS"):
        # The base level has no column. It is the first in R, and the last in SAS.
        kept = {None: slice(None), "treatment": slice(1, None), "SAS": slice(-1)}[contrast]
        return Coding(identity[:, kept], levels[kept])
    numbers = tuple(str(i) for i in range(1, count))
    if contrast == "sum":
        last = sparse.csr_array(-np.ones((1, count - 1)))
        return Coding(sparse.vstack([identity[:-1, :-1], last], format="csr"), numbers)
    if contrast == "helmert":
        matrix = np.diag(np.arange(count, dtype=float)) - np.triu(np.ones((count, count)), 1)
        return Coding(sparse.csr_array(matrix[:, 1:]), numbers)
    return _polynomial(count)


def _polynomial(count: int) -> Coding:
    # R builds these from raw powers. Past this size its highest columns are mostly rounding error.
    most = 22
    if count > most:
        raise FormulaError(
            f"An ordered factor has {count} levels, and R's polynomial contrasts are unreliable "
            f"past {most}. Use factor(x, ordered = FALSE), or poly() on the numbers."
        )
    scores = np.arange(1.0, count + 1)
    matrix = OrthogonalPolynomials.fit(scores, count - 1).evaluate(scores)
    matrix[np.abs(matrix) < 1e-13] = 0
    suffixes = (".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, count)))
    return Coding(sparse.csr_array(matrix), suffixes[: count - 1])
