"""Each row's half deviance ℓ, differentiated up to four times by its linear predictor η.

ℓ' = (μ - y) q, where q = w μ'/V(μ). Every variance function here is a product of powers of linear
functions of μ, so the derivatives of log q are short sums, and Leibniz's rule gives the rest.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.arrays import ByRow, Floats
from harness.models.families import Binomial, Family, NegativeBinomial
from harness.models.links import Link
from harness.models.observations import Observations
from harness.models.tweedie import Tweedie

_LINK_POWERS = {"identity": 1.0, "sqrt": 0.5, "inverse": -1.0, "1/mu^2": -2.0}
_VARIANCE_POWERS = {"gaussian": 0, "Gamma": 2, "inverse.gaussian": 3}


@dataclass(frozen=True, eq=False)
class Derivatives:
    family: Family
    data: Observations
    eta: Floats
    mu: Floats

    @cached_property
    def first(self) -> Floats:
        return self._gap * self._q

    @cached_property
    def second(self) -> Floats:
        """The weights of Newton's method, which may be negative."""
        return self.fisher + self.first * self._log_q1

    @cached_property
    def third(self) -> Floats:
        return self.fisher * (self._c[0] + 2 * self._log_q1) + self.first * self._q2

    @cached_property
    def fourth(self) -> Floats:
        c, c1, _ = self._c
        by_mean = c**2 + c1 + 3 * c * self._log_q1 + 3 * self._q2
        return self.fisher * by_mean + self.first * self._q3

    @cached_property
    def fisher(self) -> Floats:
        """The expectation of the second."""
        return self.dmu_deta * self._q

    @property
    def fisher_slope(self) -> Floats:
        return self.fisher * (self._c[0] + self._log_q1)

    @property
    def fisher_curvature(self) -> Floats:
        c, c1, _ = self._c
        return self.fisher * (c**2 + c1 + 2 * c * self._log_q1 + self._q2)

    @cached_property
    def dmu_deta(self) -> Floats:
        return self.family.link.dmu_deta(self.eta, self.mu)

    @property
    def log_variance_slope(self) -> ByRow:
        """Of log V(μ), by η."""
        return sum(power * ratio for power, ratio in self._factors)

    def ratio(self, shift: float) -> ByRow:
        """The derivative of log |μ + shift|."""
        return 1.0 if shift == 0 and self.family.link.is_log else self.dmu_deta / (self.mu + shift)

    def ratio_slope(self, ratio: ByRow) -> ByRow:
        return ratio * (self._c[0] - ratio)

    @cached_property
    def _gap(self) -> Floats:
        return self.mu - self.data.y

    @cached_property
    def _q(self) -> Floats:
        return self.data.weights * self.dmu_deta / self.family.variance(self.mu)

    @cached_property
    def _c(self) -> tuple[ByRow, ByRow, ByRow]:
        return _log_slopes(self.family.link, self.eta, self.mu)

    @cached_property
    def _factors(self) -> list[tuple[float, ByRow]]:
        """The power of each linear factor of V(μ), and its `ratio`."""
        family = self.family
        power = (
            family.power if isinstance(family, Tweedie) else _VARIANCE_POWERS.get(family.r_name, 1)
        )
        factors: list[tuple[float, ByRow]] = [(power, self.ratio(0))] if power else []
        if isinstance(family, Binomial):
            factors.append((1, self.ratio(-1)))
        if isinstance(family, NegativeBinomial):
            factors.append((1, self.ratio(family.theta)))
        return factors

    @cached_property
    def _log_q1(self) -> ByRow:
        return self._c[0] - self.log_variance_slope

    @cached_property
    def _log_q2(self) -> ByRow:
        return self._c[1] - sum(power * self.ratio_slope(ratio) for power, ratio in self._factors)

    @cached_property
    def _q2(self) -> ByRow:
        """q'' / q."""
        return self._log_q1**2 + self._log_q2

    @property
    def _q3(self) -> ByRow:
        """q''' / q."""
        c, c1, log_q3 = self._c
        for power, ratio in self._factors:
            log_q3 = log_q3 - power * (self.ratio_slope(ratio) * (c - 2 * ratio) + ratio * c1)
        return self._log_q1 * (self._q2 + 2 * self._log_q2) + log_q3


def _log_slopes(link: Link, eta: Floats, mu: Floats) -> tuple[ByRow, ByRow, ByRow]:
    """The first three derivatives of log |dμ/dη|."""
    if link.is_log:
        return 1.0, 0.0, 0.0
    if link.name == "logit":
        slope = -2 * link.dmu_deta(eta, mu)
        return 1 - 2 * mu, slope, slope * (1 - 2 * mu)
    if link.name == "probit":
        return -eta, -1.0, 0.0
    if link.name == "cloglog":
        rate = np.exp(np.minimum(eta, 50))
        return 1 - rate, -rate, -rate
    if link.name == "cauchit":
        spread = 1 + eta**2
        return -2 * eta / spread, 2 * (eta**2 - 1) / spread**2, 4 * eta * (3 - eta**2) / spread**3
    exponent = 1 / (link.power or _LINK_POWERS[link.name]) - 1
    if exponent == 0:
        return 0.0, 0.0, 0.0
    return exponent / eta, -exponent / eta**2, 2 * exponent / eta**3
