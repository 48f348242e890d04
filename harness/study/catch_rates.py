"""The rate that stands for each stratum of effort: standardized, nominal or predicted by row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.cpue.catch import Stratum, choose_rates
from harness.cpue.groups import grouped, levels_of
from harness.cpue.parts import COUNT, Columns
from harness.cpue.row_rates import at_rows
from harness.cpue.scaling import nominal_rates
from harness.cpue.series import Series
from harness.data import values
from harness.data.table import Table
from harness.data.values import Numeric
from harness.errors import InputError, counted
from harness.formula.syntax import names_in
from harness.recipe.schema import Analysis, Catch
from harness.study.effort_table import Effort, row_labels


@dataclass(frozen=True, eq=False)
class CatchRates:
    """Each stratum's effort, and which of the rates of `series`, side by side, stand for it.

    `for_number` and `for_weight` have a row for each stratum and a column for each rate. They
    differ only for predicted rates, where each row of a stratum has its own rate and its own weight
    of one fish. `nominal` replaces the rates, if the recipe asks for that.
    """

    series: Mapping[str, Series]
    labels: pd.DataFrame
    total: Floats
    weighted: Floats
    for_number: sparse.csr_array
    for_weight: sparse.csr_array
    bases: Sequence[str]
    nominal: Floats | None = None
    warnings: tuple[str, ...] = ()


def catch_rates(
    effort: Effort, series: Mapping[str, Series], analysis: Analysis, catch: Catch, columns: Columns
) -> CatchRates:
    by = analysis.model.by
    years = [year for one in series.values() for year in one.years.levels]
    if by not in effort.reported and len(set(years)) < len(years):
        raise InputError(f"Each {by} has its own rates, so the effort table needs a column {by}.")
    if catch.rate == "predicted":
        return _by_row(effort, series, analysis, catch, columns)
    return _by_stratum(effort, series, analysis, catch, columns)


def _by_stratum(
    effort: Effort, series: Mapping[str, Series], analysis: Analysis, catch: Catch, columns: Columns
) -> CatchRates:
    extended: dict[str, Series] = {}
    keys: list[Stratum] = []
    for group, one in series.items():
        grid = one.grid(effort.held)
        extended[group] = one.followed_by(one.on_grid(grid))
        keys += _whole_years(group, one)
        keys += [
            Stratum(group, row[columns.year], tuple(row[name] for name in effort.held))
            for row in grid.reported.to_dict("records")
        ]
    nominal = None
    if catch.rate == "nominal":
        nominal = np.concatenate([_nominal(one, effort.held, columns) for one in series.values()])
    strata, labels = _strata(effort, columns, np.ones(len(effort.table), dtype=bool))
    wanted = [
        Stratum(row.get(analysis.model.by), row[columns.year], tuple(row[n] for n in effort.held))
        for row in labels.to_dict("records")
    ]
    rates = _rates(extended) if nominal is None else nominal
    choice, bases = _choose(keys, rates, wanted, catch)
    total = group_sums(strata, effort.total)
    weighted = group_sums(strata, effort.weighted)
    return CatchRates(extended, labels, total, weighted, choice, choice, bases, nominal)


def _by_row(
    effort: Effort, series: Mapping[str, Series], analysis: Analysis, catch: Catch, columns: Columns
) -> CatchRates:
    """A stratum's rate is the mean of its rows' predictions, weighted by their effort."""
    by = analysis.model.by
    rows = {group: _rows_in(effort, by, group, one, columns) for group, one in series.items()}
    estimators = {}
    has_rate = np.zeros(len(effort.table), dtype=bool)
    warnings: list[str] = []
    for group, one in series.items():
        if len(rows[group]):
            own = Table(effort.table.data.iloc[rows[group]])
            estimators[group] = at_rows(one, own, columns)
            has_rate[rows[group]] = ~np.isnan(one.rates_by(estimators[group]))
            warnings += _extrapolations(one, own, columns)
    strata, labels = _strata(effort, columns, has_rate)

    extended = dict(series)
    keys: list[Stratum] = []
    for group, one in series.items():
        keys += _whole_years(group, one)
        used = has_rate[rows[group]]
        if not used.any():
            continue
        present, codes = np.unique(strata[rows[group]][used], return_inverse=True)
        means = []
        for measure, amount in (("number", effort.total), ("weight", effort.weighted)):
            amounts = np.nan_to_num(amount[rows[group]][used], nan=1)
            shares = amounts / group_sums(codes, amounts)[codes]
            shape = (len(present), len(used))
            means.append(sparse.csr_array((shares, (codes, np.flatnonzero(used))), shape))
            keys += [Stratum(group, labels[columns.year][k], (measure, str(k))) for k in present]
        averaging = sparse.vstack(means, format="csr")
        extended[group] = one.followed_by(replace(estimators[group], averaging=averaging))

    def choose(measure: str) -> tuple[sparse.csr_array, list[str]]:
        wanted = [
            Stratum(row.get(by), row[columns.year], (measure, str(k)))
            for k, row in enumerate(labels.to_dict("records"))
        ]
        return _choose(keys, _rates(extended), wanted, catch)

    for_number, bases = choose("number")
    for_weight, _ = choose("weight")
    total = group_sums(strata, effort.total)
    weighted = group_sums(strata, effort.weighted)
    return CatchRates(
        extended, labels, total, weighted, for_number, for_weight, bases, None, tuple(warnings)
    )


def _rows_in(
    effort: Effort, by: str | None, group: str, series: Series, columns: Columns
) -> Integers:
    """The rows with effort that this series is to predict."""
    table = effort.table
    chosen = values.as_text(table.column(columns.year)).recoded(series.years.levels) >= 0
    if by is not None and by in effort.reported:
        chosen &= values.as_text(table.column(by)).recoded((group,)) == 0
    return np.flatnonzero(chosen & (effort.total > 0))


def _extrapolations(series: Series, rows: Table, columns: Columns) -> list[str]:
    """A table of monthly totals, read as single sets, shows as effort beyond that of any set."""
    names: dict[str, None] = {}
    for fitted in series.parts:
        for predictor in fitted.linear_predictors:
            frame = predictor.frame
            offsets = [frame.terms.variables[i] for i in frame.terms.offsets]
            covariates = [
                n for n, value in predictor.variables.items() if isinstance(value, Numeric)
            ]
            for node in (*covariates, *offsets):
                # Where the count is proportional to effort, that cancels in its rate.
                cancels = node in offsets and fitted.part.name == COUNT and predictor.scales_mean
                used = names_in(node)
                names |= dict.fromkeys(n for n in used if not (cancels and n == columns.effort))
    warnings = []
    for name in [name for name in names if name in rows.names]:
        seen = values.vector(series.table.column(name))
        asked = values.vector(rows.column(name))
        if n_beyond := int(((asked < seen.min()) | (asked > seen.max())).sum()):
            warnings.append(
                f"In {counted(n_beyond, 'row')} of effort, {name} is outside the range of the sets "
                f"({seen.min():g} to {seen.max():g}), so the rate is extrapolated. A row of effort "
                "is read as one set."
            )
    return warnings


def _strata(effort: Effort, columns: Columns, has_rate: Flags) -> tuple[Integers, pd.DataFrame]:
    """Each row's stratum, and the strata's labels by year. Rows without a rate go apart."""
    table = effort.table
    names = list(dict.fromkeys([*effort.reported, *effort.held]))
    strata, _ = pd.factorize(2 * grouped(table, names)[0] + has_rate)
    _, firsts = np.unique(strata, return_index=True)
    years = levels_of(table, columns.year, columns.collation).codes[firsts]
    order = np.argsort(years, kind="stable")
    labels = row_labels(Table(table.data.iloc[firsts[order]]), names)
    return np.argsort(order)[strata], pd.DataFrame(labels, columns=names)


def _whole_years(group: str, series: Series) -> list[Stratum]:
    return [Stratum(group, year, None) for year in series.years.levels]


def _rates(series: Mapping[str, Series]) -> Floats:
    return np.concatenate([one.rates for one in series.values()])


def _choose(
    keys: Sequence[Stratum], rates: Floats, wanted: Sequence[Stratum], catch: Catch
) -> tuple[sparse.csr_array, list[str]]:
    known = {key: k for k, key in enumerate(keys) if not np.isnan(rates[k])}
    return choose_rates(known, len(keys), wanted, catch.fallback, catch.back_estimate)


def _nominal(series: Series, strata: Sequence[str], columns: Columns) -> Floats:
    """Pooled rates, in the order of the series' standardized ones."""
    table = series.table
    catch = columns.catches(table)
    effort = columns.efforts(table)
    rates = []
    for names in ([columns.year], dict.fromkeys([columns.year, *strata])):
        axes = [levels_of(table, name, columns.collation) for name in names]
        shape = [len(axis.levels) for axis in axes]
        cells = np.ravel_multi_index([axis.codes for axis in axes], shape)
        rates.append(nominal_rates(cells, catch, effort, int(np.prod(shape)), pooled=True))
    return columns.per * np.concatenate(rates)
