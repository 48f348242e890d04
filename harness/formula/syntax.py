"""The syntax tree of R text. As in R, every operator is a call."""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Number:
    value: float
    integer: bool = False


@dataclass(frozen=True)
class String:
    value: str


@dataclass(frozen=True)
class Constant:
    """`TRUE`, `FALSE`, `NULL` or one of the `NA`s."""

    word: str


@dataclass(frozen=True)
class Argument:
    """One argument. `value` is None where it is left empty, as in `d[keep, ]`."""

    value: "Node | None"
    name: str | None = None


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple[Argument, ...]
    package: str | None = None

    @property
    def operands(self) -> tuple["Node", ...]:
        return tuple(a.value for a in self.arguments if a.value is not None)


Node = Name | Number | String | Constant | Call


# Binding strength, from R's `?Syntax`. Every `%op%` binds like `%%`.
_BINARY = {
    "<-": 1, "~": 2, "|": 3, "||": 3, "&": 4, "&&": 4,
    "==": 6, "!=": 6, "<": 6, ">": 6, "<=": 6, ">=": 6,
    "+": 7, "-": 7, "*": 8, "/": 8, "%%": 9, ":": 10, "^": 12,
}  # fmt: skip
UNARY_STRENGTH = {"~": 2, "!": 5, "-": 11, "+": 11}


def binary_strength(operator: str) -> int | None:
    """How tightly a binary operator binds; None for anything else."""
    is_special = len(operator) > 1 and operator[0] == operator[-1] == "%"
    return _BINARY.get("%%" if is_special else operator)


def call(function: str, *operands: Node) -> Call:
    return Call(function, tuple(Argument(operand) for operand in operands))


def is_call(node: Node | None, *functions: str) -> bool:
    return isinstance(node, Call) and node.function in functions


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it, left to right."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        if isinstance(current, Call):
            pending.extend(reversed(current.operands))


def selected_column(node: Node) -> tuple[str, str] | None:
    """The table and the column in `d$x`, `d[["x"]]` or `d[, "x"]`."""
    match node:
        case Call("$", (Argument(Name(table)), Argument(Name(column)))):
            return table, column
        case Call("[[", (Argument(Name(table)), Argument(String(column)))):
            return table, column
        case Call("[", (Argument(Name(table)), Argument(None), Argument(String(column)))):
            return table, column
    return None


def names_in(node: Node) -> list[str]:
    """The names that may stand for columns, in order of first use."""
    found: dict[str, None] = {}
    pending = [node]
    while pending:
        part = pending.pop()
        if selection := selected_column(part):
            found[selection[1]] = None
        elif isinstance(part, Name):
            found[part.name] = None
        elif isinstance(part, Call):
            # In `C(f, sum)`, the second name is a contrast.
            pending.extend(reversed(part.operands[: 1 if part.function == "C" else None]))
    return list(found)
