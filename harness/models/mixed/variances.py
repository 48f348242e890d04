"""The variance ratios of a linear mixed model, by Newton's method on its profiled criterion.

With the fixed effects projected out, the data enter only through M = Z'PZ, r = Z'Py and s = y'Py.
Let G be diagonal with each random effect's variance over the residual variance. Then, up to a
constant, -2 log-likelihood is log|I + GM| + df log(s - r'G(I + MG)⁻¹r) (Bates and others, 2015).
ML differs from REML in having Z'WZ for M in the determinant. Its first two derivatives are exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from harness.arrays import Floats, Integers
from harness.progress import count_iteration

_MAX_STEPS = 200
_LONGEST_STEP = 2.0
_SMALL_STEP = 1e-9
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Reduced:
    """`term` numbers each random effect's term. `scale` is the residual variance, if known."""

    projected: Floats
    unprojected: Floats | None
    right_side: Floats
    total: float
    term: Integers
    df: int
    scale: float | None

    def by_term(self, values: Floats) -> Floats:
        """Sums over each term's effects, along the first axis."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.term, prepend=-1)))


class Profile:
    """The criterion, and all that follows from it, at some variance ratios."""

    def __init__(self, reduced: Reduced, ratios: Floats) -> None:
        self.reduced = reduced
        self.ratios = ratios
        self._roots = np.sqrt(ratios)[reduced.term]
        self._factor = self._factorized(reduced.projected)
        is_reml = reduced.unprojected is None
        self._weighing = reduced.projected if reduced.unprojected is None else reduced.unprojected
        self._weighing_factor = self._factor if is_reml else self._factorized(self._weighing)
        self.effects = self.shrink(reduced.right_side[:, None])[:, 0]
        self.squares = reduced.total - float(reduced.right_side @ self.effects)
        self.scale = reduced.scale or self.squares / reduced.df
        determinant = 2 * np.log(np.diag(self._weighing_factor)).sum()
        with np.errstate(all="ignore"):
            misfit = reduced.df * np.log(2 * np.pi * self.scale) + np.divide(
                self.squares, self.scale
            )
        self.criterion = float(determinant + misfit)

    def _factorized(self, matrix: Floats) -> Floats:
        scaled = matrix * np.outer(self._roots, self._roots) + np.eye(len(matrix))
        return linalg.cholesky(scaled, lower=True, check_finite=False)

    def _half(self, factor: Floats, columns: Floats) -> Floats:
        return linalg.solve_triangular(factor, self._roots[:, None] * columns, lower=True)

    def shrink(self, columns: Floats) -> Floats:
        """G (I + MG)⁻¹ times `columns`, which is defined at a variance of zero too."""
        half = self._half(self._factor, columns)
        return self._roots[:, None] * linalg.solve_triangular(self._factor.T, half)

    def remainder(self, columns: Floats) -> Floats:
        """(I + MG)⁻¹ times `columns`."""
        return columns - self.reduced.projected @ self.shrink(columns)

    def squares_slope(self) -> Floats:
        """How the penalized sum of squares falls as each ratio grows."""
        return -self.reduced.by_term(self.remainder(self.reduced.right_side[:, None])[:, 0] ** 2)

    def derivatives(self) -> tuple[Floats, Floats]:
        reduced = self.reduced
        half = self._half(self._weighing_factor, self._weighing)
        weighing = self._weighing - half.T @ half
        left = self.remainder(reduced.right_side[:, None])
        columns = left * (reduced.term[:, None] == np.arange(len(self.ratios)))
        curvature = 2 * columns.T @ self.remainder(reduced.projected @ columns)
        slope = self.squares_slope() / self.scale
        hessian = curvature / self.scale - reduced.by_term(reduced.by_term(weighing**2).T)
        if reduced.scale is None:
            hessian -= np.outer(slope, slope) / reduced.df
        return reduced.by_term(np.diag(weighing)) + slope, hessian


def minimize(reduced: Reduced, start: Floats) -> tuple[Profile, bool]:
    """The best ratios of zero or more, and whether the search converged.

    It moves in log(ratio + c), with 1/c a term's mean information. That scale is nearly quadratic
    for large variances and still reaches zero.
    """
    shift = np.bincount(reduced.term) / reduced.by_term(np.diag(reduced.projected))
    here = Profile(reduced, start)
    if len(start) == 0:
        return here, True
    for _ in range(_MAX_STEPS):
        count_iteration()
        gradient, hessian = here.derivatives()
        size = here.ratios + shift
        gradient, hessian = (
            gradient * size,
            hessian * np.outer(size, size) + np.diag(gradient * size),
        )
        free = (here.ratios > 0) | (gradient < 0)
        # Away from the minimum the curvature can be negative; its size still gives a step downhill.
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        step = np.zeros(len(size))
        step[free] = -axes @ (gradient[free] @ axes / np.maximum(np.abs(curvatures), 1e-8))
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        while np.abs(step).max() > _SMALL_STEP:
            there = Profile(reduced, np.maximum(here.ratios + size * np.expm1(step), 0))
            if there.criterion <= here.criterion + _ROUNDING * (abs(here.criterion) + reduced.df):
                break
            step /= 2
        else:
            return here, bool(np.abs(gradient[free]).max(initial=0) < 1e-3)
        settled = np.abs(there.ratios - here.ratios) <= 100 * _SMALL_STEP * size
        here = there
        if settled.all():
            return here, True
    return here, False
