"""`harness fit`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import harness
from harness.cli.options import DATA_HELP, Collation, with_reading_flags
from harness.cli.startup import defer_numpy_tools
from harness.tables.options import NO_OPTIONS, ReadOptions


@with_reading_flags
def fit(
    data: Annotated[Path, typer.Argument(help=DATA_HELP)],
    call: Annotated[str, typer.Argument(help="R text, such as a call of glm or glm.nb.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, at full precision.")] = False,
    collation: Collation = "en",
    reading: ReadOptions = NO_OPTIONS,
) -> None:
    """Fit one R call, and print R's summary()."""
    defer_numpy_tools()
    result = harness.fit_call(call, harness.read_table(data, **reading.given), collation=collation)
    print(json.dumps(result.to_dict(), indent=2) if as_json else result.summary())
