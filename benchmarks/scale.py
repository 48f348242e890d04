"""How time and memory grow with the sets, and what starting a command costs."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import harness
from benchmarks import logbooks
from benchmarks.fits import fit_calls
from benchmarks.measure import Bound, Timing, in_python


def _growth(work: str, small: Timing, large: Timing) -> Iterator[Bound]:
    times = f"{small.seconds:.3g} s to {large.seconds:.3g} s"
    peaks = f"{small.peak / 1e9:.2f} GB to {large.peak / 1e9:.2f} GB"
    yield Bound(f"{work}: time", large.seconds / small.seconds, 12, times)
    yield Bound(f"{work}: memory", large.peak / small.peak, 12, peaks)


def ten_times_the_sets() -> Iterator[Bound]:
    sets = logbooks.kai_sets()
    small, large = (
        in_python(7, fit_calls, [logbooks.KAI_CALL], pd.concat([sets] * k, ignore_index=True))
        for k in (1, 10)
    )
    yield from _growth("kai2016's glm.nb, ten times the sets", small, large)


def fit_file(path: Path) -> Any:
    return fit_calls([logbooks.FLEET_CALL], harness.read_table(path)).reshape(2, -1)


def ten_million_sets() -> Iterator[Bound]:
    """No peer can fit this, so the estimates are held against the truth that was simulated."""
    timings = []
    with tempfile.TemporaryDirectory() as name:
        for n_sets in (10**6, 10**7):
            truth = logbooks.write_fleet(path := Path(name, f"{n_sets}.parquet"), n_sets)
            timings.append(in_python(1, fit_file, path))
    work = "10 million sets from Parquet"
    estimates, errors = timings[1].answer
    yield Bound(f"{work}: GB", timings[1].peak / 1e9, 6, f"{len(truth):,} coefficients")
    worst = np.abs((estimates - truth) / errors).max()
    yield Bound(f"{work}: worst estimate", worst, 5, "Standard errors from the truth")
    yield from _growth("One million to 10 million sets", *timings)


def help_imports() -> Iterator[Bound]:
    command = [sys.executable, "-X", "importtime", "-m", "harness", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    heavy = {line.rpartition(" ")[2] for line in lines} & {"pandas", "scipy", "matplotlib"}
    yield Bound("harness --help: heavy imports", len(heavy), 0, "pandas, SciPy and Matplotlib")
