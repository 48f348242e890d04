"""The coordinates of a map: degrees, or a pair of numbers such as X and Y in km."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.data.table import Table
from harness.data.values import Numeric, vector
from harness.diagnostics.projection import Projection, projection_between
from harness.study.roles import Roles

# The usual names of projected coordinates, the eastward one first.
_PROJECTED = (("x", "y"), ("easting", "northing"))


@dataclass(frozen=True, eq=False)
class Plane:
    """`names` are those of the axes, across and up. `points` has a row for each set."""

    names: tuple[str, str]
    points: Floats
    in_degrees: bool = False
    projection: Projection | None = None

    @classmethod
    def of(cls, names: tuple[str, str], points: Floats, sets: Table, roles: Roles) -> "Plane":
        """Points that are no place on Earth become NaN."""
        if names == (roles.longitude, roles.latitude):
            degrees = _only_degrees(points)
            if 2 * _count(degrees) > _count(points):
                return cls(names, degrees, in_degrees=True)
        if roles.longitude and roles.latitude:
            degrees = _only_degrees(points_in(sets, (roles.longitude, roles.latitude)))
            return cls(names, points, projection=projection_between(degrees, points))
        return cls(names, points)

    @property
    def is_geographic(self) -> bool:
        """Whether it is known where on Earth its points are."""
        return self.in_degrees or self.projection is not None


def points_in(table: Table, names: Sequence[str]) -> Floats:
    """NaN for a column of text."""
    columns = [table.column(name) for name in names]
    nowhere = np.full(len(table), np.nan)
    return np.column_stack([vector(x) if isinstance(x, Numeric) else nowhere for x in columns])


def _only_degrees(points: Floats) -> Floats:
    is_on_earth = (np.abs(points) <= [360, 90]).all(axis=1, keepdims=True)
    return np.where(is_on_earth, points, np.nan)


def _count(points: Floats) -> int:
    return int(np.isfinite(points).all(axis=1).sum())


def coordinate_pairs(sets: Table, roles: Roles) -> list[tuple[str, str]]:
    """The columns that are known by their names to be positions, with degrees first."""
    pairs = _projected_pairs(sets)
    if roles.longitude and roles.latitude:
        pairs.insert(0, (roles.longitude, roles.latitude))
    return pairs


def projected_columns(sets: Table) -> list[str]:
    return [name for pair in _projected_pairs(sets) for name in pair]


def _projected_pairs(sets: Table) -> list[tuple[str, str]]:
    pairs = []
    spelled = {name.lower(): name for name in sets.names}
    for across, up in _PROJECTED:
        if across in spelled and up in spelled:
            pair = (spelled[across], spelled[up])
            if all(isinstance(sets.column(name), Numeric) for name in pair):
                pairs.append(pair)
    return pairs


def is_northward(name: str, roles: Roles) -> bool:
    return name == roles.latitude or name.lower() in [up for _, up in _PROJECTED]


def plane_of(sets: Table, roles: Roles, pairs: Sequence[tuple[str, str]]) -> Plane | str:
    """Of the first of the `pairs` of columns; or else the reason that there is no map."""
    if not pairs:
        lacking = [role for role in ("latitude", "longitude") if not getattr(roles, role)]
        keys = " and ".join(f'{role} = "COLUMN"' for role in lacking)
        return (
            f"no column of the prepared sets was recognized as the {' or '.join(lacking)}. To get "
            f"one, put {keys} under [data] in the recipe."
        )
    names = pairs[0]
    plane = Plane.of(names, points_in(sets, names), sets, roles)
    if names == (roles.longitude, roles.latitude) and not plane.in_degrees:
        return (
            f"{roles.latitude} and {roles.longitude} are not in decimal degrees. Convert them "
            "with derive steps, or name others as latitude and longitude under [data]."
        )
    if not _count(plane.points):
        return f"no set has both {names[0]} and {names[1]}. Fill them in."
    return plane
