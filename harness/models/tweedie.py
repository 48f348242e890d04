"""The Tweedie family, as statmod defines it for `glm`."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Flags, Floats
from harness.errors import FitError
from harness.models import compound_poisson, quantile_residuals
from harness.models.families import Family
from harness.models.observations import Observations

# About the squared CV of a catch. Below this, the deviance is only where the iteration stopped.
_EXACT_FIT = 1e-7


@dataclass(frozen=True)
class Tweedie(Family):
    """The variance is proportional to mu to the `power` (Jørgensen 1987)."""

    power: float

    r_name = "Tweedie"
    requirement = "zero or more, and above zero if var.power is 2 or more. Drop others with subset"
    limits = (0.0,)
    scale_parameters = 1

    @property
    def is_compound_poisson(self) -> bool:
        """Whether it has both exact zeros and continuous positive values."""
        return 1 < self.power < 2

    def supports(self, y: Floats) -> Flags:
        if self.power == 0:
            return np.isfinite(y)
        return y >= 0 if self.power < 2 else y > 0

    def admits(self, mu: Floats) -> bool:
        return self.power == 0 or bool(mu.min() > 0)

    def start(self, data: Observations) -> Floats:
        return data.y + 0.1 * (data.y == 0)

    def variance(self, mu: Floats) -> Floats:
        return mu**self.power

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        # Where y is 0, the first term is 0 whatever stands in for it.
        canonical = _power_difference(np.where(y == 0, 1, y), mu, 1 - self.power)
        cumulant = _power_difference(y, mu, 2 - self.power)
        return 2 * (y * canonical - cumulant)

    def log_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        return np.nan

    def full_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        if not self.is_compound_poisson:
            return np.nan
        dispersion = self.ml_dispersion(data, mu)
        return compound_poisson.Sample(data, mu, self.power).at(dispersion).log_likelihood

    def ml_dispersion(self, data: Observations, mu: Floats) -> float:
        """By maximum likelihood, from the mean deviance, which is its saddlepoint estimate."""
        start = self.deviance(data, mu) / data.n
        if not start > _EXACT_FIT * np.mean(mu ** (2 - self.power)):
            raise FitError(
                "The model fits every catch exactly, so a Tweedie has no dispersion to estimate. "
                "Use fewer terms."
            )
        return compound_poisson.Sample(data, mu, self.power).best_dispersion(start)

    def zero_probabilities(self, data: Observations, mu: Floats) -> Floats | None:
        if not self.is_compound_poisson:
            return None
        dispersions = self.ml_dispersion(data, mu) / data.weights
        return np.exp(-(mu ** (2 - self.power)) / (dispersions * (2 - self.power)))

    def quantile_residuals(
        self, data: Observations, mu: Floats, dispersion: float, uniform: Floats
    ) -> Floats | None:
        """With the dispersion by maximum likelihood, since Pearson's misstates the zeros."""
        if not self.is_compound_poisson:
            return None
        dispersions = self.ml_dispersion(data, mu) / data.weights
        below, above = compound_poisson.tails(data.y, mu, self.power, dispersions)
        drawn = np.where(data.y == 0, uniform, 1) * below
        return quantile_residuals.from_tails(drawn, above + (below - drawn))


def _power_difference(y: Floats, mu: Floats, exponent: float) -> Floats:
    """The integral of t^(exponent - 1) from mu to y."""
    if exponent == 0:
        return np.log(y / mu)
    return (y**exponent - mu**exponent) / exponent
