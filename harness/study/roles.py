"""Which columns hold vessels, positions and seasons."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import Integers, lookup
from harness.data.table import Table
from harness.data.values import as_text
from harness.data.vocabulary import (
    AREA,
    DESCRIPTIVE,
    FLAG,
    LATITUDE,
    LONGITUDE,
    NO_VESSEL,
    PERSONAL,
    QUARTER,
    VESSEL,
    Role,
    usable_names,
)
from harness.errors import InputError, suggestion
from harness.recipe.loading import Recipe
from harness.recipe.steps import Area, Derive, NewColumn, Quarter, Rank, ReportingRate

_VESSEL_CLASS = Role(names=("(vessel|boat|ship)(type|class|size|category|sizeclass|lengthclass)",))
_MOST_FLEET_COLUMNS = 2
_MOST_CLASSES = 30


@dataclass(frozen=True)
class Roles:
    """Column names; None where there is no such column. `fleets` also has classes of vessel.

    `public_positions` is the recipe's word that where the sets were made is no secret.
    """

    vessel: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    quarter: str | None = None
    area: str | None = None
    rank: str | None = None
    private: frozenset[str] = frozenset()
    fleets: tuple[str, ...] = ()
    public_positions: bool = False

    @property
    def position(self) -> tuple[str, ...]:
        return tuple(filter(None, [self.latitude, self.longitude]))


def find_roles(recipe: Recipe, sets: pd.DataFrame) -> Roles:
    """What the recipe's `[data]` says, or else its steps and the columns' names."""
    names = Table(sets).names
    steps = recipe.settings.prepare
    given = recipe.settings.data
    for role in ("vessel", "fleet", "latitude", "longitude"):
        if (name := getattr(given, role)) is not None and name not in names:
            raise InputError(
                f"{recipe.path}, data {role}: the prepared sets have no column {name}. "
                + suggestion(name, names)
            )

    def first(*choices: str | None) -> str | None:
        return next((name for name in choices if name in names), None)

    usable = usable_names(Table(sets))
    areas = [step for step in steps if isinstance(step, Area)]
    quarters = [step.name for step in steps if isinstance(step, Quarter)]
    reporters = [name for name in _reporters(recipe) if not NO_VESSEL.is_named(name)]
    private = _private(recipe, names)
    classes = _VESSEL_CLASS.find(usable)
    guessed = [name for name in (*FLAG.find(usable), *classes) if _has_few_levels(sets, name)]
    fleets = [given.fleet] if given.fleet else guessed[:_MOST_FLEET_COLUMNS]
    return Roles(
        vessel=first(given.vessel, *VESSEL.find(names), *reporters),
        latitude=first(given.latitude, *(step.latitude for step in areas), *LATITUDE.find(usable)),
        longitude=first(
            given.longitude, *(step.longitude for step in areas), *LONGITUDE.find(usable)
        ),
        quarter=first(*quarters, *QUARTER.find(usable)),
        area=first(recipe.settings.index.area, *(step.name for step in areas), *AREA.find(usable)),
        rank=first(*(step.name for step in steps if isinstance(step, Rank))),
        private=private,
        fleets=tuple(name for name in fleets if name not in private),
        public_positions=given.public_positions,
    )


def _has_few_levels(sets: pd.DataFrame, column: str) -> bool:
    """A vessel's length is no class. A fleet's name may have many values."""
    values = sets.iloc[:, Table(sets).names.index(column)]
    return not pd.api.types.is_numeric_dtype(values) or values.nunique() <= _MOST_CLASSES


def _reporters(recipe: Recipe) -> list[str]:
    """The logbook's columns by which a step judges reporting rates. They are often vessels."""
    steps = recipe.settings.prepare
    made = {s.name for s in steps if isinstance(s, NewColumn) and not isinstance(s, Derive)}
    judged = [s.by[0] for s in steps if isinstance(s, ReportingRate) and len(s.by) == 1]
    return [name for name in judged if name not in made and name != recipe.settings.data.year]


def _private(recipe: Recipe, names: Sequence[str]) -> frozenset[str]:
    """The columns whose values may point to one vessel or one person."""
    private = {recipe.settings.data.vessel, *VESSEL.find(names)}
    private |= {analysis.uncertainty.unit for analysis in recipe.analyses.values()}
    private |= {name for name in _reporters(recipe) if not _is_surely(NO_VESSEL, name)}
    private |= {name for name in PERSONAL.find(names) if not _is_surely(DESCRIPTIVE, name)}
    # Three flags are at least three vessels, and a flag's name is no secret.
    public = {recipe.settings.data.year, *(name for name in names if _is_surely(FLAG, name))}
    return frozenset(filter(None, private - public))


def _is_surely(role: Role, header: str) -> bool:
    """Only a usual name in plain letters makes a column public. A looser likeness does not."""
    return header.isascii() and role.is_named(header)


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def vessel_codes(sets: Table, column: str) -> Integers:
    """Spellings that differ only in case, spaces or punctuation are one vessel. A blank is -1."""
    words = as_text(sets.column(column))
    plain = np.array([_plain(level) or None for level in words.levels], dtype=object)
    codes, _ = pd.factorize(plain)
    return lookup(codes, words.codes)
