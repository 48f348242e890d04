"""Finding R, and choosing the rpy2 that suits it.

This file uses only the standard library: `make` runs it to learn what to install.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path


def find_rscript() -> Path | None:
    """`HARNESS_RSCRIPT` if set; else Rscript in `R_HOME`, on the path, or in Program Files."""
    if "HARNESS_RSCRIPT" in os.environ:
        found = shutil.which(os.environ["HARNESS_RSCRIPT"])
        return Path(found) if found else None
    folders = [Path(os.environ["R_HOME"], "bin")] if os.environ.get("R_HOME") else []
    folders += map(Path, os.get_exec_path())
    if "PROGRAMFILES" in os.environ:
        folders += sorted(Path(os.environ["PROGRAMFILES"]).glob("R/R-*/bin"), reverse=True)
    found = shutil.which("Rscript", path=os.pathsep.join(map(str, folders)))
    return Path(found) if found else None


def ask_r(rscript: Path, expression: str) -> str | None:
    """What R prints for one fixed expression; None if R does not run."""
    command = [str(rscript), "--no-init-file", "-e", f"cat({expression})"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.strip()


def r_version(rscript: Path) -> tuple[int, ...] | None:
    numbers = re.findall(r"\d+", ask_r(rscript, "format(getRversion())") or "")
    return tuple(map(int, numbers)) or None


def suitable_rpy2(version: tuple[int, ...]) -> str:
    """rpy2 3.6 calls functions, such as `R_getVar`, that arrived in R 4.5."""
    return "rpy2>=3.6" if version >= (4, 5) else "rpy2==3.5.17"


if __name__ == "__main__":
    if (_rscript := find_rscript()) and (_version := r_version(_rscript)):
        print(suitable_rpy2(_version))
