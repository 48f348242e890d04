"""The arguments of `glm` and `glm.nb`."""

from dataclasses import dataclass

from harness.arrays import Floats
from harness.data import values
from harness.errors import FormulaError
from harness.formula.syntax import Name
from harness.models.call import Arguments, ModelCall, formula_of, model_call
from harness.models.call_options import (
    CONTROLS,
    constant,
    control_of,
    family_of,
    one_of,
    positive_number,
    with_link,
)
from harness.models.families import Family, NegativeBinomial
from harness.models.irls import Control


@dataclass(frozen=True, eq=False)
class GlmCall(ModelCall):
    """For `glm.nb`, `family` holds the link, and `initial_theta` any `init.theta`."""

    family: Family
    control: Control
    start: Floats | None = None
    estimates_theta: bool = False
    initial_theta: float | None = None


def read_glm(arguments: Arguments) -> GlmCall:
    call = _shared(arguments)
    family = family_of(arguments.given.get("family", Name("gaussian")))
    return GlmCall(
        **vars(call), family=family, control=_control(arguments), start=_start(arguments)
    )


def read_glm_nb(arguments: Arguments) -> GlmCall:
    for argument in arguments.extra:
        if argument.name in ("offset", "family"):
            raise FormulaError(
                f"glm.nb() has no {argument.name} argument. "
                "Write an offset in the formula, as + offset(log(hooks)), and a link as link = log."
            )
    initial = arguments.given.get("init.theta")
    return GlmCall(
        **vars(_shared(arguments)),
        family=with_link(NegativeBinomial, arguments.given.get("link"), 1.0),
        control=_control(arguments),
        start=_start(arguments),
        estimates_theta=True,
        initial_theta=None if initial is None else positive_number(initial, "init.theta"),
    )


def _shared(arguments: Arguments) -> ModelCall:
    arguments.refuse_extra(CONTROLS)
    for name in arguments.given.keys() & {"etastart", "mustart"}:
        raise FormulaError(f"{name} is not supported. Give starting coefficients with start.")
    one_of(arguments.given.get("method", Name("glm.fit")), "method", ("glm.fit",))
    return model_call(arguments, [formula_of(arguments.given.get("formula"))])


def _control(arguments: Arguments) -> Control:
    return control_of(arguments.given.get("control"), arguments.extra, Control.maxit)


def _start(arguments: Arguments) -> Floats | None:
    start = arguments.given.get("start")
    return None if start is None else values.vector(constant(start))
