"""The page of `harness audit`."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd

from harness.audit.findings import Finding, Verdict
from harness.audit.report import drafts
from harness.audit.report import text as audit_text
from harness.audit.report.figures import index_figures, verdict_figure
from harness.audit.result import Audit
from harness.errors import counted
from harness.pages.page import Block, Page, Section, Table, Text, Tone

_TONES: dict[Verdict, Tone] = {Verdict.INCONSISTENT: "bad", Verdict.DAMAGED: "warning"}
# Rows of a folded table. Beyond them a page grows slow, and the CSV file has all.
_MOST_ROWS = 3000


def audit_page(audit: Audit, brief: bool = False) -> Page:
    """A `brief` page, for a notebook, has one figure and only the worst findings."""
    figures = list(index_figures(audit))
    if audit.findings:
        figures.append(verdict_figure(audit))
    lines = audit_text.summary_lines(audit)
    summary: list[Block] = [Text(audit_text.EVIDENCE), Text("\n".join(lines), verbatim=True)]
    sections = [Section("Summary", summary), *_finding_sections(audit, brief)]
    if not brief:
        summary += figures[1:][-1:]
        indices = [*figures[1:-1], *_index_tables(audit)]
        if figures[1:-1] or audit.indices:
            sections.append(Section("Published indices", indices))
        else:
            summary += indices  # The only figure leads the page, and its table is only named.
        if audit.tables or audit.unread:
            sections.append(Section("Typed tables", _typed_tables(audit)))
    if audit.findings and not brief:
        sections.append(Section("Every finding", _every_finding(audit)))
    notices = []
    if audit.as_recorded is False:
        notices.append("The findings differ from the recorded ones.")
    return Page(
        f"Audit of {audit.title or Path(audit.name).name}",
        *verdict(audit),
        notices=notices,
        lead=next(iter(figures), None),
        sections=sections,
        simulated=audit.simulated,
    )


def verdict(audit: Audit) -> tuple[str, Tone]:
    if not audit.checked_anything:
        return "Nothing could be checked, so this is not a pass.", "warning"
    counts = audit.counts
    wrong = counts[Verdict.INCONSISTENT]
    damaged = counts[Verdict.DAMAGED]
    relations = counted(wrong + counts[Verdict.CONSISTENT], "relation")
    text = (
        f"{wrong:,} of {relations} checked {'is' if wrong == 1 else 'are'} inconsistent as printed."
        if wrong
        else f"No inconsistency was found in {relations}."
    )
    text += (
        f" {audit.numbers_checked:,} of {counted(audit.numbers_printed, 'printed number')} could "
        "be checked."
    )
    if unchecked := damaged + counts[Verdict.NOT_CHECKABLE]:
        text += f" Damaged or not checkable, and so not passed: {counted(unchecked, 'finding')}."
    return text, "bad" if wrong else "warning" if damaged else "good"


def _finding_sections(audit: Audit, brief: bool) -> list[Section]:
    sections = []
    for heading, kinds in audit_text.needing_attention(audit).items():
        blocks: list[Block] = []
        for kind in kinds:
            shown = kind[: 1 if brief else audit_text.most_shown(kind)]
            blocks += [
                Text(_described(audit, f), _TONES.get(f.verdict, "neutral"), verbatim=True)
                for f in shown
            ]
            if more := len(kind) - len(shown):
                where = "in .findings" if brief else "under Every finding"
                blocks.append(Text(f"{more:,} more like it {where}."))
        if not brief or kinds[0][0].verdict == Verdict.INCONSISTENT:
            sections.append(Section(heading, blocks))
    return sections


def _described(audit: Audit, finding: Finding) -> str:
    quoted = audit.source_line(finding)
    lines = [
        f"{audit_text.place(finding)}: {finding.subject} [{finding.check}]",
        quoted and f"> {quoted}",
        audit_text.values(finding),
        finding.note,
    ]
    return "\n".join(filter(None, lines))


def _typed_tables(audit: Audit) -> list[Block]:
    """Each table as it was read. One with a finding is open, and the cell is marked."""
    blocks: list[Block] = [Text(audit_text.unread_summary(u), "warning") for u in audit.unread]
    for table in audit.tables:
        frame = drafts.frame_of(table)
        for (row, column), verdict in table.marks.items():
            frame.iat[row, column] = f"{frame.iat[row, column]} ◀ {verdict}"
        caption = f"{audit_text.table_summary(table)}. {table.caption}"
        if table.unknown_headers:
            caption += f" Not understood: {', '.join(table.unknown_headers)}."
        blocks.append(Table(caption, frame, rows=table.n_rows, folded=not table.marks))
    return blocks


def _every_finding(audit: Audit) -> list[Block]:
    every = pd.DataFrame(audit.to_dict()["findings"]).astype(
        {"line": "Int64", "page": "Int64", "table": "Int64"}
    )
    every["source_line"] = [audit.source_line(finding) for finding in audit.findings]
    blocks: list[Block] = [Table("All findings, with every field.", every, "findings.csv", rows=0)]
    readable = pd.DataFrame(
        {
            "where": [f"{audit_text.place(f)}: {f.subject}" for f in audit.findings],
            "source line": every["source_line"],
            "numbers": [audit_text.values(finding) for finding in audit.findings],
            "arithmetic": every["note"],
        }
    )
    counts = audit.counts
    for verdict in sorted(counts, key=lambda verdict: verdict == Verdict.CONSISTENT):
        count = counts[verdict]
        caption = f"{verdict.replace('-', ' ').capitalize()}: {counted(count, 'finding')}"
        rows = readable[every["verdict"] == verdict]
        if count:
            blocks.append(Table(caption, rows, rows=_MOST_ROWS, folded=True))
    return blocks


def _index_tables(audit: Audit) -> list[Block]:
    blocks: list[Block] = []
    if audit.indices:
        rows = [{"index": i.name, **asdict(year)} for i in audit.indices for year in i.years]
        caption = "Each printed index beside its rebuilt value."
        blocks.append(Table(caption, pd.DataFrame(rows), "rebuilt_index.csv", 400, 5, folded=True))
    if audit.published:
        table = pd.concat(
            one.table.assign(source=one.source, series=one.name, limits=one.limits)
            for one in audit.published
        )
        blocks.append(Table("The numbers in these figures.", table, "published_index.csv", rows=0))
    return blocks
