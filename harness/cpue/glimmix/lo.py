"""Lo's index and its variance, from each year's least-squares means (Lo and others, 1992)."""

import numpy as np

from harness.arrays import Floats
from harness.cpue.lognormal import finney_g, lo_correction


def positive_rate(
    mean: Floats, variance: Floats, residual: float, df: float
) -> tuple[Floats, Floats]:
    """The unbiased mean CPUE of positive sets, and its variance, from the mean of log CPUE."""
    first = lo_correction(residual, variance, df)
    second = finney_g((df + 1) / df * (residual - 2 * variance), df)
    return np.exp(mean) * first, np.exp(2 * mean) * (first**2 - second)


def index_variance(
    c: Floats, c_variance: Floats, p: Floats, p_variance: Floats, form: str, correlation: float
) -> Floats:
    """The variance of c p: `independent`, `correlated` across years, or by `goodman`."""
    variance = c**2 * p_variance + p**2 * c_variance
    if form == "correlated":
        return variance + 2 * c * p * correlation * np.sqrt(p_variance * c_variance)
    return variance - p_variance * c_variance * (form == "goodman")
