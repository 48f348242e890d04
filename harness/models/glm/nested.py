"""Many models within one scope of terms, as a search through them needs.

The variables are evaluated once, and the sets are summed once, by the cells of the whole scope.
Each smaller model merges those cells, and so most need never visit the sets.
"""

import math

import numpy as np

from harness.arrays import counting
from harness.data.values import Factor
from harness.formula.design import MOSTLY_DISTINCT, design_of_cells
from harness.formula.distinct_rows import codes_of, group_codes, group_rows
from harness.formula.evaluate import Scope
from harness.formula.syntax import Call
from harness.formula.terms import expand
from harness.models.algebra.least_squares import LeastSquares
from harness.models.glm.call import GlmCall
from harness.models.glm.model import Solved, solve
from harness.models.irls import Problem
from harness.models.iterates import Sets
from harness.models.response import check_start, observations

# With this many possible combinations for each cell, few cells would merge.
_SELDOM_ALIKE = 4


class Nested:
    """`call` has every term. Its `frame` gives the rows of all the models."""

    def __init__(self, call: GlmCall, scope: Scope) -> None:
        self._call = call
        self.frame = frame = call.model_frame(scope)
        observed, _ = observations(frame, call.family)
        check_start(frame, call.family, observed)
        cells, firsts = group_rows(frame.predictors.values(), len(frame.rows))
        if len(firsts) > MOSTLY_DISTINCT * len(cells):
            # Each set is then its own cell. In the order of their factors, they are summed fastest.
            factors = [value for value in frame.predictors.values() if isinstance(value, Factor)]
            firsts = np.argsort(group_rows(factors, len(cells))[0], kind="stable")
            cells = counting(len(cells))
            observed = observed.take(firsts)
        self._sets = Sets(observed, cells, len(firsts))
        self._by_cell = {
            frame.terms.variables[i]: value.take(firsts) for i, value in frame.predictors.items()
        }
        self._codes = {node: list(codes_of(value)) for node, value in self._by_cell.items()}

    def fit(self, formula: Call) -> Solved:
        terms = expand(formula)
        used = {i: terms.variables[i] for term in terms.terms for i in term.variables}
        predictors = {i: self._by_cell[node] for i, node in used.items()}
        columns = [codes for node in used.values() for codes in self._codes[node]]
        sets = self._sets
        if math.prod(count for _, count in columns) > _SELDOM_ALIKE * sets.n_cells:
            each = counting(sets.n_cells)
            design = design_of_cells(terms, predictors, each, each)
            sets.keep_start(self._call.family)
        else:
            design = design_of_cells(terms, predictors, *group_codes(columns, sets.n_cells))
            sets = sets.merged(design.cells, design.n_cells, self._call.family)
        problem = Problem(LeastSquares(design.stored), sets, self._call.control)
        return solve(self._call, problem, self.frame)
