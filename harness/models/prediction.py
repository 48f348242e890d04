"""The linear predictor and its standard error, on the fitted rows or on new ones."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from harness.arrays import Flags, Floats, Integers
from harness.data import values
from harness.data.values import Factor, Numeric
from harness.errors import InputError, counted, suggestion
from harness.formula.deparse import label
from harness.formula.design import Design, build_design
from harness.formula.evaluate import Scope
from harness.formula.frame import offset_nodes
from harness.formula.syntax import Node
from harness.models.algebra.householder import row_blocks
from harness.models.algebra.least_squares import LeastSquares
from harness.models.glm.model import GlmModel, respells
from harness.models.irls import Control, Estimate, Problem


@dataclass(frozen=True, eq=False)
class NewRows:
    """The design and offset of the complete `rows` of new data."""

    design: Design
    offset: Floats
    rows: Integers


def new_rows(model: GlmModel, data: pd.DataFrame) -> NewRows:
    """Evaluate the predictors on `data`, with the fit's levels, contrasts and bases."""
    frame = model.frame
    source = replace(model.call.source, condition=None)
    scope = source.scope(data, frame.scope.collation, respells(model.call, data))
    predictors = {
        i: _like(fitted, frame.terms.variables[i], scope) for i, fitted in frame.predictors.items()
    }
    offset = np.zeros(len(data))
    for node in offset_nodes(frame.spec, frame.terms):
        value = scope.column(node)
        with scope.explaining(node):
            offset = offset + values.vector(value)
    missing = np.any(
        [np.isnan(offset), *(value.missing() for value in predictors.values())], axis=0
    )
    rows = np.flatnonzero(~missing)
    complete = {i: value.take(rows) for i, value in predictors.items()}
    return NewRows(build_design(frame.terms, complete, len(rows)), offset[rows], rows)


def _like(fitted: Numeric | Factor, node: Node, scope: Scope) -> Numeric | Factor:
    if isinstance(fitted, Numeric):
        value = scope.check_length(node, scope.evaluate(node, fitted.learned))
        with scope.explaining(node):
            return values.numeric(value)
    words = values.as_text(scope.column(node))
    codes = words.recoded(fitted.levels)
    if len(unknown := np.flatnonzero((codes < 0) & ~words.missing())):
        level = words.levels[words.codes[unknown[0]]]
        raise InputError(
            f'{scope.table.place(unknown[0])}: {label(node)} is "{level}", a level that the fit '
            f"has not seen ({counted(len(unknown), 'row')} in all). "
            + suggestion(level, fitted.levels)
        )
    return replace(fitted, codes=codes)


def linear_predictor(model: GlmModel, design: Design) -> Floats:
    """Without the offset."""
    return (design.matrix @ model.estimate.coefficients)[design.cells]


def standard_errors(model: GlmModel, design: Design) -> Floats:
    variances = model.estimate.solution.unscaled_variances(design.matrix)
    return np.sqrt(model.dispersion * variances)[design.cells]


def estimable(problem: Problem, estimate: Estimate, rows: sparse.csr_array) -> Flags:
    """Whether each row's prediction is the same whichever aliased columns are dropped."""
    matrix = problem.solver.matrix
    if estimate.rank == matrix.shape[1]:
        return np.ones(rows.shape[0], dtype=bool)
    return estimable_in(
        matrix, (problem.sets.cell_sums(problem.data.weights) > 0).astype(float), rows
    )


def estimable_in(matrix: sparse.csr_array, present: Floats, rows: sparse.csr_array) -> Flags:
    """Whether each row is a combination of the rows of `matrix` where `present` is 1."""
    # In the data each aliased column is a combination of the kept ones, and a row must agree with
    # it. Equal weights find those combinations more exactly than a fit's own would.
    solution = LeastSquares(matrix).solve(present, 0 * present, Control().alias_tolerance)
    aliased = np.setdiff1d(np.arange(matrix.shape[1]), solution.kept)
    basis = matrix[:, solution.kept]
    targets = matrix[:, aliased]
    inverse = solution.inverse_root
    combinations = np.zeros((len(solution.kept), len(aliased)))
    for _ in range(2):
        gradient = np.zeros_like(combinations)
        for cells in row_blocks(*targets.shape):
            misfit = targets[cells].toarray() - basis[cells] @ combinations
            gradient += basis[cells].T @ (misfit * present[cells, None])
        combinations += inverse @ (inverse.T @ gradient)
    kept = rows[:, solution.kept]
    dropped = rows[:, aliased].toarray()
    size = np.abs(dropped) + abs(kept) @ np.abs(combinations) + np.abs(combinations).max(initial=0)
    return (np.abs(dropped - kept @ combinations) <= 1e-8 * size).all(axis=1)


def term_contributions(model: GlmModel, design: Design) -> Floats:
    """Each term's part of the linear predictor.

    With an intercept, the parts are centred on their means over the fitted rows.
    """
    fitted = model.design
    terms = model.frame.terms
    by_term = model.estimate.coefficients[:, None] * (
        fitted.assign[:, None] == np.arange(len(terms.terms) + 1)
    )
    means = np.bincount(fitted.cells) @ fitted.matrix @ by_term / len(fitted.cells)
    centres = means * terms.intercept
    return (design.matrix @ by_term - centres)[design.cells, 1:]
