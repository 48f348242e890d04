"""Nominal CPUE, and scaling a series."""

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, Integers, group_sums


def nominal_rates(
    groups: Integers, catch: Floats, effort: Floats, n_groups: int, pooled: bool
) -> Floats:
    """Total catch over total effort if `pooled`, else the mean over sets. NaN without sets."""
    above, below = (catch, effort) if pooled else (catch / effort, np.ones(len(catch)))
    with np.errstate(invalid="ignore"):
        return group_sums(groups, above, n_groups) / group_sums(groups, below, n_groups)


def area_weighted(rates: Floats, weights: Floats) -> Floats:
    """The mean of each row of `rates` over the areas that were fished."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(rates) @ weights / (~np.isnan(rates) @ weights)


def scaled(index: Floats, within: Integers, counted: Flags, geometric: bool) -> Floats:
    """The index over its mean in the `counted` years of each period `within`.

    A missing year is not counted, and neither is a zero in a geometric mean. A period whose
    counted years all have an index of zero cannot be scaled, and is missing.
    """
    with np.errstate(all="ignore"):
        terms = np.log(np.where(index > 0, index, np.nan)) if geometric else index
        means = pd.Series(np.where(counted, terms, np.nan)).groupby(within).transform("mean")
        divisors = np.exp(means.to_numpy()) if geometric else means.to_numpy()
        return np.where(divisors > 0, index / divisors, np.nan)
