"""A saved family as the call that makes it. Its constants are in its functions' environments."""

import math

from harness.formula.syntax import Argument, Call, Node, Number, String
from harness.saved.language import NotRefittableError, named_call, number_node
from harness.tables.r_objects import RObject

_POWER_LINKS = {"mu^0.5": "sqrt", "mu^-1": "inverse", "mu^1": "identity", "mu^0": "log"}


def link_of(family: RObject) -> String:
    name = family["link"].word()
    return String(_POWER_LINKS.get(name, name))


def held_constant(family: RObject, name: str) -> float:
    for function in ("getTheta", "variance"):
        if found := family[function].lookup(name):
            return found.number()
    raise NotRefittableError(
        f"Its family, {family['family'].word()}, no longer holds {name}. Save the whole fit."
    )


def is_negative_binomial(family: RObject) -> bool:
    return family["family"].word().lower().startswith("negative binomial")


def family_node(family: RObject) -> Call:
    """For any fitter but mgcv's."""
    name = family["family"].word()
    if not name:
        raise NotRefittableError("It holds no family. Save the whole fit.")
    if is_negative_binomial(family):
        theta = Number(held_constant(family, ".Theta"))
        return named_call("negative.binomial", theta=theta, link=link_of(family))
    if name == "Tweedie":
        powers = [
            Argument(number_node(held_constant(family, key)), key)
            for key in ("var.power", "link.power")
        ]
        return Call("tweedie", tuple(powers))
    return named_call(name, link=link_of(family))


def mgcv_family_node(family: RObject, is_held: bool = False) -> Call:
    """With `is_held`, a theta or a power that R estimated is given at R's estimate."""
    is_extended = "extended.family" in family.classes
    given: dict[str, Node] = {}
    if is_negative_binomial(family):
        function = "nb" if is_extended else "negbin"
    elif family["family"].word().startswith("Tweedie"):
        function = "tw" if is_extended else "Tweedie"
    else:
        return family_node(family)
    if is_held or not family["n.theta"].number() > 0:
        given["p" if function == "Tweedie" else "theta"] = Number(mgcv_shape(family))
    if function == "tw":
        given |= {end: Number(held_constant(family, f".{end}")) for end in ("a", "b")}
    return named_call(function, **given, link=link_of(family))


def mgcv_shape(family: RObject) -> float:
    """Theta, or a Tweedie's power. An extended family holds it on a scale without limits."""
    if "extended.family" not in family.classes:
        return held_constant(family, ".Theta" if is_negative_binomial(family) else "p")
    odds = math.exp(held_constant(family, ".Theta"))
    if is_negative_binomial(family):
        return odds
    return (held_constant(family, ".a") + held_constant(family, ".b") * odds) / (1 + odds)
