"""Which columns hold vessels, positions and seasons."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import Integers, lookup
from harness.data.table import Table
from harness.data.values import as_text
from harness.errors import InputError, suggestion
from harness.recipe.loading import Recipe
from harness.recipe.steps import Area, Derive, NewColumn, Quarter, Rank, ReportingRate

_VESSEL = (
    r"(fishing)?(vessel|vess|ves|vsl|boat|ship|buque|barco|navire|embarcacion)"
    r"(id|no|num|number|name|code|key)?|(id|cod)(vessel|buque|barco|navire)|callsign|ircs|imo|mmsi"
    r"|漁?船(名|舶|番号|號|号)"
)
_DEGREES = r"(start|set|mid)?({})(c?[15]|dd|deg|start|set|mid)?|{}"
_LATITUDE = _DEGREES.format("lat|latitude|latitud", "緯度|纬度")
_LONGITUDE = _DEGREES.format("lon|long|longitude|longitud", "経度|經度|经度")
_QUARTER = "qt|qtr|quarter|season"
# Three flags are at least three vessels, and a flag's name is no secret.
_FLAG = "flag|flagstate|nation|country"
_PERSONAL = r".*(vessel|boat|skipper|captain|permit|licen[cs]e|owner|trip|cruise|voyage).*"
_DESCRIPTIVE = r".*(type|class|size|length|tonnage|power|category|days|duration)"
# One vessel can have three of any of these.
_NO_VESSEL = (
    r".*(trip|cruise|voyage|set|haul|year|month|day|date|quarter|season|area|region|cell|station"
    r"|fleet|gear|target|port|source|observer|skipper|captain|航海).*|qtr?|yr"
)


@dataclass(frozen=True)
class Roles:
    """Column names; None where there is no such column."""

    vessel: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    quarter: str | None = None
    area: str | None = None
    rank: str | None = None
    private: frozenset[str] = frozenset()


def find_roles(recipe: Recipe, sets: pd.DataFrame) -> Roles:
    """What the recipe's `[data]` says, or else its steps and the columns' names."""
    names = Table(sets).names
    steps = recipe.settings.prepare
    given = recipe.settings.data
    for role in ("vessel", "latitude", "longitude"):
        if (name := getattr(given, role)) is not None and name not in names:
            raise InputError(
                f"{recipe.path}, data {role}: the prepared sets have no column {name}. "
                + suggestion(name, names)
            )

    def first(*choices: str | None) -> str | None:
        return next((name for name in choices if name in names), None)

    areas = [step for step in steps if isinstance(step, Area)]
    made = {s.name for s in steps if isinstance(s, NewColumn) and not isinstance(s, Derive)}
    filtered = [s.by[0] for s in steps if isinstance(s, ReportingRate) and len(s.by) == 1]
    doubtful = {*made, recipe.settings.data.year, *_like(_NO_VESSEL, filtered)}
    filtered = [name for name in filtered if name not in doubtful]
    vessel = first(given.vessel, *_like(_VESSEL, names), *filtered)
    units = [analysis.uncertainty.unit for analysis in recipe.analyses.values()]
    personal = set(_like(_PERSONAL, names)) - set(_like(_DESCRIPTIVE, names))
    private = {vessel, *filtered, *_like(_VESSEL, names), *personal, *units}
    return Roles(
        vessel,
        first(given.latitude, *(step.latitude for step in areas), *_like(_LATITUDE, names)),
        first(given.longitude, *(step.longitude for step in areas), *_like(_LONGITUDE, names)),
        first(*(s.name for s in steps if isinstance(s, Quarter)), *_like(_QUARTER, names)),
        first(recipe.settings.index.area, *(step.name for step in areas), *_like("area", names)),
        first(*(step.name for step in steps if isinstance(step, Rank))),
        frozenset(filter(None, private)) - {recipe.settings.data.year, *_like(_FLAG, names)},
    )


def _like(pattern: str, names: Iterable[str]) -> list[str]:
    """The shortest first, so that `lat` comes before `lat5`."""
    found = [name for name in names if re.fullmatch(pattern, _plain(name))]
    return sorted(found, key=len)


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def vessel_codes(sets: Table, column: str) -> Integers:
    """Spellings that differ only in case, spaces or punctuation are one vessel. A blank is -1."""
    words = as_text(sets.column(column))
    plain = np.array([_plain(level) or None for level in words.levels], dtype=object)
    return lookup(pd.factorize(plain)[0], words.codes)
