"""Sums and frequencies over the prepared sets: catch, effort, clusters and lengths."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats
from harness.cpue.groups import levels_of
from harness.cpue.parts import Columns
from harness.data.table import Table
from harness.data.values import vector
from harness.diagnostics.classes import FEWEST, histogram, round_edges
from harness.study.roles import vessel_codes


def labelled(sets: Table, keys: Mapping[str, str], collation: str) -> pd.DataFrame:
    """For each key, the sets' levels of the column that it names."""
    factors = {key: levels_of(sets, column, collation) for key, column in keys.items()}
    return pd.DataFrame(
        {key: pd.Categorical.from_codes(f.codes, f.levels) for key, f in factors.items()},
        pd.RangeIndex(len(sets)),
    )


def catch_and_effort(
    sets: Table, columns: Columns, keys: Mapping[str, str], vessel: str | None = None
) -> pd.DataFrame:
    """By `keys`, where there are three sets or, if `vessel` names a column, three vessels."""
    catch = columns.catches(sets)
    labels = labelled(sets, keys, columns.collation)
    by = [labels[key] for key in keys]

    def grouped(values: Floats | Flags) -> Any:
        return pd.Series(values, copy=False).groupby(by, observed=True)

    sums = grouped(catch).size().to_frame("sets")
    sums["positive_sets"] = grouped(catch > 0).sum()
    sums["catch"] = grouped(catch).sum()
    sums["effort"] = grouped(columns.efforts(sets)).sum()
    n_units = sums["sets"]
    if vessel is not None:
        vessels = vessel_codes(sets, vessel)
        n_units = grouped(np.where(vessels < 0, np.nan, vessels)).nunique()
    return _flat(sums[n_units >= FEWEST])


def catch_distribution(catch: Floats) -> pd.DataFrame:
    """Empty sets first, as a bin from 0 to 0, and then the others. The last bin has no end."""
    positive = catch[catch > 0]
    whole = bool((positive == np.rint(positive)).all())
    edges = round_edges(np.append(positive, np.zeros(len(positive) // 100 + 1)), float(whole))
    bins = histogram(positive, edges)
    bins.loc[bins.index[-1], "to"] = np.inf
    empty = pd.DataFrame({"from": [0.0], "to": [0.0], "n": [len(catch) - len(positive)]})
    return pd.concat([empty, bins], ignore_index=True)


def cluster_tables(
    sets: Table, columns: Columns, cluster: str, species: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Species' shares of each cluster's catch, clusters' shares of each year's effort, and each
    species' nominal CPUE by year.
    """
    keys = labelled(sets, {"year": columns.year, "cluster": cluster}, columns.collation)
    catches = pd.DataFrame({name: vector(sets.column(name)) for name in species})
    catches = catches.rename_axis(columns="species")
    effort = pd.Series(columns.efforts(sets))

    def sums(x: pd.DataFrame | pd.Series, by: str) -> pd.DataFrame | pd.Series:
        groups = x.groupby(keys[by], observed=True)
        return groups.sum()[groups.size() >= FEWEST]

    def long(wide: pd.DataFrame, name: str) -> pd.DataFrame:
        return _flat(wide.melt(ignore_index=False, value_name=name))

    mix = sums(catches, "cluster")
    efforts = effort.groupby([keys["year"], keys["cluster"]], observed=True).sum()
    efforts = efforts.unstack(fill_value=0).sort_index().sort_index(axis=1)
    efforts.columns = efforts.columns.astype(str)
    rates = sums(catches, "year") / sums(catches.notna().mul(effort, axis=0), "year")
    return (
        long(mix.div(mix.sum(axis=1), axis=0), "share"),
        long(efforts.div(efforts.sum(axis=1), axis=0), "share"),
        long(columns.per * rates, "cpue"),
    )


def length_tables(lengths: Floats, keys: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The mean and deviation by the `year` and `class` of `keys`, and frequencies by both."""
    known = np.isfinite(lengths)
    rows = keys[known].assign(length=lengths[known])
    edges = round_edges(lengths[known], most=30)
    bins = np.searchsorted(edges[1:-1], lengths[known], side="right")
    rows = rows.assign(**{"from": edges[bins], "to": edges[bins + 1]})
    groups = rows.groupby(["year", "class"], observed=True)["length"]
    means = groups.agg(n="size", mean="mean", sd="std")
    rows = rows[groups.transform("size") >= FEWEST]
    counts = rows.groupby(["year", "class", "from", "to"], observed=True).size()
    return _flat(means[means["n"] >= FEWEST]), _flat(counts.to_frame("n"))


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    table = table.reset_index()
    return table.astype(dict.fromkeys(table.select_dtypes("category"), str))
