"""What a result records of its inputs, so that `diff` can say what changed."""

import hashlib
import platform
from importlib import metadata
from typing import Any

import numpy as np

from harness.cpue.groups import levels_of
from harness.data.table import Table
from harness.data.values import Factor
from harness.files.reading import read_bytes
from harness.recipe.loading import Recipe
from harness.tables.dataset import Dataset


def side_hashes(recipe: Recipe) -> dict[str, str]:
    return {path.name: hashlib.sha256(read_bytes(path)).hexdigest() for path in recipe.side_files}


def provenance(recipe: Recipe, dataset: Dataset) -> dict[str, Any]:
    table = Table(dataset.frame)
    year = recipe.settings.data.year
    years = levels_of(table, year, "C") if year in table.names else Factor(np.empty(0, int), ())
    counts = np.bincount(years.codes[~years.missing()]).tolist()
    packages = ("cpue-harness", "numpy", "scipy", "pandas")
    return {
        "recipe": recipe.as_dict(),
        "seed": recipe.settings.uncertainty.seed,
        "data": {
            "file": dataset.path and dataset.path.name,
            "sha256": dataset.sha256,
            "rows": len(table),
            "rows_by_year": dict(sorted(zip(years.levels, counts, strict=True))),
            "columns": dataset.column_hashes(),
            "other_files": side_hashes(recipe),
        },
        "versions": {
            "python": platform.python_version(),
            **{p: metadata.version(p) for p in packages},
        },
    }
