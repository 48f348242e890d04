"""The design matrix, stored once for each distinct row.

A logbook has many sets but few distinct combinations of predictors. Those are the cells. The
design is a sparse matrix with a row for each cell, and a map from sets to cells.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from harness.arrays import Integers
from harness.data.values import Factor, Numeric
from harness.errors import InputError
from harness.formula.contrasts import Coding, coding
from harness.formula.deparse import label
from harness.formula.terms import Term, Terms

INTERCEPT = "(Intercept)"
MAX_COLUMNS = 20_000
_BLOCK_CELLS = 2**17

Predictors = Mapping[int, Numeric | Factor]


@dataclass(frozen=True, eq=False)
class Design:
    """R's model matrix is `matrix[cells]`.

    `assign` gives each column's term: 0 for the intercept, then 1 for the first term.
    `first_rows` holds one row of the model frame for each cell.
    """

    matrix: sparse.csr_array
    cells: Integers
    first_rows: Integers
    names: tuple[str, ...]
    assign: Integers


def build_design(terms: Terms, predictors: Predictors, n_rows: int) -> Design:
    codings = choose_codings(terms, predictors)
    cells, first_rows = group_rows(predictors.values(), n_rows)
    pieces = []
    # Some cells at a time, since putting the terms side by side takes several copies of them.
    for start in range(0, max(len(first_rows), 1), _BLOCK_CELLS):
        rows = first_rows[start : start + _BLOCK_CELLS]
        by_cell = {i: value.take(rows) for i, value in predictors.items()}
        blocks = [intercept_column(terms, len(rows))]
        names = [INTERCEPT] if terms.intercept else []
        for term, term_codings in zip(terms.terms, codings, strict=True):
            block, labels = term_columns(terms, term, by_cell, term_codings)
            blocks.append(block)
            names += labels
        pieces.append(_with_short_indices(sparse.hstack(blocks, format="csr")))
    matrix = sparse.vstack(pieces, format="csr") if len(pieces) > 1 else pieces[0]
    assign = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return Design(matrix, cells, first_rows, tuple(names), assign)


def intercept_column(terms: Terms, n_rows: int) -> sparse.csr_array:
    """It has no column if the model has no intercept."""
    width = int(terms.intercept)
    n_ones = n_rows * width
    parts = np.ones(n_ones), np.zeros(n_ones, dtype=np.intp), np.arange(n_rows + 1) * width
    return sparse.csr_array(parts, shape=(n_rows, width))


def _with_short_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    if matrix.nnz < 2**31:
        matrix.indices, matrix.indptr = (
            a.astype(np.int32) for a in (matrix.indices, matrix.indptr)
        )
    return matrix


def group_rows(variables: Iterable[Numeric | Factor], n_rows: int) -> tuple[Integers, Integers]:
    """Number the distinct combinations: each row's group, and each group's first row."""
    keys = np.zeros(n_rows, dtype=np.intp)
    span = 1
    for variable in variables:
        for codes, count in _codes(variable):
            if span * count >= 2**62:
                keys, distinct = pd.factorize(keys)
                span = len(distinct)
            keys = keys * count + codes
            span = span * count
    if span <= n_rows:  # A table of all the keys is then quicker than hashing them.
        first_of_key = np.full(span, n_rows)
        first_of_key[keys[::-1]] = np.arange(n_rows - 1, -1, -1)
        order = np.argsort(first_of_key)[: np.count_nonzero(first_of_key < n_rows)]
        number_of_key = np.empty(span, dtype=np.intp)
        number_of_key[order] = np.arange(len(order))
        return number_of_key.take(keys), first_of_key[order]
    groups, distinct = pd.factorize(keys)
    first_rows = np.empty(len(distinct), dtype=np.intp)
    first_rows[groups[::-1]] = np.arange(n_rows - 1, -1, -1)
    return groups, first_rows


def _codes(variable: Numeric | Factor) -> Iterable[tuple[Integers, int]]:
    if isinstance(variable, Factor):
        yield variable.codes, len(variable.levels)
        return
    for column in np.atleast_2d(variable.values.T):
        codes, distinct = pd.factorize(column)
        yield codes, len(distinct)


def choose_codings(terms: Terms, predictors: Predictors) -> list[list[Coding | None]]:
    """For each term, the coding of each of its variables; None for a numeric one."""
    # Without an intercept, the first factor stands in for it with a column for every level.
    needs_constant = not terms.intercept
    codings = []
    total = 0
    for term in terms.terms:
        row: list[Coding | None] = []
        for i, contrasted in zip(term.variables, term.contrasted, strict=True):
            value = predictors[i]
            if isinstance(value, Factor):
                full = needs_constant or not contrasted
                needs_constant = False
                row.append(coding(value.levels, None if full else value.contrast))
            else:
                row.append(None)
        codings.append(row)
        pairs = zip(term.variables, row, strict=True)
        total += math.prod(len(_suffixes(predictors[i], chosen)) for i, chosen in pairs)
        if total > MAX_COLUMNS:
            raise InputError(
                f"With {term.label} the model has {total:,} columns, and the limit is "
                f"{MAX_COLUMNS:,}. Check that no number or identifier is being used as a factor."
            )
    return codings


def _suffixes(value: Numeric | Factor, chosen: Coding | None) -> tuple[str, ...]:
    if chosen is not None:
        return chosen.suffixes
    if isinstance(value, Factor) or value.values.ndim == 1 or value.values.shape[1] == 1:
        return ("",)
    return value.columns or tuple(str(k + 1) for k in range(value.values.shape[1]))


def term_columns(
    terms: Terms, term: Term, predictors: Predictors, codings: list[Coding | None]
) -> tuple[sparse.csr_array, list[str]]:
    block = None
    names = [""]
    for i, chosen in zip(term.variables, codings, strict=True):
        value = predictors[i]
        suffixes = _suffixes(predictors[i], chosen)
        if isinstance(value, Numeric):
            columns = sparse.csr_array(value.values.reshape(len(value), len(suffixes)))
        elif chosen is not None:
            columns = chosen.matrix[value.codes]
        stem = f"{'' if block is None else ':'}{label(terms.variables[i])}"
        names = [f"{earlier}{stem}{suffix}" for suffix in suffixes for earlier in names]
        block = columns if block is None else row_products(block, columns)
    return block, names


def row_products(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """Every product of a left and a right column, the left one varying fastest."""
    n_left = np.diff(left.indptr)
    n_right = np.diff(right.indptr)
    indptr = np.r_[0, np.cumsum(n_left * n_right)]
    row = np.repeat(np.arange(len(n_left)), n_left * n_right)
    slow, fast = np.divmod(np.arange(indptr[-1]) - indptr[row], n_left[row])
    a = left.indptr[row] + fast
    b = right.indptr[row] + slow
    indices = left.indices[a] + left.shape[1] * right.indices[b]
    shape = (left.shape[0], left.shape[1] * right.shape[1])
    return sparse.csr_array((left.data[a] * right.data[b], indices, indptr), shape=shape)
