"""A typed index table, under the grouping of its columns that its arithmetic bears out."""

import re
from collections.abc import Mapping, Sequence

from harness.audit.checks.index import check_index
from harness.audit.checks.scaling import check_relative_mean
from harness.audit.relations import Check, Relation, columns_used
from harness.audit.sheets import roles as column_roles
from harness.audit.sheets.sheet import Sheet
from harness.audit.sheets.tables import series_columns, series_rows
from harness.audit.sheets.witnesses import fails, support

CENTRES = ("index", "nominal", "scaled", "scaled_nominal", "mean")
_SPREADS = ("se", "log_se", "variance", "cv", "lower", "upper")
_RELATIVE = re.compile(r"(?i)relative|scaled|normali[sz]ed|mean of (1|one)|(its|their) mean")
_MEAN_OF_ONE = re.compile(
    r"(?i)(mean|average)( value)? (of|=|is|equals?( to)?) (1(\.0+)?|one|unity)(?![\d,]|\.\d)"
    r"|(scaled|divided|relative|normali[sz]ed) (to|by) (its|their|the series'?) (mean|average)"
)
_PART_OF_SERIES = re.compile(
    r"(?i)overlap|common|period|first|last|separate|geometric|weighted|continued|selected"
    r"|(mean|average|one|1)\W+(\w+ ){0,4}(19|20)\d\d"
)

Series = Mapping[str, int]


def read_index(
    sheet: Sheet, given: Mapping[str, int], caption: str
) -> tuple[dict[int, str], list[list[Check]]]:
    """The role of each column that has one, and the checks on each series."""
    by_header = [_numeric(sheet, series) for series in series_columns(sheet, given)]
    best = by_header
    blocks = _checks(sheet, by_header)
    by_position = _by_position(sheet)
    if not given.keys() - {"year"} and not _all_hold(blocks, by_position):
        others = _checks(sheet, by_position)
        if support(others) > support(_without_scaling(blocks)):
            best = [*by_position, *by_header]
            blocks = [*others, *([c for c in b if c.check == "scaling"] for b in blocks)]
    roles = {k: role for series in best for role, k in series.items()}
    return roles, [*blocks, _relative_means(sheet, roles, blocks, caption)]


def _numeric(sheet: Sheet, series: Series) -> Series:
    return {role: k for role, k in series.items() if sheet.numbers[k] and k != sheet.key}


def _checks(sheet: Sheet, series: Sequence[Series]) -> list[list[Check]]:
    return [list(check_index(rows)) for one in series for rows in series_rows(sheet, one)]


def _without_scaling(blocks: Sequence[Sequence[Check]]) -> list[list[Check]]:
    return [[check for check in block if check.check != "scaling"] for block in blocks]


def _all_hold(blocks: Sequence[Sequence[Check]], others: Sequence[Series]) -> bool:
    """Whether nothing fails, and no column is left that another grouping could check."""
    checks = [check for block in blocks for check in block]
    if not all(isinstance(check, Relation) and not fails(check) for check in checks):
        return False
    used = columns_used(checks)
    return all(used.issuperset(series.values()) for series in others if len(series) > 2)


def _by_position(sheet: Sheet) -> list[Series]:
    """Errors and limits go with the column of numbers on their left, whatever it is called."""
    series: list[dict[str, int]] = []
    for k, header in enumerate(sheet.headers):
        role = column_roles.index_role(header)
        if k == sheet.key or not sheet.numbers[k] or role == "year":
            continue
        if role not in _SPREADS:
            series.append({"index": k})
        elif series:
            series[-1].setdefault(role, k)
    return [one for one in series if len(one) > 1]


def _relative_means(
    sheet: Sheet, roles: Mapping[int, str], blocks: Sequence[Sequence[Check]], caption: str
) -> list[Check]:
    """The mean of each relative index that no raw one has explained."""
    explained = {
        check.place.column
        for block in blocks
        for check in block
        if isinstance(check, Relation) and check.check == "scaling" and check.holds
    }
    relative = [k for k, role in roles.items() if role.startswith("scaled")]
    if not relative and _RELATIVE.search(caption):
        relative = [k for k, role in roles.items() if role in ("index", "nominal")]
    is_stated = bool(_MEAN_OF_ONE.search(caption)) and not _PART_OF_SERIES.search(caption)
    checks: list[Check] = []
    for k in (k for k in relative if k not in explained):
        is_certain = is_stated and (roles[k].startswith("scaled") or len(relative) == 1)
        for rows in series_rows(sheet, {"scaled": k}):
            # A caption's "relative abundance" promises no scaling, so no failure is reported.
            is_named = is_certain or roles[k].startswith("scaled")
            checks += (r for r in check_relative_mean(rows, is_certain) if is_named or r.holds)
    return checks
