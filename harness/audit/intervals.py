"""Interval arithmetic: each result holds every value that its operands allow (Moore, 1966)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

# Far above the rounding error of a few hundred operations, far below any printed digit.
_NOISE = 1e-13


@dataclass(frozen=True, slots=True)
class Interval:
    low: float
    high: float

    @property
    def middle(self) -> float:
        return self.low / 2 + self.high / 2

    @property
    def radius(self) -> float:
        return self.high / 2 - self.low / 2

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    def meets(self, other: "Interval") -> bool:
        """Whether one value can lie in both.

        Sharing only an end counts for an exact value, as 0.125 prints as 0.12 or 0.13. It does not
        for two rounded ones, or 7 and 8 would always agree.
        """
        low = max(self.low, other.low)
        high = min(self.high, other.high)
        if not (math.isfinite(low) and math.isfinite(high)):
            return low <= high
        noise = _NOISE * min(abs(low), abs(high))
        if min(self.radius, other.radius) <= 2 * noise:
            return high - low >= -noise
        return high - low > noise

    def widened(self, margin: float) -> "Interval":
        return Interval(self.low - margin, self.high + margin)


ANYTHING = Interval(-math.inf, math.inf)


def hull(*values: float) -> Interval:
    if any(map(math.isnan, values)):
        return ANYTHING
    return Interval(min(values), max(values))


def add(*terms: Interval) -> Interval:
    return hull(sum(term.low for term in terms), sum(term.high for term in terms))


def negate(x: Interval) -> Interval:
    return Interval(-x.high, -x.low)


def subtract(a: Interval, b: Interval) -> Interval:
    return hull(a.low - b.high, a.high - b.low)


def multiply(a: Interval, b: Interval) -> Interval:
    return hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)


def divide(a: Interval, b: Interval) -> Interval:
    if b.low <= 0 <= b.high:
        return ANYTHING
    return hull(a.low / b.low, a.low / b.high, a.high / b.low, a.high / b.high)


def absolute(x: Interval) -> Interval:
    return Interval(max(x.low, -x.high, 0.0), max(x.high, -x.low))


def monotone(function: Callable[[float], float], x: Interval) -> Interval:
    return hull(float(function(x.low)), float(function(x.high)))


def exp(x: Interval) -> Interval:
    return monotone(lambda value: math.exp(value) if value < 709 else math.inf, x)


def log(x: Interval) -> Interval:
    if x.high <= 0:
        return ANYTHING
    return monotone(lambda value: math.log(value) if value > 0 else -math.inf, x)


def sqrt(x: Interval) -> Interval:
    return ANYTHING if x.high < 0 else monotone(lambda value: math.sqrt(max(value, 0.0)), x)


def power(base: Interval, exponent: Interval) -> Interval:
    if base.low > 0:
        return exp(multiply(exponent, log(base)))
    if exponent == Interval(2, 2):
        return monotone(lambda value: value * value, absolute(base))
    return ANYTHING


def least(*values: Interval) -> Interval:
    return Interval(min(x.low for x in values), min(x.high for x in values))


def greatest(*values: Interval) -> Interval:
    return Interval(max(x.low for x in values), max(x.high for x in values))


def mean(*values: Interval) -> Interval:
    return divide(add(*values), Interval(len(values), len(values)))


def standard_deviation(*values: Interval) -> Interval:
    """Centring is a projection, so moving the values by d moves the root sum by at most |d|."""
    if len(values) < 2 or not all(x.bounded for x in values):
        return ANYTHING
    centre = mean(*values).middle
    root = math.sqrt(len(values) - 1)
    spread = math.hypot(*(x.middle - centre for x in values)) / root
    margin = math.hypot(*(x.radius for x in values)) / root
    return hull(max(spread - margin, 0.0), spread + margin)


def narrowed(a: Interval, b: Interval) -> Interval:
    """What two views of one value leave for it; the first alone, if they contradict each other."""
    low = max(a.low, b.low)
    high = min(a.high, b.high)
    return Interval(low, high) if low <= high else a


def commonest(intervals: list[Interval]) -> Interval:
    """The stretch that the most intervals cover (Marzullo, 1984)."""
    ends = sorted([(x.low, False) for x in intervals] + [(x.high, True) for x in intervals])
    best = ANYTHING
    depth = 0
    deepest = 0
    for position, (value, closes) in enumerate(ends):
        depth += -1 if closes else 1
        if depth > deepest:
            following, _ = ends[position + 1]
            best = Interval(value, following)
            deepest = depth
    return best
