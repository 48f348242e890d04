"""Understanding a typed table by its headers, its caption and its arithmetic together."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from harness.audit.checks.ratios import check_ratios
from harness.audit.checks.time_steps import check_time_steps, time_of
from harness.audit.checks.totals import check_totals
from harness.audit.relations import Check, columns_used
from harness.audit.sheets import model_roles
from harness.audit.sheets.cells import read_cell
from harness.audit.sheets.grids import CellGrid
from harness.audit.sheets.index_readings import CENTRES, read_index
from harness.audit.sheets.model_readings import is_of_models, read_models
from harness.audit.sheets.precision import as_meant
from harness.audit.sheets.roles import (
    BLOCK,
    INDEX_ROLES,
    counts_sets,
    index_role,
    is_part_of_year,
    words,
)
from harness.audit.sheets.sheet import Sheet, build_sheet
from harness.audit.sheets.witnesses import witnessed
from harness.audit.steps import CRITERIA

_OF_INDEX = re.compile(r"(?i)cpue|lpue|\bindex|\bindices|catch[- ]rates?|catch[- ]per|abundance")
_OF_DEVIANCE = re.compile(r"(?i)deviance")
_NUMBERING = re.compile(r"(?i)(model|run)? ?(no\.?|id|#|number|rank|step)?")


@dataclass(frozen=True, eq=False)
class Understood:
    """`kind` is index, deviance, selection or other. `roles` are by column."""

    sheet: Sheet
    caption: str
    kind: str
    roles: Mapping[int, str] = field(default_factory=dict)
    checks: Sequence[Check] = ()

    @property
    def unknown_headers(self) -> list[str]:
        """Those of the columns of numbers that have no role, and that no check has used."""
        known = {self.sheet.key, *self.roles, *columns_used(self.checks)}
        return [
            header or f"column {k + 1}"
            for k, header in enumerate(self.sheet.headers)
            if self.sheet.numbers[k] and k not in known and not _is_label(header, k)
        ]


def _is_label(header: str, position: int) -> bool:
    is_numbering = position < 2 and bool(header) and _NUMBERING.fullmatch(header) is not None
    return (
        is_numbering
        or index_role(header) == "year"
        or counts_sets(header)
        or is_part_of_year(header)
    )


def key_column(grid: CellGrid) -> int:
    """The column that names the rows: the years, or else the first that tells them apart."""
    columns = list(zip(*grid.rows.values(), strict=True))
    for k, header in enumerate(grid.headers):
        if index_role(header) == "year" and not model_roles.possible_roles(header):
            return k
    for k, column in enumerate(columns[:3]):
        is_measure = set(model_roles.possible_roles(grid.headers[k])) - {"term"}
        is_label = k == 0 or not any(read_cell(text, 0) for text in column if text != "1")
        is_naming = is_label and not is_measure and grid.headers[k] != BLOCK
        if is_naming and 2 * len(set(column)) > len(column):
            return k
    return int(grid.headers[0] == BLOCK)


def count_columns(grid: CellGrid) -> list[int]:
    """Degrees of freedom and numbers of sets, unless some of a column's numbers have decimals."""
    counts = []
    for k, header in enumerate(grid.headers):
        roles = model_roles.possible_roles(header)
        is_count = counts_sets(header) or (bool(roles) and roles[0] in model_roles.COUNT_ROLES)
        if is_count and not any(re.search(r"\d\.\d", row[k]) for row in grid.rows.values()):
            counts.append(k)
    return counts


def understand_grid(grid: CellGrid, name: str = "", caption: str = "") -> Understood:
    return understand(build_sheet(grid, name, key_column(grid), count_columns(grid)), caption, {})


def understand(sheet: Sheet, caption: str, given: Mapping[str, int]) -> Understood:
    """`given` are the roles that a claims file names."""
    p_values = [k for k, h in enumerate(sheet.headers) if model_roles.possible_roles(h) == ("p",)]
    sheet = as_meant(sheet, p_values)
    named = given.keys() - {"year"}
    if (named and not named <= set(INDEX_ROLES)) or (not named and is_of_models(sheet)):
        roles, blocks = read_models(sheet, given)
        return Understood(sheet, caption, _model_kind(roles), roles, witnessed(blocks))
    roles, blocks = read_index(sheet, given, caption)
    means = blocks.pop()
    errors = [k for k, role in roles.items() if role not in CENTRES]
    checks = [
        *witnessed([*blocks, *check_ratios(sheet, errors)]),
        *means,
        *check_totals(sheet),
        *check_time_steps(sheet),
    ]
    kind = "index" if _is_index(sheet, roles, caption) else "other"
    if kind == "other" and any(
        _OF_DEVIANCE.search(h) or "explained" in h.lower() for h in sheet.headers
    ):
        kind = "deviance"
    return Understood(sheet, caption, kind, roles, checks)


def _model_kind(roles: Mapping[int, str]) -> str:
    held = {role.removeprefix("delta_") for role in roles.values()}
    has_tests = bool(held & {"change", "f"}) or {"p", "df"} <= held
    return "selection" if held & set(CRITERIA) and not has_tests else "deviance"


def _is_index(sheet: Sheet, roles: Mapping[int, str], caption: str) -> bool:
    by_time = 2 * sum(time_of(key) is not None for key in sheet.keys) > len(sheet.keys)
    if not by_time and words(sheet.headers[sheet.key]) not in (["year"], ["yr"], ["season"]):
        return False
    has_centre = any(role in CENTRES for role in roles.values())
    has_spread = any(role not in CENTRES for role in roles.values())
    is_named = any(_OF_INDEX.search(text) for text in (caption, *sheet.headers))
    return is_named or (has_centre and has_spread)
