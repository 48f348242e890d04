"""Each row's log-likelihood and mean, with exact derivatives (Zeileis, Kleiber and Jackman 2008).

Let f be the density of the counts, with mean μ = exp(η), and P the probability that the zero part
gives. A zero-inflated model has an excess zero with the probability P (Lambert 1992). A hurdle
model has a positive count with the probability P, drawn from f without its zero (Mullahy 1986).

All is written so that it keeps its digits as P runs to 0 or 1, and as θ runs to 0 or infinity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from harness.arrays import Floats

# A row's three quantities, in the order of every gradient.
COUNT, ZERO, LOG_THETA = range(3)


@dataclass(frozen=True, eq=False)
class Derivatives:
    """A logarithm for each row, with its gradient and Hessian. Rows run along the last axis."""

    value: Floats
    gradient: Floats
    hessian: Floats

    @classmethod
    def flat(cls, value: Floats) -> "Derivatives":
        return cls(value, np.zeros((3, *value.shape)), np.zeros((3, 3, *value.shape)))

    def __add__(self, other: "Derivatives") -> "Derivatives":
        return Derivatives(
            self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian
        )

    def __neg__(self) -> "Derivatives":
        return Derivatives(-self.value, -self.gradient, -self.hessian)

    def complement(self) -> "Derivatives":
        """log(1 - p), if this is log p."""
        odds = 1 / np.expm1(-self.value)
        gradient = -odds * self.gradient
        hessian = -odds * (self.hessian + _outer(self.gradient)) - _outer(gradient)
        return Derivatives(np.log(-np.expm1(self.value)), gradient, hessian)

    def mixed_with(self, other: "Derivatives") -> "Derivatives":
        """log(p + q), if this is log p and the other is log q."""
        value = np.logaddexp(self.value, other.value)
        share = np.exp(self.value - value)
        rest = np.exp(other.value - value)
        between = share * rest * _outer(self.gradient - other.gradient)
        gradient = share * self.gradient + rest * other.gradient
        return Derivatives(value, gradient, share * self.hessian + rest * other.hessian + between)


def _outer(gradient: Floats) -> Floats:
    return gradient[:, None] * gradient[None, :]


@dataclass(frozen=True, eq=False)
class _Probability:
    """P = F(η), through log F, log(1 - F), log F′ and F″ / F′."""

    log_p: Floats
    log_complement: Floats
    log_density: Floats
    bend: Floats


def _logit(eta: Floats) -> _Probability:
    log_p = special.log_expit(eta)
    log_complement = special.log_expit(-eta)
    return _Probability(log_p, log_complement, log_p + log_complement, -np.tanh(eta / 2))


def _probit(eta: Floats) -> _Probability:
    log_density = -(eta**2 + np.log(2 * np.pi)) / 2
    return _Probability(special.log_ndtr(eta), special.log_ndtr(-eta), log_density, -eta)


def _cloglog(eta: Floats) -> _Probability:
    # Beyond these bounds P is 0 or 1 to far more digits than a double has.
    eta = eta.clip(-500, 10)
    rate = np.exp(eta)
    return _Probability(np.log(-np.expm1(-rate)), -rate, eta - rate, 1 - rate)


ZERO_LINKS: dict[str, Callable[[Floats], _Probability]] = {
    "logit": _logit,
    "probit": _probit,
    "cloglog": _cloglog,
}


@dataclass(frozen=True)
class Distribution:
    """`counts` is `poisson`, `negbin` or `geometric`, and `link` that of the zero part.

    It is also the model's `Mean`, whose shape parameter is log θ.
    """

    is_hurdle: bool
    counts: str
    link: str

    @property
    def estimates_theta(self) -> bool:
        return self.counts == "negbin"

    def log_density_at_zero(self, etas: Sequence[Floats], log_theta: float) -> Derivatives:
        if self.is_hurdle:
            return self._zero_part(etas[ZERO], is_p=False)
        from_counts = self._weight(etas, log_theta) + self._no_count(etas[COUNT], log_theta)
        return self._zero_part(etas[ZERO], is_p=True).mixed_with(from_counts)

    def log_density_above_zero(
        self, y: Floats, etas: Sequence[Floats], log_theta: float
    ) -> Derivatives:
        return self._weight(etas, log_theta) + self._count(y, etas[COUNT], log_theta)

    def __call__(self, etas: Sequence[Floats], shape: Floats | float) -> Floats:
        return np.exp(self._weight(etas, shape).value + etas[COUNT])

    def derivatives(self, etas: Sequence[Floats], shape: float) -> list[Floats]:
        weight = self._weight(etas, shape)
        log_slopes = weight.gradient
        log_slopes[COUNT] += 1
        slopes = np.exp(weight.value + etas[COUNT]) * log_slopes
        return list(slopes if self.estimates_theta else slopes[:LOG_THETA])

    def variance(self, etas: Sequence[Floats], log_theta: float) -> Floats:
        mean = self(etas, log_theta)
        excess = 0 if self.counts == "poisson" else np.exp(-log_theta)
        return mean * (1 + np.exp(etas[COUNT]) * (1 + excess) - mean)

    def above(self, y: Floats, etas: Sequence[Floats], log_theta: float) -> Floats:
        """The probability of a count above y, for y of 0 or more."""
        if self.counts == "poisson":
            tail = special.pdtrc(y, np.exp(etas[COUNT]))
        else:
            tail = special.betainc(y + 1, np.exp(log_theta), special.expit(etas[COUNT] - log_theta))
        return np.exp(self._weight(etas, log_theta).value) * tail

    def probability(self, zero_eta: Floats) -> Floats:
        """P."""
        return np.exp(ZERO_LINKS[self.link](zero_eta).log_p)

    def _weight(self, etas: Sequence[Floats], log_theta: Floats | float) -> Derivatives:
        """The logarithm of the factor on f for a positive count."""
        if not self.is_hurdle:
            return self._zero_part(etas[ZERO], is_p=False)
        truncation = self._no_count(etas[COUNT], log_theta).complement()
        return self._zero_part(etas[ZERO], is_p=True) + -truncation

    def _zero_part(self, eta: Floats, is_p: bool) -> Derivatives:
        """log P, or else log(1 - P)."""
        probability = ZERO_LINKS[self.link](eta)
        found = Derivatives.flat(probability.log_p if is_p else probability.log_complement)
        slope = np.exp(probability.log_density - found.value)
        found.gradient[ZERO] = slope if is_p else -slope
        found.hessian[ZERO, ZERO] = found.gradient[ZERO] * probability.bend - slope**2
        return found

    def _no_count(self, eta: Floats, log_theta: Floats | float) -> Derivatives:
        """log f(0), which is -μ or -θ log(1 + μ/θ)."""
        if self.counts == "poisson":
            found = Derivatives.flat(-np.exp(eta))
            found.gradient[COUNT] = found.hessian[COUNT, COUNT] = found.value
            return found
        theta = np.exp(log_theta)
        share = special.expit(eta - log_theta)  # μ / (μ + θ)
        found = Derivatives.flat(theta * special.log_expit(log_theta - eta))
        found.gradient[COUNT] = -theta * share
        found.gradient[LOG_THETA] = found.value + theta * share
        cross = -theta * share**2
        found.hessian[COUNT, COUNT] = -theta * share * special.expit(log_theta - eta)
        found.hessian[COUNT, LOG_THETA] = found.hessian[LOG_THETA, COUNT] = cross
        found.hessian[LOG_THETA, LOG_THETA] = found.gradient[LOG_THETA] - cross
        return found

    def _count(self, y: Floats, eta: Floats, log_theta: float) -> Derivatives:
        """log f(y), as log f(0) and the logarithm of f(y) / f(0)."""
        ratio = Derivatives.flat(y * eta - special.gammaln(y + 1))
        if self.counts == "poisson":
            ratio.gradient[COUNT] = y
            return self._no_count(eta, log_theta) + ratio
        # Γ(y + θ) / (Γ(θ) θ^y) is the product of 1 + k/θ over k < y, where nothing cancels.
        steps = np.arange(y.max()) * np.exp(-log_theta)
        last = y.astype(np.intp) - 1
        share = special.expit(eta - log_theta)
        rest = special.expit(log_theta - eta)
        ratio.value[:] += np.cumsum(np.log1p(steps))[last] + y * special.log_expit(log_theta - eta)
        ratio.gradient[COUNT] = y * rest
        ratio.gradient[LOG_THETA] = y * share - np.cumsum(steps / (1 + steps))[last]
        cross = y * share * rest
        ratio.hessian[COUNT, COUNT] = -cross
        ratio.hessian[COUNT, LOG_THETA] = ratio.hessian[LOG_THETA, COUNT] = cross
        ratio.hessian[LOG_THETA, LOG_THETA] = np.cumsum(steps / (1 + steps) ** 2)[last] - cross
        return self._no_count(eta, log_theta) + ratio
