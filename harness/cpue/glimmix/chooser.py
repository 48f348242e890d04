"""The GLIMMIX method's way to a part's model: select by deviance, then try random interactions."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from harness.arrays import Integers
from harness.cpue.glimmix import forward
from harness.cpue.glimmix.random_years import add_random
from harness.cpue.groups import grouped, levels_of
from harness.cpue.parts import (
    BINOMIAL,
    Choice,
    Columns,
    Method,
    Part,
    constant_factor_notes,
    forced_terms,
    without_constant_factors,
)
from harness.data.table import Table
from harness.errors import InputError
from harness.formula import syntax
from harness.formula.parser import parse
from harness.formula.random_terms import RandomTerm, split_random, with_random
from harness.formula.syntax import Argument, Name, Node, Number
from harness.formula.terms import Term, Terms, expand
from harness.models.call import Arguments
from harness.models.fitters import FITTERS
from harness.models.mixed.call import read_with_any_terms
from harness.models.mixed.fit import MixedFit
from harness.models.mixed.model import MixedModel, fit_mixed
from harness.progress import Task, working_on

_EVENTS_AND_FAILURES = parse("cbind(`(positive)`, `(empty)`)")
_RULES = {
    "deviance-per-df": forward.by_deviance_per_df,
    "deviance-share": forward.by_share_of_deviance,
}


def by_glimmix_method(part: Part, sets: pd.DataFrame, columns: Columns) -> Choice:
    """After Ortiz and Arocha (2004)."""
    method = part.method
    if len(levels_of(Table(sets), columns.year).levels) == 1:
        raise InputError(f"Only one year informs the {part.name} part. Keep more years.")
    pools = None
    if part.name == BINOMIAL and method.strata:
        sets, pools = _by_cell(sets, [*part.sides, *map(Name, method.strata)], columns)
        part = replace(part, response=_EVENTS_AND_FAILURES)
    formula, given = split_random(part.formula)
    terms, constant = without_constant_factors(expand(formula), Table(sets), columns)
    notes = constant_factor_notes(constant)
    if terms.offsets:
        raise InputError("Least-squares means have no offset. Remove it from the formula.")
    chosen, stages = _select(part, terms, sets, columns)
    fixed, offered = _set_aside_year_interactions(terms, chosen, columns.year, method.random_years)
    part = part.with_formulas(terms.with_terms(fixed))

    if part.name == BINOMIAL and method.trials == "cell" and not method.strata:
        groupings = [(Name(columns.year),), *(term.variables for term in (*given, *offered))]
        cells, cell_of_set = _by_cell(sets, [*part.sides, *chain(*groupings)], columns)
        if method.scale is None and any(_one_cell_each(cells, nodes) for nodes in groupings):
            notes.append(
                "Fitted to sets, since a term has a level for every cell, which leaves nothing "
                "to estimate the scale from. To fit cells, give strata or scale."
            )
        else:
            sets = cells
            pools = cell_of_set
            part = replace(part, response=_EVENTS_AND_FAILURES)
    if part.name == BINOMIAL and method.scale:
        part = replace(part, arguments=(Argument(Number(method.scale), "scale"),))

    def fit(random: Sequence[RandomTerm]) -> MixedModel:
        written = part.with_formulas(with_random(part.formula, random)).call
        call = read_with_any_terms(Arguments.of(written, FITTERS[part.function].parameters))
        return fit_mixed(call, call.scope(sets, columns.collation, respell=False))

    model, stages["random"] = add_random(given, offered, fit, method.random_years)
    return Choice(MixedFit._of(model), Method(scale=method.scale), stages, notes, pools=pools)


def _select(
    part: Part, terms: Terms, sets: pd.DataFrame, columns: Columns
) -> tuple[list[Term], dict[str, pd.DataFrame]]:
    """By GLMs with every term fixed."""
    method = part.method
    if method.select == "none":
        return list(terms.terms), {}
    family = Name("binomial" if part.name == BINOMIAL else "gaussian")
    glm = replace(part, function="glm", arguments=(Argument(family, "family"),))
    nested = glm.with_formulas(terms.formula).nested_glms(sets, columns)

    def deviance(some: Sequence[Term]) -> forward.Deviance:
        return forward.Deviance.of(nested.fit(terms.with_terms(some)))

    forced = forced_terms(terms, method.keep, columns.year)
    with working_on(Task(f"Selecting terms ({part.name} part)")):
        chosen, table = _RULES[method.select](terms.terms, forced, deviance, method.percent)
    null = nested.fit(terms.with_terms([]))
    final = nested.fit(terms.with_terms(chosen))
    return chosen, {"deviance": table, "retained": forward.retained_table(null, final, chosen)}


def _set_aside_year_interactions(
    terms: Terms, chosen: Sequence[Term], year: str, rule: str
) -> tuple[list[Term], list[RandomTerm]]:
    """The terms that stay fixed, and those to try as random."""
    fixed = []
    offered = []
    for term in terms.terms:
        names = [name for i in term.variables for name in syntax.names_in(terms.variables[i])]
        if rule == "none" or len(names) < 2 or year not in names:
            if term in chosen:
                fixed.append(term)
            continue
        needed = [term] if rule == "all" else [t for t in terms.terms if term.contains(t)]
        if all(t in chosen for t in needed):
            offered.append(RandomTerm(tuple(map(Name, names))))
    return fixed, offered


def _combinations(table: Table, nodes: Sequence[Node]) -> tuple[Integers, Integers]:
    """The rows, grouped by all the columns that `nodes` use."""
    return grouped(table, [n for node in nodes for n in syntax.names_in(node) if n in table.names])


def _one_cell_each(cells: pd.DataFrame, nodes: Sequence[Node]) -> bool:
    _, firsts = _combinations(Table(cells), nodes)
    return len(firsts) == len(cells)


def _by_cell(
    sets: pd.DataFrame, nodes: Sequence[Node], columns: Columns
) -> tuple[pd.DataFrame, Integers]:
    """Positive and empty sets for each combination of the model's columns, and each set's cell."""
    table = Table(sets)
    cells, firsts = _combinations(table, nodes)
    positive = np.bincount(cells, columns.catches(table) > 0)
    counts = {"(positive)": positive, "(empty)": np.bincount(cells) - positive}
    return sets.iloc[firsts].assign(**counts), cells
