"""Fixing the statistics in an expression, so that it means the same on other rows."""

from dataclasses import replace

from harness.data import values
from harness.formula.evaluate import Scope
from harness.formula.syntax import Call, Node, Number, call

_STATISTICS = ("mean", "median", "sd", "min", "max", "quantile")


def with_fixed_statistics(node: Node, sample: Scope) -> Node:
    """`node` with each call such as `mean(x)` replaced by its value in `sample`.

    Otherwise `I(x / max(x))` would be 1 for any single row at which a model is read.
    """
    if not isinstance(node, Call):
        return node
    if node.function in _STATISTICS:
        return call("c", *map(Number, values.vector(sample.evaluate(node)).tolist()))
    arguments = [
        replace(argument, value=with_fixed_statistics(argument.value, sample))
        if argument.value is not None
        else argument
        for argument in node.arguments
    ]
    return replace(node, arguments=tuple(arguments))
