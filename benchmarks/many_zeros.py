"""A zero-inflated model of simulated sets, beside pscl."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import harness
from benchmarks import random_effects
from benchmarks.measure import Result, Skipped, in_python, in_r, race, within_errors
from harness.arrays import Floats

_TERMS = "factor(year) + factor(month) + area + sst"
CALL = f'zeroinfl(catch ~ {_TERMS} + offset(log(hooks)) | {_TERMS}, d, dist = "negbin")'


def simulated_sets(n: int) -> pd.DataFrame:
    """About a third of the sets lose their catch, and more in cold water."""
    sets = random_effects.simulated_sets(n)
    is_lost = np.random.default_rng(2).random(n) < special.expit(1.3 - sets["sst"] / 10)
    return sets.assign(catch=sets["catch"].mask(is_lost, 0))


def fit_two_parts(call: str, sets: pd.DataFrame) -> Floats:
    """The numbers that `time_pscl` gives in R, in its order."""
    fit = harness.fit_call(call, sets)
    assert isinstance(fit, harness.TwoPartFit)
    table = pd.concat([fit.coefficients, fit.zero_coefficients]).drop("Log(theta)", errors="ignore")
    return np.concatenate([table["estimate"], table["std_error"]])


def against_pscl(is_quick: bool) -> Iterator[Result]:
    work = "Zero-inflated negative binomial, 100,000 sets"
    if is_quick:
        yield Skipped(work)
        return
    sets = simulated_sets(100_000)
    ours = partial(in_python, 5, fit_two_parts, CALL, sets)
    theirs = partial(in_r, "time_pscl", sets, call=CALL)
    yield race(work, "pscl::zeroinfl", theirs, ours, within_errors, 50)
