"""The types of model that a recipe can name. Each is data: its parts, and how they are chosen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto

import pandas as pd

from harness.cpue.choosers import as_written, by_step_aic, with_tweedie_power
from harness.cpue.glimmix.chooser import by_glimmix_method
from harness.cpue.parts import BINOMIAL, COUNT, POSITIVE, Choice, Columns, Method, Part, Smoothing
from harness.errors import InputError
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.parser import parse
from harness.formula.random_terms import split_random, with_random
from harness.formula.syntax import Call, Name, Node, Number
from harness.formula.terms import expand
from harness.models.two_part.call import split_parts

ZERO = "zero"


class Response(Enum):
    CATCH = auto()
    PRESENCE = auto()
    CPUE = auto()
    LOG_CPUE = auto()


class Option(StrEnum):
    """What only some types can do, in the words of an error."""

    STEP_AIC = "stepAIC"
    DEVIANCE_TESTS = "a test other than type3"
    CORRECTION = "a correction other than lo"
    CANDIDATE = "a likelihood to compare"
    POWER = "power"
    DEVIANCE_SELECTION = "selection by deviance"
    GLIMMIX_KEYS = "random_years, trials or scale"
    TYPE3 = "type3"
    SMOOTHS = "a smooth"
    LO_INDEX = "binomial_weights or variance"


@dataclass(frozen=True)
class PartType:
    """`call` is R text without the formula. `keys` are the recipe's for each linear predictor.

    `smooth_family` is mgcv's, if that can fit the part, and `random_family` is glmmTMB's.
    """

    name: str
    response: Response
    call: str
    keys: tuple[str, ...] = ()
    smooth_family: str | None = None
    random_family: str | None = None


@dataclass(frozen=True)
class ModelType:
    parts: tuple[PartType, ...]
    chooser: Callable[[Part, pd.DataFrame, Columns], Choice]
    options: frozenset[Option]

    @property
    def keys(self) -> list[str]:
        """Those that give a formula to one linear predictor."""
        return [key for part in self.parts for key in part.keys]

    @property
    def is_delta(self) -> bool:
        return any(part.name == POSITIVE for part in self.parts)


_LIKELIHOOD = frozenset({Option.CORRECTION, Option.CANDIDATE})
_GLM = _LIKELIHOOD | {Option.STEP_AIC, Option.DEVIANCE_TESTS, Option.SMOOTHS}
_TWEEDIE = _LIKELIHOOD | {Option.POWER, Option.DEVIANCE_TESTS, Option.SMOOTHS}
_GLIMMIX = frozenset(Option) - _GLM - _TWEEDIE


def _count(call: str, smooth_family: str, random_family: str) -> tuple[PartType]:
    return (PartType(COUNT, Response.CATCH, call, (), smooth_family, random_family),)


def _delta_glm(family: str, response: Response) -> ModelType:
    def part(name: str, response: Response, family: str) -> PartType:
        return PartType(name, response, f"glm(family = {family})", (name,), family, family)

    parts = (part(BINOMIAL, Response.PRESENCE, "binomial"), part(POSITIVE, response, family))
    return ModelType(parts, by_step_aic, _GLM)


def _two_part(call: str, random_family: str) -> ModelType:
    part = PartType(COUNT, Response.CATCH, call, (COUNT, ZERO), random_family=random_family)
    return ModelType((part,), as_written, _LIKELIHOOD)


_GLIMMIX_PARTS = (
    PartType(BINOMIAL, Response.PRESENCE, "glimmix()", (BINOMIAL,)),
    PartType(POSITIVE, Response.LOG_CPUE, "lmer()", (POSITIVE,)),
)

MODEL_TYPES = {
    "negative-binomial": ModelType(_count("glm.nb()", "nb()", "nbinom2"), by_step_aic, _GLM),
    "poisson": ModelType(_count("glm(family = poisson)", "poisson", "poisson"), by_step_aic, _GLM),
    "tweedie": ModelType(_count("glm()", "tw()", "tweedie"), with_tweedie_power, _TWEEDIE),
    "zero-inflated-poisson": _two_part('zeroinfl(dist = "poisson")', "poisson"),
    "zero-inflated-negative-binomial": _two_part('zeroinfl(dist = "negbin")', "nbinom2"),
    "hurdle-poisson": _two_part('hurdle(dist = "poisson")', "truncated_poisson"),
    "hurdle-negative-binomial": _two_part('hurdle(dist = "negbin")', "truncated_nbinom2"),
    "delta-lognormal": _delta_glm("gaussian", Response.LOG_CPUE),
    "delta-normal": _delta_glm('gaussian(link = "log")', Response.CPUE),
    "delta-gamma": _delta_glm('Gamma(link = "log")', Response.CPUE),
    "delta-glimmix": ModelType(_GLIMMIX_PARTS, by_glimmix_method, _GLIMMIX),
}


def model_parts(
    kind: str,
    formulas: Mapping[str, str],
    columns: Columns,
    method: Method | None = None,
    smoothing: Smoothing | None = None,
) -> tuple[Part, ...]:
    """The parts of a model of type `kind`, from its `formula` or from its type's own keys."""
    model_type = MODEL_TYPES[kind]
    parts = []
    for part_type in model_type.parts:
        call = parse(part_type.call)
        assert isinstance(call, Call)
        parts.append(
            Part(
                name=part_type.name,
                function=call.function,
                arguments=call.arguments,
                response=_response(part_type.response, columns),
                sides=_sides(part_type, formulas, columns),
                is_lognormal=part_type.response is Response.LOG_CPUE,
                method=method or Method(),
                chooser=model_type.chooser,
                smooth_family=parse(part_type.smooth_family) if part_type.smooth_family else None,
                smoothing=smoothing or Smoothing(),
                random_family=parse(part_type.random_family) if part_type.random_family else None,
            )
        )
    return tuple(parts)


def _response(response: Response, columns: Columns) -> Node:
    catch = Name(columns.catch)
    cpue = syntax.call("*", syntax.call("/", catch, Name(columns.effort)), Number(columns.per))
    responses: dict[Response, Node] = {
        Response.CATCH: catch,
        Response.PRESENCE: syntax.call(">", catch, Number(0)),
        Response.CPUE: syntax.call("I", cpue),
        Response.LOG_CPUE: syntax.call("log", cpue),
    }
    return responses[response]


def _sides(part: PartType, formulas: Mapping[str, str], columns: Columns) -> tuple[Node, ...]:
    """An offset of effort is for a count. A probability keeps it only in a formula of its own."""
    written = {key: _right_side(text, columns) for key, text in formulas.items()}
    if ZERO in part.keys and "formula" in written:
        halves = split_parts(written["formula"])
        if len(halves) > 1:
            written = dict(zip(part.keys, halves, strict=True)) | written
    sides = []
    for key in part.keys or (COUNT,):
        side = written[key if key in written else "formula"]
        keeps_effort = key == COUNT or (key != POSITIVE and key in written)
        sides.append(side if keeps_effort else _without_effort_offset(side, columns))
    return tuple(sides)


def _right_side(text: str, columns: Columns) -> Node:
    formula = parse(text)
    if not isinstance(formula, Call) or formula.function != "~":
        return formula
    *left, right = formula.operands
    if left and left[0] != Name(columns.catch):
        raise InputError(
            f"The response {label(left[0])} is not the catch column, {columns.catch}. The model's "
            "type sets the response, so start the formula at ~."
        )
    return right


def _without_effort_offset(side: Node, columns: Columns) -> Node:
    fixed, random = split_random(syntax.call("~", side))
    terms = expand(fixed)
    others = tuple(i for i in terms.offsets if not columns.is_effort(terms.variables[i]))
    if others == terms.offsets:
        return side
    return with_random(replace(terms, offsets=others).with_terms(terms.terms), random).operands[-1]
