"""Degrees of freedom against the levels of factors."""

import operator
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce

from harness.audit.checks.changes import Bases
from harness.audit.quantities import Figure, Quantity
from harness.audit.relations import Relation, relate
from harness.audit.steps import Step, Steps, Term, terms_in


def check_degrees(table: Steps, bases: Bases) -> Iterator[Relation]:
    if table.layout in ("models", "single-term"):
        return
    added = {row: _added_terms(row, bases.get(row)) for row in table.rows}
    known = {name: levels - 1 for name, levels in table.levels.items()}
    printed = {} if table.model else _main_effects(table, added)
    for row, terms in added.items():
        is_main = all(len(term) == 1 for term in terms)
        most = degrees_of(terms, known if is_main else printed | known)
        base = bases.get(row)
        if most is None:
            continue
        if df := row.printed("df"):
            yield _relation(df, most, is_main, from_below=True)
        elif (residual := row.printed("residual_df")) and base and "residual_df" in base.cells:
            yield _relation(residual, base.cells["residual_df"] - most, is_main, from_below=False)


def degrees_of(terms: Iterable[Term], factors: Mapping[str, Quantity]) -> Quantity | None:
    """The degrees of freedom of these terms if no cell is empty, or None if a factor is unknown."""
    ordered = sorted(sorted(term) for term in terms)
    if not ordered or any(name not in factors for term in ordered for name in term):
        return None
    products = (reduce(operator.mul, (factors[name] for name in term)) for term in ordered)
    return reduce(operator.add, products)


def _added_terms(row: Step, base: Step | None) -> frozenset[Term]:
    terms = terms_in(row.label)
    before = terms_in(base.label) if base else frozenset()
    if before and before < terms:
        return terms - before
    # On a row of its own, Year*Area stands for the interaction alone.
    largest = max(terms, key=len, default=frozenset())
    return frozenset({largest}) if terms and all(term <= largest for term in terms) else terms


def _main_effects(table: Steps, added: dict[Step, frozenset[Term]]) -> dict[str, Quantity]:
    """A main effect that R cuts short, being aliased with another, says nothing of its levels."""
    if table.layout != "typed":
        return {}
    single = {row: next(iter(terms)) for row, terms in added.items() if len(terms) == 1}
    return {
        min(term): row.cells["df"]
        for row, term in single.items()
        if len(term) == 1 and "df" in row.cells
    }


def _relation(printed: Figure, due: Quantity, is_main: bool, from_below: bool) -> Relation:
    rule = "A factor takes one degree of freedom less than it has levels."
    equality = relate("df-levels", printed, due, rule)
    if is_main or equality.holds:
        return equality
    rule = "An interaction takes the product of its factors' degrees of freedom, less empty cells."
    return relate("df-levels", printed, due, rule, "<=" if from_below else ">=")
