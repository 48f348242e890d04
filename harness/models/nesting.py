"""Nested factors, such as ports within areas, and the weights for a mean over them.

A port lies in one area, so most crossings of the two do not exist. As in emmeans (Lenth), a mean is
taken over the ports of each area, and then over the areas.
"""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.data.values import Factor


@dataclass(frozen=True, eq=False)
class Nest:
    """`codes` has a column for each factor, and a row for each combination that can occur.

    The `weights` of those rows sum to 1 wherever the factors that are held have the same levels.
    """

    codes: pd.DataFrame
    weights: Floats

    def rows_of(self, codes: Mapping[Any, Integers]) -> Integers:
        """The first row that agrees with each combination of some factors; -1 if none does."""
        keys = [key for key in self.codes if key in codes]
        own = self.codes[keys].drop_duplicates()
        wanted = pd.MultiIndex.from_arrays([codes[key] for key in keys])
        found = pd.MultiIndex.from_frame(own).get_indexer(wanted)
        return np.append(own.index, -1)[found]


def find_nests(
    factors: Mapping[Any, Factor],
    weights: Mapping[Any, Floats | None],
    held: Collection[Hashable],
) -> list[Nest]:
    """Each family of nested `factors` that has a member to average over.

    `weights` has those of each such member's levels, or None to take only the first in each group.
    """
    families: list[pd.DataFrame] = []
    for outer, inner in permutations(factors, 2):
        if (homes := _homes(factors[inner], factors[outer])) is not None:
            link = pd.DataFrame({outer: homes, inner: np.arange(len(homes))})
            joined = [family for family in families if set(family) & set(link)]
            families = [family for family in families if not set(family) & set(link)]
            families.append(reduce(pd.merge, joined, link))
    nests = []
    for family in families:
        members = sorted((key for key in factors if key in family), key=lambda k: family[k].max())
        if not set(members) <= set(held):
            nests.append(Nest(family, _shared_out(family[members], weights, held)))
    return nests


def _homes(inner: Factor, outer: Factor) -> Integers | None:
    """The one level of `outer` that each level of `inner` occurs with; None if it has several."""
    if not 1 < len(outer.levels) <= len(inner.levels):
        return None
    homes = np.zeros(len(inner.levels), dtype=np.intp)
    homes[inner.codes] = outer.codes
    return homes if (homes[inner.codes] == outer.codes).all() else None


@np.errstate(invalid="ignore")
def _shared_out(
    family: pd.DataFrame, weights: Mapping[Any, Floats | None], held: Collection[Hashable]
) -> Floats:
    """From the coarsest factor on, each level's weight is shared among the levels that it holds."""
    settled = [key for key in family if key in held]
    shares = np.ones(len(family))
    for key in [key for key in family if key not in held]:
        groups = [np.zeros(len(family)), *(family[other] for other in settled)]
        if (given := weights[key]) is None:
            own = (family[key] == family[key].groupby(groups).transform("min")).astype(float)
        else:
            own = pd.Series(given[family[key]])
        settled.append(key)
        totals = own.mask(family.duplicated(settled), 0).groupby(groups).transform("sum")
        shares = np.where(shares == 0, 0, shares * (own / totals).to_numpy())
    return shares
