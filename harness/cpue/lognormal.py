"""Corrections from a mean of logarithms to a mean."""

import numpy as np

from harness.arrays import Floats


def finney_g(t: Floats, df: float) -> Floats:
    """Finney's g, summed as its series, which SciPy's `hyp0f1` fails on for t < 0 and large df.

    g(t) = Σ T_k, with T_0 = 1 and T_k = T_(k-1) m² t / ((m + 1) k (m + 2k - 2)).
    """
    term = np.ones_like(t)
    total = np.ones_like(t)
    k = 0
    while (np.abs(term) > 1e-17 * np.abs(total)).any():
        k += 1
        term = term * df**2 * t / ((df + 1) * k * (df + 2 * k - 2))
        total = total + term
    return total


def lo_correction(residual_variance: float, mean_variances: Floats, df: float) -> Floats:
    """The factor that makes exp(mean) unbiased (Lo, Jacobson and Squire, 1992)."""
    return finney_g((df + 1) / (2 * df) * (residual_variance - mean_variances), df)
