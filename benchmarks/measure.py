"""Timing one piece of work in a process of its own, so that its peak memory is its own too."""

import multiprocessing
import re
import statistics
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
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


Agreement = tuple[bool, str]
# A ratio within this factor of its target is measured so many times, and judged on their median.
_LITTLE_ROOM = 1.25
_ROUNDS = 3


@dataclass(frozen=True)
class Race:
    """`target` is the least ratio wanted. `agreement` says how the answers were compared.

    The timings are those of the median among the `ratios`.
    """

    work: str
    peer: str
    theirs: Timing
    ours: Timing
    agreement: Agreement
    target: float | None
    ratios: Sequence[float]


@dataclass(frozen=True)
class Skipped:
    work: str
    reason: str = "the quick form leaves it out"


@dataclass(frozen=True)
class Bound:
    """A figure that must not pass its `limit`."""

    work: str
    value: float
    limit: float
    detail: str


Result = Race | Bound | Skipped


def race(
    work: str,
    peer: str,
    time_theirs: Callable[[], Timing],
    time_ours: Callable[[], Timing],
    compare: Callable[[Any, Any], Agreement],
    target: float | None = None,
) -> Race:
    """The two sides take turns. `compare` is given our answer, and then theirs."""

    def ratio(pair: tuple[Timing, Timing]) -> float:
        return pair[0].seconds / pair[1].seconds

    pairs = [(time_theirs(), time_ours())]
    if target and target / _LITTLE_ROOM < ratio(pairs[0]) < target * _LITTLE_ROOM:
        pairs += [(time_theirs(), time_ours()) for _ in range(_ROUNDS - 1)]
    pairs.sort(key=ratio)
    theirs, ours = pairs[len(pairs) // 2]
    agreement = compare(ours.answer, theirs.answer)
    return Race(work, peer, theirs, ours, agreement, target, [ratio(pair) for pair in pairs])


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
    return Timing(statistics.median(seconds), _peak_of("self"), answer)


def _peak_of(process: int | str) -> int:
    """It is 0 once the process has ended."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    return 1024 * int(found[1]) if found else 0


def as_command(repeats: int, *command: object, folder: Path | None = None) -> Timing:
    """A whole process, whose answer is its output. The memory is without any that it starts."""
    seconds = []
    peak = 0
    for _ in range(repeats):
        with tempfile.TemporaryFile("w+") as output:
            start = time.perf_counter()
            words = [str(word) for word in command]
            process = subprocess.Popen(words, cwd=folder, stdout=output, stderr=subprocess.DEVNULL)
            while process.poll() is None:
                peak = max(peak, _peak_of(process.pid))
                time.sleep(0.002)
            seconds.append(time.perf_counter() - start)
            if process.returncode:
                raise subprocess.CalledProcessError(process.returncode, words)
            output.seek(0)
            answer = output.read()
    return Timing(statistics.median(seconds), peak, answer)


def in_r(task: str, data: pd.DataFrame, **arguments: object) -> Timing:
    """A task of `benchmark.R` in a new R."""
    with closing(RSession("Rscript")) as session, tempfile.TemporaryDirectory() as folder:
        table = for_r(Dataset(data), Path(folder), respell=False)
        return Timing(**session.run(task, {"table": table, **arguments}, ["benchmark.R"]))


def verified(recipe: str | Path, data: pd.DataFrame) -> Timing:
    """The R pipeline's time over a recipe. The answer is whether every stage equals ours."""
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
        peak = session.run("peak_bytes", {}, ["benchmark.R"])
    return Timing(seconds[0], peak, verdict_of(comparison))


def verdict_of(comparison: harness.Comparison) -> Agreement:
    return comparison.passed, comparison.report().splitlines()[0].partition(" (")[0]


def gap_between(ours: Any, theirs: Any, kind: str) -> Agreement:
    """Whether two lists of numbers agree within the tolerance that `verify` has for this `kind`."""
    tolerance = TOLERANCES[kind]
    ours = np.ravel(ours)
    theirs = np.ravel(theirs)
    if ours.shape != theirs.shape:
        return False, f"{len(ours)} numbers against {len(theirs)}"
    sizes = np.maximum(np.abs(theirs), tolerance.floor / tolerance.relative)
    gap = float((np.abs(ours - theirs) / sizes).max())
    return gap <= tolerance.relative, f"{len(ours):,} numbers within {gap:.0e}"


def within(kind: str) -> Callable[[Any, Any], Agreement]:
    return partial(gap_between, kind=kind)


def within_errors(ours: Any, theirs: Any) -> Agreement:
    """For estimates and then their standard errors, where R has its default optimizer."""
    errors = ours.reshape(2, -1)[1]
    gap = (np.abs(ours - theirs).reshape(2, -1) / errors).max()
    return gap <= 0.01, f"estimates and errors within {gap:.0e} errors"
