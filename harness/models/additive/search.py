"""Newton's method on the criterion, with its Hessian made positive definite (Wood 2011, 3.2).

A smoothing parameter whose best value is infinite is followed until the criterion is flat.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from harness.arrays import Flags, Floats
from harness.errors import FitError
from harness.models.additive.criteria import Score

_MOST_STEPS = 200
_MOST_HALVINGS = 25
_LONGEST_STEP = 5.0
_LONGEST_LEAP = 15.0
# In units of log-likelihood: a slope and a curvature that are nothing, and a gain that is nothing.
FLAT = 1e-9
_NO_GAIN = 1e-15
_HIDDEN_GAIN = 1e-7
# The other parameters have nearly settled, if none is to move by more than this.
_SETTLED = 0.05


@dataclass(frozen=True, eq=False)
class Optimum:
    score: Score
    iterations: int
    converged: bool


@np.errstate(all="ignore")
def minimize(start: Score) -> Optimum:
    lowest, highest = start.criterion.limits(start.parameters)
    here = start
    last_gain = np.inf
    for iteration in range(_MOST_STEPS if len(start.parameters) else 0):
        gradient, hessian = (slope / here.unit for slope in here.slopes)
        if not np.isfinite(hessian).all():
            return Optimum(here, iteration, False)
        is_blocked = np.where(gradient < 0, here.parameters >= highest, here.parameters <= lowest)
        is_flat = (np.abs(gradient) < FLAT) & (np.abs(hessian.diagonal() - FLAT) < 1.01 * FLAT)
        step = newton_step(gradient, hessian, ~(is_blocked | is_flat))
        gain = -gradient @ step
        # Where rounding outweighs the gradient, the gain stops falling.
        if gain < _NO_GAIN or last_gain <= gain < FLAT:
            return Optimum(here, iteration, True)
        last_gain = gain
        step = _with_leaps(step, gradient, hessian.diagonal())
        step = (here.parameters + step).clip(lowest, highest) - here.parameters
        there = _halved(here, step, gain)
        if there is None:
            return Optimum(here, iteration, gain < 100 * _HIDDEN_GAIN)
        here = there
    return Optimum(here, 0 if here is start else _MOST_STEPS, here is start)


def newton_step(gradient: Floats, hessian: Floats, moving: Flags) -> Floats:
    """A negative curvature counts by its size."""
    step = np.zeros(len(gradient))
    if moving.any():
        curvatures, directions = linalg.eigh(hessian[np.ix_(moving, moving)])
        sizes = np.maximum(np.abs(curvatures), FLAT / 100)
        step[moving] = -directions @ (gradient[moving] @ directions / sizes)
    return step / max(1, np.abs(step).max() / _LONGEST_STEP)


def _with_leaps(step: Floats, gradient: Floats, curvatures: Floats) -> Floats:
    """Toward a limit the criterion is c + a exp(-|ρ|), on which Newton's steps are 1 for ever."""
    slopes = np.abs(gradient)
    is_running = (np.abs(slopes / curvatures - 1) < 0.1) & (np.abs(step) > 0.5) & (slopes < 0.05)
    if np.abs(step[~is_running]).max(initial=0) > _SETTLED:
        return step
    leaps = np.log(2 * slopes / FLAT).clip(1, _LONGEST_LEAP)
    return np.where(is_running, np.sign(step) * leaps, step)


def _halved(here: Score, step: Floats, gain: float) -> Score | None:
    """The first of ever shorter steps to lead downhill, as far as rounding lets that be seen."""
    slack = _HIDDEN_GAIN * here.unit + 1e-13 * abs(here.value) if gain < 100 * _HIDDEN_GAIN else 0
    for halvings in range(_MOST_HALVINGS):
        try:
            there = here.moved(step / 2**halvings)
            if there.value < here.value + slack:
                return there
        except (FitError, linalg.LinAlgError):
            continue
    return None
