"""Link functions. Means stop one machine epsilon short of their limits, where R's do.

Those stops matter: a separated cell's estimate is wherever the iteration leaves it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from harness.arrays import Floats

EPSILON = float(np.finfo(float).eps)
_LOGIT_LIMIT = 30.0
_PROBIT_LIMIT = float(-special.ndtri(EPSILON))
_CAUCHIT_LIMIT = 1 / (np.pi * EPSILON)


@dataclass(frozen=True)
class Link:
    """eta = link(mu), mu = inverse(eta), and dmu_deta(eta, mu) is the derivative of that."""

    name: str
    link: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    dmu_deta: Callable[[Floats, Floats], Floats]
    admits: Callable[[Floats], bool] = lambda eta: True
    power: float | None = None

    def __reduce__(self) -> tuple[Callable[..., "Link"], tuple[object]]:
        return (_named, (self.name,)) if self.power is None else (power_link, (self.power,))

    @property
    def is_log(self) -> bool:
        return self.name == "log" or self.power == 0

    @property
    def reaches_zero(self) -> bool:
        """Whether a finite linear predictor gives a mean of 0."""
        with np.errstate(all="ignore"):
            return bool(self.inverse(np.zeros(1))[0] == 0)


def _named(name: str) -> Link:
    return LINKS[name]


def _positive(eta: Floats) -> bool:
    return bool(eta.min() > 0 and eta.max() < np.inf)


def _passes_limit(eta: Floats) -> bool:
    return bool(eta.max(initial=0) > _LOGIT_LIMIT or eta.min(initial=0) < -_LOGIT_LIMIT)


def _logistic(eta: Floats) -> Floats:
    odds = np.exp(eta)
    if _passes_limit(eta):
        odds[eta < -_LOGIT_LIMIT] = EPSILON
        odds[eta > _LOGIT_LIMIT] = 1 / EPSILON
    return odds / (1 + odds)


def _logistic_slope(eta: Floats, mu: Floats) -> Floats:
    # mu * (1 - mu) would lose the digits that a separated cell's standard error is made of.
    slope = mu / (1 + np.exp(eta))
    if _passes_limit(eta):
        slope[np.abs(eta) > _LOGIT_LIMIT] = EPSILON
    return slope


def _cloglog_slope(eta: Floats, mu: Floats) -> Floats:
    rate = np.exp(np.minimum(eta, 700))
    return np.maximum(rate * np.exp(-rate), EPSILON)


LINKS = {
    link.name: link
    for link in (
        Link("identity", lambda mu: mu, lambda eta: eta, lambda eta, mu: np.ones_like(eta)),
        Link("log", np.log, lambda eta: np.maximum(np.exp(eta), EPSILON), lambda eta, mu: mu),
        Link("logit", lambda mu: np.log(mu / (1 - mu)), _logistic, _logistic_slope),
        Link(
            "probit",
            special.ndtri,
            lambda eta: special.ndtr(eta.clip(-_PROBIT_LIMIT, _PROBIT_LIMIT)),
            lambda eta, mu: np.maximum(np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi), EPSILON),
        ),
        Link(
            "cauchit",
            lambda mu: np.tan(np.pi * (mu - 0.5)),
            lambda eta: np.arctan2(1, -eta.clip(-_CAUCHIT_LIMIT, _CAUCHIT_LIMIT)) / np.pi,
            lambda eta, mu: np.maximum(1 / (np.pi * (1 + eta**2)), EPSILON),
        ),
        Link(
            "cloglog",
            lambda mu: np.log(-np.log(1 - mu)),
            lambda eta: (-np.expm1(-np.exp(eta))).clip(EPSILON, 1 - EPSILON),
            _cloglog_slope,
        ),
        Link("sqrt", np.sqrt, np.square, lambda eta, mu: 2 * eta, _positive),
        Link(
            "inverse",
            np.reciprocal,
            np.reciprocal,
            lambda eta, mu: -1 / eta**2,
            lambda eta: bool(np.isfinite(eta).all() and eta.all()),
        ),
        Link(
            "1/mu^2",
            lambda mu: 1 / mu**2,
            lambda eta: 1 / np.sqrt(eta),
            lambda eta, mu: -1 / (2 * eta**1.5),
            _positive,
        ),
    )
}


def power_link(power: float) -> Link:
    """statmod's link mu^power, which for a power of 0 is the logarithm."""
    name = f"mu^{power + 0.0:.15g}"
    if power == 0:
        return replace(LINKS["log"], name=name, power=0.0)
    return Link(
        name,
        lambda mu: mu**power,
        lambda eta: eta ** (1 / power),
        lambda eta, mu: eta ** (1 / power - 1) / power,
        power=power,
    )
