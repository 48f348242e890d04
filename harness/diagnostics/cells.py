"""Nominal catch rates by cell, under the rule of three vessels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.cpue.groups import levels_of
from harness.cpue.parts import Columns
from harness.data.table import Table
from harness.data.values import Numeric, vector
from harness.diagnostics.disclosure import Disclosure, disclosure_of
from harness.diagnostics.lattice import CORNER, Lattice, suitable_lattice
from harness.diagnostics.plane import coordinate_pairs, plane_of
from harness.study.roles import Roles

_MOST_SEASONS = 4


@dataclass(frozen=True, eq=False)
class MapCells:
    """Cells by their south-western corners. `hidden` is the share of effort that is in none.

    `by_quarter` holds no totals, or a hidden quarter would follow from the others by subtraction.
    """

    whole: pd.DataFrame
    by_quarter: pd.DataFrame | None
    hidden: float
    lattice: Lattice
    rule: Disclosure


def cells_of(sets: Table, columns: Columns, roles: Roles) -> MapCells | str:
    """Or else the reason that there is no map."""
    plane = plane_of(sets, roles, coordinate_pairs(sets, roles))
    rule = disclosure_of(sets, roles)
    if isinstance(plane, str) or isinstance(rule, str):
        return " Also, ".join(reason for reason in (plane, rule) if isinstance(reason, str))
    lattice = suitable_lattice(plane, rule)
    effort = columns.efforts(sets)
    rows = lattice.corners(plane.points).assign(catch=columns.catches(sets), effort=effort)
    rows["vessels"] = rule.counts(rows[CORNER])
    whole = _protected(rows, CORNER, rule, columns.per)
    if whole.empty:
        return f"no {lattice.name} cell has {rule.needs}."
    if rule.public:
        whole = whole.drop(columns="vessels")
    hidden = max(1 - whole["effort"].sum() / effort.sum(), 0)
    return MapCells(whole, _by_quarter(sets, rows, rule, columns, roles), hidden, lattice, rule)


def _by_quarter(
    sets: Table, rows: pd.DataFrame, rule: Disclosure, columns: Columns, roles: Roles
) -> pd.DataFrame | None:
    if roles.quarter is None:
        return None
    quarters = levels_of(sets, roles.quarter, columns.collation)
    rank = sets.column(roles.rank) if roles.rank else None
    rows = rows.assign(quarter=np.where(quarters.codes < 0, np.nan, quarters.codes))
    rows = rows.assign(rank=vector(rank)) if isinstance(rank, Numeric) else rows
    cells = _protected(rows, ["quarter", *CORNER], rule, columns.per)
    if cells.empty or not 1 < len(quarters.levels) <= _MOST_SEASONS:
        return None
    cells["quarter"] = np.take(quarters.levels, cells["quarter"].astype(int))
    return cells.drop(columns=["vessels", "sets", "catch", "effort"])


def _protected(rows: pd.DataFrame, keys: list[str], rule: Disclosure, per: float) -> pd.DataFrame:
    shown = rows[rule.allows(rows[keys])]
    cells = shown.groupby(keys, as_index=False).agg(
        vessels=("vessels", "first"),
        sets=("effort", "size"),
        catch=("catch", "sum"),
        effort=("effort", "sum"),
        **({"mean_rank": ("rank", "mean")} if "rank" in rows else {}),
    )
    for edge in CORNER:
        if (cells[edge] % 1 == 0).all():
            cells[edge] = cells[edge].astype(int)
    return cells.assign(cpue=per * cells["catch"] / cells["effort"])
