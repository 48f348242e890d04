"""Levels that never catch, such as a station outside the species' range.

The likelihood puts such a level's effect at minus infinity, and its sets say nothing of any year. A
mean over it on the link scale would only show where the iteration stopped. So its sets are left out
of the fits, the mean is over the other levels, and its own rate is 0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from harness.arrays import Flags
from harness.cpue.fitted_part import FittedPart
from harness.cpue.grid import Convention
from harness.cpue.groups import levels_of
from harness.cpue.parts import POSITIVE, Columns, Part
from harness.data.table import Table
from harness.data.values import Text, as_text
from harness.errors import counted, listing
from harness.formula.evaluate import Scope
from harness.formula.syntax import Node, names_in
from harness.models.smooths.terms import is_smooth


@dataclass(frozen=True)
class NeverCatching:
    """For each column, its `values` in the levels without a catch."""

    values: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def among(self, columns: Mapping[str, Text], n_rows: int) -> Flags:
        """The rows that have such a value in any of these columns."""
        found = np.zeros(n_rows, dtype=bool)
        for name in self.values.keys() & columns.keys():
            found |= columns[name].recoded(self.values[name]) >= 0
        return found

    def in_table(self, table: Table) -> Flags:
        names = [name for name in self.values if name in table.names]
        return self.among({name: as_text(table.column(name)) for name in names}, len(table))

    def note(self, table: Table) -> str:
        levels = "; ".join(f"{name} = {listing(own)}" for name, own in self.values.items())
        return (
            f"Left out of the fit, as their levels never catch: "
            f"{counted(int(self.in_table(table).sum()), 'set')} with {levels}. "
            "Their rate is 0, and a mean on the link scale is over the other levels."
        )


def find_never_catching(
    parts: Sequence[FittedPart], table: Table, columns: Columns, convention: Convention
) -> NeverCatching:
    """Empty unless one of them would spoil the index. Otherwise it has those of every factor."""
    positive = columns.catches(table) > 0
    suspects: dict[str, Node] = {}
    needed: set[str] = set()
    for fitted in parts:
        for factor in fitted.factors(columns.year):
            is_axis = convention.is_on_response_scale(factor.column)
            if fitted.part.name == POSITIVE:
                # The positive part cannot be read in an area that it never saw.
                if is_axis:
                    suspects[factor.column] = factor.node
                    needed.add(factor.column)
            elif (lacking := np.bincount(factor.sets.codes, positive[fitted.rows]) == 0).any():
                suspects[factor.column] = factor.node
                weighted = factor.weights(convention.for_part(fitted.part.name)) > 0
                if not is_axis and (lacking & weighted).any():
                    needed.add(factor.column)
    if not needed:
        return NeverCatching()
    found = {
        column: _without_catch(node, column, table, positive, columns.collation)
        for column, node in suspects.items()
    }
    if not any(found[column] for column in needed):
        return NeverCatching()
    return NeverCatching({column: values for column, values in found.items() if values})


def written_never_catching(parts: Sequence[Part], table: Table, columns: Columns) -> NeverCatching:
    """Those of every factor in the formulas, for a model that cannot be fitted with them."""
    positive = columns.catches(table) > 0
    scope = Scope(table, columns.collation)
    found = {}
    for terms in (terms for part in parts for terms in part.fixed_terms):
        for node in {terms.variables[i] for term in terms.terms for i in term.variables}:
            names = [name for name in names_in(node) if name in table.names]
            is_candidate = len(names) == 1 and names != [columns.year] and not is_smooth(node)
            if is_candidate and isinstance(scope.column(node), Text):
                found[names[0]] = _without_catch(node, names[0], table, positive, columns.collation)
    return NeverCatching({column: found[column] for column in sorted(found) if found[column]})


def _without_catch(
    node: Node, column: str, table: Table, positive: Flags, collation: str
) -> tuple[str, ...]:
    """The column's values in each level of the factor `node` that has no positive set."""
    levels = as_text(Scope(table, collation).column(node)).codes + 1
    never = (np.bincount(levels, positive) == 0)[levels]
    raw = levels_of(table, column, collation)
    return tuple(raw.levels[code] for code in np.unique(raw.codes[never]))
