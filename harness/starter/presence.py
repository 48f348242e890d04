"""The factors of the part that models whether a set has a catch. They may differ from the rest.

A level that always has a catch has an infinite effect there, though it is sound in the other part.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from harness.arrays import Flags
from harness.cpue.groups import grouped, levels_of
from harness.data import vocabulary
from harness.errors import listing
from harness.starter import design, levels
from harness.starter.draft import Draft, free_name

_ZEROS_FOR_AN_EFFECT = 3
# A level without zeros is like another that has a catch in this share of its sets,
_NEARLY_ALWAYS = 0.95
# or whose share would give it no zeros with this chance.
_BY_CHANCE = 0.01


@dataclass
class Presence:
    """`certain` are factors with a level that always catches, and is like no other in that."""

    factors: list[str] = field(default_factory=list)
    certain: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def presence_factors(draft: Draft, names: Sequence[str]) -> Presence:
    fitted = _fitted_rows(draft, names)
    if not fitted.any():
        return Presence(list(names))
    presence = Presence()
    zeros = (fitted & (draft.catches == 0)).sum()
    for name in names:
        trial = draft.trial()
        own = _without_sure_levels(trial, name, fitted)
        others = [draft.columns.year, *presence.factors]
        rows = design.only(trial.table, fitted, [*others, own])
        aliased = design.aliased_levels(rows, own, others)
        is_redundant = len(aliased) == design.n_effects(rows, [own])
        needed = _ZEROS_FOR_AN_EFFECT * design.n_effects(rows, [*presence.factors, own])
        if is_redundant or zeros < needed:
            presence.left_out.append(name)
            continue
        if aliased:
            usual = design.by_size(levels_of(rows, own))[0]
            note = f"For the chance of a catch, other factors already hold {listing(aliased)}."
            merged = own if own != name else _own_name(trial, name)
            levels.merge(trial, note, own, aliased, usual, merged)
            own = merged
        draft.adopt(trial)
        presence.factors.append(own)
        factor = levels_of(draft.table, own)
        if (
            design.sizes(factor, fitted) == design.sizes(factor, fitted & (draft.catches > 0))
        ).any():
            presence.certain.append(own)
    return presence


def _fitted_rows(draft: Draft, names: Sequence[str]) -> Flags:
    """That part leaves out levels that never catch, and years with no zeros or nothing else."""
    positive = draft.catches > 0
    rows = design.in_catching_levels(draft, names)
    years, _ = grouped(draft.table, [draft.columns.year])
    return rows & (np.bincount(years, rows & ~positive) > 0)[years]


def _own_name(draft: Draft, name: str) -> str:
    """The report must still know a column of vessels for one, and withhold it."""
    stem = "vessel" if vocabulary.VESSEL.is_in(name) else name
    return free_name(draft.table, f"{stem}_presence")


def _without_sure_levels(draft: Draft, name: str, fitted: Flags) -> str:
    """The column in which levels without zeros have joined the level that has the fewest."""
    factor = levels_of(draft.table, name)
    positive = draft.catches > 0
    sets = design.sizes(factor, fitted)
    catches = design.sizes(factor, fitted & positive)
    is_sure = (catches == sets) & (design.sizes(factor, positive) > 0)
    shares = np.where(is_sure, 0, catches / np.maximum(sets, 1))
    nearest = int(shares.argmax())
    is_alike = (shares[nearest] >= _NEARLY_ALWAYS) | (shares[nearest] ** sets > _BY_CHANCE)
    joining = [factor.levels[k] for k in np.flatnonzero(is_sure & is_alike)]
    if not joining:
        return name
    own = _own_name(draft, name)
    note = (
        f"Every set has a catch where {name} is {listing(joining)}. For the chance of a catch "
        f"only, that joins {factor.levels[nearest]}, the level with the fewest zeros."
    )
    levels.merge(draft, note, name, joining, factor.levels[nearest], own)
    return own
