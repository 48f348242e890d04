"""Checks of the estimation itself: convergence, estimability, errors, jumps and overdispersion."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from harness.cpue.parts import COUNT
from harness.errors import listing
from harness.health.evidence import Evidence
from harness.health.remarks import BEYOND_CHANCE, CAUTION, OK, STOP, Remark, moves

# No logbook is so exact. Beyond a CV of 1 a year says little, and beyond 3 nothing.
_SMALLEST_CV = 1e-6
_WIDE_CV = 1.0
_ABSURD_CV = 3.0
# Variances that are this many times the stated ones.
_INFLATED = 1.5
_GROSSLY_INFLATED = 4.0
_JUMP = math.log(5)


def convergence(evidence: Evidence) -> Iterator[Remark]:
    for name in evidence.unsettled:
        yield Remark(
            STOP,
            f"The {name} part did not converge, so the index is wherever its search stopped. Try "
            "fewer terms, merge sparse levels, or take another type of model.",
        )
    if not evidence.unsettled:
        yield Remark(OK, "Every fit converged.")


def estimability(evidence: Evidence) -> Iterator[Remark]:
    series = evidence.series
    missing = np.isnan(series.index)
    if not missing.any():
        yield Remark(OK, "Every year with sets has an index.")
        return
    aliased: dict[str, None] = {}
    for predictor in (p for part in evidence.parts for p in part.linear_predictors):
        assign = predictor.design.assign
        numbers = np.unique(np.delete(assign, predictor.kept[predictor.kept < len(assign)]))
        aliased |= dict.fromkeys(predictor.frame.terms.terms[k - 1].label for k in numbers if k)
    cause = "The mean needs a level that has no sets, or no catch, in this fit. Merge that level."
    if aliased:
        cause = (
            f"The data cannot tell all of {listing(aliased)} from the other terms, as some cells "
            "are empty or some levels always occur together. Merge levels, or leave that term out."
        )
    if missing.all():
        yield Remark(STOP, f"No year has an index. {cause}")
        return
    for k in np.flatnonzero(missing):
        yield Remark(STOP, f"{evidence.years[k]} has no index. {cause}", evidence.years[k])


def errors(evidence: Evidence) -> Iterator[Remark]:
    shown = np.flatnonzero(evidence.series.index > 0)
    cv = evidence.reported_cv
    absurd = [k for k in shown if not _SMALLEST_CV < cv[k] < _ABSURD_CV]
    wide = [k for k in shown if _WIDE_CV < cv[k] < _ABSURD_CV]
    advice = "Look for sparse levels, and for a model with nearly as many parameters as sets."
    if absurd and len(absurd) == len(shown):
        yield Remark(STOP, f"No year has a usable error: {_stated(cv[absurd[0]])}. {advice}")
        return
    for k in absurd:
        year = evidence.years[k]
        yield Remark(STOP, f"{year} has no usable error: {_stated(cv[k])}. {advice}", year)
    if wide:
        years = listing(evidence.years[k] for k in wide)
        yield Remark(
            CAUTION,
            f"The CV is over {_WIDE_CV:.0%} in {years}, and up to {cv[wide].max():.0%}, so the "
            f"index says little there. {advice}",
            years if len(wide) == 1 else None,
        )
    if len(shown) and not absurd and not wide:
        yield Remark(OK, f"The CVs run from {cv[shown].min():.1%} to {cv[shown].max():.1%}.")


def _stated(cv: float) -> str:
    return "the CV is undefined" if math.isnan(cv) else f"the CV is {cv:.2g}"


def jumps(evidence: Evidence) -> Iterator[Remark]:
    """A change of units or of reporting in all the sets alike leaves no residual. It shows here."""
    index = evidence.series.index
    remarks = []
    for earlier, later in pairwise(np.flatnonzero(index > 0).tolist()):
        change = math.log(index[later] / index[earlier])
        if abs(change) > max(_JUMP, BEYOND_CHANCE * evidence.step_error([earlier, later])):
            message = (
                f"From {evidence.years[earlier]} to {evidence.years[later]} the index "
                f"{moves(change)}, which few stocks can do. Look for a change in the units of "
                "catch or effort, or in what was recorded."
            )
            remarks.append(Remark(CAUTION, message, evidence.years[later]))
    yield from remarks or [Remark(OK, "No year is clearly five times its neighbour.")]


def overdispersion(evidence: Evidence) -> Iterator[Remark]:
    part = evidence.parts[0]
    model = part.model
    if part.part.name != COUNT or model is None or part.choice is None:
        yield Remark(OK, "The model estimates its own dispersion.")
        return
    squares = np.nan_to_num(
        (model.observations.y - model.fitted_means) ** 2 / model.fitted_variances
    )
    pearson = squares.sum() / max(part.choice.fit.df_residual, 1)
    inflation = evidence.inflation
    found = f"The Pearson dispersion is {pearson:,.2f}"
    # Of the mean of n squared normal residuals. Counts have longer tails, but a median tames them.
    chance = math.sqrt(2 / len(squares))
    is_inflated = min(inflation, pearson) > max(_INFLATED, 1 + 2 * BEYOND_CHANCE * chance)
    is_gross = is_inflated and inflation > _GROSSLY_INFLATED
    if not is_inflated or (evidence.is_bootstrap and not is_gross):
        yield Remark(OK, f"{found}, and the errors allow for the spread of a typical year.")
    elif evidence.is_bootstrap:
        yield Remark(
            CAUTION,
            f"{found}. The bootstrap allows for that, but the fit gives large catches too much "
            "weight. Try a negative binomial or a delta model.",
        )
    else:
        yield Remark(
            STOP if is_gross else CAUTION,
            f"{found}, where the model assumes 1. A typical year's CV should be about "
            f"{math.sqrt(inflation):.1f} times what is given. Try a model with more spread, such "
            'as a negative binomial for a Poisson, or method = "bootstrap".',
        )
