"""The design matrix, stored once for each distinct row.

A logbook has many sets but few distinct combinations of predictors. Those are the cells. The
design is a sparse matrix with a row for each cell, and a map from sets to cells.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import compress
from typing import cast

import numpy as np
from scipy import sparse

from harness.arrays import Integers, counting, is_large
from harness.data.values import Factor, Numeric
from harness.errors import InputError
from harness.formula.contrasts import Coding, coding
from harness.formula.deparse import label
from harness.formula.distinct_rows import group_rows
from harness.formula.split_matrix import FactorBlock, ModelMatrix, SplitMatrix
from harness.formula.terms import Term, Terms

INTERCEPT = "(Intercept)"
MAX_COLUMNS = 20_000
_BLOCK_CELLS = 2**17
# With fewer cells, holding the covariates apart saves less time than it takes.
_MANY_CELLS = 3000
# Factors whose groups have this many cells are held as one block.
_CELLS_IN_A_GROUP = 8
# Above this share, it saves more to take each set for a cell.
MOSTLY_DISTINCT = 0.7

Predictors = Mapping[int, Numeric | Factor]
Coded = Mapping[Term, list[Coding | None]]


@dataclass(frozen=True, eq=False)
class Design:
    """R's model matrix is `matrix[cells]`. `stored` is `matrix` in its most compact form.

    `assign` gives each column's term: 0 for the intercept, then 1 for the first term.
    `first_rows` holds one row of the model frame for each cell.
    """

    stored: ModelMatrix
    cells: Integers
    first_rows: Integers
    names: tuple[str, ...]
    assign: Integers

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self.stored.tocsr()

    @property
    def n_cells(self) -> int:
        return len(self.first_rows)


def build_design(terms: Terms, predictors: Predictors, n_rows: int) -> Design:
    cells, first_rows = group_rows(predictors.values(), n_rows)
    if is_large(n_rows) and len(first_rows) > MOSTLY_DISTINCT * n_rows:
        cells = first_rows = counting(n_rows)
    return design_of_cells(terms, predictors, cells, first_rows)


def design_of_cells(
    terms: Terms, predictors: Predictors, cells: Integers, first_rows: Integers
) -> Design:
    """`cells` and `first_rows` are what `group_rows` gives for the predictors."""
    coded = dict(zip(terms.terms, choose_codings(terms, predictors), strict=True))
    labels = [[INTERCEPT] if terms.intercept else []]
    labels += [_column_names(terms, term, predictors, coded[term]) for term in coded]
    names = tuple(name for own in labels for name in own)
    assign = np.repeat(np.arange(len(labels)), [len(own) for own in labels])
    stored: ModelMatrix
    if bundles := _factor_bundles(coded, predictors, len(first_rows)):
        stored = _split_matrix(terms, coded, bundles, predictors, first_rows, assign)
    else:
        stored = _sparse_matrix(terms.intercept, coded, predictors, first_rows)
    return Design(stored, cells, first_rows, names, assign)


def _sparse_matrix(
    has_intercept: bool, coded: Coded, predictors: Predictors, rows: Integers
) -> sparse.csr_array:
    """Any intercept and the `coded` terms, in these `rows`."""
    pieces = []
    # Some rows at a time, since putting the terms side by side takes several copies of them.
    for start in range(0, max(len(rows), 1), _BLOCK_CELLS):
        some = rows[start : start + _BLOCK_CELLS]
        values = {i: value.take(some) for i, value in predictors.items()}
        piece = _indicator_matrix(has_intercept, coded, values, len(some))
        if piece is None:
            blocks = [term_columns(term, values, codings) for term, codings in coded.items()]
            piece = sparse.hstack([intercept_column(has_intercept, len(some)), *blocks], "csr")
        pieces.append(_with_short_indices(piece))
    return sparse.vstack(pieces, format="csr") if len(pieces) > 1 else pieces[0]


def _indicator_matrix(
    has_intercept: bool, coded: Coded, values: Predictors, n_rows: int
) -> sparse.csr_array | None:
    """The same by a quicker way, if every term has at most a single 1 in each row; else None."""
    places = np.zeros((n_rows, has_intercept + len(coded)), dtype=np.int32)
    n_columns = int(has_intercept)
    for k, (term, codings) in enumerate(coded.items(), start=n_columns):
        place = np.full(n_rows, n_columns)
        width = 1
        for i, chosen in zip(term.variables, codings, strict=True):
            if chosen is None or chosen.column_of_level is None:
                return None
            steps = np.where(
                chosen.column_of_level < 0, -MAX_COLUMNS, width * chosen.column_of_level
            )
            place += steps.take(cast(Factor, values[i]).codes)
            width *= len(chosen.suffixes)
        places[:, k] = place  # Below 0 at a base level.
        n_columns += width
    is_filled = places >= 0
    starts = np.zeros(n_rows + 1, dtype=np.int32)
    np.cumsum(np.count_nonzero(is_filled, axis=1), out=starts[1:])
    return sparse.csr_array((np.ones(starts[-1]), places[is_filled], starts), (n_rows, n_columns))


def _factor_bundles(coded: Coded, predictors: Predictors, n_cells: int) -> list[list[Term]]:
    """The terms of each block of a split matrix; none, if the matrix is better left whole."""
    of_factors = [term for term, codings in coded.items() if None not in codings]
    others = [term for term in coded if term not in of_factors]
    if n_cells < _MANY_CELLS or any(len(term.variables) > 1 for term in others):
        return []
    if not (others or is_large(n_cells)):
        return []

    def n_groups(bundle: Iterable[Term]) -> int:
        variables = {i for term in bundle for i in term.variables}
        return math.prod(len(cast(Factor, predictors[i]).levels) for i in variables)

    if n_groups(of_factors) * _CELLS_IN_A_GROUP <= n_cells:
        return [of_factors]
    # The highest terms come first, so that their margins join them.
    bundles: list[list[Term]] = []
    for term in reversed(of_factors):
        fitting = (b for b in bundles if n_groups([*b, term]) <= max(n_groups(b), n_cells**0.5))
        if bundle := next(fitting, None):
            bundle.insert(0, term)
        else:
            bundles.append([term])
    # Each pair of blocks needs a table of weights.
    if math.prod(sorted(map(n_groups, bundles))[-2:]) <= n_cells:
        return bundles
    return [of_factors] if others else []


def _split_matrix(
    terms: Terms,
    coded: Coded,
    bundles: list[list[Term]],
    predictors: Predictors,
    rows: Integers,
    assign: Integers,
) -> SplitMatrix:
    """The first block also has any intercept."""
    is_every_row = all(len(value) == len(rows) for value in predictors.values())
    by_cell = predictors if is_every_row else {i: v.take(rows) for i, v in predictors.items()}
    blocks: list[FactorBlock] = []
    for bundle in bundles:
        has_intercept = terms.intercept and not blocks
        factors = {i: cast(Factor, by_cell[i]) for term in bundle for i in term.variables}
        groups, distinct, n_groups = _distinct(factors, len(rows))
        own = {term: coded[term] for term in bundle}
        matrix = _sparse_matrix(has_intercept, own, distinct, np.arange(n_groups))
        is_own = np.array([has_intercept, *(term in bundle for term in coded)])
        blocks.append(FactorBlock(matrix, groups, np.flatnonzero(is_own[assign])))
    is_numeric = np.array([False, *(None in codings for codings in coded.values())])
    numeric = [by_cell[term.variables[0]] for term in compress(coded, is_numeric[1:])]
    covariates = np.empty((np.count_nonzero(is_numeric[assign]), len(rows)))
    if numeric:
        np.concatenate([np.atleast_2d(cast(Numeric, x).values.T) for x in numeric], out=covariates)
    return SplitMatrix(tuple(blocks), covariates, np.flatnonzero(is_numeric[assign]))


def _distinct(factors: Mapping[int, Factor], n_rows: int) -> tuple[Integers, Predictors, int]:
    """Each row's group, the factors in each group, and how many groups there are."""
    if len(factors) == 1:
        ((i, factor),) = factors.items()
        n_levels = len(factor.levels)
        return factor.codes, {i: replace(factor, codes=np.arange(n_levels))}, n_levels
    groups, firsts = group_rows(factors.values(), n_rows)
    return groups, {i: factor.take(firsts) for i, factor in factors.items()}, len(firsts)


def intercept_column(has_intercept: bool, n_rows: int) -> sparse.csr_array:
    """It has no column if the model has no intercept."""
    width = int(has_intercept)
    n_ones = n_rows * width
    parts = np.ones(n_ones), np.zeros(n_ones, dtype=np.intp), np.arange(n_rows + 1) * width
    return sparse.csr_array(parts, shape=(n_rows, width))


def _with_short_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    if matrix.nnz < 2**31:
        matrix.indices, matrix.indptr = (
            a.astype(np.int32) for a in (matrix.indices, matrix.indptr)
        )
    return matrix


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


def _column_names(
    terms: Terms, term: Term, predictors: Predictors, codings: list[Coding | None]
) -> list[str]:
    """The first variable varies fastest."""
    names = [""]
    for i, chosen in zip(term.variables, codings, strict=True):
        stem = f"{'' if i == term.variables[0] else ':'}{label(terms.variables[i])}"
        suffixes = _suffixes(predictors[i], chosen)
        names = [f"{earlier}{stem}{suffix}" for suffix in suffixes for earlier in names]
    return names


def term_columns(
    term: Term, predictors: Predictors, codings: list[Coding | None]
) -> sparse.csr_array:
    blocks = []
    for i, chosen in zip(term.variables, codings, strict=True):
        value = predictors[i]
        if isinstance(value, Numeric):
            width = len(_suffixes(value, chosen))
            blocks.append(sparse.csr_array(value.values.reshape(len(value), width)))
        elif chosen is not None:
            blocks.append(chosen.matrix[value.codes])
    return reduce(row_products, blocks)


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
