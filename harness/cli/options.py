"""Options and conventions that several commands share."""

import sys
from collections.abc import Iterable
from typing import Annotated

import typer

DISAGREEMENT = 1

Collation = Annotated[
    str, typer.Option(help="How text levels sort: en, as R in an English locale, or C.")
]
Encoding = Annotated[
    str | None, typer.Option(help="The data's encoding, if it is not Unicode: cp1252, cp932, big5.")
]
Live = Annotated[
    bool, typer.Option("--live", help="Compare with R running now, not stored results.")
]


def warn(messages: Iterable[object]) -> None:
    for message in messages:
        print(f"Warning: {message}", file=sys.stderr)
