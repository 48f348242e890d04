"""Summaries of change in an index, and of lengths."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from harness.arrays import Floats
from harness.data.values import Factor, Text
from harness.formula.distinct_rows import group_rows


def trend(years: Floats, index: Floats, level: float, lost_ratios: int) -> dict[str, float]:
    """The decline from the first year to the last, and the mean annual log ratio with its limits.

    Years without a positive index are passed over. With n ratios of standard deviation s, the
    limits are r ± t(n - 1) s / √(n - `lost_ratios`).
    """
    years = years[index > 0]
    index = index[index > 0]
    ratios = pd.Series(np.diff(np.log(index)) / np.diff(years))
    n = len(index) - 1
    reach = np.nan
    if n > max(1, lost_ratios):
        reach = special.stdtrit(n - 1, (1 + level) / 2) * ratios.std() / np.sqrt(n - lost_ratios)
    decline = 100 * (1 - index[-1] / index[0]) if n > 0 else np.nan
    rate = ratios.mean()
    return {"percent_decline": decline, "rate": rate, "lower": rate - reach, "upper": rate + reach}


def length_summary(lengths: Floats, labels: Sequence[Text]) -> pd.DataFrame:
    """Count, mean and standard deviation for each year, and for each year and class of `labels`.

    The year comes first. A fish of unknown class counts only toward its year.
    """
    tables = []
    for chosen in (labels[:n] for n in {1, len(labels)}):
        rows = np.flatnonzero(~np.any([np.isnan(lengths), *(c.missing() for c in chosen)], axis=0))
        factors = [Factor(label.codes[rows], label.levels) for label in chosen]
        groups, firsts = group_rows(factors, len(rows))
        table = pd.Series(lengths[rows]).groupby(groups).agg(n="size", mean="mean", sd="std")
        names = [" ".join(f.levels[f.codes[row]] for f in factors) for row in firsts]
        tables.append(table.astype(float).set_axis(names))
    return pd.concat(tables).sort_index()
