"""A bootstrap gives the same bits in one process, in several, on a cluster, and when resumed."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest

import harness
from harness.cpue.bootstrap import Bootstrap
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.pages import drawing, render
from harness.parallel import cluster as cluster_module
from harness.parallel.local import on_this_machine

SMOOTHS = REFERENCE_OUTPUTS / "data" / "simulated_smooths.csv"
REPLICATES = 1600
RECIPE = f"""
data = {{ file = "sets.csv", year = "year", catch = "catch", effort = "hooks", simulated = true }}
model = {{ type = "delta-lognormal", formula = "~ as.factor(year) + sst" }}
uncertainty = {{ method = "bootstrap", replicates = {REPLICATES} }}
"""


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("simulated"), np.random.default_rng(1)
    sets = pd.DataFrame({"year": 2001 + np.arange(300) % 3, "sst": rng.normal(size=300)})
    sets.assign(hooks=1000, catch=rng.poisson(1, 300)).to_csv(folder / "sets.csv", index=False)
    (folder / "study.toml").write_text(RECIPE, "utf-8")
    return folder / "study.toml"


@pytest.fixture(scope="module")
def expected(recipe):
    return harness.run(recipe).index


def assert_same(result, expected):
    pd.testing.assert_frame_equal(result.index, expected, check_exact=True)


@pytest.fixture
def batches_run(monkeypatch):
    """The batches that this process fits."""
    numbers, real = [], Bootstrap.__call__
    monkeypatch.setattr(Bootstrap, "__call__", lambda me, k: numbers.append(k) or real(me, k))
    return numbers


def test_other_processes_take_a_share(recipe, expected, batches_run):
    assert_same(harness.run(recipe, jobs=2), expected)
    assert 0 < len(batches_run) < 5


def test_work_that_this_process_has_begun_can_still_be_sent(recipe, tmp_path):
    """With a journal, the first batch is fitted here. A count model has no stacks."""
    path = recipe.with_name("counts.toml")
    text = RECIPE.replace("delta-lognormal", "negative-binomial").replace(str(REPLICATES), "30")
    path.write_text(text.replace("sst", "offset(log(hooks))"), "utf-8")
    rng = np.random.default_rng(2)
    sets = pd.DataFrame({"year": rng.integers(3, size=60_000), "hooks": 1000})
    sets["catch"] = rng.negative_binomial(2, 0.3, len(sets))
    assert_same(harness.run(path, sets, jobs=2, resume=tmp_path), harness.run(path, sets).index)


class DiesInAWorker:
    """Unpickling this ends the process."""

    def __call__(self, batch):
        return batch

    def __reduce__(self):
        return os._exit, (1,)


def test_a_dead_process_is_a_clear_error():
    with pytest.raises(harness.HarnessError, match="fewer jobs"):
        list(on_this_machine(DiesInAWorker(), range(5), jobs=2))


def interrupted(recipe, folder, data=None):
    def stop(name, done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        harness.run(recipe, data, progress=stop, resume=folder)


def test_an_interrupted_run_resumes(recipe, expected, batches_run, tmp_path):
    interrupted(recipe, tmp_path / "journal")
    assert batches_run == [0, 1, 2]
    (tmp_path / "journal" / "notes.txt").write_text("mine", "utf-8")
    assert_same(harness.run(recipe, resume=tmp_path / "journal"), expected)
    assert batches_run[3:] == [0, 3, 4]  # The first is fitted again, as a check.


@pytest.mark.parametrize("fault", ["other data", "cut short", "a changed byte"])
def test_a_journal_that_does_not_fit_is_passed_over(recipe, expected, tmp_path, fault):
    sets = harness.read_table(recipe.with_name("sets.csv"))
    sets.loc[7, "hooks"] += fault == "other data"
    interrupted(recipe, tmp_path, sets)
    for path in tmp_path.iterdir():
        content = bytearray(path.read_bytes())
        content[1000] ^= fault == "a changed byte"
        path.write_bytes(content[: 2000 if fault == "cut short" else None])
    assert_same(harness.run(recipe, resume=tmp_path), expected)


def test_the_command_resumes_after_it_is_killed(recipe, cli, batches_run, tmp_path):
    long = recipe.with_name("long.toml")
    long.write_text(RECIPE.replace(str(REPLICATES), "6400"), "utf-8")
    arguments = ["run", str(long), "--no-figures", "--out", str(tmp_path / "out")]
    # It saves after every batch, and kills itself in the sixth.
    script = """if True:
        import os, harness.cli.main, harness.cpue.bootstrap as b, harness.parallel.journal as j
        j._SECONDS_BETWEEN_SAVES, real = -1, b.Bootstrap.__call__
        b.Bootstrap.__call__ = lambda me, k: real(me, k) if k < 5 else os._exit(9)
        harness.cli.main.main()"""
    assert (
        subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True).returncode
        == 9
    )
    assert not (tmp_path / "out" / "result.json").exists()
    assert cli(*arguments).exit_code == 0
    assert batches_run == [0, *range(5, 20)]
    assert not list((tmp_path / "out").rglob("*.npz"))
    resumed = pd.read_csv(tmp_path / "out" / "index.csv", converters={"upper": float})
    assert list(resumed["upper"]) == list(harness.run(long).index["upper"])


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(2, threads_per_worker=2, silence_logs=50, **options) as local:
        yield local


def test_a_cluster_gives_the_local_result(recipe, expected, cluster, batches_run):
    assert_same(harness.run(recipe, scheduler=cluster.scheduler_address), expected)
    assert batches_run == []


OTHER_MODELS = f"""
data = {{ file = "{SMOOTHS.as_posix()}", year = "year", catch = "sharks", effort = "hooks" }}
uncertainty = {{ method = "bootstrap", replicates = 20 }}
[model]
type = "negative-binomial"
formula = "~ factor(year) + s(lat, k = 4) + offset(log(hooks))"
[variants.random.model]
formula = "~ factor(year) + (1 | vessel) + offset(log(hooks))"
[variants.inflated.model]
type = "zero-inflated-poisson"
formula = "~ factor(year) + offset(log(hooks)) | fleet"
[variants.glimmix.model]
type = "delta-glimmix"
formula = "~ factor(year) + (1 | vessel)"
"""


@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
def test_every_other_fitter_is_shared_out_and_resumes(cluster, batches_run, tmp_path):
    """Their replicates are slow, so even twenty make several batches."""
    (path := tmp_path / "others.toml").write_text(OTHER_MODELS, "utf-8")

    def indices(**how):
        batches_run.clear()
        analyses = harness.run(path, refits=False, **how).analyses
        return pd.concat({name: one.index for name, one in analyses.items()})

    alone = indices(resume=tmp_path / "journal")
    assert batches_run == [0, 1, 2] * 4
    assert alone["cv"].notna().all()
    for how, fitted_here in [
        ({"resume": tmp_path / "journal"}, [0] * 4),
        ({"scheduler": cluster.scheduler_address}, []),
        ({"jobs": 2}, [2] * 4),
    ]:
        pd.testing.assert_frame_equal(indices(**how), alone, check_exact=True)
        assert batches_run == fitted_here


def test_figures_are_the_same_from_two_processes(monkeypatch, recipe, tmp_path):
    monkeypatch.setattr(render, "_FIGURES_FOR_A_PROCESS", 1)
    result = harness.run(recipe, refits=False)
    drawn_here, real = [], drawing.svg
    monkeypatch.setattr(drawing, "svg", lambda *given: drawn_here.append(1) or real(*given))
    result.save(tmp_path / "one")
    n_figures = len(drawn_here)
    result.save(tmp_path / "two", jobs=2)
    assert n_figures < len(drawn_here) < 2 * n_figures
    for path in (tmp_path / "one").rglob("*.*"):
        assert (tmp_path / "two" / path.relative_to(tmp_path / "one")).read_bytes() == (
            path.read_bytes()
        )


def test_a_worker_may_die_midway(recipe, cluster):
    long, killed = recipe.with_name("dask.toml"), []
    long.write_text(RECIPE.replace(str(REPLICATES), "6400"), "utf-8")

    def kill(name, done, total):
        """The busiest worker, at the first result."""
        workers = cluster.scheduler.workers.values()
        if not killed:
            victim = max(workers, key=lambda worker: len(worker.processing))
            killed.append(len(victim.processing))
            psutil.Process(cluster.workers[victim.name].pid).kill()

    result = harness.run(long, scheduler=cluster.scheduler_address, progress=kill)
    assert killed[0] > 0
    assert_same(result, harness.run(long).index)


def test_workers_with_another_release_are_refused(recipe, cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "_RELEASE", "0.0")
    with pytest.raises(harness.HarnessError, match=r"Install cpue-harness 0\.0 on the Dask"):
        harness.run(recipe, scheduler=cluster.scheduler_address)


def test_a_bad_scheduler_is_a_clear_error(recipe, cli, tmp_path):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    result = cli("run", recipe, "--out", tmp_path / "out", "--scheduler", "nonsense://")
    assert (result.exit_code, "No Dask scheduler answers at nonsense://" in result.stderr) == (
        2,
        True,
    )
    result = cli(
        "run", recipe, "--out", tmp_path / "out", "--scheduler", "nonsense://", "--jobs", 2
    )
    assert (result.exit_code, "Leave out jobs" in result.stderr) == (2, True)
