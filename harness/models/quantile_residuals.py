"""Randomized quantile residuals, which are standard normal where the model is right.

After Dunn and Smyth (1996): a count y gets the normal quantile of a point drawn uniformly from
F(y - 1) to F(y).
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from harness.arrays import Floats

_TINY = float(np.finfo(float).tiny)
# Above this, 1 - F has lost digits, and the upper tail is computed in its own right.
_FAR = 0.999

_Tail = Callable[..., Floats]


def normal(y: Floats, mu: Floats, variance: Floats | float) -> Floats:
    return (y - mu) / np.sqrt(variance)


def gamma(y: Floats, mu: Floats, dispersion: Floats | float) -> Floats:
    shape = 1 / dispersion
    x = y / (mu * dispersion)
    return from_tails(special.gammainc(shape, x), special.gammaincc(shape, x))


def from_tails(below: Floats, above: Floats) -> Floats:
    """The normal quantile of `below`, which is 1 - `above`."""
    return np.where(below > _FAR, -_quantile(above), _quantile(below))


def poisson(y: Floats, mu: Floats, uniform: Floats) -> Floats:
    return randomized(special.pdtr, special.pdtrc, uniform, y, mu)


def negative_binomial(y: Floats, mu: Floats, theta: float, uniform: Floats) -> Floats:
    return randomized(
        lambda k, mean: special.betainc(theta, k + 1, theta / (theta + mean)),
        lambda k, mean: special.betainc(k + 1, theta, mean / (theta + mean)),
        uniform,
        y,
        mu,
    )


def binomial(successes: Floats, trials: Floats, p: Floats, uniform: Floats) -> Floats:
    return randomized(
        lambda k, n, p: np.where(k < n, special.betainc(np.maximum(n - k, 1), k + 1, 1 - p), 1),
        lambda k, n, p: np.where(k < n, special.betainc(k + 1, np.maximum(n - k, 1), p), 0),
        uniform,
        successes,
        trials,
        p,
    )


def randomized(at_most: _Tail, above: _Tail, u: Floats, y: Floats, *parameters: Floats) -> Floats:
    """From the two tails of a count's distribution, which take a count and the `parameters`."""

    def between(tail: _Tail, before_zero: float, u: Floats, y: Floats, *given: Floats) -> Floats:
        previous = np.where(y > 0, tail(np.maximum(y - 1, 0), *given), before_zero)
        return (1 - u) * previous + u * tail(y, *given)

    below = between(at_most, 0, u, y, *parameters)
    residuals = _quantile(below)
    far = below > _FAR
    residuals[far] = -_quantile(between(above, 1, *(x[far] for x in (u, y, *parameters))))
    return residuals


def _quantile(p: Floats) -> Floats:
    """A probability too small for a double gives -37.5."""
    return special.ndtri(np.maximum(p, _TINY))
