"""A printed number: its text, and the interval of values that would print that way."""

import math
import re
import sys
from dataclasses import dataclass
from decimal import Decimal

_NUMBER = re.compile(
    r"(?P<bound>[<>]=?|[≤≥])? ?(?P<digits>[-+]?(?:\d{1,200}(?:\.\d{0,200})?|\.\d{1,200})"
    r"(?:[eE][-+]?\d{1,3})?) ?%?",
    re.ASCII,
)


@dataclass(frozen=True)
class Printed:
    """`unit` is the place value of the last digit; it is 0 for a bound such as `< 0.001`."""

    text: str
    value: float
    low: float
    high: float
    unit: float
    line: int = 0

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def read_number(text: str, line: int = 0, *, spelled: str | None = None) -> Printed | None:
    """The number that `text` prints, or None if it is not one.

    `spelled` is the same number in plain digits, where `text` has separators or a decimal comma.
    """
    match = _NUMBER.fullmatch(text if spelled is None else spelled)
    if match is None:
        return None
    exact = Decimal(match["digits"])
    value = float(exact)
    unit = Decimal(1).scaleb(int(exact.as_tuple().exponent))
    if not math.isfinite(float(abs(exact) + unit)):
        return None
    if not match["bound"]:
        low = float(exact - unit / 2)
        high = float(exact + unit / 2)
        return Printed(text, value, low, high, float(unit), line)
    if match["bound"][0] in ">≥":
        return Printed(text, value, value, math.inf, 0.0, line)
    # R writes the machine epsilon, 2.22e-16, with as few digits as the column has room for.
    high = max(value, sys.float_info.epsilon) if 2e-16 <= value < 2.3e-16 else value
    return Printed(text, value, 0.0 if value > 0 else -math.inf, high, 0.0, line)
