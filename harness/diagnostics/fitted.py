"""A fit, row by row and term by term. Nothing here is written out."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harness.arrays import Floats, group_sums
from harness.cpue.groups import levels_of
from harness.cpue.influence import Effect
from harness.data import values
from harness.data.values import Numeric
from harness.diagnostics.classes import Classes, by_level, by_value
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.frame import ModelFrame
from harness.models.algebra.by_term import TermMatrix
from harness.models.contract import FittedModel, LinearPredictor, RandomEffect, smooth_estimates
from harness.models.fit import Fit


@dataclass(frozen=True, eq=False)
class ModelTerm:
    """Only a main effect has `classes`. One that `interacts` is an interaction, or within one.

    `link` is that of its linear predictor.
    """

    label: str
    effect: Effect
    classes: Classes | None
    interacts: bool
    link: str


@dataclass(frozen=True, eq=False)
class FittedRows:
    """A row is a set, or a cell of a binomial fit that holds a number of `sets`.

    `terms` and `variables` leave out whatever involves the year.
    """

    fit: Fit
    y: Floats
    mu: Floats
    sets: Floats
    years: Classes
    terms: list[ModelTerm]
    variables: list[Classes]


def fitted_rows(fit: Fit, year: str, private: Collection[str]) -> FittedRows:
    model = fit._model
    sets = model.observations.weights
    coefficients = np.nan_to_num(fit._all_coefficients()["estimate"].to_numpy())
    covariance = np.nan_to_num(fit.vcov().to_numpy())
    terms: list[ModelTerm] = []
    variables: dict[str, Classes] = {}
    start = 0
    for predictor in model.linear_predictors:
        own = slice(start, start + len(predictor.design.names))
        start = own.stop
        whole = Effect(
            predictor.design.stored,
            predictor.design.cells,
            sets,
            coefficients[own],
            covariance[own, own],
        )
        classes = dict(_variables(predictor, whole, year, private))
        terms += _fixed_terms(predictor, whole, classes)
        for i, found in classes.items():
            variables.setdefault(label(predictor.frame.terms.variables[i]), found)
        terms += _smooth_terms(model, predictor, sets, year, private)
        for node, value in predictor.variables.items():
            is_new = label(node) not in variables and year not in syntax.names_in(node)
            if is_new and isinstance(value, Numeric):
                variables[label(node)] = by_value(label(node), value.values)
    for effect in model.random_effects():
        if year not in effect.term.columns:
            terms.append(term := _random_term(effect, sets, private, fit.link))
            variables |= {term.label: term.classes} if term.classes else {}
    frame = model.frame
    years = levels_of(frame.scope.table, year, frame.scope.collation).take(frame.rows)
    by_year = Classes(year, years.codes, years.levels)
    y = model.observations.y
    return FittedRows(fit, y, model.fitted_means, sets, by_year, terms, list(variables.values()))


def _of_term(predictor: LinearPredictor, whole: Effect, number: int) -> Effect:
    return whole.of_columns(np.flatnonzero(predictor.design.assign == number))


def _fixed_terms(
    predictor: LinearPredictor, whole: Effect, classes: dict[int, Classes]
) -> Iterator[ModelTerm]:
    terms = predictor.frame.terms.terms
    for number, term in enumerate(terms, start=1):
        if classes.keys() >= set(term.variables):
            is_main = len(term.variables) == 1
            yield ModelTerm(
                predictor.qualified(term.label),
                _of_term(predictor, whole, number),
                classes[term.variables[0]] if is_main else None,
                interacts=not is_main or any(other.contains(term) for other in terms),
                link=predictor.link,
            )


def _variables(
    predictor: LinearPredictor, whole: Effect, year: str, private: Collection[str]
) -> Iterator[tuple[int, Classes]]:
    """Levels are ranked by their main effect or, without one, by the whole linear predictor."""
    terms = predictor.frame.terms
    numbers = {term.variables: number for number, term in enumerate(terms.terms, start=1)}
    for i in predictor.frame.predictors:
        if year not in syntax.names_in(terms.variables[i]):
            if (i,) in numbers:
                effect = _of_term(predictor, whole, numbers[i,])
                yield i, _classes(predictor.frame, i, effect, None, private)
            else:
                yield i, _classes(predictor.frame, i, whole, predictor.frame.offset, private)


def _classes(
    frame: ModelFrame, i: int, effect: Effect, offset: Floats | None, private: Collection[str]
) -> Classes:
    node = frame.terms.variables[i]
    value = frame.predictors[i]
    table = frame.scope.table
    names = [name for name in syntax.names_in(node) if name in table.names]
    if not isinstance(value, Numeric):
        factor = value.without_unused()
        is_private = any(name in private for name in names)
        order = effect.means(factor.codes)
        if offset is not None:
            order = order + group_sums(factor.codes, offset) / np.bincount(factor.codes)
        return by_level(names[0], factor, order, is_private)
    if value.values.ndim == 1:
        return by_value(label(node), value.values)
    # A spline or a polynomial is shown against the column that it is made from.
    return by_value(names[0], values.vector(table.column(names[0]))[frame.rows])


def _smooth_terms(
    model: FittedModel,
    predictor: LinearPredictor,
    sets: Floats,
    year: str,
    private: Collection[str],
) -> Iterator[ModelTerm]:
    """A `by` factor's smooths are one term. Only a smooth of one variable has classes."""
    if not predictor.smooths:
        return
    estimates = smooth_estimates(model)
    for term in dict.fromkeys(smooth.term for smooth in predictor.smooths):
        if year in term.columns:
            continue
        own = [estimate for estimate in estimates if estimate.smooth.term == term]
        coefficients = np.concatenate([estimate.coefficients for estimate in own])
        root = np.vstack([estimate.root for estimate in own])
        block = own[0].smooth.block
        if term.by is None:
            effect = Effect(block.values, block.picks.col, sets, coefficients, root @ root.T)
        else:
            matrix = TermMatrix([estimate.smooth.block for estimate in own])
            rows = matrix.picks @ matrix.distinct_rows()
            effect = Effect(rows, np.arange(len(sets)), sets, coefficients, root @ root.T)
        classes = None
        if len(term.nodes) == 1:
            ((node, value),) = own[0].smooth.values.items()
            if isinstance(value, Numeric):
                classes = by_value(label(node), value.values)
            else:
                is_private = any(column in private for column in term.columns)
                classes = by_level(term.columns[0], value, effect.means(value.codes), is_private)
        yield ModelTerm(term.label, effect, classes, term.by is not None, predictor.link)


def _random_term(
    random: RandomEffect, sets: Floats, private: Collection[str], link: str
) -> ModelTerm:
    name = f"{random.predictor}_{random.term.name}".removeprefix("_")
    is_private = any(column in private for column in random.term.columns)
    identity = sparse.eye_array(len(random.intercepts), format="csr")
    effect = Effect(identity, random.group.codes, sets, random.intercepts, None)
    classes = by_level(name, random.group, random.intercepts, is_private)
    return ModelTerm(f"(1 | {name})", effect, classes, interacts=False, link=link)
