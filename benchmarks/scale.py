"""How time and memory grow with the sets."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import harness
from benchmarks import logbooks, many_zeros, smooths
from benchmarks.fits import fit_calls
from benchmarks.measure import Bound, Result, Skipped, Timing, as_command, in_python

_FIXED = "factor(year) + factor(month) + area + sst"
_RANDOM = f"{_FIXED} + (1 | vessel) + (1 | year:area)"
_EFFORT = "offset(log(hooks))"
_CALLS = {
    "lm": f"lm(log1p(catch) ~ {_FIXED})",
    "glm": f"glm(catch > 0 ~ {_FIXED}, binomial)",
    "glm, Tweedie": f"glm(catch ~ {_FIXED} + {_EFFORT}, tweedie(1.5, 0))",
    "glm.nb": f"glm.nb(catch ~ {_FIXED} + {_EFFORT})",
    "lmer": f"lmer(log1p(catch) ~ {_RANDOM})",
    "glimmix": f"glimmix(catch > 0 ~ {_RANDOM}, family = binomial)",
    "zeroinfl": many_zeros.CALL,
    "hurdle": many_zeros.CALL.replace("zeroinfl", "hurdle"),
    "glmmTMB": f"glmmTMB(catch ~ {_RANDOM} + {_EFFORT}, family = nbinom2)",
    "glmer": f"glmer(catch > 0 ~ {_RANDOM}, family = binomial)",
    "glmer.nb": f"glmer.nb(catch ~ {_RANDOM} + {_EFFORT})",
    "gam": smooths.GAM,
    "bam": smooths.BAM,
}
_DELTA_RECIPE = """
model = { type = "delta-lognormal", formula = "~ factor(quarter) + factor(vessel) + factor(cell)" }
[data]
file = "sets.parquet"
year = "quarter"
catch = "catch"
effort = "hooks"
simulated = true
"""


def _growth(work: str, small: Timing, large: Timing) -> Iterator[Bound]:
    times = f"{small.seconds:.3g} s to {large.seconds:.3g} s"
    peaks = f"{small.peak / 1e9:.2f} GB to {large.peak / 1e9:.2f} GB"
    yield Bound(f"{work}: time", large.seconds / small.seconds, 12, times)
    yield Bound(f"{work}: memory", large.peak / small.peak, 12, peaks)


def ten_times_the_sets(is_quick: bool) -> Iterator[Result]:
    n = 5000 if is_quick else 30_000
    for name, call in _CALLS.items():
        simulate = smooths.simulated_sets if name in ("gam", "bam") else many_zeros.simulated_sets
        small, large = (in_python(3, fit_calls, [call], simulate(k * n)) for k in (1, 10))
        yield from _growth(f"{name}, from {n:,} sets to ten times as many", small, large)


def fit_file(path: Path) -> Any:
    return fit_calls([logbooks.FLEET_CALL], harness.read_table(path)).reshape(2, -1)


def ten_million_sets(is_quick: bool) -> Iterator[Result]:
    """No peer can fit this, so the estimates are held against the truth that was simulated."""
    work = "10 million sets from Parquet"
    if is_quick:
        yield Skipped(work)
        return
    timings = []
    with tempfile.TemporaryDirectory() as name:
        for n_sets in (10**6, 10**7):
            truth = logbooks.write_fleet(path := Path(name, f"{n_sets}.parquet"), n_sets)
            timings.append(in_python(1, fit_file, path))
    estimates, errors = timings[1].answer
    yield Bound(f"{work}: GB", timings[1].peak / 1e9, 3, f"{len(truth):,} coefficients")
    worst = np.abs((estimates - truth) / errors).max()
    yield Bound(f"{work}: worst estimate", worst, 5, "Standard errors from the truth")
    yield from _growth("One million to 10 million sets", *timings)


def a_delta_study_of_ten_million(is_quick: bool) -> Iterator[Result]:
    """The whole command, with its health checks and its report."""
    work = "harness run, a delta model of 10 million sets"
    if is_quick:
        yield Skipped(work)
        return
    with tempfile.TemporaryDirectory() as name:
        truth = logbooks.write_fleet(Path(name, "sets.parquet"), 10**7)
        (recipe := Path(name, "delta.toml")).write_text(_DELTA_RECIPE, "utf-8")
        timing = as_command(
            1, sys.executable, "-m", "harness", "run", recipe, "--out", Path(name, "out")
        )
        index = pd.read_csv(Path(name, "out", "index.csv"))["index"]
    yield Bound(f"{work}: GB", timing.peak / 1e9, 4, f"{timing.seconds:.0f} s")
    # The counts are not lognormal, so the index need not be within its error of the truth.
    misfit = 1 - np.corrcoef(np.log(index), np.append(0, truth[1 - len(index) :]))[0, 1]
    yield Bound(f"{work}: 1 - correlation", misfit, 0.01, "Of the log index with the truth")
