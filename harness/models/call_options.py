"""The arguments of a call that hold constants: its family, control and contrasts."""

from collections.abc import Mapping, Sequence

import pandas as pd

from harness.data import values
from harness.data.headers import BUILT_IN
from harness.data.table import Table
from harness.errors import FormulaError, suggestion
from harness.formula import syntax
from harness.formula.arguments import match_arguments
from harness.formula.contrasts import contrast_name
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.functions import check_allowed
from harness.formula.syntax import Argument, Call, Constant, Name, Node, Number, String
from harness.models.families import FAMILIES, Family, NegativeBinomial
from harness.models.irls import Control
from harness.models.links import LINKS, power_link
from harness.models.tweedie import Tweedie

CONTROLS = ("epsilon", "maxit", "trace")
_FAMILY_NAMES = (*FAMILIES, "neg.bin", "tweedie")
_FAMILY_PACKAGES = {"negative.binomial": "MASS", "neg.bin": "MASS", "tweedie": "statmod"}


class NegBin(NegativeBinomial):
    """MASS's older `neg.bin(theta)`. It has only the log link, and no theta in its name."""

    @property
    def name(self) -> str:
        return "Negative Binomial"


def constant(node: Node) -> values.Value:
    check_allowed(node)
    if unknown := [name for name in syntax.names_in(node) if name not in BUILT_IN]:
        raise FormulaError(f"{unknown[0]} has no value outside your R session. Write the value.")
    return Scope(Table(pd.DataFrame())).evaluate(node)


def positive_number(node: Node, what: str) -> float:
    value = constant(node)
    if not isinstance(value, values.Numeric) or len(value) != 1 or not 0 < value.values[0] < 1e300:
        raise FormulaError(f"{what} is {label(node)}, but it must be one number above zero.")
    return float(value.values[0])


def one_of(node: Node, what: str, choices: tuple[str, ...]) -> str:
    word = node.value if isinstance(node, String) else label(node)
    if word not in choices:
        raise FormulaError(f"{word} is not a supported {what}. {suggestion(word, choices)}")
    return word


def family_call(node: Node) -> Call:
    """`poisson`, `"poisson"` and `stats::poisson` all mean `poisson()`."""
    word = node.value if isinstance(node, String) else label(node)
    return syntax.as_function_call(node) or Call(word, ())


def family_of(node: Node) -> Family:
    node = family_call(node)
    name = one_of(Name(node.function), "family", _FAMILY_NAMES)
    if node.package not in (None, _FAMILY_PACKAGES.get(name, "stats")):
        raise FormulaError(f"{node.package}::{node.function} is not a supported family.")
    if name == "tweedie":
        return _tweedie(node)
    if name == "neg.bin":
        return neg_bin(node)
    if name == "negative.binomial":
        named, _ = match_arguments(node, ["theta", "link"])
        return with_link(NegativeBinomial, named.get("link"), _theta(named, name))
    named, _ = match_arguments(node, ["link"])
    return with_link(FAMILIES[name], named.get("link"))


def neg_bin(node: Call) -> NegBin:
    named, _ = match_arguments(node, ["theta"])
    return NegBin(LINKS["log"], _theta(named, node.function))


def _theta(named: Mapping[str, Node], family: str) -> float:
    if "theta" not in named:
        raise FormulaError(f"{family} needs theta. To estimate theta, use glm.nb().")
    return positive_number(named["theta"], "theta")


def _tweedie(node: Call) -> Tweedie:
    """statmod's family, whose default link is the canonical one."""
    named, _ = match_arguments(node, ["var.power", "link.power"])
    power = number(named.get("var.power", Number(0)), "var.power")
    if power < 0 or 0 < power < 1:
        raise FormulaError(
            f"var.power is {power:g}, but must be 0, or 1 or more. A catch with zeros needs a "
            "power between 1 and 2."
        )
    link_power = 1 - power
    if "link.power" in named:
        link_power = number(named["link.power"], "link.power")
    return Tweedie(power_link(link_power), power)


def number(node: Node, what: str, limit: float = 1e3) -> float:
    value = constant(node)
    if not isinstance(value, values.Numeric) or len(value) != 1 or not abs(value.values[0]) < limit:
        raise FormulaError(f"{what} is {label(node)}, but it must be one number, such as 0 or 1.5.")
    return float(value.values[0])


def with_link(kind: type[Family], link: Node | None, *parameters: float) -> Family:
    name = one_of(link or String(kind.links[0]), f"link for {kind.r_name}", kind.links)
    return kind(LINKS[name], *parameters)


def control_of(node: Node | None, extra: Sequence[Argument], maxit: int) -> Control:
    if node is None:
        node = Call("glm.control", tuple(extra))
    if (
        not isinstance(node, Call)
        or node.function not in ("glm.control", "list")
        or node.package not in (None, "stats")
    ):
        raise FormulaError("Write control as glm.control(epsilon = 1e-8, maxit = 25).")
    named, _ = match_arguments(node, CONTROLS)
    for argument in extra:
        constant(argument.value or Constant("NULL"))
    values.flag(constant(named.get("trace", Constant("FALSE"))), "trace")
    return Control(
        positive_number(named.get("epsilon", Number(Control.epsilon)), "epsilon"),
        values.whole(constant(named.get("maxit", Number(maxit))), "maxit", 1, 10**6),
    )


def contrasts_of(node: Node | None) -> dict[str, str]:
    if node is None:
        return {}
    if not isinstance(node, Call) or node.function != "list" or node.package is not None:
        raise FormulaError('Write contrasts as list(area = "contr.sum").')
    contrasts = {}
    for argument in node.arguments:
        if not argument.name or not isinstance(argument.value, Name | String):
            raise FormulaError('Each contrast needs a factor and a name: list(area = "contr.sum").')
        word = label(argument.value).strip('"')
        contrasts[argument.name] = contrast_name(word)
        if not word.startswith("contr."):
            raise FormulaError(f"In contrasts, write contr.{word} in full.")
    return contrasts
