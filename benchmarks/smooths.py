"""Additive models of simulated sets, beside mgcv."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import harness
from benchmarks.measure import Bound, Race, Timing, in_python, in_r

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


def _agreement(ours: Timing, theirs: Timing, most: float) -> tuple[bool, str]:
    """R has its default settings here, so year effects are compared in standard errors."""
    n = len(_YEARS)
    gaps = np.abs(ours.answer - theirs.answer)
    gap = (gaps[1:n] / ours.answer[n + 1 : 2 * n]).max()
    return (
        gap <= most,
        f"year effects within {gap:.0e} errors, edf within {gaps[2 * n :].max():.0e}",
    )


def against_mgcv() -> Iterator[Race | Bound]:
    sets = simulated_sets(100_000)
    work = "gam with four smooths and nb(), 100,000 sets"
    ours = in_python(5, fit_additive, GAM, sets)
    gam = in_r("time_additive", sets, call=GAM)
    yield Race(work, "mgcv::gam", gam, ours, _agreement(ours, gam, 0.01), 50)
    yield Bound("Its peak memory over R's", ours.peak / gam.peak, 1 / 5, "Whole processes")
    # That is another method, on rounded covariates.
    bam = in_r("time_additive", sets, call=BAM)
    yield Race(work, "bam(discrete = TRUE)", bam, ours, _agreement(ours, bam, 0.1), 1)


def a_million_positions() -> Iterator[Bound]:
    """No peer can fit this, so the estimates are held against the truth that was simulated."""
    timing = in_python(1, fit_additive, GAM, simulated_sets(10**6, is_gridded=False))
    work = "gam of a million sets, each at its own position"
    yield Bound(f"{work}: GB", timing.peak / 1e9, 4, f"{timing.seconds:.0f} s")
    estimates, errors = timing.answer[: 2 * len(_YEARS)].reshape(2, -1)[:, 1:]
    worst = np.abs((estimates - _YEAR_EFFECTS[1:]) / errors).max()
    yield Bound(f"{work}: worst year", worst, 4, "Standard errors from the truth")
