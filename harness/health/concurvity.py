"""Smooths that can stand in for the year effect: concurvity (Ramsay, Burnett and Krewski 2003).

It is measured on the index itself. A contrast of years has its variance, and a smaller one given
the smooth's coefficients. Their ratio is that smooth's variance inflation factor.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from harness.arrays import Floats
from harness.cpue.series import Series
from harness.formula.syntax import Call, Node
from harness.health.evidence import Evidence
from harness.health.remarks import CAUTION, NOTICEABLE, OK, Remark, largest, percent
from harness.health.terms import changes_without
from harness.models.contract import smooth_estimates
from harness.models.smooths.terms import SmoothTerm, is_smooth, smooth_term

# A smooth is suspect if it multiplies a standard error by this. That is a concurvity of 0.75.
_ERROR_FACTOR = 2.0
_Z = 1.96


def concurvity(evidence: Evidence) -> Iterator[Remark]:
    series = evidence.series
    contrasts = _contrasts(evidence)
    terms = {
        smooth.term.label: smooth.term
        for predictor in series.linear_predictors
        for smooth in predictor.smooths
        if series.columns.year not in smooth.term.columns
    }
    remarks: list[Remark] = []
    for term in terms.values() if contrasts else ():
        remarks += _of_term(evidence, term, contrasts)
    yield from remarks or [Remark(OK, "No smooth can stand in for the year effect.")]


def _contrasts(evidence: Evidence) -> dict[str, Floats]:
    """The trend of the log index, and each year against the mean, as rows of a covariance root."""
    series = evidence.series
    shown = np.flatnonzero(series.index > 0)
    if len(shown) < 2:
        return {}
    root = series.covariance_root[shown] / series.index[shown, None]
    times = shown - shown.mean()
    rise = np.ptp(times) * times / (times @ times)
    contrasts = {"the trend from the first year to the last": rise @ root}
    for k, row in zip(shown, root - root.mean(axis=0), strict=True):
        contrasts[f"{evidence.years[k]} against the other years"] = row
    return contrasts


def _of_term(
    evidence: Evidence, term: SmoothTerm, contrasts: dict[str, Floats]
) -> Iterator[Remark]:
    rows = np.array(list(contrasts.values()))
    variances = (rows**2).sum(axis=1)
    by_smooth = ((rows @ _directions(evidence.series, term)) ** 2).sum(axis=1)
    k = largest(by_smooth / variances)
    share = by_smooth[k] / variances[k]
    factor = 1 / math.sqrt(max(1 - share, np.finfo(float).eps))
    if not factor > _ERROR_FACTOR:
        return
    doubt = _Z * math.sqrt(by_smooth[k])
    found = (
        f"{term.label} has a concurvity of {share:.2f} with the year. It makes the error of "
        f"{list(contrasts)[k]} {factor:,.1f} times as large, and alone leaves that uncertain by "
        f"{percent(doubt)}."
    )
    changes = changes_without(evidence, lambda node: _is_term(node, term))
    if changes is not None:
        found += f" Without it, {evidence.effect(changes)}."
        if max(doubt, abs(changes[largest(changes)])) < NOTICEABLE:
            yield Remark(OK, found)
            return
    advice = (
        "The years share few of its values, so the trend rests on its shape. Keep the sets in the "
        "range that all years share, use a covariate's departure from its yearly mean, or report "
        "the index with and without it."
    )
    yield Remark(CAUTION, f"{found} {advice}")


def _is_term(node: Node, term: SmoothTerm) -> bool:
    """The parts may give one smooth different options."""
    return isinstance(node, Call) and is_smooth(node) and smooth_term(node).label == term.label


def _directions(series: Series, term: SmoothTerm) -> Floats:
    """An orthonormal basis of the term's coefficients, among the columns of the covariance root.

    Those columns are each part's in turn.
    """
    blocks = []
    for model in (part.model for part in series.parts if part.model):
        width = model.covariance_root().shape[1]
        own = [one.root for one in smooth_estimates(model) if one.smooth.term.label == term.label]
        blocks.append(linalg.orth(np.vstack(own).T) if own else np.zeros((width, 0)))
    directions = linalg.block_diag(*blocks)
    return np.pad(directions, ((0, series.covariance_root.shape[1] - len(directions)), (0, 0)))
