"""Finding R as Windows' installer leaves it, with a made-up registry and made-up folders."""

import contextlib
import os
import sys
from types import SimpleNamespace

import pytest

from harness.parity.discovery import find_rscript

R = r"SOFTWARE\R-core\R"
R64 = r"SOFTWARE\R-core\R64"


@pytest.fixture
def registry(monkeypatch, tmp_path):
    """A machine without R, and its registry: `(hive, key)` to that key's values."""
    keys = {}

    def children(hive, key):
        inside = [name for found, name in keys if found == hive and name.startswith(key + "\\")]
        return [name.removeprefix(key + "\\") for name in inside]

    def open_key(hive, key):
        if (hive, key) not in keys and not children(hive, key):
            raise FileNotFoundError(key)
        return contextlib.nullcontext((hive, key))

    def enum_key(opened, number):
        if number >= len(children(*opened)):
            raise OSError("No more data is available")
        return children(*opened)[number]

    def query_value(opened, name):
        if name not in keys.get(opened, {}):
            raise FileNotFoundError(name)
        return keys[opened][name], 1

    hives = {"HKEY_CURRENT_USER": "user", "HKEY_LOCAL_MACHINE": "machine"}
    winreg = SimpleNamespace(OpenKey=open_key, EnumKey=enum_key, QueryValueEx=query_value, **hives)
    monkeypatch.setitem(sys.modules, "winreg", winreg)
    for variable in ("HARNESS_RSCRIPT", "R_HOME"):
        monkeypatch.delenv(variable, raising=False)
    for variable in ("PATH", "LOCALAPPDATA", "PROGRAMFILES"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    return keys


def installed(home):
    rscript = home / "bin" / ("Rscript.exe" if os.name == "nt" else "Rscript")
    rscript.parent.mkdir(parents=True)
    rscript.touch(0o755)
    return rscript


def test_no_r_is_found_where_there_is_none(registry, tmp_path):
    registry["machine", R] = {"InstallPath": str(tmp_path / "deleted since")}
    assert find_rscript() is None


@pytest.mark.parametrize("hive", ["user", "machine"])
@pytest.mark.parametrize("key", [R, R64, rf"{R}\4.5.1", rf"{R64}\4.5.1 patched"])
def test_in_the_registry(registry, tmp_path, hive, key):
    registry[hive, key] = {"InstallPath": str(tmp_path / "José's tools")}
    assert installed(tmp_path / "José's tools") == find_rscript()


@pytest.mark.parametrize("folder", ["LOCALAPPDATA/Programs/R", "PROGRAMFILES/R"])
def test_in_the_usual_folders(registry, tmp_path, folder):
    assert installed(tmp_path / folder / "R-4.5.1") == find_rscript()


def test_the_newest_by_number_wherever_it_is(registry, tmp_path):
    registry["machine", rf"{R}\4.10.2"] = {"InstallPath": str(tmp_path / "stats")}
    registry["user", R64] = {"InstallPath": str(tmp_path / "9"), "Current Version": "4.9.3"}
    newest_first = [
        installed(tmp_path / "LOCALAPPDATA/Programs/R/R-4.10.10"),
        installed(tmp_path / "stats"),
        installed(tmp_path / "PROGRAMFILES/R/R-4.10.0"),
        installed(tmp_path / "9"),
        installed(tmp_path / "PROGRAMFILES/R/R-4.9.1"),
        installed(tmp_path / "LOCALAPPDATA/Programs/R/R-devel"),
    ]
    for rscript in newest_first:
        assert find_rscript() == rscript
        rscript.unlink()


def test_the_users_own_choice_comes_first(registry, tmp_path, monkeypatch):
    installed(tmp_path / "PROGRAMFILES/R/R-4.5.1")
    on_path = installed(tmp_path / "a")
    monkeypatch.setenv("PATH", str(on_path.parent))
    assert find_rscript() == on_path
    monkeypatch.setenv("R_HOME", str(tmp_path / "b"))
    assert installed(tmp_path / "b") == find_rscript()
    monkeypatch.setenv("HARNESS_RSCRIPT", str(on_path))
    assert find_rscript() == on_path
