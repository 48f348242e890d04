"""Commands as whole processes, with their imports and their files."""

import compileall
import io
import json
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import harness
from benchmarks.measure import Agreement, Bound, Result, Skipped, as_command, gap_between, race
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.parity.discovery import find_rscript

_ROOT = Path(harness.__file__).parents[1]
_HARNESS = (sys.executable, "-m", "harness")
_FIRST_RELEASE = "45a9f56"
_CALL = "glm.nb(catch ~ factor(year) + area + offset(log(hooks)), data = d)"


def _compile(project: Path) -> None:
    """As pip does when it installs."""
    compileall.compile_dir(project / "harness", quiet=1)


def a_small_fit(is_quick: bool) -> Iterator[Result]:
    """Each side reads the file, fits, and prints the summary."""
    _compile(_ROOT)
    data = REFERENCE_OUTPUTS / "data" / "simulated_sets.csv"
    script = f'd <- read.csv("{data}"); fit <- MASS::{_CALL}; summary(fit)'
    in_r = (find_rscript(), "-e", script)
    command = (*_HARNESS, "fit", data, _CALL)
    printed = json.loads(as_command(1, *command, "--json").answer)
    ours = sorted(row["estimate"] for row in printed["coefficients"])
    theirs = as_command(1, *in_r, "-e", 'cat("=", format(sort(coef(fit)), digits = 15))').answer
    agreement = gap_between(ours, [*map(float, theirs.rpartition("=")[2].split())], "glm.nb")
    timers = (partial(as_command, 15, *words) for words in (in_r, command))
    yield race(
        "harness fit, 132 sets", "Rscript", next(timers), next(timers), lambda *_: agreement, 1 / 3
    )


def a_separated_study(is_quick: bool) -> Iterator[Result]:
    """Both releases run the first one's recipe, in which a base level is separated."""
    work = "harness run hiraoka2013 --jobs 2"
    if is_quick:
        yield Skipped(work)
        return
    archive = subprocess.run(["git", "archive", _FIRST_RELEASE], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        yield Skipped(work, f"this is no clone that holds the commit {_FIRST_RELEASE}")
        return
    with tempfile.TemporaryDirectory() as name:
        released = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="data")
        _compile(released)
        _compile(_ROOT)
        recipe = released / "harness" / "papers" / "hiraoka2013" / "recipe.toml"
        command = partial(as_command, 1, *_HARNESS, "run", recipe, "--jobs", 2, "--out")
        theirs = partial(command, released / "old", folder=released)
        ours = partial(command, released / "new", folder=_ROOT)

        def compare(*_: object) -> Agreement:
            difference = harness.diff(released / "old", released / "new")
            return difference.passed, difference.report().partition("\n")[0]

        yield race(work, "The first release", theirs, ours, compare, 6)


def help_imports(is_quick: bool) -> Iterator[Result]:
    command = [sys.executable, "-X", "importtime", "-m", "harness", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    heavy = set(re.findall(r" (pandas|scipy|matplotlib)$", lines, re.MULTILINE))
    yield Bound("harness --help: heavy imports", len(heavy), 0, "pandas, SciPy and Matplotlib")
