"""The page of `harness verify`: one comparison with R, or several."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from harness.errors import counted
from harness.pages.page import Block, Page, Section, Table, Text, Tone
from harness.parity.comparison import (
    DIFFERENT,
    EQUAL,
    EXPLAINED,
    INCONCLUSIVE,
    NOT_IDENTIFIED,
    Comparison,
    number_names,
    overall,
)
from harness.parity.comparison_figures import cases_figure, excess, gap_figure

_VALUES = "comparison.csv"
_VERDICTS = (EQUAL, EXPLAINED, NOT_IDENTIFIED, DIFFERENT)
_MOST_DETAILED = 10
_HEADINGS = {
    DIFFERENT: "Numbers that differ from R's, worst first.",
    EXPLAINED: "Numbers that are not equal, but explained. Python's are in R's coding.",
    NOT_IDENTIFIED: "Numbers that the data do not pin down. They are not counted as equal.",
    EQUAL: "The equal numbers that come nearest to their tolerance.",
}


def comparison_page(comparison: Comparison, name: str = "", brief: bool = False) -> Page:
    """A `brief` page, for a notebook, leaves out the numbers that need no attention."""
    blocks: list[Block] = []
    if comparison.call:
        blocks.append(Text(comparison.call, verbatim=True))
    blocks += comparison_blocks(comparison, brief)
    if not brief:
        if comparison.names:
            names = pd.DataFrame(comparison.names.items(), columns=["statsmodels", "R"])
            blocks.append(Table("Columns that are the same.", names, "names.csv", folded=True))
        blocks.append(Table("Every number compared.", comparison.values, _VALUES, rows=0))
    sections = []
    if blocks and len(comparison.values):
        sections.append(Section("What was compared", blocks))
    return Page(
        f"{name}: Python against R" if name else "Python against R",
        verdict_text(comparison),
        tone(comparison),
        [
            *_remarks(comparison),
            *comparison.warnings,
            *(f"R warned: {text}" for text in comparison.r_warnings),
        ],
        gap_figure(comparison),
        sections,
        comparison.simulated,
    )


def _remarks(comparison: Comparison) -> tuple[str, ...]:
    return (*comparison.problems, *comparison.doubts, *comparison.notes)


def verdict_text(comparison: Comparison) -> str:
    word, _, rest = comparison.report().partition("\n")[0].partition(" ")
    return f"{word}: {rest}."


def tone(comparison: Comparison) -> Tone:
    if not comparison.passed:
        return "bad"
    if comparison.caveats or comparison.count() < len(comparison.values):
        return "warning"
    return "good"


def comparison_blocks(comparison: Comparison, brief: bool = False) -> list[Block]:
    blocks: list[Block] = []
    values = comparison.values
    ranked = values.assign(rank=excess(values)).sort_values("rank", ascending=False, kind="stable")
    for verdict, caption in _HEADINGS.items():
        rows = ranked[ranked["verdict"] == verdict]
        if verdict == EXPLAINED:
            blocks += [Text(f"[{cause}] {text}") for cause, text in comparison.explanations.items()]
        if len(rows) and (verdict == DIFFERENT or not brief):
            shown = 10 if brief or verdict == EQUAL else 40
            blocks.append(Table(caption, _readable(rows), rows=shown, digits=10))
    return blocks


def _readable(values: pd.DataFrame) -> pd.DataFrame:
    """Each number under one name, with no more digits in a gap than mean anything."""
    table = pd.DataFrame({"number": number_names(values)})
    for heading, column, digits in (
        ("Python", "python", 10), ("R", "r", 10), ("gap", "gap", 2), ("tolerance", "tolerance", 2),
    ):  # fmt: skip
        table[heading] = [f"{x:.{digits}g}".replace("nan", "NA") for x in values[column]]
    if "reason" in values and values["reason"].ne("").any():
        table["reason"] = values["reason"].to_numpy()
    return table


def cases_verdict(comparisons: Mapping[str, Comparison], skipped: Mapping[str, str]) -> str:
    passed = sum(one.passed for one in comparisons.values())
    text = f"{passed} of {counted(len(comparisons), 'case')} agree with R"
    if any(one.count(EXPLAINED) for one in comparisons.values()):
        text += ", or differ only as explained"
    text += "."
    if inconclusive := sum(one.outcome == INCONCLUSIVE for one in comparisons.values()):
        text += f" {inconclusive:,} inconclusive."
    if skipped:
        text += f" {len(skipped):,} more skipped."
    return text


def cases_page(comparisons: Mapping[str, Comparison], skipped: Mapping[str, str]) -> Page:
    """`skipped` gives the reason for each case that was not compared."""
    rows = [
        {"case": name, "verdict": one.outcome}
        | {verdict: one.count(verdict) for verdict in _VERDICTS}
        | {"against": one.against, "simulated": one.simulated}
        for name, one in comparisons.items()
    ]
    rows += [{"case": name, "verdict": "SKIPPED"} for name in skipped]
    table = pd.DataFrame(rows).astype(dict.fromkeys(_VERDICTS, "Int64"))
    every = [
        one.values.assign(case=name, simulated=one.simulated)
        for name, one in comparisons.items()
        if len(one.values)
    ]
    overview: list[Block] = [Table("Numbers by verdict.", table, "cases.csv", rows=len(table))]
    if every:
        values = pd.concat(every).set_index("case").reset_index()
        overview.append(Table("Every number compared.", values, _VALUES, rows=0))
    failed = [name for name, one in comparisons.items() if not one.passed]
    sections = [
        Section(name, case_blocks(comparisons[name], f"gaps_{k}"))
        for k, name in enumerate(failed[:_MOST_DETAILED], start=1)
    ]
    sections.append(Section("Cases", overview))
    remarks: list[Block] = [
        Text(text, verbatim=True)
        for name, one in comparisons.items()
        if name not in failed[:_MOST_DETAILED]
        if "\n" in (text := one.report(name)) or one.caveats
    ]
    remarks += [Text(f"Skipped {name}: {reason}", "warning") for name, reason in skipped.items()]
    if remarks:
        sections.append(Section("Remarks", remarks))
    simulated = [one.simulated for one in comparisons.values()]
    notices = []
    if any(simulated) and not all(simulated):
        notices.append("Some cases use simulated data; the table says which.")
    return Page(
        "Python against R",
        f"{overall(comparisons.values())}: {cases_verdict(comparisons, skipped)}",
        "bad" if failed else "warning" if remarks else "good",
        notices,
        cases_figure(comparisons) if every else None,
        sections,
        all(simulated),
    )


def case_blocks(comparison: Comparison, figure_name: str) -> list[Block]:
    """One comparison among others on a page."""
    blocks: list[Block] = [Text(verdict_text(comparison), tone(comparison))]
    if comparison.call:
        blocks.append(Text(comparison.call, verbatim=True))
    blocks += [Text(text, "warning") for text in _remarks(comparison)]
    blocks += filter(None, [gap_figure(comparison, figure_name)])
    return blocks + [
        replace(block, simulated=comparison.simulated) if isinstance(block, Table) else block
        for block in comparison_blocks(comparison, brief=True)
    ]
