"""The random intercepts of an lme4 formula, such as `(1 | year:area)`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from harness.errors import FormulaError
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.syntax import Argument, Call, Node, Number


@dataclass(frozen=True)
class RandomTerm:
    """An intercept for each combination of the `variables` that occurs."""

    variables: tuple[Node, ...]

    @property
    def name(self) -> str:
        return ":".join(map(label, self.variables))

    @property
    def columns(self) -> list[str]:
        return [name for node in self.variables for name in syntax.names_in(node)]


def split_random(formula: Call) -> tuple[Call, tuple[RandomTerm, ...]]:
    """The fixed part of a formula, and its random terms."""
    *left, right = formula.operands
    found: list[RandomTerm] = []
    fixed = _without_bars(right, found)
    if len({frozenset(term.variables) for term in found}) < len(found):
        raise FormulaError("The formula has the same random term twice. Remove one.")
    return syntax.call("~", *left, fixed or Number(1)), tuple(found)


def with_random(formula: Call, random: Sequence[RandomTerm]) -> Call:
    """The inverse of `split_random`."""
    *left, right = formula.operands
    for term in random:
        grouping = reduce(lambda a, b: syntax.call(":", a, b), term.variables)
        right = syntax.call("+", right, syntax.call("(", syntax.call("|", Number(1), grouping)))
    return syntax.call("~", *left, right)


def _without_bars(node: Node, found: list[RandomTerm]) -> Node | None:
    match node:
        case Call("(", (Argument(Call("|" | "||") as bar),)):
            effect, grouping = bar.operands
            if effect != Number(1):
                raise FormulaError(
                    f"{label(node)} has a random slope, which is not supported. "
                    "Only random intercepts are, as in (1 | vessel) or (1 | year:area)."
                )
            found += [RandomTerm(variables) for variables in _groupings(grouping)]
            return None
        case Call("+" | "-" as operator, (_, _)):
            left = _without_bars(node.operands[0], found)
            right = _without_bars(node.operands[1], found) if operator == "+" else node.operands[1]
            if right is None or (left is None and operator == "+"):
                return left or right
            return syntax.call(operator, left or Number(1), right)
    return node


def _groupings(node: Node) -> list[tuple[Node, ...]]:
    """`a/b` is `b:a` and `a`, as lme4 names them."""
    match node:
        case Call("(", (_,)):
            return _groupings(node.operands[0])
        case Call(":" | "/" as operator, (_, _)):
            outer, inner = map(_groupings, node.operands)
            if len(inner) == 1 and operator == "/":
                return [inner[0] + outer[0], *outer]
            if len(inner) == len(outer) == 1:
                return [outer[0] + inner[0]]
        case _ if not syntax.is_call(node, "+", "-", "*", "^", "%in%"):
            return [(node,)]
    raise FormulaError(f"{label(node)} cannot group a random term. Write each term on its own.")
