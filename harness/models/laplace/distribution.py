"""The distribution of a response given its predictors: a family, perhaps without its zero, perhaps
with excess zeros.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from harness.arrays import ByRow, Floats
from harness.models import compound_poisson
from harness.models.families import Binomial, Family
from harness.models.laplace import densities
from harness.models.laplace.densities import Predictors
from harness.models.laplace.jets import (
    CONDITIONAL,
    DISPERSION,
    POWER,
    ZERO,
    Composed,
    Defined,
    Jet,
)
from harness.models.observations import Observations

NBINOM1 = "nbinom1"
NBINOM2 = "nbinom2"
TWEEDIE = "tweedie"
_WITH_DISPERSION = ("gaussian", "Gamma", NBINOM1, NBINOM2, TWEEDIE)


@dataclass(frozen=True)
class Distribution:
    """`kind` is glmmTMB's name for the family, and `family` its nearest GLM's, with the link.

    In its `Observations`, the weights are a binomial's trials or a normal response's precisions.
    """

    kind: str
    family: Family
    is_truncated: bool = False
    is_inflated: bool = False

    @property
    def name(self) -> str:
        return f"truncated_{self.kind}" if self.is_truncated else self.kind

    @property
    def has_dispersion(self) -> bool:
        return self.kind in _WITH_DISPERSION

    @property
    def has_shape(self) -> bool:
        """Whether the mean depends on the dispersion."""
        return self.is_truncated and self.has_dispersion

    def misfit(self, data: Observations, at: Predictors, is_expected: bool = False) -> Jet:
        """Minus the log density."""
        if not (self.is_truncated or self.is_inflated):
            return self._plain(data, at, is_expected)
        if not self.is_truncated:
            return _with_excess_zeros(self._plain(data, at), data.y, at[ZERO], False)
        plain = self._plain(replace(data, y=np.maximum(data.y, 1)), at)
        above_zero = self._log_above_zero(at)
        truncated = Defined(lambda key: plain[key] + above_zero[key])
        return (
            _with_excess_zeros(truncated, data.y, at[ZERO], True) if self.is_inflated else truncated
        )

    def _plain(self, data: Observations, at: Predictors, is_expected: bool = False) -> Jet:
        if self.kind == NBINOM2:
            return densities.QuadraticNegativeBinomial(data.y, at, is_expected)
        if self.kind == NBINOM1:
            return densities.LinearNegativeBinomial(data.y, at)
        if self.kind == TWEEDIE:
            return densities.CompoundPoisson(data.y, at)
        return densities.ExponentialFamily(self.family, data, at, is_expected)

    def _at_zero(self, at: Predictors) -> Jet:
        zeros = np.zeros(np.shape(at[CONDITIONAL]))
        return self._plain(Observations(zeros, zeros + 1, zeros), at)

    def _log_above_zero(self, at: Predictors) -> Jet:
        """log(1 - exp(-g)), where g is minus the log probability of 0."""
        inner = self._at_zero(at)
        odds = 1 / np.expm1(inner[""])
        second = -odds * (1 + odds)
        slopes = [np.log(-np.expm1(-inner[""])), odds, second, -second * (1 + 2 * odds)]
        return Composed(slopes.__getitem__, inner)

    def __call__(self, etas: Sequence[Floats], shape: Floats | float) -> Floats:
        """The mean, from the conditional predictor and any for the zeros. `shape` is d."""
        return self.mean(self._named(etas, shape))

    def derivatives(self, etas: Sequence[Floats], shape: float) -> list[Floats]:
        return self.slopes(self._named(etas, shape))

    def slopes(self, at: Predictors) -> list[Floats]:
        """Of the mean, by each predictor that it depends on."""
        mean = self.mean(at)
        eta = np.asarray(at[CONDITIONAL])
        link = self.family.link
        slopes = [link.dmu_deta(eta, link.inverse(eta)) * self._present(at)]
        if self.is_truncated:
            slopes = [mean * (1 - self._log_above_zero(at)[CONDITIONAL])]
        if self.is_inflated:
            slopes.append(-mean * special.expit(at[ZERO]))
        if self.has_shape:
            slopes.append(-mean * self._log_above_zero(at)[DISPERSION])
        return slopes

    def _named(self, etas: Sequence[Floats], shape: Floats | float) -> dict[str, ByRow]:
        at: dict[str, ByRow] = dict(zip((CONDITIONAL, ZERO), etas, strict=False))
        return at | {DISPERSION: shape} if self.has_shape else at

    def _present(self, at: Predictors) -> ByRow:
        """The probability that a response is no excess zero."""
        return special.expit(-at[ZERO]) if self.is_inflated else 1.0

    def _not_zero(self, at: Predictors) -> Floats:
        """The probability of that in the family itself."""
        mu = self.family.link.inverse(np.asarray(at[CONDITIONAL]))
        phi = np.exp(at.get(DISPERSION, 0))
        if self.kind == TWEEDIE:
            rest = 2 - densities.tweedie_power(float(at[POWER]))
            return -np.expm1(-(mu**rest) / (phi * rest))
        if self.kind in (NBINOM1, NBINOM2):
            size = phi if self.kind == NBINOM2 else mu / phi
            return -np.expm1(-size * np.log1p(mu / size))
        return -np.expm1(-mu)

    def _scaling(self, at: Predictors) -> ByRow:
        """From the family's probability of any positive response to the distribution's."""
        return self._present(at) / (self._not_zero(at) if self.is_truncated else 1)

    @property
    def without_excess_zeros(self) -> "Distribution":
        return replace(self, is_inflated=False)

    def mean(self, at: Predictors) -> Floats:
        return self.family.link.inverse(np.asarray(at[CONDITIONAL])) * self._scaling(at)

    def variance(self, at: Predictors) -> Floats:
        mu = self.family.link.inverse(np.asarray(at[CONDITIONAL]))
        phi = np.exp(at.get(DISPERSION, 0))
        if self.kind == TWEEDIE:
            own = phi * mu ** densities.tweedie_power(float(at[POWER]))
        else:
            factors = {
                "gaussian": phi**2,
                "Gamma": 1 / phi,
                NBINOM1: 1 + phi,
                NBINOM2: 1 + mu / phi,
            }
            own = self.family.variance(mu) * factors.get(self.kind, 1)
        scaling = self._scaling(at)
        return scaling * (own + (1 - scaling) * mu**2)

    def zero_probabilities(self, at: Predictors) -> Floats | None:
        if self.kind in ("gaussian", "Gamma", "binomial"):
            return None
        return 1 - self._scaling(at) * self._not_zero(at)

    def above(self, y: Floats, trials: Floats, at: Predictors) -> Floats:
        """P(Y > y), for y ≥ 0 unless the family is normal. A binomial y counts successes."""
        mu = self.family.link.inverse(np.asarray(at[CONDITIONAL]))
        phi = np.exp(at.get(DISPERSION, 0)) + 0 * mu
        if self.kind == "gaussian":
            own = special.ndtr((mu - y) * np.sqrt(trials) / phi)
        elif self.kind == "Gamma":
            own = special.gammaincc(phi, y * phi / mu)
        elif isinstance(self.family, Binomial):
            own = np.where(y < trials, special.betainc(y + 1, np.maximum(trials - y, 1), mu), 0)
        elif self.kind == TWEEDIE:
            own = compound_poisson.tails(y, mu, densities.tweedie_power(float(at[POWER])), phi)[1]
        elif self.kind == "poisson":
            own = special.pdtrc(y, mu)
        else:
            size = phi if self.kind == NBINOM2 else mu / phi
            own = special.betainc(y + 1, size, mu / (mu + size))
        return own * self._scaling(at)


def _with_excess_zeros(own: Jet, y: Floats, logit: ByRow, is_hurdle: bool) -> Jet:
    """With s(x) = log(1 + exp(x)), it is s(z) + g for y > 0, and s(z) - z - s(-g - z) for y = 0."""
    is_zero = y == 0

    def of_own(key: str) -> ByRow:
        return 0.0 if ZERO in key else own[key]

    def logit_itself(key: str) -> ByRow:
        return logit if key == "" else float(key == ZERO)

    log_odds = Defined(lambda key: -of_own(key) - logit_itself(key))
    by_family = Composed(_softplus(log_odds[""]).__getitem__, log_odds)
    by_logit = _softplus(logit)

    def derivative(key: str) -> ByRow:
        shared = by_logit[len(key)] if set(key) <= {ZERO} else 0.0
        at_zero = -logit_itself(key) - (0.0 if is_hurdle else by_family[key])
        return shared + np.where(is_zero, at_zero, of_own(key))

    return Defined(derivative)


def _softplus(x: ByRow) -> list[ByRow]:
    """log(1 + exp(x)), and its first three derivatives."""
    share = special.expit(x)
    spread = share * special.expit(-x)
    return [np.logaddexp(0, x), share, spread, spread * (1 - 2 * share)]
