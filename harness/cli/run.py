"""`harness run`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import harness

if TYPE_CHECKING:
    import pandas as pd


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
    jobs: Annotated[int, typer.Option(help="Processes for the bootstrap.")] = 1,
    no_figures: Annotated[
        bool, typer.Option("--no-figures", help="Skip the figures and their diagnostics.")
    ] = False,
    vessel: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The vessels, for the map.")
    ] = None,
    latitude: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Degrees north, for the map.")
    ] = None,
    longitude: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Degrees east, for the map.")
    ] = None,
) -> None:
    """Run a study from logbook to index and catch, and write its results."""
    from harness.study.result import SIMULATED, check_folder

    folder = out or Path("results", Path(recipe).stem)
    check_folder(folder)
    with _progress_bar() as progress:
        result = harness.run(
            recipe,
            data,
            jobs=jobs,
            progress=progress,
            vessel=vessel,
            latitude=latitude,
            longitude=longitude,
        )
    result.save(folder, figures=not no_figures)
    print(*filter(None, [result.title, SIMULATED * result.simulated]), sep="\n")
    _show("Rows", result.steps.reset_index())
    if result.candidates is not None:
        _show("Candidates", result.candidates.reset_index(names="candidate").round(1), "{:.1f}")
    for name, analysis in result.analyses.items():
        _show(f"Index ({name})", analysis.index)
    print(f"\nResults are in {folder}")


def _show(title: str, table: "pd.DataFrame", digits: str = "{:.4g}") -> None:
    print(f"\n{title}\n{table.to_string(index=False, na_rep='', float_format=digits.format)}")


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    from rich.console import Console
    from rich.progress import Progress, TaskID

    bar = Progress(console=Console(file=sys.stderr), redirect_stdout=False)
    tasks: dict[str, TaskID] = {}

    def advance(name: str, done: int, total: int) -> None:
        if name not in tasks:
            bar.start()
            tasks[name] = bar.add_task(f"Bootstrap ({name})", total=total)
        bar.update(tasks[name], completed=done)

    try:
        yield advance
    finally:
        if tasks:
            bar.stop()
