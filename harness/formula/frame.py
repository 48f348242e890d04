"""The model frame: every variable evaluated, then the rows that the model uses.

As in R, variables see the whole table before `subset` applies, so `poly()`, `scale()` and
`quantile()` depend on rows that the fit leaves out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from harness.arrays import Floats, Integers, counting
from harness.data import values
from harness.data.table import Table
from harness.data.values import Factor, Numeric, Text, Value
from harness.errors import FormulaError, InputError, counted, listing, suggestion
from harness.formula import screening, syntax
from harness.formula.contrasts import contrast_name
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.factors import as_factor
from harness.formula.operators import positions
from harness.formula.syntax import Node
from harness.formula.terms import Terms, expand


@dataclass(frozen=True)
class FrameSpec:
    """The parts of a call that decide the model frame."""

    formula: Node
    weights: Node | None = None
    subset: Node | None = None
    offset: Node | None = None
    contrasts: Mapping[str, str] = field(default_factory=dict)
    groups: tuple[Node, ...] = ()


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """The complete rows of a model. `rows` are their positions in the table.

    `chosen` are the positions that `subset` chose, complete or not.

    `predictors` maps a position in `terms.variables` to its values. Text and logical predictors
    have become factors, each with its contrast settled. `groups` are those of random terms.
    """

    spec: FrameSpec
    scope: Scope
    terms: Terms
    rows: Integers
    chosen: Integers
    response: Value | None
    predictors: Mapping[int, Numeric | Factor]
    groups: Mapping[Node, Value]
    weights: Floats | None
    offset: Floats | None
    n_outside_subset: int
    n_missing: int
    warnings: tuple[str, ...]

    def place(self, row: int) -> str:
        return self.scope.table.place(int(self.rows[row]))


def model_frame(spec: FrameSpec, scope: Scope) -> ModelFrame:
    table = scope.table
    terms = expand(spec.formula, table.names)
    extras = [node for node in (spec.weights, spec.offset) if node is not None]
    columns = {node: scope.column(node) for node in (*terms.variables, *extras, *spec.groups)}
    chosen = _subset_rows(spec.subset, scope)
    known = rows = chosen if spec.subset is None else chosen[chosen >= 0]
    missing = np.zeros(len(table), dtype=bool)
    for value in columns.values():
        missing |= value.missing()
    warnings = []
    if missing.any():
        warnings = screening.undefined_values(columns, rows, scope)
        rows = rows[~missing[rows]]
    if len(rows) == 0:
        raise _no_rows(spec, table, len(chosen), columns)
    if len(rows) < len(table) or spec.subset is not None:
        columns = {node: value.take(rows) for node, value in columns.items()}

    n_chosen = len(chosen) + scope.n_unknown
    used = sorted({variable for term in terms.terms for variable in term.variables})
    offsets = offset_nodes(spec, terms)
    response = terms.variables[: terms.has_response]
    for node in (*offsets, *extras, *response, *(terms.variables[i] for i in used)):
        screening.refuse_infinite(node, columns[node], rows, table)
    predictors = {}
    for i in used:
        node = terms.variables[i]
        predictors[i] = _predictor(node, columns[node], spec, scope, warnings)
    _check_contrasts(spec, terms, predictors)
    if terms.repeats_response:
        warnings.append("The response also appears as a term, and was dropped there, as in R.")
    return ModelFrame(
        spec=spec,
        scope=scope,
        terms=terms,
        rows=rows,
        chosen=known,
        response=columns[response[0]] if response else None,
        predictors=predictors,
        groups={node: columns[node] for node in spec.groups},
        weights=_total([spec.weights] if spec.weights else [], columns, scope),
        offset=_total(offsets, columns, scope),
        n_outside_subset=max(0, len(table if scope.whole is None else scope.whole) - n_chosen),
        n_missing=n_chosen - len(rows),
        warnings=tuple(warnings),
    )


def offset_nodes(spec: FrameSpec, terms: Terms) -> list[Node]:
    return [terms.variables[i] for i in terms.offsets] + ([spec.offset] if spec.offset else [])


def _subset_rows(subset: Node | None, scope: Scope) -> Integers:
    """The chosen rows. One whose condition is NA is -1, and R counts it as missing."""
    if subset is None:
        return counting(len(scope.table))
    index = scope.evaluate(subset)
    with scope.explaining(subset):
        return positions(index, len(scope.table))


def _total(nodes: list[Node], columns: Mapping[Node, Value], scope: Scope) -> Floats | None:
    total = None
    for node in nodes:
        with scope.explaining(node):
            numbers = values.vector(columns[node])
        total = numbers if total is None else total + numbers
    return total


def _no_rows(
    spec: FrameSpec, table: Table, chosen: int, columns: Mapping[Node, Value]
) -> InputError:
    if len(table) == 0:
        return InputError(f"{table.source} has no rows. Check the file or the filter.")
    gaps = [
        f"{label(node)} in {counted(int(value.missing().sum()), 'row')}"
        for node, value in columns.items()
        if value.missing().any()
    ]
    if spec.subset is not None and (chosen == 0 or not gaps):
        return InputError(
            f"No row of {table.source} meets subset = {label(spec.subset)}. Check the condition."
        )
    return InputError(
        f"No row of {table.source} is complete. Missing are {listing(gaps)}. "
        "Leave out the variable with the most gaps."
    )


def _predictor(
    node: Node, value: Value, spec: FrameSpec, scope: Scope, warnings: list[str]
) -> Numeric | Factor:
    if isinstance(value, Numeric) and (value.kind != "logical" or value.values.ndim == 2):
        if value.remark:
            warnings.append(f"In {label(node)}, {value.remark}.")
        return value
    if isinstance(value, Numeric):
        # A logical keeps both levels even if one is absent, which leaves an aliased column.
        factor = Factor(value.values.astype(np.intp), ("FALSE", "TRUE"))
    else:
        if type(value) is Text:
            warnings += screening.numbers_read_as_text(node, scope.table)
        whole = as_factor(value, collation=scope.collation)
        factor = whole.without_unused()
        if factor is not whole and factor.contrast:
            factor = Factor(factor.codes, factor.levels, factor.ordered)
            warnings.append(
                f"{label(node)} has unused levels, so its contrast is dropped, as in R."
            )
        warnings += screening.suspect_levels(node, factor)
    if len(factor.levels) < 2:
        raise InputError(
            f'{label(node)} has only the level "{factor.levels[0]}" in the rows of '
            f"{scope.table.source} that are used. Remove it from the formula, or keep more rows."
        )
    chosen = spec.contrasts.get(_frame_name(node)) or factor.contrast
    if isinstance(chosen, values.ContrastMatrix):
        return factor
    contrast = contrast_name(chosen or ("poly" if factor.ordered else "treatment"))
    return Factor(factor.codes, factor.levels, factor.ordered, contrast)


def _frame_name(node: Node) -> str:
    return node.name if isinstance(node, syntax.Name) else label(node)


def _check_contrasts(spec: FrameSpec, terms: Terms, predictors: Mapping[int, Value]) -> None:
    factors = [
        _frame_name(terms.variables[i]) for i, v in predictors.items() if isinstance(v, Text)
    ]
    for name in spec.contrasts:
        if name not in factors:
            advice = suggestion(name, factors) if factors else "The model has no factor."
            raise FormulaError(f"contrasts names {name}, which is no factor in the model. {advice}")
