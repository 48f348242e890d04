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


def _catch_moments(evidence: Evidence) -> tuple[Floats, Floats]:
    """The mean and variance of each set's catch; 0 for a set that the last part does not hold.

    So a delta model is judged on its positive sets. Its zeros have their own check.
    """
    series = evidence.series
    last = evidence.parts[-1]
    assert last.model is not None
    mean = last.model.fitted_means
    variance = last.model.fitted_variances * max(evidence.inflation, 1)
    if last.part.is_lognormal:
        mean = np.exp(mean + variance / 2)
        # A few tiny catches can give a lognormal a tail long enough to excuse any misfit.
        shown = np.mean((np.exp(last.model.observations.y) / mean - 1) ** 2)
        variance = mean**2 * np.minimum(np.expm1(variance), 2 * shown)
    if last.part.name != COUNT:
        effort = series.columns.efforts(series.table)[last.rows] / series.columns.per
        mean = mean * effort
        variance = variance * effort**2
    moments = np.zeros((2, len(series.table)))
    moments[:, last.rows] = mean, variance
    return moments[0], moments[1]


def _chances(evidence: Evidence) -> Floats:
    """Of a catch in each set. Where no part models that, it is what happened."""
    chances = evidence.series.positive.astype(float)
    part = evidence.parts[0]
    assert part.model is not None
    if part.part.name == BINOMIAL:
        chances[part.rows] = evidence.scores[0].fitted
    elif (zeros := part.model.zero_probabilities()) is not None:
        chances[part.rows] = 1 - zeros
    return chances


def _fifths(values: Floats) -> Integers:
    """Of those above 0. The rest fall in the lowest."""
    sample = values[values > 0]
    if not len(sample):
        return np.zeros(len(values), dtype=np.intp)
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


def fitted_catch(evidence: Evidence) -> Iterator[Remark]:
    series = evidence.series
    catch = series.columns.catches(series.table)
    mean, variance = _catch_moments(evidence)
    scores = Scores(np.arange(len(catch)), catch - mean, mean, variance)
    remarks = []
    for classes in _by_year_and_size(evidence, mean):
        gaps = scores.by_group(classes.codes, len(classes.names))
        is_off = (np.abs(gaps.log_ratio) > _CATCH_GAP) & (np.abs(gaps.z) > BEYOND_CHANCE)
        if is_off.any():
            k = largest(gaps.log_ratio * is_off)
            own = classes.codes == k
            message = (
                f"the fitted catch is {mean[own].sum():,.6g}, and the observed "
                f"{catch[own].sum():,.6g}.{classes.others(is_off, k)} A model that weights large "
                "catches otherwise may move the index as far. Compare another type of model, and "
                "look for a missing term."
            )
            remarks.append(classes.caution(k, message))
    yield from remarks or [
        Remark(OK, "The fitted catch follows the observed, by year and by size.")
    ]


def zeros(evidence: Evidence) -> Iterator[Remark]:
    positive = evidence.series.positive
    is_modelled = evidence.series.is_modelled.astype(float)
    is_delta = evidence.parts[-1].part.name != COUNT
    chance = _chances(evidence)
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
