"""Additive models of simulated sets, beside mgcv."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

import harness
from benchmarks import peers
from benchmarks.measure import Agreement, Bound, Result, Skipped, in_python, in_r, race

_YEARS = np.arange(2001, 2021)
_YEAR_EFFECTS = 0.3 * np.sin((_YEARS - _YEARS[0]) / 3)
_FORMULA = (
    'catch ~ factor(year) + s(lon, lat, k = 100) + s(month, bs = "cc") + s(sst)'
    ' + s(vessel, bs = "re") + offset(log(hooks))'
)
GAM = f'gam({_FORMULA}, nb(), d, method = "REML")'
BAM = f"bam({_FORMULA}, nb(), d, discrete = TRUE)"


def simulated_sets(n: int, is_gridded: bool = True) -> pd.DataFrame:
    """With 150 vessels and some 250 temperatures; on a grid, at 1,500 positions."""
    rng = np.random.default_rng(1)
    lon = rng.uniform(140, 190, n)
    lat = rng.uniform(10, 40, n)
    if is_gridded:
        lon = np.floor(lon) + 0.5
        lat = np.floor(lat) + 0.5
    year = rng.integers(0, len(_YEARS), n)
    month = rng.integers(1, 13, n)
    vessel = rng.integers(0, 150, n)
    sst = (30 - lat / 2.5 + rng.normal(0, 2, n)).round(1)
    hooks = 100 * rng.integers(10, 35, n)
    log_rate = _YEAR_EFFECTS[year] + rng.normal(0, 0.3, 150)[vessel] - 6.5
    log_rate += 0.7 * np.sin(lon / 6) * np.cos(lat / 5) + 0.4 * np.sin(month * np.pi / 6)
    mean = hooks * np.exp(log_rate - 0.01 * (sst - 20) ** 2)
    columns = {"year": _YEARS[year], "month": month, "lon": lon, "lat": lat, "sst": sst}
    sets = pd.DataFrame(columns).assign(vessel=[f"V{k:03d}" for k in vessel], hooks=hooks)
    return sets.assign(catch=rng.negative_binomial(2, 2 / (2 + mean)))


def fit_additive(call: str, sets: pd.DataFrame) -> Any:
    """The numbers that `time_additive` gives in R, in its order."""
    fit = harness.fit_call(call, sets)
    assert isinstance(fit, harness.GamFit)
    table = fit.coefficients
    return np.concatenate([table["estimate"], table["std_error"], fit.smooths["edf"]])


def _agreement(most: float, ours: Any, theirs: Any) -> Agreement:
    """The peers have their default settings here, so year effects are compared in errors."""
    n = len(_YEARS)
    gap = (np.abs(ours[1:n] - theirs[1:n]) / ours[n + 1 : 2 * n]).max()
    words = f"year effects within {gap:.0e} errors"
    if len(theirs) == len(ours):
        words += f", edf within {np.abs(ours - theirs)[2 * n :].max():.0e}"
    return gap <= most, words


def against_mgcv(is_quick: bool) -> Iterator[Result]:
    sets = simulated_sets(100_000)
    work = "gam with four smooths and nb(), 100,000 sets"
    ours = partial(in_python, 3, fit_additive, GAM, sets)
    # The discrete method is another one, on rounded covariates.
    roughly = partial(_agreement, 0.1)
    bam = partial(in_r, "time_additive", sets, call=BAM)
    yield race(work, "bam(discrete = TRUE)", bam, ours, roughly, 1)
    if is_quick:
        yield Skipped(f"{work}, beside gam and hea")
        return
    gam = partial(in_r, "time_additive", sets, call=GAM)
    yield (result := race(work, "mgcv::gam", gam, ours, partial(_agreement, 0.01), 50))
    share = result.ours.peak / result.theirs.peak
    yield Bound("Its peak memory over R's", share, 1 / 5, "Whole processes")
    if find_spec("hea") is None:
        yield Skipped(f"{work}, beside hea", "hea is not installed")
        return
    hea = partial(in_python, 1, peers.bam_with_hea, _FORMULA, sets, len(_YEARS))
    yield race(work, "hea's discrete bam", hea, ours, roughly, 1)


def a_million_positions(is_quick: bool) -> Iterator[Result]:
    """No peer can fit this, so the estimates are held against the truth that was simulated."""
    work = "gam of a million sets, each at its own position"
    if is_quick:
        yield Skipped(work)
        return
    timing = in_python(1, fit_additive, GAM, simulated_sets(10**6, is_gridded=False))
    yield Bound(f"{work}: GB", timing.peak / 1e9, 4, f"{timing.seconds:.0f} s")
    estimates, errors = timing.answer[: 2 * len(_YEARS)].reshape(2, -1)[:, 1:]
    worst = np.abs((estimates - _YEAR_EFFECTS[1:]) / errors).max()
    yield Bound(f"{work}: worst year", worst, 4, "Standard errors from the truth")
