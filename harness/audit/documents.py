"""Reading a document of any format, and checking the R printouts in it."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from harness.audit.checks.agreement import with_its_summary
from harness.audit.checks.suites import check_steps, check_summary
from harness.audit.extraction.find import Extraction, from_pdf, from_text
from harness.audit.extraction.pdf import PdfText, read_pdf
from harness.audit.extraction.raw import RawTable
from harness.audit.extraction.ticks import without_ticks
from harness.audit.extraction.word import read_word
from harness.audit.findings import Verdict, remark
from harness.audit.limits import MOST_LINES, TEXT_BYTES
from harness.audit.model import PrintedModel, prepare
from harness.audit.quantities import Figure, Place
from harness.audit.relations import Check, Relation
from harness.audit.steps import from_printout
from harness.errors import InputError, counted
from harness.files.reading import OLD_OFFICE_MARK, ZIP_MARK, as_text, read_bytes, starts_with
from harness.printout.reader import read_printouts


@dataclass(frozen=True)
class Document:
    """`page_starts` holds the first line of each page of a PDF. `marked_tables` are Word's."""

    source: str
    text: str
    page_starts: tuple[int, ...] = ()
    pdf: PdfText | None = None
    marked_tables: Sequence[tuple[RawTable, range]] = ()

    @cached_property
    def extraction(self) -> Extraction:
        return from_pdf(self.pdf) if self.pdf else from_text(self.text, self.marked_tables)


@dataclass(frozen=True)
class Examined:
    models: list[PrintedModel]
    figures: list[Figure]
    checks: list[Check]


def read_document(path: Path, source: str) -> Document:
    if path.suffix.lower() == ".pdf" or starts_with(path, b"%PDF-"):
        pdf = read_pdf(path)
        return Document(source, "\n".join(pdf.lines), tuple(pdf.page_starts), pdf=pdf)
    if starts_with(path, OLD_OFFICE_MARK):
        raise InputError(
            f"{path} is encrypted, or in an old Office format. "
            "Save it without a password, as .docx, PDF or plain text."
        )
    if path.suffix.lower() in (".docx", ".docm") or starts_with(path, ZIP_MARK):
        word = read_word(path)
        return Document(source, "\n".join(word.lines), marked_tables=word.tables)
    text, _ = as_text(path, read_bytes(path, TEXT_BYTES, "text"))
    return Document(source, text)


def examine(document: Document, names: Sequence[str] = ()) -> Examined:
    """The summaries, under `names` as far as they go, and the checks on all printouts."""
    source = document.source
    text = document.text
    lines = max(text.count("\n"), text.count("\r"))
    if lines > MOST_LINES or len(text) > TEXT_BYTES:
        raise InputError(
            f"{source} has {counted(lines, 'line')} and {len(text):,} characters; the limits are "
            f"{MOST_LINES:,} and {TEXT_BYTES:,}. Split it, or keep only the part to be checked."
        )
    found = read_printouts(without_ticks(text))
    # Names may be given for the GLMs alone, or for every summary.
    glms = [k for k, summary in enumerate(found.summaries) if summary.fitter == "glm"]
    given = dict(zip(glms, names, strict=True) if len(glms) == len(names) else enumerate(names))
    models = [
        prepare(summary, source, given.get(k, f"summary {k + 1}"))
        for k, summary in enumerate(found.summaries)
    ]
    figures = [figure for model in models for figure in model.figures]
    checks = [check for model in models for check in check_summary(model)]
    starts = [summary.line for summary in found.summaries]
    for number, printed in enumerate(found.tables, start=1):
        table = from_printout(printed, source, f"deviance table {number}")
        after = bisect.bisect(starts, printed.line)
        figures += table.figures
        checks += check_steps(with_its_summary(table, models[max(after - 1, 0) : after + 1]))
    for unread in found.unread:
        verdict = Verdict.DAMAGED if unread.damaged else Verdict.NOT_CHECKABLE
        checks.append(remark("table", verdict, Place(source, unread.line, "table"), unread.reason))
    return Examined(models, figures, sorted(checks, key=_line))


def _line(check: Check) -> int:
    return (check.place.line if isinstance(check, Relation) else check.line) or 0
