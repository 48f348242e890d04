"""One series by the GLIMMIX method: select by deviance, fit mixed models, and take Lo's index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, Integers
from harness.cpue.glimmix import forward, lo
from harness.cpue.glimmix.random_years import add_random
from harness.cpue.grid import factor_columns
from harness.cpue.groups import grouped, levels_of, rows_of
from harness.cpue.parts import (
    BINOMIAL,
    Columns,
    Part,
    forced_terms,
    refuse_dropped,
    without_constant_factors,
)
from harness.cpue.rates import Years
from harness.data.table import Table, sharing_columns
from harness.data.values import Factor
from harness.errors import InputError, listing
from harness.formula import syntax
from harness.formula.parser import parse
from harness.formula.random_terms import RandomTerm, split_random, with_random
from harness.formula.syntax import Argument, Call, Name, Number
from harness.formula.terms import Term, Terms, expand
from harness.models.call import check_call
from harness.models.mixed.inference import marginal_means
from harness.models.mixed.model import MixedModel, fit_mixed

_EVENTS_AND_FAILURES = parse("cbind(`(positive)`, `(empty)`)")
_RULES = {
    "deviance-per-df": forward.by_deviance_per_df,
    "deviance-share": forward.by_share_of_deviance,
}


@dataclass(frozen=True)
class Method:
    """The recipe's keys of the same names. `weights` are the margins of each part."""

    select: str
    percent: float
    keep: Sequence[str]
    random_years: str
    trials: str
    scale: float | None
    weights: Mapping[str, str]
    variance: str
    strata: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class LoSeries:
    """`deviations` times its transpose has Lo's variances on its diagonal, and between years the
    correlations of the delta method.
    """

    table: Table
    years: Factor
    positive: Flags
    models: Mapping[str, MixedModel]
    tables: Mapping[str, pd.DataFrame]
    index: Floats
    deviations: Floats
    warnings: tuple[str, ...]


@sharing_columns()
def standardize_lo(
    data: pd.DataFrame, columns: Columns, parts: Sequence[Part], method: Method
) -> LoSeries:
    table = Table(data)
    years = levels_of(table, columns.year, columns.collation)
    catch = columns.catches(table)
    tally = Years.count(years.codes, catch > 0, np.ones(len(catch)))
    n = len(years.levels)
    models = {}
    warnings = []
    tables: dict[str, pd.DataFrame] = {}
    # A year that a part is not fitted to has a probability of 1, or a positive rate of 0.
    p = np.ones(n)
    c = np.zeros(n)
    plain = np.zeros(n)
    c_variance = np.zeros(n)
    slopes = {part.name: np.zeros((n, 0)) for part in parts}
    for part in parts:
        fitted = tally.informative(part)
        sets = rows_of(data, np.flatnonzero(part.eligible(catch) & fitted[years.codes]))
        if sets.empty:
            continue
        if fitted.sum() == 1:
            raise InputError(f"Only one year informs the {part.name} part. Keep more years.")
        model, own, notes = _choose(part, sets, columns, method)
        models[part.name] = model
        tables |= {f"{part.name}/{name}": found for name, found in own.items()}
        warnings += [f"{part.name} part: {text}" for text in (*notes, *model.warnings)]
        means = marginal_means(model, columns.year, method.weights[part.name])
        rows = [years.levels.index(level) for level in means.levels]
        slopes[part.name] = np.zeros((n, means.root.shape[1]))
        slopes[part.name][rows] = means.root
        if part.name == BINOMIAL:
            p[rows] = model.call.family.link.inverse(means.estimates)
        else:
            variances = (means.root**2).sum(axis=1)
            c[rows], c_variance[rows] = lo.positive_rate(
                means.estimates, variances, model.fit.profile.scale, means.df
            )
            plain[rows] = np.exp(means.estimates + variances / 2)
    # On the log scale of the index, the binomial part's slope is 1 - p.
    slopes[BINOMIAL] = slopes[BINOMIAL] * (1 - p)[:, None]
    p_variance = p**2 * (slopes[BINOMIAL] ** 2).sum(axis=1)
    usable = c * p > 0
    with np.errstate(all="ignore"):
        correlation = (
            np.nan_to_num(pd.Series(p[usable]).corr(pd.Series(plain[usable]), min_periods=2))
            if usable.sum() > 1
            else 0
        )
        variance = lo.index_variance(c, c_variance, p, p_variance, method.variance, correlation)
        directions = np.hstack(list(slopes.values()))
        deviations = directions * np.sqrt(variance / (directions**2).sum(axis=1))[:, None]
    return LoSeries(table, years, catch > 0, models, tables, c * p, deviations, tuple(warnings))


def _choose(
    part: Part, sets: pd.DataFrame, columns: Columns, method: Method
) -> tuple[MixedModel, dict[str, pd.DataFrame], list[str]]:
    if part.name == BINOMIAL and method.strata:
        every_term = part.formula.operands[1]
        sets = _by_cell(sets, [every_term, *map(Name, method.strata)], columns)
        part = replace(part, formula=syntax.call("~", _EVENTS_AND_FAILURES, every_term))
    formula, given = split_random(part.formula)
    terms, constant = without_constant_factors(expand(formula), Table(sets), columns)
    notes = [f"Left out, as a factor has one level: {listing(constant)}."] if constant else []
    if terms.offsets:
        raise InputError("Least-squares means have no offset. Remove it from the formula.")
    chosen = list(terms.terms)
    tables = {}
    if method.select != "none":
        nested = part.within(sets, columns.collation, terms)

        def deviance(some: Sequence[Term]) -> forward.Deviance:
            return forward.Deviance.of(nested.fit(terms.with_terms(some)))

        forced = forced_terms(terms, method.keep, columns.year)
        chosen, tables["deviance"] = _RULES[method.select](
            terms.terms, forced, deviance, method.percent
        )
        tables["retained"] = forward.retained_table(
            nested.fit(terms.with_terms([])), nested.fit(terms.with_terms(chosen)), chosen
        )
    by_year = {
        t: names
        for t in terms.terms
        if len(names := _columns_of(t, terms)) > 1 and columns.year in names
    }
    by_year = by_year if method.random_years != "none" else {}
    fixed = [term for term in terms.terms if term in chosen and term not in by_year]
    offered = [
        RandomTerm(tuple(map(Name, names)))
        for term, names in by_year.items()
        if (
            term in chosen
            if method.random_years == "all"
            else all(t in chosen for t in terms.terms if term.contains(t))
        )
    ]
    response, right = terms.with_terms(fixed).operands
    if part.name == BINOMIAL and method.trials == "cell" and not method.strata:
        groupings = [(Name(columns.year),), *(term.variables for term in (*given, *offered))]
        cells = _by_cell(sets, [right, *chain.from_iterable(groupings)], columns)
        if method.scale is None and any(_one_cell_each(cells, nodes) for nodes in groupings):
            notes.append(
                "Fitted to sets, since a term has a level for every cell, which leaves nothing "
                "to estimate the scale from. To fit cells, give strata or scale."
            )
        else:
            sets = cells
            response = _EVENTS_AND_FAILURES

    def fit(random: Sequence[RandomTerm]) -> MixedModel:
        arguments = [Argument(with_random(syntax.call("~", response, right), random))]
        if part.name == BINOMIAL and method.scale:
            arguments.append(Argument(Number(method.scale), "scale"))
        call = Call("glimmix" if part.name == BINOMIAL else "lmer", tuple(arguments))
        return fit_mixed(
            check_call(call, needs_random=False), sets, columns.collation, respell=False
        )

    model, tables["random"] = add_random(given, offered, fit, method.random_years)
    refuse_dropped(model.frame)
    factor_columns(model.frame, [columns.year])
    return model, tables, notes


def _columns_of(term: Term, terms: Terms) -> list[str]:
    return [name for i in term.variables for name in syntax.names_in(terms.variables[i])]


def _combinations(table: Table, nodes: Sequence[syntax.Node]) -> tuple[Integers, Integers]:
    """The rows, grouped by all the columns that `nodes` use."""
    return grouped(table, [n for node in nodes for n in syntax.names_in(node) if n in table.names])


def _one_cell_each(cells: pd.DataFrame, nodes: Sequence[syntax.Node]) -> bool:
    _, firsts = _combinations(Table(cells), nodes)
    return len(firsts) == len(cells)


def _by_cell(sets: pd.DataFrame, nodes: Sequence[syntax.Node], columns: Columns) -> pd.DataFrame:
    """Positive and empty sets for each combination of the model's columns."""
    table = Table(sets)
    cells, firsts = _combinations(table, nodes)
    positive = np.bincount(cells, columns.catches(table) > 0)
    return sets.iloc[firsts].assign(
        **{"(positive)": positive, "(empty)": np.bincount(cells) - positive}
    )
