"""Whole analyses from a recipe, timed from a data frame in memory to the index with its limits."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

import harness
from benchmarks import logbooks, troubles
from benchmarks.fits import kai_in_r
from benchmarks.measure import Bound, Race, in_python, in_r, verified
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


def count_bootstrap() -> Iterator[Race]:
    data = logbooks.kai_sets()
    with tempfile.TemporaryDirectory() as name:
        ours = in_python(1, run, logbooks.kai_recipe(Path(name), 1000), data, 2)
        _, agreement = verified(logbooks.kai_recipe(Path(name), 2), data)
    work = "kai2016's 1,000 replicates, two processes"
    yield Race(work, "One MASS::glm.nb", kai_in_r(), ours, agreement, 1)


def delta_bootstrap() -> Iterator[Race]:
    data = harness.simulate("tsai2016")
    terms = logbooks.TSAI_TERMS
    calls = [
        f"glm(blshark > 0 ~ {terms}, family = binomial, data = d)",
        f"glm(log(blshark / hooks * 1000) ~ {terms}, data = d, subset = blshark > 0)",
    ]
    with tempfile.TemporaryDirectory() as name:
        recipe = logbooks.tsai_recipe(Path(name))
        ours = in_python(3, run, recipe, data)
        _, agreement = verified(recipe, data)
    r = in_r("time_replicate", logbooks.prepared("tsai2016"), calls=calls, replicates=100)
    work = "One of tsai2016's 10,000 replicates, one process"
    yield Race(work, "Two glm fits", r, replace(ours, seconds=ours.seconds / 10_000), agreement, 20)


def whole_analysis() -> Iterator[Race]:
    data = harness.simulate("cortes2015", sets=logbooks.CORTES_SETS)
    ours = in_python(11, run, "cortes2015", data)
    r, agreement = verified("cortes2015", data)
    yield Race(
        f"cortes2015's analysis, {len(data):,} sets", "The R pipeline", r, ours, agreement, 50
    )


def health_checks() -> Iterator[Bound]:
    """From a CSV file to the index. Drawing a report would add the same time to both sides."""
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
