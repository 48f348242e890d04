"""Numbers as R rounds and writes them. Level names and printouts both depend on this."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

# What R reads as a number. Both Python's and Arrow's regular expressions take it.
NUMBER_PATTERN = (
    r"\s*[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity|nan))\s*"
)


def round_decimals(values: ArrayLike, digits: int = 0) -> NDArray[np.float64]:
    """R's `round`: the nearer of the two candidates as doubles, and the even one in a tie.

    This is not decimal rounding of the stored value, so it can differ from Python's `round`.
    """
    x = np.asarray(values, dtype=float)
    if digits == 0:
        return np.rint(x)
    with np.errstate(all="ignore"):
        size = np.abs(x)
        power = np.float64(10.0) ** min(digits, 308)
        below = np.floor(size * power)
        down = below / power
        up = np.ceil(size * power) / power
        gap = (size - down) - (up - size)
        nearest = np.where((gap < 0) | ((gap == 0) & (below % 2 == 0)), down, up)
        already_exact = digits + (np.frexp(size)[1] - 0.5) * math.log10(2) > 15
    return np.where(already_exact | ~np.isfinite(nearest), x, np.copysign(nearest, x))


def round_significant(value: float, digits: int) -> float:
    """R's `signif`: scale by a power of ten, round half to even, and scale back."""
    if value == 0 or not math.isfinite(value):
        return value
    shift = digits - 1 - math.floor(math.log10(abs(value)))
    if abs(shift) > 300:
        return float(f"{value:.{digits - 1}e}")
    if shift >= 0:
        return round(value * 10.0**shift) / 10.0**shift
    return round(value / 10.0**-shift) * 10.0**-shift


def format_numbers(
    values: Iterable[float], digits: int = 7, nsmall: int = 0, missing: str = "NaN"
) -> list[str]:
    """R's `format` of a vector: one layout and one width, enough for `digits` in every value.

    Fixed notation wins unless it is wider than scientific. NaN is written as `missing`.
    """
    numbers = [float(value) + 0.0 for value in values]  # Adding zero clears a negative zero.
    finite = [x for x in numbers if math.isfinite(x)]
    layout = _layout(finite, digits, nsmall) if finite else ""
    texts = [format(x, layout) if math.isfinite(x) else _special(x, missing) for x in numbers]
    width = max(map(len, texts), default=0)
    return [text.rjust(width) for text in texts]


def format_number(value: float, digits: int = 7, nsmall: int = 0, missing: str = "NaN") -> str:
    return format_numbers([value], digits, nsmall, missing)[0]


def number_text(value: float, integer: bool = False) -> str:
    """R's `as.character`: 15 significant digits, so a double 100000 is `1e+05`."""
    return str(int(value)) if integer else format_number(value, 15)


def _special(value: float, missing: str) -> str:
    return missing if math.isnan(value) else "Inf" if value > 0 else "-Inf"


def _layout(numbers: list[float], digits: int, nsmall: int) -> str:
    needs = [_significant(x, digits) for x in numbers]
    decimals = max(0, *(figures - 1 - exponent for figures, exponent in needs))
    whole = max(
        _sign_width(x) + _whole_digits(x, exponent, digits)
        for x, (_, exponent) in zip(numbers, needs, strict=True)
    )
    mantissa = max(figures for figures, _ in needs) - 1
    exponent_width = 5 if any(abs(exponent) >= 100 for _, exponent in needs) else 4
    fixed = whole + _fraction_width(decimals)
    scientific = _sign_width(min(numbers)) + 1 + _fraction_width(mantissa) + exponent_width
    return f".{max(decimals, nsmall)}f" if fixed <= scientific else f".{mantissa}e"


def _sign_width(value: float) -> int:
    return 1 if value < 0 else 0


def _fraction_width(decimals: int) -> int:
    """The decimals and their point, which is written only if there are any."""
    return decimals + 1 if decimals > 0 else 0


def _significant(value: float, digits: int) -> tuple[int, int]:
    """The figures that `value` needs once rounded to `digits`, and its power of ten."""
    size = abs(value)
    if size == 0:
        return 1, 0
    mantissa, exponent = f"{size:.{digits - 1}e}".split("e")
    return len(mantissa.replace(".", "").rstrip("0")), int(exponent)


def _whole_digits(value: float, exponent: int, digits: int) -> int:
    # 99999.4 rounds to 1e+05 at four digits, yet still takes five places in fixed notation.
    places = max(0, digits - exponent)
    carried = 0 < exponent <= 22 and abs(value) < 10.0**exponent - 0.5 / 10.0**places
    return exponent if carried else max(1, exponent + 1)
