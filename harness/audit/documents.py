"""Finding and checking the R printouts in a text, a Markdown file or a PDF."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pypdfium2

from harness.audit.checks.agreement import with_its_summary
from harness.audit.checks.suites import check_steps, check_summary
from harness.audit.findings import Verdict, remark
from harness.audit.limits import MOST_LINES, MOST_PAGES, PDF_BYTES, TEXT_BYTES
from harness.audit.model import PrintedModel, prepare
from harness.audit.quantities import Figure, Place
from harness.audit.relations import Check, Relation
from harness.audit.steps import from_printout
from harness.errors import InputError, counted
from harness.files.reading import OLD_OFFICE_MARK, ZIP_MARK, as_text, read_bytes, starts_with
from harness.printout.reader import read_printouts


@dataclass(frozen=True)
class Document:
    """`page_starts` holds the first line of each page of a PDF."""

    source: str
    text: str
    page_starts: tuple[int, ...] = ()


@dataclass(frozen=True)
class Examined:
    models: list[PrintedModel]
    figures: list[Figure]
    checks: list[Check]


def read_document(path: Path, source: str) -> Document:
    if path.suffix.lower() == ".pdf" or starts_with(path, b"%PDF-"):
        return _read_pdf(path, source)
    if starts_with(path, ZIP_MARK) or starts_with(path, OLD_OFFICE_MARK):
        raise InputError(f"{path} is an Office file or an archive. Save it as PDF or plain text.")
    text, _ = as_text(path, read_bytes(path, TEXT_BYTES, "text"))
    return Document(source, text)


def _read_pdf(path: Path, source: str) -> Document:
    lines: list[str] = []
    starts = []
    try:
        with pypdfium2.PdfDocument(read_bytes(path, PDF_BYTES, "PDF")) as pdf:
            if len(pdf) > MOST_PAGES:
                raise InputError(
                    f"{path} has {len(pdf):,} pages; the limit is {MOST_PAGES:,}. Split it."
                )
            for page in pdf:
                starts.append(len(lines) + 1)
                lines += page.get_textpage().get_text_range().splitlines()
    except pypdfium2.PdfiumError as error:
        raise InputError(
            f"{path} cannot be read as a PDF: {error} Save a copy without a password, or as text."
        ) from None
    if not "".join(lines).strip():
        raise InputError(f"{path} holds no text, only images. Run text recognition on it first.")
    return Document(source, "\n".join(lines), tuple(starts))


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
    found = read_printouts(text)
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
