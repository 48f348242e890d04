"""Tail probabilities and likelihoods of quantities. Each is monotone in every argument."""

import math
from collections.abc import Callable

from scipy import special

from harness.audit import intervals
from harness.audit.intervals import Interval
from harness.audit.quantities import Operand, Quantity, apply, exact, log


def normal_p(statistic: Quantity) -> Quantity:
    """Two-sided."""

    def tails(z: Interval) -> Interval:
        return intervals.monotone(lambda x: math.erfc(x / math.sqrt(2)), intervals.absolute(z))

    return apply(tails, "P(|Z| > |{}|)", statistic)


def t_p(statistic: Quantity, df: Operand) -> Quantity:
    """Two-sided."""
    tails = _over_corners(lambda t, n: 2 * special.stdtr(n, -t))
    return apply(
        lambda t, n: tails(intervals.absolute(t), n), "P(|T| > |{}|) on {} df", statistic, df
    )


def chi_squared_p(statistic: Quantity, df: Operand) -> Quantity:
    tail = _over_corners(lambda x, n: special.chdtrc(n, max(x, 0.0)))
    return apply(tail, "P(chi-squared > {}) on {} df", statistic, df)


def f_p(statistic: Quantity, df: Operand, residual_df: Operand) -> Quantity:
    def tail(x: float, n: float, m: float) -> float:
        x = max(x, 0.0)
        return special.chdtrc(n, n * x) if math.isinf(m) else special.fdtrc(n, m, x)

    return apply(_over_corners(tail), "P(F > {}) on {} and {} df", statistic, df, residual_df)


def t_quantile(probability: Quantity, df: Quantity) -> Quantity:
    return apply(_over_corners(lambda p, n: special.stdtrit(n, p)), "qt({}, {})", probability, df)


def normal_quantile(probability: Quantity) -> Quantity:
    return apply(_over_corners(special.ndtri), "qnorm({})", probability)


def gaussian_minus_twice_log_likelihood(deviance: Quantity, n: Quantity) -> Quantity:
    """At the maximum, with the variance estimated as deviance / n."""
    return n * (log(exact(2 * math.pi, "2π") * deviance / n) + 1)


def _over_corners(function: Callable[..., float]) -> Callable[..., Interval]:
    def over(*arguments: Interval) -> Interval:
        corners: list[tuple[float, ...]] = [()]
        for x in arguments:
            corners = [(*corner, end) for corner in corners for end in {x.low, x.high}]
        return intervals.hull(*(float(function(*corner)) for corner in corners))

    return over
