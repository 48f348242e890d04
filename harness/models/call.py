"""An R call to `glm`, `glm.nb`, `lmer` or `glimmix`, checked and taken apart."""

from dataclasses import dataclass, replace

from harness.arrays import Floats
from harness.data import values
from harness.errors import FormulaError, suggestion
from harness.formula.arguments import DOTS, match_arguments
from harness.formula.deparse import deparse, label
from harness.formula.frame import FrameSpec
from harness.formula.functions import check_allowed
from harness.formula.parser import parse
from harness.formula.random_terms import RandomTerm, split_random
from harness.formula.screening import refuse_random_terms
from harness.formula.source import DataSource, data_source
from harness.formula.syntax import Argument, Call, Constant, Name, Node, String
from harness.formula.terms import expand
from harness.models.call_options import (
    CONTROLS,
    constant,
    contrasts_of,
    control_of,
    family_of,
    one_of,
    positive_number,
)
from harness.models.families import Family
from harness.models.irls import Control

# R's own order, which decides both positional matching and the printed call.
_PARAMETERS = {
    "glm": (
        "formula", "family", "data", "weights", "subset", "na.action", "start", "etastart",
        "mustart", "offset", "control", "model", "method", "x", "y", "singular.ok", "contrasts",
        DOTS,
    ),
    "glm.nb": (
        "formula", "data", "weights", "subset", "na.action", "start", "etastart", "mustart",
        "control", "method", "model", "x", "y", "contrasts", DOTS, "init.theta", "link",
    ),
    "lmer": (
        "formula", "data", "REML", "control", "start", "verbose", "subset", "weights", "na.action",
        "offset", "contrasts",
    ),
    "glimmix": (
        "formula", "data", "family", "weights", "subset", "na.action", "offset", "contrasts",
        "scale", "control",
    ),
}  # fmt: skip
_PACKAGES = {"glm": "stats", "glm.nb": "MASS", "lmer": "lme4"}
_MIXED = ("lmer", "glimmix")
# The linearized fits converge only linearly, so they need more iterations than `glm` does.
_GLIMMIX_MAXIT = 100
_NA_ACTIONS = ("na.omit", "na.exclude", "na.fail")
_OTHER_MODELS = {
    "lm": "Use glm(), which fits the same model with its default family.",
    "glmer": "glimmix() takes the same formula, but fits by pseudo-likelihood, as SAS does.",
}


@dataclass(frozen=True, eq=False)
class ModelCall:
    """`tree` is the call with its arguments named and ordered as R prints them.

    For `glm.nb`, `family` holds the link, and `initial_theta` any `init.theta`. For a mixed
    model, `frame` has only the fixed part of the formula, and `scale` is None if estimated.
    """

    tree: Call
    frame: FrameSpec
    source: DataSource
    family: Family
    control: Control
    na_action: str
    start: Floats | None
    initial_theta: float | None
    random: tuple[RandomTerm, ...]
    reml: bool
    scale: float | None

    @property
    def estimates_theta(self) -> bool:
        return self.tree.function == "glm.nb"

    @property
    def text(self) -> str:
        """The call rebuilt from its checked parts. This is all that R ever receives."""
        return deparse(self.tree)


def parse_call(text: str) -> ModelCall:
    """Read a model call, also behind `fit <-` or inside `summary()`."""
    node = parse(text)
    while isinstance(node, Call) and (node.function, len(node.operands)) in (
        ("<-", 2), ("summary", 1), ("(", 1),
    ):  # fmt: skip
        node = node.operands[-1]
    if not isinstance(node, Call) or node.function == "~":
        raise FormulaError(
            f"{label(node)} is not a model call. Write it as glm(catch ~ year, family = poisson)."
        )
    return check_call(node)


def check_call(call: Call, needs_random: bool = True) -> ModelCall:
    name = call.function
    if name not in _PARAMETERS or call.package not in (None, _PACKAGES.get(name)):
        advice = _OTHER_MODELS.get(name) or suggestion(name, _PARAMETERS)
        raise FormulaError(
            f"{label(replace(call, arguments=()))} is not a supported model. {advice}"
        )
    named, extra = match_arguments(call, _PARAMETERS[name])
    if name == "lmer":
        # These steer lme4's search and leave its optimum as it is. Neither side is given them.
        named = {k: node for k, node in named.items() if k not in ("control", "start", "verbose")}
    tree = replace(call, arguments=_printed_arguments(name, named, extra))
    given = {key: node for key, node in named.items() if node != Constant("NULL")}
    _check_passive(name, given, extra)
    formula = _formula(given.get("formula"))
    formula, random = split_random(formula) if name in _MIXED else (formula, ())
    if name in _MIXED and needs_random and not random:
        raise FormulaError("The formula has no random term. Add (1 | vessel), or use glm().")
    frame = FrameSpec(
        formula,
        given.get("weights"),
        given.get("subset"),
        given.get("offset"),
        contrasts_of(given.get("contrasts")),
        tuple(node for term in random for node in term.variables),
    )
    parts = [
        node
        for node in (frame.weights, frame.subset, frame.offset, *frame.groups)
        if node is not None
    ]
    _check_variables(formula, parts)
    return ModelCall(
        tree=tree,
        frame=frame,
        source=data_source(given.get("data"), [formula, *parts]),
        family=family_of(name, given),
        control=control_of(
            given.get("control"), extra, _GLIMMIX_MAXIT if name in _MIXED else Control.maxit
        ),
        na_action=one_of(given.get("na.action", Name("na.omit")), "na.action", _NA_ACTIONS),
        start=values.vector(constant(given["start"])) if "start" in given else None,
        initial_theta=positive_number(given["init.theta"], "init.theta")
        if "init.theta" in given
        else None,
        random=random,
        reml=values.flag(constant(given.get("REML", Constant("TRUE"))), "REML"),
        scale=positive_number(given["scale"], "scale") if "scale" in given else None,
    )


def _printed_arguments(
    name: str, named: dict[str, Node], extra: list[Argument]
) -> tuple[Argument, ...]:
    arguments: list[Argument] = []
    for parameter in _PARAMETERS[name]:
        if parameter == DOTS:
            arguments += extra
        elif parameter in named:
            arguments.append(Argument(named[parameter], parameter))
    return tuple(arguments)


def _check_passive(name: str, given: dict[str, Node], extra: list[Argument]) -> None:
    """Arguments that change nothing here are accepted; those that would are refused."""
    for argument in extra:
        if argument.name in CONTROLS:
            continue
        if name == "glm.nb" and argument.name in ("offset", "family"):
            raise FormulaError(
                f"glm.nb() has no {argument.name} argument. "
                "Write an offset in the formula, as + offset(log(hooks)), and a link as link = log."
            )
        choices = [p for p in _PARAMETERS[name] if p != DOTS]
        raise FormulaError(
            f"{name}() has no argument {argument.name or 'in that position'}. "
            + suggestion(argument.name or "", choices)
        )
    for key in given.keys() & {"etastart", "mustart"}:
        raise FormulaError(f"{key} is not supported. Give starting coefficients with start.")
    one_of(given.get("method", Name("glm.fit")), "method", ("glm.fit",))
    for key in given.keys() & {"model", "x", "y", "singular.ok"}:
        if not values.flag(constant(given[key]), key) and key in ("y", "singular.ok"):
            raise FormulaError(f"{key} = FALSE is not supported. Remove it.")


def _formula(node: Node | None) -> Call:
    match node:
        case Call("as.formula" | "formula" | "(", (Argument(inner, None),), None):
            node = inner
    if isinstance(node, String):
        node = parse(node.value)
    if not isinstance(node, Call) or node.function != "~" or len(node.operands) != 2:
        found = "is missing" if node is None else f"is {label(node)}"
        raise FormulaError(f"The formula {found}. Write it out in the call, as response ~ terms.")
    return node


def _check_variables(formula: Node, others: list[Node]) -> None:
    terms = expand(formula, ["any column"])
    refuse_random_terms(terms)
    for node in (*terms.variables, *others):
        check_allowed(node)
