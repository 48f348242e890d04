"""Standardized catch rates from fitted parts, and their covariance by the delta method.

A year without a positive set has the rate 0, and a year with only positive sets has a probability
of 1. Those are the limits that the likelihood runs toward, so such years are left out of the fit,
where they would only make their own coefficients infinite or, as the base year, all of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.cpue.glimmix import lo
from harness.cpue.grid_design import GridDesign
from harness.cpue.lognormal import lo_correction
from harness.cpue.parts import BINOMIAL, COUNT
from harness.models.contract import FittedModel, Parameters


@dataclass(frozen=True, eq=False)
class Years:
    """The sets, and the positive sets, of each year; with a row for each resample, if any."""

    sets: Floats
    positive: Floats

    @classmethod
    def count(cls, years: Integers, positive: Flags, times: Floats) -> "Years":
        """Each set counts as many `times` as it was drawn."""
        size = years.max() + 1
        classes = 2 * years + positive
        sums = np.array([group_sums(classes, row, 2 * size) for row in np.atleast_2d(times)])
        sums = sums.reshape(*times.shape[:-1], size, 2)
        return cls(sums.sum(axis=-1), sums[..., 1])

    def informative(self, part: str) -> Flags:
        """The years that the part of this name is fitted to."""
        return (self.positive > 0) & ((self.positive < self.sets) | (part != BINOMIAL))


@dataclass(frozen=True, eq=False)
class PartOnGrid:
    """A design for each of the part's linear predictors; none, if no year needed its fit.

    `year_term` is the number of the year's term, whose degrees of freedom Lo's correction uses.
    """

    name: str
    is_lognormal: bool
    designs: Sequence[GridDesign]
    year_term: int = 0

    def followed_by(self, other: "PartOnGrid") -> "PartOnGrid":
        pairs = zip(self.designs, other.designs, strict=True)
        return replace(self, designs=[GridDesign.joined(pair) for pair in pairs])

    def etas(self, fits: Sequence[Parameters]) -> list[Floats]:
        """Each linear predictor, with a row for each fit and a column for each cell."""
        etas = []
        for k, design in enumerate(self.designs):
            coefficients = np.array([fit.predictors[k].coefficients for fit in fits])
            etas.append(design.times(coefficients.T).T + design.offset)
        return etas

    def variances(self, fit: Parameters) -> Floats:
        """Of the first linear predictor, in each cell."""
        return np.concatenate(list(map(fit.predictors[0].variances, self.designs[0].by_cell())))

    def log_slopes(self, fit: Parameters) -> list[Floats]:
        """The derivatives of the logarithm of the part's factor on each cell's rate."""
        etas = [eta[0] for eta in self.etas([fit])]
        slopes = fit.mean.derivatives(etas, fit.shape)
        if self.is_lognormal:
            return slopes
        mean = fit.mean(etas, fit.shape)
        return [np.nan_to_num(slope / mean) for slope in slopes]


@dataclass(frozen=True, eq=False)
class IndexEstimator:
    """How fits become reported rates: take each part's mean in each cell, multiply, then average.

    `units` turns each cell's count into CPUE. The index itself rests on the first `n_index_cells`.
    A cell that `never_catches` has the rate 0.
    `correction` and `lo_variance` are as in `Convention`.
    """

    parts: Sequence[PartOnGrid]
    cell_years: Integers
    averaging: sparse.csr_array
    units: Floats
    never_catches: Flags
    n_index_cells: int
    correction: str
    lo_variance: str | None

    def followed_by(self, other: "IndexEstimator") -> "IndexEstimator":
        """These rates, and then the other's, which come from the same fits."""
        return replace(
            self,
            parts=[a.followed_by(b) for a, b in zip(self.parts, other.parts, strict=True)],
            cell_years=np.concatenate([self.cell_years, other.cell_years]),
            averaging=sparse.block_diag([self.averaging, other.averaging], format="csr"),
            units=np.concatenate([self.units, other.units]),
            never_catches=np.concatenate([self.never_catches, other.never_catches]),
        )

    def rates(self, fits: Sequence[Sequence[Parameters | None]], years: Years) -> Floats:
        """A row for each resample, from each part's fits to them. NaN where not estimable."""
        cells = self._product(self._factors(fits, years), years)
        return (self.averaging @ cells.T).T

    @np.errstate(all="ignore")
    def covariance_root(self, models: Sequence[FittedModel | None], years: Years) -> Floats:
        """R, such that the rates' covariance is R R'.

        The parts are fitted apart, to likelihoods that share no parameter, and so are independent.
        Within a part, the covariance of its linear predictors is joint.
        """
        fits = [model.parameters() if model else None for model in models]
        factors = [factor[0] for factor in self._factors([[fit] for fit in fits], years)]
        cells = np.nan_to_num(self._product(factors, years))
        log_slopes = [
            self._log_slopes(part, fit, years) if fit else []
            for part, fit in zip(self.parts, fits, strict=True)
        ]
        sizes = cells
        if self.lo_variance:
            sizes = np.where(cells > 0, self._lo_sizes(fits, factors, log_slopes), 0)
        blocks = [np.zeros((self.averaging.shape[0], 0))]
        for part, model, fit, slopes in zip(self.parts, models, fits, log_slopes, strict=True):
            if model is None or fit is None:
                continue
            # A shape parameter acts as a predictor that is the same in every cell.
            ones = sparse.csr_array(np.ones((len(cells), 1)))
            designs = [*part.designs, replace(part.designs[0], rows=ones, picks=None)]
            gradients = [
                design.sums((self.averaging * (sizes * slope)).tocsr())
                for slope, design in zip(slopes, designs, strict=False)
            ]
            blocks.append(sparse.hstack(gradients) @ model.covariance_root())
            if part.is_lognormal and self.correction != "none" and not self.lo_variance:
                # The correction is about exp(s²/2), and s²/2 has the variance s⁴ / (2 df).
                error = fit.dispersion / np.sqrt(2 * np.float64(fit.error_df(part.year_term)))
                blocks.append((self.averaging @ cells * error)[:, None])
        return np.hstack(blocks)

    def _log_slopes(self, part: PartOnGrid, fit: Parameters, years: Years) -> list[Floats]:
        is_modelled = years.informative(part.name)[self.cell_years]
        return [np.where(is_modelled, slope, 0) for slope in part.log_slopes(fit)]

    def _lo_sizes(
        self,
        fits: Sequence[Parameters | None],
        factors: Sequence[Floats],
        log_slopes: Sequence[Sequence[Floats]],
    ) -> Floats:
        """What stands in for each cell's rate in the delta method, so that the cell gets Lo's
        variance and keeps the delta method's correlations with the others.
        """
        binomial, positive = self.parts
        binomial_fit, positive_fit = fits
        p, c = factors
        if positive_fit is None:
            return np.zeros(len(c))
        log_p_variance = np.zeros(len(p))
        if binomial_fit is not None:
            slope = log_slopes[0][0]
            log_p_variance = slope**2 * binomial.variances(binomial_fit)
        mean = positive.etas([positive_fit])[0][0]
        mean_variance = positive.variances(positive_fit)
        df = positive_fit.error_df(positive.year_term)
        c_variance = lo.positive_variance(mean, mean_variance, positive_fit.dispersion, df)
        is_caught = (log_slopes[1][0] != 0) & ~self.never_catches
        in_index = np.flatnonzero((is_caught & (c * p > 0))[: self.n_index_cells])
        correlation = lo.correlation(p[in_index], np.exp(mean + mean_variance / 2)[in_index])
        form = str(self.lo_variance)
        variance = lo.index_variance(c, c_variance, p, p**2 * log_p_variance, form, correlation)
        return np.sqrt(variance / (log_p_variance + mean_variance))

    def _product(self, factors: Sequence[Floats], years: Years) -> Floats:
        has_catch = np.where(years.sets > 0, years.positive > 0, np.nan)
        rates = np.where(self.never_catches, 0, np.prod(factors, axis=0))
        return has_catch[..., self.cell_years] * rates

    def _factors(self, fits: Sequence[Sequence[Parameters | None]], years: Years) -> list[Floats]:
        """Each part's factor on each cell's rate. It is 1 in the years that it is not fitted to."""
        factors = []
        for part, own in zip(self.parts, fits, strict=True):
            means = np.full((len(own), len(self.cell_years)), np.nan)
            present = {k: fit for k, fit in enumerate(own) if fit}
            if part.designs and present:
                means[list(present)] = self._means(part, list(present.values()))
            is_modelled = years.informative(part.name)[..., self.cell_years]
            factors.append(np.where(is_modelled, means, 1.0))
        return factors

    @np.errstate(all="ignore")
    def _means(self, part: PartOnGrid, fits: Sequence[Parameters]) -> Floats:
        shapes = np.array([[fit.shape] for fit in fits])
        means = fits[0].mean(part.etas(fits), shapes)
        if part.is_lognormal:
            means = np.exp(means)
        if part.name == COUNT:
            means = means * self.units
        for mean, fit in zip(means, fits, strict=True):
            if part.is_lognormal:
                mean *= self._correction(part, fit)
            for design, estimate in zip(part.designs, fit.predictors, strict=True):
                if estimate.row_space is not None:
                    mean[~design.within(estimate.row_space)] = np.nan
        known = np.all([design.known for design in part.designs], axis=0)
        return np.where(known, means, np.nan)

    def _correction(self, part: PartOnGrid, fit: Parameters) -> Floats | float:
        """From the exponential of a mean logarithm to a mean."""
        if self.correction == "half-variance":
            return float(np.exp(fit.dispersion / 2))
        if self.correction == "lo":
            df = np.float64(fit.error_df(part.year_term))
            return lo_correction(fit.dispersion, part.variances(fit), df)
        return 1.0
