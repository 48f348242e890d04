"""A mixed model's predictors on new data, or on its own, with and without the random effects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from harness.arrays import ByRow, Integers
from harness.models.fit import placed
from harness.models.laplace.jets import CONDITIONAL, DISPERSION
from harness.models.laplace.model import LaplaceModel
from harness.models.new_data import new_rows, warn_if_arbitrary


@dataclass(frozen=True, eq=False)
class Rows:
    """The predictors in some complete `rows`, and the `columns` of those in the mean."""

    predictors: dict[str, ByRow]
    columns: dict[str, sparse.csr_array]
    rows: Integers


def letters_of_mean(model: LaplaceModel) -> list[str]:
    return [*model.estimates.letters, *([DISPERSION] if model.distribution.has_shape else [])]


def rows_of(
    model: LaplaceModel, newdata: pd.DataFrame | None, with_effects: bool, allow_new_levels: bool
) -> Rows:
    problem = model.problem
    letters = letters_of_mean(model)
    if newdata is None:
        mode = model.maximum.at.mode
        at = dict(mode.predictors if with_effects else mode.point.fixed)
        columns = {k: problem.fixed[k].columns[problem.fixed[k].cells] for k in letters}
        if not with_effects and problem.is_restricted:
            at[CONDITIONAL] = at[CONDITIONAL] + columns[CONDITIONAL] @ model.estimates.coefficients(
                CONDITIONAL
            )
        return Rows(at, columns, np.arange(len(problem.data.y)))
    etas = {}
    columns = {}
    predictors = dict(zip(letters, model.linear_predictors, strict=False))
    for letter in letters:
        new = new_rows(model.call, model.setup.frames[letter], newdata)
        if letter in predictors:
            warn_if_arbitrary(predictors[letter], new)
        placing = sparse.csr_array(
            (np.ones(len(new.rows)), (new.rows, new.design.cells)),
            (len(newdata), new.design.n_cells),
        )
        columns[letter] = placing @ new.design.matrix[:, problem.fixed[letter].kept]
        offset = placed(new.offset, new.rows, newdata.index, None).to_numpy()
        etas[letter] = columns[letter] @ model.estimates.coefficients(letter) + offset
    for k, effects in enumerate(problem.effects if with_effects else ()):
        etas[effects.predictor] += model.effects_in(k, newdata, allow_new_levels)
    rows = np.flatnonzero(~np.isnan(list(etas.values())).any(axis=0))
    return Rows(
        {k: eta[rows] for k, eta in etas.items()},
        {k: own[rows] for k, own in columns.items()},
        rows,
    )
