"""Fixing the statistics in an expression, so that it means the same on other rows."""

from dataclasses import replace
from typing import cast

from harness.data import values
from harness.data.values import Value
from harness.errors import InputError
from harness.formula.arguments import match_arguments
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.syntax import Call, Node, Number, call

_STATISTICS = ("mean", "median", "sd", "min", "max", "quantile")
_BASES = ("poly", "bs", "ns")


def with_fixed_statistics(variable: Node, sample: Scope) -> Node:
    """`variable` with each call such as `mean(x)` replaced by its value in `sample`.

    Otherwise `I(x / max(x))` would be 1 for any single row at which a model is read. An outermost
    `scale` or basis is left as it is, since the fit holds what that learned.
    """
    if isinstance(variable, Call) and variable.function in ("scale", *_BASES):
        return _with_fixed_arguments(variable, sample)
    return _fixed(variable, sample)


def _fixed(node: Node, sample: Scope) -> Node:
    if not isinstance(node, Call):
        return node
    if node.function in _STATISTICS:
        return _numbers(sample.evaluate(node))
    if node.function in _BASES:
        raise InputError(
            f"{label(node)} stands inside another function, and would mean something else on other "
            "rows than the sets. Make it a column with a derive step."
        )
    if node.function == "scale":
        learned = values.numeric(sample.evaluate(node)).learned
        centre, divisor = (_numbers(cast(Value, learned[name])) for name in ("center", "scale"))
        column = match_arguments(node, ("x", "center", "scale"))[0]["x"]
        return call("scale", _fixed(column, sample), centre, divisor)
    return _with_fixed_arguments(node, sample)


def _with_fixed_arguments(node: Call, sample: Scope) -> Call:
    arguments = [
        argument
        if argument.value is None
        else replace(argument, value=_fixed(argument.value, sample))
        for argument in node.arguments
    ]
    return replace(node, arguments=tuple(arguments))


def _numbers(value: Value) -> Call:
    return call("c", *map(Number, values.vector(value).tolist()))
