"""The variables of a model's smooths, in its own rows and in new ones."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from harness.arrays import Integers
from harness.data import values
from harness.data.values import Factor, Numeric, Text, Value
from harness.formula import screening
from harness.formula.deparse import label
from harness.formula.factors import as_factor
from harness.formula.frame import ModelFrame
from harness.formula.syntax import Node
from harness.models.additive.call import GamCall
from harness.models.smooths.sampling import bam_rows
from harness.models.smooths.terms import RANDOM, SmoothTerm

Variables = dict[Node, Numeric | Factor]


def smooth_variables(terms: Sequence[SmoothTerm], frame: ModelFrame) -> tuple[Variables, list[str]]:
    """Text counts as a factor where one may stand: in `by`, and in a random effect."""
    may_be_factors = {term.by for term in terms} | set(random_variables(terms))
    scope = frame.scope
    found: Variables = {}
    warnings = []
    for node, value in frame.groups.items():
        screening.refuse_infinite(node, value, frame.rows, scope.table)
        if isinstance(value, Factor) or (isinstance(value, Text) and node in may_be_factors):
            found[node] = factor = as_factor(value, collation=scope.collation).without_unused()
            warnings += screening.suspect_levels(node, factor)
            if not isinstance(value, Factor):
                warnings += screening.numbers_read_as_text(node, scope.table)
        else:
            with scope.explaining(node):
                found[node] = replace(values.numeric(value), values=values.vector(value))
    return found, [*warnings, *_numbered_levels(terms, found)]


def random_variables(terms: Sequence[SmoothTerm]) -> Iterator[Node]:
    for term in terms:
        for margin in term.margins:
            yield from margin.variables if margin.basis == RANDOM else ()


def _numbered_levels(terms: Sequence[SmoothTerm], found: Variables) -> Iterator[str]:
    """A column of vessel numbers, or of years, is easily taken for a factor."""
    for term in terms:
        if term.is_random and not any(isinstance(found[node], Factor) for node in term.variables):
            yield (
                f"{label(term.node)} has no factor, so it is one penalized slope, as in R. For an "
                f"effect of each level, write factor({label(term.variables[0])})."
            )
        by = None if term.by is None else found[term.by]
        if term.by is not None and isinstance(by, Numeric) and _looks_like_years(by):
            yield (
                f"In {label(term.node)}, {label(term.by)} is a number and multiplies the smooth, "
                f"as in R. For a smooth for each level, write by = factor({label(term.by)})."
            )


def _looks_like_years(by: Numeric) -> bool:
    x = by.values
    return bool(x.min() >= 1900 and x.max() <= 2100 and (x == np.rint(x)).all())


def basis_rows(call: GamCall, frame: ModelFrame, variables: Variables) -> Integers | None:
    """The rows on which the bases are built; None is all."""
    if not call.is_bam or len(frame.rows) <= call.chunk_size:
        return None
    scope = frame.scope
    in_frame: dict[Node, Value] = {}
    for node in frame.terms.variables:
        in_frame[node] = scope.column(node).take(frame.rows)
    in_frame |= variables
    columns = list(in_frame.values())
    for argument in filter(None, (call.frame.weights, call.frame.offset)):
        columns.append(scope.column(argument).take(frame.rows))
    typed = [
        value if isinstance(value, Numeric) else as_factor(value, collation=scope.collation)
        for value in columns
    ]
    return bam_rows(typed, call.chunk_size)
