"""Sets put into a few classes, so that a figure shows none of them alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers, code_type, group_sums, lookup
from harness.data.values import Factor

# The fewest sets, or vessels, that anything shown may rest on.
FEWEST = 3
_MOST_LEVELS = 30
_CLASSES = 12
_FIRST_LOOK = 1000


@dataclass(frozen=True, eq=False)
class Classes:
    """Every class has sets. `centres` are the means of a number that was cut into classes.

    The classes of these numbers are `withheld` from every table.
    """

    title: str
    codes: Integers
    labels: tuple[str, ...]
    centres: Floats | None = None
    withheld: tuple[int, ...] = ()

    def table(self) -> pd.DataFrame:
        centres = np.nan if self.centres is None else self.centres
        return pd.DataFrame({"variable": self.title, "class": self.labels, "centre": centres})

    def shown(self, table: pd.DataFrame, size: str) -> pd.DataFrame:
        """Of a `table` with a row for each class, those that may be shown and have enough sets."""
        return table[(table[size] >= FEWEST) & ~table.index.isin(self.withheld)]


def by_value(title: str, x: Floats) -> Classes:
    """Classes of about equal size, with ties together."""
    ordered: Floats | Integers = x
    if len(np.unique(x[:_FIRST_LOOK])) > _CLASSES or len(pd.unique(x)) > _CLASSES:
        count = int(np.clip(len(x) // (3 * FEWEST), 1, _CLASSES))
        breaks = np.quantile(x, np.arange(1, count) / count)
        ordered = np.searchsorted(breaks, x)
    codes = pd.factorize(ordered, sort=True, size_hint=_CLASSES)[0].astype(code_type(len(x)))
    centres = group_sums(codes, x) / np.bincount(codes)
    return Classes(title, codes, tuple(f"{centre:.6g}" for centre in centres), centres)


def by_level(title: str, factor: Factor, effects: Floats, private: bool) -> Classes:
    """A class for each level. Vessels, and levels too many to name, are pooled by `effects`."""
    n = len(factor.levels)
    if n <= _MOST_LEVELS and not private:
        return Classes(title, factor.codes, factor.levels)
    count = max(1, min(_CLASSES, n // FEWEST))
    pools = np.arange(n) * count // n
    ends = np.cumsum(np.bincount(pools))
    labels = tuple(f"{a + 1}–{b}" for a, b in zip([0, *ends[:-1]], ends, strict=True))
    ranks = np.argsort(np.argsort(effects, kind="stable"))
    return Classes(f"{title}, ranked by effect", lookup(pools[ranks], factor.codes), labels)


def histogram(x: Floats, edges: Floats) -> pd.DataFrame:
    """Each bin holds its lower edge. The outer two also hold whatever lies beyond them."""
    bins = np.searchsorted(edges[1:-1], x, side="right")
    counts = np.bincount(bins, minlength=len(edges) - 1)
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "n": counts})


def round_edges(x: Floats, least_width: float = 0, most: int = 40) -> Floats:
    """Equal bins of a round width, over all but the farthest values."""
    low, high = np.quantile(x, [0.001, 0.995])
    rough = max((high - low) / most, least_width) or max(abs(high), 1) / most
    steps = np.array([1, 2, 5, 10]) * 10.0 ** np.floor(np.log10(rough))
    width = steps[np.argmax(steps >= rough)]
    return np.round(np.arange(np.floor(low / width), np.floor(high / width) + 2) * width, 12)


def stacked(tables: Mapping[str, pd.DataFrame], key: str = "fit") -> pd.DataFrame:
    """One table, whose first column says where each row is from."""
    if not tables:
        return pd.DataFrame({key: []})
    return pd.concat(tables, names=[key]).reset_index(level=0).reset_index(drop=True)


def by_group(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, with a first column for the group only if groups are fitted separately."""
    table = stacked(tables, "group")
    return table.drop(columns="group") if "" in tables else table


def by_year(wide: pd.DataFrame, key: str, value: str) -> pd.DataFrame:
    """From a row for each year and a column for each `key`, to a row for each pair."""
    named = wide.rename_axis(index="year", columns=key)
    return named.melt(value_name=value, ignore_index=False).reset_index()
