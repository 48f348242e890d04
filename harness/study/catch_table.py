"""Catch in numbers and weight, by year and by stratum."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from harness.arrays import group_sums
from harness.cpue.catch import MODELLED, NO_RATE
from harness.cpue.groups import grouped
from harness.cpue.limits import Estimates
from harness.cpue.parts import Columns
from harness.data.table import Table
from harness.study.catch_rates import CatchRates


def catch_tables(
    strata: CatchRates,
    rates: Estimates,
    reported: Sequence[str],
    by: Sequence[str],
    columns: Columns,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Catch by year, for all effort and for each level of `by`; and by the `reported` columns."""
    if strata.nominal is not None:
        no_spread = np.full((len(strata.nominal), 1), np.nan)
        rates = Estimates(strata.nominal, no_spread, "delta", rates.level)
    has_rate = np.array(strata.bases) != NO_RATE
    rate = np.where(has_rate, strata.for_number @ rates.values, np.nan)
    rate_for_weight = np.where(has_rate, strata.for_weight @ rates.values, np.nan)
    fished = strata.total > 0
    catches = pd.DataFrame(
        {
            "effort": strata.total,
            "rate": rate,
            "number": np.where(fished, rate, 0) * strata.total / columns.per,
            "weight": np.where(fished, rate_for_weight, 0) * strata.weighted / columns.per,
        }
    )
    totals = [_totals(catches, strata, rates, columns.year, ())]
    if by:
        totals.append(_totals(catches, strata, rates, columns.year, by))
    names = ["year", *by, "number", "weight", "cv_number", "cv_weight", "flag"]
    return pd.concat(totals)[names], _by_stratum(catches, strata, reported, columns.per)


def _by_stratum(
    catches: pd.DataFrame, strata: CatchRates, reported: Sequence[str], per: float
) -> pd.DataFrame:
    """Columns that were held only to give `by` its rates are summed over. They may name vessels."""
    labels = strata.labels[list(reported)].assign(basis=strata.bases)
    groups, firsts = grouped(Table(labels), list(labels))
    sums = {name: group_sums(groups, catches[name].to_numpy()) for name in catches}
    plain_mean = sums["rate"] / np.bincount(groups)
    fished = sums["effort"] > 0
    sums["rate"] = np.divide(per * sums["number"], sums["effort"], out=plain_mean, where=fished)
    table = labels.iloc[firsts].reset_index(drop=True).assign(**sums)
    return table[[*reported, *sums, "basis"]]


def _totals(
    catches: pd.DataFrame, strata: CatchRates, rates: Estimates, year: str, by: Sequence[str]
) -> pd.DataFrame:
    groups, firsts = grouped(Table(strata.labels), [year, *by])
    result = strata.labels.iloc[firsts][list(by)].assign(year=strata.labels[year])
    for name, amount, choice in (
        ("number", strata.total, strata.for_number),
        ("weight", strata.weighted, strata.for_weight),
    ):
        sums = sparse.csr_array((np.nan_to_num(amount), (groups, np.arange(len(groups)))))
        result[name] = group_sums(groups, catches[name].to_numpy())
        cv = rates.combined(sums @ choice).table()["cv"].to_numpy()
        result[f"cv_{name}"] = np.where(result[name].isna(), np.nan, cv)
    bases = pd.Series(strata.bases)
    flagged = bases.where((bases != MODELLED) & (strata.total > 0))
    flags = flagged.groupby(groups).agg(lambda own: "; ".join(sorted(set(own.dropna()))))
    result["flag"] = flags.to_numpy()
    return result.set_axis([" ".join(row) for row in result[["year", *by]].to_numpy()])
