"""A family's parameter that is estimated with the smoothing parameters (Wood and others 2016).

It is theta in `nb()` and the power in `tw()`. The search sees it as a number t without limits.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from harness.arrays import ByRow, Floats
from harness.models.additive.derivatives import Derivatives
from harness.models.families import Family, NegativeBinomial, weighted_sum
from harness.models.links import Link
from harness.models.observations import Observations
from harness.models.tweedie import Tweedie

# Beyond this theta, the counts are Poisson to the digits that the likelihood keeps.
LARGEST_THETA = 1e8


@dataclass(frozen=True, eq=False)
class VarianceSlopes:
    """The derivatives of log V(μ), by t and by the linear predictor, as their names list them."""

    t: ByRow
    t_eta: ByRow
    t_eta_eta: ByRow
    t_t: ByRow
    t_t_eta: ByRow


@dataclass(frozen=True)
class Shape(ABC):
    link: Link
    start: float

    @property
    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """Of t."""

    @abstractmethod
    def family(self, t: float) -> Family: ...

    @abstractmethod
    def deviance_slopes(self, t: float, data: Observations, mu: Floats) -> tuple[float, float]:
        """The first two derivatives of half the deviance, by t."""

    @abstractmethod
    def variance_slopes(self, t: float, rows: Derivatives) -> VarianceSlopes: ...


class Theta(Shape):
    """t is log θ."""

    @property
    def limits(self) -> tuple[float, float]:
        return -math.log(LARGEST_THETA), math.log(LARGEST_THETA)

    def family(self, t: float) -> Family:
        return NegativeBinomial(self.link, math.exp(t))

    def deviance_slopes(self, t: float, data: Observations, mu: Floats) -> tuple[float, float]:
        theta = math.exp(t)
        excess = (data.y - mu) / (mu + theta)
        first = theta * weighted_sum(data.weights, excess - np.log1p(excess))
        return first, first - theta**2 * weighted_sum(data.weights, excess**2 / (data.y + theta))

    def variance_slopes(self, t: float, rows: Derivatives) -> VarianceSlopes:
        theta = math.exp(t)
        share = rows.mu / (rows.mu + theta)
        ratio = rows.ratio(theta)
        share_slope = (1 - share) * ratio
        return VarianceSlopes(
            t=-share,
            t_eta=-share_slope,
            t_eta_eta=(1 - share) * (ratio**2 - rows.ratio_slope(ratio)),
            t_t=share * (1 - share),
            t_t_eta=(1 - 2 * share) * share_slope,
        )


@dataclass(frozen=True)
class Power(Shape):
    """The power is a logistic function of t, from `lowest` to `highest`."""

    lowest: float
    highest: float

    @property
    def limits(self) -> tuple[float, float]:
        return -30, 30

    def power(self, t: float) -> float:
        return self.lowest + (self.highest - self.lowest) * float(special.expit(t))

    def is_limit(self, power: float) -> bool:
        return min(power - self.lowest, self.highest - power) < 1e-5

    def power_slopes(self, t: float) -> tuple[float, float]:
        first = (self.highest - self.lowest) * float(special.expit(t) * special.expit(-t))
        return first, -first * math.tanh(t / 2)

    def family(self, t: float) -> Family:
        return Tweedie(self.link, self.power(t))

    def deviance_slopes(self, t: float, data: Observations, mu: Floats) -> tuple[float, float]:
        p = self.power(t)
        y = data.y
        # Half the deviance is a sum of terms: a factor, times a base to a power, over divisors.
        terms: list[tuple[ByRow, Floats, float, list[float]]] = [
            (y, np.where(y > 0, y, 1), 1 - p, [1 - p, 2 - p]),
            (-y, mu, 1 - p, [1 - p]),
            (1.0, mu, 2 - p, [2 - p]),
        ]
        first = second = 0.0
        for factor, base, exponent, divisors in terms:
            logarithm = np.log(base)
            term = data.weights * factor * np.exp(exponent * logarithm) / math.prod(divisors)
            log_slope = sum(1 / divisor for divisor in divisors) - logarithm
            first += weighted_sum(term, log_slope)
            second += weighted_sum(term, log_slope**2 + sum(divisor**-2 for divisor in divisors))
        slope, curvature = self.power_slopes(t)
        return first * slope, second * slope**2 + first * curvature

    def variance_slopes(self, t: float, rows: Derivatives) -> VarianceSlopes:
        slope, curvature = self.power_slopes(t)
        logarithm = np.log(rows.mu)
        ratio = rows.ratio(0)
        return VarianceSlopes(
            t=slope * logarithm,
            t_eta=slope * ratio,
            t_eta_eta=slope * rows.ratio_slope(ratio),
            t_t=curvature * logarithm,
            t_t_eta=curvature * ratio,
        )


@dataclass(frozen=True, eq=False)
class MixedDerivatives:
    """Of each row's half deviance: by t once or twice, and by η as often as the name says."""

    t_first: Floats
    t_second: Floats
    t_third: Floats
    tt_first: Floats
    tt_second: Floats

    @classmethod
    def of(cls, shape: Shape, t: float, rows: Derivatives) -> "MixedDerivatives":
        """ℓ' depends on t only through its factor 1 / V(μ)."""
        v = shape.variance_slopes(t, rows)
        twice = v.t**2 - v.t_t
        return cls(
            t_first=-rows.first * v.t,
            t_second=-rows.second * v.t - rows.first * v.t_eta,
            t_third=-rows.third * v.t - 2 * rows.second * v.t_eta - rows.first * v.t_eta_eta,
            tt_first=rows.first * twice,
            tt_second=rows.second * twice + rows.first * (2 * v.t * v.t_eta - v.t_t_eta),
        )
