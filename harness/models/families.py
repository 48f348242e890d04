"""The error distributions (McCullagh and Nelder, 1989, chapter 2), with R's starting values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from harness.arrays import Flags, Floats
from harness.data.numbers import format_number, round_decimals
from harness.models import quantile_residuals
from harness.models.links import Link
from harness.models.observations import Observations

_TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Family(ABC):
    link: Link

    r_name: ClassVar[str]
    links: ClassVar[tuple[str, ...]]  # The first is the default.
    requirement: ClassVar[str] = ""
    limits: ClassVar[tuple[float, ...]] = ()  # Responses that a mean approaches but never reaches.
    fixed_dispersion: ClassVar[bool] = False
    scale_parameters: ClassVar[int] = 0  # Counted by AIC beside the coefficients.

    @property
    def name(self) -> str:
        return self.r_name

    @property
    def is_linear(self) -> bool:
        """Whether one solve is the whole fit."""
        return (self.r_name, self.link.name) == ("gaussian", "identity")

    def supports(self, y: Floats) -> Flags:
        return np.isfinite(y)

    def admits(self, mu: Floats) -> bool:
        return True

    def start(self, data: Observations) -> Floats:
        return data.y

    @abstractmethod
    def variance(self, mu: Floats) -> Floats: ...

    @abstractmethod
    def unit_deviance(self, y: Floats, mu: Floats) -> Floats: ...

    @abstractmethod
    def log_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float: ...

    def quantile_residuals(
        self, data: Observations, mu: Floats, dispersion: float, uniform: Floats
    ) -> Floats | None:
        """None if the family has no distribution function, or none for these responses."""
        return None

    def zero_probabilities(self, data: Observations, mu: Floats) -> Floats | None:
        """None unless the family is one of counts or weights that may be exactly 0."""
        return None

    def full_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        """For comparing models. It differs only where R's `logLik` gives none."""
        return self.log_likelihood(data, mu, deviance)

    def has_certain_fit(self, data: Observations) -> bool:
        """Whether the saturated likelihood is 1, so that the deviance is -2 log-likelihood."""
        return False

    def unit_deviances(self, data: Observations, mu: Floats) -> Floats:
        """`unit_deviance`, by any quicker way that these observations allow."""
        return self.unit_deviance(data.y, mu)

    def deviance(self, data: Observations, mu: Floats) -> float:
        return weighted_sum(data.weights, self.unit_deviances(data, mu))


def weighted_sum(weights: Floats, terms: Floats) -> float:
    # Pairwise summation, and no BLAS call, whose threads cost more than they save here.
    return float((weights * terms).sum())


def _y_log_ratio(y: Floats, mu: Floats) -> Floats:
    """y log(y / mu), which is 0 at y = 0."""
    return y * np.log(np.fmax(y / mu, _TINY))


def _all_positive(mu: Floats) -> bool:
    return bool(mu.min() > 0 and mu.max() < np.inf)


class Gaussian(Family):
    r_name = "gaussian"
    links = ("identity", "log", "inverse", "sqrt")
    scale_parameters = 1

    def variance(self, mu: Floats) -> Floats:
        return np.ones_like(mu)

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return (y - mu) ** 2

    def log_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        n = len(mu)
        return (np.log(data.weights).sum() - n * (np.log(2 * np.pi * deviance / n) + 1)) / 2

    def quantile_residuals(
        self, data: Observations, mu: Floats, dispersion: float, uniform: Floats
    ) -> Floats | None:
        return quantile_residuals.normal(data.y, mu, dispersion / data.weights)


class Binomial(Family):
    r_name = "binomial"
    links = ("logit", "probit", "cloglog", "cauchit", "log", "identity")
    requirement = "between 0 and 1. For presence, write the response as catch > 0"
    limits = (0.0, 1.0)
    fixed_dispersion = True

    def supports(self, y: Floats) -> Flags:
        return (y >= 0) & (y <= 1)

    def admits(self, mu: Floats) -> bool:
        return bool(mu.min() > 0 and mu.max() < 1)

    def start(self, data: Observations) -> Floats:
        trials = data.weights if data.trials is None else data.trials
        return (trials * data.y + 0.5) / (trials + 1)

    def variance(self, mu: Floats) -> Floats:
        return mu * (1 - mu)

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return 2 * (_y_log_ratio(y, mu) + _y_log_ratio(1 - y, 1 - mu))

    def has_certain_fit(self, data: Observations) -> bool:
        return self.fixed_dispersion and data.is_binary and bool((data.weights == 1).all())

    def unit_deviances(self, data: Observations, mu: Floats) -> Floats:
        if data.is_binary:  # One of the two terms is 0.
            return 2 * np.log(1 / np.abs(1 - data.y - mu))
        return self.unit_deviance(data.y, mu)

    def log_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        # Without a count of trials above 1, R reads the prior weights as the trials.
        trials = data.weights if data.trials is None or data.trials.max() <= 1 else data.trials
        repeats = np.divide(data.weights, trials, out=np.zeros_like(mu), where=trials > 0)
        n = np.rint(trials)
        k = np.rint(trials * data.y)
        ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1) if n.max() > 1 else 0
        return weighted_sum(repeats, ways + xlogy(k, mu) + xlog1py(n - k, -mu))

    def quantile_residuals(
        self, data: Observations, mu: Floats, dispersion: float, uniform: Floats
    ) -> Floats | None:
        successes = np.rint(data.y * data.weights)
        return quantile_residuals.binomial(successes, data.weights, mu, uniform)


class Poisson(Family):
    r_name = "poisson"
    links = ("log", "identity", "sqrt")
    requirement = "zero or more. Correct the values, or drop them with subset"
    limits = (0.0,)
    fixed_dispersion = True

    def supports(self, y: Floats) -> Flags:
        return y >= 0

    def admits(self, mu: Floats) -> bool:
        return _all_positive(mu)

    def start(self, data: Observations) -> Floats:
        return data.y + 0.1

    def variance(self, mu: Floats) -> Floats:
        return mu

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return 2 * (_y_log_ratio(y, mu) - (y - mu))

    def log_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        counts, totals = data.tally
        if fractional(counts).any():
            return -np.inf
        kernel = weighted_sum(data.weights, data.y * np.log(mu) - mu)
        return kernel - weighted_sum(totals, gammaln(counts + 1))

    def quantile_residuals(
        self, data: Observations, mu: Floats, dispersion: float, uniform: Floats
    ) -> Floats | None:
        if fractional(data.y).any():
            return None
        return quantile_residuals.poisson(np.rint(data.y), mu, uniform)

    def zero_probabilities(self, data: Observations, mu: Floats) -> Floats | None:
        return np.exp(-mu)


def fractional(y: Floats) -> Flags:
    """Where R's densities hold that a count is not a whole number."""
    return np.abs(y - np.rint(y)) > 1e-7 * np.maximum(1, y)


class QuasiBinomial(Binomial):
    r_name = "quasibinomial"
    fixed_dispersion = False

    def log_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        return np.nan

    def quantile_residuals(
        self, data: Observations, mu: Floats, dispersion: float, uniform: Floats
    ) -> Floats | None:
        return None


class QuasiPoisson(Poisson):
    r_name = "quasipoisson"
    fixed_dispersion = False

    def log_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        return np.nan

    def quantile_residuals(
        self, data: Observations, mu: Floats, dispersion: float, uniform: Floats
    ) -> Floats | None:
        return None


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """Variance mu + mu² / theta, at a known theta. R then estimates a dispersion on top."""

    theta: float

    r_name = "negative.binomial"
    fixed_dispersion = False

    @property
    def name(self) -> str:
        return f"Negative Binomial({format_number(float(round_decimals(self.theta, 4)))})"

    def start(self, data: Observations) -> Floats:
        return data.y + (data.y == 0) / 6

    def variance(self, mu: Floats) -> Floats:
        return mu + mu**2 / self.theta

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        # MASS guards log(0) with max(1, y), which also changes responses between 0 and 1.
        shifted = y + self.theta
        return 2 * (
            y * np.log(np.maximum(1, y) / mu) - shifted * np.log(shifted / (mu + self.theta))
        )

    def log_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        theta = self.theta
        y = data.y
        counts, totals = data.tally
        constants = gammaln(theta + counts) - gammaln(theta) - gammaln(counts + 1)
        kernel = y * np.log(mu / (theta + mu)) - theta * np.log1p(mu / theta)
        return weighted_sum(totals, constants) + weighted_sum(data.weights, kernel)

    def quantile_residuals(
        self, data: Observations, mu: Floats, dispersion: float, uniform: Floats
    ) -> Floats | None:
        if fractional(data.y).any():
            return None
        return quantile_residuals.negative_binomial(np.rint(data.y), mu, self.theta, uniform)

    def zero_probabilities(self, data: Observations, mu: Floats) -> Floats | None:
        return np.exp(-self.theta * np.log1p(mu / self.theta))


class Gamma(Family):
    r_name = "Gamma"
    links = ("inverse", "log", "identity", "sqrt")
    requirement = "above zero. Keep the positive rows with subset"
    scale_parameters = 1

    def supports(self, y: Floats) -> Flags:
        return y > 0

    def admits(self, mu: Floats) -> bool:
        return _all_positive(mu)

    def variance(self, mu: Floats) -> Floats:
        return mu**2

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return 2 * ((y - mu) / mu - np.log(y / mu))

    def log_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        # R takes the shape from the deviance, not by maximum likelihood.
        shape = data.weights.sum() / np.float64(deviance)
        scaled = shape * data.y / mu
        density = shape * np.log(scaled) - scaled - gammaln(shape) - np.log(data.y)
        return weighted_sum(data.weights, density)

    def quantile_residuals(
        self, data: Observations, mu: Floats, dispersion: float, uniform: Floats
    ) -> Floats | None:
        return quantile_residuals.gamma(data.y, mu, dispersion / data.weights)


class InverseGaussian(Family):
    r_name = "inverse.gaussian"
    links = ("1/mu^2", "inverse", "log", "identity")
    requirement = Gamma.requirement
    scale_parameters = 1

    def supports(self, y: Floats) -> Flags:
        return y > 0

    def variance(self, mu: Floats) -> Floats:
        return mu**3

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return (y - mu) ** 2 / (y * mu**2)

    def log_likelihood(self, data: Observations, mu: Floats, deviance: float) -> float:
        total = data.weights.sum()
        jacobian = 3 * weighted_sum(data.weights, np.log(data.y))
        return -(total * (np.log(2 * np.pi * deviance / total) + 1) + jacobian) / 2


FAMILIES: dict[str, type[Family]] = {
    family.r_name: family
    for family in (
        Gaussian, Binomial, Poisson, Gamma, InverseGaussian,
        QuasiBinomial, QuasiPoisson, NegativeBinomial,
    )
}  # fmt: skip
