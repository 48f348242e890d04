"""The arguments of a call that hold constants: its family, control and contrasts."""

import pandas as pd

from harness.data import values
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
from harness.models.links import LINKS

CONTROLS = ("epsilon", "maxit", "trace")


def constant(node: Node) -> values.Value:
    check_allowed(node)
    if unknown := [name for name in syntax.names_in(node) if name not in ("T", "F", "pi")]:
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


def family_of(name: str, given: dict[str, Node]) -> Family:
    if name == "glm.nb":
        return _with_link(NegativeBinomial, given.get("link"), 1.0)
    family = _family(given.get("family", Name("binomial" if name == "glimmix" else "gaussian")))
    if name == "glimmix" and family.r_name not in ("binomial", "poisson"):
        raise FormulaError("glimmix() fits binomial and poisson data. For normal data, use lmer().")
    return family


def _family(node: Node) -> Family:
    if not isinstance(node, Call):
        node = Call(one_of(node, "family", tuple(FAMILIES)), ())
    kind = FAMILIES[one_of(Name(node.function), "family", tuple(FAMILIES))]
    if node.package not in (None, "MASS" if kind is NegativeBinomial else "stats"):
        raise FormulaError(f"{node.package}::{node.function} is not a supported family.")
    if kind is not NegativeBinomial:
        return _with_link(kind, match_arguments(node, ["link"])[0].get("link"))
    named, _ = match_arguments(node, ["theta", "link"])
    if "theta" not in named:
        raise FormulaError("negative.binomial needs theta. To estimate theta, use glm.nb().")
    return _with_link(kind, named.get("link"), positive_number(named["theta"], "theta"))


def _with_link(kind: type[Family], link: Node | None, *parameters: float) -> Family:
    name = one_of(link or String(kind.links[0]), f"link for {kind.r_name}", kind.links)
    return kind(LINKS[name], *parameters)


def control_of(node: Node | None, extra: list[Argument], maxit: int) -> Control:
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
