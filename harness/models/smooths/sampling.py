"""The random subsets on which mgcv builds its bases, as R's generator draws them."""

from collections.abc import Iterator, Sequence

import numpy as np

from harness.arrays import Floats, Integers
from harness.data.numbers import number_text
from harness.data.values import Factor, Numeric

_KNOT_SEED = 1
_BAM_SEED = 66
# Above this size R draws without a table of what is left, and so gets other numbers.
_LARGEST_TABLE = 10_000_000


class RGenerator:
    """R's default generator after `set.seed`: the Mersenne Twister (Matsumoto and Nishimura 1998).

    Its state comes from the congruential generator x → 69069 x + 1.
    """

    def __init__(self, seed: int) -> None:
        words = []
        for _ in range(50 + 625):
            seed = (69069 * seed + 1) % 2**32
            words.append(seed)
        self._twister = np.random.MT19937()
        key = np.array(words[-624:], dtype=np.uint32)
        self._twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
        self._halves = self._upper_halves()

    def sample(self, n: int) -> Iterator[int]:
        """The numbers below `n`, in the order of `sample(n) - 1`."""
        moved: dict[int, int] = {}
        for left in range(n, 0, -1):
            place = self._below(left)
            yield moved.get(place, place)
            moved[place] = moved.get(left - 1, left - 1)

    def subset(self, n: int, size: int) -> Integers:
        """`sample(n, size) - 1`."""
        if n <= _LARGEST_TABLE:
            return np.fromiter(self.sample(n), np.intp, size)
        drawn: dict[int, None] = {}
        while len(drawn) < size:
            drawn[self._below(n)] = None
        return np.array(list(drawn))

    def _below(self, n: int) -> int:
        """By rejection, from 16 bits of each of as many draws as it takes."""
        bits = (n - 1).bit_length()
        while True:
            number = 0
            for _ in range(bits // 16 + 1):
                number = number << 16 | next(self._halves)
            number &= (1 << bits) - 1
            if number < n:
                return number

    def _upper_halves(self) -> Iterator[int]:
        while True:
            yield from (np.asarray(self._twister.random_raw(4096)) >> 16).tolist()


def sampled_knots(points: Floats, size: int) -> Floats:
    """Of distinct points. mgcv draws from them in order: of value, or of their text if several."""
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0])
    else:
        order = np.lexsort([_ranks_as_text(column) for column in points.T[::-1]])
    return points[order[RGenerator(_KNOT_SEED).subset(len(points), size)]]


def _ranks_as_text(numbers: Floats) -> Integers:
    distinct, index = np.unique(numbers, return_inverse=True)
    # Between these sizes R never writes an exponent, and the quicker format is the same.
    texts = [f"{x:.15g}" if 1e-3 <= abs(x) < 1e5 else number_text(x) for x in distinct.tolist()]
    return np.unique(np.array(texts, dtype="S"), return_inverse=True)[1][index]


def bam_rows(variables: Sequence[Numeric | Factor], size: int) -> Integers | None:
    """The rows on which `bam` builds its bases; None if that is all of them.

    They are a random subset, whose first rows give way to the extremes of each number and to a
    random row of each level. `variables` are those of R's model frame, in its order.
    """
    n = len(variables[0])
    size = max(size, sum(len(v.levels) if isinstance(v, Factor) else 2 for v in variables))
    if n <= size:
        return None
    generator = RGenerator(_BAM_SEED)
    rows = generator.subset(n, size)
    factors = [variable for variable in variables if isinstance(variable, Factor)]
    first_drawn = iter(_first_of_each_level(factors, generator.sample(n)))
    needed: list[int] = []
    for variable in variables:
        if isinstance(variable, Factor):
            needed += next(first_drawn)
        elif variable.kind != "logical":
            width = variable.values.size // n
            needed += [
                int(variable.values.argmin()) // width,
                int(variable.values.argmax()) // width,
            ]
    rows[: len(needed)] = needed
    return rows


def _first_of_each_level(factors: Sequence[Factor], order: Iterator[int]) -> list[list[int]]:
    firsts: list[dict[int, int]] = [{} for _ in factors]
    n_left = sum(len(np.unique(factor.codes)) for factor in factors)
    while n_left:
        row = next(order)
        for factor, found in zip(factors, firsts, strict=True):
            n_left -= found.setdefault(int(factor.codes[row]), row) == row
    return [[found[code] for code in sorted(found)] for found in firsts]
