"""False alarms and caught errors in simulated tables, typeset by LaTeX and by LibreOffice.

python -m benchmarks.audit_typeset [DOCUMENTS] [SEED]

Each document has eight tables, and is set once as it is and once with one wrong digit in each.
It needs pdflatex and soffice.
"""

import copy
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from random import Random

import pypdfium2

from benchmarks.typeset import documents
from benchmarks.typeset.tables import KINDS, Table
from harness import Audit, Verdict, audit_file

FORMATS = {
    "LaTeX PDF": "tex/{}.pdf",
    "Office PDF": "{}.pdf",
    "Word": "{}.docx",
    "LaTeX": "tex/{}.tex",
}
MEASURES = ("tables", "read whole", "false alarms", "not hidden", "caught")
LONG_PAGES = 150


def typeset(folder: Path, number: int, seed: int) -> dict[str, list[Table]]:
    """Each document's tables, by its name."""
    random = Random(seed)
    made = {}
    (folder / "tex").mkdir()
    for k in range(number):
        style = documents.Style.drawn(random)
        right = [kind(random) for kind in KINDS]
        wrong = copy.deepcopy(right)
        for table in wrong:
            table.plant(random)
        for name, tables in ((f"right{k}", right), (f"wrong{k}", wrong)):
            made[name] = tables
            (folder / f"{name}.docx").write_bytes(documents.word(tables, style))
            (folder / f"tex/{name}.tex").write_text(documents.latex(tables, style), "utf-8")
            _run(["pdflatex", "-interaction=batchmode", name], folder / "tex")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    sources = [f"{name}.docx" for name in made]
    _run(["soffice", profile, "--headless", "--convert-to", "pdf", *sources], folder)
    return made


def _run(command: Sequence[str], folder: Path) -> None:
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def _numbers(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """Each row's cells, without separators or marks. Words are left out, since they may wrap."""
    plain = [[re.sub(r"\^.*|[, ]", "", cell).replace("−", "-") for cell in row] for row in rows]
    return [[cell for cell in row if not cell[:1].isalpha()] for row in plain]


def score(audit: Audit, tables: Sequence[Table], is_planted: bool) -> Counter[str]:
    counts: Counter[str] = Counter()
    alarms = [f for f in audit.findings if f.verdict == Verdict.INCONSISTENT]
    if not is_planted:
        counts["tables"] = len(tables)
        counts["false alarms"] = len(alarms)
    for position, table in enumerate(tables):
        # LaTeX's source does not print its tables' numbers, so they go by their order.
        own = [t for t in audit.tables if t.name == f"Table {position + 1}"]
        own = own or [t for t in audit.tables if t.name == f"Unnumbered table {position + 1}"]
        if not is_planted:
            counts["read whole"] += [_numbers(t.rows) for t in own] == [_numbers(table.rows)]
        elif table.is_contradictory():
            counts["not hidden"] += 1
            counts["caught"] += any(f.table == t.number for f in alarms for t in own)
    return counts


def long_document(folder: Path, names: Sequence[str]) -> str:
    """The time for the first pages of the LaTeX documents, end to end."""
    pdf = pypdfium2.PdfDocument.new()
    while len(pdf) < LONG_PAGES:
        for name in names:
            pdf.import_pages(pypdfium2.PdfDocument(folder / f"tex/{name}.pdf"))
    while len(pdf) > LONG_PAGES:
        pdf.del_page(LONG_PAGES)
    pdf.save(folder / "long.pdf")
    start = time.process_time()
    audit = audit_file(folder / "long.pdf")
    seconds = time.process_time() - start
    size = f"{len(audit.tables)} tables and {audit.numbers_printed:,} numbers"
    return f"{LONG_PAGES} pages, with {size}: {seconds:.1f} s"


def main(number: int = 20, seed: int = 1) -> None:
    if missing := [program for program in ("pdflatex", "soffice") if not shutil.which(program)]:
        sys.exit(f"This benchmark needs {' and '.join(missing)}.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        made = typeset(folder, number, seed)
        print(f"{'':<12}" + "".join(f"{measure:>14}" for measure in MEASURES))
        for label, pattern in FORMATS.items():
            counts: Counter[str] = Counter()
            for name, tables in made.items():
                audit = audit_file(folder / pattern.format(name))
                counts += score(audit, tables, name.startswith("wrong"))
            share = counts["caught"] / counts["not hidden"]
            print(
                f"{label:<12}" + "".join(f"{counts[m]:>14}" for m in MEASURES) + f" ({share:.1%})"
            )
        print(long_document(folder, [name for name in made if name.startswith("right")]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
