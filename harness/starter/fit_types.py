"""Which type of recipe a saved fit is, or is one part of."""

from dataclasses import dataclass, field

from harness.cpue.parts import BINOMIAL, COUNT, POSITIVE
from harness.data import values
from harness.errors import InputError
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.syntax import Call, Node, Number, String
from harness.models.call_options import constant
from harness.saved.fit import SavedFit
from harness.saved.frame import WEIGHTS
from harness.starter.model import DELTA_LOGNORMAL, NEGATIVE_BINOMIAL

_COUNT_TYPES = {
    **dict.fromkeys(("poisson", "truncated_poisson"), "poisson"),
    **dict.fromkeys(("negbin", "nb", "nbinom2", "truncated_nbinom2"), NEGATIVE_BINOMIAL),
    **dict.fromkeys(("tweedie", "Tweedie", "tw"), "tweedie"),
}
# The nearest type to each family that no recipe has, and how that differs.
_NEAREST = {
    "quasipoisson": ("poisson", "has the same coefficients, but narrower limits"),
    "nbinom1": (NEGATIVE_BINOMIAL, "has another variance"),
    "geometric": (NEGATIVE_BINOMIAL, "estimates theta"),
    "negative.binomial": (NEGATIVE_BINOMIAL, "estimates theta"),
}


@dataclass(frozen=True)
class FitType:
    """`keys` are further ones of the recipe's `[model]`. A binomial part has no `kind`.

    `doubt` says why the `kind` is only a guess.
    """

    part: str
    kind: str = ""
    keys: dict[str, object] = field(default_factory=dict)
    doubt: str = ""


def fit_type(saved: SavedFit) -> FitType:
    weights = saved.frame.variables.get(WEIGHTS)
    if weights is not None and (values.vector(weights.value) != 1).any():
        raise _no_recipe(saved, "has weights, and a recipe gives every set the same")
    family, given = _family(saved)
    link = label(given.get("link", String("log"))).strip('"')
    if "link.power" in given:
        link = "log" if given["link.power"] == Number(0) else "power"
    keys = _smoothing_keys(saved)
    if (family, link) == ("binomial", "logit"):
        return FitType(BINOMIAL, keys=keys)
    if (family, link) == ("gaussian", "identity"):
        return FitType(POSITIVE, DELTA_LOGNORMAL, keys, _doubt_of_logarithm(saved))
    if link == "log" and family in ("gaussian", "Gamma"):
        return FitType(POSITIVE, "delta-normal" if family == "gaussian" else "delta-gamma", keys)
    if link != "log" or family not in _COUNT_TYPES | _NEAREST:
        raise _no_recipe(saved, f"has the family {family} with the {link} link, as no recipe does")
    kind, difference = _NEAREST.get(family) or (_COUNT_TYPES[family], "")
    power = given.get("var.power") or given.get("p") or given.get("theta")
    if kind == "tweedie" and isinstance(power, Number):
        keys["power"] = power.value
    elif family != "negative.binomial" and "theta" in given:
        difference = "estimates theta"
    if saved.function == "hurdle" or family.startswith("truncated"):
        kind = f"hurdle-{kind}"
    elif saved.function == "zeroinfl" or zero_side(saved) is not None:
        kind = f"zero-inflated-{kind}"
    doubt = difference and f"No recipe has its family. The nearest type, {kind}, {difference}."
    return FitType(COUNT, kind, keys, doubt)


def zero_side(saved: SavedFit) -> Node | None:
    """The terms of a glmmTMB fit's zero part."""
    formula = saved.arguments.get("ziformula")
    side = formula.operands[-1] if isinstance(formula, Call) else None
    return None if side == Number(0) else side


def _family(saved: SavedFit) -> tuple[str, dict[str, Node]]:
    """Its name, and its arguments."""
    family = saved.arguments.get("family")
    if isinstance(family, Call):
        return family.function, {a.name: a.value for a in family.arguments if a.name and a.value}
    if saved.function in ("lm", "lmer"):
        return "gaussian", {"link": String("identity")}
    if "dist" in saved.arguments:
        return label(saved.arguments["dist"]).strip('"'), {}
    return "negbin", {"link": saved.arguments.get("link", String("log"))}


def _doubt_of_logarithm(saved: SavedFit) -> str:
    response = saved.formula.operands[0]
    while isinstance(response, Call) and response.function in ("I", "("):
        response = response.operands[0]
    if not isinstance(response, Call):
        return f"Its response, {label(response)}, may or may not be the natural log of CPUE."
    has_constant = any(syntax.is_call(part, "+") for part in syntax.walk(response))
    if response.function != "log" or len(response.arguments) > 1 or has_constant:
        raise _no_recipe(
            saved, f"has the response {label(response)}, and a recipe's is the plain log of CPUE"
        )
    return ""


def _smoothing_keys(saved: SavedFit) -> dict[str, object]:
    if not saved.stored["smooth"].items():
        return {}
    arguments = saved.arguments
    keys: dict[str, object] = {"method": label(arguments["method"]).strip('"')}
    if "gamma" in arguments:
        keys["gamma"] = values.scalar(constant(arguments["gamma"]), "gamma")
    if isinstance(knots := arguments.get("knots"), Call):
        for argument in knots.arguments:
            if argument.value is not None:
                keys[f'knots."{argument.name}"'] = values.vector(constant(argument.value)).tolist()
    return keys


def _no_recipe(saved: SavedFit, why: str) -> InputError:
    return InputError(
        f"{saved.source} {why}. So no recipe can give its coefficients. Start from the logbook "
        "instead: harness init LOGBOOK. harness verify can still check this fit."
    )
