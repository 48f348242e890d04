"""The variance of Lo's index, from least-squares means (Lo, Jacobson and Squire 1992)."""

import numpy as np

from harness.arrays import Floats
from harness.cpue.lognormal import finney_g, lo_correction


def positive_variance(mean: Floats, variance: Floats, residual: float, df: float) -> Floats:
    """That of the unbiased mean CPUE of positive sets, from the `mean` of log CPUE."""
    first = lo_correction(residual, variance, df)
    second = finney_g((df + 1) / df * (residual - 2 * variance), df)
    return np.exp(2 * mean) * (first**2 - second)


def index_variance(
    c: Floats, c_variance: Floats, p: Floats, p_variance: Floats, form: str, correlation: float
) -> Floats:
    """The variance of c p: `independent`, `correlated` across years, or by Goodman (1960)."""
    variance = c**2 * p_variance + p**2 * c_variance
    if form == "correlated":
        return variance + 2 * c * p * correlation * np.sqrt(p_variance * c_variance)
    if form == "goodman":
        return variance - p_variance * c_variance
    return variance


def correlation(p: Floats, c: Floats) -> float:
    """Of the two parts' means. It is 0 unless both vary."""
    if len(p) < 2 or not np.ptp(p) or not np.ptp(c):
        return 0.0
    return float(np.corrcoef(p, c)[0, 1])
