"""Verifying a recipe, stage by stage, against the R pipeline in `r_scripts`."""

import itertools
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import InputError, listing
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.files.hashing import content_hash
from harness.files.writing import write_atomically
from harness.models.fit import Fit
from harness.models.fitters import fitter_of
from harness.parity.comparison import DIFFERENT, Comparison, compare_tables, no_values
from harness.parity.determined import convergence_caveats, result_doubts, with_fitted_means
from harness.parity.optima import with_both_scores
from harness.parity.r_versions import following_r
from harness.parity.reference import (
    FITTER_SCRIPTS,
    LINE_ENDS,
    REORDERINGS,
    Reference,
    check_replaceable,
    load_reference,
    r_answer,
    staleness,
)
from harness.parity.stamps import Stamp, text_hash
from harness.parity.statsmodels.opinion import is_second_opinion, second_opinions
from harness.parity.tolerances import TOLERANCES, Tolerance
from harness.parity.transfer import for_r
from harness.recipe.loading import PAPERS, Recipe, load_recipe
from harness.study.analysis import resampler_for, sets_of
from harness.study.fitted_study import FittedStudy
from harness.study.preparation import prepare
from harness.study.roles import find_roles
from harness.study.run import run_recipe
from harness.tables.dataset import Data, Dataset

# R takes seconds for each replicate. A few shared ones test every step of the bootstrap.
SHARED_REPLICATES = 8
# What a reference of the first release lacks.
_NEWER_INDEX_COLUMNS = ("nominal_scaled", "bootstrap_mean", "catch", "effort")
_NEWER_STAGES = ("retained",)
_SCRIPTS = (
    *FITTER_SCRIPTS,
    "study_prepare.R",
    "study_models.R",
    "study_grid.R",
    "study_places.R",
    "study_rates.R",
    "study_outputs.R",
    "study_catch.R",
    "study_glimmix.R",
    "study_random.R",
    "study_cross_validation.R",
    "study.R",
)


def verify_recipe(
    recipe: str | os.PathLike[str],
    data: Data | None = None,
    *,
    reference: str | os.PathLike[str] | None = None,
    live: bool = False,
    record: bool = False,
    engine: str = "harness",
) -> Comparison:
    """Run a recipe here and in R, and compare every stage.

    Parameters
    ----------
    recipe : path or str
        A recipe's file, or the name of a bundled paper.
    data : DataFrame or path, optional
        Instead of the recipe's own logbook.
    reference : path, optional
        R's stored answer. By default it is the recipe's own, and if there is none, R runs now.
    live : bool
        Run R now, even if there is a stored answer.
    record : bool
        Have R first write the reference.
    engine : {"harness", "statsmodels"}
        statsmodels refits each of the study's final models, and only those are compared.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import harness
    >>> harness.verify_recipe("tsai2016").outcome  # on a simulated logbook
    'PASS'
    """
    second = is_second_opinion(engine)
    if live and (record or reference is not None):
        raise InputError("live compares with R itself. Leave out record and reference.")
    loaded = _with_few_replicates(load_recipe(recipe))
    stored = None if live else _reference_path(loaded, reference, record, own_data=data is None)
    if stored and record:
        check_replaceable(stored)
    dataset = loaded.dataset(data)
    stamp = _stamp(loaded, dataset)

    def compare() -> Comparison:
        result = run_recipe(loaded, dataset)
        comparison = _against_r(result, loaded, dataset, stamp, stored, record)
        if not second or comparison.values.empty:
            return comparison
        return second_opinions(_fits(result), comparison)

    return following_r(compare, stamp.call, stored, record)


def _fits(result: FittedStudy) -> dict[str, Fit]:
    return {
        f"{name}/{part}": fit
        for name, analysis in result.analyses.items()
        for part, fit in analysis.fits.items()
    }


def _against_r(
    result: FittedStudy,
    recipe: Recipe,
    dataset: Dataset,
    stamp: Stamp,
    stored: Path | None,
    record: bool,
) -> Comparison:
    if stored and not record:
        theirs = load_reference(stored)
        if stale := staleness(theirs, stamp):
            return Comparison(str(stored), no_values(), tuple(stale))
        return _compare(result, theirs, "stored")
    # Two programs that agree show that the numbers are identified, so R refits only if they do not.
    for reorderings in (0, REORDERINGS):
        answer = _ask_r(recipe, dataset, stamp, reorderings, to_store=record)
        comparison = _compare(
            result, Reference.model_validate_json(answer), "stored" if record else "live"
        )
        if not comparison.count(DIFFERENT) or comparison.problems:
            break
    if stored:
        write_atomically(stored, answer)
    return comparison


def _reference_path(
    recipe: Recipe, given: str | os.PathLike[str] | None, record: bool, own_data: bool
) -> Path | None:
    if given is not None:
        return Path(given)
    if not own_data and record:
        raise InputError("To record for other data than the recipe's own, give --reference.")
    path = recipe.path.with_suffix(".reference.json")
    if recipe.path.parent.parent == PAPERS:
        path = REFERENCE_OUTPUTS / "r" / "studies" / f"{recipe.path.parent.name}.json"
    return path if own_data and (record or path.exists()) else None


def _with_few_replicates(recipe: Recipe) -> Recipe:
    analyses = {}
    for name, analysis in recipe.analyses.items():
        few = min(analysis.uncertainty.replicates, SHARED_REPLICATES)
        uncertainty = analysis.uncertainty.model_copy(update={"replicates": few})
        analyses[name] = analysis.model_copy(update={"uncertainty": uncertainty})
    return replace(recipe, analyses=analyses)


def _stamp(recipe: Recipe, dataset: Dataset) -> Stamp:
    """Defaults are left out, so that a setting added in a later release makes nothing stale."""
    settings = {
        key: value for key, value in recipe.as_dict(defaults=False).items() if key != "title"
    }

    def hashes() -> Iterator[str]:
        """Each file may have line ends of its own."""
        sides = [
            [(path.name, content_hash(path, line_end=end)) for end in LINE_ENDS]
            for path in recipe.side_files
        ]
        for logbook in map(dataset.hash_with, LINE_ENDS):
            for chosen in itertools.product(*map(dict.fromkeys, sides)):
                yield text_hash(json.dumps([logbook, dict(chosen)], sort_keys=True))

    return Stamp(json.dumps(settings, sort_keys=True), recipe.settings.data.collation, hashes)


def _ask_r(
    recipe: Recipe, dataset: Dataset, stamp: Stamp, reorderings: int, to_store: bool
) -> bytes:
    settings = recipe.settings.data
    sets = prepare(recipe, dataset.frame).data
    with tempfile.TemporaryDirectory(prefix="harness-") as name:
        folder = Path(name)
        draws = {}
        files = {}
        for key, analysis in recipe.analyses.items():
            if analysis.uncertainty.method == "bootstrap":
                resampler = resampler_for(
                    sets_of(sets, analysis, settings.columns), analysis, settings.columns
                )
                n = analysis.uncertainty.replicates
                np.array([resampler.counts(k) for k in range(n)], "<i4").tofile(folder / key)
                draws[key] = {"file": str(folder / key), "n": n}
            catch = analysis.catch
            sides = [analysis.index.grid, *((catch.file, catch.weights_file) if catch else ())]
            for file in filter(None, sides):
                files[file] = for_r(recipe.side_table(file), folder, False)
        arguments = {
            "recipe": recipe.as_dict(),
            "table": for_r(dataset, folder, respell=False),
            "files": files,
            "position": find_roles(recipe, sets).position,
            "draws": draws,
            "reorderings": reorderings,
            "stamp": stamp.for_r(),
        }
        return r_answer("study_reference", arguments, _SCRIPTS, to_store)


def _loosest(fits: Iterable[Fit]) -> Tolerance:
    """What follows from several fits is no more exact than the least exact of them."""
    own = [TOLERANCES[fitter_of(fit._model.call).tolerance] for fit in fits]
    return max([TOLERANCES["study"], *own], key=lambda tolerance: tolerance.relative)


def _without_newer(
    stages: Mapping[str, pd.DataFrame], reference: Reference
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The stages without what was added after `reference` was written, and the names of that."""
    kept = {}
    skipped = []
    for name, table in stages.items():
        kind = name.rpartition("/")[2]
        if kind in _NEWER_STAGES and name not in reference.tables:
            skipped.append(kind)
            continue
        if kind == "index" and name in reference.tables:
            recorded = reference.tables[name].values
            newer = [c for c in _NEWER_INDEX_COLUMNS if c in table and c not in recorded]
            table = table.drop(columns=newer)
            skipped += newer
        kept[name] = table
    return kept, skipped


def _compare(result: FittedStudy, reference: Reference, how: str) -> Comparison:
    # A likelihood ratio is the difference of two deviances that are compared themselves.
    ours = {
        name: table.drop(columns=["lrt", "lrt_p"], errors="ignore")
        for name, table in result.stages.items()
    }
    ours, skipped = _without_newer(ours, reference)
    loosest = {name: _loosest(analysis.fits.values()) for name, analysis in result.analyses.items()}

    def tolerance(stage: str) -> Tolerance:
        """Selection by deviance rests on GLMs, whatever the final fits are."""
        if stage.endswith("/deviance"):
            return TOLERANCES["study"]
        return loosest.get(stage.partition("/")[0], TOLERANCES["study"])

    values, problems = compare_tables(ours, reference.reported_tables, tolerance)
    wrong = values.loc[values["verdict"] == DIFFERENT, "table"]
    notes = [f"The first stage with other numbers is {stage}." for stage in wrong[:1]]
    if skipped:
        notes.append(f"Skipped, as the reference is older: {listing(dict.fromkeys(skipped))}.")
    against = f"{how}, R {reference.made_by.r_version}; {len(result.stages)} stages"
    if result.simulated:
        against += ", on simulated data"
    fits = {f"{name}/": fit for name, fit in _fits(result).items()}
    smooth_fits = [fit for fit in fits.values() if fit._model.linear_predictors[0].smooths]
    comparison = Comparison(
        against,
        values,
        tuple(problems),
        tuple(notes),
        result.warnings,
        simulated=result.simulated,
        doubts=result_doubts(values),
        caveats=convergence_caveats(fits, reference),
        r_warnings=tuple(reference.warnings),
        edited=reference.edited,
    )
    comparison = with_fitted_means(comparison, fits, reference, _loosest(smooth_fits))
    return with_both_scores(comparison, fits, reference, _loosest(smooth_fits))
