"""Timing one piece of work in a process of its own, so that its peak memory is its own too."""

import multiprocessing
import re
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import harness
from harness.parity.bridge import RSession, shared_session
from harness.parity.tolerances import TOLERANCES
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset


@dataclass(frozen=True)
class Timing:
    """The median of the repeats, and the process's peak resident memory in bytes."""

    seconds: float
    peak: float
    answer: Any = None


@dataclass(frozen=True)
class Race:
    """`target` is the least ratio wanted. `agreement` says how the answers were compared."""

    work: str
    peer: str
    theirs: Timing
    ours: Timing
    agreement: tuple[bool, str]
    target: float | None = None


@dataclass(frozen=True)
class Bound:
    """A figure that must not pass its `limit`."""

    work: str
    value: float
    limit: float
    detail: str


def in_python(repeats: int, work: Callable[..., Any], *arguments: object) -> Timing:
    """`work(*arguments)` in a new process. Starting it, and sending it the data, are not timed."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_repeat, repeats, work, arguments).result()


def _repeat(repeats: int, work: Callable[..., Any], arguments: tuple[object, ...]) -> Timing:
    warnings.simplefilter("ignore", harness.HarnessWarning)
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work(*arguments)
        seconds.append(time.perf_counter() - start)
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return Timing(statistics.median(seconds), 1024 * int(peak), answer)


def in_r(task: str, data: pd.DataFrame, **arguments: object) -> Timing:
    """A task of `benchmark.R` in a new R."""
    with closing(RSession("Rscript")) as session, tempfile.TemporaryDirectory() as folder:
        table = for_r(Dataset(data), Path(folder), respell=False)
        return Timing(**session.run(task, {"table": table, **arguments}, ["benchmark.R"]))


def verified(recipe: str | Path, data: pd.DataFrame) -> tuple[Timing, tuple[bool, str]]:
    """The time that the R pipeline takes over a recipe, and whether every stage equals ours."""
    session = shared_session()
    seconds = []
    run_raw = session.run_raw

    def timed(*arguments: Any) -> bytes:
        start = time.perf_counter()
        answer = run_raw(*arguments)
        seconds.append(time.perf_counter() - start)
        return answer

    with mock.patch.object(session, "run_raw", timed):
        comparison = harness.verify_recipe(recipe, data, live=True)
    with closing(session):
        timing = Timing(seconds[0], session.run("peak_bytes", {}, ["benchmark.R"]))
    return timing, verdict_of(comparison)


def verdict_of(comparison: harness.Comparison) -> tuple[bool, str]:
    return comparison.passed, comparison.report().splitlines()[0].partition(" (")[0]


def gap_between(ours: Any, theirs: Any, kind: str) -> tuple[bool, str]:
    """Whether two lists of numbers agree within the tolerance that `verify` has for this `kind`."""
    tolerance = TOLERANCES[kind]
    ours = np.ravel(ours)
    theirs = np.ravel(theirs)
    if ours.shape != theirs.shape:
        return False, f"{len(ours)} numbers against {len(theirs)}"
    sizes = np.maximum(np.abs(theirs), tolerance.floor / tolerance.relative)
    gap = float((np.abs(ours - theirs) / sizes).max())
    return gap <= tolerance.relative, f"{len(ours):,} numbers within {gap:.0e}"
