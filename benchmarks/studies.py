"""Whole analyses from a recipe, timed from a data frame in memory to the index with its limits."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

import harness
from benchmarks import logbooks, troubles
from benchmarks.fits import calls_in_r
from benchmarks.measure import Bound, Result, Skipped, Timing, in_python, in_r, race, verified
from harness.parallel.workers import Workers
from harness.recipe.loading import load_recipe
from harness.study.run import run_recipe


def run(recipe: str | Path, data: pd.DataFrame | Path, jobs: int = 1) -> None:
    """Without the health checks, which no peer makes."""
    loaded = load_recipe(recipe)
    stages = run_recipe(loaded, loaded.dataset(data), Workers(jobs)).stages
    counts = stages.get("main/bootstrap/counts")
    assert counts is None or counts["value"]["failed"] == 0, "A failed replicate costs no time."


def run_with_checks(recipe: Path, data: Path) -> None:
    assert "not run" not in set(harness.run(recipe, data).health["level"])


def count_bootstrap(is_quick: bool) -> Iterator[Result]:
    """R's pipeline fits two of the same resamples, which takes a minute."""
    work = "kai2016's 1,000 replicates, two processes"
    if is_quick:
        yield Skipped(work)
        return
    data = logbooks.kai_sets()
    with tempfile.TemporaryDirectory() as name:
        agreement = verified(logbooks.kai_recipe(Path(name), 2), data).answer
        ours = partial(in_python, 1, run, logbooks.kai_recipe(Path(name), 1000), data, 2)
        theirs = partial(calls_in_r, [logbooks.KAI_CALL], data)
        yield race(work, "One MASS::glm.nb", theirs, ours, lambda *_: agreement, 2)


def delta_bootstrap(is_quick: bool) -> Iterator[Result]:
    data = harness.simulate("tsai2016")
    terms = logbooks.TSAI_TERMS
    calls = [
        f"glm(blshark > 0 ~ {terms}, family = binomial, data = d)",
        f"glm(log(blshark / hooks * 1000) ~ {terms}, data = d, subset = blshark > 0)",
    ]
    with tempfile.TemporaryDirectory() as name:
        recipe = logbooks.tsai_recipe(Path(name))
        agreement = verified(recipe, data).answer

        def ours() -> Timing:
            timing = in_python(1, run, recipe, data)
            return replace(timing, seconds=timing.seconds / 10_000)

        sets = logbooks.prepared("tsai2016")
        theirs = partial(in_r, "time_replicate", sets, calls=calls, replicates=100)
        work = "One of tsai2016's 10,000 replicates, one process"
        yield race(work, "Two glm fits", theirs, ours, lambda *_: agreement, 20)


def whole_analysis(is_quick: bool) -> Iterator[Result]:
    work = f"cortes2015's analysis, {logbooks.CORTES_SETS:,} sets"
    if is_quick:
        yield Skipped(work)
        return
    data = harness.simulate("cortes2015", sets=logbooks.CORTES_SETS)
    ours = partial(in_python, 11, run, "cortes2015", data)
    theirs = partial(verified, "cortes2015", data)
    yield race(work, "The R pipeline", theirs, ours, lambda _, agreement: agreement, 80)


def health_checks(is_quick: bool) -> Iterator[Result]:
    """From a CSV file to the index. Drawing a report would add the same time to both sides."""
    if is_quick:
        yield Skipped("The cost of the health checks")
        return
    for seed, kind in enumerate(troubles.TYPES):
        logbook = troubles.sound(seed, 1_000_000)
        with tempfile.TemporaryDirectory() as name:
            recipe = Path(name, "recipe.toml")
            recipe.write_text(logbook.recipe, "utf-8")
            logbook.table.to_csv(data := Path(name, "simulated.csv"), index=False)
            plain = in_python(3, run, recipe, data).seconds
            checked = in_python(3, run_with_checks, recipe, data).seconds
        work = f"A {kind} study of a million sets, with its health checks: time"
        yield Bound(work, checked / plain, 2, f"{plain:.3g} s to {checked:.3g} s")
