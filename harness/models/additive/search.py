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
_LONG_GAIN = 1e-3
_MOST_SURPRISE = 0.8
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
        gain = -float(gradient @ step)
        # Where rounding outweighs the gradient, the gain stops falling.
        is_returning = (hessian.diagonal() < 0) & (np.abs(step) > 0.5)
        if gain < _NO_GAIN or (last_gain <= gain < FLAT and not is_returning.any()):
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
    """Toward a limit the criterion is c + a exp(-|ρ|), on which Newton's steps are 1 for ever.

    If a is negative, they lead back from the limit, and as slowly.
    """
    slopes = np.abs(gradient)
    is_running = (
        (np.abs(slopes / np.abs(curvatures) - 1) < 0.1) & (np.abs(step) > 0.5) & (slopes < 0.05)
    )
    if np.abs(step[~is_running]).max(initial=0) > _SETTLED:
        return step
    leaps = np.log(np.where(curvatures > 0, 2 * slopes / FLAT, 1e-4 / slopes))
    leaps = leaps.clip(1, _LONGEST_LEAP)
    return np.where(is_running, np.sign(step) * leaps, step)


def _halved(here: Score, step: Floats, gain: float) -> Score | None:
    """The first of ever shorter steps to lead downhill, as far as rounding lets that be seen.

    A long step could cross into another valley, so it must also gain roughly what it promised. That
    keeps the search in the valley that mgcv's usually finds.
    """
    gradient, hessian = here.slopes
    slack = _HIDDEN_GAIN * here.unit + 1e-13 * abs(here.value) if gain < 100 * _HIDDEN_GAIN else 0
    is_long = gain > _LONG_GAIN
    is_indefinite = is_long and linalg.eigvalsh(hessian)[0] < -1e-6 * here.unit
    for halvings in range(int(is_indefinite), _MOST_HALVINGS):
        shorter = step / 2**halvings
        try:
            there = here.moved(shorter)
            change = there.value - here.value
        except (FitError, linalg.LinAlgError):
            continue
        promised = gradient @ shorter + shorter @ hessian @ shorter / 2
        is_as_promised = abs(change - promised) < _MOST_SURPRISE * max(abs(change), abs(promised))
        if change < slack and (is_as_promised or not is_long or halvings > 3):
            return there
    return None
