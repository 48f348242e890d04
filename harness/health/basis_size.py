"""Smooths whose basis is too small for the pattern in the data (Wood 2017, section 5.9).

A smooth is suspect if it uses nearly all of its basis, or leaves a pattern in the residuals. Only a
refit with a larger k tells whether that matters to the index.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy import special

from harness.arrays import Floats, Integers, group_sums
from harness.cpue.fitted_part import FittedPart
from harness.cpue.parts import Part
from harness.cpue.series import Series, standardize
from harness.data.values import vector
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.distinct_rows import group_rows
from harness.formula.syntax import Argument, Call, Node, Number
from harness.health.evidence import Evidence
from harness.health.remarks import CAUTION, NOT_RUN, NOTICEABLE, OK, Remark, largest, trend_changes
from harness.health.scores import Scores
from harness.models.algebra.by_term import Block, TermMatrix
from harness.models.contract import smooth_estimates
from harness.models.smooths.smooth import Smooth
from harness.models.smooths.terms import Margin, SmoothTerm

# A suspect smooth uses this share of its degrees of freedom, or its residuals' p is below this.
_NEARLY_ALL = 0.85
_PATTERN_P = 0.01
# Residuals are summed in this many boxes for each basis function, of no fewer sets than this.
_BOXES_PER_FUNCTION = 3
_SETS_PER_BOX = 10
# mgcv's k for an s() of one, two, and more variables.
_DEFAULT_SIZES = (10, 30, 110)
# A basis that is still suspect is doubled once more, if the model has no more coefficients.
_MOST_DOUBLINGS = 2
_SMALL_MODEL = 200
# A larger basis must lower the AIC by this much, or its change of the index is only noise.
_AIC_GAIN = 4.0


@dataclass(frozen=True, eq=False)
class _Suspect:
    """A term of the series' part of this number. `sizes` are the larger k of its margins."""

    part: int
    term: SmoothTerm
    sizes: list[int]
    finding: str


def basis_size(evidence: Evidence) -> Iterator[Remark]:
    suspects = _suspects(evidence)
    if not suspects:
        yield Remark(OK, "No smooth is short of basis functions, or leaves a pattern behind.")
        return
    found = f"{'; '.join(suspect.finding for suspect in suspects)}."
    if reason := evidence.why_no_refits:
        yield Remark(NOT_RUN, f"{found} Only a refit can tell if that matters. {reason.message}")
        return
    series = evidence.series
    other = series
    tried: dict[tuple[int, str], Call] = {}
    for _ in range(_MOST_DOUBLINGS):
        other = _refitted(other, suspects)
        tried |= {(one.part, one.term.label): _with_sizes(one) for one in suspects}
        refit = replace(evidence, series=other)
        changes = trend_changes(series.index, other.index)
        gain = _aic(series) - _aic(other)
        matters = abs(changes[largest(changes)]) > NOTICEABLE and gain > _AIC_GAIN
        if matters or max(len(one.kept) for one in other.linear_predictors) > _SMALL_MODEL:
            break
        if not (suspects := _suspects(refit)):
            break
    larger = " and ".join(dict.fromkeys(map(label, tried.values())))
    if refit.unsettled:
        yield Remark(NOT_RUN, f"{found} With {larger}, the fit did not converge.")
        return
    found += (
        f" With {larger}, the AIC {'falls' if gain > 0 else 'rises'} by {abs(gain):,.1f} and "
        f"{evidence.effect(changes)}."
    )
    if matters:
        yield Remark(CAUTION, f"{found} Raise k until the index settles.")
    else:
        yield Remark(OK, found)


def _suspects(evidence: Evidence) -> list[_Suspect]:
    parts = list(evidence.series.parts)
    suspects = []
    each = zip(evidence.parts, evidence.stated_scores, evidence.scores, strict=True)
    for part, stated, scores in each:
        edf = _edf(part, stated.variance)
        for term in dict.fromkeys(smooth.term for smooth in edf if not smooth.term.is_random):
            smooths = [smooth for smooth in edf if smooth.term == term]
            sizes = [_larger_size(margin, smooths[0]) for margin in term.margins]
            if sizes == [_size(margin) for margin in term.margins]:
                continue
            fullest = max(smooths, key=lambda smooth: edf[smooth] / smooth.width)
            signs = []
            if fullest.roots and edf[fullest] > _NEARLY_ALL * fullest.width:
                signs.append(f"uses {edf[fullest]:.1f} of its {fullest.width} degrees of freedom")
            if _pattern_p(smooths, scores) < _PATTERN_P:
                signs.append("leaves a pattern in the residuals")
            if signs:
                where = f" of the {part.part.name} part" if len(parts) > 1 else ""
                finding = f"{term.label}{where} {' and '.join(signs)}"
                suspects.append(_Suspect(parts.index(part), term, sizes, finding))
    return suspects


def _edf(part: FittedPart, information: Floats) -> dict[Smooth, float]:
    """Each smooth's share of the trace of V X'WX (Wood 2017, section 6.1.2)."""
    assert part.model is not None
    estimates = smooth_estimates(part.model)
    if not estimates:
        return {}
    predictor = part.linear_predictors[0]
    design = predictor.design
    n = len(design.cells)
    parametric = Block.of(design.matrix, design.cells, np.arange(n), n, None)
    matrix = TermMatrix([parametric, *(smooth.block for smooth in predictor.smooths)])
    product = matrix.gram(information)[:, predictor.kept] @ part.model.covariance_root()
    each = zip(estimates, matrix.columns[1:], strict=True)
    return {one.smooth: float(np.vdot(one.root, product[columns])) for one, columns in each}


def _pattern_p(smooths: Sequence[Smooth], scores: Scores) -> float:
    """Of Pearson's statistic, for residuals summed in boxes that are finer than the basis."""
    statistic = 0.0
    df = 0
    for smooth in smooths:
        multipliers = smooth.multipliers(smooth.values)
        rows = np.flatnonzero(multipliers)
        n_boxes = min(_BOXES_PER_FUNCTION * smooth.width, len(rows) // _SETS_PER_BOX)
        if n_boxes < 2:
            continue
        coordinates = [vector(smooth.values[node])[rows] for node in smooth.term.variables]
        boxes = _boxes(coordinates, n_boxes)
        sums = group_sums(boxes, (multipliers * scores.residual)[rows])
        variances = group_sums(boxes, (multipliers**2 * scores.variance)[rows])
        statistic += np.nansum(sums**2 / variances)
        df += len(sums)
    return float(special.chdtrc(df, max(statistic, 0))) if df else 1.0


def _boxes(coordinates: Sequence[Floats], n_boxes: int) -> Integers:
    """Each coordinate is cut at its quantiles, into enough pieces for about `n_boxes` in all."""
    n_pieces = math.ceil(n_boxes ** (1 / len(coordinates)))
    shares = np.arange(1, n_pieces) / n_pieces
    pieces = [np.searchsorted(np.quantile(x, shares), x) for x in coordinates]
    return np.unique(np.ravel_multi_index(pieces, [n_pieces] * len(pieces)), return_inverse=True)[1]


def _size(margin: Margin) -> int:
    return margin.size or _DEFAULT_SIZES[min(len(margin.variables), len(_DEFAULT_SIZES)) - 1]


def _larger_size(margin: Margin, smooth: Smooth) -> int:
    """That which doubles the whole basis, but no more than the margin has distinct values."""
    values = [smooth.values[node] for node in margin.variables]
    n_distinct = len(group_rows(values, len(values[0]))[1])
    wanted = math.ceil(_size(margin) * 2 ** (1 / len(smooth.term.margins)))
    return max(min(wanted, n_distinct), _size(margin))


def _with_sizes(suspect: _Suspect) -> Call:
    sizes = [Number(size) for size in suspect.sizes]
    k = sizes[0] if len(set(sizes)) == 1 else syntax.call("c", *sizes)
    node = suspect.term.node
    others = (argument for argument in node.arguments if argument.name != "k")
    return replace(node, arguments=(*others, Argument(k, "k")))


def _refitted(series: Series, suspects: Sequence[_Suspect]) -> Series:
    parts = [
        _enlarged(fitted.part, [suspect for suspect in suspects if suspect.part == number])
        for number, fitted in enumerate(series.parts)
    ]
    return standardize(series.table.data, series.columns, parts, series.convention)


def _enlarged(part: Part, suspects: Sequence[_Suspect]) -> Part:
    """Given knots are too few for a larger basis. A cyclic one keeps its two ends."""
    knots = dict(part.smoothing.knots)
    for margin in (margin for suspect in suspects for margin in suspect.term.margins):
        for name in knots.keys() & set(map(label, margin.variables)):
            given = knots.pop(name)
            if margin.basis == "cc":
                knots[name] = (min(given), max(given))
    larger: dict[Node, Node] = {suspect.term.node: _with_sizes(suspect) for suspect in suspects}
    sides = tuple(_substituted(side, larger) for side in part.sides)
    return replace(part, sides=sides, smoothing=replace(part.smoothing, knots=knots))


def _substituted(node: Node, new: Mapping[Node, Node]) -> Node:
    if node in new or not isinstance(node, Call):
        return new.get(node, node)
    arguments = [
        replace(argument, value=_substituted(cast(Node, argument.value), new))
        for argument in node.arguments
    ]
    return replace(node, arguments=tuple(arguments))


def _aic(series: Series) -> float:
    likelihoods = [part.model.likelihood() for part in series.parts if part.model]
    return sum(2 * (one.n_parameters - one.value) for one in likelihoods)
