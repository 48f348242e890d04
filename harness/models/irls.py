"""Iteratively reweighted least squares (Nelder and Wedderburn 1972), along R's path.

R stops when the deviance changes by less than `epsilon`, relatively. That is early enough to show
in printed digits, so the start, each step and the stopping rule are R's, and the covariance comes
from the weights of the last solve, one step behind the estimates.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.arrays import Flags, Floats, Integers
from harness.errors import FitError
from harness.formula.design import Design
from harness.models.algebra.least_squares import LeastSquares, Near, Solution
from harness.models.algebra.machine import threads_for
from harness.models.families import Family, weighted_sum
from harness.models.iterates import Iterate, Sets
from harness.models.observations import Observations
from harness.progress import count_iteration

_ADVICE = "Try a log or logit link, a simpler formula, or starting values through start."

Start = Floats | Iterate | None


@dataclass(frozen=True)
class Control:
    epsilon: float = 1e-8
    maxit: int = 25

    @property
    def alias_tolerance(self) -> float:
        return min(1e-7, self.epsilon / 1000)

    def has_converged(self, previous: Iterate, iterate: Iterate) -> Flags:
        change = np.abs(iterate.deviances - previous.deviances)
        return change / (np.abs(iterate.deviances) + 0.1) < self.epsilon


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that a fit needs but its family. The solver's matrix has a row for each cell."""

    solver: LeastSquares
    sets: Sets
    control: Control

    @classmethod
    def of(cls, design: Design, data: Observations, control: Control) -> "Problem":
        sets = Sets(data, design.cells, design.n_cells)
        return cls(LeastSquares(design.stored), sets, control)

    @property
    def data(self) -> Observations:
        return self.sets.data

    def with_columns(self, columns: Integers) -> "Problem":
        return replace(self, solver=LeastSquares(self.solver.stored[:, columns]))

    def intercept_only(self) -> "Problem":
        sets = Sets(self.data, np.zeros_like(self.sets.cells), 1)
        return Problem(LeastSquares(sparse.csr_array(np.ones((1, 1)))), sets, self.control)

    def iterate(self, family: Family, coefficients: Floats) -> Iterate:
        return self.sets.iterate(family, self.solver.stored @ coefficients)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where the iteration stopped. `previous`, `weights` and `solution` are its last step."""

    coefficients: Floats
    iterate: Iterate
    previous: Iterate
    solution: Solution
    iterations: int
    converged: bool
    at_boundary: bool

    @property
    def family(self) -> Family:
        return self.iterate.family

    @property
    def eta(self) -> Floats:
        return self.iterate.eta

    @property
    def mu(self) -> Floats:
        return self.iterate.mu

    @property
    def deviance(self) -> float:
        return self.iterate.deviance

    @property
    def weights(self) -> Floats:
        return self.previous.bare().working_weights()[0]

    @property
    def rank(self) -> int:
        return len(self.solution.kept)


def irls(problem: Problem, family: Family, start: Start = None) -> Estimate:
    """Fit from `start`, which is coefficients or a point, or else from the family's start."""
    with np.errstate(all="ignore"), threads_for(problem.solver.n_columns):
        if problem.solver.n_columns == 0:
            return _without_columns(problem, family)
        return _run_from(problem, family, start)


def _first_iterate(problem: Problem, family: Family, start: Start) -> Iterate:
    if start is None:
        return problem.sets.first_iterate(family)
    return start if isinstance(start, Iterate) else problem.iterate(family, start)


def _run_from(problem: Problem, family: Family, start: Start) -> Estimate:
    iterate = _first_iterate(problem, family, start)
    coefficients = None if isinstance(start, Iterate) else start
    was_split = problem.solver.is_split
    control = problem.control
    if not iterate.is_valid:
        raise FitError(f"The {family.link.name} link has no valid starting values here. {_ADVICE}")
    iteration = 0
    converged = False
    while not converged and iteration < control.maxit:
        iteration += 1
        count_iteration()
        if iteration > 1 and family.is_linear:
            previous = iterate.bare()  # R repeats the step, and arrives at the same place.
            converged = True
            break
        solution = _weighted_solve(problem, iterate, None if iteration == 1 else coefficients)
        if was_split and not problem.solver.is_split:
            # An ill-conditioned fit, such as a separated one, shows its rounding in the seventh
            # digit. It is all made by one route, so that it stays equal to stored results.
            return _run_from(replace(problem, solver=problem.solver.fresh()), family, start)
        previous = iterate = iterate.bare()
        coefficients, iterate, halved = _step(problem, family, coefficients, solution.coefficients)
        converged = bool(control.has_converged(previous, iterate).item())
    assert coefficients is not None
    return Estimate(coefficients, iterate, previous, solution, iteration, converged, halved)


def _weighted_solve(problem: Problem, iterate: Iterate, coefficients: Floats | None) -> Solution:
    """`coefficients` are those of the iterate, if it is an earlier step's."""
    weights, totals = iterate.sums
    if not (np.isfinite(totals).all() and weights.max() < np.inf):
        raise FitError(f"The iteration diverged, so that its weights are unusable. {_ADVICE}")
    near = None
    if coefficients is not None and iterate.predictor is not None:
        near = Near(coefficients, iterate.predictor)
    return problem.solver.solve(weights, totals, problem.control.alias_tolerance, near)


def _step(
    problem: Problem, family: Family, origin: Floats | None, target: Floats
) -> tuple[Floats, Iterate, bool]:
    """Go to `target`, halving the step while it leaves the family's range; say if it did."""
    for halvings in range(problem.control.maxit + 1):
        iterate = problem.iterate(family, target)
        if iterate.is_valid:
            return target, iterate, halvings > 0
        if origin is None:
            break
        target = (target + origin) / 2
    raise FitError(
        f"With the {family.link.name} link, the fitted means leave the range of the {family.name} "
        f"family, and no valid coefficients were found. {_ADVICE}"
    )


def _without_columns(problem: Problem, family: Family) -> Estimate:
    """The model that is only its offset. R reports no iterations for it."""
    nothing = np.empty(0)
    iterate = problem.iterate(family, nothing)
    if not iterate.is_admitted:
        raise FitError("Without any coefficient the means are invalid. Add an intercept.")
    solution = _weighted_solve(problem, iterate, None)
    return Estimate(nothing, iterate, iterate, solution, 0, True, False)


@np.errstate(all="ignore")
def constant_deviance(problem: Problem, family: Family, intercept: bool) -> float:
    """The deviance at the weighted mean or, without an intercept, at the offset."""
    data = problem.data
    if not intercept:
        return family.deviance(data, family.link.inverse(data.offset))
    mean = weighted_sum(data.weights, data.y) / data.weights.sum()
    # Where every response sits at one limit, 0 log 0 makes each term zero.
    return 0.0 if mean in family.limits else family.deviance(data, np.full_like(data.y, mean))
