"""`run`: from a recipe file to a result."""

import os
import warnings
from pathlib import Path

from harness.errors import HarnessWarning
from harness.parallel.workers import Workers
from harness.recipe.loading import load_recipe
from harness.results.result import StudyResult
from harness.study.run import Progress, run_recipe
from harness.tables.dataset import Data


def run(
    recipe: str | os.PathLike[str],
    data: Data | None = None,
    *,
    jobs: int = 1,
    progress: Progress | None = None,
    scheduler: str | None = None,
    resume: str | os.PathLike[str] | None = None,
) -> StudyResult:
    """Run a recipe file, or a bundled paper's recipe, on its own data or on `data`.

    The bootstrap is shared between `jobs` processes, or sent to the Dask cluster at the address
    `scheduler`, with the same result. Replicates are kept in the folder `resume` as they finish,
    and a later run of the same bootstrap starts from those. `progress` is called with an analysis's
    name, the replicates done, and the replicates wanted.
    """
    workers = Workers(jobs, scheduler, None if resume is None else Path(resume))
    workers.check()
    loaded = load_recipe(recipe)
    result = run_recipe(loaded, loaded.dataset(data), workers, progress)
    for message in result.warnings:
        warnings.warn(message, HarnessWarning, stacklevel=2)
    return StudyResult.of(result)
