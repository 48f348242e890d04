"""Fixing the statistics in an expression, so that it means the same on other rows."""

from dataclasses import replace

from harness.data import values
from harness.data.values import Numeric, Value
from harness.errors import InputError
from harness.formula.arguments import DOTS, match_arguments
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.syntax import Argument, Call, Node, Number, call

_STATISTICS = ("mean", "median", "sd", "min", "max", "quantile")
# The functions that learn from the sample, with their parameters.
_BASES = {
    "scale": ("x", "center", "scale"),
    "poly": ("x", DOTS),
    "bs": ("x", "df", "knots", "degree", "intercept", "Boundary.knots"),
    "ns": ("x", "df", "knots", "intercept", "Boundary.knots"),
}


def with_fixed_statistics(variable: Node, sample: Scope) -> Node:
    """`variable` with each call such as `mean(x)` replaced by its value in `sample`.

    Otherwise `I(x / max(x))` would be 1 for any single row at which a model is read. An outermost
    `scale` or basis is left as it is, since the fit holds what that learned.
    """
    if isinstance(variable, Call) and variable.function in _BASES:
        return _with_fixed_arguments(variable, sample)
    return _fixed(variable, sample)


def _fixed(node: Node, sample: Scope) -> Node:
    if not isinstance(node, Call):
        return node
    if node.function in _STATISTICS:
        return _numbers(sample.evaluate(node))
    if node.function in _BASES:
        return _with_what_it_learned(node, sample)
    return _with_fixed_arguments(node, sample)


def _with_what_it_learned(basis: Call, sample: Scope) -> Call:
    """With its centre and scale, or its knots, written out."""
    named, others = match_arguments(_with_fixed_arguments(basis, sample), _BASES[basis.function])
    for name, value in values.numeric(sample.evaluate(basis)).learned.items():
        if not isinstance(value, Numeric):
            raise InputError(
                f"{label(basis)} stands inside another function, and would mean something else on "
                "other rows than the sets. Make it a column with a derive step."
            )
        named[name.replace("_", ".")] = _numbers(value)
    named.pop("df", None)
    return replace(basis, arguments=(*(Argument(v, k) for k, v in named.items()), *others))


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
