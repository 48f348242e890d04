"""Fitted against observed catch and zeros, by year and by size of fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.cpue.parts import BINOMIAL, COUNT
from harness.errors import listing
from harness.health.evidence import Evidence
from harness.health.remarks import BEYOND_CHANCE, CAUTION, OK, Remark, largest
from harness.health.scores import Scores

_SIZES = ("lowest", "second", "middle", "fourth", "highest")
_CATCH_GAP = math.log(1.25)
# In the share of empty sets, and in their number.
_ZERO_GAP = 0.05
_FEWEST_ZEROS = 5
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
            spread = cpue**2 * np.expm1(spread)
        effort = series.columns.efforts(series.table)[last.rows] / series.columns.per
        mean[last.rows] = cpue * effort
        variance[last.rows] = spread * effort**2
        return cls(mean, variance, chance)


def _fifths(values: Floats) -> Integers:
    """Of those above 0. The rest fall in the lowest."""
    sample = values[values > 0]
    sample = sample[:: len(sample) // _SAMPLE + 1]
    return np.searchsorted(np.quantile(sample, np.arange(1, len(_SIZES)) / len(_SIZES)), values)


def _groupings(evidence: Evidence, sizes: Floats) -> Iterator[tuple[Integers, list[str], bool]]:
    """Each set's class, the classes' names, and whether they are years."""
    yield evidence.year_codes, list(evidence.years), True
    yield _fifths(sizes), [f"the {size} fifth by size of fit" for size in _SIZES], False


def fitted_catch(evidence: Evidence, fitted: FittedCatch) -> Iterator[Remark]:
    series = evidence.series
    catch = series.columns.catches(series.table)
    scores = Scores(np.arange(len(catch)), catch - fitted.mean, fitted.mean, fitted.variance)
    remarks = []
    for groups, names, by_year in _groupings(evidence, fitted.mean):
        gaps = scores.by_group(groups, len(names))
        is_off = (np.abs(gaps.log_ratio) > _CATCH_GAP) & (np.abs(gaps.z) > BEYOND_CHANCE)
        if is_off.any():
            k = largest(gaps.log_ratio * is_off)
            ratio = fitted.mean[groups == k].sum() / max(catch[groups == k].sum(), 1e-300)
            size = f"{ratio:.2g} times what was observed" if ratio < 1e9 else "above the 0 observed"
            also = _also(names, is_off, k)
            message = (
                f"In {names[k]}, the fitted catch is {size}.{also} A model that weights large "
                "catches otherwise may move the index as far. Compare another type of model, and "
                "look for a missing term."
            )
            remarks.append(Remark(CAUTION, message, names[k] if by_year else None))
    yield from remarks or [
        Remark(OK, "The fitted catch follows the observed, by year and by size.")
    ]


def zeros(evidence: Evidence, fitted: FittedCatch) -> Iterator[Remark]:
    positive = evidence.series.positive
    chance = fitted.chance
    scores = Scores(np.arange(len(chance)), positive - chance, chance, chance * (1 - chance))
    remarks = []
    for groups, names, by_year in _groupings(evidence, chance):
        sets = np.maximum(
            group_sums(groups, evidence.series.is_modelled.astype(float), len(names)), 1
        )
        excess = -group_sums(groups, scores.residual, len(names))
        is_off = np.abs(excess) > np.maximum(_ZERO_GAP * sets, _FEWEST_ZEROS)
        is_off &= np.abs(scores.by_group(groups, len(names)).z) > BEYOND_CHANCE
        if is_off.any():
            k = largest(excess / sets * is_off)
            expected = 1 - chance[groups == k].sum() / sets[k]
            message = (
                f"In {names[k]}, {expected + excess[k] / sets[k]:.0%} of the sets are empty, where "
                f"the model expects {expected:.0%}.{_also(names, is_off, k)} "
            )
            if excess[k] > 0:
                share = excess[k] / sets[k] / (1 - expected)
                message += (
                    f"If those are unreported catches, the rate there is {share:.0%} too low. Try "
                    "a reporting_rate step, or a delta or zero-inflated model."
                )
            else:
                message += "Check that empty sets were recorded, and try a delta or hurdle model."
            remarks.append(Remark(CAUTION, message, names[k] if by_year else None))
    yield from remarks or [Remark(OK, "The fitted zeros follow the observed, by year and by size.")]


def _also(names: list[str], is_off: Flags, worst: int) -> str:
    others = [names[k].partition(" by ")[0] for k in np.flatnonzero(is_off) if k != worst]
    return f" It is also off in {listing(others)}." if others else ""
