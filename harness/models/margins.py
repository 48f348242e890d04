"""Marginal means: design rows averaged over some factors, with the others held fixed.

They are those of Searle, Speed and Milliken (1980). A term's columns depend only on its own
variables. So each term is averaged on its own small grid, and the full crossing of all factors is
never built.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from harness.arrays import Floats, Integers
from harness.data import values
from harness.data.table import Table
from harness.data.values import Factor, Numeric, Value
from harness.formula import syntax
from harness.formula.design import choose_codings, intercept_column, term_columns
from harness.formula.distinct_rows import group_rows
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame, offset_nodes
from harness.formula.sample_statistics import with_fixed_statistics
from harness.formula.syntax import Node
from harness.models.nesting import Nest


@dataclass(frozen=True, eq=False)
class Margins:
    """How to average, for variables numbered as in `Terms.variables`.

    `weights` holds each level's weight. A factor without an entry is weighted as it is observed,
    jointly with the others like it. `covariates` holds each numeric variable, with one row for all
    the means, or a row for each. The factors in `nests` are weighted by those instead.
    """

    weights: Mapping[int, Floats]
    covariates: Mapping[int, Numeric]
    nests: Sequence[Nest] = ()


def at_means(
    frame: ModelFrame,
    table: Table,
    rows: Integers | None = None,
    held: Mapping[str, Floats] | None = None,
) -> tuple[dict[int, Numeric], Floats]:
    """The numeric variables, and the offset, with each column at its mean over `rows`.

    A column in `held` takes those values instead, and what is made of it has a row for each.
    """
    chosen = slice(None) if rows is None else rows
    held = held or {}

    def typical(node: Node, learned: Mapping[str, object] | None = None) -> Value:
        names = [name for name in syntax.names_in(node) if name in table.names]
        means = {name: values.vector(table.column(name))[chosen].mean() for name in names}
        own = {name: held[name] for name in names if name in held}
        scope = Scope(Table(pd.DataFrame(means | own, index=None if own else [0])))
        return scope.evaluate(with_fixed_statistics(node, frame.scope), learned)

    covariates = {
        i: values.numeric(typical(frame.terms.variables[i], value.learned))
        for i, value in frame.predictors.items()
        if isinstance(value, Numeric)
    }
    offset = np.zeros(1)
    for node in offset_nodes(frame.spec, frame.terms):
        offset = offset + values.vector(typical(node))
    return covariates, offset


def mean_rows(
    frame: ModelFrame, margins: Margins, fixed: Mapping[int, Integers], n_rows: int
) -> sparse.csr_array:
    """One averaged design row for each of the `n_rows` combinations of the `fixed` level codes."""
    terms = frame.terms
    factors = {i: value for i, value in frame.predictors.items() if isinstance(value, Factor)}
    varying = {i: value for i, value in margins.covariates.items() if len(value) > 1}
    blocks = [intercept_column(terms.intercept, n_rows)]
    for term, codings in zip(terms.terms, choose_codings(terms, frame.predictors), strict=True):
        averaged = [i for i in term.variables if i in factors and i not in fixed]
        nests = [nest for nest in margins.nests if set(nest.codes) & set(averaged)]
        nested = [i for nest in nests for i in nest.codes]
        held: dict[int, Numeric | Factor] = {
            i: replace(factors[i], codes=fixed[i]) for i in (*term.variables, *nested) if i in fixed
        }
        held |= {i: varying[i] for i in term.variables if i in varying}
        groups, firsts = group_rows(held.values(), n_rows)
        crossed = {i: factors[i] for i in averaged if i not in nested}
        levels, weights = _combinations(crossed, nests, margins, len(frame.rows))
        outer, inner = np.divmod(np.arange(len(firsts) * len(weights)), len(weights))
        for i in levels.keys() & fixed.keys():
            agrees = levels[i][inner] == fixed[i][firsts[outer]]
            outer = outer[agrees]
            inner = inner[agrees]
        grid: dict[int, Numeric | Factor] = {
            **{i: value.take(0 * inner) for i, value in margins.covariates.items()},
            **{i: value.take(firsts[outer]) for i, value in held.items()},
            **{i: replace(factors[i], codes=codes[inner]) for i, codes in levels.items()},
        }
        shape = (len(firsts), len(outer))
        averaging = sparse.csr_array((weights[inner], (outer, np.arange(len(outer)))), shape)
        blocks.append((averaging @ term_columns(term, grid, codings))[groups])
    return sparse.hstack(blocks, format="csr")


def _combinations(
    factors: Mapping[int, Factor], nests: Sequence[Nest], margins: Margins, n_observed: int
) -> tuple[dict[int, Integers], Floats]:
    """The combinations of levels to average over, and weights that sum to 1."""
    observed = {i: factor for i, factor in factors.items() if i not in margins.weights}
    n_observed = n_observed if observed else 1
    groups, firsts = group_rows(observed.values(), n_observed)
    levels = {i: factor.codes[firsts] for i, factor in observed.items()}
    weights = np.bincount(groups) / n_observed
    further = [
        Nest(pd.DataFrame({i: np.arange(len(own))}), own / own.sum())
        for i in factors
        if (own := margins.weights.get(i)) is not None
    ]
    for nest in (*further, *nests):
        outer, inner = np.divmod(np.arange(len(weights) * len(nest.weights)), len(nest.weights))
        levels = {i: codes[outer] for i, codes in levels.items()}
        levels |= {i: codes.to_numpy()[inner] for i, codes in nest.codes.items()}
        weights = weights[outer] * nest.weights[inner]
    return levels, weights
