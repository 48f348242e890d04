"""`harness audit`: do a paper's printed numbers follow from each other?"""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from harness.cli.options import DISAGREEMENT
from harness.errors import InputError, suggestion


def audit(
    source: Annotated[
        str,
        typer.Argument(
            metavar="PAPER|FILE",
            help="A bundled paper; or a PDF, Word, HTML, Markdown, LaTeX or text document, a CSV "
            "or workbook table, or a claims file (.toml).",
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print every finding as JSON.")] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="List every finding that is not a pass.")
    ] = False,
    recording: Annotated[
        bool,
        typer.Option("--record", help="Store a bundled paper's findings as the expected ones."),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            help="A folder for the report: a page, figures, tables and a draft claims file."
        ),
    ] = None,
) -> None:
    """Check whether published numbers follow from each other, within their rounding."""
    from harness.audit import record, run
    from harness.audit.findings import Verdict
    from harness.audit.report.text import report_lines

    papers = run.bundled_papers()
    path = Path(source)
    is_paper = source in papers and not path.is_file()
    if not is_paper and source.isalnum() and not path.exists():
        raise InputError(f"{source} is no file and no bundled paper. {suggestion(source, papers)}")
    if recording and not is_paper:
        raise InputError("--record is for bundled papers. To keep a file's findings, use --json.")
    if recording:
        folder = run.PUBLISHED / source
        record.write(run.audit_file(folder / run.CLAIMS), folder / record.FINDINGS)
    result = run.audit_paper(source) if is_paper else run.audit_file(path)
    if as_json:
        print(json.dumps(result.to_dict(), indent=1, ensure_ascii=False))
    elif result.findings or result.tables or result.unread:
        print("\n".join(report_lines(result, everything)))
    if out is not None and (result.checked_anything or result.tables):
        print(f"Wrote {result.save(out)}", file=sys.stderr)
    if not result.checked_anything:
        raise InputError(
            f"{source}: nothing to check, so this is not a pass. No usable R printout, and no "
            "table of related numbers, was found. If a table was missed or misread, save it as "
            "CSV and audit that, or relate the numbers in a claims file."
        )
    if result.counts[Verdict.INCONSISTENT]:
        raise typer.Exit(DISAGREEMENT)
