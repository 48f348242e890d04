"""The algebra of model formulas (Wilkinson and Rogers, 1973), with R's order of terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

from harness.errors import FormulaError
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.syntax import Argument, Call, Constant, Name, Node, Number, String

MAX_TERMS = 5_000
# Arrays given to the Python interface join the table under these names, which `.` leaves out.
ATTACHED = frozenset({"(weights)", "(subset)", "(offset)"})

_OPERATORS = frozenset({"+", "-", ":", "*", "/", "^", "%in%", "("})
_DOT = Name(".")
_Product = frozenset[int]


@dataclass(frozen=True)
class Term:
    """A main effect or an interaction.

    `variables` are positions in `Terms.variables`. Where `contrasted` is false, a factor gets a
    column for every level, because no earlier term holds the margin that contrasts would leave out.
    """

    label: str
    variables: tuple[int, ...]
    contrasted: tuple[bool, ...]

    def contains(self, other: "Term") -> bool:
        """Whether `other` is marginal to this term, as `a` is to `a:b`."""
        return set(other.variables) < set(self.variables)


@dataclass(frozen=True)
class Terms:
    """An expanded formula. The response, if there is one, is variable 0."""

    formula: Call
    variables: tuple[Node, ...]
    terms: tuple[Term, ...]
    has_response: bool
    intercept: bool
    offsets: tuple[int, ...]
    repeats_response: bool

    def with_terms(self, terms: Iterable[Term]) -> Call:
        """This formula with only `terms`, keeping its response, intercept and offsets."""
        parts: list[Node] = [
            reduce(lambda a, b: syntax.call(":", a, b), (self.variables[i] for i in term.variables))
            for term in terms
        ]
        if not (parts and self.intercept):
            parts.insert(0, Number(int(self.intercept)))
        parts += [self.variables[i] for i in self.offsets]
        return syntax.call("~", *self.variables[: self.has_response], _balanced_sum(parts))


def expand(formula: Node, columns: Sequence[str] = ()) -> Terms:
    """The terms of `formula`, where `.` stands for the `columns` that the response does not use."""
    if not isinstance(formula, Call) or formula.function != "~":
        raise FormulaError(f"{label(formula)} is not a formula. Write it as response ~ terms.")
    *left, right = formula.operands
    used = {name for side in left for name in syntax.names_in(side)} | ATTACHED
    right = _replace_dot(right, [Name(column) for column in columns if column not in used])
    algebra = _Algebra(left)
    products = algebra.terms(right, adding=True)
    offsets = tuple(i for i, node in enumerate(algebra.nodes) if syntax.is_call(node, "offset"))
    repeats_response = bool(left) and frozenset({0}) in products
    products = sorted((p for p in products if p.isdisjoint(offsets)), key=len)
    labels = list(algebra.positions)
    terms = [_term(product, products[:i], labels) for i, product in enumerate(products)]
    return Terms(
        formula=syntax.call("~", *left, right),
        variables=tuple(algebra.nodes),
        terms=tuple(term for term in terms if not left or term.variables != (0,)),
        has_response=bool(left),
        intercept=algebra.intercept,
        offsets=offsets,
        repeats_response=repeats_response,
    )


def _term(product: _Product, earlier: list[_Product], labels: list[str]) -> Term:
    variables = tuple(sorted(product))
    margins = [product - {variable} for variable in variables]
    contrasted = tuple(not m or any(m <= other for other in earlier) for m in margins)
    return Term(":".join(labels[variable] for variable in variables), variables, contrasted)


def _replace_dot(node: Node, columns: list[Name], inside: str = "+") -> Node:
    if node == _DOT:
        if not columns:
            raise FormulaError("The . in the formula stands for no column. Name the terms.")
        total = _balanced_sum(columns)
        return total if inside in ("+", "(") or len(columns) == 1 else syntax.call("(", total)
    if isinstance(node, Call) and node.function in _OPERATORS and node.package is None:
        operands = []
        for operand in node.operands:
            operands.append(_replace_dot(operand, columns, node.function))
        return syntax.call(node.function, *operands)
    return node


def _balanced_sum(columns: Sequence[Node]) -> Node:
    """`a + b + ...` as a shallow tree, since a wide table would exhaust the stack."""
    if len(columns) == 1:
        return columns[0]
    middle = (len(columns) + 1) // 2
    return syntax.call("+", _balanced_sum(columns[:middle]), _balanced_sum(columns[middle:]))


def _distinct(products: Iterable[_Product]) -> list[_Product]:
    distinct: dict[_Product, None] = {}
    for product in products:
        distinct[product] = None
        if len(distinct) > MAX_TERMS:
            raise FormulaError(
                f"The formula expands to more than {MAX_TERMS:,} terms. Use fewer interactions."
            )
    return list(distinct)


def _crossed(left: list[_Product], right: list[_Product]) -> list[_Product]:
    return _distinct(a | b for a in left for b in right)


def _union(products: list[_Product]) -> _Product:
    return reduce(frozenset.union, products, frozenset())


class _Algebra:
    def __init__(self, response: list[Node]) -> None:
        self.nodes = list(response)
        self.positions = {label(node): 0 for node in response}
        self.intercept = True

    def terms(self, node: Node, adding: bool) -> list[_Product]:
        """The terms of `node`. Under a minus sign, `1` and `0` swap their meanings."""
        match node:
            case Number(0 | 1) | Constant("TRUE" | "FALSE"):
                self.intercept = adding == (label(node) in ("1", "TRUE"))
                return []
            case Constant("NULL"):
                return []
            case Number() | String() | Constant():
                raise FormulaError(
                    f"{label(node)} cannot be a term. Put arithmetic inside I(), "
                    "and quote a column's name with backquotes."
                )
            case Call("(" | "+", (_,)):
                return self.terms(node.operands[0], adding)
            case Call("-", (_,)):
                self.terms(node.operands[0], not adding)
                return []
            case Call("^", (_, Argument(power))):
                return _power(self.terms(node.operands[0], adding), power)
            case Call(operator, (_, _)) if operator in _OPERATORS:
                left = self.terms(node.operands[0], adding)
                right = self.terms(node.operands[1], adding != (operator == "-"))
                return _combine(operator, left, right)
        position = self.positions.setdefault(label(node), len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
        return [frozenset({position})]


def _combine(operator: str, left: list[_Product], right: list[_Product]) -> list[_Product]:
    if operator == "+":
        return _distinct(left + right)
    if operator == "-":
        return [product for product in left if product not in right]
    if not left:
        return []  # R loses the right side of `1 * x` and `1 / x`.
    if operator == ":":
        return _crossed(left, right)
    if operator == "*":
        return _distinct(left + right + _crossed(left, right))
    if operator == "/":
        return _distinct(left + _crossed([_union(left)], right))
    return _crossed(left, [_union(right)])


def _power(base: list[_Product], power: Node | None) -> list[_Product]:
    if not isinstance(power, Number) or not 2 <= power.value < float("inf"):
        raise FormulaError(
            "In a formula, ^ crosses terms and needs a number of 2 or more. "
            "For a power of a variable, use I(x^p)."
        )
    products = base
    for _ in range(1, int(power.value)):
        products, previous = _crossed(base, products), products
        if products == previous:
            break
    return products
