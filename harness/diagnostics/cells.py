"""Catch rates by 5° cell, under the rule of three vessels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.cpue.groups import levels_of
from harness.cpue.parts import Columns
from harness.data.table import Table
from harness.data.values import Numeric, vector
from harness.diagnostics.classes import FEWEST
from harness.study.roles import Roles, vessel_codes

SIZE = 5
_CORNER = ["south", "west"]
_MOST_SEASONS = 4


@dataclass(frozen=True, eq=False)
class MapCells:
    """Cells by their south-western corners. `hidden` is the share of effort that is in none.

    `by_quarter` holds no totals, or a hidden quarter would follow from the others by subtraction.
    """

    whole: pd.DataFrame
    by_quarter: pd.DataFrame | None
    hidden: float


def cells_of(sets: Table, columns: Columns, roles: Roles) -> MapCells | str:
    """Or else the reason that there is no map."""
    if not (roles.vessel and roles.latitude and roles.longitude):
        lacking = [role for role in ("vessel", "latitude", "longitude") if not getattr(roles, role)]
        keys = " and ".join(f'{role} = "COLUMN"' for role in lacking)
        return (
            f"no column of the prepared sets was recognized as the {' or '.join(lacking)}, and a "
            f"cell is shown only where three vessels are known to have fished. To get one, put "
            f"{keys} under [data] in the recipe."
        )
    position = [sets.column(name) for name in (roles.latitude, roles.longitude)]
    north, east = (
        vector(x) if isinstance(x, Numeric) else np.full(len(sets), np.nan) for x in position
    )
    placed = (np.abs(north) <= 90) & (np.abs(east) <= 360)
    if placed.sum() <= max(np.isfinite(north + east).sum() / 2, 0):
        return (
            f"{roles.latitude} and {roles.longitude} are not in decimal degrees. Convert them "
            "with derive steps, or name others as latitude and longitude under [data]."
        )
    vessels = vessel_codes(sets, roles.vessel)
    effort = columns.efforts(sets)
    rows = pd.DataFrame(
        {
            "south": np.minimum(np.floor(north / SIZE) * SIZE, 90 - SIZE),
            "west": (np.floor(np.where(placed, east, 0) / SIZE) * SIZE + 180) % 360 - 180,
            "vessel": np.where(vessels < 0, np.nan, vessels),
            "catch": columns.catches(sets),
            "effort": effort,
        }
    )
    whole = _protected(rows[placed], _CORNER, columns.per)
    if whole.empty:
        return f"no 5° cell has sets from three values of {roles.vessel}."
    hidden = max(1 - whole["effort"].sum() / effort.sum(), 0)
    return MapCells(whole, _by_quarter(sets, rows, placed, columns, roles), hidden)


def _by_quarter(
    sets: Table, rows: pd.DataFrame, placed: np.ndarray, columns: Columns, roles: Roles
) -> pd.DataFrame | None:
    if roles.quarter is None:
        return None
    quarters = levels_of(sets, roles.quarter, columns.collation)
    rank = sets.column(roles.rank) if roles.rank else None
    rows = rows.assign(quarter=quarters.codes)
    rows = rows.assign(rank=vector(rank)) if isinstance(rank, Numeric) else rows
    cells = _protected(rows[placed & (quarters.codes >= 0)], ["quarter", *_CORNER], columns.per)
    if cells.empty or not 1 < len(quarters.levels) <= _MOST_SEASONS:
        return None
    cells["quarter"] = np.take(quarters.levels, cells["quarter"])
    return cells.drop(columns=["vessels", "sets", "catch", "effort"])


def _protected(rows: pd.DataFrame, keys: list[str], per: float) -> pd.DataFrame:
    cells = rows.groupby(keys, as_index=False).agg(
        vessels=("vessel", "nunique"),
        sets=("effort", "size"),
        catch=("catch", "sum"),
        effort=("effort", "sum"),
        **({"mean_rank": ("rank", "mean")} if "rank" in rows else {}),
    )
    cells = cells[cells["vessels"] >= FEWEST].astype(dict.fromkeys(_CORNER, int))
    return cells.assign(cpue=per * cells["catch"] / cells["effort"])
