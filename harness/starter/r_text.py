"""The pieces of R text that a first recipe's steps are made of."""

from collections.abc import Iterable

from harness.data.table import Table
from harness.data.values import Numeric, Text
from harness.formula.deparse import deparse, quote_name
from harness.formula.syntax import String


def string(word: str) -> str:
    return deparse(String(word))


def number(x: float) -> str:
    return f"{x:.15g}".replace("inf", "Inf")


def vector(items: Iterable[str]) -> str:
    return f"c({', '.join(items)})"


def words(table: Table, name: str) -> str:
    """A column as plain text. `ifelse` would take a factor's codes, and not its labels."""
    is_text = type(table.column(name)) is Text
    return quote_name(name) if is_text else f"as.character({quote_name(name)})"


def is_among(table: Table, name: str, levels: Iterable[str]) -> str:
    """The condition that a column has one of these values, as `levels_of` spells them."""
    if isinstance(table.column(name), Numeric):
        return f"{quote_name(name)} %in% {vector(levels)}"
    return f"{words(table, name)} %in% {vector(map(string, levels))}"


def group(pattern: str, column: str, which: int = 1) -> str:
    """The number that one group of a pattern finds in text."""
    replacement = string(f"\\{which}")
    return f"as.numeric(sub({string(pattern)}, {replacement}, {column}, perl = TRUE))"
