"""The tail of a weighted sum of chi-squared variables, to full relative accuracy.

The moment generating function M is inverted along a ray from the saddlepoint (Rice 1980). The ray
leans to the right, where exp(-s x) decays, but so little that M cannot grow by more than e.
"""

import math

import numpy as np
import scipy

from harness.arrays import Floats

_MOST_LEAN = math.pi / 8
_STEP = 0.004
# The distances along the ray are exp(sinh u) widths of the saddle (Takahasi and Mori 1974).
_U = np.arange(-4.4, 4.8, _STEP)


def upper_tail(x: float, weights: Floats, dfs: Floats) -> float:
    """P(Σ w χ² > x), for x ≥ 0. Some weight is above zero."""
    if x == 0 and weights.min() >= 0:
        return 1.0
    x = x / weights.max()
    weights = weights / weights.max()

    def slope(s: float) -> float:
        """Of log(M(s) exp(-s x) / s)."""
        return float(dfs @ (weights / (1 - 2 * s * weights))) - x - 1 / s

    highest = 0.5 - 1e-15
    if slope(highest) < 0:
        return 0.0
    saddle = scipy.optimize.brentq(slope, 1e-100, highest, xtol=1e-300, rtol=1e-12, maxiter=1000)
    tilted = 2 * weights / (1 - 2 * saddle * weights)
    width = (dfs @ tilted**2 / 2 + saddle**-2) ** -0.5
    lean = min(_MOST_LEAN, 1 / math.sqrt(dfs[weights > 0].sum()))
    away = width * np.exp(np.sinh(_U) + 1j * (math.pi / 2 - lean))
    at_saddle = -dfs @ np.log1p(-2 * saddle * weights) / 2 - saddle * x
    relative = np.exp(-np.log(1 - np.outer(away, tilted)) @ dfs / 2 - away * x)
    integral = (relative * away / (saddle + away)).imag @ np.cosh(_U) * _STEP
    return min(math.exp(at_saddle) * integral / math.pi, 1.0)
