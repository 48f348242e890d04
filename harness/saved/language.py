"""R's saved formulas and calls as syntax trees."""

import math
from collections.abc import Iterable

from harness.errors import FormulaError
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.syntax import Argument, Call, Constant, Name, Node, Number, String
from harness.models.call_options import constant
from harness.tables.r_objects import NUMBERS, Kind, RObject

# `do.call` writes whole tables and functions into a call. This name stands for such an object.
_EMBEDDED = Name("<object>")
_LONGEST_VECTOR = 20_000


class NotRefittableError(FormulaError):
    """The fit lacks something that a refit needs, or is of a kind that is not fitted here."""


def to_node(found: RObject) -> Node:
    if found.kind is Kind.NULL:
        return Constant("NULL")
    if found.kind is Kind.SYMBOL:
        return Name(found.value)
    if found.kind is Kind.CALL:
        return _call(found)
    if found.kind not in (*NUMBERS, Kind.CHARACTER) or len(found.value) > _LONGEST_VECTOR:
        return _EMBEDDED
    if found.kind is Kind.CHARACTER:
        return _vector(map(String, found.words()))
    return _vector(number_node(x, found.kind) for x in found.numbers().flat)


def _call(found: RObject) -> Call:
    (_, head), *parts = found.items()
    arguments = []
    for name, part in parts:
        node = to_node(part)
        arguments.append(Argument(None if node == Name("") else node, name or None))
    match function := to_node(head):
        case Name(name):
            return Call(name, tuple(arguments))
        case Call("::" | ":::", (Argument(Name(package)), Argument(Name(name)))):
            return Call(name, tuple(arguments), package)
    return Call(label(function), tuple(arguments))


def number_node(x: float, kind: Kind = Kind.DOUBLE) -> Node:
    if math.isnan(x):
        return Constant("NA")
    if kind is Kind.LOGICAL:
        return flag_node(bool(x))
    size = Number(abs(float(x)), kind is Kind.INTEGER)
    return syntax.call("-", size) if x < 0 else size


def flag_node(truth: bool) -> Node:
    return Constant("TRUE" if truth else "FALSE")


def numbers_node(numbers: Iterable[float]) -> Node:
    return _vector(map(number_node, numbers))


def _vector(nodes: Iterable[Node]) -> Node:
    parts = list(nodes)
    return parts[0] if len(parts) == 1 else syntax.call("c", *parts)


def named_call(function: str, **arguments: Node) -> Call:
    return Call(function, tuple(Argument(node, name) for name, node in arguments.items()))


def is_constant(node: Node) -> bool:
    """Whether it can be evaluated here, outside the R session that wrote it."""
    try:
        constant(node)
    except FormulaError:
        return False
    return True


def to_formula(found: RObject) -> Call:
    node = to_node(found)
    if not isinstance(node, Call) or node.function != "~":
        raise NotRefittableError("It holds no formula. Save the whole fit.")
    return node
