"""Ranks of another species' catch rate, which stand for what a set was aimed at."""

import numpy as np

from harness.arrays import Floats, Integers


def rank_groups(values: Floats, within: Integers, n_groups: int, keep_ties: bool) -> Floats:
    """Ranks from 1 to `n_groups` within each group of rows; NaN for a missing value.

    By default ranks are equal in size, and ties are split by row order. With `keep_ties`, the
    breaks are sample quantiles, and a value on a break goes below it. Both work on whole-number
    positions, so that no rounding of 0.1 × k can move a set.
    """
    ranks = np.full(len(values), np.nan)
    known = np.flatnonzero(~np.isnan(values))
    order = known[np.argsort(within[known], kind="stable")]
    for rows in np.split(order, np.flatnonzero(np.diff(within[order])) + 1):
        n = len(rows)
        if n and keep_ties:
            # No value lies between a quantile and the order statistic just below it.
            breaks = np.sort(values[rows])[(n - 1) * np.arange(1, n_groups) // n_groups]
            ranks[rows] = 1 + np.searchsorted(breaks, values[rows], side="left")
        elif n:
            ranks[rows[np.argsort(values[rows], kind="stable")]] = 1 + np.arange(n) * n_groups // n
    return ranks
