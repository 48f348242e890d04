"""`harness diff`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import harness
from harness.cli.options import DISAGREEMENT


def diff(
    old: Annotated[Path, typer.Argument(help="A results folder.")],
    new: Annotated[Path, typer.Argument(help="Another.")],
    relative: Annotated[float, typer.Option(help="The share by which a number may move.")] = 1e-6,
    absolute: Annotated[
        float | None,
        typer.Option(help="A further amount: by default 1e-9, and 0 for rates and catches."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the report: a page, figures and tables.")
    ] = None,
) -> None:
    """Say what changed between two runs, and what moved. Exits 1 if any number did."""
    difference = harness.diff(old, new, relative=relative, absolute=absolute)
    # Saving comes first, since a reader of the output, such as `head`, may stop the program.
    page = None if out is None else difference.save(out)
    print(difference.report())
    if page:
        print(f"Wrote {page}", file=sys.stderr)
    if not difference.passed:
        raise typer.Exit(DISAGREEMENT)
