"""Finding effort in an offset under another name, so that no model divides by it twice.

A column of log effort may come with the logbook, or be made by any chain of steps. So an offset is
judged by its values, beside those of log effort, and by the columns that it descends from.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from harness.cpue.parts import BINOMIAL, COUNT, Columns, Part
from harness.errors import InputError, listing
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.syntax import Call, Name, Node, is_call, names_in
from harness.formula.terms import Terms
from harness.recipe.loading import Recipe
from harness.recipe.names import ancestry
from harness.recipe.steps import numbers

# Log effort that was saved with two decimals is nearer than this to the exact value.
_ROUNDING = 0.01
# From this correlation on, an offset is effort in some form, wherever it came from.
_CERTAIN = 0.95
# An offset rises with effort if its slope on log effort is nearer to 1 than to 0.
_RISING = 0.5
# Below this correlation, such a slope may be chance.
_NOTICEABLE = 0.3


@dataclass(frozen=True)
class _Relation:
    """How an offset stands to log effort, over the sets."""

    is_effort: bool
    holds_effort: bool
    may_hold_effort: bool


def effort_offsets(recipe: Recipe, sets: Scope) -> tuple[frozenset[Node], list[str]]:
    """The offsets that equal log effort but for a constant, and warnings about others.

    An offset that holds effort in a form that cannot be left out is an error.
    """
    columns = recipe.settings.data.columns
    ancestors = ancestry(recipe.settings)
    found: set[Node] = set()
    warnings: dict[str, None] = {}
    for place, role, terms in _linear_predictors(recipe):
        offsets = [terms.variables[i] for i in terms.offsets]
        relations = {node: _relation(node, sets, columns, ancestors) for node in offsets}
        found |= {node for node in offsets if relations[node].is_effort}
        if problem := _problem(role, relations, columns):
            raise InputError(f"{recipe.path}, {place}: {problem}")
        for node in offsets:
            if relations[node].may_hold_effort and role != BINOMIAL:
                warnings[
                    f"{label(node)} rises with {columns.effort}, which the index is already "
                    "divided by. If it is another measure of effort, make it the effort under "
                    "[data]."
                ] = None
    return frozenset(found), list(warnings)


def _linear_predictors(recipe: Recipe) -> Iterator[tuple[str, str, Terms]]:
    """Each with its place and its role. A zero part's is that of a binomial part."""
    for place, part in _parts(recipe):
        for role, terms in zip((part.name, BINOMIAL), part.fixed_terms, strict=False):
            yield place, role, terms


def _parts(recipe: Recipe) -> Iterator[tuple[str, Part]]:
    """Every part of every model, with its place in the recipe."""
    columns = recipe.settings.data.columns
    for name, analysis in recipe.analyses.items():
        place = "model" if analysis is recipe.settings else f"variants {name} model"
        for group in ("", *analysis.model.groups):
            for part in analysis.model.parts(group, analysis.columns(columns)):
                yield place, part
    for name, parts in recipe.candidate_parts(columns).items():
        for part in parts:
            yield f"candidates {name}", part


def _relation(
    offset: Node, sets: Scope, columns: Columns, ancestors: Mapping[str, set[str]]
) -> _Relation:
    def descent(names: list[str]) -> set[str]:
        return {source for name in names for source in ancestors.get(name, {name})}

    if names_in(offset) == [columns.effort]:
        return _Relation(is_effort=False, holds_effort=True, may_hold_effort=False)
    values = numbers(sets, offset)
    known = np.isfinite(values)
    values = values[known]
    log_effort = np.log(columns.efforts(sets.table)[known])
    if not known.any() or np.ptp(values) == 0 or np.ptp(log_effort) == 0:
        return _Relation(is_effort=False, holds_effort=False, may_hold_effort=False)
    correlation = np.corrcoef(values, log_effort)[0, 1]
    slope = correlation * values.std() / log_effort.std()
    reverse_slope = correlation * log_effort.std() / values.std()
    sources = descent(names_in(offset))
    effort_sources = descent([columns.effort])
    holds_effort = (
        abs(correlation) > _CERTAIN
        or sources == effort_sources
        # The offset is effort times something else, or effort is the offset times something else.
        or (bool(sources & effort_sources) and slope > _RISING)
        or (sources < effort_sources and reverse_slope > _RISING)
    )
    return _Relation(
        is_effort=holds_effort and (values - log_effort).std() < _ROUNDING,
        holds_effort=holds_effort,
        may_hold_effort=not holds_effort and slope > _RISING and correlation > _NOTICEABLE,
    )


def _problem(role: str, relations: Mapping[Node, _Relation], columns: Columns) -> str | None:
    """Why the part's offsets would give a wrong rate. A binomial part may have any."""
    holding = [node for node, relation in relations.items() if relation.holds_effort]
    usual = f"offset(log({label(Name(columns.effort))}))"
    if role == BINOMIAL or not holding:
        return None
    if role == COUNT:
        if len(holding) > 1:
            return f"{listing(map(label, holding))} each hold effort. Keep only {usual}."
        if columns.effort in names_in(holding[0]) or _is_log(holding[0]):
            return None
        # The mean of log effort is not the log of the mean effort that a count is divided by.
        return f"{label(holding[0])} holds effort under another name. Write {usual} instead."
    for node in holding:
        if not relations[node].is_effort:
            return (
                f"{label(node)} holds effort, but is not just the log of {columns.effort}. The "
                "positive part is of CPUE, so effort would count twice. Write "
                f"{usual}, with any other factor in an offset of its own."
            )
    return None


def _is_log(offset: Node) -> bool:
    return isinstance(offset, Call) and is_call(offset.operands[0], "log")
