"""Comparing a fit with a pasted R printout, to the digits that it prints."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.models.fit import GlmFit
from harness.models.links import EPSILON
from harness.models.trouble import POISSON_THETA, SEPARATION
from harness.parity.comparison import (
    COLUMNS,
    DIFFERENT,
    EQUAL,
    NOT_IDENTIFIED,
    Comparison,
    name_problems,
)
from harness.parity.quantities import QUARTILES, fit_tables
from harness.parity.tolerances import TOLERANCES
from harness.printout.reader import Printed, PrintedSummary, read_summaries
from harness.printout.writer.tables import zap_small

_FIELDS = ("estimate", "std_error", "statistic", "p_value")
# The printout's name for a number, and ours.
_FOOTER = {
    "df_null": "df_null", "df_residual": "df_residual", "deleted": "n_missing",
    "iterations": "iterations", "deviance": "deviance", "null_deviance": "null_deviance",
    "aic": "aic", "dispersion": "dispersion", "theta": "theta",
    "theta_std_error": "theta_std_error",
}  # fmt: skip
_ALWAYS_PRINTED = ("deviance", "null_deviance", "df_null", "df_residual", "iterations")


@dataclass(frozen=True)
class _Pair:
    """`noise` is how far rounding error alone could move R's value; 0 if R pins it down."""

    table: str
    row: str
    column: str
    ours: float
    printed: Printed | None
    noise: float = 0.0


def compare_printout(fit: GlmFit, text: str, source: str) -> Comparison:
    """Of several summaries in `text`, the one that agrees best is taken."""
    summaries = read_summaries(text)
    if not summaries:
        raise InputError(
            f"{source} holds no summary of a glm or glm.nb fit. "
            "Paste all that R printed for summary(fit)."
        )
    comparisons = [
        _compare(fit, summary, f"{source}, line {summary.line}") for summary in summaries
    ]
    return max(comparisons, key=lambda comparison: (comparison.passed, comparison.count()))


def _compare(fit: GlmFit, summary: PrintedSummary, place: str) -> Comparison:
    rows = summary.coefficients
    # Extraction from a PDF moves the spaces in a label, which tell nothing.
    ours = {"".join(name.split()): name for name in fit.coefficients.index}
    labels = [ours.get("".join(row.label.split()), row.label) for row in rows]
    problems = name_problems("coefficients rows", list(fit.coefficients.index), labels)
    problems += [
        f"Line {row.line} cannot be read: {row.unreadable}" for row in rows if row.unreadable
    ]
    family = fit._model.estimate.family.name.partition("(")[0]
    if summary.family and summary.family.partition("(")[0].strip() != family:
        problems.append(f"The printout is of the {summary.family} family, not {family}.")
    pairs = [*_coefficient_pairs(fit, summary, labels), *_footer_pairs(fit, summary)]
    relative = TOLERANCES["glm.nb" if fit.theta else "glm"].relative
    values = pd.DataFrame([_judge(pair, relative) for pair in pairs], columns=COLUMNS)
    absent = [name for name in _ALWAYS_PRINTED if getattr(summary, name) is None]
    notes = (f"Not in the printout, and so skipped: {', '.join(absent)}.",) if absent else ()
    return Comparison(f"printed in {place}", values, tuple(problems), notes)


def _coefficient_pairs(fit: GlmFit, summary: PrintedSummary, labels: list[str]) -> Iterator[_Pair]:
    separated = any(warning.startswith(SEPARATION) for warning in fit.warnings)
    for name, row in zip(labels, summary.coefficients, strict=True):
        if name not in fit.coefficients.index or row.unreadable:
            continue
        ours = fit.coefficients.loc[[name]].iloc[0]
        # Rounding in each of R's solves moves a separated estimate by about epsilon times its
        # variance, and its standard error by the same share.
        drift = 10 * EPSILON * ours["std_error"] ** 2 * math.sqrt(fit.n) if separated else 0.0
        noises = {"estimate": drift, "std_error": drift * ours["std_error"]}
        for column in _FIELDS[: 1 if summary.brief else None]:
            if (printed := getattr(row, column)) or column == "estimate":
                noise = noises.get(column, drift * abs(ours["statistic"]))
                yield _Pair("coefficients", name, column, ours[column], printed, noise)


def _footer_pairs(fit: GlmFit, summary: PrintedSummary) -> Iterator[_Pair]:
    tables = fit_tables(fit)
    ours = {**tables["counts"]["value"], **tables["statistics"]["value"]}
    ours["2 x log-likelihood"] = 2 * fit.logLik()
    printed = {name: getattr(summary, field) for field, name in _FOOTER.items()}
    printed["2 x log-likelihood"] = summary.twice_log_likelihood
    if fit.df_residual > 5 and summary.deviance_residuals:
        printed |= dict(zip(QUARTILES, summary.deviance_residuals, strict=False))
        # R rounds these twice: to five digits of the largest, and then for printing.
        ours |= zip(QUARTILES, zap_small(np.array([ours[q] for q in QUARTILES]), 5), strict=True)
    # Where theta runs off toward the Poisson limit, rounding decides where it stops.
    thetas = (fit.theta or 0, summary.theta.value if summary.theta else 0)
    runaway = not fit.converged and min(thetas) > POISSON_THETA
    for name, number in printed.items():
        if number is not None:
            noise = math.inf if runaway and name.startswith("theta") else 0.0
            table = "counts" if name in tables["counts"].index else "statistics"
            yield _Pair(table, name, "value", ours.get(name, math.nan), number, noise)


def _judge(pair: _Pair, relative: float) -> tuple[object, ...]:
    printed = pair.printed
    if printed is None or math.isnan(pair.ours):
        gap, allowed = (0.0 if printed is None and math.isnan(pair.ours) else math.inf), 0.0
    elif printed.unit == 0:  # A bound, such as < 2e-16.
        gap, allowed = max(0.0, pair.ours - printed.high, printed.low - pair.ours), 0.0
    else:
        gap = abs(pair.ours - printed.value)
        rounding = max(
            relative * abs(printed.value), TOLERANCES["glm"].floor * (pair.column != "p_value")
        )
        allowed = 0.0 if pair.table == "counts" else printed.unit / 2 + rounding
    loose = pair.noise == math.inf or allowed < gap <= allowed + pair.noise
    verdict = NOT_IDENTIFIED if loose else EQUAL if gap <= allowed else DIFFERENT
    value = printed.value if printed else np.nan
    return pair.table, pair.row, pair.column, pair.ours, value, gap, allowed, verdict
