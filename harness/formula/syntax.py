"""The syntax tree of R text. As in R, every operator is a call."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from harness.data.names import is_syntactic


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
    """`colons` stand between the package and the function."""

    function: str
    arguments: tuple[Argument, ...]
    package: str | None = None
    colons: str = "::"

    @property
    def operands(self) -> tuple["Node", ...]:
        return tuple(a.value for a in self.arguments if a.value is not None)


Node = Name | Number | String | Constant | Call


# Binding strength, from R's `?Syntax`. Every `%op%` binds like `%%`.
_BINARY = {
    "<-": 1, "~": 2, "|": 3, "||": 3, "&": 4, "&&": 4,
    "==": 6, "!=": 6, "<": 6, ">": 6, "<=": 6, ">=": 6,
    "+": 7, "-": 7, "*": 8, "/": 8, "%%": 9, "|>": 9, ":": 10, "^": 12,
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
    """The node and all below it, left to right. A column such as `d$x` is not opened."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        if isinstance(current, Call) and not selected_column(current):
            pending.extend(reversed(current.operands))


def is_table(node: Node | None) -> bool:
    """Whether this can stand for a table: a name, or a list's member like `x$sets` or `x[[i]]`."""
    match node:
        case Call("$" | "[[", (Argument(holder), Argument(Name() | String() | Number(), None))):
            return is_table(holder)
    return isinstance(node, Name)


def selected_column(node: Node) -> tuple[Node, str] | None:
    """The table and the column in `d$x`, `d[["x"]]` or `d[, "x"]`."""
    match node:
        case (
            Call("$", (Argument(table), Argument(Name(column))))
            | Call("[[", (Argument(table), Argument(String(column))))
            | Call("[", (Argument(table), Argument(None), Argument(String(column))))
        ) if table is not None and is_table(table):
            return table, column
    return None


def piped(value: Node, target: Call, placeholder: Name) -> Call:
    """`target` with `value` as the argument that is `placeholder`, or else as its first."""
    if placeholder not in target.operands:
        return replace(target, arguments=(Argument(value), *target.arguments))
    filled = (Argument(value, a.name) if a.value == placeholder else a for a in target.arguments)
    return replace(target, arguments=tuple(filled))


def without_pipe(node: Node) -> Node:
    """magrittr's `d %>% f(x)` as `f(d, x)`. The parser has already done so for R's own `|>`."""
    match node:
        case Call("%>%", (Argument(value), Argument(target))) if value is not None:
            if function := as_function_call(target):
                return piped(value, function, Name("."))
    return node


def as_function_call(node: Node | None) -> Call | None:
    """A call of a named function. `f` and `stats::f` count as calls without arguments."""
    match node:
        case Name(name):
            return Call(name, ())
        case Call("::" | ":::" as colons, (Argument(Name(package)), Argument(Name(name)))):
            return Call(name, (), package, colons)
        case Call(function) if is_syntactic(function):
            return node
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
