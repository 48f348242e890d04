"""R in its child process, and the commands that depend on it."""

import importlib.util
import json
import os

import pandas as pd
import pytest

import harness
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.parity.bridge import BACKENDS, RSession
from harness.parity.discovery import suitable_rpy2

DATA = REFERENCE_OUTPUTS / "data" / "traps" / "level_locale" / "data.csv"
CALL = "glm(catch ~ port, family = poisson, data = d)"


@pytest.fixture(params=BACKENDS)
def backend(request, r):
    required = os.environ.get("HARNESS_REQUIRE_R") == "1"
    if request.param == "rpy2" and not required and importlib.util.find_spec("rpy2") is None:
        pytest.skip("rpy2 is not installed")
    return request.param


@pytest.fixture
def script(tmp_path):
    path = tmp_path / "tasks.R"
    path.write_text(
        "crash <- function() tools::pskill(Sys.getpid(), tools::SIGTERM)\n"
        "hang <- function() Sys.sleep(60)\n"
        "fail <- function() stop('planted')\n",
        "utf-8",
    )
    return [path]


def test_the_locale_of_the_machine_does_not_matter(cli_process, backend):
    done = cli_process(
        "verify", "--data", DATA, "--call", CALL, HARNESS_R_BACKEND=backend, LC_ALL="C"
    )
    assert done.returncode == 0, done
    assert f"through {backend}" in done.stdout


def test_an_error_leaves_r_running_and_a_crash_is_an_error(backend, script):
    session = RSession(backend)
    with pytest.raises(harness.RError, match="R stopped: planted"):
        session.run("fail", {}, script)
    assert session.alive
    with pytest.raises(harness.RError, match="ended unexpectedly"):
        session.run("crash", {}, script)


def test_a_hang_is_stopped(backend, script):
    session = RSession(backend)
    with pytest.raises(harness.RError, match="HARNESS_R_TIMEOUT"):
        session.run("hang", {}, script, timeout=0.2)
    assert not session.alive


@pytest.mark.r
def test_what_r_records_serves_without_r(cli, cli_process, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("verify", "--data", DATA, "--call", CALL, "--record").exit_code == 0
    (path,) = (tmp_path / "harness-references").iterdir()
    assert json.loads(path.read_text("utf-8"))["made_by"]["packages"]["MASS"]
    done = cli_process("verify", "--data", DATA, "--call", CALL, HARNESS_RSCRIPT="none")
    assert (done.returncode, "(stored, R" in done.stdout) == (0, True)


def test_recording_overwrites_no_input(cli, tmp_path):
    data = tmp_path / "data.csv"
    data.write_bytes(DATA.read_bytes())
    result = cli("verify", "--data", data, "--call", CALL, "--record", "--reference", data)
    assert (result.exit_code, data.read_bytes()) == (2, DATA.read_bytes())


@pytest.mark.r
def test_a_dataframe_reaches_r_with_its_types():
    data = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_sets.csv").iloc[20:]
    data["port"] = pd.Categorical(data["port"], ["C", "A", "unused", "B"])
    data["day"] = pd.Timestamp("2001-01-01")
    fit = harness.glm_nb("catch ~ port + area + night + factor(hooks %/% 1000L * 100000L)", data)
    assert harness.testing.assert_matches_r(fit, fit.call, data).count() > 40


def test_without_r_the_commands_say_what_to_do(cli_process):
    live = cli_process("verify", "nb_theta", "--live", HARNESS_RSCRIPT="none")
    assert (live.returncode, "R was not found" in live.stderr) == (2, True)
    doctor = cli_process("doctor", HARNESS_RSCRIPT="none")
    assert (doctor.returncode, "apt-get install r-base-core" in doctor.stdout) == (0, True)


@pytest.mark.r
def test_doctor_finds_r(cli):
    assert "R package MASS: 7" in cli("doctor").stdout


def test_rpy2_suits_the_r():
    assert (suitable_rpy2((4, 2, 2)), suitable_rpy2((4, 5, 0))) == ("rpy2==3.5.17", "rpy2>=3.6")
