"""Every part of a series, fitted again to its sets under other weights, on the same design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harness.arrays import Flags, Floats, Integers, counting, group_sums
from harness.cpue.fitted_part import FittedPart
from harness.cpue.parts import POSITIVE
from harness.cpue.rates import Years
from harness.cpue.series import Series, link_averaged, splits_a_year
from harness.errors import FitError
from harness.models.contract import Parameters, Refitter


@dataclass(frozen=True, eq=False)
class _AveragedLevels:
    """The levels that are averaged on the link scale, with a row for each and a column for each
    set: `members` marks a level's sets, and `catching` those of them that are positive.
    """

    members: sparse.csr_array
    catching: sparse.csr_array

    @classmethod
    def of(cls, fitted: FittedPart, series: Series) -> "_AveragedLevels | None":
        sets = np.arange(len(fitted.rows))
        blocks = [
            sparse.csr_array((np.ones(len(sets)), (factor.sets.codes, sets)))
            for factor in fitted.factors(series.columns.year)
            if not series.convention.is_on_response_scale(factor.column)
        ]
        if not blocks or fitted.part.name == POSITIVE:
            return None
        members = sparse.vstack(blocks, format="csr")
        catching = (members * series.positive[fitted.rows]).tocsr()
        catching.eliminate_zeros()
        return cls(members, catching)

    def without_never_catching(self, counts: Floats) -> Floats:
        """A level with no catch in a resample is as good as lost from it."""
        lacking = self.catching @ counts.T == 0
        if not lacking.any():
            return counts
        return np.where(lacking.T @ self.members > 0, 0, counts)


@dataclass(frozen=True, eq=False)
class _Part:
    """What a worker needs of one part: arrays, and no table.

    `rows` and `years` are those of its sets. If the model's rows are cells, `outcomes` numbers each
    set's cell and whether it is empty. `is_averaged` says, for each linear predictor, whether some
    factor is averaged on the link scale.
    """

    name: str
    rows: Integers
    years: Integers
    outcomes: Integers | None
    is_averaged: Sequence[bool]
    levels: _AveragedLevels | None
    refitter: Refitter

    @classmethod
    def of(
        cls, fitted: FittedPart, series: Series, is_warm: bool, units: Integers
    ) -> "_Part | None":
        model = fitted.model
        if model is None:
            return None
        pools = fitted.pools
        return cls(
            fitted.part.name,
            fitted.rows,
            series.years.codes[fitted.rows],
            None if pools is None else 2 * pools + ~series.positive[fitted.rows],
            [
                bool(link_averaged(predictor, series.columns.year, series.convention))
                for predictor in fitted.linear_predictors
            ],
            None if is_warm else _AveragedLevels.of(fitted, series),
            model.warm_refitter() if is_warm else _cold_refitter(fitted, units),
        )

    def refit(self, counts: Floats, tally: Years) -> Sequence[Parameters | FitError | None]:
        """As in the original fit, a year that says nothing of this part is left out."""
        counts = counts.take(self.rows, axis=1)
        informative = tally.informative(self.name)
        if not informative.all():
            counts = counts * informative[:, self.years]
        if self.levels is not None:
            counts = self.levels.without_never_catching(counts)
        if self.outcomes is not None:
            size = 2 * (self.outcomes.max() // 2 + 1)
            pooled = np.array([group_sums(self.outcomes, drawn, size) for drawn in counts])
            return self.refitter.to(pooled.reshape(len(counts), -1, 2))
        fits = self.refitter.to(counts)
        return [self._checked(fit, drawn) for fit, drawn in zip(fits, counts, strict=True)]

    def _checked(
        self, fit: Parameters | FitError | None, counts: Floats
    ) -> Parameters | FitError | None:
        if not isinstance(fit, Parameters):
            return fit
        for estimate, is_averaged in zip(fit.predictors, self.is_averaged, strict=True):
            if is_averaged and estimate.at_limit is not None:
                drawn = counts > 0
                if splits_a_year(estimate.at_limit[drawn], self.years[drawn]):
                    return FitError("A mean on the link scale has an infinite term.")
        return fit


def _cold_refitter(fitted: FittedPart, units: Integers) -> Refitter:
    model = fitted.model
    assert model is not None
    return model.unit_refitter(units[fitted.rows]) if fitted.pools is None else model.refitter()


@dataclass(frozen=True, eq=False)
class Refits:
    """`fits` has each part's parameters for each resample. `failed` is by resample."""

    fits: Sequence[Sequence[Parameters | None]]
    tally: Years
    failed: Flags


@dataclass(frozen=True, eq=False)
class SeriesRefitter:
    years: Integers
    positive: Flags
    is_modelled: Flags
    parts: Sequence[_Part | None]

    @classmethod
    def of(
        cls, series: Series, is_warm: bool = False, units: Integers | None = None
    ) -> "SeriesRefitter":
        """A warm one starts from the estimates, and leaves never-catching levels to its caller.

        Any other is for resamples of whole `units`, which by default are the sets.
        """
        units = counting(len(series.positive)) if units is None else units
        parts = [_Part.of(part, series, is_warm, units) for part in series.parts]
        return cls(series.years.codes, series.positive, series.is_modelled, parts)

    def to(self, counts: Floats) -> Refits:
        """`counts` has a row for each resample, with how often each set was drawn."""
        if not self.is_modelled.all():
            counts = counts * self.is_modelled
        tally = Years.count(self.years, self.positive, counts)
        fits = []
        failed = np.zeros(len(counts), dtype=bool)
        for part in self.parts:
            outcomes = part.refit(counts, tally) if part else [None] * len(counts)
            failed |= [isinstance(outcome, FitError) for outcome in outcomes]
            fits.append([fit if isinstance(fit, Parameters) else None for fit in outcomes])
        return Refits(fits, tally, failed)
