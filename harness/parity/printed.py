"""Comparing a fit with a pasted R printout, to the digits that it prints."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.errors import InputError, counted
from harness.models.glm.fit import GlmFit
from harness.models.glm.rounding_error import rounding_noise
from harness.models.glm.tables import QUARTILES, fit_tables
from harness.parity.comparison import (
    COLUMNS,
    DIFFERENT,
    EQUAL,
    NOT_IDENTIFIED,
    Comparison,
    name_problems,
)
from harness.parity.printed_digits import Pair, first_roundings, r_prints
from harness.parity.printed_evidence import weigh_evidence
from harness.parity.tolerances import TOLERANCES, Tolerance, allowed_gaps
from harness.printout.reader import PrintedCoefficient, PrintedSummary, read_summaries

# The printout's name for a number, and ours.
_FOOTER = {
    "df_null": "df_null", "df_residual": "df_residual", "deleted": "n_missing",
    "iterations": "iterations", "deviance": "deviance", "null_deviance": "null_deviance",
    "aic": "aic", "dispersion": "dispersion", "theta": "theta",
    "theta_std_error": "theta_std_error", "twice_log_likelihood": "2 x log-likelihood",
}  # fmt: skip
_ALWAYS_PRINTED = ("deviance", "null_deviance", "df_null", "df_residual", "iterations")


@dataclass(frozen=True)
class _Candidate:
    """One of the summaries in a file, compared with our fit."""

    summary: PrintedSummary
    comparison: Comparison
    same_model: bool

    @property
    def fullness(self) -> int:
        has_errors = any(row.std_error for row in self.summary.coefficients)
        return sum([has_errors, self.summary.deviance is not None])


def compare_printout(fit: GlmFit, text: str, source: str) -> Comparison:
    """Of several summaries in `text`, the fullest of this model is taken; of those, the closest."""
    summaries = read_summaries(text)
    if not summaries:
        raise InputError(
            f"{source} holds no summary of a glm or glm.nb fit. "
            "Paste all that R printed for summary(fit)."
        )
    candidates = [_compare(fit, summary, source) for summary in summaries]
    # One that lost a row or names another family may still be meant, if its numbers are ours.
    most_equal = max(candidate.comparison.count() for candidate in candidates)
    rivals = [c for c in candidates if c.same_model or c.comparison.count() == most_equal]
    chosen = max(rivals, key=lambda c: (c.fullness, c.comparison.passed, c.comparison.count()))
    comparison = chosen.comparison
    emptier = [c.summary.line for c in candidates if c.comparison.passed]
    if emptier and not comparison.passed:
        note = (
            f"The printout at line {emptier[0]} agrees, but holds less. "
            "If you meant that one, put it in a file of its own."
        )
        return replace(comparison, notes=(*comparison.notes, note))
    return comparison


def _compare(fit: GlmFit, summary: PrintedSummary, source: str) -> _Candidate:
    # Extraction from a PDF moves the spaces in a label, which tell nothing.
    names = list(fit.coefficients.index)
    spellings = {"".join(name.split()): name for name in names}
    rows = summary.coefficients
    labels = [spellings.get("".join(row.label.split()), row.label) for row in rows]
    notes = []
    if summary.omitted and len(rows) + summary.omitted.value == len(names):
        left_out = counted(len(names) - len(rows), "coefficient")
        notes.append(f"R left out {left_out} at its max.print limit, and so they were skipped.")
        names = names[: len(rows)]
    if absent := [name for name in _ALWAYS_PRINTED if getattr(summary, name) is None]:
        notes.append(f"Not in the printout, and so skipped: {', '.join(absent)}.")
    problems = name_problems("coefficients rows", names, labels) + _family_problems(fit, summary)
    same_model = not problems
    problems += [
        f"Line {row.line} cannot be read: {row.unreadable}" for row in rows if row.unreadable
    ]
    readable = [(name, row) for name, row in zip(labels, rows, strict=True) if not row.unreadable]
    values = _values(fit, summary, readable)
    comparison = Comparison(
        f"printed in {source}, line {summary.line}", values, tuple(problems), tuple(notes)
    )
    return _Candidate(summary, weigh_evidence(comparison, fit, summary), same_model)


def _family_problems(fit: GlmFit, summary: PrintedSummary) -> list[str]:
    family = fit._model.estimate.family.name.partition("(")[0]
    if summary.family and summary.family.partition("(")[0].strip() != family:
        return [f"The printout is of the {summary.family} family, not {family}."]
    return []


def _values(
    fit: GlmFit, summary: PrintedSummary, rows: Sequence[tuple[str, PrintedCoefficient]]
) -> pd.DataFrame:
    tolerance = TOLERANCES["glm.nb" if fit.theta else "glm"]
    pairs = [*_coefficient_pairs(fit, rows, tolerance), *_footer_pairs(fit, summary, tolerance)]
    decimals = first_roundings(pairs, summary.brief)
    # Where R prints an estimate as NA, ours must be aliased too.
    aliased = {name for name, row in rows if row.aliased}
    pairs = [p for p in pairs if p.printed or (p.column == "estimate" and p.row in aliased)]
    values = pd.DataFrame([_judge(pair, decimals.get(pair)) for pair in pairs], columns=COLUMNS)
    differing = values.index[values["verdict"] == DIFFERENT]
    # Two programs that agree show that a number is identified, so only the others are examined.
    rs_theta = summary.theta.value if summary.theta else 0.0
    noise = rounding_noise(fit, rs_theta) if len(differing) else {}
    for k in differing:
        pair = pairs[k]
        if _is_noise(pair, decimals.get(pair), noise.get((pair.row, pair.column), 0.0)):
            values.loc[k, "verdict"] = NOT_IDENTIFIED
    return values


def _coefficient_pairs(
    fit: GlmFit, rows: Sequence[tuple[str, PrintedCoefficient]], tolerance: Tolerance
) -> Iterator[Pair]:
    table = fit.coefficients
    allowed = allowed_gaps("coefficients", table, tolerance)
    allowed[:, table.columns.get_loc("p_value")] = tolerance.relative * table["p_value"]
    # Two columns of a design can share a name. They are then paired in order.
    waiting: dict[str, list[PrintedCoefficient]] = {}
    for name, row in rows:
        waiting.setdefault(name, []).append(row)
    for name, numbers, gaps in zip(table.index, table.to_numpy(), allowed, strict=True):
        partner = waiting[name].pop(0) if waiting.get(name) else None
        for column, ours, gap in zip(table.columns, numbers, gaps, strict=True):
            printed = getattr(partner, column) if partner else None
            yield Pair("coefficients", name, column, ours, printed, gap)


def _footer_pairs(fit: GlmFit, summary: PrintedSummary, tolerance: Tolerance) -> Iterator[Pair]:
    tables = fit_tables(fit)
    ours = {**tables["counts"]["value"], **tables["statistics"]["value"]}
    ours["2 x log-likelihood"] = 2 * fit.logLik()
    printed = {name: getattr(summary, field) for field, name in _FOOTER.items()}
    if fit.df_residual > 5 and summary.deviance_residuals:
        printed |= dict(zip(QUARTILES, summary.deviance_residuals, strict=False))
    for name, number in printed.items():
        value = ours.get(name, math.nan)
        if name in tables["counts"].index:
            yield Pair("counts", name, "value", value, number, 0.0)
        else:
            gap = max(tolerance.floor, tolerance.relative * abs(value))
            yield Pair("statistics", name, "value", value, number, gap)


def _judge(pair: Pair, decimals: int | None) -> tuple[object, ...]:
    """`decimals` are those of R's first rounding. A number that is simply rounded is equal too."""
    printed = pair.printed
    if printed is None or not math.isfinite(pair.ours):
        gap = 0.0 if printed is None and math.isnan(pair.ours) else math.inf
        allowed = 0.0
    elif printed.unit == 0:  # A bound, such as < 2e-16.
        gap = max(0.0, pair.ours - printed.high, printed.low - pair.ours)
        allowed = pair.tolerance
    else:
        gap = abs(pair.ours - printed.value)
        allowed = 0.0 if pair.table == "counts" else printed.unit / 2 + pair.tolerance
        if gap > allowed and decimals is not None and r_prints(pair, decimals):
            allowed += 10.0**-decimals / 2
    verdict = EQUAL if gap <= allowed else DIFFERENT
    value = printed.value if printed else np.nan
    return pair.table, pair.row, pair.column, pair.ours, value, gap, allowed, verdict


def _is_noise(pair: Pair, decimals: int | None, noise: float) -> bool:
    if not noise > 0 or pair.printed is None:
        return False
    if noise == math.inf:
        return True
    *_, verdict = _judge(replace(pair, tolerance=pair.tolerance + noise), decimals)
    return verdict == EQUAL
