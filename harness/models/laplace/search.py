"""The maximum of the approximate likelihood, and its Hessian.

Quasi-Newton steps (Nocedal and Wright 2006, chapter 6) start from a cheap Hessian. The last steps
and the standard errors have the whole one, by differences of the exact gradient.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from harness.arrays import Floats, Integers
from harness.errors import FitError
from harness.models.laplace.jets import CONDITIONAL
from harness.models.laplace.laplace import Laplace
from harness.progress import count_iteration, each_of

_MOST_STEPS = 300
_MOST_ROUNDS = 8
_MOST_HALVINGS = 25
_STEPS_BETWEEN_HESSIANS = 12
_LONGEST_STEP = 2.0
# Twice the gain in log-likelihood that a step promises.
_NO_GAIN = 1e-12
_HIDDEN_GAIN = 1e-8
# A curvature below this leaves a direction open: its standard error is over 300.
OPEN = 1e-5
_FLATTEST = 1e-10
_FEW_ROWS = 5000
# A standard deviation below this is 0, in its own units.
_NO_DEVIATION = 1e-5


@dataclass(frozen=True, eq=False)
class Curvature:
    """The Hessian, and how the effects move with each parameter."""

    hessian: Floats
    effect_slopes: Floats

    @cached_property
    def axes(self) -> tuple[Floats, Floats]:
        return linalg.eigh(self.hessian) if len(self.hessian) else (np.zeros(0), self.hessian)

    def covariance_root(self, with_open: bool) -> Floats:
        """Without its open directions, it is the covariance of what the data determine."""
        sizes, directions = self.axes
        used = (sizes > OPEN) | with_open
        return directions[:, used] / np.sqrt(np.maximum(np.abs(sizes[used]), _FLATTEST))


@dataclass(frozen=True, eq=False)
class Maximum:
    at: Laplace
    curvature: Curvature
    iterations: int
    converged: bool


@np.errstate(all="ignore")
def maximize(start: Laplace) -> Maximum:
    here = start
    hessian = None
    iterations = 0
    for _ in range(_MOST_ROUNDS):
        here, n_steps, _ = descend(here, hessian)
        iterations += n_steps
        here = _with_exact_zeros(here)
        curvature = _curvature(here, np.arange(len(here.parameters)))
        hessian = curvature.hessian
        if not np.isfinite(hessian).all():
            raise FitError("Its likelihood has no finite curvature at the maximum. Simplify it.")
        if (lower := _off_a_saddle(here, curvature)) is not None:
            here = lower
            hessian = None
        elif -here.gradient @ _newton_step(here.gradient, hessian) < _HIDDEN_GAIN:
            here, n_steps, _ = descend(here, hessian, 1e-3 * _NO_GAIN)
            return Maximum(_with_exact_zeros(here), curvature, iterations + n_steps, True)
    return Maximum(here, curvature, iterations, False)


@np.errstate(all="ignore")
def descend(
    here: Laplace, hessian: Floats | None, enough: float = _NO_GAIN
) -> tuple[Laplace, int, bool]:
    """BFGS, with a new cheap Hessian now and then. Also its steps, and whether they sufficed."""
    age = 0
    last_gain = np.inf
    for n_steps in range(_MOST_STEPS if len(here.parameters) else 0):
        count_iteration()
        if hessian is None or age >= _STEPS_BETWEEN_HESSIANS:
            hessian = _rough_hessian(here)
            age = 0
        if age == 0:
            hessian = _made_positive(hessian)
        step = _newton_step(here.gradient, hessian)
        gain = -float(here.gradient @ step)
        if gain < enough or last_gain <= gain < 10 * _NO_GAIN:
            return here, n_steps, True
        last_gain = gain
        there = _halved(here, step, gain)
        if there is None and age == 0:
            return here, n_steps, gain < _HIDDEN_GAIN
        if there is None:
            age = _STEPS_BETWEEN_HESSIANS
            continue
        hessian = _updated(
            hessian, there.parameters - here.parameters, there.gradient - here.gradient
        )
        here = there
        age += 1
    return (here, _MOST_STEPS, False) if len(here.parameters) else (here, 0, True)


def _made_positive(hessian: Floats) -> Floats:
    if not np.isfinite(hessian).all():
        raise FitError("Its likelihood has no finite curvature. Simplify the model.")
    sizes, directions = linalg.eigh(hessian)
    return directions * np.maximum(np.abs(sizes), _FLATTEST) @ directions.T


def _newton_step(gradient: Floats, hessian: Floats) -> Floats:
    if not len(gradient):
        return gradient
    sizes, directions = linalg.eigh(hessian)
    along = -(gradient @ directions) / np.maximum(np.abs(sizes), _FLATTEST)
    return directions @ along.clip(-_LONGEST_STEP, _LONGEST_STEP)


def _updated(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """With Powell's damping, which keeps it positive."""
    expected = hessian @ step
    if step @ change < 0.2 * (step @ expected):
        share = 0.8 * (step @ expected) / (step @ expected - step @ change)
        change = share * change + (1 - share) * expected
    if not step @ change > 0:
        return hessian
    return (
        hessian
        + np.outer(change, change) / (step @ change)
        - np.outer(expected, expected) / (step @ expected)
    )


def _halved(here: Laplace, step: Floats, gain: float) -> Laplace | None:
    slack = 1e-9 + 1e-13 * abs(here.value) if gain < 100 * _HIDDEN_GAIN else 0
    for halvings in range(_MOST_HALVINGS):
        try:
            there = here.moved(step / 2**halvings)
            if there.value < here.value + slack and np.isfinite(there.gradient).all():
                return there
        except FitError:
            continue
    return None


def _rough_hessian(here: Laplace) -> Floats:
    """The conditional coefficients are many, and their block has a formula. The others are few."""
    n = len(here.parameters)
    conditional = here.problem.searched.get(CONDITIONAL, slice(0))
    others = np.delete(np.arange(n), conditional)
    hessian = _curvature(here, others, is_rough=True).hessian
    if len(others) < n:
        hessian[conditional, conditional] = here.rough_information()
    return hessian


def _curvature(here: Laplace, columns: Integers, is_rough: bool = False) -> Curvature:
    """Some rows and columns of the Hessian. Central differences are for small, skewed problems."""
    n = len(here.parameters)
    is_central = len(here.problem.data.y) < _FEW_ROWS and not is_rough
    size = 1e-5 if is_central else 3e-7
    integrated = slice(here.problem.n_effects, None)
    hessian = np.zeros((n, n))
    slopes = np.zeros((here.problem.n_integrated, n))
    for k in each_of(columns, "Curvature of the likelihood", "parameters"):
        step = size * np.eye(1, n, k)[0]
        above = here.nudged(step)
        below = here.nudged(-step) if is_central else here
        width = size * (1 + is_central)
        hessian[:, k] = (above.gradient - below.gradient) / width
        slopes[:, k] = (above.mode.effects - below.mode.effects)[integrated] / width
    is_known = np.isin(np.arange(n), columns)
    return Curvature((hessian + hessian.T) / (1 + np.outer(is_known, is_known)), slopes)


def _with_exact_zeros(here: Laplace) -> Laplace:
    problem = here.problem
    step = np.zeros(len(here.parameters))
    for term, own in zip(problem.effects, problem.covariances, strict=True):
        places = own.start + term.deviations
        step[places] = -here.parameters[places] * (np.abs(here.parameters[places]) < _NO_DEVIATION)
    return here.moved(step) if step.any() else here


def _off_a_saddle(here: Laplace, curvature: Curvature) -> Laplace | None:
    """A variance of zero always has no slope, even where a larger one is better."""
    sizes, directions = curvature.axes
    if not len(sizes) or sizes[0] > -10 * OPEN:
        return None
    found = (_halved(here, sign * directions[:, 0] / 2, np.inf) for sign in (1, -1))
    return next(
        (there for there in found if there and there.value < here.value - _HIDDEN_GAIN), None
    )
