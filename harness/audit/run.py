"""Auditing a text, a file of any supported kind, or a bundled paper."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from harness.audit import record
from harness.audit.checks.repeats import check_repeats
from harness.audit.claims.file import examine_claims
from harness.audit.documents import Document, Examined, examine, read_document
from harness.audit.findings import not_checkable
from harness.audit.published_series import published_in
from harness.audit.result import Audit, conclude
from harness.audit.sheets.grids import WORKBOOK_SUFFIXES, CellGrid, read_grids
from harness.audit.sheets.inference import understand_grid
from harness.audit.typed import examine_tables, in_own_file, table_checks
from harness.errors import InputError, check_choice, listing
from harness.files.bundled import REFERENCE_OUTPUTS

PUBLISHED = REFERENCE_OUTPUTS / "published"
CLAIMS = "claims.toml"

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", *WORKBOOK_SUFFIXES)
_LONGEST_QUOTE = 300


def bundled_papers() -> list[str]:
    return sorted(path.parent.name for path in PUBLISHED.glob(f"*/{CLAIMS}"))


def audit_text(text: str, name: str = "text") -> Audit:
    """Check that the numbers in every R printout and typed table in a text agree with one another.

    Each printed number stands for the interval that rounds to it. A relation, such as
    z = estimate / standard error, is inconsistent only if no values in those intervals meet it.
    Neither the data nor R is needed.

    Parameters
    ----------
    text : str
        Any text with R's summaries of fitted models, or their tables of tests, in it; or
        with tables in Markdown, HTML, LaTeX or plain text.
    name : str, default "text"
        What to call the text in the findings.

    Returns
    -------
    Audit
        The findings. If nothing could be checked, its `checked_anything` is False.

    Examples
    --------
    >>> import harness
    >>> import pandas as pd
    >>> made_up = pd.DataFrame({"catch": [1, 3, 10, 14], "area": ["N", "N", "S", "S"]})
    >>> text = harness.glm("catch ~ area", made_up, family="poisson").summary()
    >>> harness.audit_text(text).counts["inconsistent"]
    0

    The estimate for area S is log 6 = 1.7918. Swap two of its digits:

    >>> harness.audit_text(text.replace("1.7918", "1.9718")).counts["inconsistent"]
    1
    """
    return _audit_document(name, Document(name, re.sub(r"\r\n?", "\n", text)))


def audit_file(path: str | os.PathLike[str]) -> Audit:
    r"""Check that the numbers in a document, a table or a claims file agree with one another.

    Parameters
    ----------
    path : str or path-like
        A PDF, Word, HTML, Markdown, LaTeX or text document with typed tables or R printouts in
        it; a CSV, TSV or Excel table; or a claims file (`.toml`).

    Returns
    -------
    Audit
        The findings. If nothing could be checked, its `checked_anything` is False.

    Raises
    ------
    InputError
        If the file cannot be read.

    Examples
    --------
    In this made-up table, the CV of 2003 is not its standard error over its index:

    >>> from pathlib import Path
    >>> import harness
    >>> rows = ["year,index,se,cv", "2001,2.00,0.20,0.10", "2002,1.50,0.30,0.20"]
    >>> rows += ["2003,1.00,0.25,0.52", "2004,0.80,0.12,0.15"]
    >>> _ = Path("index.csv").write_text("\n".join(rows))
    >>> audit = harness.audit_file("index.csv")
    >>> [(f.check, f.line, f.printed) for f in audit.findings if f.verdict == "inconsistent"]
    [('cv', 4, '0.52')]
    """
    path = Path(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".toml":
        return _audit_claims(path)
    if suffix in _TABLE_SUFFIXES:
        return _audit_table(path)
    document = read_document(path, path.name)
    audit = replace(_audit_document(str(path), document), _inputs=(path,))
    if not audit.checked_anything and not audit.summaries and not document.page_starts:
        # A spreadsheet saves a table as .txt too. Prose fails here, and has nothing to check.
        with suppress(InputError):
            if (table := _audit_table(path)).checked_anything:
                return table
    return audit


def audit_paper(name: str) -> Audit:
    """Check a bundled paper, and compare the findings with those recorded for it.

    Parameters
    ----------
    name : str
        The paper, such as `"tsai2016"`.

    Returns
    -------
    Audit
        The findings. Its `as_recorded` says whether they equal the recorded ones.

    Raises
    ------
    InputError
        If no bundled paper has that name.

    Examples
    --------
    >>> import harness
    >>> harness.audit_paper("cortes2015").as_recorded
    True
    """
    check_choice(name, "a bundled paper", bundled_papers())
    audit = replace(audit_file(PUBLISHED / name / CLAIMS), name=name)
    return replace(audit, as_recorded=record.matches(audit, PUBLISHED / name / record.FINDINGS))


def _audit_document(name: str, document: Document) -> Audit:
    examined = examine(document)
    tables = examine_tables(document, examined)
    audit = replace(
        conclude(name, examined, tables, document.page_starts),
        published=published_in(tables),
        unread=tuple(document.extraction.unread),
        _is_document=True,
    )
    return _quoting(audit, {document.source: document.text})


def _audit_claims(path: Path) -> Audit:
    found = examine_claims(path)
    audit = replace(
        conclude(str(path), found, found.tables),
        title=found.title,
        indices=tuple(found.indices),
        published=tuple(found.published),
        _inputs=found.inputs,
    )
    texts = found.texts | {path.name: _entries_on_one_line(found.texts[path.name])}
    return _quoting(audit, texts, found.grids)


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
    understood = [understand_grid(grid) for grid in grids]
    for table in understood:
        sheet = table.sheet
        reason = (
            f"No column follows from the others among {listing(sheet.headers, 12)}. Head them as "
            "in year, index, se, cv, lower, upper, scaled; or give their roles in a claims file."
        )
        place = replace(sheet.place, subject="table")
        found.figures.extend(sheet.figures if table.checks else [])
        found.checks.extend(
            table_checks(table) if table.checks else [not_checkable("table", place, reason)]
        )
    found.checks.extend(check_repeats(understood))
    located = [in_own_file(table) for table in understood]
    audit = conclude(str(path), found, located)
    audit = replace(audit, published=published_in(located), _inputs=(path,))
    return _quoting(audit, {}, grids)
