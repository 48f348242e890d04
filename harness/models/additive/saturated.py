"""The log-likelihood of the saturated model, which turns a deviance into a likelihood.

It depends on the scale φ, and on any shape t. A quasi family has the extended quasi-likelihood of
Nelder and Pregibon (1987).
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from harness.arrays import Floats
from harness.models import compound_poisson
from harness.models.additive.shapes import Power, Shape
from harness.models.families import Binomial, Family, NegativeBinomial, weighted_sum
from harness.models.observations import Observations
from harness.models.tweedie import Tweedie

SHAPE = 0
SCALE = 1
_POWER_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Saturated:
    """The derivatives are by t and by log φ."""

    value: float
    gradient: Floats = field(default_factory=lambda: np.zeros(2))
    hessian: Floats = field(default_factory=lambda: np.zeros((2, 2)))

    @classmethod
    def of_one(cls, parameter: int, value: float, slope: float, curvature: float) -> "Saturated":
        found = cls(value)
        found.gradient[parameter] = slope
        found.hessian[parameter, parameter] = curvature
        return found


def saturated(
    family: Family, data: Observations, scale: float, shape: Shape | None = None, t: float = 0
) -> Saturated:
    if isinstance(family, NegativeBinomial):
        return _negative_binomial(family.theta, data)
    if isinstance(family, Binomial) and family.fixed_dispersion:
        return Saturated(family.log_likelihood(data, data.y, 0))
    if family.r_name == "poisson":
        counts, totals = data.tally
        densities = special.xlogy(counts, counts) - counts - special.gammaln(counts + 1)
        return Saturated(weighted_sum(totals, densities))
    used = data.weights > 0
    y = data.y[used]
    weights = data.weights[used]
    if isinstance(family, Tweedie):
        positive = Observations(y[y > 0], weights[y > 0], np.zeros(np.count_nonzero(y)))
        if isinstance(shape, Power):
            return _with_power(positive, shape, t, scale)
        at = _tweedie(positive, family.power, scale)
        return Saturated.of_one(SCALE, at.log_likelihood, at.by_log_dispersion, at.curvature)
    if family.r_name == "Gamma":
        return _gamma(y, weights, scale)
    value = (np.log(weights).sum() - len(y) * math.log(scale)) / 2
    if not family.r_name.startswith("quasi"):
        value -= np.log(2 * np.pi * family.variance(y)).sum() / 2
    return Saturated.of_one(SCALE, value, -len(y) / 2, 0)


def _gamma(y: Floats, weights: Floats, scale: float) -> Saturated:
    distinct, repeats = np.unique(weights, return_counts=True)
    k = distinct / scale
    value = repeats @ (k * np.log(k) - k - special.gammaln(k)) - np.log(y).sum()
    slopes = k * (special.digamma(k) - np.log(k))
    curvatures = k - k**2 * special.polygamma(1, k) - slopes
    return Saturated.of_one(SCALE, value, repeats @ slopes, repeats @ curvatures)


def _negative_binomial(theta: float, data: Observations) -> Saturated:
    y, totals = data.tally
    # Of Σ log Γ(y + θ) / (Γ(θ) θ^y), with its derivatives by θ.
    if (exceeding := data.exceeding) is not None:
        below = np.arange(len(exceeding))
        rising = weighted_sum(exceeding, np.log1p(below / theta))
        slope = weighted_sum(exceeding, 1 / (theta + below))
        curvature = -weighted_sum(exceeding, 1 / (theta + below) ** 2)
    else:
        gammas = special.gammaln(y + theta) - special.gammaln(theta)
        rising = weighted_sum(totals, gammas - y * math.log(theta))
        slope = weighted_sum(totals, special.digamma(y + theta) - special.digamma(theta))
        trigammas = special.polygamma(1, y + theta) - special.polygamma(1, theta)
        curvature = weighted_sum(totals, trigammas)
    rest = special.xlogy(y, y) - special.gammaln(y + 1) - (y + theta) * np.log1p(y / theta)
    first = theta * (slope - weighted_sum(totals, np.log1p(y / theta)))
    second = first + theta**2 * curvature + theta * weighted_sum(totals, y / (y + theta))
    return Saturated.of_one(SHAPE, rising + weighted_sum(totals, rest), first, second)


def _tweedie(positive: Observations, power: float, scale: float) -> compound_poisson.Evaluation:
    """As in mgcv, a weight multiplies the log density, and does not divide the scale."""
    unweighted = replace(positive, weights=np.ones(len(positive.y)))
    return compound_poisson.Sample(unweighted, positive.y, power, positive.weights).at(scale)


def _with_power(positive: Observations, shape: Power, t: float, scale: float) -> Saturated:
    """The second derivatives by the power are central differences of the first."""
    powers = shape.power(t) + np.array([0, _POWER_STEP, -_POWER_STEP])
    here, above, below = (_tweedie(positive, power, scale) for power in powers)
    slope, curvature = shape.power_slopes(t)
    by_power_twice = (above.by_power - below.by_power) / (2 * _POWER_STEP)
    mixed = slope * (above.by_log_dispersion - below.by_log_dispersion) / (2 * _POWER_STEP)
    by_t_twice = by_power_twice * slope**2 + here.by_power * curvature
    return Saturated(
        here.log_likelihood,
        np.array([here.by_power * slope, here.by_log_dispersion]),
        np.array([[by_t_twice, mixed], [mixed, here.curvature]]),
    )
