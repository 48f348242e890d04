"""`harness simulate`."""

import gzip
from pathlib import Path
from typing import Annotated

import typer

import harness
from harness.errors import InputError
from harness.files.guard import check_overwrite
from harness.files.writing import write_atomically

_REFUSAL = "must be a new file that ends in .csv or .csv.gz. Choose another name."


def simulate(
    paper: Annotated[str, typer.Argument(help="A bundled paper.")],
    out: Annotated[Path, typer.Option(help="A new .csv or .csv.gz file.")],
    sets: Annotated[int | None, typer.Option(help="By default, as many as are bundled.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same logbook.")] = 1,
) -> None:
    """Write a simulated raw logbook for a paper's recipe."""
    if not out.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(f"{out} {_REFUSAL}")
    check_overwrite([out], refusal=_REFUSAL)
    logbook = harness.simulate(paper, sets=sets, seed=seed)
    text = logbook.assign(simulated="TRUE").to_csv(index=False, lineterminator="\n").encode()
    write_atomically(out, gzip.compress(text, mtime=0) if out.suffix.lower() == ".gz" else text)
    print(f"Wrote {len(logbook):,} simulated sets for {paper} to {out}")
