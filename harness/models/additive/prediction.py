"""An additive model's terms on new data, or on its own."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.data.values import vector
from harness.errors import InputError, suggestion
from harness.formula.design import INTERCEPT, Design
from harness.models.additive.model import AdditiveModel
from harness.models.additive.variables import random_variables
from harness.models.algebra.by_term import Block, TermMatrix
from harness.models.new_data import new_rows, warn_of_arbitrary


@dataclass(frozen=True, eq=False)
class Term:
    """`columns` are its positions among the model's coefficients."""

    label: str
    block: Block
    columns: Integers


@dataclass(frozen=True, eq=False)
class Rows:
    """The `terms` and the `offset` in some complete `rows`."""

    terms: Sequence[Term]
    offset: Floats
    rows: Integers

    def linear_predictor(self, model: AdditiveModel) -> Floats:
        return sum((self.value(term, model) for term in self.terms), self.offset)

    def standard_errors(self, model: AdditiveModel) -> Floats:
        if not self.terms:
            return np.zeros(len(self.rows))
        columns = np.concatenate([term.columns for term in self.terms])
        matrix = TermMatrix([term.block for term in self.terms])
        return np.sqrt(matrix.variances(model.covariance[np.ix_(columns, columns)]).clip(min=0))

    @staticmethod
    def value(term: Term, model: AdditiveModel) -> Floats:
        return term.block.times(model.coefficients[term.columns])

    @staticmethod
    def error(term: Term, model: AdditiveModel) -> Floats:
        covariance = model.covariance[np.ix_(term.columns, term.columns)]
        return np.sqrt(term.block.variances(covariance).clip(min=0))


def labels_of(model: AdditiveModel) -> list[str]:
    parametric = [INTERCEPT] if model.frame.terms.intercept else []
    parametric += [term.label for term in model.frame.terms.terms]
    return parametric + [smooth.label for smooth in model.smooths]


def chosen_labels(
    model: AdditiveModel, terms: str | Sequence[str] | None, exclude: str | Sequence[str] | None
) -> list[str]:
    labels = labels_of(model)
    wanted = labels if terms is None else _as_list(terms)
    unwanted = _as_list(exclude or ())
    for label in (*wanted, *unwanted):
        if label not in labels:
            raise InputError(f"The model has no term {label}. {suggestion(label, labels)}")
    return [label for label in labels if label in wanted and label not in unwanted]


def _as_list(labels: str | Sequence[str]) -> list[str]:
    return [labels] if isinstance(labels, str) else list(labels)


def rows_of(model: AdditiveModel, newdata: pd.DataFrame | None, labels: Collection[str]) -> Rows:
    """With only the terms of these `labels`. As in mgcv, only the formula's offset counts."""
    frame = model.frame
    everything = np.arange(model.matrix.width)
    each = zip(model.smooths, model.matrix.columns[1:], strict=True)
    smooths = [(smooth, everything[own]) for smooth, own in each if smooth.label in labels]
    if newdata is None:
        offset = model.data.offset
        if frame.spec.offset is not None:
            offset = offset - vector(frame.scope.column(frame.spec.offset))[frame.rows]
        terms = _parametric_terms(model, model.predictor.design, labels)
        terms += [Term(smooth.label, smooth.block, own) for smooth, own in smooths]
        return Rows(terms, offset, np.arange(len(frame.rows)))
    fitted = {node: value for smooth, _ in smooths for node, value in smooth.values.items()}
    by = {smooth.term.by for smooth, _ in smooths}
    random = set(random_variables(model.call.smooths)) - by
    without_argument = replace(frame, spec=replace(frame.spec, offset=None))
    new = new_rows(model.call, without_argument, newdata, fitted, random)
    terms = _parametric_terms(model, new.design, labels)
    terms += [Term(smooth.label, smooth.at(new.further), own) for smooth, own in smooths]
    row_space = model.predictor.row_space
    if len(labels) == len(labels_of(model)) and not row_space.is_whole:
        matrix = TermMatrix([term.block for term in terms])
        is_determined = np.concatenate([row_space.holds(part) for part in matrix.row_chunks()])
        warn_of_arbitrary(new.rows[~is_determined])
    return Rows(terms, new.offset, new.rows)


def _parametric_terms(model: AdditiveModel, design: Design, labels: Collection[str]) -> list[Term]:
    n = len(design.cells)
    terms = []
    for number, label in enumerate([INTERCEPT, *(term.label for term in model.frame.terms.terms)]):
        if label in labels:
            columns = np.flatnonzero(design.assign == number)
            block = Block.of(design.matrix[:, columns], design.cells, np.arange(n), n, None)
            terms.append(Term(label, block, columns))
    return terms
