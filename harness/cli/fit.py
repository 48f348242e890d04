"""`harness fit`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import harness
from harness.cli.options import Collation, Encoding


def fit(
    data: Annotated[Path, typer.Argument(help="A CSV or other delimited file.")],
    call: Annotated[str, typer.Argument(help="R text: glm, glm.nb, lmer or glimmix.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, at full precision.")] = False,
    collation: Collation = "en",
    encoding: Encoding = None,
) -> None:
    """Fit one R call, and print R's summary()."""
    result = harness.fit_call(
        call, harness.read_table(data, encoding=encoding), collation=collation
    )
    print(json.dumps(result.to_dict(), indent=2) if as_json else result.summary())
