"""The table of an index: a row for every year of every series, flagged where it needs care."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, Integers
from harness.cpue.groups import levels_of
from harness.cpue.limits import Estimates
from harness.cpue.parts import Columns
from harness.cpue.scaling import area_weighted, nominal_rates, scaled
from harness.cpue.series import Series
from harness.cpue.trends import trend
from harness.errors import InputError, listing
from harness.recipe.schema import Analysis

INDEX_COLUMNS = [
    "year",
    "n",
    "positive_share",
    "nominal",
    "index",
    "scaled",
    "se",
    "cv",
    "lower",
    "upper",
]
_LONGEST_SPAN = 300


def index_table(
    series: Mapping[str, Series],
    estimates: Estimates,
    analysis: Analysis,
    columns: Columns,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table and the covariance between its rows. `estimates` holds the years that have sets."""
    table = pd.concat(
        [_years(name, one, analysis, columns) for name, one in series.items()], ignore_index=True
    )
    table = pd.concat([table.assign(index=estimates.values), estimates.table()], axis=1)
    table.loc[table["index"].isna(), "flag"] = "not estimable"
    within = pd.factorize(table.pop("within"))[0]
    geometric = analysis.index.scale == "geometric"
    counted = _counted(table, analysis)
    table["scaled"] = scaled(estimates.values, within, counted, geometric)
    further = {"nominal_scaled": scaled(table["nominal"].to_numpy(), within, counted, geometric)}
    if estimates.method != "delta":
        further["bootstrap_mean"] = estimates.mean_of_replicates()
    table = table.assign(**further)
    table.index = [_row_name(*pair) for pair in zip(table["group"], table["year"], strict=True)]
    covariance = pd.DataFrame(estimates.covariance(), table.index, table.index)
    table = pd.concat([_with_gaps(rows) for _, rows in table.groupby("group", sort=False)])
    if table["year"].str.fullmatch(r"-?\d{1,9}").all():
        table["year"] = table["year"].astype(int)
    labels = ["flag", "group"] if analysis.model.by else ["flag"]
    return table[[*INDEX_COLUMNS, *labels, *further, "catch", "effort"]], covariance


def _row_name(group: str, year: str) -> str:
    return f"{group} {year}".strip()


def _years(group: str, series: Series, analysis: Analysis, columns: Columns) -> pd.DataFrame:
    years = series.years
    sets = np.bincount(years.codes)
    share = np.bincount(years.codes, series.positive) / sets
    is_delta = analysis.model.kind.is_delta
    flags = np.select(
        [share == 0, (share == 1) & is_delta], ["no positive sets", "only positive sets"], ""
    )
    return pd.DataFrame(
        {
            "group": group,
            "year": list(years.levels),
            "n": sets,
            "positive_share": share,
            "nominal": _nominal(series, analysis, columns),
            "catch": np.bincount(years.codes, columns.catches(series.table)),
            "effort": np.bincount(years.codes, columns.efforts(series.table)),
            "flag": flags,
            "within": _periods(group, series, analysis),
        }
    )


def _nominal(series: Series, analysis: Analysis, columns: Columns) -> Floats:
    table = series.table
    years = series.years
    index = analysis.index
    catch = columns.per * columns.catches(table)
    effort = columns.efforts(table)
    n = len(years.levels)
    if index.area is None or index.nominal != "area-weighted":
        return nominal_rates(years.codes, catch, effort, n, index.nominal == "pooled")
    areas = levels_of(table, index.area, columns.collation)
    m = len(areas.levels)
    rates = nominal_rates(years.codes * m + areas.codes, catch, effort, n * m, pooled=True)
    weights = analysis.convention.level_weights(index.area, areas.levels)
    return area_weighted(
        rates.reshape(n, m), np.bincount(areas.codes).astype(float) if weights is None else weights
    )


def _periods(group: str, series: Series, analysis: Analysis) -> list[str]:
    """For each year, the period that it is scaled within: by default, its own series."""
    column = analysis.index.scale_within
    years = series.years
    if not isinstance(column, str):
        return ["" if column is False else group] * len(years.levels)
    periods = levels_of(series.table, column)
    of_year: Integers = np.zeros(len(years.levels), dtype=np.intp)
    of_year[years.codes] = periods.codes
    if (of_year[years.codes] != periods.codes).any():
        raise InputError(f"scale_within is {column}, which varies within a year. Name a period.")
    return [periods.levels[code] for code in of_year]


def _counted(table: pd.DataFrame, analysis: Analysis) -> Flags:
    """The rows whose mean the index is divided by."""
    years = table["year"]
    span = analysis.index.scale_years
    counted = table["index"].notna()
    if span == "overlap":
        counted &= counted.groupby(years).transform("sum") == table["group"].nunique()
    elif span != "all":
        counted &= pd.to_numeric(years, errors="coerce").between(*span)
    if span != "all" and not counted.any():
        raise InputError("scale_years covers no year that has an index. Change it.")
    return counted.to_numpy()


def _with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the whole years, between the first and the last, that have no sets."""
    numbers = pd.to_numeric(rows["year"], errors="coerce")
    if not rows["year"].str.fullmatch(r"\d{1,4}").all() or np.ptp(numbers) > _LONGEST_SPAN:
        return rows
    group = rows["group"].iloc[0]
    years = [str(y) for y in range(numbers.min(), numbers.max() + 1)]
    rows = rows.set_axis([_row_name(group, str(y)) for y in numbers])
    rows = rows.reindex([_row_name(group, year) for year in years]).assign(year=years, group=group)
    return rows.fillna({"n": 0, "catch": 0, "effort": 0, "flag": "no data"}).astype({"n": int})


def index_stages(
    index: pd.DataFrame, covariance: pd.DataFrame, analysis: Analysis
) -> dict[str, pd.DataFrame]:
    numbers = index.drop(columns=["year", "flag", "group"], errors="ignore").astype(float)
    stages = {"index": numbers, "covariance": covariance}
    if analysis.index.trend != "none":
        years = pd.to_numeric(index["year"], errors="coerce")
        if years.isna().any():
            raise InputError("A trend needs years that are numbers. Derive such a column.")
        lost = 2 * (analysis.index.trend == "n-2")
        level = analysis.uncertainty.level
        groups = index.assign(year=years).groupby(index.get("group", lambda row: "all"), sort=False)
        trends = {
            name: trend(rows["year"].to_numpy(), rows["index"].to_numpy(), level, lost)
            for name, rows in groups
        }
        stages["trend"] = pd.DataFrame(trends).T
    return stages


def flag_warnings(index: pd.DataFrame) -> list[str]:
    flagged = index[index["flag"] != ""].groupby("flag")
    return [f"Flagged as {flag}: {listing(rows.index, 12)}." for flag, rows in flagged]


def comparable_years(years: pd.Series | pd.Index) -> pd.Index:
    """The index's table has the year 01 as the number 1."""
    return pd.Index(years).astype(str).str.replace(r"^(-?)0+(?=\d+$)", r"\1", regex=True)
