"""`harness run`, `harness diff` and `harness simulate`."""

import gzip
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import harness
from harness.cli.options import DISAGREEMENT
from harness.errors import InputError
from harness.files import write_atomically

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
) -> None:
    """Run a study from logbook to index and catch, and write its results."""
    from harness.study.result import SIMULATED, check_folder

    folder = out or Path("results", Path(recipe).stem)
    check_folder(folder)
    with _progress_bar() as progress:
        result = harness.run(recipe, data, jobs=jobs, progress=progress)
    result.save(folder)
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


def diff(
    old: Annotated[Path, typer.Argument(help="A results folder.")],
    new: Annotated[Path, typer.Argument(help="Another.")],
    relative: Annotated[float, typer.Option(help="The share by which a number may move.")] = 1e-6,
    absolute: Annotated[float, typer.Option(help="A further amount by which it may move.")] = 1e-9,
) -> None:
    """Say what changed between two runs, and what moved. Exits 1 if any number did."""
    difference = harness.diff(old, new, relative=relative, absolute=absolute)
    print(difference.report())
    if not difference.passed:
        raise typer.Exit(DISAGREEMENT)


def simulate(
    paper: Annotated[str, typer.Argument(help="A bundled paper.")],
    out: Annotated[Path, typer.Option(help="A new .csv or .csv.gz file.")],
    sets: Annotated[int | None, typer.Option(help="By default, as many as are bundled.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same logbook.")] = 1,
) -> None:
    """Write a simulated raw logbook for a paper's recipe."""
    if out.exists() or not out.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(
            f"{out} must be a new file that ends in .csv or .csv.gz. Choose another name."
        )
    logbook = harness.simulate(paper, sets=sets, seed=seed)
    text = logbook.assign(simulated="TRUE").to_csv(index=False, lineterminator="\n").encode()
    write_atomically(out, gzip.compress(text, mtime=0) if out.suffix.lower() == ".gz" else text)
    print(f"Wrote {len(logbook):,} simulated sets for {paper} to {out}")
