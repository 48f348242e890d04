"""Columns that were made from the catch. As factors they would explain away the trend itself."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.cpue.groups import grouped
from harness.data import vocabulary
from harness.starter import levels, roles
from harness.starter.codes import numbers_in
from harness.starter.draft import Draft

# A rule may fail in this share of the rows on its smaller side, through slips or rounding.
_SLIPS = 0.02
_LEAST_ROWS = 10


def why_circular(draft: Draft, name: str) -> str | None:
    """How the column follows from the catch, if it does."""
    catch = draft.columns.catch
    groups, _ = grouped(draft.table, [name])
    is_zero = draft.catches == 0
    never_catches = np.bincount(groups, ~is_zero) <= _SLIPS * np.bincount(groups)
    held = (is_zero & never_catches[groups]).sum()
    if held >= max(_LEAST_ROWS, (1 - _SLIPS) * is_zero.sum()):
        return f"it tells whether there was any {catch}"
    for words, measure in _measures(draft):
        if _are_classes_of(groups, measure):
            return f"it is a class of {words}"
    if _marks_largest_catch(draft, groups):
        return f"it tells whether {catch} was the largest catch"
    if vocabulary.OUTCOME.is_in(name) and not vocabulary.GEAR.is_in(name):
        return "its header speaks of the catch"
    return None


def is_known_only_with_a_catch(draft: Draft, name: str) -> bool:
    """As the depth of capture is. Its gaps then hold the zeros."""
    rows = levels.gaps(draft.table, name)
    positive = draft.catches > 0
    expected = rows.sum() * positive.mean()
    return bool(expected >= _LEAST_ROWS and positive[rows].sum() <= _SLIPS * expected)


def _measures(draft: Draft) -> Iterator[tuple[str, Floats]]:
    catch = draft.columns.catch
    catches = draft.catches
    years, _ = grouped(draft.table, [draft.columns.year])
    for words, x in ((catch, catches), (f"{catch} per effort", catches / draft.efforts)):
        yield words, x
        yield f"{words} within the year", pd.Series(x).groupby(years).rank(pct=True).to_numpy()
    others = _other_catches(draft)
    for name, x in others.items():
        yield f"{catch} as a share beside {name}", _share(catches, x)
    if len(others) > 1:
        total = np.sum(list(others.values()), axis=0)
        yield f"{catch} as a share of all the catch", _share(catches, total)


def _other_catches(draft: Draft) -> dict[str, Floats]:
    taken = [draft.columns.catch, draft.columns.effort, draft.columns.year]
    names = roles.catch_columns(draft.table, taken)
    return {name: np.nan_to_num(numbers_in(draft.table, name)).clip(0) for name in names}


def _marks_largest_catch(draft: Draft, groups: Integers) -> bool:
    """As a target does that was worked out afterwards. Ties may have gone either way."""
    others = list(_other_catches(draft).values())
    if not others:
        return False
    lead = draft.catches - np.max(others, axis=0)
    leads = np.bincount(groups, lead > 0)
    trails = np.bincount(groups, lead < 0)
    smaller_side = min(leads.sum(), trails.sum())
    slips = np.minimum(leads, trails).sum()
    return bool(smaller_side >= _LEAST_ROWS and slips <= _SLIPS * smaller_side)


def _share(catches: Floats, others: Floats) -> Floats:
    return catches / np.where(catches > 0, catches + others, 1)


def _are_classes_of(groups: Integers, x: Floats) -> bool:
    """Whether thresholds on `x` give back the groups. Small groups are passed over."""
    sizes = np.bincount(groups)
    means = np.bincount(groups, x) / sizes
    rising = [k for k in np.argsort(means) if sizes[k] >= _LEAST_ROWS]
    for lower, upper in pairwise(rising):
        below = np.sort(x[groups == lower])
        above = np.sort(x[groups == upper])
        # With each of the lower group's values as the threshold, the rows on the wrong side of it.
        too_high = len(below) - np.searchsorted(below, below, "right")
        too_low = np.searchsorted(above, below, "right")
        if (too_high + too_low).min() > _SLIPS * min(len(below), len(above)):
            return False
    return len(rising) > 1
