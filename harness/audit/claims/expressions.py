"""Working out a claim's R expression on intervals. The text is parsed, never run."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from harness.audit.claims.functions import ARITHMETIC, FUNCTIONS
from harness.audit.claims.vectors import ClaimError, Item, Vector, elementwise, paired, plain
from harness.audit.limits import MOST_ROWS
from harness.audit.quantities import Quantity, exact
from harness.errors import suggestion
from harness.formula import parser
from harness.formula.deparse import deparse
from harness.formula.syntax import Argument, Call, Name, Node, Number, String

Table = Mapping[str, Vector]

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MOST_STEPS = 200_000


@dataclass(frozen=True)
class Scope:
    tables: Mapping[str, Table]
    names: Table

    def within(self, table: Table) -> "Scope":
        return replace(self, names={**self.names, **table})

    def table(self, name: str) -> Table:
        if name not in self.tables:
            known = suggestion(name, self.tables) if self.tables else "Declare it under [tables]."
            raise ClaimError(f"there is no table or summary {name}. {known}")
        return self.tables[name]


def evaluate(text: str | int, scope: Scope) -> Vector:
    return _value(parser.parse(str(text)), scope)


def _value(node: Node, scope: Scope) -> Vector:
    match node:
        case Number(value):
            return Vector([exact(value)])
        case Call("-", (Argument(Number(value)),)):
            return Vector([exact(-value)])
        case String(text):
            return Vector([text])
        case Name("pi") if "pi" not in scope.names:
            return Vector([exact(math.pi, "π")])
        case Name(name):
            return _named(name, scope.names, "number or column")
        case Call("$", (Argument(Name(table)), Argument(Name(column) | String(column)))):
            return _named(column, scope.table(table), f"column of {table}")
        case Call("[", (Argument(whole), Argument(index))) if whole and index:
            vector = _value(whole, scope)
            return _select(vector, _value(index, scope.within(vector.table)))
        case Call(function, arguments) if all(a.value and not a.name for a in arguments):
            result = _call(function, [_value(operand, scope) for operand in node.operands])
            if len(result.items) > _MOST_STEPS:
                raise ClaimError(f"{function} gives more than {_MOST_STEPS:,} values.")
            return result
    raise ClaimError(f"{deparse(node)} is not supported. Arguments take no names; see the manual.")


def _named(name: str, names: Table, kind: str) -> Vector:
    if name not in names:
        known = suggestion(name, names) if names else "Write table$column, or set table."
        raise ClaimError(f"{name} is no {kind}. {known}")
    return names[name]


def _call(function: str, operands: list[Vector]) -> Vector:
    match function, operands:
        case "(" | "+", [only]:
            return only
        case "-", [only]:
            return elementwise(operator.neg, only)
        case "!", [only]:
            return Vector([not item for item in _truths(only)])
        case "&" | "|", [left, right]:
            combine = all if function == "&" else any
            return Vector([combine(pair) for pair in paired(_truths(left), _truths(right))])
        case "%in%", [left, right]:
            wanted = {plain(item) for item in right.items}
            return Vector([plain(item) in wanted for item in left.items])
        case ":", [left, right]:
            return _sequence(left.single(), right.single())
        case _, [left, right] if function in ARITHMETIC:
            return elementwise(ARITHMETIC[function], left, right)
        case _, [left, right] if function in _COMPARISONS:
            return Vector([_compare(function, *pair) for pair in paired(left.items, right.items)])
    if function not in FUNCTIONS:
        raise ClaimError(
            f"{function} is not a function of claims. {suggestion(function, FUNCTIONS, 30)}"
        )
    compute, arity = FUNCTIONS[function]
    if len(operands) != (arity or len(operands) or 1):
        raise ClaimError(
            f"{function}() takes {arity or 'one or more'}, not {len(operands)} arguments."
        )
    return compute(*operands)


def _truths(vector: Vector) -> list[bool]:
    if not all(isinstance(item, bool) for item in vector.items):
        raise ClaimError("&, | and ! join comparisons, such as year >= 1994.")
    return [bool(item) for item in vector.items]


def _compare(function: str, left: Item, right: Item) -> bool:
    """An empty cell, or a word among years, such as "Average", equals nothing and has no order."""
    if isinstance(left, str) != isinstance(right, str):
        left, right = (item.text if isinstance(item, Quantity) else item for item in (left, right))
    a = plain(left)
    b = plain(right)
    return function == "!=" if a is None or b is None else _COMPARISONS[function](a, b)


def _whole(number: Quantity) -> int:
    value = number.interval.middle
    if not math.isfinite(value) or value != round(value):
        raise ClaimError(f"{number.text} is not a whole number.")
    return round(value)


def _sequence(first: Quantity, last: Quantity) -> Vector:
    values = range(_whole(first), _whole(last) + 1)
    if not 0 < values.stop - values.start <= MOST_ROWS:
        raise ClaimError(f"{first.text}:{last.text} must ascend, by {MOST_ROWS:,} steps at most.")
    return Vector([exact(value) for value in values])


def _select(vector: Vector, index: Vector) -> Vector:
    size = len(vector.items)
    if all(isinstance(item, bool) for item in index.items):
        pairs = paired(vector.items, index.items)
        rows = [k % size for k, (_, wanted) in enumerate(pairs) if wanted]
    else:
        rows = [_row(vector, item) for item in index.items]
    if not rows:
        raise ClaimError("the selection holds no row. Check its condition.")
    return Vector([vector.items[k] for k in rows], [vector.keys[k] for k in rows if vector.keys])


def _row(vector: Vector, item: Item) -> int:
    if isinstance(item, Quantity):
        position = _whole(item)
        if not 1 <= position <= len(vector.items):
            raise ClaimError(
                f"there is no row {position} among {len(vector.items)}. "
                f'To select by key, use quotes: ["{position}"].'
            )
        return position - 1
    return row_named(str(item), list(vector.keys))


def row_named(key: str, keys: list[str]) -> int:
    if key not in keys:
        raise ClaimError(f'there is no row "{key}". {suggestion(key, keys)}')
    if keys.count(key) > 1:
        raise ClaimError(f'{keys.count(key)} rows are named "{key}". Give the row\'s position.')
    return keys.index(key)
