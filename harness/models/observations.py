"""What a family is fitted to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers, group_sums

_LARGEST_COUNT = 20_000


@dataclass(frozen=True, eq=False)
class Observations:
    """The response with its prior weights and offset.

    A binomial response is a proportion, and its weights include `trials`, which is given only for
    a `cbind(successes, failures)` response.
    """

    y: Floats
    weights: Floats
    offset: Floats
    trials: Floats | None = None

    def take(self, rows: Integers) -> "Observations":
        trials = None if self.trials is None else self.trials[rows]
        return Observations(self.y[rows], self.weights[rows], self.offset[rows], trials)

    @cached_property
    def n(self) -> int:
        return int(np.count_nonzero(self.weights > 0))

    @cached_property
    def has_offset(self) -> bool:
        return bool(self.offset.any())

    @cached_property
    def is_binary(self) -> bool:
        return bool(((self.y == 0) | (self.y == 1)).all())

    @cached_property
    def tally(self) -> tuple[Floats, Floats]:
        """The distinct responses and the total weight of each. Gamma functions need only these."""
        if self._is_countable:
            totals = group_sums(self.y.astype(np.intp), self.weights)
            return np.flatnonzero(totals).astype(float), totals[totals != 0]
        codes, distinct = pd.factorize(self.y)
        return distinct, group_sums(codes, self.weights)

    @cached_property
    def exceeding(self) -> Floats | None:
        """The total weight of the responses above 0, 1, 2 and so on, if all are small counts."""
        if not self._is_countable:
            return None
        counts, totals = self.tally
        return np.cumsum(group_sums(counts.astype(np.intp), totals)[:0:-1])[::-1]

    @cached_property
    def _is_countable(self) -> bool:
        y = self.y
        return bool(y.min() >= 0 and y.max() < _LARGEST_COUNT and (y == np.rint(y)).all())
