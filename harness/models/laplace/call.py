"""The arguments of `glmmTMB`, `glmer` and `glmer.nb`, and of `lmer` with slopes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from harness.errors import FormulaError
from harness.formula import syntax
from harness.formula.arguments import match_arguments
from harness.formula.deparse import label
from harness.formula.parser import parse
from harness.formula.random_terms import AUTOREGRESSIVE, RandomTerm, split_random
from harness.formula.syntax import Call, Name, Node, Number, String
from harness.formula.terms import expand
from harness.models.call import Arguments, ModelCall, formula_of, model_call
from harness.models.call_options import family_call, neg_bin, number, one_of, positive_number
from harness.models.families import FAMILIES, QuasiPoisson
from harness.models.laplace.distribution import NBINOM1, NBINOM2, TWEEDIE, Distribution
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, ZERO
from harness.models.links import LINKS
from harness.models.smooths.terms import has_smooth

_LINKS = {
    "gaussian": ("identity", "log", "inverse"),
    "binomial": ("logit", "probit", "cloglog"),
    "poisson": ("log", "sqrt", "identity"),
    "Gamma": ("inverse", "log", "identity"),
    **dict.fromkeys((NBINOM1, NBINOM2, TWEEDIE, "negative.binomial"), ("log",)),
    **{f"truncated_{kind}": ("log",) for kind in ("poisson", NBINOM1, NBINOM2)},
}
_OF_GLMER = ("binomial", "poisson", "Gamma", "negative.binomial")
_UNSUPPORTED = ("map", "priors", "mustart", "etastart")
_ONLY_DEFAULT = {"nAGQ": 1, "doFit": 1, "se": 1, "devFunOnly": 0}


class _Catch(QuasiPoisson):
    """What stands in for a count or a weight at the start. `r_name` is for messages."""

    r_name = "count"


@dataclass(frozen=True)
class Side:
    """One predictor's formula: as it was `written`, its `fixed` part, and its `random` terms."""

    written: Call
    fixed: Call
    random: tuple[RandomTerm, ...]


@dataclass(frozen=True, eq=False)
class LaplaceCall(ModelCall):
    """`sides` are by predictor. `theta` is that of a family that has it given."""

    sides: Mapping[str, Side]
    distribution: Distribution
    is_restricted: bool
    theta: float | None

    @property
    def function(self) -> str:
        return self.tree.function

    @property
    def is_tmb(self) -> bool:
        return self.function == "glmmTMB"


def read_laplace(arguments: Arguments) -> LaplaceCall:
    _refuse_unsupported(arguments)
    given = arguments.given
    function = arguments.tree.function
    formula = formula_of(given.get("formula"))
    sides = {CONDITIONAL: _side(formula, formula)}
    zero = _one_sided(given.get("ziformula"), "ziformula", Number(0))
    if zero.operands[-1] == Name("."):
        terms = expand(sides[CONDITIONAL].fixed)
        fixed_part = replace(terms, offsets=()).with_terms(terms.terms)
        sides[ZERO] = Side(zero, fixed_part, sides[CONDITIONAL].random)
    elif zero.operands[-1] != Number(0):
        sides[ZERO] = _side(zero, formula)
    distribution, theta = _distribution(function, given.get("family"), ZERO in sides)
    dispersion = _one_sided(given.get("dispformula"), "dispformula", Number(1))
    if (
        distribution.has_dispersion
        and theta is None
        and not (function == "glmer" and distribution.kind == "Gamma")
    ):
        sides[DISPERSION] = _side(dispersion, formula)
    _check_sides(function, sides, distribution, dispersion)
    variables = [
        node
        for side in sides.values()
        for term in side.random
        for node in (*term.variables, *expand(syntax.call("~", term.effects)).variables)
    ]
    fixed = [side.fixed for side in sides.values()]
    others = [node for own in fixed[1:] for node in expand(own).variables]
    return LaplaceCall(
        **vars(model_call(arguments, fixed, list(dict.fromkeys([*variables, *others])))),
        sides=sides,
        distribution=distribution,
        is_restricted=arguments.flag("REML", default=function == "lmer"),
        theta=theta,
    )


def _refuse_unsupported(arguments: Arguments) -> None:
    arguments.refuse_extra()
    function = arguments.tree.function
    for name, node in arguments.given.items():
        if name in _UNSUPPORTED:
            raise FormulaError(f"In {function}(), {name} is not supported. Remove it.")
        if name in _ONLY_DEFAULT and number(node, name) != _ONLY_DEFAULT[name]:
            raise FormulaError(
                f"In {function}(), {name} = {label(node)} is not supported. Remove it."
            )


def _one_sided(node: Node | None, what: str, default: Node) -> Call:
    if isinstance(node, String):
        node = parse(node.value)
    if node is None:
        return syntax.call("~", default)
    if not isinstance(node, Call) or node.function != "~" or len(node.operands) != 1:
        raise FormulaError(f"{what} is {label(node)}. Write it out in the call, as ~ terms.")
    return node


def _side(written: Call, formula: Call) -> Side:
    """Each has the response of the whole `formula`."""
    if has_smooth(written):
        raise FormulaError(
            'A smooth cannot stand here. Use gam(), with a random term as s(vessel, bs = "re").'
        )
    fixed, random = split_random(syntax.call("~", formula.operands[0], written.operands[-1]))
    return Side(written, fixed, random)


def _check_sides(
    function: str, sides: Mapping[str, Side], distribution: Distribution, dispersion: Call
) -> None:
    random = sides[CONDITIONAL].random
    if function != "glmmTMB" and not random:
        raise FormulaError("The formula has no random term. Add (1 | vessel), or use glm().")
    if function != "glmmTMB" and any(term.structure == AUTOREGRESSIVE for term in random):
        raise FormulaError(f"{function}() has no ar1() terms. Use glmmTMB().")
    if dispersion.operands[-1] == Number(0) or (DISPERSION in sides and sides[DISPERSION].random):
        raise FormulaError(
            "dispformula needs fixed terms, and no others. Write it as ~ 1 or ~ fleet."
        )
    if DISPERSION not in sides and dispersion.operands[-1] != Number(1):
        raise FormulaError(f"The family {distribution.name} has no dispersion. Remove dispformula.")
    if distribution.is_inflated and distribution.kind in ("gaussian", "Gamma"):
        raise FormulaError(
            f"ziformula is not supported for the family {distribution.kind}. Fit the zeros and the "
            "positive catches apart, as a delta model does."
        )


def _distribution(
    function: str, node: Node | None, is_inflated: bool
) -> tuple[Distribution, float | None]:
    node = family_call(node or Name(NBINOM2 if function == "glmer.nb" else "gaussian"))
    if function == "glmer" and node.function == "neg.bin":
        node = syntax.call("negative.binomial", Number(neg_bin(node).theta))
    if function == "glmer" and node.function == "gaussian":
        raise FormulaError("glmer() needs a family other than gaussian. Use lmer(), or glmmTMB().")
    choices = (
        _OF_GLMER if function == "glmer" else tuple(name for name in _LINKS if "." not in name)
    )
    name = one_of(Name(node.function), f"family for {function}", choices)
    if node.package not in (None, "stats", "MASS", "glmmTMB", "lme4"):
        raise FormulaError(f"{node.package}::{name} is not a supported family.")
    given, _ = match_arguments(node, ["theta", "link"] if name == "negative.binomial" else ["link"])
    link = one_of(given.get("link", String(_LINKS[name][0])), f"link for {name}", _LINKS[name])
    theta = None
    if name == "negative.binomial":
        if "theta" not in given:
            raise FormulaError("negative.binomial needs theta. To estimate theta, use glmer.nb().")
        theta = positive_number(given["theta"], "theta")
        name = NBINOM2
    kind = name.removeprefix("truncated_")
    family = FAMILIES.get(kind, _Catch)(LINKS[link])
    return Distribution(kind, family, kind != name, is_inflated), theta
