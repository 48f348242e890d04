"""The numbers along a figure's axis, which extracted text shows as if they were a row."""

import itertools
import re
from collections.abc import Sequence
from decimal import Decimal

_ONLY_NUMBERS = re.compile(
    r"(?m)^[ \t]*(?:[-−]?\d{1,9}(?:\.\d{1,9})?[ \t]+){2,40}[-−]?\d{1,9}(?:\.\d{1,9})?[ \t]*$"
)


def without_ticks(text: str) -> str:
    """With each line emptied whose numbers, from a round one, rise in equal steps."""
    return _ONLY_NUMBERS.sub(lambda line: "" if _are_ticks(line[0]) else line[0], text)


def is_vertical_axis(cells: Sequence[str]) -> bool:
    """Whether a column's numbers are ticks, from the top down."""
    line = " ".join(reversed(cells))
    return bool(_ONLY_NUMBERS.fullmatch(line)) and _are_ticks(line)


def _are_ticks(line: str) -> bool:
    numbers = [Decimal(number) for number in line.replace("−", "-").split()]
    steps = {after - before for before, after in itertools.pairwise(numbers)}
    step = steps.pop()
    return not steps and step > 0 and numbers[0] % step == 0
