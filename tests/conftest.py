import gc
import os
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from harness.cli.main import main
from harness.errors import RError
from harness.parity.bridge import shared_session

# The tests already run on every core, where threads in BLAS would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1)

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=60, suppress_health_check=HealthCheck
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), derandomize=False, max_examples=3000
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_configure(config):
    config.addinivalue_line("markers", "r: needs R; skipped without it, unless HARNESS_REQUIRE_R=1")


def pytest_collection_modifyitems(items):
    """R takes minutes over hiraoka2013. Started first, that runs beside all the other tests."""
    items.sort(key=lambda item: item.name != "test_paper[True-hiraoka2013]")


def pytest_collection_finish():
    """The modules and tests live to the end, so the garbage collector need not visit them."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def r():
    """The running R session."""
    try:
        session = shared_session()
        if missing := [name for name, found in session.about["packages"].items() if not found]:
            raise RError(f"R lacks {', '.join(missing)}; see harness doctor.")
        return session
    except RError as error:
        if os.environ.get("HARNESS_REQUIRE_R") == "1":
            raise
        pytest.skip(f"live comparison skipped: {str(error).splitlines()[0]}")


@pytest.fixture(autouse=True)
def _r_if_marked(request):
    if request.node.get_closest_marker("r"):
        request.getfixturevalue("r")


def _folder(variable, content):
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to the folder of {content}, which the project does not carry")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def real_data():
    return _folder("HARNESS_REAL_DATA", "public fishery data")


@pytest.fixture(scope="session")
def shared_papers():
    return _folder("HARNESS_PAPERS", "the papers' texts")


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run `harness` in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["harness", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop, warnings.catch_warnings():
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(exit_code=stop.value.code or 0, stdout=out, stderr=err)

    return run


@pytest.fixture
def cli_process():
    """Run `harness` in a new process, with some environment variables changed."""

    def run(*arguments, **variables):
        command = [sys.executable, "-m", "harness", *map(str, arguments)]
        environment = {**os.environ, **variables}
        return subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")

    return run
