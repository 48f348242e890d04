"""The maximum of a two-part likelihood, by Newton's method with the exact Hessian.

Where the Hessian is not negative definite, the sizes of its eigenvalues are used (Nocedal and
Wright 2006, section 3.4). The start is pscl's, so that both tend to find the same maximum.

The maximum often lies at infinity, as when there are no excess zeros. The search then stops once
nothing is left to gain, and the directions that lead on are called open.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from harness.arrays import Flags, Floats
from harness.errors import FitError
from harness.models.algebra.least_squares import LeastSquares
from harness.models.algebra.machine import threads_for
from harness.models.families import Binomial, Family, Poisson
from harness.models.irls import Control, irls
from harness.models.irls import Problem as GlmProblem
from harness.models.iterates import Sets
from harness.models.links import LINKS
from harness.models.observations import Observations
from harness.models.two_part.likelihood import COUNT, ZERO
from harness.models.two_part.problem import Iterate, Problem
from harness.progress import count_iteration

_MOST_STEPS = 300
_MOST_HALVINGS = 40
# As shares of the log-likelihood: the gain at which to stop, and its own rounding error.
_LAST_GAIN = 1e-12
_ROUNDING = 1e-14
# As a share of the largest eigenvalue, the smallest that is more than rounding error.
_SMALLEST_EIGENVALUE = 1e-15
# One step moves a linear predictor by at most this, and half its size.
_LONGEST_STEP = 2.0
# A direction is open if it gives some linear predictor a standard error above this.
_OPEN_ERROR = 300.0
# A predictor takes part in the open directions if a unit step along them moves it this far.
_INVOLVED = 1e-4
# A start needs few steps, and more would carry a separated level further than need be.
_START = Control(epsilon=1e-4, maxit=5)


@dataclass(frozen=True, eq=False)
class Maximum:
    problem: Problem
    iterate: Iterate
    iterations: int
    converged: bool

    @cached_property
    def coefficients(self) -> list[Floats]:
        """The kept ones of each part, and then any log θ."""
        return self.problem.split(self.problem.to_coefficients @ self.iterate.coordinates)

    @property
    def log_theta(self) -> float:
        return float(self.coefficients[-1][0]) if self.problem.distribution.estimates_theta else 0.0

    def covariance_root(self, with_open: bool) -> Floats:
        """Without the open directions, what has run to its limit is taken as known."""
        root = self._root if with_open else self._root[:, ~self._is_open]
        return self.problem.to_coefficients @ root

    @cached_property
    def at_limit(self) -> list[Flags]:
        """For each part, and then any log θ: the cells in which it runs to infinity."""
        directions = self._root[:, self._is_open]
        moves = self.problem.predictors(directions / np.linalg.norm(directions, axis=0))
        return [
            (np.linalg.norm(move, axis=1) > _INVOLVED) & (basis.row_space.weights > 0)
            for move, basis in zip(moves, self.problem.bases, strict=True)
        ]

    @cached_property
    def _root(self) -> Floats:
        """Of the inverse information, with a column for each eigenvector."""
        sizes, vectors = _eigen(self.iterate.information)
        return vectors / np.sqrt(sizes)

    @cached_property
    def _is_open(self) -> Flags:
        # Columns are orthonormal, so no one row's predictor moves by more than this bound.
        weights = self.problem.rows.weights
        bounds = np.linalg.norm(self._root, axis=0) * np.sqrt(weights.sum() / weights.min())
        is_open = bounds > _OPEN_ERROR
        moves = zip(
            self.problem.predictors(self._root[:, is_open]), self.problem.bases, strict=True
        )
        errors = [np.abs(move[basis.row_space.weights > 0]).max(axis=0) for move, basis in moves]
        is_open[is_open] = np.max(errors, axis=0) > _OPEN_ERROR
        return is_open


def maximize(problem: Problem) -> Maximum:
    with threads_for(sum(len(basis.kept) for basis in problem.bases)):
        here = problem.at(_start(problem))
        if not _is_finite(here):
            raise FitError("The likelihood cannot be computed at the start. Check the offsets.")
        for iteration in range(1, _MOST_STEPS + 1):
            count_iteration()
            sizes, vectors = _eigen(here.information)
            step = vectors @ (here.score @ vectors / sizes)
            is_last = here.score @ step < _LAST_GAIN * (abs(here.log_likelihood) + 1)
            following = _uphill(problem, here, step)
            if is_last or following is None:
                return Maximum(problem, following or here, iteration, bool(is_last))
            here = following
    return Maximum(problem, here, _MOST_STEPS, converged=False)


def _eigen(information: Floats) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(information)
    sizes = np.abs(values)
    return np.maximum(sizes, _SMALLEST_EIGENVALUE * sizes.max()), vectors


def _uphill(problem: Problem, here: Iterate, step: Floats) -> Iterate | None:
    """The step, shortened until the likelihood does not fall; None if it always does."""
    pairs = zip(problem.predictors(here.coordinates), problem.predictors(step), strict=True)
    excess = max((np.abs(move) / (_LONGEST_STEP + np.abs(eta) / 2)).max() for eta, move in pairs)
    step = step / max(excess, 1)
    least = here.log_likelihood - _ROUNDING * (abs(here.log_likelihood) + 1)
    for _ in range(_MOST_HALVINGS):
        following = problem.at(here.coordinates + step)
        if _is_finite(following) and following.log_likelihood >= least:
            return following
        step = step / 2
    return None


def _is_finite(iterate: Iterate) -> bool:
    return bool(np.isfinite(iterate.log_likelihood) and np.isfinite(iterate.information).all())


def _start(problem: Problem) -> Floats:
    """A Poisson model of the counts, a binomial one of their zeros, and θ = 1."""
    distribution = problem.distribution
    y = problem.rows.y
    events = y > 0 if distribution.is_hurdle else y == 0
    count = _glm(problem, COUNT, y, Poisson(LINKS["log"]))
    zero = _glm(problem, ZERO, events.astype(float), Binomial(LINKS[distribution.link]))
    log_theta = [0.0] if distribution.estimates_theta else []
    return np.concatenate([count, zero, log_theta])


def _glm(problem: Problem, part: int, response: Floats, family: Family) -> Floats:
    rows = problem.rows
    basis = problem.bases[part]
    data = Observations(response, rows.weights, rows.offsets[part], np.ones(len(response)))
    sets = Sets(data, rows.cells, basis.matrix.shape[0])
    estimate = irls(GlmProblem(LeastSquares(basis.matrix), sets, _START), family)
    return linalg.solve_triangular(basis.transform, estimate.coefficients)
