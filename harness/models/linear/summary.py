"""The text of `summary()` for `lm`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from harness.data.numbers import format_number, format_numbers, round_significant
from harness.formula.deparse import deparse_lines
from harness.models.glm.summary import coefficient_lines, missing_lines
from harness.printout.writer.grid import format_named
from harness.printout.writer.tables import format_p_values, format_quartiles

if TYPE_CHECKING:
    from harness.models.linear.fit import LmFit

_DIGITS = 4


def format_summary(fit: LmFit) -> str:
    model = fit._model
    is_weighted = np.ptp(model.observations.weights) > 0
    sigma = format_number(round_significant(fit.sigma, _DIGITS))
    lines = [
        "",
        "Call:",
        *deparse_lines(model.call.tree),
        "",
        "Weighted Residuals:" if is_weighted else "Residuals:",
        *_residual_lines(fit),
        "",
        *coefficient_lines(model),
        "",
        f"Residual standard error: {sigma} on {fit.df_residual} degrees of freedom",
        *missing_lines(model),
        *_fit_lines(fit),
        "",
    ]
    return "\n".join(lines)


def _residual_lines(fit: LmFit) -> list[str]:
    if fit.df_residual == 0:
        return [f"ALL {fit.rank} residuals are 0: no residual degrees of freedom!"]
    if fit.df_residual > 5:
        return format_quartiles(fit._weighted_residuals, zap=True)
    frame = fit._model.frame
    names = frame.scope.table.row_names(frame.rows)
    return format_named(names, format_numbers(fit._weighted_residuals, _DIGITS), gap=1)


def _fit_lines(fit: LmFit) -> list[str]:
    df_model = fit.df_null - fit.df_residual
    if df_model == 0:
        return []
    p = special.fdtrc(df_model, fit.df_residual, max(fit.f_statistic, 0))
    p_text = "NA" if math.isnan(p) else format_p_values(np.array([p]), _DIGITS)[0]
    return [
        f"Multiple R-squared:  {_short(fit.r_squared)},\t"
        f"Adjusted R-squared:  {_short(fit.adj_r_squared)} ",
        f"F-statistic: {_short(fit.f_statistic)} on {df_model} and {fit.df_residual} DF,  "
        f"p-value: {p_text}",
    ]


def _short(value: float) -> str:
    """C's format of four significant digits, which R pads to five characters."""
    text = f"{value:.{_DIGITS}g}" if math.isfinite(value) else format_number(value)
    return text.rjust(_DIGITS + 1)
