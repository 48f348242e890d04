"""Auditing a text, a file of any supported kind, or a bundled paper."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from harness.audit import record
from harness.audit.claims.file import examine_claims
from harness.audit.documents import Document, Examined, examine, read_document
from harness.audit.findings import not_checkable
from harness.audit.result import Audit, conclude
from harness.audit.sheets import tables
from harness.audit.sheets.grids import WORKBOOK_SUFFIXES, read_grids
from harness.audit.sheets.sheet import build_sheet
from harness.errors import InputError, listing, suggestion
from harness.files import REFERENCE_OUTPUTS

PUBLISHED = REFERENCE_OUTPUTS / "published"
CLAIMS = "claims.toml"

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", *WORKBOOK_SUFFIXES)


def bundled_papers() -> list[str]:
    return sorted(path.parent.name for path in PUBLISHED.glob(f"*/{CLAIMS}"))


def audit_text(text: str, name: str = "text") -> Audit:
    """Check every R printout in `text`."""
    return conclude(name, examine(Document(name, text)))


def audit_file(path: str | os.PathLike[str]) -> Audit:
    """Check a text, Markdown or PDF document, a table, or a claims file (`.toml`)."""
    path = Path(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".toml":
        found = examine_claims(path)
        return replace(conclude(str(path), found), title=found.title, indices=tuple(found.indices))
    if suffix in _TABLE_SUFFIXES:
        return conclude(str(path), _examine_table(path))
    document = read_document(path, path.name)
    examined = examine(document)
    if not examined.checks and not document.page_starts:
        # A spreadsheet saves a table as .txt too. Prose fails here, and has nothing to check.
        with suppress(InputError):
            table = _examine_table(path)
            examined = table if table.figures else examined
    return conclude(str(path), examined, document.page_starts)


def audit_paper(name: str) -> Audit:
    """Check a bundled paper, and compare the findings with those recorded for it."""
    if name not in bundled_papers():
        raise InputError(f"{name} is not a bundled paper. {suggestion(name, bundled_papers())}")
    audit = replace(audit_file(PUBLISHED / name / CLAIMS), name=name)
    return replace(audit, as_recorded=record.matches(audit, PUBLISHED / name / record.FINDINGS))


def _examine_table(path: Path) -> Examined:
    found = Examined([], [], [])
    for grid in read_grids(path, path.name):
        kind = tables.kind_of(grid.headers)
        key, counts = tables.key_column(grid.headers, kind), tables.count_columns(grid.headers, {})
        sheet = build_sheet(grid, "", key, counts)
        checks = tables.check_sheet(sheet, kind, tables.Context())
        reason = (
            f"No column follows from the others among {listing(grid.headers, 12)}. Head them as in "
            "year, index, se, cv, lower, upper, scaled; or give their roles in a claims file."
        )
        found.figures.extend(sheet.figures if checks else [])
        place = replace(sheet.place, subject="table")
        found.checks.extend(
            [*sheet.damage, *checks] if checks else [not_checkable("table", place, reason)]
        )
    return found
