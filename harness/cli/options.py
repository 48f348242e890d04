"""Options and conventions that several commands share."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.tables.options import ReadOptions

if TYPE_CHECKING:
    from harness.tables.dataset import Data

DISAGREEMENT = 1

Collation = Annotated[
    str, typer.Option(help="How text levels sort: en, as R in an English locale, or C.")
]
Encoding = Annotated[
    str | None, typer.Option(help="The data's encoding, where it is in doubt: cp1252, cp932, big5.")
]
DATA_HELP = "A CSV, text, Excel, Parquet, R, SAS, Stata or SPSS file."
Fits = Annotated[
    list[str] | None,
    typer.Option("--fit", help="Which saved fit, in an R workspace or list. Repeatable."),
]
Live = Annotated[
    bool, typer.Option("--live", help="Compare with R running now, not stored results.")
]


_READING: dict[str, Any] = {
    "encoding": Encoding,
    "sheet": Annotated[
        str | None, typer.Option(help="Which sheet, R object, data set or zipped file to read.")
    ],
    "skip": Annotated[
        int | None, typer.Option(help="Lines above the header, if it is not found by itself.")
    ],
    "decimal": Annotated[
        str | None, typer.Option(help='The decimal mark, "." or ",", where 4,700 leaves doubt.')
    ],
    "dates": Annotated[str | None, typer.Option(help="The order in dates: dmy, mdy or ymd.")],
    "missing": Annotated[
        list[str] | None, typer.Option(help="A value that means missing, such as n/a. Repeatable.")
    ],
    "text": Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A column of codes to keep as text. Repeatable."),
    ],
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags for reading a data file, in place of its parameter `reading`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _READING}
        for repeatable in ("missing", "text"):
            flags[repeatable] = tuple(flags[repeatable] or ())
        command(**arguments, reading=ReadOptions(**flags))

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _READING.items()
    ]
    # Typer builds the flags from these two.
    with_flags.__dict__["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags


def recipe_data(recipe: str, data: Path | None, reading: ReadOptions) -> "Data | None":
    """The table for a recipe. Flags for reading it go before the recipe's own keys."""
    from harness.recipe.loading import load_recipe

    return load_recipe(recipe).dataset(data, reading) if reading.given else data


def warn(messages: Iterable[object]) -> None:
    for message in messages:
        print(f"Warning: {message}", file=sys.stderr)
