"""Tests that a smooth is zero: Wood (2013a) for one with unpenalized functions, and Wood (2013b)
for one without, such as a random effect.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from harness.arrays import Floats, Integers
from harness.models.additive.chi_squares import upper_tail
from harness.models.additive.pirls import upper_root
from harness.models.additive.posterior import Posterior
from harness.models.algebra.cholesky import inverse_from
from harness.models.smooths.smooth import Smooth

_EPSILON = float(np.finfo(float).eps)
_NOTHING = 1e-10


@dataclass(frozen=True)
class Test:
    """`statistic` is a chi-squared one, or that over `reference_df` if the scale is estimated."""

    reference_df: float
    statistic: float
    p_value: float


@dataclass(frozen=True, eq=False)
class SmoothTests:
    """`columns` are those of each of the `smooths`. `error_df` is None if the scale is known."""

    posterior: Posterior
    smooths: Sequence[Smooth]
    columns: Sequence[slice]
    scale: float
    error_df: float | None

    def of(self, k: int) -> Test:
        is_wholly_penalized = self.smooths[k].n_penalized == self.smooths[k].width
        df, statistic, p_value = self._as_random(k) if is_wholly_penalized else self._wald(k)
        return Test(df, statistic if self.error_df is None else np.divide(statistic, df), p_value)

    def _tail(self, statistic: float, weights: Floats) -> float:
        dfs = np.ones(len(weights))
        if self.error_df is None:
            return upper_tail(statistic, weights, dfs)
        df = max(1, round(self.error_df))
        return upper_tail(0, np.append(weights, -statistic / df), np.append(dfs, df))

    def _wald(self, k: int) -> tuple[float, float, float]:
        """The covariance of the smooth's values is inverted at the rank of its degrees of freedom.

        A fraction of a rank mixes the last two components, in either of two ways. The statistic is
        that of the first way, and the p-value the mean of both.
        """
        smooth = self.smooths[k]
        own = self.columns[k]
        fit = self.posterior.fit
        gram = self._gram[own, own]
        sizes, axes = linalg.eigh(gram)
        to_values = (axes * np.sqrt(sizes.clip(min=0))).T
        vectors, errors, _ = linalg.svd(to_values @ self.posterior.root[own], full_matrices=False)
        # Each component points along the first of mgcv's basis functions.
        first = to_values @ linalg.inv(smooth.to_mgcv)[:, 0]
        vectors *= np.where(first @ vectors < 0, -1, 1)
        most = int(np.count_nonzero(errors**2 > errors[0] ** 2 * _EPSILON**0.9))
        if not most:
            return math.nan, math.nan, math.nan
        values = to_values @ fit.penalty.to_model(fit.coefficients)[own]
        errors = errors[:most] * math.sqrt(self.scale)
        components = values @ vectors[:, :most] / errors
        rank = min(max(self.posterior.test_df[own].sum(), 1), most)
        whole = int(rank)
        fraction = rank - whole
        if fraction == 0:
            statistic = float(components[:whole] @ components[:whole])
            if self.error_df is None:
                return rank, statistic, special.chdtrc(rank, statistic)
            return rank, statistic, special.fdtrc(rank, self.error_df, statistic / rank)
        coupling = math.sqrt(fraction * (1 - fraction) / 2)
        last = slice(whole - 1, whole + 1)
        mixing = np.array([[1, coupling], [coupling, fraction]])
        earlier = components[: whole - 1] @ components[: whole - 1]
        pairs = (components[last] * [sign, 1] for sign in (1, -1))
        both = [earlier + pair @ mixing @ pair for pair in pairs]
        weights = np.append(np.ones(whole - 1), linalg.eigvalsh(mixing))
        return rank, both[0], sum(self._tail(statistic, weights) for statistic in both) / 2

    def _as_random(self, k: int) -> tuple[float, float, float]:
        """Against a model in which the other random effects are part of the error."""
        fit = self.posterior.fit
        everything = np.arange(len(fit.coefficients))
        own = everything[self.columns[k]]
        others = [j for j, smooth in enumerate(self.smooths) if j != k and smooth.block.is_sparse]
        random = np.concatenate([own[:0], *(everything[self.columns[j]] for j in others)])
        gram = fit.fisher_gram
        penalty = fit.penalty.total
        if len(random):
            spread = inverse_from(upper_root(penalty[np.ix_(random, random)]))
            gram = gram + gram[:, random] @ spread @ gram[random]
        order = np.append(np.setdiff1d(everything, np.append(random, own)), own)
        last = slice(-len(own), None)
        root = upper_root((gram + penalty)[np.ix_(order, order)])[last, last]
        statistic = float(((root @ fit.coefficients[own]) ** 2).sum()) / self.scale
        half = root @ self.posterior.inverse[own]
        rank = self._rank(own)
        if not rank:
            return 0, math.nan, math.nan
        weights = linalg.eigvalsh(half @ gram @ half.T)[-rank:]
        return rank, statistic, self._tail(statistic, weights[weights > 0])

    def _rank(self, own: Integers) -> int:
        """Of some columns, in what the unpenalized ones leave of them."""
        fit = self.posterior.fit
        gram = fit.fisher_gram
        penalties = fit.penalty.penalties
        flat = np.flatnonzero(penalties.kept & ~penalties.penalized)
        own = own[gram.diagonal()[own] > 0]
        shared = gram[np.ix_(flat, own)]
        explained = shared.T @ inverse_from(upper_root(gram[np.ix_(flat, flat)])) @ shared
        lengths = np.sqrt(gram.diagonal()[own])
        left = (gram[np.ix_(own, own)] - explained) / np.outer(lengths, lengths)
        return int(np.count_nonzero(linalg.eigvalsh(left) > _NOTHING))

    @cached_property
    def _gram(self) -> Floats:
        fit = self.posterior.fit
        return fit.penalty.square_to_model(fit.fisher_gram)
