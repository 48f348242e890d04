"""A fitted series' rate at each row of another table, as R's `predict` gives it."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.cpue.grid_design import GridDesign
from harness.cpue.grid_smooths import smooths_in_rows
from harness.cpue.parts import Columns
from harness.cpue.rates import IndexEstimator
from harness.cpue.series import Series
from harness.data import values
from harness.data.table import Table
from harness.data.values import Factor, Numeric
from harness.formula.design import build_design
from harness.formula.evaluate import Scope
from harness.formula.frame import offset_nodes
from harness.formula.sample_statistics import with_fixed_statistics
from harness.models.contract import LinearPredictor


def at_rows(
    series: Series, rows: Table, columns: Columns, with_effects: bool = False
) -> IndexEstimator:
    """The rate at each of `rows`, which are complete, have effort, and lie in the series' years.

    Random effects are at zero. `with_effects`, those of the levels that were fitted are added.
    """
    parts = []
    for on_grid, part in zip(series.estimator.parts, series.parts, strict=True):
        designs = [_design(own, rows, with_effects) for own in part.linear_predictors]
        if with_effects and part.model:
            pairs = zip(designs, part.model.random_parts(rows), strict=True)
            designs = [replace(design, offset=design.offset + own) for design, own in pairs]
        parts.append(replace(on_grid, designs=designs))
    return replace(
        series.estimator,
        parts=parts,
        cell_years=values.as_text(rows.column(columns.year)).recoded(series.years.levels),
        averaging=sparse.eye_array(len(rows), format="csr"),
        units=columns.per / columns.efforts(rows),
        never_catches=series.never_catching.in_table(rows),
    )


def _design(predictor: LinearPredictor, rows: Table, with_effects: bool) -> GridDesign:
    """A row is not known if it has a level that the fit never saw, or an undefined term."""
    frame = predictor.frame
    scope = Scope(rows, frame.scope.collation)
    known = np.ones(len(rows), dtype=bool)
    predictors: dict[int, Numeric | Factor] = {}
    for i, fitted in frame.predictors.items():
        node = with_fixed_statistics(frame.terms.variables[i], frame.scope)
        if isinstance(fitted, Numeric):
            found = values.numeric(scope.evaluate(node, fitted.learned))
            finite = np.isfinite(found.values)
            known &= finite.reshape(len(rows), -1).all(axis=1)
            predictors[i] = replace(found, values=np.where(finite, found.values, 0))
        else:
            codes = values.as_text(scope.column(node)).recoded(fitted.levels)
            known &= codes >= 0
            predictors[i] = replace(fitted, codes=codes.clip(min=0))
    offset = np.zeros(len(rows))
    for node in offset_nodes(frame.spec, frame.terms):
        offset += values.vector(scope.evaluate(with_fixed_statistics(node, frame.scope)))
    design = build_design(frame.terms, predictors, len(rows))
    smooths, is_defined = smooths_in_rows(predictor, rows, with_effects=with_effects)
    known &= np.isfinite(offset) & is_defined
    return GridDesign.of(predictor, design.matrix[design.cells], smooths, offset, known)
