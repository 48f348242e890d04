"""The pages of `harness reproduce`: one for each paper, and one over them all."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from harness.audit.report import text as audit_text
from harness.audit.report.figures import index_figures
from harness.audit.report.page import audit_page
from harness.audit.report.page import verdict as audit_verdict
from harness.errors import counted, listing
from harness.pages.page import Block, Page, Section, Table, Text
from harness.parity.comparison import DIFFERENT, EQUAL, NOT_IDENTIFIED
from harness.parity.comparison_page import case_blocks, tone, verdict_text
from harness.reproduction.run import Reproduction

_SIMULATED = "Python against R on a simulated logbook"
_CAVEAT = "The paper's logbook is confidential. These are neither its data nor its result."
_NAMES = {"model": "The paper's model", "study": "The paper's whole method"}


def paper_page(result: Reproduction) -> Page:
    audit = audit_page(result.audit)
    fits: list[Block] = [Text(_CAVEAT, "warning")]
    fits += [
        Section(_NAMES[name], case_blocks(comparison, f"simulated_{name}_against_r"))
        for name, comparison in result.comparisons.items()
    ]
    summary, *findings = audit.sections
    published = [Text(audit.verdict, audit.tone), *summary.blocks]
    return replace(
        audit,
        title=result.audit.title or result.paper,
        verdict=f"{_outcome(result)} In the paper: {audit.verdict}",
        tone="good" if result.passed else "bad",
        sections=[Section("Published numbers", published), Section(_SIMULATED, fits), *findings],
    )


def _outcome(result: Reproduction) -> str:
    agrees = all(comparison.passed for comparison in result.comparisons.values())
    return (
        f"{'PASS' if result.passed else 'FAIL'}: on a simulated logbook Python "
        f"{'agrees with' if agrees else 'does not match'} R, and the audit's findings are "
        f"{'' if result.audit.as_recorded else 'not '}the recorded ones."
    )


def overview_page(results: Sequence[Reproduction]) -> Page:
    figures = {
        one.paper: replace(figure, name=one.paper, caption=f"{one.paper}. {figure.caption}")
        for one in results
        for figure in list(index_figures(one.audit))[:1]
    }
    rebuilt = [one.paper for one in results if any(i.reproduced for i in one.audit.indices)]
    leading = min(rebuilt or figures, key=lambda paper: figures[paper].height, default="")
    lead = figures.pop(leading, None)
    sections = [
        Section(
            "Papers",
            [
                Table(
                    "The audit's findings, and the numbers compared with R's.",
                    _table(results),
                    "papers.csv",
                )
            ],
        )
    ]
    for one in results:
        audit_outcome, audit_tone = audit_verdict(one.audit)
        blocks: list[Block] = [
            Text(f"{one.audit.title}. Its full report is {one.paper}/report.html."),
            Text(f"{audit_text.EVIDENCE} {audit_outcome}", audit_tone),
            *filter(None, [figures.get(one.paper)]),
        ]
        blocks += [
            Text(f"{_NAMES[name]}, on a simulated logbook. {verdict_text(found)}", tone(found))
            for name, found in one.comparisons.items()
        ]
        sections.append(Section(one.paper, blocks))
    failed = [one.paper for one in results if not one.passed]
    verdict = (
        f"FAIL: for {listing(failed)}, Python does not match R, or the audit its record."
        if failed
        else f"PASS: for {counted(len(results), 'paper')}, Python agrees with R on a simulated "
        "logbook, and the audit finds what is recorded. That includes any inconsistencies below."
    )
    return Page(
        "The papers' audits, and their models against R",
        verdict,
        "bad" if failed else "good",
        (),
        lead,
        sections,
    )


def _table(results: Sequence[Reproduction]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "paper": one.paper,
            "verdict": "PASS" if one.passed else "FAIL",
            **{str(verdict): count for verdict, count in one.audit.counts.items()},
            **{
                f"simulated: {verdict}": sum(c.count(verdict) for c in one.comparisons.values())
                for verdict in (EQUAL, NOT_IDENTIFIED, DIFFERENT)
            },
        }
        for one in results
    )
