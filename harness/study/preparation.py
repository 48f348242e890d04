"""From the raw logbook to the sets that are modelled, with every row accounted for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.cpue.groups import incomplete
from harness.cpue.parts import Columns
from harness.data import values
from harness.data.headers import BUILT_IN
from harness.data.table import SOURCE, Table, sharing_columns
from harness.data.values import Numeric
from harness.errors import HarnessError, InputError, counted, listing, suggestion
from harness.formula import syntax
from harness.formula.evaluate import Scope
from harness.formula.screening import twin_levels
from harness.formula.syntax import Name
from harness.recipe.loading import Recipe
from harness.recipe.names import grouping_names
from harness.recipe.schema import Analysis
from harness.recipe.steps import Aggregate, Derive, Outcome, Step, numbers, refuse
from harness.study.catch_strata import read_variables
from harness.study.effort_offsets import effort_offsets
from harness.study.losses import Loss, losses_of

_MODULUS = 1_000_003
_MOST_LEVELS = 30


@dataclass(frozen=True, eq=False)
class Prepared:
    """`stages` hold each step's row counts and checksums, from which no set can be recovered."""

    data: pd.DataFrame
    columns: Columns
    stages: dict[str, pd.DataFrame]
    warnings: list[str]
    losses: list[Loss]


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put the recipe's place before an error's own."""
    try:
        yield
    except HarnessError as error:
        raise type(error)(f"{place}: {error}") from None


@sharing_columns()
def prepare(recipe: Recipe, data: pd.DataFrame) -> Prepared:
    columns = recipe.settings.data.columns
    stages: dict[str, pd.DataFrame] = {}
    data = Table(data).data.reset_index(drop=True)
    written = {name for step in recipe.settings.prepare for name in step.written(columns)}
    for name in sorted({columns.catch, columns.effort} & set(Table(data).names) - written):
        # Asked now, since a step may drop the row that made the whole column text.
        numbers(Scope(Table(data)), Name(name))
    warnings = _twin_warnings(recipe, Table(data))
    losses = []
    for number, step in enumerate(recipe.settings.prepare, start=1):
        with at(f"{recipe.path}, prepare number {number} {step.step}"):
            received = len(data)
            outcome = _outcome(step, data, columns)
            if not isinstance(step, Aggregate):
                losses += losses_of(f"{number} {step.step}", data, outcome.data, columns)
            data = outcome.data
            stage = f"prepare/{number} {step.step}"
            stages |= {f"{stage}/{name}": table for name, table in outcome.tables.items()}
            stages |= row_record(stage, received, data, step.written(columns))
            warnings += [f"Step {number}, {step.step}: {text}" for text in outcome.warnings]
    table = Table(data)
    needed = _needed_columns(recipe, Table(data))
    gaps = [name for name in needed if table.column(name).missing().any()]
    received = len(data)
    data = data[~incomplete(table, gaps)] if gaps else data
    if data.empty:
        raise InputError(
            f"{recipe.path}: every set lacks one of {listing(gaps)}. Leave that column out."
        )
    losses += losses_of("complete sets", table.data, data, columns)
    stages |= row_record("prepare/complete sets", received, data, ())
    for own in {analysis.columns(columns) for analysis in recipe.analyses.values()}:
        _check_sets(Scope(Table(data)), own)
    if gaps:
        dropped = counted(received - len(data), "set")
        warnings.append(f"Dropped {dropped} with a missing {listing(gaps)}.")
    offsets, doubts = effort_offsets(recipe, Scope(Table(data), columns.collation))
    columns = replace(columns, effort_offsets=offsets)
    return Prepared(data, columns, stages, warnings + doubts, losses)


def _twin_warnings(recipe: Recipe, table: Table) -> list[str]:
    """A filter on `Tohoku` would drop `tohoku` before any model could warn of it."""
    names = grouping_names(recipe.settings, recipe.analyses.values()) & set(table.names)
    remade = {step.name for step in recipe.settings.prepare if isinstance(step, Derive)}
    columns = {name: table.column(name) for name in sorted(names - remade)}
    levels = {
        name: value.levels for name, value in columns.items() if isinstance(value, values.Text)
    }
    return [warning for name in levels for warning in twin_levels(name, levels[name])]


def apply_step(step: Step, data: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    return _outcome(step, data, columns).data


def _outcome(step: Step, data: pd.DataFrame, columns: Columns) -> Outcome:
    outcome = step.outcome(Scope(Table(data), columns.collation), columns)
    if outcome.data.empty:
        raise InputError(f"none of the {len(data):,} rows is kept. Loosen this step.")
    outcome.data.attrs = {key: data.attrs[key] for key in data.attrs.keys() & {SOURCE}}
    return outcome


def _needed_columns(recipe: Recipe, table: Table) -> list[str]:
    """Every column that any model needs, so that all of them see the same sets."""
    data = recipe.settings.data
    wanted = [("data", name) for name in (data.year, data.catch, data.effort)]
    _check_present(recipe, table, wanted)
    for name, analysis in recipe.analyses.items():
        prefix = "" if analysis is recipe.settings else f"variants {name} "
        with at(f"{recipe.path}, {prefix}model"):
            wanted += [
                (prefix + key, column)
                for key, column in _analysis_columns(analysis, analysis.columns(data.columns))
            ]
    with at(f"{recipe.path}, candidates"):
        parts = [part for parts in recipe.candidate_parts(data.columns).values() for part in parts]
    wanted += [("candidates", name) for part in parts for name in syntax.names_in(part.formula)]
    wanted = [(key, name) for key, name in wanted if name in table.names or name not in BUILT_IN]
    _check_present(recipe, table, wanted)
    return list(dict.fromkeys(name for _, name in wanted))


def _check_present(recipe: Recipe, table: Table, wanted: Sequence[tuple[str, str]]) -> None:
    for key, name in wanted:
        if name not in table.names:
            raise InputError(
                f"{recipe.path}, {key}: {table.source} has no column {name}, and no step makes it. "
                + suggestion(name, table.names)
            )


def _analysis_columns(analysis: Analysis, columns: Columns) -> Iterator[tuple[str, str]]:
    model = analysis.model
    convention = analysis.convention
    uncertainty = analysis.uncertainty
    for group in ("", *model.groups):
        for part in model.parts(group, columns):
            names = [
                name
                for node in read_variables(part.fixed_terms[0])
                for name in syntax.names_in(node)
            ]
            if columns.year not in names:
                raise InputError(
                    f"the {part.name} part needs as.factor({columns.year}) for a yearly index."
                )
            if part.name == "count" and columns.effort not in names:
                raise InputError(
                    f"the formula ignores effort. Add offset(log({columns.effort})), in place of "
                    "any offset that holds effort under another name."
                )
            yield from (("model", name) for side in part.sides for name in syntax.names_in(side))
    resampled_by = [*(uncertainty.strata or ()), uncertainty.unit]
    named: dict[str, Sequence[str | bool | None]] = {
        "model": [model.by, model.catch],
        "index": [*convention.response_scale, *convention.given, analysis.index.scale_within],
        "uncertainty": resampled_by if uncertainty.method == "bootstrap" else (),
        "catch": analysis.catch.strata if analysis.catch else (),
    }
    yield from (
        (key, name) for key, names in named.items() for name in names if isinstance(name, str)
    )


def _check_sets(scope: Scope, columns: Columns) -> None:
    catch = numbers(scope, Name(columns.catch))
    effort = numbers(scope, Name(columns.effort))
    remedy = 'Correct the values, or add a keep step with where = "{}"'
    rule = f"catch must be zero or more. {remedy.format(f'{columns.catch} >= 0')}"
    refuse(scope, columns.catch, (catch < 0) | np.isinf(catch), rule)
    rule = f"effort must be above zero. {remedy.format(f'{columns.effort} > 0')}"
    refuse(scope, columns.effort, (effort <= 0) | np.isinf(effort), rule)
    if not catch.any():
        raise InputError(
            f"{scope.table.source}: {columns.catch} is 0 in every set kept. Check the steps."
        )


def row_record(
    name: str, received: int, data: pd.DataFrame, written: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Counts, with checksums that change if a row is swapped for another or changes level."""
    rows = (data.index + 1).to_numpy()
    counts = {"received": received, "kept": len(data), "dropped": received - len(data)}
    counts["rows checksum"] = int((rows**2 % _MODULUS).sum())
    means = {}
    table = Table(data)
    for column in written:
        value = table.column(column)
        known = ~value.missing()
        counts[f"{column} missing"] = int((~known).sum())
        if isinstance(value, Numeric) and value.kind == "double":
            x = value.values[known]
            with np.errstate(all="ignore"):
                means[f"{column} mean"] = x.sum() / np.float64(len(x))
                means[f"{column} mean by row"] = (x * rows[known]).sum() / np.float64(
                    rows[known].sum()
                )
            continue
        words = values.as_text(value)
        order, codes = pd.factorize(words.codes[known], size_hint=len(words.levels))
        counts[f"{column} checksum"] = int((rows[known] * (order + 1) % _MODULUS).sum())
        sizes = zip(codes, np.bincount(order), strict=True) if len(codes) <= _MOST_LEVELS else ()
        counts |= dict(sorted((f"{column} = {words.levels[code]}", int(n)) for code, n in sizes))
    tables = {f"{name}/counts": counts, f"{name}/values": means}
    return {
        key: pd.DataFrame({"value": found}, dtype=float) for key, found in tables.items() if found
    }
