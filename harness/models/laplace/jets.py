"""A function of each row's predictors, with the partial derivatives that are asked of it.

The predictors have a letter each: `c` for the conditional mean, `z` for excess zeros, `d` for the
dispersion and `p` for a Tweedie's power. `jet["ccd"]` is the derivative twice by c and once by d,
and `jet[""]` is the value.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import combinations

from harness.arrays import ByRow

CONDITIONAL = "c"
ZERO = "z"
DISPERSION = "d"
POWER = "p"


class Jet(ABC):
    def __init__(self) -> None:
        self._known: dict[str, ByRow] = {}

    def __getitem__(self, key: str) -> ByRow:
        key = "".join(sorted(key))
        if key not in self._known:
            self._known[key] = self._derivative(key)
        return self._known[key]

    @abstractmethod
    def _derivative(self, key: str) -> ByRow:
        """The letters of `key` are in alphabetical order."""


class Defined(Jet):
    """By a function of the key."""

    def __init__(self, derivative: Callable[[str], ByRow]) -> None:
        super().__init__()
        self._function = derivative

    def _derivative(self, key: str) -> ByRow:
        return self._function(key)


class Composed(Jet):
    """φ(g), up to third derivatives, by Faà di Bruno's formula. `outer(k)` is φ's k-th at g."""

    def __init__(self, outer: Callable[[int], ByRow], inner: Jet) -> None:
        super().__init__()
        self._outer = outer
        self._inner = inner

    def _derivative(self, key: str) -> ByRow:
        g = self._inner
        total = self._outer(len(key))
        for letter in key:
            total = total * g[letter]
        if len(key) == 3:
            for i, j in combinations(range(3), 2):
                total = total + self._outer(2) * g[key[i] + key[j]] * g[key[3 - i - j]]
        return total + self._outer(1) * g[key] if len(key) > 1 else total
