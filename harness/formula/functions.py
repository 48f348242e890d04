"""The list of functions that R text may call. Nothing else is evaluated, here or in R."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.data import dates
from harness.data.names import is_syntactic
from harness.data.values import Value
from harness.errors import FormulaError, suggestion
from harness.formula import bases, factors, operators, patterns, syntax, vectors
from harness.formula.arguments import DOTS, match_arguments
from harness.formula.contrasts import contrast_name
from harness.formula.deparse import label
from harness.formula.syntax import Argument, Call, Node

# Parameters that the evaluator fills in, which R text cannot name.
_SUPPLIED = frozenset({"collation", "fitted", "spellings"})


def _r_name(parameter: str) -> str:
    return parameter if parameter == "ordered_result" else parameter.rstrip("_").replace("_", ".")


@dataclass(frozen=True)
class Function:
    """An R function. Its Python signature gives R's parameters, with `_` for a dot."""

    apply: Callable[..., Value]
    package: str = "base"

    @cached_property
    def signature(self) -> dict[str, inspect.Parameter]:
        return dict(inspect.signature(self.apply).parameters)

    @cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """The parameters that R text may use, under R's names."""
        return {
            DOTS if p.kind is p.VAR_POSITIONAL else _r_name(p.name): p
            for p in self.signature.values()
            if p.name not in _SUPPLIED
        }

    def bind(self, call: Call) -> tuple[dict[str, Node], list[Argument]]:
        """The call's arguments under their Python names, and those that fall to `...`."""
        named, rest = match_arguments(call, list(self.parameters))
        given = {argument.name for argument in call.arguments}
        for name, parameter in self.parameters.items():
            if name not in named and name != DOTS and parameter.default is parameter.empty:
                raise FormulaError(f"In {label(call)}, the argument {name} is missing.")
            # R has other parameters in these positions, so only a name is unambiguous.
            by_name = any(word and name.startswith(word) for word in given)
            if name in named and parameter.kind is parameter.KEYWORD_ONLY and not by_name:
                raise FormulaError(f"In {label(call)}, there are too many unnamed arguments.")
        for argument in rest:
            if argument.name and call.function not in ("c", "cbind"):
                raise FormulaError(f"{call.function}() does not support {argument.name}.")
        return {self.parameters[name].name: node for name, node in named.items()}, rest


_MATHEMATICS = {
    "exp": np.exp, "expm1": np.expm1, "log1p": np.log1p, "log2": np.log2, "log10": np.log10,
    "sqrt": np.sqrt, "floor": np.floor, "ceiling": np.ceil, "trunc": np.trunc, "sign": np.sign,
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh,
}  # fmt: skip

FUNCTIONS: dict[str, Function] = {
    **{name: Function(vectors.elementwise(ufunc)) for name, ufunc in _MATHEMATICS.items()},
    "log": Function(vectors.log),
    "atan2": Function(vectors.angle),
    "qlogis": Function(vectors.logit, "stats"),
    "plogis": Function(vectors.inverse_logit, "stats"),
    "abs": Function(vectors.absolute),
    "round": Function(vectors.rounded),
    "pmin": Function(vectors.parallel(np.minimum)),
    "pmax": Function(vectors.parallel(np.maximum)),
    "I": Function(vectors.identity),
    "offset": Function(vectors.identity, "stats"),
    "c": Function(vectors.combine),
    "cbind": Function(vectors.column_bind),
    "ifelse": Function(vectors.if_else),
    "is.na": Function(vectors.is_na),
    "which": Function(vectors.which),
    "between": Function(vectors.between, "dplyr"),
    "as.numeric": Function(vectors.as_numeric),
    "as.integer": Function(vectors.as_integer),
    "as.character": Function(vectors.as_character),
    "paste": Function(vectors.paste),
    "paste0": Function(vectors.paste0),
    "grepl": Function(patterns.grepl),
    "sub": Function(patterns.sub),
    "seq": Function(vectors.seq),
    "unique": Function(vectors.unique),
    "sort": Function(vectors.sort),
    "rev": Function(vectors.reverse),
    "quantile": Function(vectors.quantile, "stats"),
    "mean": Function(vectors.summary(vectors.mean)),
    "median": Function(vectors.summary(np.median), "stats"),
    "sd": Function(vectors.summary(vectors.standard_deviation), "stats"),
    "min": Function(vectors.summary(np.min, keeps_kind=True)),
    "max": Function(vectors.summary(np.max, keeps_kind=True)),
    "as.factor": Function(factors.as_factor),
    "factor": Function(factors.factor),
    "ordered": Function(factors.ordered_factor),
    "as.ordered": Function(factors.as_ordered),
    "relevel": Function(factors.relevel, "stats"),
    "droplevels": Function(factors.drop_levels),
    "interaction": Function(factors.interaction),
    "C": Function(factors.with_contrast, "stats"),
    "cut": Function(factors.cut),
    "year": Function(dates.year, "lubridate"),
    "quarter": Function(dates.quarter, "lubridate"),
    "month": Function(dates.month, "lubridate"),
    "as.Date": Function(dates.as_date),
    "format": Function(dates.format_date),
    "scale": Function(bases.scale),
    "poly": Function(bases.poly, "stats"),
    "bs": Function(bases.b_spline, "splines"),
    "ns": Function(bases.natural_spline, "splines"),
}

_SMOOTH = "A smooth is a term of gam() or bam(). Here, use ns() or bs()."
_ADVICE = {
    "s": _SMOOTH, "te": _SMOOTH, "ti": _SMOOTH, "t2": "Use te() in gam().",
    "lo": "Use ns(), bs(), or s() in gam().", "ln": "Use log().",
    "&&": "Use & for columns.", "||": "Use | for columns.", "<-": "For a comparison, write < -.",
    "%>%": "Here, write f(x) for x %>% f().",
}  # fmt: skip


def find_function(call: Call) -> Function:
    function = FUNCTIONS.get(call.function)
    if function is None:
        advice = _ADVICE.get(call.function) or suggestion(call.function, sorted(FUNCTIONS), 80)
        shown = f"{call.function}()" if is_syntactic(call.function) else call.function
        raise FormulaError(f"{shown} is not supported, in {label(call)}. {advice}")
    if call.package not in (None, function.package):
        raise FormulaError(
            f"{call.package}::{call.function} is not supported. Use {function.package}'s."
        )
    return function


def is_operator(call: Call) -> bool:
    if call.function == "[" and len(call.arguments) == 3:  # A matrix's column: `scale(x)[, 1]`.
        return call.arguments[1].value is None and len(call.operands) == 2
    known = {1: operators.UNARY, 2: operators.BINARY}.get(len(call.arguments), frozenset())
    return call.function in known and len(call.operands) == len(call.arguments)


def check_allowed(node: Node) -> None:
    """Refuse an expression that calls anything outside the list, without evaluating it."""
    for part in syntax.walk(node):
        if isinstance(part, Call) and not is_operator(part) and not syntax.selected_column(part):
            named, _ = find_function(part).bind(part)
            if "contr" in named:
                contrast_name(label(named["contr"]).strip('"'))
