"""The result of an audit, and its form as JSON."""

import bisect
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from harness.audit.documents import Examined
from harness.audit.extraction.find import Unread
from harness.audit.findings import Finding, Verdict
from harness.audit.model import PrintedModel
from harness.audit.quantities import Place
from harness.audit.rebuild import RebuiltIndex
from harness.audit.typed import AuditedTable, Located, placed
from harness.audit.verdicts import settle

FORMAT_VERSION = 1
_OF_TABLES = (
    *("number", "kind", "page", "line", "caption", "n_rows", "headers", "roles"),
    *("unknown_headers", "numbers_printed", "numbers_checked"),
)


@dataclass(frozen=True)
class AuditedSummary:
    """`labels` are the coefficients' names, restored where R's column order allows."""

    name: str
    source: str
    line: int
    call: str | None
    family: str | None
    labels: tuple[str, ...]

    @property
    def n_coefficients(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class PublishedSeries:
    """An index that a table prints, kept for drawing.

    `table` has `year`, `index`, `lower`, `upper` and `nominal`. `limits` says where those came
    from, if there are any. `places` are those of each row's cells.
    """

    source: str
    name: str
    table: pd.DataFrame
    limits: str
    places: tuple[frozenset[Place], ...]


@dataclass(frozen=True)
class Audit:
    """What `audit_text`, `audit_file` or `audit_paper` found.

    Attributes
    ----------
    name : str
        The file, text or paper that was audited.
    findings : tuple of Finding
        Every check, whether it passed or not.
    summaries : tuple
        The model summaries that were read. Each has a `name`, `source`, `line`, `call`, `family`,
        `n_coefficients` and the coefficients' `labels`.
    numbers_printed : int
        How many numbers were read.
    numbers_checked : int
        How many of them are part of an equality that was found to hold or to fail.
    indices : tuple
        The indices that a claims file asks to have rebuilt from printed coefficients. Each has a
        `name`, the nearest `convention`, its `years`, `reproduced` and `largest_gap`.
    title : str
        The title in a claims file, if there is one.
    as_recorded : bool or None
        For a bundled paper, whether the findings equal those stored with it.
    simulated : bool
        Whether a table marks itself as simulated, as those of `harness run` do.
    published : tuple
        The indices that the tables print, kept for drawing.
    tables : tuple
        The typed tables that were found. Each has a `number`, `kind`, `page`, `caption`, `n_rows`,
        `headers`, `rows`, `roles`, `unknown_headers`, `numbers_printed` and `numbers_checked`.
    unread : tuple
        The tables and pages that could not be read. Each has a `caption`, `page`, `line` and
        `reason`.

    Examples
    --------
    >>> import harness
    >>> audit = harness.audit_paper("cortes2015")
    >>> audit.checked_anything
    True
    >>> sum(audit.counts.values()) == len(audit.findings)
    True
    """

    name: str
    findings: tuple[Finding, ...]
    summaries: tuple[AuditedSummary, ...]
    numbers_printed: int
    numbers_checked: int
    indices: tuple[RebuiltIndex, ...] = ()
    title: str = ""
    as_recorded: bool | None = None
    simulated: bool = False
    published: tuple[PublishedSeries, ...] = field(default=(), repr=False, compare=False)
    tables: tuple[AuditedTable, ...] = field(default=(), repr=False)
    unread: tuple[Unread, ...] = field(default=(), repr=False)
    _lines: Mapping[tuple[str, int | None], str] = field(
        default_factory=dict, repr=False, compare=False
    )
    _is_document: bool = field(default=False, repr=False, compare=False)
    _inputs: tuple[Path, ...] = field(default=(), repr=False, compare=False)

    @property
    def counts(self) -> dict[Verdict, int]:
        """The number of findings with each verdict."""
        found = Counter(finding.verdict for finding in self.findings)
        return {verdict: found[verdict] for verdict in Verdict}

    @property
    def share_checked(self) -> float:
        """`numbers_checked` as a fraction of `numbers_printed`, or 0 if none was printed."""
        return self.numbers_checked / self.numbers_printed if self.numbers_printed else 0.0

    @property
    def checked_anything(self) -> bool:
        """Whether any number was checked or found wrong. A bound that holds does not count."""
        return any(f.tested or f.verdict == Verdict.INCONSISTENT for f in self.findings)

    def source_line(self, finding: Finding) -> str:
        """Quote the line that a finding is about.

        Parameters
        ----------
        finding : Finding
            One of `findings`.

        Returns
        -------
        str
            The line, cut short if it is very long. Empty if the finding is about no one line.

        Examples
        --------
        >>> import harness
        >>> audit = harness.audit_paper("tsai2016")
        >>> finding = next(f for f in audit.findings if f.check == "p-value")
        >>> finding.printed in audit.source_line(finding)
        True
        """
        return self._lines.get((finding.source, finding.line), "")

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report's page, figures and tables, or else leave the folder as it was.

        A document's typed tables are saved as CSV files, with a draft claims file that names them.

        Parameters
        ----------
        folder : str or path-like
            Made if need be. Only the unchanged files of an earlier `audit` report are replaced.

        Returns
        -------
        pathlib.Path
            The report's page.

        Raises
        ------
        InputError
            If another file is in the way, or one cannot be written.

        Examples
        --------
        >>> import harness
        >>> harness.audit_paper("tsai2016").save("audit").as_posix()
        'audit/report.html'
        """
        from harness.audit.report.drafts import draft_files
        from harness.audit.report.page import audit_page
        from harness.pages import render
        from harness.pages.folder import save_report

        files = render.page_files(audit_page(self))
        if self._is_document:
            files |= draft_files(self.tables)
        return save_report(Path(folder), "audit", files, self._inputs)

    def _repr_html_(self) -> str:
        from harness.audit.report.page import audit_page
        from harness.pages import render

        return render.notebook_html(audit_page(self, brief=True))

    def to_dict(self) -> dict[str, Any]:
        """Give the audit as plain values, as `harness audit --json` prints them.

        Returns
        -------
        dict
            `version`, `name`, `counts`, `numbers_printed`, `numbers_checked`, `as_recorded`,
            `summaries`, `indices`, `tables`, `unread` and `findings`.

        Examples
        --------
        >>> import harness
        >>> harness.audit_paper("cortes2015").to_dict()["name"]
        'cortes2015'
        """
        shown = [one.name for one in fields(Finding) if one.name != "tested"]
        return {
            "version": FORMAT_VERSION,
            "name": self.name,
            "counts": self.counts,
            "numbers_printed": self.numbers_printed,
            "numbers_checked": self.numbers_checked,
            "as_recorded": self.as_recorded,
            "summaries": [
                {**asdict(s), "n_coefficients": s.n_coefficients} for s in self.summaries
            ],
            "indices": [{**asdict(i), "reproduced": i.reproduced} for i in self.indices],
            "tables": [{name: getattr(t, name) for name in _OF_TABLES} for t in self.tables],
            "unread": [asdict(one) for one in self.unread],
            "findings": [{name: getattr(f, name) for name in shown} for f in self.findings],
        }


def conclude(
    name: str, examined: Examined, tables: Sequence[Located] = (), page_starts: Sequence[int] = ()
) -> Audit:
    findings, audited = placed(settle(examined.checks), tables)
    if page_starts:
        findings = [
            f if f.page else replace(f, page=bisect.bisect(page_starts, f.line or 1))
            for f in findings
        ]
    tested = {figure for finding in findings for figure in finding.tested}
    checked = sum(figure in tested for figure in examined.figures)
    summaries = tuple(map(_summary, examined.models))
    return Audit(
        name, tuple(findings), summaries, len(examined.figures), checked, tables=tuple(audited)
    )


def _summary(model: PrintedModel) -> AuditedSummary:
    place = model.place
    printed = model.printed
    return AuditedSummary(
        place.subject, place.source, printed.line, printed.call, model.family, model.labels
    )
