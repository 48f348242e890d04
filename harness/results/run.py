"""`run`: from a recipe file to a result."""

import os
import warnings
from pathlib import Path

from harness.errors import HarnessWarning, listing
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
    refits: bool = True,
) -> StudyResult:
    """Run a recipe: prepare the sets, fit its models, and estimate the index and any catch.

    Parameters
    ----------
    recipe : str or path-like
        A recipe file, or the name of a bundled paper.
    data : pandas.DataFrame, str or path-like, optional
        The logbook. By default it is the file that the recipe names, which for a bundled paper is
        simulated.
    jobs : int, default 1
        How many processes share the bootstrap. The result does not depend on it.
    progress : callable, optional
        Called with an analysis's name, the replicates done, and the replicates wanted.
    scheduler : str, optional
        The address of a Dask cluster to send the bootstrap to, with the same result.
    resume : str or path-like, optional
        A folder in which replicates are kept as they finish. A later run of the same bootstrap
        starts from those.
    refits : bool, default True
        Whether to make the health checks that refit the model. If not, they are listed as not run.

    Returns
    -------
    StudyResult
        The index and its `health`, with every table that led to them.
        Its `save` writes them and the report.

    Raises
    ------
    InputError
        If the recipe or the data cannot be used.
    FitError
        If a model cannot be fitted.

    Warns
    -----
    HarnessWarning
        For each of the result's `warnings`, and for each analysis that a health check stops.

    Examples
    --------
    >>> from pathlib import Path
    >>> import harness
    >>> import pandas as pd
    >>> _ = Path("study.toml").write_text('''
    ... data = { year = "year", catch = "catch", effort = "hooks", per = 1000, simulated = true }
    ... model = { type = "poisson", formula = "~ as.factor(year) + offset(log(hooks))" }
    ... ''')
    >>> made_up = pd.DataFrame({"year": [2001, 2001, 2002, 2002], "catch": [1, 3, 10, 14]})
    >>> result = harness.run("study.toml", made_up.assign(hooks=500))
    >>> result.index[["year", "n", "index"]].round(3)
       year  n  index
    0  2001  2    4.0
    1  2002  2   24.0
    """
    workers = Workers(jobs, scheduler, None if resume is None else Path(resume))
    workers.check()
    loaded = load_recipe(recipe)
    study = run_recipe(loaded, loaded.dataset(data), workers, progress)
    result = StudyResult._of(study, refits)
    for message in result.warnings:
        warnings.warn(message, HarnessWarning, stacklevel=2)
    for name, health in result._health.items():
        if len(health.stops):
            checks = listing(health.stops["check"].unique())
            message = f"The {name} index is under a stop ({checks}). Read its health first."
            warnings.warn(message, HarnessWarning, stacklevel=2)
    return result
