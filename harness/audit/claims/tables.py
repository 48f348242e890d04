"""A claims file's tables and summaries, as sheets to check and as names for expressions."""

from collections.abc import Sequence
from dataclasses import replace

from harness.audit.claims.expressions import Scope, Table, evaluate, row_named
from harness.audit.claims.schema import TableSpec
from harness.audit.claims.vectors import ClaimError, Item, Vector, paired
from harness.audit.findings import Verdict, not_checkable, remark
from harness.audit.model import PrintedModel
from harness.audit.published_series import published_series
from harness.audit.quantities import Figure, Quantity, exact
from harness.audit.relations import Check, Relation
from harness.audit.result import PublishedSeries
from harness.audit.sheets import inference, model_roles, roles, tables
from harness.audit.sheets.grids import CellGrid
from harness.audit.sheets.sheet import Restoration, Sheet, build_sheet
from harness.errors import listing, suggestion


def load_sheet(name: str, spec: TableSpec, grids: list[CellGrid]) -> Sheet:
    grid = _grid(grids, spec)
    headers = grid.headers
    naming = spec.key or spec.columns.get("year") or spec.columns.get("term")
    key = tables.key_column(headers, _kind(spec, headers))
    counts = tables.count_columns(headers, _roles(spec, headers))
    if spec.infer:
        key = inference.key_column(grid)
        counts += inference.count_columns(grid)
    if naming:
        key = _column(naming, headers)
    counts += [_column(header, headers) for header in spec.counts]
    keys = [row[key] for row in grid.rows.values()]
    restored = {
        (_position(cell.row, keys), _column(cell.column, headers)): Restoration(
            cell.value, cell.evidence
        )
        for cell in spec.restored
    }
    return build_sheet(grid, name, key, counts, restored)


def _grid(grids: list[CellGrid], spec: TableSpec) -> CellGrid:
    sheets = {grid.sheet or "": grid for grid in grids}
    if spec.sheet is None and len(grids) == 1:
        return grids[0]
    if spec.sheet not in sheets:
        raise ClaimError(f"set sheet to one of those in {spec.file}: {listing(sheets)}.")
    return sheets[spec.sheet]


def _column(header: str, headers: Sequence[str]) -> int:
    if header not in headers:
        raise ClaimError(f"there is no column {header}. {suggestion(header, headers)}")
    return headers.index(header)


def _position(row: str | int, keys: list[str]) -> int:
    """A row by its key or, for a number that is no key, by its position."""
    if isinstance(row, int) and str(row) not in keys and 1 <= row <= len(keys):
        return row - 1
    return row_named(str(row), keys)


def _kind(spec: TableSpec, headers: Sequence[str]) -> str | None:
    named = spec.columns.keys() - {"year"}
    by_roles = named and ("index" if named <= set(roles.INDEX_ROLES) else "models")
    return spec.kind or by_roles or tables.kind_of(headers)


def _roles(spec: TableSpec, headers: Sequence[str]) -> dict[str, int]:
    valid = roles.INDEX_ROLES + model_roles.MODEL_ROLES
    for role in spec.columns.keys() - set(valid):
        raise ClaimError(f"{role} is not a role of a column. {suggestion(role, valid, 40)}")
    return {role: _column(header, headers) for role, header in spec.columns.items()}


def sheet_names(sheet: Sheet) -> Table:
    table: dict[str, Vector] = {}
    for k, header in enumerate(sheet.headers):
        items: Sequence[Item] = sheet.numbers[k] or sheet.texts[k]
        if k == sheet.key:
            items = [c.text if isinstance(c, Figure) and not c.printed else c for c in items]
        table.setdefault(header, Vector(items, sheet.keys, table))
    return table


def printed_series(sheet: Sheet, spec: TableSpec) -> list[PublishedSeries]:
    """The indices that a table holds, to be drawn."""
    if "models" in (spec.kind, tables.kind_of(sheet.headers)):
        return []
    return list(published_series(sheet, _roles(spec, sheet.headers)))


def summary_names(model: PrintedModel) -> Table:
    single: dict[str, Quantity | None] = {**model.numbers, "n": model.observations}
    single["rank"] = exact(model.rank)
    table = {name: Vector([value]) for name, value in single.items() if value}
    for name in ("estimate", "std_error", "statistic", "p_value"):
        table[name] = Vector([row.cells.get(name) for row in model.rows], model.labels)
    return table


def infer_table(sheet: Sheet, spec: TableSpec) -> inference.Understood:
    return inference.understand(sheet, spec.caption, _roles(spec, sheet.headers))


def check_table(
    sheet: Sheet, spec: TableSpec, scope: Scope, model: PrintedModel | None
) -> list[Check]:
    scope = scope.within(scope.table(sheet.place.subject))
    for header, expression in spec.supplied.items():
        sheet = _with_column(sheet, header, evaluate(expression, scope))
    context = tables.Context(
        _roles(spec, sheet.headers),
        spec.family,
        {name.casefold(): evaluate(text, scope).single() for name, text in spec.levels.items()},
        None if spec.observations is None else evaluate(spec.observations, scope).single(),
        model,
    )
    checks = tables.check_sheet(sheet, _kind(spec, sheet.headers), context)
    if spec.kind in ("index", "models") and not checks:
        reason = "None of its columns follows from the others."
        checks = [not_checkable("table", sheet.place, reason)]
    return [*sheet.damage, *_rearranged(sheet, spec, checks)]


def _with_column(sheet: Sheet, header: str, values: Vector) -> Sheet:
    """A supplied column is not printed in this table, so nothing is checked against it alone."""
    pairs = paired(values.numbers(), sheet.keys)
    column = tuple(
        Quantity(v.interval, "{}", (v,), lambda x: x, v.strength)
        if isinstance(v, Quantity)
        else None
        for v, _ in pairs[: len(sheet.keys)]
    )
    return replace(
        sheet,
        headers=(*sheet.headers, header),
        texts=(*sheet.texts, ("",) * len(column)),
        numbers=(*sheet.numbers, column),
    )


def _rearranged(sheet: Sheet, spec: TableSpec, checks: list[Check]) -> list[Check]:
    """The checks that put scrambled cells back in their rows cannot also count as passed."""
    if spec.rearranged is None:
        return checks
    by = spec.rearranged.by
    names = dict.fromkeys(check.check for check in checks)
    for name in set(by) - names.keys():
        raise ClaimError(f"{name} is no check of this table. {suggestion(name, names)}")
    words = "putting the table's cells back in order"
    return [
        remark("restored", Verdict.DAMAGED, sheet.place, spec.rearranged.evidence),
        *(
            replace(c, restored=words) if isinstance(c, Relation) and c.check in by else c
            for c in checks
        ),
    ]
