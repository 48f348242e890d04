"""The random terms of an lme4 or glmmTMB formula, such as `(1 | year:area)`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from harness.errors import FormulaError
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.syntax import Argument, Call, Node, Number

CORRELATED = "|"
INDEPENDENT = "||"
AUTOREGRESSIVE = "ar1"
_INTERCEPT = Number(1)
_OTHER_STRUCTURES = (
    "us", "diag", "cs", "toep", "ou", "exp", "gau", "mat", "rr", "homdiag", "hetar1",
)  # fmt: skip


@dataclass(frozen=True)
class RandomTerm:
    """The `effects` of each combination of the `variables` that occurs, and their `structure`."""

    variables: tuple[Node, ...]
    effects: Node = _INTERCEPT
    structure: str = CORRELATED

    @property
    def is_intercept(self) -> bool:
        return self.effects == _INTERCEPT

    @property
    def node(self) -> Call:
        grouping = reduce(lambda a, b: syntax.call(":", a, b), self.variables)
        if self.structure == AUTOREGRESSIVE:
            return syntax.call(AUTOREGRESSIVE, syntax.call("|", self.effects, grouping))
        return syntax.call("(", syntax.call(self.structure, self.effects, grouping))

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
    if len({(frozenset(term.variables), term.effects) for term in found}) < len(found):
        raise FormulaError("The formula has the same random term twice. Remove one.")
    return syntax.call("~", *left, fixed or Number(1)), tuple(found)


def with_random(formula: Call, random: Sequence[RandomTerm]) -> Call:
    """The inverse of `split_random`."""
    *left, right = formula.operands
    for term in random:
        right = syntax.call("+", right, term.node)
    return syntax.call("~", *left, right)


def _without_bars(node: Node, found: list[RandomTerm]) -> Node | None:
    match node:
        case Call("(" | "ar1" as around, (Argument(Call("|" | "||") as bar),)):
            effects, grouping = bar.operands
            structure = bar.function if around == "(" else AUTOREGRESSIVE
            found += [RandomTerm(own, effects, structure) for own in _groupings(grouping)]
            return None
        case Call(structure, (Argument(Call("|")), *_)) if structure in _OTHER_STRUCTURES:
            raise FormulaError(
                f"{label(node)} is not supported. Write (x | group), (x || group), or "
                "ar1(factor(year) + 0 | group)."
            )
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


def refuse_slopes(random: Sequence[RandomTerm], remedy: str) -> None:
    for term in random:
        if not term.is_intercept or term.structure == AUTOREGRESSIVE:
            raise FormulaError(
                f"{label(term.node)} has a random slope, which is not supported here. Only random "
                f"intercepts are, as in (1 | vessel) or (1 | year:area). {remedy}"
            )


def has_random(node: Node) -> bool:
    return bool(split_random(syntax.call("~", node))[1])
