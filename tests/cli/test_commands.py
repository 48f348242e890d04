import json
import subprocess
import sys
from importlib import metadata

import pytest

from harness.files.bundled import REFERENCE_OUTPUTS
from harness.reproduction import run as reproduction

TRAP = REFERENCE_OUTPUTS / "data" / "traps" / "nb_theta"


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "harness", "--help"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert "reproduce" in done.stdout
    assert not [name for name in ("pandas", "scipy", "numpy") if name in done.stderr]


def test_the_version_is_the_installed_packages(cli):
    result = cli("--version")
    assert result.exit_code == 0
    assert result.stdout.split() == ["cpue-harness", metadata.version("cpue-harness")]


@pytest.mark.parametrize(
    ("typed", "offered"), [("harness ve", ["verify"]), ("harness run --sch", ["--scheduler"])]
)
def test_a_shell_is_offered_completions(cli_process, typed, offered):
    position = str(typed.count(" "))
    done = cli_process(_HARNESS_COMPLETE="complete_bash", COMP_WORDS=typed, COMP_CWORD=position)
    assert done.stdout.split() == offered


def test_json_holds_what_r_printed(cli):
    result = json.loads(
        cli("fit", TRAP / "data.csv", (TRAP / "call.R").read_text("utf-8"), "--json").stdout
    )
    sst = {
        "estimate": 0.11291,
        "std_error": 0.05545,
        "statistic": 2.036,
        "p_value": 0.0417,
    }
    assert result["coefficients"][3].pop("term") == "sst"
    assert result["coefficients"][3] == pytest.approx(sst, rel=1e-3)
    printed = {
        "n": 36, "deviance": 36.762, "null_deviance": 43.935, "df_residual": 32, "df_null": 35,
        "aic": 259.76, "dispersion": 1, "iterations": 1, "theta": 3.99439083,
    }  # fmt: skip
    assert {key: result[key] for key in printed} == pytest.approx(printed, rel=2e-5)
    assert (result["warnings"], result["version"]) == ([], 1)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["fit", "absent.csv", "glm(y ~ x)"], "absent.csv: no such file"),
        (["verify", "trap"], "Did you mean traps?"),
        (["verify", "--data", TRAP / "data.csv"], "both --data and --call"),
        (["verify", "--live", "--record"], "Choose one"),
        (
            [
                "verify",
                "--data",
                TRAP / "data.csv",
                "--call",
                "glm(catch ~ 1)",
                "--against",
                TRAP / "call.R",
            ],
            "holds no summary",
        ),
        (["reproduce", "kai2061"], "Did you mean kai2016?"),
    ],
)
def test_bad_usage_exits_2(cli, arguments, expected):
    result = cli(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert expected in result.stderr


def test_reproduce_shows_both_kinds_of_evidence(cli, tmp_path):
    result = cli("reproduce", "kai2016", "--out", tmp_path)
    assert result.exit_code == 0
    assert "22 of 22 years within rounding" in result.stdout
    assert "254 of 254 coefficients" in result.stdout
    assert "simulated logbook" in result.stdout
    assert json.loads((tmp_path / "kai2016" / "audit.json").read_text("utf-8"))["as_recorded"]


def test_reproduce_fails_when_a_fit_is_off(cli, monkeypatch):
    monkeypatch.setattr("harness.models.glm.theta._STEP_TOLERANCE", 1.0)
    result = cli("reproduce", "kai2016")
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (1, "FAIL: kai2016")


def test_reproduce_fails_when_the_findings_change(monkeypatch):
    monkeypatch.setattr("harness.audit.record.matches", lambda audit, path: False)
    assert not reproduction.reproduce("kai2016").passed
