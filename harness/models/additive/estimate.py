"""From the criterion to the estimates: by `gam`'s nested iteration, or by `bam`'s."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from harness.arrays import Floats
from harness.errors import FitError
from harness.models.additive.criteria import Criterion, Score
from harness.models.additive.derivatives import Derivatives
from harness.models.additive.pirls import Iterate, Problem
from harness.models.additive.saturated import SCALE, SHAPE, saturated
from harness.models.additive.search import FLAT, minimize, newton_step
from harness.models.families import Family, Gaussian
from harness.models.links import LINKS
from harness.models.observations import Observations
from harness.models.smooths.smooth import Smooth

_LINEAR = Gaussian(LINKS["identity"])
# The share of the penalized coefficients that a start leaves free.
_START_SHARE = 0.4
_MOST_STEPS = 200
_SETTLED = 1e-18


@dataclass(frozen=True, eq=False)
class Estimate:
    """`fit` is the model at the estimates. For `bam`, the `score` is that of its working model.

    `scale` is the one in the criterion, if that has any.
    """

    fit: Iterate
    score: Score
    scale: float | None
    iterations: int
    converged: bool


def by_outer_iteration(criterion: Criterion, smooths: Sequence[Smooth]) -> Estimate:
    """Each value of the criterion is that of a converged fit (Wood 2011)."""
    rows = _starting_rows(criterion.family, criterion.problem.data)
    weights = rows.second if criterion.is_extended and rows.second.min() >= 0 else rows.fisher
    optimum = minimize(criterion.at(_start(criterion, smooths, weights)))
    score = optimum.score
    return Estimate(score.fit, score, score.scale, optimum.iterations, optimum.converged)


def _starting_rows(family: Family, data: Observations) -> Derivatives:
    mu = family.start(data)
    return Derivatives(family, data, family.link.link(mu), mu)


def _start(criterion: Criterion, smooths: Sequence[Smooth], weights: Floats) -> Floats:
    """A criterion may have several minima, so the search starts where mgcv's does."""
    start = list(np.log(_balanced_lambdas(smooths, weights))[criterion.free])
    if criterion.shape:
        start.append(criterion.shape.start)
    if criterion.has_scale:
        data = criterion.problem.data
        mean = np.full(len(data.y), data.y.mean())
        spread = criterion.family.deviance(data, mean) / len(mean)
        if not spread > 0:
            raise FitError("The response is constant, so there is no scale to estimate.")
        start.append(math.log(spread / 10))
    return np.array(start)


def _balanced_lambdas(smooths: Sequence[Smooth], weights: Floats) -> Floats:
    """Each penalty at the size of its columns' X'WX, by their diagonals in mgcv's coordinates."""
    lambdas = []
    information = []
    penalty = []
    for smooth in smooths:
        from_mgcv = linalg.inv(smooth.to_mgcv)
        own = ((smooth.block.gram(weights) @ from_mgcv) * from_mgcv).sum(axis=0)
        total = np.zeros(smooth.width)
        for root in smooth.roots:
            diagonal = ((root @ from_mgcv[: smooth.n_penalized]) ** 2).sum(axis=0)
            acts = diagonal > 1e-12 * diagonal.max()
            lambdas.append((own[acts].mean() or 1) / diagonal[acts].mean())
            total += lambdas[-1] * diagonal * acts
        information += own[total * own > 0].tolist()
        penalty += total[total * own > 0].tolist()
    if not information:
        return np.array(lambdas)
    factors = 10.0 ** np.arange(20, -21, -1)
    shares = (1 / (1 + np.outer(factors, np.divide(penalty, information)))).mean(axis=1)
    return np.array(lambdas) * factors[np.argmax(shares >= _START_SHARE)]


@np.errstate(all="ignore")
def by_performance_iteration(criterion: Criterion, smooths: Sequence[Smooth]) -> Estimate:
    """Each step chooses the smoothing parameters of its own working linear model.

    That is the method of Wood, Goude and Shaw (2015). A shape, and with it a Tweedie's scale, is
    fitted to the current means by maximum likelihood.
    """
    criterion = replace(criterion, is_unweighted=True)
    if criterion.family.is_linear:
        return by_outer_iteration(criterion, smooths)
    problem = criterion.problem
    data = problem.data
    shape = criterion.shape
    spread = _Spread(shape.start if shape else 0, criterion.scale)
    rows = _starting_rows(criterion.family, data)
    last = None
    for iteration in range(1, _MOST_STEPS + 1):
        if last and criterion.is_extended:
            spread = _best_spread(criterion, rows.mu, spread)
            rows = replace(rows, family=shape.family(spread.t)) if shape else rows
        response = rows.eta - data.offset + (data.y - rows.mu) / rows.dmu_deta
        working = Problem(problem.matrix, Observations(response, rows.fisher, 0 * response))
        linear = replace(criterion, problem=working, family=_LINEAR, shape=None, scale=spread.scale)
        start = last.score.parameters if last else _start(linear, smooths, rows.fisher)
        # A Tweedie's scale is part of the first search only.
        start = start[: len(linear.free) + linear.has_scale]
        optimum = minimize(linear.at(start))
        score = optimum.score
        fit = Iterate(problem, rows.family, score.fit.penalty, score.fit.coefficients)
        change = float(rows.fisher @ (fit.rows.eta - rows.eta) ** 2)
        has_settled = change < _SETTLED * fit.deviance < np.inf
        last = Estimate(fit, score, score.scale, iteration, has_settled and optimum.converged)
        if has_settled:
            return last
        rows = _toward(fit.rows, rows)
    if last is None or not np.isfinite(last.fit.deviance):
        raise FitError("Its means leave their valid range. Use a log or a logit link.")
    return last


def _toward(goal: Derivatives, start: Derivatives) -> Derivatives:
    """As much of the way as keeps the means valid."""
    family = goal.family
    eta = goal.eta
    for _ in range(50):
        mu = family.link.inverse(eta)
        if family.link.admits(eta) and family.admits(mu) and np.isfinite(mu).all():
            return Derivatives(family, goal.data, eta, mu)
        eta = (eta + start.eta) / 2
    return start


@dataclass(frozen=True)
class _Spread:
    t: float
    scale: float | None


def _best_spread(criterion: Criterion, mu: Floats, start: _Spread) -> _Spread:
    """The shape and the scale by Newton's method, as far as they are unknown."""
    data = criterion.problem.data
    shape = criterion.shape
    limits = shape.limits if shape else (0, 0)

    def misfit(point: Floats) -> tuple[float, Floats, Floats]:
        """Minus the log-likelihood, with its gradient and Hessian."""
        t = point[SHAPE]
        scale = math.exp(point[SCALE])
        family = shape.family(t) if shape else criterion.family
        half = family.deviance(data, mu) / 2
        first, second = shape.deviance_slopes(t, data, mu) if shape else (0, 0)
        top = saturated(family, data, scale, shape, t)
        gradient = np.array([first, -half]) / scale - top.gradient
        hessian = np.array([[second, -first], [-first, half]]) / scale - top.hessian
        return half / scale - top.value, gradient, hessian

    scale = start.scale or criterion.family.deviance(data, mu) / len(mu)
    point = np.array([start.t, math.log(scale)])
    value, gradient, hessian = misfit(point)
    for _ in range(_MOST_STEPS):
        is_open = point[SHAPE] < limits[1] if gradient[SHAPE] < 0 else point[SHAPE] > limits[0]
        moving = np.array([is_open and abs(gradient[SHAPE]) > FLAT, criterion.scale is None])
        step = newton_step(gradient, hessian, moving)
        if -gradient @ step < FLAT:
            point += step
            break
        while not (found := misfit(point + step))[0] < value + 1e-12 * abs(value):
            step /= 2
        point += step
        value, gradient, hessian = found
    return _Spread(float(np.clip(point[SHAPE], *limits)), math.exp(point[SCALE]))
