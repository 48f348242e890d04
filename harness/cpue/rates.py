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
from harness.cpue.grid import GridDesign
from harness.cpue.lognormal import lo_correction
from harness.cpue.parts import BINOMIAL, COUNT, Part
from harness.models.algebra.least_squares import Solution
from harness.models.glm.model import GlmModel
from harness.models.links import Link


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

    def informative(self, part: Part) -> Flags:
        """The years that `part` is fitted to."""
        return (self.positive > 0) & ((self.positive < self.sets) | (part.name != BINOMIAL))


@dataclass(frozen=True, eq=False)
class Fitted:
    """One part's fit, to the sets or to a resample of them, on the columns of its `GridDesign`.

    `known` is false for the cells that a resample leaves without an estimate.
    """

    link: Link
    solution: Solution
    dispersion: float
    df_residual: float
    known: Flags | None = None

    @classmethod
    def of(cls, model: GlmModel) -> "Fitted":
        estimate = model.estimate
        kept = model.estimate.solution.kept
        solution = Solution(
            estimate.coefficients[kept], np.arange(len(kept)), estimate.solution.root
        )
        return cls(estimate.family.link, solution, model.dispersion, model.df_residual)


@dataclass(frozen=True, eq=False)
class IndexEstimator:
    """How fits become reported rates: read each part in each cell, multiply, then average.

    `units` turns each cell's count into CPUE.
    """

    parts: Sequence[Part]
    readings: Sequence[GridDesign | None]
    cell_years: Integers
    averaging: sparse.csr_array
    correction: str
    units: Floats

    def followed_by(self, other: "IndexEstimator") -> "IndexEstimator":
        """These rates, and then the other's, which come from the same fits."""
        pairs = zip(self.readings, other.readings, strict=True)
        return replace(
            self,
            readings=[GridDesign.joined([a, b]) if a and b else None for a, b in pairs],
            cell_years=np.concatenate([self.cell_years, other.cell_years]),
            averaging=sparse.block_diag([self.averaging, other.averaging], format="csr"),
            units=np.concatenate([self.units, other.units]),
        )

    def rates(self, fits: Sequence[Sequence[Fitted | None]], years: Years) -> Floats:
        """A row for each resample, from each part's fits to them. NaN where not estimable."""
        return (self.averaging @ self._cells(fits, years)[0].T).T

    def deviations(self, fits: Sequence[Fitted | None], years: Years) -> Floats:
        """A matrix F such that the rates' covariance is F F'. The parts are independent."""
        cells, factors = self._cells([[fit] for fit in fits], years)
        cells = np.nan_to_num(cells[0])
        blocks = []
        for part, reading, fit, factor in zip(
            self.parts, self.readings, fits, factors, strict=True
        ):
            if fit is None or reading is None:
                continue
            slope = cells * (np.nan_to_num(1 - factor[0]) if part.name == BINOMIAL else 1)
            gradient = (self.averaging * slope).tocsr() @ reading.rows
            blocks.append(gradient @ fit.solution.inverse_root * np.sqrt(fit.dispersion))
            if part.is_lognormal and self.correction != "none":
                # The correction is about exp(s²/2), and s²/2 has the variance s⁴ / (2 df).
                spread = fit.dispersion / np.sqrt(2 * np.float64(fit.df_residual))
                blocks.append((self.averaging @ cells * spread)[:, None])
        return np.hstack([np.zeros((self.averaging.shape[0], 0)), *blocks])

    def _cells(
        self, fits: Sequence[Sequence[Fitted | None]], years: Years
    ) -> tuple[Floats, list[Floats]]:
        factors = []
        for part, reading, own in zip(self.parts, self.readings, fits, strict=True):
            modelled = np.full((len(own), len(self.cell_years)), np.nan)
            present = {k: fit for k, fit in enumerate(own) if fit}
            if reading and present:
                modelled[list(present)] = self._read(part, reading, list(present.values()))
            factors.append(np.where(years.informative(part)[..., self.cell_years], modelled, 1.0))
        settled = np.where(years.sets > 0, years.positive > 0, np.nan)
        return settled[..., self.cell_years] * np.prod(factors, axis=0), factors

    @np.errstate(all="ignore")
    def _read(self, part: Part, reading: GridDesign, fits: Sequence[Fitted]) -> Floats:
        coefficients = np.array([fit.solution.coefficients for fit in fits])
        eta = (reading.rows @ coefficients.T).T + reading.offset
        values = np.exp(eta) if part.is_lognormal else fits[0].link.inverse(eta)
        for value, fit in zip(values, fits, strict=True):
            if part.name == COUNT:
                value *= self.units
            elif part.is_lognormal and self.correction == "half-variance":
                value *= np.exp(fit.dispersion / 2)
            elif part.is_lognormal and self.correction == "lo":
                variances = fit.dispersion * fit.solution.unscaled_variances(reading.rows)
                value *= lo_correction(fit.dispersion, variances, np.float64(fit.df_residual))
            if fit.known is not None:
                value[~fit.known] = np.nan
        return np.where(reading.known, values, np.nan)
