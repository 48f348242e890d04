"""Fitted against observed catch and zeros, by year and by size of fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.cpue.groups import levels_of
from harness.cpue.parts import BINOMIAL, COUNT
from harness.errors import listing
from harness.health.evidence import Evidence
from harness.health.remarks import BEYOND_CHANCE, CAUTION, OK, Remark, largest
from harness.health.scores import Scores, within_years

_SIZES = ("lowest", "second", "middle", "fourth", "highest")
_CATCH_GAP = math.log(1.25)
# In the share of empty sets, and in their number.
_ZERO_GAP = 0.05
_FEWEST_ZEROS = 5
_MOST_FLEETS = 30
_SAMPLE = 20_000


@dataclass(frozen=True, eq=False)
class FittedCatch:
    """For each of a series' sets: the `mean` and `variance` of its catch, and its chance of any.

    All are 0 for a set that no fit holds.
    """

    mean: Floats
    variance: Floats
    chance: Floats

    @classmethod
    def of(cls, evidence: Evidence) -> "FittedCatch":
        series = evidence.series
        mean = np.zeros(len(series.table))
        variance = np.zeros(len(mean))
        last = evidence.parts[-1]
        model = last.model
        assert model is not None
        if last.part.name == COUNT:
            zeros = model.zero_probabilities()
            chance = np.zeros(len(mean))
            assert zeros is not None
            chance[last.rows] = 1 - zeros
            mean[last.rows] = model.fitted_means
            variance[last.rows] = model.fitted_variances * max(evidence.inflation, 1)
            return cls(mean, variance, chance)
        chance = (series.is_modelled & series.positive).astype(float)
        for part, scores in zip(evidence.parts, evidence.scores, strict=True):
            if part.part.name == BINOMIAL:
                chance[part.rows] = scores.fitted
        # Only a positive set has a fitted size. It stands for itself, as if it were sure to catch.
        cpue = model.fitted_means
        spread = model.fitted_variances
        if last.part.is_lognormal:
            cpue = np.exp(cpue + spread / 2)
            # A few tiny catches can give a lognormal a tail long enough to excuse any misfit.
            shown = np.mean((np.exp(model.observations.y) / cpue - 1) ** 2)
            spread = cpue**2 * np.minimum(np.expm1(spread), 2 * shown)
        effort = series.columns.efforts(series.table)[last.rows] / series.columns.per
        mean[last.rows] = cpue * effort
        variance[last.rows] = spread * effort**2
        return cls(mean, variance, chance)


def _fifths(values: Floats) -> Integers:
    """Of those above 0. The rest fall in the lowest."""
    sample = values[values > 0]
    sample = sample[:: len(sample) // _SAMPLE + 1]
    return np.searchsorted(np.quantile(sample, np.arange(1, len(_SIZES)) / len(_SIZES)), values)


@dataclass(frozen=True, eq=False)
class _Classes:
    """Each set's class, with the classes' names, and their years if they have any."""

    codes: Integers
    names: list[str]
    years: list[str] | None = None

    def caution(self, k: int, message: str) -> Remark:
        year = None if self.years is None else self.years[k]
        return Remark(CAUTION, f"In {self.names[k]}, {message}", year)

    def others(self, is_off: Flags, worst: int) -> str:
        names = [self.names[k].partition(" by ")[0] for k in np.flatnonzero(is_off) if k != worst]
        return f" It is also off in {listing(names)}." if names else ""


def _by_year_and_size(evidence: Evidence, sizes: Floats) -> list[_Classes]:
    years = list(evidence.years)
    fifths = [f"the {size} fifth by size of fit" for size in _SIZES]
    return [_Classes(evidence.year_codes, years, years), _Classes(_fifths(sizes), fifths)]


def _by_year_and_fleet(evidence: Evidence) -> Iterator[_Classes]:
    """A fleet that stops reporting shows here, although a delta model fits each year's zeros."""
    series = evidence.series
    for column in evidence.roles.fleets:
        fleets = levels_of(series.table, column, series.columns.collation)
        if 1 < len(fleets.levels) <= _MOST_FLEETS:
            named = [evidence.named(column, [level]) for level in (*fleets.levels, "NA")]
            yield _Classes(
                evidence.year_codes * len(named) + fleets.codes % len(named),
                [f"{year} with {fleet}" for year in evidence.years for fleet in named],
                [year for year in evidence.years for _ in named],
            )


def fitted_catch(evidence: Evidence, fitted: FittedCatch) -> Iterator[Remark]:
    series = evidence.series
    catch = series.columns.catches(series.table)
    scores = Scores(np.arange(len(catch)), catch - fitted.mean, fitted.mean, fitted.variance)
    remarks = []
    for classes in _by_year_and_size(evidence, fitted.mean):
        gaps = scores.by_group(classes.codes, len(classes.names))
        is_off = (np.abs(gaps.log_ratio) > _CATCH_GAP) & (np.abs(gaps.z) > BEYOND_CHANCE)
        if is_off.any():
            k = largest(gaps.log_ratio * is_off)
            own = classes.codes == k
            message = (
                f"the fitted catch is {fitted.mean[own].sum():,.6g}, and the observed "
                f"{catch[own].sum():,.6g}.{classes.others(is_off, k)} A model that weights large "
                "catches otherwise may move the index as far. Compare another type of model, and "
                "look for a missing term."
            )
            remarks.append(classes.caution(k, message))
    yield from remarks or [
        Remark(OK, "The fitted catch follows the observed, by year and by size.")
    ]


def zeros(evidence: Evidence, fitted: FittedCatch) -> Iterator[Remark]:
    positive = evidence.series.positive
    is_modelled = evidence.series.is_modelled.astype(float)
    is_delta = evidence.parts[-1].part.name != COUNT
    chance = fitted.chance
    scores = Scores(np.arange(len(chance)), positive - chance, chance, chance * (1 - chance))
    remarks = []
    for classes in (*_by_year_and_size(evidence, chance), *_by_year_and_fleet(evidence)):
        n_classes = len(classes.names)
        sets = np.maximum(group_sums(classes.codes, is_modelled, n_classes), 1)
        excess = -group_sums(classes.codes, scores.residual, n_classes)
        is_off = np.abs(excess) > np.maximum(_ZERO_GAP * sets, _FEWEST_ZEROS)
        if is_off.any():
            z = scores.by_group(classes.codes, n_classes).z
            if is_delta and n_classes > len(evidence.years) and classes.years:
                variances = group_sums(classes.codes, scores.variance, n_classes)
                z = within_years(z, variances.reshape(len(evidence.years), -1))
            is_off &= np.abs(z) > BEYOND_CHANCE
        if is_off.any():
            k = largest(excess / sets * is_off)
            positives = chance[classes.codes == k].sum()
            expected = 1 - positives / sets[k]
            advice = "Check that empty sets were recorded, and try a delta or hurdle model."
            if excess[k] > 0:
                advice = (
                    f"If those are unreported catches, the rate there is too low by "
                    f"{excess[k] / positives:.0%}. Try a reporting_rate step, or a delta or "
                    "zero-inflated model."
                )
            message = (
                f"{expected + excess[k] / sets[k]:.0%} of the sets are empty, where the model "
                f"expects {expected:.0%}.{classes.others(is_off, k)} {advice}"
            )
            remarks.append(classes.caution(k, message))
    yield from remarks or [Remark(OK, "The fitted zeros follow the observed.")]
