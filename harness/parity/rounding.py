"""Gaps that rounding alone explains, though R's own value stands still when its rows are reordered.

Such a number is not identified. It is never counted as equal.
"""

import numpy as np
import pandas as pd

from harness.formula.values import Floats
from harness.models.fit import GlmFit
from harness.models.links import EPSILON
from harness.models.residuals import residuals
from harness.models.trouble import SEPARATION
from harness.parity.comparison import DIFFERENT, NOT_IDENTIFIED
from harness.parity.quantities import QUARTILES


def separated_drift(fit: GlmFit) -> pd.Series:
    """How far rounding in R's solves moves each estimate: epsilon times its unscaled variance."""
    if not any(warning.startswith(SEPARATION) for warning in fit.warnings):
        return pd.Series(0.0, fit.coefficients.index)
    variances = fit.coefficients["std_error"] ** 2 / fit.dispersion
    return 10 * EPSILON * variances * np.sqrt(fit.n)


def exact_row_noise(fit: GlmFit) -> float:
    """The largest deviance residual that rounding gives a row which the model fits exactly.

    Its unit deviance is a difference of terms as large as its response, and the residual is the
    square root of what rounding leaves of that.
    """
    model = fit._model
    data = model.problem.data
    size: Floats = data.weights * (np.abs(data.y) + 1 + (fit.theta or 0))
    noise = np.sqrt(10 * EPSILON * size)
    is_exact = np.abs(residuals(model, "deviance")) <= noise
    return float(noise[is_exact].max(initial=0))


def excusing_rounding(values: pd.DataFrame, fit: GlmFit, prefix: str = "") -> pd.DataFrame:
    """`values` with new verdicts on the fit's tables, whose names begin with `prefix`."""
    differs = values["verdict"] == DIFFERENT
    if not differs.any():
        return values
    beyond = values["gap"] - values["tolerance"]
    is_quartile = (values["table"] == f"{prefix}statistics") & values["row"].isin(QUARTILES)
    excused = is_quartile & (beyond <= exact_row_noise(fit))

    is_coefficient = values["table"] == f"{prefix}coefficients"
    own = fit.coefficients.assign(drift=separated_drift(fit))
    own = own[~own.index.duplicated()].reindex(values["row"]).set_axis(values.index)
    # The standard error moves by the same share, and the p-value by less than the statistic.
    reach = np.select(
        [values["column"] == "estimate", values["column"] == "std_error"],
        [own["drift"], own["drift"] * own["std_error"]],
        own["drift"] * (own["statistic"].abs() + 1 / own["std_error"]),
    )
    excused |= is_coefficient & (beyond <= reach)
    return values.assign(verdict=values["verdict"].mask(differs & excused, NOT_IDENTIFIED))
