"""Drawing resamples. A resample is a vector of counts: how often each set was drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, Integers
from harness.cpue.groups import grouped
from harness.data.table import Table


@dataclass(frozen=True, eq=False)
class Resampler:
    """Draws units with replacement, as many from each stratum as it has.

    Units are numbered so that each stratum's are consecutive: unit u shares a stratum with the
    `sizes[u]` units from `starts[u]` on.
    """

    units: Integers
    starts: Integers
    sizes: Integers
    seed: int

    @classmethod
    def of(cls, table: Table, strata: Sequence[str], unit: str | None, seed: int) -> "Resampler":
        """Without `unit`, such as vessel or trip, each set is its own."""
        each = np.arange(len(table))
        units, firsts = (each, each) if unit is None else grouped(table, [*strata, unit])
        stratum = grouped(table, strata)[0][firsts]
        order = np.argsort(stratum, kind="stable")
        sizes = np.bincount(stratum)
        starts = np.cumsum(sizes) - sizes
        return cls(np.argsort(order)[units], starts[stratum[order]], sizes[stratum[order]], seed)

    def counts(self, replicate: int) -> Floats:
        """Depends only on the seed and the replicate's number."""
        # NumPy promises to keep a bit generator's raw stream, but not that of its distributions.
        bits = np.random.PCG64([self.seed, replicate]).random_raw(len(self.sizes))
        drawn = self.starts + (
            (bits >> np.uint64(11)).view(np.int64) * 2.0**-53 * self.sizes
        ).astype(np.intp)
        return np.bincount(drawn, minlength=len(self.sizes)).take(self.units).astype(float)

    @property
    def share_alone(self) -> float:
        """The share of sets whose unit is alone in its stratum, and so is drawn every time."""
        return float((self.sizes[self.units] == 1).mean())
