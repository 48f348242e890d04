"""A fixed or a mixed fit, row by row and term by term. Nothing here is written out."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harness.arrays import Floats, group_sums
from harness.cpue.groups import levels_of
from harness.cpue.influence import Effect
from harness.data import values
from harness.data.values import Factor, Numeric
from harness.diagnostics.classes import Classes, by_level, by_value
from harness.formula import syntax
from harness.formula.deparse import label
from harness.models.glm.fit import GlmFit
from harness.models.mixed.fit import MixedFit
from harness.models.response import observations


@dataclass(frozen=True, eq=False)
class Term:
    """Only a main effect has `classes`. One that `interacts` is an interaction, or within one."""

    label: str
    effect: Effect
    classes: Classes | None
    interacts: bool


@dataclass(frozen=True, eq=False)
class FittedRows:
    """A row is a set, or a cell of a binomial fit that holds a number of `sets`.

    `terms` and `variables` leave out whatever involves the year.
    """

    fit: GlmFit | MixedFit
    y: Floats
    mu: Floats
    sets: Floats
    years: Classes
    terms: list[Term]
    variables: list[Classes]


def fitted_rows(fit: GlmFit | MixedFit, year: str, private: Collection[str]) -> FittedRows:
    model = fit._model
    frame = model.frame
    design = model.design
    observed, _ = observations(frame, model.call.family)
    sets = observed.weights
    coefficients = np.nan_to_num(fit.coefficients["estimate"].to_numpy())
    covariance = np.nan_to_num(fit.vcov().to_numpy())
    eta = (design.matrix @ coefficients)[design.cells] + observed.offset
    effects = {}
    for k, term in enumerate(frame.terms.terms, start=1):
        own = np.flatnonzero(design.assign == k)
        effects[term] = Effect(
            design.matrix[:, own], design.cells, sets, coefficients[own], covariance[own][:, own]
        )
    mains = {term.variables[0]: e for term, e in effects.items() if len(term.variables) == 1}
    variables = {
        i: _classes(fit, i, mains.get(i), eta, private)
        for i in frame.predictors
        if year not in syntax.names_in(frame.terms.variables[i])
    }
    terms = [
        Term(
            term.label,
            effect,
            variables[term.variables[0]] if len(term.variables) == 1 else None,
            len(term.variables) > 1 or any(other.contains(term) for other in effects),
        )
        for term, effect in effects.items()
        if variables.keys() >= set(term.variables)
    ]
    classes = list(variables.values())
    for names, term_of in _random_terms(fit, sets, private) if isinstance(fit, MixedFit) else ():
        eta = eta + term_of.effect.coefficients[term_of.effect.cells]
        if year not in names:
            terms.append(term_of)
            classes += filter(None, [term_of.classes])
    years = levels_of(frame.scope.table, year, frame.scope.collation).take(frame.rows)
    mu = fit.fitted().to_numpy() if isinstance(fit, GlmFit) else model.call.family.link.inverse(eta)
    by_year = Classes(year, years.codes, years.levels)
    return FittedRows(fit, observed.y, mu, sets, by_year, terms, classes)


def _classes(
    fit: GlmFit | MixedFit, i: int, effect: Effect | None, eta: Floats, private: Collection[str]
) -> Classes:
    frame = fit._model.frame
    node = frame.terms.variables[i]
    value = frame.predictors[i]
    table = frame.scope.table
    names = [name for name in syntax.names_in(node) if name in table.names]
    if isinstance(value, Numeric):
        if value.values.ndim == 1:
            return by_value(label(node), value.values)
        # A spline or a polynomial is shown against the column that it is made from.
        return by_value(names[0], values.vector(table.column(names[0]))[frame.rows])
    factor: Factor = value.without_unused()
    order = (
        effect.means(factor.codes)
        if effect
        else group_sums(factor.codes, eta) / np.bincount(factor.codes)
    )
    return by_level(names[0], factor, order, any(name in private for name in names))


def _random_terms(
    fit: MixedFit, sets: Floats, private: Collection[str]
) -> Iterator[tuple[list[str], Term]]:
    """Each with the columns that it is made from."""
    model = fit._model
    predicted = fit.ranef()
    for term in model.call.random:
        names = [name for node in term.variables for name in syntax.names_in(node)]
        group = model.groups[term.name]
        intercepts = predicted[term.name].to_numpy()
        identity = sparse.eye_array(len(intercepts), format="csr")
        classes = by_level(term.name, group, intercepts, any(name in private for name in names))
        effect = Effect(identity, group.codes, sets, intercepts, None)
        yield names, Term(f"(1 | {term.name})", effect, classes, interacts=False)
