"""The `family` argument of `gam` and `bam`: R's families, and mgcv's own four."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from harness.data.numbers import format_number, round_decimals
from harness.errors import FormulaError
from harness.formula.arguments import match_arguments
from harness.formula.syntax import Argument, Call, Name, Node, Number, String
from harness.models.additive.shapes import Power, Shape, Theta
from harness.models.call_options import family_call, family_of, number, one_of, positive_number
from harness.models.families import FAMILIES, Family, NegativeBinomial
from harness.models.links import LINKS, Link
from harness.models.tweedie import Tweedie

_PARAMETERS = {
    "nb": ("theta", "link"),
    "negbin": ("theta", "link"),
    "tw": ("theta", "link", "a", "b"),
    "Tweedie": ("p", "link"),
}
_INSTEAD = {
    "negative.binomial": "negbin(theta), or nb()",
    "neg.bin": "negbin(theta), or nb()",
    "tweedie": "Tweedie(p), or tw()",
}
_NAMES = (*(name for name in FAMILIES if name not in _INSTEAD), *_PARAMETERS)
_POWER_LINKS = {0: "log", 0.5: "sqrt", 1: "identity"}


@dataclass(frozen=True)
class AdditiveFamily:
    """`family` is at the start of any `shape`. mgcv calls `nb()` and `tw()` extended families."""

    name: str
    family: Family
    shape: Shape | None = None

    @property
    def is_extended(self) -> bool:
        return self.name in ("nb", "tw")

    @property
    def has_unit_scale(self) -> bool:
        return self.family.fixed_dispersion or isinstance(self.family, NegativeBinomial)

    def title(self, fitted: Family) -> str:
        """As mgcv prints it."""
        if isinstance(fitted, NegativeBinomial):
            return f"Negative Binomial({_rounded(fitted.theta)})"
        if isinstance(fitted, Tweedie):
            power = f"p={_rounded(fitted.power)}" if self.is_extended else f"{fitted.power:.15g}"
            return f"Tweedie({power})"
        return fitted.name


def _rounded(value: float) -> str:
    return format_number(float(round_decimals(value, 3)), 15)


def additive_family(node: Node) -> AdditiveFamily:
    node = family_call(node)
    name = node.function
    if name in _INSTEAD:
        raise FormulaError(f"mgcv cannot fit the family {name}. Write {_INSTEAD[name]}.")
    one_of(Name(name), "family", _NAMES)
    if name not in _PARAMETERS:
        return AdditiveFamily(name, family_of(node))
    if node.package not in (None, "mgcv"):
        raise FormulaError(f"{node.package}::{name} is not a supported family.")
    given, _ = match_arguments(node, _PARAMETERS[name])
    link = _link(given.get("link", String("log")), name)
    read = _negative_binomial if name in ("nb", "negbin") else _tweedie
    return read(name, given, link)


def _link(node: Node, family: str) -> Link:
    match node:
        case Call("power", (Argument(Number(power)),), None) if power in _POWER_LINKS:
            return LINKS[_POWER_LINKS[power]]
    choices = ("log", "identity", "sqrt") + (("inverse",) if family in ("tw", "Tweedie") else ())
    return LINKS[one_of(node, f"link for {family}", choices)]


def _negative_binomial(name: str, given: Mapping[str, Node], link: Link) -> AdditiveFamily:
    """In `nb()`, a negative theta is where the search starts."""
    if name == "negbin":
        if "theta" not in given:
            raise FormulaError("negbin needs theta. To estimate theta, use nb().")
        return AdditiveFamily(
            name, NegativeBinomial(link, positive_number(given["theta"], "theta"))
        )
    theta = number(given.get("theta", Number(0)), "theta", 1e300) or -1
    shape = Theta(link, math.log(-theta)) if theta < 0 else None
    return AdditiveFamily(name, NegativeBinomial(link, abs(theta)), shape)


def _tweedie(name: str, given: Mapping[str, Node], link: Link) -> AdditiveFamily:
    """In `tw()`, a negative theta is the power at which the search starts."""
    if name == "Tweedie":
        power = number(given.get("p", Number(1)), "p")
        if not 1 < power < 2:
            raise FormulaError("Tweedie needs a power p between 1 and 2. To estimate it, use tw().")
        return AdditiveFamily(name, Tweedie(link, power))
    lowest = number(given.get("a", Number(1.01)), "a")
    highest = number(given.get("b", Number(1.99)), "b")
    theta = number(given.get("theta", Number(0)), "theta") or -(lowest + highest) / 2
    if not 1 < lowest < abs(theta) < highest < 2:
        raise FormulaError("In tw(), 1, a, the size of theta, b and 2 must rise in that order.")
    start = math.log((abs(theta) - lowest) / (highest - abs(theta)))
    shape = Power(link, start, lowest, highest) if theta < 0 else None
    return AdditiveFamily(name, Tweedie(link, abs(theta)), shape)
