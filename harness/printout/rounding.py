"""R's first rounding of the numbers in a printout.

R rounds most columns to some number of decimals, and then rounds again as it formats them. So
1.080947 can become 1.08095 and print as 1.0810. `digits` is the argument of R's `print`, which is 4
unless the user changes it or `options(digits)`.
"""

import math

import numpy as np

from harness.arrays import Floats

LIKELIHOOD_DECIMALS = 3
# Of the theta that `glm.nb` writes into its call.
INIT_THETA_DIGITS = 10


def significant_decimals(value: float, digits: int) -> int:
    """The decimals that leave `digits` significant digits; negative for tens and beyond."""
    if value == 0 or not math.isfinite(value):
        return digits - 1
    return digits - 1 - math.floor(math.log10(abs(value)))


def coefficient_decimals(values: Floats, digits: int) -> int:
    """Estimates and standard errors share their decimals: enough for the smallest's `digits`."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    smallest = sizes.min() if len(sizes) else 0.0
    return max(1, significant_decimals(smallest, digits))


def statistic_decimals(digits: int) -> int:
    """For z, t, F and chi-squared."""
    return max(1, min(5, digits - 1))


def zap_decimals(values: Floats, digits: int) -> int:
    """R's `zapsmall`, which leaves the largest value about `digits` digits."""
    largest = np.abs(values[~np.isnan(values)]).max(initial=0)
    if largest == 0:
        return digits
    return math.floor(max(0, digits - math.log10(largest)) + 0.5)


def theta_decimals(std_error: float) -> int:
    """Theta and its standard error share their decimals: enough for three digits of the latter."""
    return max(0, significant_decimals(std_error, 3)) if 0 < std_error < math.inf else 0
