"""Whether enough of a printout agrees for a pass.

A printout holds no fitted means. Where coefficients are not identified, what the data determine is
compared through the deviance, and through the means that the printed coefficients imply.
"""

from dataclasses import replace

import numpy as np

from harness.errors import counted
from harness.models.glm.fit import GlmFit
from harness.models.glm.rounding_error import overshoots
from harness.parity.comparison import DIVERGES, EQUAL, FAIL, NOT_IDENTIFIED, Comparison
from harness.printout.reader import PrintedCoefficient, PrintedSummary

_USE_LIVE_R = "Compare with live R, by leaving out --against."
# The printed coefficients must fix each fitted mean to within this share of it.
_MEAN_SHARE = 0.05
# Separated means end anywhere below about this share of the average response.
_NEGLIGIBLE_MEAN = 1e-6


def weigh_evidence(comparison: Comparison, fit: GlmFit, summary: PrintedSummary) -> Comparison:
    """The comparison with its doubts and caveats, if nothing in it differs."""
    if comparison.outcome == FAIL:
        return comparison
    if doubt := _doubt(comparison, fit, summary):
        return replace(comparison, doubts=(doubt,))
    if not fit.converged:
        what = "theta" if fit._model.estimate.converged else "the fit"
        return replace(comparison, caveats=(f"{what} did not converge",))
    return comparison


def _doubt(comparison: Comparison, fit: GlmFit, summary: PrintedSummary) -> str | None:
    values = comparison.values
    loose = values[values["verdict"] == NOT_IDENTIFIED]
    if len(loose) and overshoots(fit._model):
        return DIVERGES
    has_deviance = _has_deviance(comparison, summary)
    if not (loose["table"] == "coefficients").any():
        if has_deviance or _has_coefficients(fit, summary):
            return None
        return (
            "The printout holds too little for a pass: neither the residual deviance, nor each "
            "estimate and standard error to two digits. Paste all that R printed for summary(fit)."
        )
    if not has_deviance:
        return (
            "Some coefficients are not identified, and the residual deviance, which would show "
            f"that the fits agree, could not be compared. {_USE_LIVE_R}"
        )
    if (loose["column"] == "estimate").any():
        return _doubt_of_means(comparison, fit, summary)
    return None


def _has_deviance(comparison: Comparison, summary: PrintedSummary) -> bool:
    """Whether it is equal to ours, and printed to two digits or to a hundredth of the null's."""
    values = comparison.values
    deviance = summary.deviance
    compared = values[(values["table"] == "statistics") & (values["row"] == "deviance")]
    if deviance is None or (compared["verdict"] != EQUAL).any():
        return False
    null = summary.null_deviance.value if summary.null_deviance else 0.0
    return deviance.value == 0 or deviance.unit <= max(abs(deviance.value) / 10, null / 100)


def _has_coefficients(fit: GlmFit, summary: PrintedSummary) -> bool:
    rows = [row for row in summary.coefficients if not row.aliased]
    return len(rows) == fit.rank > 0 and all(_has_two_digits(row) for row in rows)


def _has_two_digits(row: PrintedCoefficient) -> bool:
    if row.estimate is None or row.std_error is None:
        return False
    size = max(abs(row.estimate.value), row.std_error.value)
    return 0 < row.estimate.unit <= size / 10 and 0 < row.std_error.unit <= size / 10


@np.errstate(all="ignore")
def _doubt_of_means(comparison: Comparison, fit: GlmFit, summary: PrintedSummary) -> str | None:
    """None if the printed coefficients, within their rounding, give our fitted means."""
    model = fit._model
    if len(summary.coefficients) < len(fit.coefficients):
        return f"Some coefficients are not identified, and others are not printed. {_USE_LIVE_R}"
    estimates = comparison.values[comparison.values["column"] == "estimate"]
    design = model.design.matrix
    cells = model.design.cells
    data = model.problem.data
    predictor = (design @ np.nan_to_num(estimates["r"].to_numpy(dtype=float)))[cells] + data.offset
    margin = (abs(design) @ estimates["tolerance"].to_numpy(dtype=float))[cells]
    inverse = model.estimate.family.link.inverse
    low, high = np.sort([inverse(predictor - margin), inverse(predictor + margin)], axis=0)
    ours = model.estimate.mu
    used = data.weights > 0
    negligible = _NEGLIGIBLE_MEAN * (np.average(np.abs(data.y), weights=data.weights) or 1)
    apart = used & ~((low - negligible <= ours) & (ours <= high + negligible))
    vague = used & ~((high - low) / 2 <= _MEAN_SHARE * np.abs(ours) + negligible)
    if apart.any():
        return (
            "Some coefficients are not identified, and the printed ones give other fitted means "
            f"than ours in {counted(int(apart.sum()), 'row')}. {_USE_LIVE_R}"
        )
    if vague.any():
        return (
            "Some coefficients are not identified, and the printed digits are too few to fix the "
            f"fitted means of {counted(int(vague.sum()), 'row')}. Paste what R prints for "
            "print(summary(fit), digits = 8), or compare with live R by leaving out --against."
        )
    return None
