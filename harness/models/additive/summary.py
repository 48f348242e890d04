"""The text of `summary()` and `anova()` for `gam` and `bam`, as mgcv prints it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from harness.formula.deparse import deparse_lines
from harness.printout.writer.tables import format_coefficients

if TYPE_CHECKING:
    from harness.models.additive.fit import GamFit

_SCORE_NAMES = {"REML": "-REML", "ML": "-ML"}


def format_summary(fit: GamFit) -> str:
    model = fit._model
    lines = _heading(fit)
    if len(fit.coefficients):
        letter = "z" if model.error_df is None else "t"
        headers = ["Estimate", "Std. Error", f"{letter} value", f"Pr(>|{letter}|)"]
        table = fit.coefficients.set_axis(headers, axis=1)
        lines += ["", "Parametric coefficients:", *format_coefficients(table)]
    lines.append("")
    if len(fit.smooths):
        lines += ["Approximate significance of smooth terms:"]
        lines += format_coefficients(_smooths(fit), n_shared=1)
    lines.append("")
    if fit.rank < model.matrix.width:
        lines.append(f"Rank: {fit.rank}/{model.matrix.width}")
    explained = f"{100 * fit.deviance_explained:4.3g}"
    lines.append(f"R-sq.(adj) =  {fit.r_squared:5.3g}   Deviance explained = {explained}%")
    score = f"{_SCORE_NAMES.get(fit.method, fit.method)} = {fit.score:6.5g}"
    lines.append(f"{score}  Scale est. = {fit.dispersion:<8.5g}  n = {len(model.data.y)}")
    return "\n".join(lines)


def format_anova(fit: GamFit, parametric: pd.DataFrame) -> str:
    lines = _heading(fit)
    if len(parametric):
        table = parametric.set_axis(["df", _statistic(fit), "p-value"], axis=1)
        lines += ["", "Parametric Terms:", *format_coefficients(table, 0, has_stars=False)]
    lines.append("")
    if len(fit.smooths):
        lines += ["Approximate significance of smooth terms:"]
        lines += format_coefficients(_smooths(fit), has_stars=False)
    return "\n".join(lines)


def _heading(fit: GamFit) -> list[str]:
    call = fit._model.call
    return [
        "",
        f"Family: {call.family.title(fit._model.family)} ",
        f"Link function: {fit.link} ",
        "",
        "Formula:",
        *deparse_lines(call.formula),
    ]


def _statistic(fit: GamFit) -> str:
    return "Chi.sq" if fit._model.error_df is None else "F"


def _smooths(fit: GamFit) -> pd.DataFrame:
    return fit.smooths.set_axis(["edf", "Ref.df", _statistic(fit), "p-value"], axis=1)
