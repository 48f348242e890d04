"""`harness run`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import harness
from harness.cli.export import IncludeStopped
from harness.cli.options import recipe_data, with_reading_flags
from harness.tables.options import NO_OPTIONS, ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from harness.health.run import Health


_JOURNAL = ".resume"
# With these, the index would be too wide for a terminal.
_ONLY_IN_FILE = ["nominal_scaled", "bootstrap_mean", "catch", "effort"]


@with_reading_flags
def run(
    recipe: Annotated[
        str, typer.Argument(metavar="RECIPE|PAPER", help="A recipe file or a bundled paper.")
    ],
    data: Annotated[
        Path | None, typer.Option(help="A table to use instead of the recipe's.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The results folder; by default results/NAME.")
    ] = None,
    jobs: Annotated[int, typer.Option(help="Processes for the bootstrap and the figures.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask cluster for the bootstrap.")
    ] = None,
    no_figures: Annotated[
        bool, typer.Option("--no-figures", help="Skip the figures and their diagnostics.")
    ] = False,
    no_refits: Annotated[
        bool, typer.Option("--no-refits", help="Skip the health checks that refit the model.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with status 1 if a health check says stop.")
    ] = False,
    include_stopped: IncludeStopped = False,
    reading: ReadOptions = NO_OPTIONS,
) -> None:
    """Run a study from logbook to index and catch, and write its results.

    An interrupted bootstrap resumes when the same command is given again.
    """
    from harness.pages.page import SIMULATED
    from harness.parallel.journal import discard
    from harness.results.result import check_folder

    folder = out or Path("results", Path(recipe).stem)
    check_folder(folder)
    table = recipe_data(recipe, data, reading)
    journal = folder / _JOURNAL
    result = harness.run(
        recipe, table, jobs=jobs, scheduler=scheduler, resume=journal, refits=not no_refits
    )
    result.save(folder, figures=not no_figures, include_stopped=include_stopped, jobs=jobs)
    discard(journal)
    if result.title:
        print(result.title)
    if result.simulated:
        print(SIMULATED)
    for name, health in result._health.items():
        _show_health(name, health)
    _show("Rows", result.steps.reset_index())
    if result.candidates is not None:
        _show("Candidates", result.candidates.reset_index(names="candidate").round(1), "{:.1f}")
    if result.cross_validation is not None:
        _show("Cross-validation", result.cross_validation.reset_index(names="candidate"))
    for name, analysis in result.analyses.items():
        _show(f"Index ({name})", analysis.index.drop(columns=_ONLY_IN_FILE, errors="ignore"))
    print(f"\nResults are in {folder}. Open {folder / 'report.html'}")
    if strict and any(len(health.stops) for health in result._health.values()):
        raise typer.Exit(1)


def _show_health(name: str, health: "Health") -> None:
    print(f"\nHealth ({name}): {health.headline}")
    for line in health.lines:
        print(textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="      "))


def _show(title: str, table: "pd.DataFrame", digits: str = "{:.4g}") -> None:
    print(f"\n{title}\n{table.to_string(index=False, na_rep='', float_format=digits.format)}")
