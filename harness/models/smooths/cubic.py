"""Cubic regression splines, natural and cyclic (Wood 2017, sections 5.3.1 and 5.3.2).

The coefficients are the spline's values at the knots. Its second derivatives there are B⁻¹ D β, and
the penalty, which is their integrated square, is β' D' B⁻¹ D β.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import linalg

from harness.arrays import Floats
from harness.errors import FitError
from harness.models.smooths.basis import Built, Points, Variables, coordinates
from harness.models.smooths.terms import Margin

_DEFAULT_SIZE = 10
# In a shrinkage basis, each unpenalized function gets this share of the penalty before it.
_SHRINKAGE = 0.1


@dataclass(frozen=True, eq=False)
class Cubic:
    """Beyond its knots, a natural spline is straight and a cyclic one repeats."""

    knots: Floats
    is_cyclic: bool

    def __call__(self, variables: Variables) -> Floats:
        x = coordinates(variables)[:, 0]
        if self.is_cyclic:
            heights = np.eye(len(self.knots) - 1)
            heights = np.vstack([heights, heights[0]])
            return scipy.interpolate.CubicSpline(self.knots, heights, bc_type="periodic")(x)
        spline = scipy.interpolate.CubicSpline(
            self.knots, np.eye(len(self.knots)), bc_type="natural"
        )
        within = x.clip(self.knots[0], self.knots[-1])
        matrix = spline(within)
        beyond = np.flatnonzero(x != within)
        matrix[beyond] += (x - within)[beyond, None] * spline(within[beyond], 1)
        return matrix


def cubic(margin: Margin, points: Points, given_knots: Floats | None) -> Built:
    is_cyclic = margin.basis == "cc"
    least = 4 if is_cyclic else 3
    size = margin.size or _DEFAULT_SIZE
    remarks = (f"k is raised to its least, {least}, as in R",) if size < least else ()
    x = coordinates(points.variables)[:, 0]
    knots = _knots(x, max(size, least), given_knots, is_cyclic)
    root = _penalty_root(knots, is_cyclic)
    if margin.basis == "cs":
        root = _with_shrinkage(root, knots)
    basis = Cubic(knots, is_cyclic)
    return Built(basis, basis(points.variables), [root], remarks)


def _knots(x: Floats, size: int, given: Floats | None, is_cyclic: bool) -> Floats:
    """Evenly through the distinct values. Two given knots are the ends of a cycle."""
    if given is not None and not (is_cyclic and len(given) == 2):
        if len(np.unique(given)) != size or len(given) != size:
            ends = ", or just the two ends of the cycle" if is_cyclic else ""
            raise FitError(f"knots must give k = {size} different values{ends}")
        return np.sort(given.ravel())
    distinct = np.unique(x if given is None else np.append(x, given))
    if len(distinct) < size:
        raise FitError(f"it has {len(distinct)} distinct values, fewer than k = {size}. Lower k")
    return np.quantile(distinct, np.linspace(0, 1, size))


def _penalty_root(knots: Floats, is_cyclic: bool) -> Floats:
    n = len(knots) - 1 if is_cyclic else len(knots)
    overlaps = np.zeros((n, n))
    differences = np.zeros((n, n))
    for left, gap in enumerate(np.diff(knots)):
        ends = np.ix_([left, (left + 1) % n], [left, (left + 1) % n])
        overlaps[ends] += gap / 6 * np.array([[2, 1], [1, 2]])
        differences[ends] += np.array([[-1, 1], [1, -1]]) / gap
    curved = slice(None) if is_cyclic else slice(1, -1)
    lower = linalg.cholesky(overlaps[curved, curved], lower=True)
    return linalg.solve_triangular(lower, differences[curved], lower=True)


def _with_shrinkage(root: Floats, knots: Floats) -> Floats:
    """Two straight lines are penalized next: the one that is 0 at the first knot, then the other.

    mgcv has the same two, but as eigenvectors of a repeated eigenvalue, so rounding orders them.
    """
    lines = linalg.qr(np.column_stack([knots - knots[0], np.ones(len(knots))]), mode="economic")[0]
    sizes = linalg.svdvals(root)[-1] * np.sqrt([_SHRINKAGE, _SHRINKAGE**2])
    return np.vstack([root, (lines * sizes).T])
