"""Auditing a text, a file of any supported kind, or a bundled paper."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from harness.audit import record
from harness.audit.claims.file import examine_claims
from harness.audit.claims.schema import read_claims
from harness.audit.claims.tables import load_sheet
from harness.audit.documents import Document, Examined, examine, read_document
from harness.audit.findings import not_checkable
from harness.audit.published_series import published_series
from harness.audit.result import Audit, PublishedSeries, conclude
from harness.audit.sheets import tables
from harness.audit.sheets.grids import WORKBOOK_SUFFIXES, CellGrid, read_grids
from harness.audit.sheets.sheet import build_sheet
from harness.errors import InputError, listing, suggestion
from harness.files.bundled import REFERENCE_OUTPUTS

PUBLISHED = REFERENCE_OUTPUTS / "published"
CLAIMS = "claims.toml"

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", *WORKBOOK_SUFFIXES)
_LONGEST_QUOTE = 300


def bundled_papers() -> list[str]:
    return sorted(path.parent.name for path in PUBLISHED.glob(f"*/{CLAIMS}"))


def audit_text(text: str, name: str = "text") -> Audit:
    """Check every R printout in `text`."""
    return _quoting(conclude(name, examine(Document(name, text))), {name: text})


def audit_file(path: str | os.PathLike[str]) -> Audit:
    """Check a text, Markdown or PDF document, a table, or a claims file (`.toml`)."""
    path = Path(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".toml":
        return _audit_claims(path)
    if suffix in _TABLE_SUFFIXES:
        return _audit_table(path)
    document = read_document(path, path.name)
    examined = examine(document)
    if not examined.checks and not document.page_starts:
        # A spreadsheet saves a table as .txt too. Prose fails here, and has nothing to check.
        with suppress(InputError):
            if (table := _audit_table(path)).numbers_printed:
                return table
    audit = replace(conclude(str(path), examined, document.page_starts), _inputs=(path,))
    return _quoting(audit, {document.source: document.text})


def audit_paper(name: str) -> Audit:
    """Check a bundled paper, and compare the findings with those recorded for it."""
    if name not in bundled_papers():
        raise InputError(f"{name} is not a bundled paper. {suggestion(name, bundled_papers())}")
    audit = replace(audit_file(PUBLISHED / name / CLAIMS), name=name)
    return replace(audit, as_recorded=record.matches(audit, PUBLISHED / name / record.FINDINGS))


def _audit_claims(path: Path) -> Audit:
    found = examine_claims(path)
    spec, text = read_claims(path)
    folder = path.parent
    texts = {p.file: read_document(folder / p.file, p.file).text for p in spec.printouts}
    grids: list[CellGrid] = []
    published: list[PublishedSeries] = []
    for name, table in spec.tables.items():
        grids += read_grids(folder / table.file, table.file)
        sheet = load_sheet(name, table, folder)
        given = {
            role: sheet.headers.index(h) for role, h in table.columns.items() if h in sheet.headers
        }
        if table.kind != "models" and tables.kind_of(sheet.headers) != "models":
            published += published_series(sheet, given)
    audit = replace(
        conclude(str(path), found),
        title=found.title,
        indices=tuple(found.indices),
        published=tuple(published),
        _inputs=(path, *(folder / n for n in [*texts, *(t.file for t in spec.tables.values())])),
    )
    return _quoting(audit, texts | {path.name: _entries_on_one_line(text)}, grids)


def _entries_on_one_line(text: str) -> str:
    """A finding points at `[[claims]]`, so that line is given the content of its entry."""
    lines = text.split("\n")
    for k in [k for k, line in enumerate(lines) if line.lstrip().startswith("[[")]:
        entry = itertools.takewhile(lambda line: not line.startswith("["), lines[k + 1 :])
        lines[k] = "; ".join(x for x in entry if x.strip() and not x.startswith(("about", "#")))
    return "\n".join(lines)


def _quoting(audit: Audit, texts: Mapping[str, str], grids: Sequence[CellGrid] = ()) -> Audit:
    """With the text of each line that a finding is about, and any mark of simulated data."""
    lines: dict[tuple[str, int | None], str] = {}
    for source, text in texts.items():
        lines |= {(source, k): line for k, line in enumerate(re.split(r"\r\n?|\n", text), start=1)}
    for grid in grids:
        lines |= {(grid.source, k): " | ".join(cells) for k, cells in grid.rows.items()}
    wanted = {(finding.source, finding.line) for finding in audit.findings} & lines.keys()
    quoted = {key: lines[key].strip()[:_LONGEST_QUOTE] for key in wanted}
    return replace(audit, _lines=quoted, simulated=any(map(_is_simulated, grids)))


def _is_simulated(grid: CellGrid) -> bool:
    rows = (dict(zip(grid.headers, row, strict=False)) for row in grid.rows.values())
    return any(row.get("simulated", "").lower() == "true" for row in rows)


def _audit_table(path: Path) -> Audit:
    found = Examined([], [], [])
    grids = read_grids(path, path.name)
    published: list[PublishedSeries] = []
    for grid in grids:
        kind = tables.kind_of(grid.headers)
        key = tables.key_column(grid.headers, kind)
        counts = tables.count_columns(grid.headers, {})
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
        published += published_series(sheet, {}) if kind != "models" else []
    audit = replace(conclude(str(path), found), published=tuple(published), _inputs=(path,))
    return _quoting(audit, {}, grids)
