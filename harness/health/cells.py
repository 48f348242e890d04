"""The index cell by cell: the rates that it is a mean of, and how precisely a refit knows them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats
from harness.cpue.series import Series
from harness.models.contract import Parameters


def cell_rates(series: Series) -> Floats:
    """In every cell of the estimator. Those of the index come first."""
    each_cell = sparse.eye_array(len(series.estimator.cell_years), format="csr")
    return series.rates_by(replace(series.estimator, averaging=each_cell))


def variances_added(series: Series, refits: Sequence[Parameters | None]) -> Floats:
    """What refits of the parts with smooths add to the variance of each year's centred log index.

    It is by the delta method, with the gradient at the series' own estimates.
    """
    estimator = series.estimator
    added = np.zeros(len(series.index))
    shown = np.flatnonzero(series.index > 0)
    each = zip(series.parts, estimator.parts, series.parameters, refits, strict=True)
    for part, on_grid, fit, refit in each:
        if fit is None or refit is None or not part.linear_predictors[0].smooths:
            continue
        is_modelled = series.tally.informative(part.part.name)[estimator.cell_years]
        slopes = np.nan_to_num(cell_rates(series)) * on_grid.log_slopes(fit)[0] * is_modelled
        sums = on_grid.designs[0].sums((estimator.averaging[shown] * slopes).tocsr())
        gradients = sums.toarray() / series.index[shown, None]
        contrasts = sparse.csr_array(gradients - gradients.mean(axis=0))
        added[shown] += refit.predictors[0].variances(contrasts)
        added[shown] -= fit.predictors[0].variances(contrasts)
    return added
