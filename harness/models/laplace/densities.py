"""Minus the log density of each row's response, as a jet in its predictors.

The dispersion's predictor d is glmmTMB's: the logarithm of a normal standard deviation, of a gamma
shape, of theta in `nbinom2`, and of φ in `nbinom1` and the Tweedie.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy import special

from harness.arrays import ByRow, Floats, Integers
from harness.models import compound_poisson
from harness.models.additive.derivatives import Derivatives
from harness.models.families import Binomial, Family
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, POWER, Jet
from harness.models.observations import Observations

Predictors = Mapping[str, ByRow]
_LARGEST_TABLE = 20_000


class ExponentialFamily(Jet):
    """Half the deviance over φ, less the saturated log-likelihood. log φ is a multiple of d.

    With `is_expected`, second derivatives by c are Fisher's, as `glmer` has them.
    """

    def __init__(
        self, family: Family, data: Observations, at: Predictors, is_expected: bool = False
    ) -> None:
        super().__init__()
        eta = np.asarray(at[CONDITIONAL])
        self._rows = Derivatives(family, data, eta, family.link.inverse(eta))
        self._exponent = {"gaussian": 2, "Gamma": -1}.get(family.r_name, 0) * (DISPERSION in at)
        self._precision = np.exp(-self._exponent * at[DISPERSION]) if self._exponent else 1.0
        self._is_expected = is_expected

    def _derivative(self, key: str) -> ByRow:
        order = key.count(CONDITIONAL)
        by_dispersion = DISPERSION in key
        scaled = self._precision * self._half_deviance(order)
        if by_dispersion:
            scaled = -self._exponent * scaled
        return scaled if order else scaled - self._saturated(by_dispersion)

    def _half_deviance(self, order: int) -> Floats:
        rows = self._rows
        if order == 0:
            is_valid = rows.family.link.admits(rows.eta) and rows.family.admits(rows.mu)
            halves = rows.data.weights * rows.family.unit_deviances(rows.data, rows.mu) / 2
            return halves if is_valid else halves + np.inf
        if order > 1 and self._is_expected:
            return rows.fisher if order == 2 else rows.fisher_slope
        return rows.first if order == 1 else rows.second if order == 2 else rows.third

    def _saturated(self, by_dispersion: bool) -> ByRow:
        family = self._rows.family
        data = self._rows.data
        k = self._precision
        if self._exponent == 2:
            return -1.0 if by_dispersion else np.log(k * data.weights / (2 * np.pi)) / 2
        if self._exponent == -1:
            if by_dispersion:
                return k * (np.log(k) - special.digamma(k))
            return k * np.log(k) - k - special.gammaln(k) - np.log(data.y)
        if isinstance(family, Binomial):
            return 0.0 if data.is_binary and data.weights.max() == 1 else _binomial_top(data)
        if family.r_name == "poisson":
            return special.xlogy(data.y, data.y) - data.y - _Rising(data.y, 1.0).logarithm
        return 0.0


def _binomial_top(data: Observations) -> Floats:
    n = data.weights
    k = n * data.y
    ways = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    return ways + special.xlogy(k, data.y) + special.xlogy(n - k, 1 - data.y)


@dataclass(frozen=True, eq=False)
class _Rising:
    """log Γ(y + r) - log Γ(r), and its derivatives by log r.

    For one r and whole y it is a sum, which is quick and keeps its digits however large r is.
    """

    y: Floats
    r: ByRow
    _known: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def _places(self) -> Integers | None:
        places = self.y.astype(np.intp)
        is_small = np.ndim(self.r) == 0 and self.y.max(initial=0) < _LARGEST_TABLE
        return places if is_small and (places == self.y).all() else None

    @property
    def logarithm(self) -> Floats:
        if self._places is None:
            return special.gammaln(self.y + self.r) - special.gammaln(self.r)
        return self._summed(np.log(self.r + np.arange(self.y.max(initial=0))))

    def slope(self, order: int) -> Floats:
        if order == 1 and self._places is not None:
            return self._summed(self.r / (self.r + np.arange(self.y.max(initial=0))))
        multiples = [(1,), (1, 1), (1, 3, 1)][order - 1]
        return np.sum([m * self._polygammas(k) for k, m in enumerate(multiples)], axis=0)

    def _polygammas(self, k: int) -> Floats:
        """r^(k + 1) times the k-th polygamma function's difference, which is 0 where y is."""
        if k not in self._known:
            rows = np.flatnonzero(self.y)
            r = np.broadcast_to(self.r, len(self.y))[rows]
            function = special.digamma if k == 0 else partial(special.polygamma, k)
            self._known[k] = np.zeros(len(self.y))
            self._known[k][rows] = r ** (k + 1) * (function(self.y[rows] + r) - function(r))
        return self._known[k]

    def _summed(self, terms: Floats) -> Floats:
        return np.append(0, np.cumsum(terms))[self._places]


class QuadraticNegativeBinomial(Jet):
    """`nbinom2`, with the log link: the variance is μ + μ² / θ."""

    def __init__(self, y: Floats, at: Predictors, is_expected: bool = False) -> None:
        super().__init__()
        self._y = y
        self._theta = np.exp(at[DISPERSION])
        self._log_odds = at[CONDITIONAL] - at[DISPERSION]
        self._odds = np.exp(self._log_odds)
        self._share = self._odds / (1 + self._odds)
        self._is_expected = is_expected

    def _derivative(self, key: str) -> ByRow:
        y = self._y
        theta = self._theta
        share = self._share
        spread = share / (1 + self._odds)
        if self._is_expected and key.startswith("cc"):
            return theta * {"cc": share, "ccc": spread, "ccd": share - spread}[key]
        match key:
            case "":
                constant = _Rising(y, 1.0).logarithm - _Rising(y, theta).logarithm
                return constant + (y + theta) * np.log1p(self._odds) - y * self._log_odds
            case "c":
                return (y + theta) * share - y
            case "cc":
                return (y + theta) * spread
            case "ccc":
                return self["cc"] * (1 - 2 * share)
            case "d":
                return theta * np.log1p(self._odds) - _Rising(y, theta).slope(1) - self["c"]
            case "cd":
                return theta * share - self["cc"]
        return theta * spread - self["ccc"]


class LinearNegativeBinomial(Jet):
    """`nbinom1`, with the log link: the variance is μ (1 + φ), and the size r is μ / φ."""

    def __init__(self, y: Floats, at: Predictors) -> None:
        super().__init__()
        self._y = y
        self._phi = np.exp(at[DISPERSION])
        self._size = np.exp(at[CONDITIONAL] - at[DISPERSION])
        self._rising = _Rising(y, self._size)

    def _derivative(self, key: str) -> ByRow:
        y = self._y
        phi = self._phi
        at_zero = self._size * np.log1p(phi)
        if DISPERSION in key:
            direct = self._size * phi / (1 + phi) - (key == DISPERSION) * y / (1 + phi)
            return direct - self[key.replace(DISPERSION, CONDITIONAL)]
        if key:
            return at_zero - self._rising.slope(len(key))
        constant = _Rising(y, 1.0).logarithm + y * np.log1p(1 / phi)
        return at_zero - self._rising.logarithm + constant


class CompoundPoisson(Jet):
    """The Tweedie, with the log link. Its power is 1 plus the logistic function of p."""

    def __init__(self, y: Floats, at: Predictors) -> None:
        super().__init__()
        self._y = y
        self._eta = at[CONDITIONAL]
        self._log_phi = at[DISPERSION]
        self._power = tweedie_power(float(at[POWER]))
        # The exponent of the density is minus the sum of these over their own exponents.
        self._exponents = (1 - self._power, 2 - self._power)
        self._terms = [
            factor * np.exp(exponent * self._eta - self._log_phi)
            for factor, exponent in zip((-y, 1), self._exponents, strict=True)
        ]

    def _derivative(self, key: str) -> ByRow:
        order = key.count(CONDITIONAL)
        power_slope = (self._power - 1) * (2 - self._power)
        total: ByRow = 0.0
        for term, exponent in zip(self._terms, self._exponents, strict=True):
            factor: ByRow = exponent ** (order - 1)
            if POWER in key:
                factor = -power_slope * factor * ((order - 1) / exponent + self._eta)
            total = total + (-1 if DISPERSION in key else 1) * factor * term
        if order:
            return total
        value, by_dispersion, by_power = self._series
        return total - {"": value, DISPERSION: by_dispersion, POWER: power_slope * by_power}[key]

    @cached_property
    def _series(self) -> Floats:
        """The logarithm of the density's other factor, and its slopes in log φ and the power."""
        result = np.zeros((3, len(self._y)))
        rows = np.flatnonzero(self._y)
        y = self._y[rows]
        phi = np.exp(np.broadcast_to(self._log_phi, len(self._y))[rows])
        result[:, rows] = compound_poisson.series_slopes(y, phi, self._power)[:3]
        return result


def tweedie_power(predictor: float) -> float:
    return 1 + float(special.expit(np.clip(predictor, -12, 12)))
