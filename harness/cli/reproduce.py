"""`harness reproduce`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli.options import DISAGREEMENT, Live, warn
from harness.errors import InputError

if TYPE_CHECKING:
    from harness.audit.rebuild import RebuiltIndex
    from harness.reproduction.run import Reproduction


def reproduce(
    papers: Annotated[
        list[str] | None, typer.Argument(help="Bundled papers, such as kai2016; by default all.")
    ] = None,
    live: Live = False,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the reports, and every number compared.")
    ] = None,
) -> None:
    """Audit the bundled papers, and check their models against R."""
    from harness.audit.run import bundled_papers
    from harness.pages.folder import check_folder
    from harness.reproduction import run as reproduction

    names = list(dict.fromkeys(papers or bundled_papers()))
    results = []
    for name in names:
        reproduction.check_paper(name)
        if out is not None:
            check_folder(out / name, "reproduce")
    for name in names:
        results.append(result := reproduction.reproduce(name, live=live))
        print("\n".join(_lines(result)), end="\n\n", flush=True)
        if out is not None:
            print(f"Wrote {result.save(out)}", file=sys.stderr)
    if out is not None:
        _save_overview(results, out)
    if failed := [result.paper for result in results if not result.passed]:
        print(f"FAIL: {', '.join(failed)}")
        raise typer.Exit(DISAGREEMENT)
    print("PASS: every comparison made agrees with R, and each audit finds what is recorded.")


def _save_overview(results: list["Reproduction"], out: Path) -> None:
    """The papers have folders of their own, so `out` itself may well hold somebody's report."""
    from harness.pages.folder import save_report
    from harness.pages.render import page_files
    from harness.reproduction.page import overview_page

    try:
        page = save_report(out, "reproduce", page_files(overview_page(results)))
        print(f"Wrote {page}", file=sys.stderr)
    except InputError as error:
        warn([f"The overview was not written. {error}"])


def _lines(result: "Reproduction") -> Iterator[str]:
    from harness.audit.report.text import summary_lines

    yield f"== {result.paper}: {result.audit.title}"
    yield "Published numbers recomputed from other published numbers"
    yield from (f"  {line}" for line in summary_lines(result.audit))
    for index in result.audit.indices:
        if index.reproduced:
            yield from (f"  {line}" for line in _beside_printed(index))
    yield "Python against R on a simulated logbook (not the paper's data or result)"
    for name, comparison in result.comparisons.items():
        yield from (f"  {line}" for line in comparison.report(name).splitlines())


def _beside_printed(index: "RebuiltIndex") -> Iterator[str]:
    yield f"{index.name}, beside its rebuilt values:"
    yield f"  {'year':<6}{'printed':>9}{'rebuilt':>10}  within rounding"
    for year in index.years:
        verdict = "yes" if year.within_rounding else "no"
        yield f"  {year.year:<6}{year.printed:>9}{year.rebuilt:>10.4f}  {verdict}"
