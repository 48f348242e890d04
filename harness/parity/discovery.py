"""Finding R, and choosing the rpy2 that suits it. `make` runs this to learn what to install."""

import contextlib
import importlib
import itertools
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from harness.parity.processes import ProcessTree

# R's installer writes for all users, or without an administrator's rights for one.
_HIVES = ("HKEY_CURRENT_USER", "HKEY_LOCAL_MACHINE")
_REGISTRY_KEYS = (r"SOFTWARE\R-core\R", r"SOFTWARE\R-core\R64")
_USUAL_FOLDERS = {"LOCALAPPDATA": "Programs/R", "PROGRAMFILES": "R"}
_SECONDS_TO_ANSWER = 60.0


def find_rscript() -> Path | None:
    """`HARNESS_RSCRIPT` if set; else Rscript in `R_HOME`, on the path, or in Windows' newest R."""
    if "HARNESS_RSCRIPT" in os.environ:
        found = shutil.which(os.environ["HARNESS_RSCRIPT"])
        return Path(found) if found else None
    folders = [Path(os.environ["R_HOME"], "bin")] if os.environ.get("R_HOME") else []
    folders += map(Path, os.get_exec_path())
    folders += [home / "bin" for home in _windows_homes()]
    found = shutil.which("Rscript", path=os.pathsep.join(map(str, folders)))
    return Path(found) if found else None


class _Install(NamedTuple):
    version: str
    home: Path


def _windows_homes() -> list[Path]:
    """The folder of each R that is installed, the newest first: 4.10 comes before 4.9."""
    installs = list(_registered())
    for variable, folder in _USUAL_FOLDERS.items():
        if os.environ.get(variable):
            homes = Path(os.environ[variable], folder).glob("R-*")
            installs += [_Install(home.name, home) for home in homes]
    installs.sort(key=lambda install: version_in(install.version), reverse=True)
    return [install.home for install in installs]


def _registered() -> Iterator[_Install]:
    """The version and folder of each R in the registry, which may have been deleted since."""
    try:
        registry = importlib.import_module("winreg")
    except ImportError:
        return
    for hive, key in itertools.product(_HIVES, _REGISTRY_KEYS):
        # Each version has a key of its own. Their parent repeats the one that was installed last.
        for version in _subkeys(registry, hive, key):
            if home := _value(registry, hive, rf"{key}\{version}", "InstallPath"):
                yield _Install(version, Path(home))
        if home := _value(registry, hive, key, "InstallPath"):
            current = _value(registry, hive, key, "Current Version")
            yield _Install(current or Path(home).name, Path(home))


def _subkeys(registry: ModuleType, hive: str, key: str) -> Iterator[str]:
    # An error marks the end of the list, as it does a missing key.
    with contextlib.suppress(OSError), registry.OpenKey(getattr(registry, hive), key) as opened:
        for number in itertools.count():
            yield registry.EnumKey(opened, number)


def _value(registry: ModuleType, hive: str, key: str, name: str) -> str | None:
    with contextlib.suppress(OSError), registry.OpenKey(getattr(registry, hive), key) as opened:
        value, _ = registry.QueryValueEx(opened, name)
        return str(value)
    return None


def version_in(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", text)))


def ask_r(rscript: Path, expression: str) -> str | None:
    """What R prints for one fixed expression; None if R does not run."""
    command = [str(rscript), "--no-init-file", "-e", f"cat({expression})"]
    try:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
    except OSError:
        return None
    tree = ProcessTree(process)
    try:
        printed, _ = process.communicate(timeout=_SECONDS_TO_ANSWER)
    except subprocess.TimeoutExpired:
        return None
    finally:
        tree.stop()
    # R 4.2 and later print UTF-8 on Windows too, whatever the code page.
    return printed.decode(errors="replace").strip() if process.returncode == 0 else None


def r_version(rscript: Path) -> tuple[int, ...] | None:
    return version_in(ask_r(rscript, "format(getRversion())") or "") or None


def suitable_rpy2(version: tuple[int, ...]) -> str:
    """rpy2 3.6 calls functions, such as `R_getVar`, that arrived in R 4.5."""
    return "rpy2>=3.6" if version >= (4, 5) else "rpy2==3.5.17"


if __name__ == "__main__":
    if (_rscript := find_rscript()) and (_version := r_version(_rscript)):
        print(suitable_rpy2(_version))
