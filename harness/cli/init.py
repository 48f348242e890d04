"""`harness init`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli.options import DATA_HELP, Fits, with_reading_flags
from harness.tables.options import NO_OPTIONS, ReadOptions


@with_reading_flags
def init(
    data: Annotated[
        list[Path] | None,
        typer.Argument(help=f"{DATA_HELP} Or a fit that R saved, or the two of a delta model."),
    ] = None,
    paper: Annotated[str | None, typer.Option(help="Copy this paper's recipe instead.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="A new .toml file, or a folder; by default NAME.toml.")
    ] = None,
    year: Annotated[str | None, typer.Option(help="The column of years.")] = None,
    date: Annotated[
        str | None, typer.Option(help="A column of dates, for year and season.")
    ] = None,
    catch: Annotated[str | None, typer.Option(help="The column of catch.")] = None,
    effort: Annotated[
        str | None, typer.Option(help="The column of effort, or 1 if every row has the same.")
    ] = None,
    factor: Annotated[
        list[str] | None, typer.Option(help="A column to use as a factor. Repeatable.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="The type, such as delta-lognormal.")] = None,
    species: Annotated[
        str | None, typer.Option(help="The species to index, where each has its own rows.")
    ] = None,
    haul: Annotated[
        list[str] | None, typer.Option(help="A column that tells those hauls apart. Repeatable.")
    ] = None,
    blanks: Annotated[
        str | None, typer.Option(help="What to do with a blank catch: zero or drop.")
    ] = None,
    units: Annotated[
        str | None, typer.Option(help="For effort in mixed units: convert, factor or same.")
    ] = None,
    alike: Annotated[
        list[str] | None,
        typer.Option(help="A column whose levels catch alike if they share no year. Repeatable."),
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(help="An R condition for the rows to use. Repeatable.")
    ] = None,
    fit: Fits = None,
    reading: ReadOptions = NO_OPTIONS,
) -> None:
    """Write a commented recipe for a table or a saved fit. The rest is guessed, or asked for."""
    from harness.errors import shell_line
    from harness.starter.wishes import Wishes, as_argument
    from harness.starter.write import write_recipe

    wishes = Wishes(
        year=year,
        date=date,
        catch=catch,
        effort=effort,
        factors=factor or None,
        model=model,
        species=species,
        haul=tuple(haul or ()),
        blanks=blanks,
        units=units,
        alike=tuple(alike or ()),
        keep=tuple(keep or ()),
    )
    written = write_recipe(data or [], out, paper, wishes, reading.given, fit or ())
    if paper is None:
        print(written.path.read_text("utf-8"))
    for line in written.summary:
        print(line)
    command = shell_line(["harness", "run", as_argument(written.path)])
    print(f"Wrote {written.path}. Read it through, and then: {command}")
