"""Running a recipe."""

import hashlib
import os
import platform
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from harness.cpue.candidates import candidate_table
from harness.cpue.groups import levels_of
from harness.cpue.trends import length_summary
from harness.cpue.workers import Workers
from harness.errors import HarnessWarning, InputError
from harness.files import read_bytes
from harness.formula.columns import Table, to_value
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.formula.values import Text, as_text
from harness.study.analysis import Source, groups_of, sets_of
from harness.study.catch_table import read_effort
from harness.study.diagnostics.roles import Roles, find_roles
from harness.study.glimmix_analysis import analyse_glimmix
from harness.study.glm_analysis import analyse_glm
from harness.study.preparation import at, prepare, row_record
from harness.study.recipe import Recipe, load_recipe
from harness.study.result import StudyResult
from harness.study.schema import GLIMMIX, MAIN
from harness.study.steps import numbers
from harness.tables.dataset import Data, Dataset, is_simulated

Progress = Callable[[str, int, int], None]


def run(
    recipe: str | os.PathLike[str],
    data: Data | None = None,
    *,
    jobs: int = 1,
    progress: Progress | None = None,
    vessel: str | None = None,
    latitude: str | None = None,
    longitude: str | None = None,
) -> StudyResult:
    """Run a recipe file, or a bundled paper's recipe, on its own data or on `data`.

    `jobs` processes share the bootstrap, with the same result at any number. `progress` is called
    with an analysis's name, the replicates done, and the replicates wanted. `vessel`, `latitude`
    and `longitude` name the columns for the report's map, where it does not find them itself.
    """
    if jobs < 1:
        raise InputError(f"jobs is {jobs}, but must be 1 or more.")
    loaded = load_recipe(recipe)
    named = Roles(vessel, latitude, longitude)
    result = run_recipe(loaded, dataset_for(loaded, data), Workers(jobs), progress, named)
    for message in result.warnings:
        warnings.warn(message, HarnessWarning, stacklevel=2)
    return result


def dataset_for(recipe: Recipe, data: Data | None) -> Dataset:
    settings = recipe.settings.data
    if data is None and settings.file is None:
        raise InputError(f"{recipe.path}, data file: no table is named. Add it, or give --data.")
    return Dataset.of(
        recipe.beside(settings.file or "") if data is None else data, settings.encoding
    )


def run_recipe(
    recipe: Recipe,
    dataset: Dataset,
    workers: Workers | None = None,
    progress: Progress | None = None,
    named: Roles | None = None,
) -> StudyResult:
    columns = recipe.settings.data.columns
    prepared = prepare(recipe, dataset.frame)
    sets, stages, messages = prepared.data, dict(prepared.stages), list(prepared.warnings)
    roles = find_roles(recipe, sets, named or Roles())
    simulated = recipe.settings.data.simulated or is_simulated(dataset.frame)
    places = {
        name: f"{recipe.path}" + f", variants {name}" * (name != MAIN) for name in recipe.analyses
    }
    efforts, chosen = {}, {}
    for name, analysis in recipe.analyses.items():
        with at(places[name]):
            chosen[name] = own = sets_of(sets, analysis, columns)
            if analysis.model.subset:
                stages |= row_record(f"prepare/subset for {name}", len(sets), own, ())
            groups_of(own, analysis, columns)
            for column in analysis.convention.given:
                analysis.convention.level_weights(column, levels_of(Table(own), column).levels)
            if analysis.catch:
                efforts[name] = read_effort(recipe, analysis, analysis.catch, own)
    with at(f"{recipe.path}, lengths"):
        stages |= _length_stage(recipe, Table(sets))
    with at(f"{recipe.path}, candidates"):
        stages |= _candidate_stages(recipe, chosen[MAIN])
    analyses = {}
    for name, analysis in recipe.analyses.items():
        report = partial(_report, progress, name, analysis.uncertainty.replicates)
        own, its = chosen[name], analysis.columns(columns)
        with at(places[name]):
            if analysis.model.type == GLIMMIX:
                result = analyse_glimmix(own, analysis, its)
            else:
                result = analyse_glm(
                    own, analysis, its, efforts.get(name), workers or Workers(), report
                )
        made_up = name in efforts and efforts[name].simulated
        source = Source(name, analysis, its, own, roles.private, simulated, made_up)
        analyses[name] = replace(result, _source=source)
        stages |= {f"{name}/{key}": table for key, table in result.stages.items()}
        messages += [text if name == MAIN else f"{name}: {text}" for text in result.warnings]
    if not simulated and any(effort.simulated for effort in efforts.values()):
        messages.append("The effort table is simulated, so the catch is no real estimate.")
    return StudyResult(
        title=recipe.settings.title,
        simulated=simulated,
        analyses=analyses,
        stages=stages,
        warnings=tuple(messages),
        provenance=_provenance(recipe, dataset),
        inputs=(recipe.path, *recipe.side_files, *filter(None, [dataset.path])),
        _recipe=recipe,
        _sets=sets,
        _roles=roles,
    )


def _length_stage(recipe: Recipe, sets: Table) -> dict[str, pd.DataFrame]:
    lengths = recipe.settings.lengths
    if lengths is None:
        return {}
    names = (recipe.settings.data.year, *lengths.by)
    labels = pd.DataFrame({name: as_text(sets.column(name)).strings() for name in names})
    return {"lengths": length_summary(numbers(Scope(sets), parse(lengths.value)), labels)}


def _candidate_stages(recipe: Recipe, sets: pd.DataFrame) -> dict[str, pd.DataFrame]:
    main = recipe.settings
    columns = main.columns(main.data.columns)
    return {
        f"candidates/{group}".removesuffix("/"): candidate_table(parts, sets.iloc[rows], columns)
        for group, rows in groups_of(sets, main, columns).items()
        if (parts := recipe.candidate_parts(group))
    }


def _report(progress: Progress | None, name: str, total: int, done: int) -> None:
    if progress is not None:
        progress(name, done, total)


def side_hashes(recipe: Recipe) -> dict[str, str]:
    return {path.name: hashlib.sha256(read_bytes(path)).hexdigest() for path in recipe.side_files}


def _provenance(recipe: Recipe, dataset: Dataset) -> dict[str, Any]:
    table, year = Table(dataset.frame), recipe.settings.data.year
    years = as_text(table.column(year)).strings() if year in table.names else []
    packages = ("cpue-harness", "numpy", "scipy", "pandas")
    return {
        "recipe": recipe.as_dict(),
        "seed": recipe.settings.uncertainty.seed,
        "data": {
            "file": dataset.path and dataset.path.name,
            "sha256": dataset.sha256,
            "rows": len(table),
            "rows_by_year": pd.Series(years, dtype=object).value_counts().sort_index().to_dict(),
            "columns": {str(name): _column_hash(column) for name, column in table.data.items()},
            "other_files": side_hashes(recipe),
        },
        "versions": {
            "python": platform.python_version(),
            **{p: metadata.version(p) for p in packages},
        },
    }


def _column_hash(column: pd.Series) -> str:
    """Of the values, so that it survives saving the table in another form."""
    value = to_value(column)
    if value is None:
        return ""
    if isinstance(value, Text):
        content = "\0".join(value.levels).encode() + value.codes.astype("<i8").tobytes()
    else:
        content = np.where(value.missing(), np.nan, value.values).astype("<f8").tobytes()
    return hashlib.sha256(content).hexdigest()[:16]
