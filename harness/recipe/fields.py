"""Kinds of value that several recipe tables share."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from harness.formula.deparse import deparse
from harness.formula.functions import check_allowed
from harness.formula.parser import parse
from harness.formula.random_terms import split_random
from harness.formula.screening import refuse_random_terms
from harness.formula.syntax import Call, call, is_call
from harness.formula.terms import expand
from harness.models.smooths.terms import split_smooths
from harness.models.two_part.call import split_parts


def _expression(text: str) -> str:
    node = parse(text)
    check_allowed(node)
    return deparse(node)


def _formula(text: str) -> str:
    node = parse(text)
    node = node if is_call(node, "~") else call("~", node)
    assert isinstance(node, Call)
    *left, right = node.operands
    for side in split_parts(right):
        fixed, random = split_random(call("~", *left, side))
        parametric, smooths = split_smooths(fixed)
        terms = expand(parametric)
        refuse_random_terms(terms)
        variables = [*terms.variables, *(one for term in random for one in term.variables)]
        variables += [one for term in random for one in expand(call("~", term.effects)).variables]
        for variable in (*variables, *(one for term in smooths for one in term.nodes)):
            check_allowed(variable)
    return deparse(node)


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _one_or_many(item: Mapping[str, object]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [item, {"type": "array", "items": item}]})


_TEXT_OR_NUMBER = {"type": ["string", "number"]}

# R text is checked when the recipe is read, and kept as rebuilt from its parsed form.
Expression = Annotated[
    str, AfterValidator(_expression), BeforeValidator(_as_text), WithJsonSchema(_TEXT_OR_NUMBER)
]
Formula = Annotated[str, AfterValidator(_formula)]
Label = Annotated[str, BeforeValidator(_as_text), WithJsonSchema(_TEXT_OR_NUMBER)]
Labels = Annotated[
    tuple[Label, ...],
    BeforeValidator(lambda v: v if isinstance(v, list) else [v]),
    _one_or_many(_TEXT_OR_NUMBER),
]
Names = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda v: [v] if isinstance(v, str) else v),
    _one_or_many({"type": "string"}),
]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
