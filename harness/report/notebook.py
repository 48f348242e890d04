"""Results as a notebook shows them: the verdict, the index and its table."""

from collections.abc import Mapping, Sequence

import pandas as pd

from harness.health.run import Health
from harness.pages.page import Block, Page, Section, Table
from harness.pages.render import notebook_html
from harness.report.indices import comparison, index_figure
from harness.report.subject import Subject
from harness.report.verdict import discreet, tone, verdict
from harness.study.analysis import FittedAnalysis
from harness.study.fitted_study import FittedStudy


def study_html(result: FittedStudy, health: Mapping[str, Health]) -> str:
    subjects = [Subject.of(analysis, health[name]) for name, analysis in result.analyses.items()]
    steps = Table("Rows through each step.", result.steps.reset_index(), folded=True)
    more: list[Block] = [steps, *comparison(subjects)]
    return _html(result.title or "CPUE study", subjects[0], result._sets, result.warnings, more)


def analysis_html(result: FittedAnalysis, health: Health) -> str:
    subject = Subject.of(result, health)
    title = f"{subject.source.name}: {subject.source.analysis.model.type} model"
    return _html(title, subject, subject.source.sets, result.warnings, [])


def _html(
    title: str, subject: Subject, sets: pd.DataFrame, warnings: Sequence[str], more: Sequence[Block]
) -> str:
    index = Table(f"In {subject.unit()}.", subject.result.index)
    page = Page(
        title,
        verdict(subject, warnings),
        tone(subject, warnings),
        [*subject.health.lines, *discreet(warnings, sets, subject.source.private)],
        index_figure(subject),
        [Section("Index", [index, *more])],
        subject.source.simulated,
    )
    return notebook_html(page)
