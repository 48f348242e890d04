"""Mixed models of simulated sets, beside glmmTMB."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import harness
from benchmarks.measure import Bound, Result, Skipped, in_python, in_r, race, within_errors
from harness.arrays import Floats

_N_YEARS = 20
_YEAR_EFFECTS = 0.3 * np.sin(np.arange(_N_YEARS) / 3)
_TERMS = "factor(year) + factor(month) + area + sst + (1 | vessel) + (1 | year:area)"
CALL = f"glmmTMB(catch ~ {_TERMS} + offset(log(hooks)), d, nbinom2)"


def simulated_sets(n: int, n_trips: int = 0) -> pd.DataFrame:
    """With 150 vessels and 10 areas. Any trips have effects too, and are crossed with both."""
    rng = np.random.default_rng(1)
    year, month, area, vessel = (rng.integers(0, size, n) for size in (_N_YEARS, 12, 10, 150))
    sst = rng.normal(20, 3, n).round(1)
    hooks = 100 * rng.integers(10, 35, n)
    log_rate = _YEAR_EFFECTS[year] + 0.4 * np.sin(month * np.pi / 6) + 0.1 * area + 0.05 * sst - 8
    log_rate += rng.normal(0, 0.3, 150)[vessel] + rng.normal(0, 0.2, (_N_YEARS, 10))[year, area]
    sets = pd.DataFrame({"year": 2001 + year, "month": month + 1, "sst": sst, "hooks": hooks})
    sets = sets.assign(area=[f"A{k}" for k in area], vessel=[f"V{k:03d}" for k in vessel])
    if n_trips:
        sets["trip"] = np.arange(n) % n_trips
        log_rate += rng.normal(0, 0.3, n_trips)[sets["trip"]]
    return sets.assign(catch=rng.negative_binomial(2, 2 / (2 + hooks * np.exp(log_rate))))


def fit_mixed(call: str, sets: pd.DataFrame) -> Floats:
    """The numbers that `time_glmmtmb` gives in R, in its order."""
    table = harness.fit_call(call, sets).coefficients
    return np.concatenate([table["estimate"], table["std_error"]])


def against_glmmtmb(is_quick: bool) -> Iterator[Result]:
    sets = simulated_sets(20_000)
    work = "nbinom2 with two random terms, 20,000 sets"
    ours = partial(in_python, 7, fit_mixed, CALL, sets)
    profiled = f"{CALL.removesuffix(')')}, control = glmmTMBControl(profile = TRUE))"
    theirs = partial(in_r, "time_glmmtmb", sets, call=profiled)
    yield race(work, "glmmTMB, profile = TRUE", theirs, ours, within_errors, 25)
    if is_quick:
        yield Skipped(f"{work}, beside glmmTMB's default")
        return
    theirs = partial(in_r, "time_glmmtmb", sets, call=CALL)
    yield race(work, "glmmTMB", theirs, ours, within_errors, 200)


def many_trips(is_quick: bool) -> Iterator[Result]:
    """The estimates are held against the truth that was simulated."""
    work = "200,000 sets, with 50,000 trips crossed with vessels and year by area"
    if is_quick:
        yield Skipped(work)
        return
    call = CALL.replace("(1 | vessel)", "(1 | vessel) + (1 | trip)")
    timing = in_python(1, fit_mixed, call, simulated_sets(200_000, n_trips=50_000))
    yield Bound(f"{work}: GB", timing.peak / 1e9, 4, f"{timing.seconds:.0f} s")
    estimates, errors = timing.answer.reshape(2, -1)[:, 1:_N_YEARS]
    worst = np.abs((estimates - _YEAR_EFFECTS[1:]) / errors).max()
    yield Bound(f"{work}: worst year", worst, 4, "Standard errors from the truth")
