"""The text of `summary()` for `zeroinfl` and `hurdle`, as pscl 1.5 prints it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from harness.data.numbers import format_number, round_decimals
from harness.formula.deparse import deparse_lines
from harness.printout.writer.tables import LEGEND, format_coefficients, format_quartiles

if TYPE_CHECKING:
    from harness.models.two_part.fit import TwoPartFit

_CALL_WIDTH = 68
_HEADERS = ["Estimate", "Std. Error", "z value", "Pr(>|z|)"]
_LEGEND = ["---", "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1 "]


def format_summary(fit: TwoPartFit) -> str:
    """All is as in pscl, but for the line that counts the iterations, which are our own."""
    call = fit._model.call
    is_hurdle = call.distribution.is_hurdle
    counts = f"truncated {fit.dist}" if is_hurdle else fit.dist
    zero_title = "Zero hurdle" if is_hurdle else "Zero-inflation"
    count_table = pd.concat([fit.coefficients, *fit._log_theta_rows])
    lines = [
        "",
        "Call:",
        *deparse_lines(call.tree, _CALL_WIDTH),
        "",
        "Pearson residuals:",
        *format_quartiles(fit._pearson_residuals, zap=False),
        "",
        f"Count model coefficients ({counts} with log link):",
        *_table_lines(count_table),
    ]
    if not is_hurdle:
        lines.append("")
    lines.append(f"{zero_title} model coefficients (binomial with {fit.zero_link} link):")
    lines += _table_lines(fit.zero_coefficients)
    if (pd.concat([count_table, fit.zero_coefficients])["p_value"] < 0.1).any():
        lines += _LEGEND
    lines.append("")
    if fit.theta is not None:
        theta = format_number(float(round_decimals(fit.theta, 4)))
        lines.append(f"Theta: count = {theta}" if is_hurdle else f"Theta = {theta} ")
    lines.append(f"Number of iterations in Newton optimization: {fit.iterations} ")
    n_parameters = fit._model.likelihood().n_parameters
    lines.append(f"Log-likelihood: {fit.log_likelihood:5.4g} on {n_parameters} Df")
    return "\n".join(lines)


def _table_lines(table: pd.DataFrame) -> list[str]:
    lines = format_coefficients(table.set_axis(_HEADERS, axis=1))
    return [line for line in lines if line not in LEGEND]
