"""The columns at whose values a model is read for catch.

These are the recipe's `strata`, and every modelled column that tells the levels of `by` apart.
Averaging over such a column would give each fleet the other fleets' rate.
"""

from collections.abc import Iterator, Sequence

from harness.cpue.groups import grouped
from harness.cpue.parts import Columns
from harness.data.values import Numeric
from harness.formula.evaluate import Scope
from harness.formula.syntax import Call, Node, names_in
from harness.formula.terms import Terms
from harness.models.smooths.terms import is_smooth, smooth_term
from harness.recipe.schema import Analysis


def modelled_variables(analysis: Analysis, columns: Columns) -> list[Node]:
    """The predictors and offsets of every part of every separate fit."""
    model = analysis.model
    parts = [part for group in ("", *model.groups) for part in model.parts(group, columns)]
    terms = [own for part in parts for own in part.fixed_terms]
    return list(dict.fromkeys(node for own in terms for node in read_variables(own)))


def read_variables(terms: Terms) -> Iterator[Node]:
    """Those that a rate depends on. A smooth stands for its own, and a random effect for none."""
    for node in terms.variables[1:]:
        if not (isinstance(node, Call) and is_smooth(node)):
            yield node
        elif not (term := smooth_term(node)).is_random:
            yield from term.nodes


def implied_by(by: str, variables: Sequence[Node], sets: Scope) -> Iterator[str]:
    """The modelled columns that have one value for each level of `by`, itself among them."""
    n_levels = _n_combinations(sets, [by])
    for name in _columns_in(variables, sets):
        varies = _n_combinations(sets, [name]) > 1
        if name == by or (varies and _n_combinations(sets, [by, name]) == n_levels):
            yield name


def nested_in(by: str, variables: Sequence[Node], sets: Scope) -> Iterator[str]:
    """The modelled factors whose levels each belong to one level of `by`, as vessels to fleets."""
    n_groups = _n_combinations(sets, [by])
    factors = [node for node in variables if not isinstance(sets.evaluate(node), Numeric)]
    for name in _columns_in(factors, sets):
        n_levels = _n_combinations(sets, [name])
        # A column with a value for nearly every set is nested in anything.
        is_finer = 1 < n_groups < n_levels <= len(sets.table) / 2
        if is_finer and _n_combinations(sets, [by, name]) == n_levels:
            yield name


def _columns_in(variables: Sequence[Node], sets: Scope) -> list[str]:
    names = dict.fromkeys(name for node in variables for name in names_in(node))
    return [name for name in names if name in sets.table.names]


def _n_combinations(sets: Scope, names: Sequence[str]) -> int:
    return len(grouped(sets.table, names)[1])
