"""Our numbers beside a printout's, and the digits that R would print for ours.

A printout does not say with how many `digits` it was printed, but its columns show it. That setting
decides R's first rounding of each number, and so the one last digit that R can have printed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from harness.data.numbers import round_decimals
from harness.models.glm.tables import QUARTILES
from harness.printout import rounding
from harness.printout.reader import Printed

_DIGITS = range(1, 18)
_SIGNIFICANT_IN_BRIEF = ("deviance", "null_deviance", "aic")


@dataclass(frozen=True, eq=False)
class Pair:
    """One of our numbers, and R's if the printout has it. `tolerance` is for unrounded values."""

    table: str
    row: str
    column: str
    ours: float
    printed: Printed | None
    tolerance: float


@dataclass(frozen=True)
class _Column:
    """Numbers that R rounds to `decimals`, if it rounds them first, and then formats together."""

    pairs: Sequence[Pair]
    decimals: int | None


def first_roundings(pairs: Sequence[Pair], brief: bool) -> dict[Pair, int]:
    """The decimals of R's first rounding, under the `digits` that gives most of the printout."""
    pairs = [pair for pair in pairs if math.isfinite(pair.ours)]
    columns = _brief_columns if brief else _summary_columns

    def reproduced(digits: int) -> int:
        return sum(_reproduced(column, digits) for column in columns(pairs, digits))

    decimals = {
        pair: column.decimals
        for column in columns(pairs, max(_DIGITS, key=reproduced))
        for pair in column.pairs
        if column.decimals is not None
    }
    footer = {pair.row: pair for pair in pairs if pair.table == "statistics"}
    if error := footer.get("theta_std_error"):
        decimals[error] = decimals[footer["theta"]] = rounding.theta_decimals(_rs_value(error))
    if likelihood := footer.get("2 x log-likelihood"):
        decimals[likelihood] = rounding.LIKELIHOOD_DECIMALS
    return decimals


def r_prints(pair: Pair, decimals: int) -> bool:
    """Whether our value, within its tolerance, gives the printed one when rounded twice."""
    assert pair.printed is not None
    ends = round_decimals([pair.ours - pair.tolerance, pair.ours + pair.tolerance], decimals)
    place = Decimal(str(pair.printed.unit)).adjusted()
    low, high = (round(float(end), -place) for end in ends)
    return low <= pair.printed.value <= high


def _summary_columns(pairs: Sequence[Pair], digits: int) -> Iterator[_Column]:
    both = [pair for pair in pairs if pair.column in ("estimate", "std_error")]
    yield _Column(both, rounding.coefficient_decimals(_rs_values(both), digits))
    statistics = [pair for pair in pairs if pair.column == "statistic"]
    yield _Column(statistics, rounding.statistic_decimals(digits))
    quartiles = [pair for pair in pairs if pair.table == "statistics" and pair.row in QUARTILES]
    yield _Column(quartiles, rounding.zap_decimals(_rs_values(quartiles), digits + 1))


def _brief_columns(pairs: Sequence[Pair], digits: int) -> Iterator[_Column]:
    """A printed fit has `digits` significant digits, so a deviance of 160038 appears as 160000."""
    yield _Column([pair for pair in pairs if pair.column == "estimate"], None)
    for pair in pairs:
        if pair.table == "statistics" and pair.row in _SIGNIFICANT_IN_BRIEF:
            yield _Column([pair], rounding.significant_decimals(pair.ours, digits))


def _rs_value(pair: Pair) -> float:
    """Ours, unless R's is plainly another, as where both are zero but for rounding error."""
    printed = pair.printed
    if printed is None:
        return pair.ours
    both_zero = printed.value == 0 and abs(pair.ours) <= pair.tolerance
    return (
        printed.value if both_zero or abs(pair.ours - printed.value) > printed.unit else pair.ours
    )


def _rs_values(pairs: Sequence[Pair]) -> np.ndarray:
    return np.array([_rs_value(pair) for pair in pairs])


def _reproduced(column: _Column, digits: int) -> int:
    """How many of a column's printed numbers come out, to the same last place, at `digits`.

    The choice of fixed or scientific notation is taken from the printout, since `scipen` sways it.
    """
    if not any(pair.printed for pair in column.pairs):
        return 0
    values = _rs_values(column.pairs)
    if column.decimals is not None:
        values = round_decimals(values, column.decimals)
    needed = [Decimal(f"{value:.{digits - 1}e}").normalize().as_tuple() for value in values]
    figures = max(len(number.digits) for number in needed)
    decimals = max(0, *(-int(number.exponent) for number in needed))
    count = 0
    for value, pair in zip(values, column.pairs, strict=True):
        if printed := pair.printed:
            layout = f".{figures - 1}e" if "e" in printed.text else f".{decimals}f"
            count += format(value + 0.0, layout) == printed.text.replace(",", ".")
    return count
