"""`harness init`."""

from pathlib import Path
from typing import Annotated

import typer

import harness
from harness.cli.options import DATA_HELP, with_reading_flags
from harness.tables.options import NO_OPTIONS, ReadOptions


@with_reading_flags
def init(
    data: Annotated[Path | None, typer.Argument(help=DATA_HELP)] = None,
    paper: Annotated[str | None, typer.Option(help="Copy this paper's recipe instead.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="A new .toml file, or a folder; by default NAME.toml.")
    ] = None,
    year: Annotated[str | None, typer.Option(help="The column of years.")] = None,
    date: Annotated[
        str | None, typer.Option(help="A column of dates, for year and season.")
    ] = None,
    catch: Annotated[str | None, typer.Option(help="The column of catch.")] = None,
    effort: Annotated[str | None, typer.Option(help="The column of effort.")] = None,
    factor: Annotated[
        list[str] | None, typer.Option(help="A column to use as a factor. Repeatable.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="The type, such as delta-lognormal.")] = None,
    reading: ReadOptions = NO_OPTIONS,
) -> None:
    """Write a commented recipe for a table. What is not given is guessed."""
    path = harness.init(
        data,
        out,
        paper=paper,
        year=year,
        date=date,
        catch=catch,
        effort=effort,
        factors=factor or None,
        model=model,
        **reading.given,
    )
    if paper is None:
        print(path.read_text("utf-8"))
    shown = f'"{path}"' if " " in str(path) else path
    print(f"Wrote {path}. Read it through, and then: harness run {shown}")
