"""The text of `summary()` for `glm` and `glm.nb`, as R 4.2 prints it."""

from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.data.numbers import format_number, format_numbers, round_decimals, round_significant
from harness.formula.deparse import deparse_lines
from harness.formula.syntax import Argument, Call, Name, Number
from harness.formula.vectors import sample_quantiles
from harness.models.glm.model import GlmModel
from harness.models.glm.theta import Theta
from harness.printout.rounding import INIT_THETA_DIGITS, LIKELIHOOD_DECIMALS, theta_decimals
from harness.printout.writer.grid import format_named
from harness.printout.writer.tables import format_coefficients, zap_small


def format_summary(model: GlmModel, deviance_residuals: Floats) -> str:
    family = model.estimate.family
    lines = [
        "",
        "Call:",
        *deparse_lines(_printed_call(model)),
        "",
        "Deviance Residuals: ",
        *_residual_lines(model, deviance_residuals),
        "",
        *coefficient_lines(model),
        "",
        f"(Dispersion parameter for {family.name} family taken to be "
        f"{format_number(model.dispersion)})",
        "",
        *_deviance_lines(model),
        f"AIC: {format_number(model.aic, 5, missing='NA')}",
        "",
        f"Number of Fisher Scoring iterations: {model.estimate.iterations}",
        "",
    ]
    if model.theta is not None:
        lines += _theta_lines(model.theta, model.log_likelihood)
    return "\n".join(lines)


def _printed_call(model: GlmModel) -> Call:
    """`glm.nb` writes its final theta and its link into the call."""
    tree = model.call.tree
    if model.theta is None:
        return tree
    arguments = {argument.name: argument.value for argument in tree.arguments}
    arguments["init.theta"] = Number(round_significant(model.theta.value, INIT_THETA_DIGITS))
    arguments.setdefault("link", Name("log"))
    return replace(tree, arguments=tuple(Argument(v, k) for k, v in arguments.items()))


def _residual_lines(model: GlmModel, residuals: Floats) -> list[str]:
    if model.df_residual > 5:
        names = ["Min", "1Q", "Median", "3Q", "Max"]
        residuals = sample_quantiles(residuals, np.linspace(0, 1, 5))
    else:
        names = model.frame.scope.table.row_names(model.frame.rows)
    cells = format_numbers(zap_small(residuals, 5), 4)
    return format_named(names, cells, gap=2) if model.df_residual else _unnamed(cells)


def _unnamed(cells: list[str]) -> list[str]:
    """A saturated model's zeros, which R prints as a plain vector."""
    margin = len(str(len(cells))) + 2
    per_line = (80 - margin) // (len(cells[0]) + 2)
    return [
        f"[{k + 1}]".rjust(margin) + "".join(f"  {cell}" for cell in cells[k : k + per_line])
        for k in range(0, len(cells), per_line)
    ]


def coefficient_lines(model: GlmModel) -> list[str]:
    table = model.coefficients
    if table.empty:
        return ["No Coefficients"]
    letter = "z" if model.fixed_dispersion else "t"
    headers = ["Estimate", "Std. Error", f"{letter} value", f"Pr(>|{letter}|)"]
    aliased = len(table) - model.estimate.rank
    note = f" ({aliased} not defined because of singularities)" if aliased else ""
    return [f"Coefficients:{note}", *format_coefficients(table.set_axis(headers, axis=1))]


def _deviance_lines(model: GlmModel) -> list[str]:
    deviances = format_numbers([model.null_deviance, model.estimate.deviance], 5)
    width = len(str(max(model.df_null, model.df_residual)))
    lines = [
        f"{name:>8} deviance: {deviance}  on {df:>{width}}  degrees of freedom"
        for name, deviance, df in zip(
            ("Null", "Residual"), deviances, (model.df_null, model.df_residual), strict=True
        )
    ]
    return lines + missing_lines(model)


def missing_lines(model: GlmModel) -> list[str]:
    if not model.frame.n_missing:
        return []
    noun = "observation" if model.frame.n_missing == 1 else "observations"
    return [f"  ({model.frame.n_missing} {noun} deleted due to missingness)"]


def _theta_lines(theta: Theta, log_likelihood: float) -> list[str]:
    # The standard error's size sets the decimals of all three numbers.
    decimals = theta_decimals(theta.std_error)

    def shown(value: float, digits: int) -> str:
        return format_number(float(round_decimals(value, digits)), nsmall=decimals)

    return [
        "",
        f"              Theta:  {shown(theta.value, decimals)} ",
        f"          Std. Err.:  {shown(theta.std_error, decimals)} ",
        *([f"Warning while fitting theta: {theta.warning} "] if theta.warning else []),
        "",
        f" 2 x log-likelihood:  {shown(2 * log_likelihood, LIKELIHOOD_DECIMALS)} ",
    ]
