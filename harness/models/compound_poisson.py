"""The Tweedie distribution with a power p between 1 and 2: a Poisson sum of gamma variables.

With mean μ and dispersion φ, the number of terms has the mean λ = μ^(2-p) / (φ (2-p)). Each has the
shape α = (2-p) / (p-1) and the scale φ (p-1) μ^(p-1). The density of y > 0 is a series over the
number of terms j, which is summed around its largest term (Dunn and Smyth 2005).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from harness.arrays import Floats, Integers
from harness.errors import FitError
from harness.models.observations import Observations

# This many standard deviations from their peak, and some steps more, terms are below rounding.
_REACH = 9
_EXTRA_TERMS = 20
_BLOCK_TERMS = 200_000
_MOST_TERMS = 1e7
_LONGEST_STEP = 0.5
_LAST_STEP = 1e-8
_MOST_STEPS = 100


@dataclass(frozen=True)
class Evaluation:
    """A log-likelihood, its derivative by p, and its first two by log φ."""

    log_likelihood: float
    by_power: float
    by_log_dispersion: float
    curvature: float


@dataclass(frozen=True, eq=False)
class _Series:
    """For each y: the logarithm of the series, and moments of j with its terms as weights."""

    log_sum: Floats
    mean: Floats
    variance: Floats
    mean_digamma: Floats  # Of j ψ(j α).


class Sample:
    """Observations with their means, at one power. A prior weight divides the dispersion.

    Each row counts as many `times` as are given, or once.
    """

    def __init__(
        self, data: Observations, mu: Floats, power: float, times: Floats | None = None
    ) -> None:
        self._power = power
        y = data.y
        times = np.ones(len(y)) if times is None else times
        canonical = y * mu ** (1 - power) / (1 - power)
        cumulant = mu ** (2 - power) / (2 - power)
        # The exponent of the density is this over φ.
        self._kernel = float(times * data.weights @ (canonical - cumulant))
        canonical_by_power = canonical * (1 / (1 - power) - np.log(mu))
        cumulant_by_power = cumulant * (1 / (2 - power) - np.log(mu))
        by_power = canonical_by_power - cumulant_by_power
        self._kernel_by_power = float(times * data.weights @ by_power)

        # The series depends on a row only through y and its weight, so equal pairs share one.
        used = (y > 0) & (data.weights > 0)
        of_row, pairs = pd.factorize(y[used] + 1j * data.weights[used])
        self._repeats = np.bincount(of_row, times[used])
        self._y = pairs.real
        self._weights = pairs.imag

    def at(self, dispersion: float) -> Evaluation:
        value, by_log_dispersion, by_power, curvature = (
            series_slopes(self._y, dispersion / self._weights, self._power) @ self._repeats
        )
        exponent = self._kernel / dispersion
        return Evaluation(
            log_likelihood=exponent + value,
            by_power=self._kernel_by_power / dispersion + by_power,
            by_log_dispersion=by_log_dispersion - exponent,
            curvature=exponent + curvature,
        )

    def best_dispersion(self, start: float) -> float:
        """Newton's method on log φ, kept within the interval that is known to hold a maximum."""
        log_dispersion = np.log(start)
        low = -np.inf
        high = np.inf
        for _ in range(_MOST_STEPS):
            here = self.at(np.exp(log_dispersion))
            step = here.by_log_dispersion / abs(here.curvature)
            if abs(step) < _LAST_STEP:
                return float(np.exp(log_dispersion + step))
            if step > 0:
                low = log_dispersion
            else:
                high = log_dispersion
            log_dispersion += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            if not low < log_dispersion < high:
                log_dispersion = (low + high) / 2
        raise FitError("The Tweedie dispersion cannot be estimated. Simplify the formula.")


def series_slopes(y: Floats, dispersions: Floats, p: float) -> Floats:
    """The logarithm of the factor of the density that has no μ, for each y > 0.

    The four rows are its value, its slopes in log φ and in p, and its curvature in log φ.
    """
    alpha = (2 - p) / (p - 1)
    log_ratio = np.log(y / ((p - 1) * dispersions))
    log_z = alpha * log_ratio - np.log(dispersions * (2 - p))
    series = _sum_series(log_z, alpha, peaks=y ** (2 - p) / (dispersions * (2 - p)))
    alpha_by_power = -1 / (p - 1) ** 2
    log_z_by_power = alpha_by_power * log_ratio - alpha / (p - 1) + 1 / (2 - p)
    by_power = series.mean * log_z_by_power - alpha_by_power * series.mean_digamma
    by_log_dispersion = -(1 + alpha) * series.mean
    curvature = (1 + alpha) ** 2 * series.variance
    return np.array([series.log_sum - np.log(y), by_log_dispersion, by_power, curvature])


def _sum_series(log_z: Floats, alpha: float, peaks: Floats) -> _Series:
    """Σ z^j / (j! Γ(j α)) over j ≥ 1."""
    series = _Series(*np.empty((4, len(log_z))))
    for rows, j in _windows(peaks, np.sqrt(peaks / (1 + alpha))):
        distinct = np.arange(j.min(), j.max() + 1)
        place = j - distinct[0]
        log_divisors = special.gammaln(distinct + 1) + special.gammaln(distinct * alpha)
        log_terms = j * log_z[rows, None] - log_divisors[place]
        largest = log_terms.max(axis=1)
        terms = np.exp(log_terms - largest[:, None])
        sums = terms.sum(axis=1)
        shares = terms / sums[:, None]
        mean = (shares * j).sum(axis=1)
        digammas = distinct * special.digamma(distinct * alpha)
        series.log_sum[rows] = largest + np.log(sums)
        series.mean[rows] = mean
        series.variance[rows] = (shares * (j - mean[:, None]) ** 2).sum(axis=1)
        series.mean_digamma[rows] = (shares * digammas[place]).sum(axis=1)
    return series


def tails(y: Floats, mu: Floats, power: float, dispersions: Floats) -> tuple[Floats, Floats]:
    """P(Y ≤ y) and P(Y > y), as Poisson mixtures of gamma tails."""
    rates = mu ** (2 - power) / (dispersions * (2 - power))
    alpha = (2 - power) / (power - 1)
    scaled = y / (dispersions * (power - 1) * mu ** (power - 1))
    below = np.exp(-rates)
    above = -np.expm1(-rates)
    positive = np.flatnonzero(y > 0)
    for chosen, j in _windows(rates[positive], np.sqrt(rates[positive])):
        rows = positive[chosen]
        rate = rates[rows, None]
        chances = np.exp(j * np.log(rate) - rate - special.gammaln(j + 1))
        below[rows] += (chances * special.gammainc(j * alpha, scaled[rows, None])).sum(axis=1)
        above[rows] = (chances * special.gammaincc(j * alpha, scaled[rows, None])).sum(axis=1)
    return below, above


def _windows(peaks: Floats, spreads: Floats) -> Iterator[tuple[Integers, Integers]]:
    """Blocks of rows with like peaks, and for each row the values of j that matter."""
    if not peaks.max(initial=0) < _MOST_TERMS:
        raise FitError(
            "The catches vary too little around their means for a Tweedie likelihood. "
            "Simplify the formula."
        )
    reaches = _REACH * spreads + _EXTRA_TERMS
    firsts = np.maximum(peaks - reaches, 1).astype(np.intp)
    widths = (peaks + reaches).astype(np.intp) - firsts + 1
    remaining = np.argsort(-peaks)
    while len(remaining):
        n_rows = max(_BLOCK_TERMS // widths[remaining[0]], 1)
        rows = remaining[:n_rows]
        yield rows, firsts[rows, None] + np.arange(widths[rows].max())
        remaining = remaining[n_rows:]
