"""`harness export`."""

from pathlib import Path
from typing import Annotated

import typer

import harness

IncludeStopped = Annotated[
    bool,
    typer.Option(
        "--include-stopped", help="Keep years under a health check's stop in the assessment files."
    ),
]


def export(
    results: Annotated[list[Path], typer.Argument(help="Results folders of `harness run`.")],
    out: Annotated[Path, typer.Option(help="The folder to write to.")],
    analysis: Annotated[str, typer.Option(help="A variant to take instead.")] = "main",
    fleet: Annotated[int, typer.Option(help="Stock Synthesis's number for the first series.")] = 1,
    month: Annotated[float, typer.Option(help="The month of each observation.")] = 7,
    years: Annotated[
        tuple[int, int] | None,
        typer.Option(
            metavar="FIRST LAST", help="Pad or trim JABBA's tables to the years of its catch table."
        ),
    ] = None,
    include_stopped: IncludeStopped = False,
) -> None:
    """Write indices for Stock Synthesis and JABBA, with their covariance between years."""
    series = harness.export(
        results,
        out,
        analysis=analysis,
        fleet=fleet,
        month=month,
        years=years,
        include_stopped=include_stopped,
    )
    print(series.reset_index().to_string(index=False))
    print(f"\nThe files are in {out}")
