"""R's arithmetic, comparisons and three-valued logic."""

import operator
from collections.abc import Callable

import numpy as np

from harness.arrays import Flags, Floats, Integers, lookup
from harness.data import values
from harness.data.values import Factor, Numeric, Text, Value
from harness.errors import FormulaError
from harness.formula.collation import sort_text

_MAX_SEQUENCE = 100_000_000
_INTEGER_LIMIT = 2**31


def _modulo(left: Floats, right: Floats) -> Floats:
    return np.where(right == 0, np.nan, np.mod(left, right))


def _quotient(left: Floats, right: Floats) -> Floats:
    return np.where(np.isinf(left), left / right, np.floor_divide(left, right))


_ARITHMETIC: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide,
    "^": np.power, "%%": _modulo, "%/%": _quotient,
}  # fmt: skip
_COMPARISONS: dict[str, Callable[..., Flags]] = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt,
    ">": operator.gt, "<=": operator.le, ">=": operator.ge,
}  # fmt: skip
UNARY = frozenset({"+", "-", "!", "("})
BINARY = frozenset({*_ARITHMETIC, *_COMPARISONS, "&", "|", ":", "%in%", "["})


def unary(symbol: str, value: Value) -> Value:
    if symbol == "(":
        return value
    operand = values.numeric(value)
    if symbol == "!":
        return values.logical(operand.values == 0, np.isnan(operand.values))
    kind: values.Kind = "double" if operand.kind == "double" else "integer"
    return Numeric(-operand.values if symbol == "-" else operand.values, kind, operand.columns)


def binary(symbol: str, left: Value, right: Value, collation: str) -> Value:
    if symbol == ":":
        return _sequence(
            values.scalar(left, "each end of :"), values.scalar(right, "each end of :")
        )
    if symbol == "%in%":
        return _membership(left, right)
    if symbol == "[":
        return _indexed(left, right)
    left, right = values.recycled(left, right)
    if symbol in _COMPARISONS:
        return _compare(symbol, left, right, collation)
    if symbol in _ARITHMETIC:
        return _arithmetic(symbol, values.numeric(left), values.numeric(right))
    return _connective(symbol, values.vector(left), values.vector(right))


def _arithmetic(symbol: str, left: Numeric, right: Numeric) -> Numeric:
    a = left.values
    b = right.values
    if a.ndim != b.ndim:
        a = a.reshape(len(a), -1)
        b = b.reshape(len(b), -1)
    elif a.shape != b.shape:
        raise FormulaError("the two matrices have different numbers of columns")
    result = _ARITHMETIC[symbol](a, b)
    columns = left.columns or right.columns
    if symbol in ("/", "^") or "double" in (left.kind, right.kind):
        return Numeric(result, "double", columns)
    # Integers stay integers, and overflow to NA.
    return Numeric(np.where(np.abs(result) < _INTEGER_LIMIT, result, np.nan), "integer", columns)


def _connective(symbol: str, left: Floats, right: Floats) -> Numeric:
    """One FALSE settles `&` and one TRUE settles `|`, even beside an NA."""
    unknown = np.isnan(left) | np.isnan(right)
    if symbol == "&":
        settled = (left == 0) | (right == 0)
        return values.logical(~settled, unknown & ~settled)
    settled = (np.abs(left) > 0) | (np.abs(right) > 0)
    return values.logical(settled, unknown & ~settled)


def _compare(symbol: str, left: Value, right: Value, collation: str) -> Numeric:
    missing = left.missing() | right.missing()
    compare = _COMPARISONS[symbol]
    if isinstance(left, Numeric) and isinstance(right, Numeric):
        return values.logical(compare(values.vector(left), values.vector(right)), missing)
    a = values.as_text(left)
    b = values.as_text(right)
    factors = [side for side in (left, right) if isinstance(side, Factor)]
    if symbol in ("==", "!=") or not factors:
        order = tuple(sort_text({*a.levels, *b.levels}, collation))
    elif all(factor.ordered and factor.levels == factors[0].levels for factor in factors):
        order = factors[0].levels
    else:
        raise FormulaError(f"{symbol} has no meaning for a factor whose levels are not ordered")
    first = a.recoded(order)
    second = b.recoded(order)
    return values.logical(compare(first, second), missing | (first < 0) | (second < 0))


def _membership(left: Value, table: Value) -> Numeric:
    """`%in%` is never NA: an NA is in a table that holds an NA."""
    if isinstance(left, Text) or isinstance(table, Text):
        words = values.as_text(table)
        present = tuple(words.levels[code] for code in np.unique(words.codes) if code >= 0)
        found = values.as_text(left).recoded(present) >= 0
    else:
        found = np.isin(values.vector(left), table.values)
    return values.logical(found | (left.missing() & table.missing().any()))


def _sequence(first: float, last: float) -> Numeric:
    if not abs(last - first) < _MAX_SEQUENCE:
        raise FormulaError(f"a sequence may have at most {_MAX_SEQUENCE:,} values")
    steps = np.arange(int(abs(last - first) + 1e-7) + 1)
    is_integer = first == int(first) and max(abs(first), abs(last)) < _INTEGER_LIMIT
    return values.number(
        first + (steps if last >= first else -steps), "integer" if is_integer else "double"
    )


def positions(index: Value, size: int) -> Integers:
    """The 0-based positions that a logical, positive or negative index selects; -1 for an NA."""
    if isinstance(index, Text):
        raise FormulaError("rows are chosen by a condition or by number, not by text")
    x = values.vector(index)
    if index.kind == "logical":
        if len(x) not in (1, size):
            raise FormulaError(f"the condition has {len(x):,} values for {size:,} rows")
        x = np.broadcast_to(x, size)
        return np.where(np.isnan(x), -1, np.arange(size))[x != 0]
    x = np.trunc(x)
    if (x < 0).any():
        if not (x <= 0).all():
            raise FormulaError("negative row numbers cannot be mixed with others")
        return np.flatnonzero(~np.isin(np.arange(1, size + 1), -x))
    x = x[x != 0]
    return np.where(x <= size, x - 1, -1).astype(np.intp)


def _indexed(value: Value, index: Value) -> Value:
    rows = positions(index, len(value))
    if isinstance(value, Numeric):
        return Numeric(np.append(values.vector(value), np.nan)[rows], value.kind)
    codes = lookup(value.codes, rows)
    if isinstance(value, Factor):
        return Factor(codes, value.levels, value.ordered)
    return Text(codes, value.levels)


def matrix_column(matrix: Value, index: Value) -> Numeric:
    if not isinstance(matrix, Numeric) or matrix.values.ndim != 2:
        raise FormulaError("only a matrix has columns to choose from")
    return Numeric(
        matrix.values[:, values.whole(index, "the column", 1, matrix.values.shape[1]) - 1]
    )
