"""A fit's design on new data, for `predict`."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.data import values
from harness.data.values import Factor, Numeric
from harness.errors import HarnessWarning, InputError, counted, suggestion
from harness.formula.deparse import label
from harness.formula.design import Design, build_design
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame, offset_nodes
from harness.formula.syntax import Node
from harness.models.call import ModelCall
from harness.models.contract import LinearPredictor


@dataclass(frozen=True, eq=False)
class NewRows:
    """The design and offset of the complete `rows` of new data, and any `further` variables."""

    design: Design
    offset: Floats
    rows: Integers
    further: Mapping[Node, Numeric | Factor]


def new_rows(
    call: ModelCall,
    frame: ModelFrame,
    data: pd.DataFrame,
    further: Mapping[Node, Numeric | Factor] | None = None,
    open_ended: Collection[Node] = (),
) -> NewRows:
    """Evaluate the predictors on `data`, with the fit's levels, contrasts and bases.

    `further` are other variables, as they were fitted. In the `open_ended` ones, a new level is -1.
    """
    scope = new_scope(call, frame, data)
    predictors = {
        i: _like(fitted, frame.terms.variables[i], scope) for i, fitted in frame.predictors.items()
    }
    others = {
        node: _like(fitted, node, scope, node in open_ended)
        for node, fitted in (further or {}).items()
    }
    offset = np.zeros(len(data))
    for node in offset_nodes(frame.spec, frame.terms):
        value = scope.column(node)
        with scope.explaining(node):
            offset = offset + values.vector(value)
    # A new level also has the code of a missing one, so the variable itself is asked.
    found = [
        *predictors.values(),
        *(scope.column(n) if n in open_ended else others[n] for n in others),
    ]
    rows = np.flatnonzero(
        ~np.any([np.isnan(offset), *(value.missing() for value in found)], axis=0)
    )
    complete = {i: value.take(rows) for i, value in predictors.items()}
    design = build_design(frame.terms, complete, len(rows))
    return NewRows(design, offset[rows], rows, {node: v.take(rows) for node, v in others.items()})


def new_scope(call: ModelCall, frame: ModelFrame, data: pd.DataFrame) -> Scope:
    source = replace(call.source, steps=())
    return source.scope(data, frame.scope.collation, call.respells(data))


def _like(
    fitted: Numeric | Factor, node: Node, scope: Scope, is_open_ended: bool = False
) -> Numeric | Factor:
    if isinstance(fitted, Numeric):
        value = scope.check_length(node, scope.evaluate(node, fitted.learned))
        with scope.explaining(node):
            found = values.numeric(value)
            return replace(found, values=values.vector(found)) if fitted.values.ndim == 1 else found
    words = values.as_text(scope.column(node))
    codes = words.recoded(fitted.levels)
    unknown = np.flatnonzero((codes < 0) & ~words.missing())
    if len(unknown) and not is_open_ended:
        level = words.levels[words.codes[unknown[0]]]
        raise InputError(
            f'{scope.table.place(unknown[0])}: {label(node)} is "{level}", a level that the fit '
            f"has not seen ({counted(len(unknown), 'row')} in all). "
            + suggestion(level, fitted.levels)
        )
    return replace(fitted, codes=codes)


def warn_if_arbitrary(predictor: LinearPredictor, new: NewRows) -> None:
    determined = predictor.row_space.holds(new.design.matrix)
    warn_of_arbitrary(new.rows[~determined[new.design.cells]])


def warn_of_arbitrary(arbitrary: Integers) -> None:
    if len(arbitrary):
        warnings.warn(
            f"The data do not determine the prediction for {counted(len(arbitrary), 'row')} of "
            f"newdata (the first is at position {arbitrary[0]}). As in R, aliased coefficients "
            "count as 0 there.",
            HarnessWarning,
            stacklevel=4,
        )
