"""The arguments of `gam` and `bam`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.data import values
from harness.errors import FormulaError, suggestion
from harness.formula.deparse import label
from harness.formula.syntax import Call, Name, Node, Number, String
from harness.formula.terms import expand
from harness.models.additive.criteria import GCV, ML, REML
from harness.models.additive.family_options import AdditiveFamily, additive_family
from harness.models.call import Arguments, ModelCall, formula_of, model_call
from harness.models.call_options import constant, number, one_of, positive_number
from harness.models.smooths.terms import SmoothTerm, smoothing_parameters, split_smooths

FAST_REML = "fREML"
_CHUNK_SIZE = 10_000
_UNSUPPORTED = ("min.sp", "H", "paraPen", "G", "nei", "AR.start", "drop.intercept")
_ONLY_DEFAULT = {"rho": 0, "fit": 1, "drop.unused.levels": 1}
# These change the model that mgcv fits, where its other controls only steer the search.
_MODEL_CONTROLS = ("scalePenalty", "scale.est", "edge.correct", "irls.reg")


@dataclass(frozen=True, eq=False)
class GamCall(ModelCall):
    """`frame` is that of the parametric terms, and has the smooths' variables as its `groups`.

    `scale` is None where it is to be estimated. `sp` is the argument, for all smooths in turn.
    """

    formula: Call
    smooths: Sequence[SmoothTerm]
    family: AdditiveFamily
    method: str
    scale: float | None
    gamma: float
    select: bool
    knots: Mapping[str, Floats]
    sp: tuple[float, ...] | None
    chunk_size: int
    is_discrete: bool

    @property
    def is_bam(self) -> bool:
        return self.tree.function == "bam"


def read_gam(arguments: Arguments) -> GamCall:
    _refuse_unsupported(arguments)
    given = arguments.given
    formula = formula_of(given.get("formula"))
    parametric, smooths = split_smooths(formula)
    if len(expand(parametric, ["any column"]).offsets) > 1:
        raise FormulaError("mgcv uses only a formula's first offset. Add them up in one offset().")
    variables = list(dict.fromkeys(node for smooth in smooths for node in smooth.nodes))
    family = additive_family(given.get("family", Name("gaussian")))
    method = _method(arguments, family)
    return GamCall(
        **vars(model_call(arguments, [parametric], variables)),
        formula=formula,
        smooths=smooths,
        family=family,
        method=method,
        scale=_scale(
            given.get("scale", Number(0)), family, method, arguments.tree.function == "bam"
        ),
        gamma=positive_number(given.get("gamma", Number(1)), "gamma"),
        select=arguments.flag("select", default=False),
        knots=_knots(given.get("knots"), variables),
        sp=smoothing_parameters(given["sp"]) if "sp" in given else None,
        chunk_size=int(positive_number(given.get("chunk.size", Number(_CHUNK_SIZE)), "chunk.size")),
        is_discrete=arguments.flag("discrete", default=False),
    )


def _refuse_unsupported(arguments: Arguments) -> None:
    arguments.refuse_extra()
    given = arguments.given
    function = arguments.tree.function
    for name in _UNSUPPORTED:
        if name in given:
            raise FormulaError(f"In {function}(), {name} is not supported. Remove it.")
    for name, default in _ONLY_DEFAULT.items():
        if name in given and number(given[name], name) != default:
            raise FormulaError(
                f"In {function}(), {name} = {label(given[name])} is not supported. Remove it."
            )
    if function == "gam" and arguments.flag("discrete", default=False):
        raise FormulaError("discrete = TRUE is an argument of bam(). Use that, or remove it.")
    control = arguments.ignored.get("control")
    for argument in control.arguments if isinstance(control, Call) else ():
        if argument.name in _MODEL_CONTROLS:
            raise FormulaError(f"In control, {argument.name} is not supported. Remove it.")


def _method(arguments: Arguments, family: AdditiveFamily) -> str:
    """As in mgcv, `gam` uses REML for an extended family, unless it is told to use ML."""
    is_bam = arguments.tree.function == "bam"
    choices = (FAST_REML, GCV, REML, ML) if is_bam else (GCV, REML, ML)
    method = one_of(arguments.given.get("method", String(choices[0])), "method", choices)
    return REML if family.is_extended and method == GCV and not is_bam else method


def _scale(node: Node, family: AdditiveFamily, method: str, is_bam: bool) -> float | None:
    """0 leaves it to the family, and a negative number asks for an estimate.

    `bam` estimates one for `negbin()`, where `gam` does not.
    """
    scale = number(node, "scale", 1e300)
    if not family.has_unit_scale or (is_bam and family.name == "negbin"):
        return scale if scale > 0 else None
    if scale not in (0, 1) and (method != GCV or not family.family.fixed_dispersion):
        raise FormulaError(
            f"The family {family.name} has a scale of 1 under {method}. Remove scale, or use a "
            "quasi family."
        )
    return None if scale < 0 else scale or 1.0


def _knots(node: Node | None, variables: Sequence[Node]) -> dict[str, Floats]:
    if node is None:
        return {}
    if not isinstance(node, Call) or node.function != "list" or node.package is not None:
        raise FormulaError("Write knots as list(month = c(0.5, 12.5)).")
    names = [label(variable) for variable in variables]
    knots = {}
    for argument in node.arguments:
        name = argument.name or ""
        if name not in names or argument.value is None:
            raise FormulaError(
                f"knots names {name or 'nothing'}, which is in no smooth. {suggestion(name, names)}"
            )
        knots[name] = values.vector(constant(argument.value))
        if not np.isfinite(knots[name]).all():
            raise FormulaError(f"The knots of {name} must be finite numbers.")
    return knots
