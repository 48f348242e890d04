"""A recipe's `[catch]`: effort by stratum, turned into catch by year in numbers and weight."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from harness.cpue.catch import MODELLED, NO_RATE, Stratum, choose_rates
from harness.cpue.groups import grouped, levels_of
from harness.cpue.limits import Estimates
from harness.cpue.parts import Columns
from harness.cpue.scaling import nominal_rates
from harness.cpue.series import Series
from harness.errors import InputError, listing
from harness.formula import values
from harness.formula.columns import Table
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.formula.syntax import Name
from harness.formula.values import Floats
from harness.recipe.loading import Recipe
from harness.recipe.schema import Analysis, Catch
from harness.recipe.steps import numbers, refuse
from harness.tables.dataset import is_simulated


@dataclass(frozen=True, eq=False)
class Effort:
    """Effort by stratum, raised for coverage; and that effort times the weight of one fish."""

    labels: pd.DataFrame
    total: Floats
    weighted: Floats
    simulated: bool


def _labels(table: Table, columns: list[str]) -> list[tuple[str, ...]]:
    words = [values.as_text(table.column(name)).strings() for name in columns]
    return [tuple(str(column[row]) for column in words) for row in range(len(table))]


def read_effort(recipe: Recipe, analysis: Analysis, catch: Catch, sets: pd.DataFrame) -> Effort:
    """Read and check the effort table. Without a file, it is the prepared sets."""
    data, by = recipe.settings.data, analysis.model.by
    frame = recipe.side_table(catch.file).frame if catch.file else sets
    if catch.weights_file:
        frame = _joined(Table(frame), Table(recipe.side_table(catch.weights_file).frame))
    scope = Scope(Table(frame), data.collation)
    table, column = scope.table, catch.effort or data.effort
    keys = list(
        dict.fromkeys(
            [data.year, *([by] if by and by in table.names else []), *catch.strata, *catch.by]
        )
    )
    for key in keys:
        refuse(scope, key, table.column(key).missing(), "effort needs its stratum. Fill it in")
    effort, coverage = numbers(scope, Name(column)), numbers(scope, parse(catch.coverage))
    refuse(scope, column, ~(effort >= 0), "effort must be zero or more. Correct it")
    _require(
        table,
        (coverage > 0) & (coverage < np.inf),
        f"the coverage, {catch.coverage}, must be above zero",
    )
    weight = _mean_weight(catch, scope, sets)
    strata, firsts = grouped(table, keys)
    labels = pd.DataFrame(_labels(Table(frame.iloc[firsts]), keys), columns=keys)
    order = np.argsort(levels_of(table, data.year, data.collation).codes[firsts], kind="stable")
    total, weighted = (values.group_sums(strata, effort / coverage * w)[order] for w in (1, weight))
    return Effort(labels.iloc[order].reset_index(drop=True), total, weighted, is_simulated(frame))


def _require(table: Table, good: values.Flags, rule: str) -> None:
    if not good.all():
        raise InputError(f"{table.place(int(good.argmin()))}: {rule}. Correct the row.")


def _joined(effort: Table, weights: Table) -> pd.DataFrame:
    """The effort rows with the weight table's other columns, matched on the columns they share."""
    shared = [name for name in weights.names if name in effort.names]
    rows = {key: row for row, key in enumerate(_labels(weights, shared))}
    if len(rows) < len(weights):
        raise InputError(
            f"{weights.source} repeats a combination of the columns that it shares with "
            f"{effort.source}: {listing(shared) or 'none'}. Keep one row of each."
        )
    matches = np.array([rows.get(key, -1) for key in _labels(effort, shared)])
    _require(effort, matches >= 0, f"{weights.source} has no row for its {listing(shared)}")
    joined = effort.data.copy(deep=False)
    for name in [name for name in weights.names if name not in shared]:
        joined[name] = weights.data[name].array[matches]
    return joined


def _mean_weight(catch: Catch, scope: Scope, sets: pd.DataFrame) -> Floats | float:
    if catch.length:
        lengths = numbers(Scope(Table(sets)), parse(catch.length.value))
        if not (lengths > 0).any() or (lengths <= 0).any():
            raise InputError(f"{catch.length.value} must give lengths above zero, or NA.")
        return catch.conversion * catch.length.a * np.nanmean(lengths) ** catch.length.b
    if catch.mean_weight is None:
        return np.nan
    weights = numbers(scope, parse(catch.mean_weight))
    _require(scope.table, weights > 0, f"the mean weight, {catch.mean_weight}, must be above zero")
    return catch.conversion * weights


def catch_tables(
    effort: Effort,
    series: Mapping[str, Series],
    rates: Estimates,
    analysis: Analysis,
    catch: Catch,
    columns: Columns,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Catch by year, for all effort and for each level of `by`; and catch by stratum."""
    keys = [key for group, one in series.items() for key in _strata(group, one, catch, columns)]
    if catch.rate == "nominal":
        nominal = np.concatenate([_nominal(one, catch, columns) for one in series.values()])
        rates = Estimates(nominal, np.full((len(nominal), 1), np.nan), "delta", rates.level)
    known = {key: k for k, key in enumerate(keys) if not np.isnan(rates.values[k])}
    labels, by = effort.labels, analysis.model.by
    if by not in labels and len({key.year for key in keys}) < len(
        {(key.group, key.year) for key in keys}
    ):
        raise InputError(f"Each {by} has its own rates, so the effort table needs a column {by}.")
    wanted = [
        Stratum(row.get(by), row[columns.year], tuple(row[name] for name in catch.strata))
        for row in labels.to_dict("records")
    ]
    choice, bases = choose_rates(known, len(keys), wanted, catch.fallback, catch.back_estimate)
    rate = np.where(np.array(bases) == NO_RATE, np.nan, choice @ rates.values)
    detail = labels.assign(
        effort=effort.total,
        rate=rate,
        number=np.where(effort.total > 0, rate * effort.total / columns.per, 0),
        weight=np.where(
            effort.total > 0, rate * effort.weighted / columns.per, 0 * effort.weighted
        ),
        basis=bases,
    )
    totals = [
        _totals(detail, effort, choice, rates, columns, grouping)
        for grouping in dict.fromkeys([(), catch.by])
    ]
    return pd.concat(totals)[
        ["year", *catch.by, "number", "weight", "cv_number", "cv_weight", "flag"]
    ], detail


def _strata(group: str, series: Series, catch: Catch, columns: Columns) -> list[Stratum]:
    """What each of a series' rates is the rate of."""
    assert series.strata is not None
    return [Stratum(group, year, None) for year in series.years.levels] + [
        Stratum(group, row[columns.year], tuple(row[name] for name in catch.strata))
        for row in series.strata.to_dict("records")
    ]


def _nominal(series: Series, catch: Catch, columns: Columns) -> Floats:
    """Pooled rates, in the order of the series' standardized ones."""
    table, rates = series.table, []
    for names in ([columns.year], dict.fromkeys([columns.year, *catch.strata])):
        axes = [levels_of(table, name, columns.collation) for name in names]
        shape = [len(axis.levels) for axis in axes]
        cells = np.ravel_multi_index([axis.codes for axis in axes], shape)
        rates.append(
            nominal_rates(
                cells, columns.catches(table), columns.efforts(table), int(np.prod(shape)), True
            )
        )
    return columns.per * np.concatenate(rates)


def _totals(
    detail: pd.DataFrame,
    effort: Effort,
    choice: sparse.csr_array,
    rates: Estimates,
    columns: Columns,
    by: tuple[str, ...],
) -> pd.DataFrame:
    groups, firsts = grouped(Table(effort.labels), [columns.year, *by])
    result = effort.labels.iloc[firsts][list(by)].assign(year=effort.labels[columns.year])
    for name, amount in (("number", effort.total), ("weight", effort.weighted)):
        sums = sparse.csr_array((np.nan_to_num(amount), (groups, np.arange(len(groups)))))
        result[name] = values.group_sums(groups, detail[name].to_numpy())
        cv = rates.combined(sums @ choice).table()["cv"].to_numpy()
        result[f"cv_{name}"] = np.where(result[name].isna(), np.nan, cv)
    flagged = detail["basis"].where((detail["basis"] != MODELLED) & (effort.total > 0))
    result["flag"] = (
        flagged.groupby(groups).agg(lambda bases: "; ".join(sorted(set(bases.dropna())))).to_numpy()
    )
    return result.set_axis([" ".join(row) for row in result[["year", *by]].to_numpy()])
