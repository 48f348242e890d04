"""Running a recipe."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from harness.arrays import Floats
from harness.cpue.bootstrap import Bootstrap
from harness.cpue.groups import levels_of
from harness.cpue.trends import length_summary
from harness.data.table import Table
from harness.data.values import as_text
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.parallel.workers import Workers
from harness.progress import Task, working_on
from harness.recipe.loading import Recipe
from harness.recipe.schema import MAIN
from harness.recipe.steps import numbers
from harness.study.analyse import analyse
from harness.study.analysis import Source, groups_of, sets_of
from harness.study.comparisons import (
    candidate_stages,
    cross_validation_stages,
    parts_fitted_once,
    read_earlier,
)
from harness.study.effort_table import read_effort
from harness.study.fitted_study import FittedStudy
from harness.study.grid_table import read_grid, refuse_year_as_multiplier
from harness.study.preparation import at, prepare, row_record
from harness.study.provenance import provenance
from harness.study.roles import find_roles
from harness.tables.dataset import Dataset, is_simulated

Progress = Callable[[str, int, int], None]


def run_recipe(
    recipe: Recipe,
    dataset: Dataset,
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> FittedStudy:
    # Hashing the table releases Python's lock, and so can go on beside the study.
    with ThreadPoolExecutor(1) as pool:
        return _run(recipe, dataset, pool.submit(provenance, recipe, dataset), workers, progress)


def _run(
    recipe: Recipe,
    dataset: Dataset,
    inputs: Future[dict[str, Any]],
    workers: Workers | None,
    progress: Progress | None,
) -> FittedStudy:
    prepared = prepare(recipe, dataset.frame)
    columns = prepared.columns
    sets = prepared.data
    stages = dict(prepared.stages)
    messages = list(prepared.warnings)
    roles = find_roles(recipe, sets)
    columns = replace(columns, position=roles.position)
    simulated = recipe.settings.data.simulated or is_simulated(dataset.frame)
    sections = {
        name: str(recipe.path) if name == MAIN else f"{recipe.path}, variants {name}"
        for name in recipe.analyses
    }
    efforts = {}
    grids = {}
    chosen = {}
    for name, analysis in recipe.analyses.items():
        with at(sections[name]):
            chosen[name] = own = sets_of(sets, analysis, columns)
            if analysis.model.subset:
                stages |= row_record(f"prepare/subset for {name}", len(sets), own, ())
            groups_of(own, analysis, columns)
            for column in analysis.convention.given:
                analysis.convention.level_weights(column, levels_of(Table(own), column).levels)
            refuse_year_as_multiplier(analysis, own, columns)
            if analysis.index.grid:
                grids[name], doubts = read_grid(recipe, analysis, own, analysis.columns(columns))
                messages += doubts
            if analysis.catch:
                efforts[name] = read_effort(
                    recipe, analysis, analysis.catch, own, analysis.columns(columns)
                )
    with at(f"{recipe.path}, earlier"):
        earlier = read_earlier(recipe, set(levels_of(Table(chosen[MAIN]), columns.year).levels))
    with at(f"{recipe.path}, lengths"):
        stages |= _length_stage(recipe, Table(sets))
    with at(f"{recipe.path}, candidates"):
        candidates = parts_fitted_once(recipe, chosen[MAIN], columns)
        stages |= candidate_stages(recipe, candidates, chosen[MAIN], columns)
    with at(f"{recipe.path}, cross_validation"):
        scores, doubts = cross_validation_stages(recipe, chosen[MAIN], columns)
        stages |= scores
        messages += doubts
    analyses = {}
    for name, analysis in recipe.analyses.items():
        own = chosen[name]
        its = analysis.columns(columns)
        with at(sections[name]):
            tables = efforts.get(name), grids.get(name)
            replicate = partial(_replicates, workers or Workers(), name, progress)
            result = analyse(own, analysis, its, *tables, replicate)
        made_up = name in efforts and efforts[name].simulated
        source = Source(name, analysis, its, own, roles.private, simulated, made_up)
        analyses[name] = replace(result, _source=source)
        stages |= {f"{name}/{key}": table for key, table in result.stages.items()}
        messages += [text if name == MAIN else f"{name}: {text}" for text in result.warnings]
    if not simulated and any(effort.simulated for effort in efforts.values()):
        messages.append("The effort table is simulated, so the catch is no real estimate.")
    return FittedStudy(
        title=recipe.settings.title,
        simulated=simulated,
        analyses=analyses,
        stages=stages,
        warnings=tuple(messages),
        provenance=inputs.result(),
        inputs=(recipe.path, *recipe.side_files, *filter(None, [dataset.path])),
        _recipe=recipe,
        _sets=sets,
        _roles=roles,
        _losses=prepared.losses,
        _earlier=earlier,
        _candidates=candidates,
    )


def _length_stage(recipe: Recipe, sets: Table) -> dict[str, pd.DataFrame]:
    lengths = recipe.settings.lengths
    if lengths is None:
        return {}
    names = (recipe.settings.data.year, *lengths.by)
    labels = [as_text(sets.column(name)) for name in dict.fromkeys(names)]
    return {"lengths": length_summary(numbers(Scope(sets), parse(lengths.value)), labels)}


def _replicates(workers: Workers, name: str, progress: Progress | None, work: Bootstrap) -> Floats:
    total = work.batches[-1].stop
    with working_on(Task(f"Bootstrap ({name})", "replicates", total, is_logged=True)) as task:

        def report(done: int) -> None:
            task.done = done
            if progress is not None:
                progress(name, done, total)

        return workers.rows(work, len(work.batches), work.identity, report)
