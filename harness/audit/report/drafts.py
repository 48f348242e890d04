"""An audit's typed tables as CSV files, with a claims file that audits them again."""

import json
from collections.abc import Sequence

import pandas as pd

from harness.audit.report.text import page_or_line
from harness.audit.typed import AuditedTable
from harness.pages.spreadsheet import csv_text

DRAFT = "claims.toml"
_OPENING = """\
# A draft. Correct any misread cell or header in the CSV files, and run
#     harness audit claims.toml
# To overrule a role, name it under columns. To relate tables and text, add [[claims]].
version = 1
"""


def file_of(table: AuditedTable) -> str:
    return f"tables/table_{table.number}.csv"


def frame_of(table: AuditedTable) -> pd.DataFrame:
    return pd.DataFrame(table.rows, columns=_distinct(table.headers), dtype=object)


def draft_files(tables: Sequence[AuditedTable]) -> dict[str, str]:
    if not tables:
        return {}
    files = {file_of(table): csv_text(frame_of(table)) for table in tables}
    return files | {DRAFT: "\n".join([_OPENING, *map(_entry, tables)])}


def _distinct(headers: Sequence[str]) -> list[str]:
    """A claims file names a column by its header, so each needs one of its own."""
    names: list[str] = []
    for position, header in enumerate(headers, start=1):
        name = header or f"column {position}"
        names.append(f"{name} [{position}]" if name in names else name)
    return names


def _quoted(text: str) -> str:
    """JSON's strings are TOML's too, but for the one control character that it leaves bare."""
    return json.dumps(text.replace("\x7f", " "), ensure_ascii=False)


def _entry(table: AuditedTable) -> str:
    lines = [
        f"# {table.name}, {page_or_line(table)}",
        f"[tables.table_{table.number}]",
        f"file = {_quoted(file_of(table))}",
        f"caption = {_quoted(table.caption)}",
        "infer = true",
    ]
    named = [(r, h) for r, h in zip(table.roles, _distinct(table.headers), strict=True) if r]
    first = dict(reversed(named))
    if first:
        pairs = ", ".join(f"{role} = {_quoted(h)}" for role, h in named if first[role] == h)
        lines.append(f"# columns = {{ {pairs} }}")
    if table.unknown_headers:
        lines.append(f"# Not understood: {', '.join(map(_quoted, table.unknown_headers))}")
    return "\n".join(lines) + "\n"
