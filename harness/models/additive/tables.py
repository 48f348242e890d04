"""An additive model's numbers as tables, laid out as `additive.R` lays out R's.

A basis is defined only up to signs, so a smooth is compared by its values and never by its
coefficients.
"""

from __future__ import annotations

import warnings
from dataclasses import astuple
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness.data.values import Factor
from harness.errors import HarnessWarning
from harness.models.additive.anova import parametric_tests
from harness.models.additive.model import AdditiveModel
from harness.models.additive.prediction import labels_of, rows_of
from harness.models.additive.smooth_tests import SmoothTests
from harness.models.algebra.by_term import dense
from harness.models.algebra.machine import threads_for
from harness.models.fit import Tables, value_table, with_r_names

if TYPE_CHECKING:
    from harness.models.additive.fit import GamFit

SMOOTHING = "smoothing parameters"
_COMPARED_ROWS = 10


def smooth_table(model: AdditiveModel) -> pd.DataFrame:
    columns = model.matrix.columns[1:]
    tests = SmoothTests(model.posterior, model.smooths, columns, model.scale, model.error_df)
    with threads_for(model.matrix.width):
        rows = [
            (model.posterior.edf[own].sum(), *astuple(tests.of(k))) for k, own in enumerate(columns)
        ]
    labels = pd.Index([smooth.label for smooth in model.smooths], name="term")
    return pd.DataFrame(rows, labels, ["edf", "reference_df", "statistic", "p_value"], dtype=float)


def adjusted_r_squared(model: AdditiveModel) -> float:
    data = model.data
    roots = np.sqrt(data.weights)
    left = np.var(roots * (data.y - model.fitted_means))
    whole = np.var(roots * (data.y - np.average(data.y, weights=data.weights)))
    return float(1 - left * (len(data.y) - 1) / (whole * model.df_residual))


def fit_tables(fit: GamFit) -> Tables:
    counts = ("n", "n_missing", "rank")
    statistics = (
        *("score", "edf", "deviance", "null_deviance", "dispersion", "r_squared"),
        *("log_likelihood", "aic", "theta", "power"),
    )
    tables = {
        "coefficients": fit.coefficients,
        "counts": value_table({name: getattr(fit, name) for name in counts}),
        "statistics": value_table({name: getattr(fit, name) for name in statistics}),
        "smooths": fit.smooths,
        SMOOTHING: fit.sp,
        "smooth values": _smooth_values(fit._model),
    }
    return {name: table for name, table in tables.items() if len(table)}


def _smooth_values(model: AdditiveModel) -> pd.DataFrame:
    """Each smooth in ten of its rows, evenly through their order, and its root mean square."""
    rows = {}
    for smooth, own in zip(model.smooths, model.matrix.columns[1:], strict=True):
        used = np.flatnonzero(smooth.multipliers(smooth.values))
        keys = [x.codes if isinstance(x, Factor) else x.values for x in smooth.values.values()]
        used = used[np.lexsort([key[used] for key in reversed(keys)])]
        values = smooth.block.times(model.coefficients[own])[used]
        errors = np.sqrt(smooth.block.variances(model.covariance[own, own]).clip(min=0))[used]
        places = np.arange(_COMPARED_ROWS) * (len(used) - 1) // (_COMPARED_ROWS - 1)
        for place in np.unique(places):
            rows[f"{smooth.label} at rank {place + 1}"] = (values[place], errors[place])
        rows[f"{smooth.label} over all"] = tuple(np.sqrt(np.mean([values**2, errors**2], axis=1)))
    return pd.DataFrame(rows.values(), list(rows), ["estimate", "std_error"])


def method_tables(fit: GamFit, data: pd.DataFrame) -> Tables:
    """Every third fitted row stands in for new data. There the last smooth is also excluded."""
    used = fit._fitted_rows(data)
    new = used.iloc[::3]
    kinds = ("deviance", "pearson", "response")
    by_row = {kind: fit.residuals(kind) for kind in kinds}
    by_new_row = {}
    with warnings.catch_warnings(action="ignore", category=HarnessWarning):
        for kind in ("link", "response"):
            for name, column in fit.predict(new, kind, se_fit=True).items():
                by_new_row[f"{kind} {name}"] = column
        for name, column in fit.predict(
            new, se_fit=True, exclude=list(fit.smooths.index[-1:])
        ).items():
            by_new_row[f"excluding {name}"] = column
        for (name, term), column in fit.predict(new, "terms", se_fit=True).items():
            by_new_row[f"{term} {name}"] = column
    tables = {
        "vcov": _covariance(fit._model, new.head(_COMPARED_ROWS)),
        "rows": with_r_names(pd.DataFrame(by_row).loc[used.index]),
        "new_rows": with_r_names(pd.DataFrame(by_new_row)),
        "anova": parametric_tests(fit._model),
    }
    return {name: table for name, table in tables.items() if len(table)}


def _covariance(model: AdditiveModel, new: pd.DataFrame) -> pd.DataFrame:
    """Of the linear predictor in some rows."""
    terms = rows_of(model, new, labels_of(model)).terms
    rows = np.hstack([dense(term.block.picks @ term.block.values) for term in terms])
    names = [f"row {k + 1}" for k in range(len(rows))]
    return pd.DataFrame(rows @ model.covariance @ rows.T, names, names)
