"""An audit as lines of text."""

import textwrap
from collections import Counter
from collections.abc import Iterator

from harness.audit.extraction import captions
from harness.audit.extraction.find import Unread
from harness.audit.findings import Finding, Verdict
from harness.audit.result import Audit
from harness.audit.typed import AuditedTable
from harness.errors import counted, listing

_WIDTH = 100
_INCONSISTENT_SHOWN = 10
_OTHERS_SHOWN = 3
EVIDENCE = "Evidence: published numbers recomputed from other published numbers."
_HEADINGS = {
    Verdict.INCONSISTENT: "Inconsistent as printed",
    Verdict.DAMAGED: "Damaged",
    Verdict.NOT_CHECKABLE: "Not checkable",
    Verdict.CONSISTENT: "Consistent only if truncated",
}
_WITH_CONVENTIONS = ("cv", "limits", "scaling", "percentage", "proportion", "ratio")


def summary_lines(audit: Audit) -> list[str]:
    """The counts, the share checked, the rebuilt indices, and whether all is as recorded."""
    counts = ", ".join(f"{n:,} {verdict.replace('-', ' ')}" for verdict, n in audit.counts.items())
    lines = [
        f"{counted(len(audit.findings), 'relation')}: {counts}",
        f"{audit.numbers_checked:,} of {counted(audit.numbers_printed, 'printed number')} "
        f"checked ({int(1000 * audit.share_checked) / 10}%)",
    ]
    for index in audit.indices:
        matched = sum(year.within_rounding for year in index.years)
        outcome = "rebuilt from the coefficients" if index.reproduced else "not reproduced"
        lines += [
            f"{index.name}: {outcome}, {matched} of {len(index.years)} years within rounding, "
            f"largest gap {index.largest_gap:.2g}",
            f"  {'convention' if index.reproduced else 'nearest convention'}: {index.convention}",
        ]
    if audit.as_recorded is not None:
        same = "are the recorded ones" if audit.as_recorded else "DIFFER from the recorded ones"
        lines.append(f"The findings {same}.")
    return lines


def report_lines(audit: Audit, everything: bool = False) -> list[str]:
    """Each check's counts, then what did not pass, worst first, and then the summary."""
    lines = [f"{audit.name}: {audit.title}" if audit.title else audit.name, EVIDENCE]
    if audit.summaries:
        number = len(audit.summaries)
        rows = sum(s.n_coefficients for s in audit.summaries)
        noun = "summary" if number == 1 else "summaries"
        lines.append(f"{number:,} {noun} with {counted(rows, 'coefficient row')}")
    lines += table_lines(audit)
    if audit.findings:
        lines += ["", *_tally(audit), *_conventions(audit)]
    for heading, kinds in needing_attention(audit).items():
        lines += ["", heading]
        for kind in kinds:
            shown = kind if everything else kind[: most_shown(kind)]
            lines += [line for finding in shown for line in _described(finding)]
            if len(kind) > len(shown):
                lines.append(
                    f"  ... and {len(kind) - len(shown):,} more like it (--all lists them)"
                )
    return [*lines, "", *summary_lines(audit)]


def table_lines(audit: Audit) -> list[str]:
    """Every typed table that was found, and every table or page that could not be read."""
    lines = ["", f"{counted(len(audit.tables), 'typed table')}"] if audit.tables else []
    for table in audit.tables:
        lines.append(f"  {table_summary(table)}")
        if table.unknown_headers:
            lines.append(f"    not understood: {listing(table.unknown_headers, 8)}")
    if audit.unread:
        lines += ["", "Not read"]
    for one in audit.unread:
        lines += _wrapped(unread_summary(one), "  ")
    return lines


def table_summary(table: AuditedTable) -> str:
    share = table.numbers_checked / max(table.numbers_printed, 1)
    return (
        f"{table.name}, {page_or_line(table)}: {table.kind}, {counted(table.n_rows, 'row')}, "
        f"{table.numbers_checked:,} of {counted(table.numbers_printed, 'number')} checked "
        f"({int(100 * share)}%)"
    )


def unread_summary(one: Unread) -> str:
    where = page_or_line(one)
    name = captions.name_in(one.caption) or one.caption[:40]
    return f"{name}, {where}: {one.reason}" if name else f"{where.capitalize()}: {one.reason}"


def _wrapped(text: str, indent: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, initial_indent=indent, subsequent_indent="    ", break_on_hyphens=False
    )


def needing_attention(audit: Audit) -> dict[str, list[list[Finding]]]:
    """Under each heading, the findings of each kind, worst first."""
    found = {
        heading: _kinds([f for f in audit.findings if f.verdict == verdict])
        for verdict, heading in _HEADINGS.items()
    }
    return {heading: kinds for heading, kinds in found.items() if kinds}


def most_shown(kind: list[Finding]) -> int:
    """The worst few of each kind, so that seventy like rows do not bury one of another kind."""
    return _INCONSISTENT_SHOWN if kind[0].verdict == Verdict.INCONSISTENT else _OTHERS_SHOWN


def _tally(audit: Audit) -> Iterator[str]:
    counts = Counter((finding.check, finding.verdict) for finding in audit.findings)
    yield f"{'check':<18}" + "".join(f"{verdict:>15}" for verdict in Verdict)
    for check in dict.fromkeys(check for check, _ in counts):
        yield f"{check:<18}" + "".join(f"{counts[check, verdict]:>15,}" for verdict in Verdict)


def _conventions(audit: Audit) -> list[str]:
    passed = (f for f in audit.findings if f.verdict == Verdict.CONSISTENT)
    names = {table.number: table.name for table in audit.tables if table.caption}
    rules = dict.fromkeys(
        f"  {names.get(f.table or 0, f.source)}: {f.rule}"
        for f in passed
        if f.check in _WITH_CONVENTIONS
    )
    return ["", "Conventions", *rules] if rules else []


def _excess(finding: Finding) -> float:
    """The gap in units of what rounding explains."""
    if not finding.gap:
        return 0.0
    return abs(finding.gap) / finding.tolerance if finding.tolerance else float("inf")


def _kinds(findings: list[Finding]) -> list[list[Finding]]:
    kinds: dict[tuple[str, str], list[Finding]] = {}
    following = []
    doubtful = (f for f in findings if f.truncated or f.verdict != Verdict.CONSISTENT)
    for finding in sorted(doubtful, key=_excess, reverse=True):
        # Relations that merely rest on a restored value are one kind, and the least telling.
        if finding.verdict == Verdict.DAMAGED and finding.rule:
            following.append(finding)
        else:
            kinds.setdefault((finding.check, finding.rule), []).append(finding)
    groups = list(kinds.values())
    if following:
        groups.append(following)
    return groups


def place(finding: Finding) -> str:
    if not finding.line:
        return finding.source
    return f"{finding.source}, {page_or_line(finding)}"


def page_or_line(item: AuditedTable | Unread | Finding) -> str:
    return f"page {item.page}" if item.page else f"line {item.line}"


def values(finding: Finding) -> str:
    parts = [
        f"{name} {value or 'nothing'}"
        for name, value in (("printed", finding.printed), ("recomputed", finding.recomputed))
        if value is not None
    ]
    if finding.gap is not None and finding.verdict != Verdict.DAMAGED:
        parts += [f"gap {finding.gap:.4g}", f"tolerance {finding.tolerance:.2g}"]
    return ", ".join(parts)


def _described(finding: Finding) -> Iterator[str]:
    yield f"  {place(finding)}: {finding.subject} [{finding.check}]"
    for text in (values(finding), finding.note):
        yield from _wrapped(text, "    ")
