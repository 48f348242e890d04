"""Iteratively reweighted least squares, along R's path.

R stops when the deviance changes by less than `epsilon`, relatively. That is early enough to show
in printed digits, so the start, each step and the stopping rule are R's, and the covariance comes
from the weights of the last solve, one step behind the estimates.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.errors import FitError
from harness.formula.values import Floats, Integers, group_sums
from harness.models.families import Family, Observations, weighted_sum
from harness.models.least_squares import LeastSquares, Solution

_ADVICE = "Try a log or logit link, a simpler formula, or starting values through start."


@dataclass(frozen=True)
class Control:
    epsilon: float = 1e-8
    maxit: int = 25

    @property
    def alias_tolerance(self) -> float:
        return min(1e-7, self.epsilon / 1000)


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that a fit needs but its family. Row i of the design is cell `cells[i]`."""

    solver: LeastSquares
    cells: Integers
    data: Observations
    control: Control

    def with_columns(self, columns: Integers) -> "Problem":
        return replace(self, solver=LeastSquares(self.solver.matrix[:, columns]))

    def intercept_only(self) -> "Problem":
        solver = LeastSquares(sparse.csr_array(np.ones((1, 1))))
        return replace(self, solver=solver, cells=np.zeros_like(self.cells))

    def linear_predictor(self, coefficients: Floats) -> Floats:
        return (self.solver.matrix @ coefficients)[self.cells] + self.data.offset

    def cell_sums(self, values: Floats) -> Floats:
        n_cells = self.solver.matrix.shape[0]
        return (
            values.sum(keepdims=True) if n_cells == 1 else group_sums(self.cells, values, n_cells)
        )


@dataclass(frozen=True, eq=False)
class Point:
    """One place on the path. The start has means but no coefficients."""

    coefficients: Floats | None
    eta: Floats
    mu: Floats
    deviance: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where the iteration stopped. `previous_eta`, `weights` and `solution` are its last step."""

    family: Family
    coefficients: Floats
    eta: Floats
    mu: Floats
    deviance: float
    previous_eta: Floats
    weights: Floats
    solution: Solution
    iterations: int
    converged: bool
    at_boundary: bool

    @property
    def rank(self) -> int:
        return len(self.solution.kept)


@np.errstate(all="ignore")
def irls(
    problem: Problem, family: Family, eta: Floats | None = None, start: Floats | None = None
) -> Estimate:
    """Fit from the linear predictor `eta`, or the coefficients `start`, or the family's start."""
    data, control = problem.data, problem.control
    if problem.solver.matrix.shape[1] == 0:
        return _without_columns(problem, family)
    if eta is None:
        eta = (
            family.link.link(family.start(data))
            if start is None
            else problem.linear_predictor(start)
        )
    point = _point(problem, family, start, eta)
    if not _is_valid(family, point):
        raise FitError(f"The {family.link.name} link has no valid starting values here. {_ADVICE}")
    iteration, converged = 0, False
    while not converged and iteration < control.maxit:
        iteration, previous = iteration + 1, point
        weights, solution = _weighted_solve(problem, family, previous)
        point, at_boundary = _step(problem, family, previous, solution.coefficients)
        change = abs(point.deviance - previous.deviance) / (abs(point.deviance) + 0.1)
        converged = change < control.epsilon
    assert point.coefficients is not None
    return Estimate(
        family=family,
        coefficients=point.coefficients,
        eta=point.eta,
        mu=point.mu,
        deviance=point.deviance,
        previous_eta=previous.eta,
        weights=weights,
        solution=solution,
        iterations=iteration,
        converged=converged,
        at_boundary=at_boundary,
    )


def _point(problem: Problem, family: Family, coefficients: Floats | None, eta: Floats) -> Point:
    mu = family.link.inverse(eta)
    return Point(coefficients, eta, mu, family.deviance(problem.data, mu))


def _is_valid(family: Family, point: Point) -> bool:
    return np.isfinite(point.deviance) and family.link.admits(point.eta) and family.admits(point.mu)


def _weighted_solve(problem: Problem, family: Family, point: Point) -> tuple[Floats, Solution]:
    """Regress z = eta - offset + (y - mu) / slope with weights w = prior * slope² / V(mu)."""
    data, slope = problem.data, family.link.slope(point.eta, point.mu)
    gain = data.weights * slope / family.variance(point.mu)
    weights = gain * slope
    cell_weights = problem.cell_sums(weights)
    totals = problem.cell_sums(weights * (point.eta - data.offset) + gain * (data.y - point.mu))
    if not (np.isfinite(totals).all() and 0 <= weights.min() <= cell_weights.max() < np.inf):
        raise FitError(f"The iteration diverged, so that its weights are unusable. {_ADVICE}")
    return weights, problem.solver.solve(cell_weights, totals, problem.control.alias_tolerance)


def _step(problem: Problem, family: Family, previous: Point, target: Floats) -> tuple[Point, bool]:
    """Go to `target`, halving the step while it leaves the family's range; say if it did."""
    for halvings in range(problem.control.maxit + 1):
        point = _point(problem, family, target, problem.linear_predictor(target))
        if _is_valid(family, point):
            return point, halvings > 0
        if previous.coefficients is None:
            break
        target = (target + previous.coefficients) / 2
    raise FitError(
        f"With the {family.link.name} link, the fitted means leave the range of the {family.name} "
        f"family, and no valid coefficients were found. {_ADVICE}"
    )


def _without_columns(problem: Problem, family: Family) -> Estimate:
    """The model that is only its offset. R reports no iterations for it."""
    nothing = np.empty(0)
    point = _point(problem, family, nothing, problem.data.offset)
    if not (family.link.admits(point.eta) and family.admits(point.mu)):
        raise FitError("Without any coefficient the means are invalid. Add an intercept.")
    weights, solution = _weighted_solve(problem, family, point)
    return Estimate(
        family,
        nothing,
        point.eta,
        point.mu,
        point.deviance,
        point.eta,
        weights,
        solution,
        0,
        True,
        False,
    )


@np.errstate(all="ignore")
def constant_deviance(problem: Problem, family: Family, intercept: bool) -> float:
    """The deviance at the weighted mean or, without an intercept, at the offset."""
    data = problem.data
    if not intercept:
        return family.deviance(data, family.link.inverse(data.offset))
    mean = weighted_sum(data.weights, data.y) / data.weights.sum()
    # Where every response sits at one limit, 0 log 0 makes each term zero.
    return 0.0 if mean in family.limits else family.deviance(data, np.full_like(data.y, mean))
