"""Summaries of change in an index, and of lengths."""

import numpy as np
import pandas as pd
from scipy import special

from harness.formula.values import Floats


def trend(years: Floats, index: Floats, level: float, lost_ratios: int) -> dict[str, float]:
    """The decline from the first year to the last, and the mean annual log ratio with its limits.

    Years without a positive index are passed over. With n ratios of standard deviation s, the
    limits are r ± t(n - 1) s / √(n - `lost_ratios`).
    """
    years, index = years[index > 0], index[index > 0]
    ratios, n = pd.Series(np.diff(np.log(index)) / np.diff(years)), len(index) - 1
    reach = np.nan
    if n > max(1, lost_ratios):
        reach = special.stdtrit(n - 1, (1 + level) / 2) * ratios.std() / np.sqrt(n - lost_ratios)
    decline, rate = 100 * (1 - index[-1] / index[0]) if n > 0 else np.nan, ratios.mean()
    return {"percent_decline": decline, "rate": rate, "lower": rate - reach, "upper": rate + reach}


def length_summary(lengths: Floats, labels: pd.DataFrame) -> pd.DataFrame:
    """Count, mean and standard deviation for each year, and for each year and class of `labels`.

    The year is the first column. A fish of unknown class counts only toward its year.
    """
    measured, tables = pd.Series(lengths, labels.index).dropna(), []
    for names in dict.fromkeys([tuple(labels.columns[:1]), tuple(labels.columns)]):
        keys = labels.loc[measured.index, list(names)].dropna()
        groups = measured.groupby(
            pd.Series([" ".join(row) for row in keys.to_numpy()], keys.index, dtype=object)
        )
        tables.append(groups.agg(n="size", mean="mean", sd="std").astype(float))
    return pd.concat(tables).sort_index().rename_axis(None)
