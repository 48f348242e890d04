"""Print each direct dependency in pyproject.toml, pinned to its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
requirements = settings["build-system"]["requires"] + settings["project"]["dependencies"]
for extra in settings["project"]["optional-dependencies"].values():
    requirements += extra

for requirement in sorted(set(requirements)):
    if not re.fullmatch(r"[\w.-]+>=[\d.]+", requirement):
        sys.exit(f"pyproject.toml: write {requirement} as NAME>=VERSION, so that it can be tried.")
    print(requirement.replace(">=", "=="))
