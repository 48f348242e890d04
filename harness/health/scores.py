"""How far the catches of any group of sets lie from their fit, on the scale of the index.

Each set is weighted as the model's own estimating equations weight it (Wedderburn 1974). So a
group's log ratio is about the effect that it would get as a term of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from harness.arrays import Floats, Integers, group_sums
from harness.cpue.fitted_part import FittedPart
from harness.cpue.parts import BINOMIAL

# A cell that is nearly all of its year has a departure too small to standardize safely.
_LEAST_LEFT = 0.3


@dataclass(frozen=True, eq=False)
class Departures:
    """For each group: log(observed / fitted), and its variance if the model is right."""

    log_ratio: Floats
    variance: Floats

    @property
    def z(self) -> Floats:
        return np.nan_to_num(self.log_ratio / np.sqrt(self.variance))


@dataclass(frozen=True, eq=False)
class Scores:
    """For the sets at `rows`: each one's weighted `residual`, `fitted` value and `variance`.

    With `is_log`, the residuals are of logarithms already, and `fitted` is only the weight.
    """

    rows: Integers
    residual: Floats
    fitted: Floats
    variance: Floats
    is_log: bool = False

    @classmethod
    def of(cls, part: FittedPart, positive: Floats) -> "Scores":
        """`positive` is 1 for the series' sets with a catch."""
        model = part.model
        assert model is not None
        mu = model.fitted_means
        if part.part.name == BINOMIAL:
            p = mu if part.pools is None else mu[part.pools]
            return cls(part.rows, positive[part.rows] - p, p, p * (1 - p))
        size = np.ones(len(mu)) if part.part.is_lognormal else mu
        weight = np.nan_to_num(size / model.fitted_variances, posinf=0)
        residual = weight * (model.observations.y - mu)
        information = weight * size
        return cls(part.rows, residual, information, information, part.part.is_lognormal)

    def scaled(self, factor: float) -> "Scores":
        """If the variance is `factor` times what the model states. Not for a binomial part."""
        information = self.fitted / factor
        return Scores(self.rows, self.residual / factor, information, information, self.is_log)

    def own(self, values: Integers) -> Integers:
        """Of these sets, from those of all the series' sets."""
        return values if len(values) == len(self.rows) else values[self.rows]

    def by_group(self, groups: Integers, n_groups: int) -> Departures:
        """`groups` are those of all the series' sets. A group without any of these gets 0."""
        groups = self.own(groups)
        fitted = group_sums(groups, self.fitted, n_groups)
        spread = fitted
        if self.variance is not self.fitted:
            spread = group_sums(groups, self.variance, n_groups)
        shift = np.where(fitted > 0, group_sums(groups, self.residual, n_groups) / fitted, 0)
        variance = np.where(fitted > 0, spread / fitted**2, 0)
        if self.is_log:
            return Departures(shift, variance)
        # Half a catch is added to both sides, so that a group without any has a finite logarithm.
        ratio = (np.maximum(1 + shift, 0) + variance / 2) / (1 + variance / 2)
        return Departures(np.log(ratio), variance * _allowance_for_skew(ratio))


def _allowance_for_skew(ratio: Floats) -> Floats:
    """The factor on the variance of a log ratio that makes its z the signed root of a deviance.

    That is the gamma's above 1 and the Poisson's below, whose tails are the longer on those sides.
    """
    log_ratio = np.log(ratio)
    half_deviance = np.where(
        ratio > 1, ratio - 1 - log_ratio, special.xlogy(ratio, ratio) - ratio + 1
    )
    return np.where(np.abs(log_ratio) > 1e-4, log_ratio**2 / (2 * half_deviance), 1)


def departures(parts: Sequence[Scores], groups: Integers, n_groups: int) -> Departures:
    """Of the product of the parts. They are independent."""
    each = [part.by_group(groups, n_groups) for part in parts]
    variance = np.sum([one.variance for one in each], axis=0)
    log_ratio = np.sum([one.log_ratio for one in each], axis=0)
    return Departures(np.where(variance > 0, log_ratio, np.nan), variance)


def within_years(z: Floats, information: Floats) -> Floats:
    """Standardize the z of cells, whose `information` has a row for each year.

    The year's own effect takes up part of a cell's departure: the cell's share of the year.
    """
    shares = information / information.sum(axis=1, keepdims=True)
    return np.nan_to_num(z / np.sqrt(np.maximum(1 - shares, _LEAST_LEFT)).reshape(z.shape))
