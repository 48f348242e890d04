"""The call of a saved `gam` or `bam`. What was given as a variable is read from its smooths."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.syntax import Argument, Call, Node, String
from harness.models.smooths.terms import is_smooth
from harness.saved.families import mgcv_family_node
from harness.saved.language import (
    NotRefittableError,
    flag_node,
    is_constant,
    named_call,
    number_node,
    numbers_node,
    to_formula,
    to_node,
)
from harness.tables.r_objects import RObject

_BASES = {
    "tprs.smooth": "tp",
    "ts.smooth": "ts",
    "cr.smooth": "cr",
    "cs.smooth": "cs",
    "cyclic.smooth": "cc",
    "random.effect": "re",
}
# The fit keeps these only in its call.
_SETTINGS = ("gamma", "select", "scale", "chunk.size", "rho", "drop.unused.levels")
_UNSUPPORTED = ("min.sp", "H", "paraPen", "AR.start", "drop.intercept")


def gam_arguments(fit: RObject, setting: Callable[[str], Node]) -> dict[str, Node]:
    """`setting` gives the value of an argument of the fit's call."""
    call = fit["call"]
    if not fit["formula"].classes:
        raise NotRefittableError("It has several formulas, which is not supported.")
    method = fit["method"].word()
    arguments: dict[str, Node] = {
        "family": mgcv_family_node(fit["family"]),
        "formula": _with_constants(to_formula(fit["formula"]), fit),
        "method": String("GCV.Cp" if method in ("GCV", "UBRE") else method),
    }
    arguments |= {name: setting(name) for name in _SETTINGS if call[name]}
    arguments |= {name: to_node(call[name]) for name in _UNSUPPORTED if call[name]}
    if call["knots"]:
        given = to_node(call["knots"])
        is_list = isinstance(given, Call) and given.function == "list"
        is_written = is_list and all(map(is_constant, cast(Call, given).operands))
        arguments["knots"] = given if is_written else _knots(fit)
    every = fit["full.sp"]
    if len(every.numbers()) > len(fit["sp"].numbers()):
        pairs = zip(every.names, every.numbers(), strict=True)
        arguments["sp"] = numbers_node(-1 if name in fit["sp"].names else x for name, x in pairs)
    return arguments


def _margins(smooth: RObject) -> list[RObject]:
    return [margin for _, margin in smooth["margin"].items()] or [smooth]


def _with_constants(node: Call, fit: RObject) -> Call:
    """A smooth's own `sp` is left out, since the call gets those of all smooths."""
    arguments = []
    for argument in node.arguments:
        value = argument.value
        if not is_smooth(node):
            value = _with_constants(value, fit) if isinstance(value, Call) else value
        elif argument.name == "sp":
            continue
        elif value is not None and argument.name not in (None, "by") and not is_constant(value):
            value = _option(node, argument, fit)
        arguments.append(Argument(value, argument.name))
    return replace(node, arguments=tuple(arguments))


def _option(node: Call, option: Argument, fit: RObject) -> Node:
    variables = [label(a.value) for a in node.arguments if a.name is None and a.value]
    by = next((label(a.value) for a in node.arguments if a.name == "by" and a.value), "NA")
    for _, smooth in fit["smooth"].items():
        is_same = smooth["label"].word().startswith(f"{node.function}(")
        if not is_same or smooth["term"].words() != variables or smooth["by"].word() != by:
            continue
        margins = _margins(smooth)
        if option.name == "k":
            return numbers_node(margin["bs.dim"].number() for margin in margins)
        if option.name == "d":
            return numbers_node(margin["dim"].number() for margin in margins)
        if option.name == "bs":
            kinds = [margin.classes[0] for margin in margins]
            bases = [String(_BASES.get(kind, kind)) for kind in kinds]
            return bases[0] if len(bases) == 1 else syntax.call("c", *bases)
        if option.name == "m" and margins == [smooth]:
            return number_node(smooth["p.order"].number())
        if option.name == "fx" and margins == [smooth]:
            return flag_node(bool(smooth["fixed"].number()))
    raise NotRefittableError(
        f"It does not hold the value of {option.name} in {label(node)}. Write the value in the "
        "formula, and fit it again."
    )


def _knots(fit: RObject) -> Call:
    """Those of every cubic spline, whether R was given them or placed them itself."""
    knots: dict[str, Node] = {}
    for _, smooth in fit["smooth"].items():
        for margin in _margins(smooth):
            if margin["xp"]:
                knots[margin["term"].word()] = numbers_node(margin["xp"].numbers())
    return named_call("list", **knots)
