"""From a call and a table to the criterion that is to be minimized."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Flags, Floats
from harness.errors import FitError, FormulaError, counted, listing
from harness.formula.design import Design, build_design
from harness.formula.frame import ModelFrame
from harness.models import fit_warnings
from harness.models.additive.aliasing import determined
from harness.models.additive.call import FAST_REML, GamCall
from harness.models.additive.criteria import REML, Criterion
from harness.models.additive.penalties import Penalties, SmoothPenalties
from harness.models.additive.pirls import SINGULAR, Problem
from harness.models.additive.variables import basis_rows, smooth_variables
from harness.models.algebra.by_term import Block, TermMatrix
from harness.models.algebra.least_squares import LeastSquares
from harness.models.contract import LinearPredictor
from harness.models.observations import Observations
from harness.models.smooths.construction import Setting, build_smooths
from harness.models.smooths.products import MOST_COEFFICIENTS
from harness.models.smooths.smooth import Smooth

_ALIAS_TOLERANCE = 1e-11
# Where every response of a level is at a limit, they are fitted as if this far from it.
_OFF_THE_LIMIT = 1e-9


@dataclass(frozen=True, eq=False)
class Setup:
    predictor: LinearPredictor
    criterion: Criterion
    warnings: list[str]


def set_up(call: GamCall, frame: ModelFrame, data: Observations) -> Setup:
    n = len(frame.rows)
    design = build_design(frame.terms, frame.predictors, n)
    is_present = np.bincount(design.cells, data.weights) > 0
    is_aliased, has_constant = _parametric_span(design, is_present)
    variables, warnings = smooth_variables(call.smooths, frame)
    rows = basis_rows(call, frame, variables)
    setting = Setting(call.knots, call.select, call.is_bam, rows, has_constant)
    smooths, remarks = build_smooths(call.smooths, variables, setting)
    parametric = Block.of(design.matrix, design.cells, np.arange(n), n, None)
    matrix = TermMatrix([parametric, *(smooth.block for smooth in smooths)])
    if not 0 < matrix.width <= MOST_COEFFICIENTS:
        raise FitError(
            f"It has {counted(matrix.width, 'coefficient')}, but needs from 1 to "
            f"{MOST_COEFFICIENTS:,}. Change its terms, or their k."
        )

    family = call.family.family
    data, separated = _off_the_limits(call, frame, design, data)
    problem = Problem(matrix, data)
    own = [
        SmoothPenalties(slice(columns.start, columns.start + smooth.n_penalized), smooth.roots)
        for smooth, columns in zip(smooths, matrix.columns[1:], strict=True)
        if smooth.roots
    ]
    penalties = Penalties(own, np.ones(matrix.width, dtype=bool))
    dropped = np.append(is_aliased, np.zeros(matrix.width - len(is_aliased), dtype=bool))
    kept, row_space = determined(problem.prior_gram, ~penalties.penalized, dropped)
    if (kept == dropped)[: len(is_aliased)].any():
        raise FitError(SINGULAR)
    if np.count_nonzero(kept & ~penalties.penalized) >= data.n:
        raise FitError("It has no more rows than unpenalized coefficients. Use fewer terms.")
    warnings += [*remarks, *separated, *_aliased_smooths(smooths, matrix, kept)]
    warnings += fit_warnings.aliasing(frame, design, np.flatnonzero(~is_aliased), as_in_r=False)

    link = family.link
    columns = np.flatnonzero(kept)
    predictor = LinearPredictor(
        "", frame, design, columns, row_space, link.name, link.is_log, smooths, call.formula
    )
    criterion = Criterion(
        problem=problem,
        family=family,
        shape=call.family.shape,
        penalties=replace(penalties, kept=kept),
        given=_given_lambdas(call, smooths),
        method=REML if call.method == FAST_REML else call.method,
        scale=call.scale,
        gamma=call.gamma,
        is_extended=call.family.is_extended,
    )
    return Setup(predictor, criterion, warnings)


def _parametric_span(design: Design, is_present: Flags) -> tuple[Flags, bool]:
    """Which columns are aliased, and whether the others can make a constant."""
    is_aliased = np.ones(len(design.names), dtype=bool)
    if not design.names:
        return is_aliased, False
    weights = is_present.astype(float)
    solution = LeastSquares(design.matrix).solve(weights, weights, _ALIAS_TOLERANCE)
    is_aliased[solution.kept] = False
    misfit = (design.matrix @ solution.coefficients - 1)[is_present]
    return is_aliased, bool(np.abs(misfit).max() < 1e-9)


def _off_the_limits(
    call: GamCall, frame: ModelFrame, design: Design, data: Observations
) -> tuple[Observations, list[str]]:
    """A level that never catches has an infinite estimate, and the criterion then has no value.

    Moving its responses by a trifle gives both a finite one, and leaves all else as in the limit.
    """
    family = call.family.family
    if family.link.reaches_zero:
        return data, []
    y = data.y
    warnings = []
    for limit in family.limits[: 1 if family.link.is_log else None]:
        is_at_limit = (data.y == limit) | (data.weights == 0)
        if is_at_limit.all():
            raise FitError(f"Every response is {limit:g}, so no estimate is finite.")
        cells, is_within = fit_warnings.wholly_within(frame, design, is_at_limit)
        if (is_within & (data.weights > 0)).any():
            warnings.append(fit_warnings.separated(family, limit, cells))
            y = np.where(is_within, abs(limit - _OFF_THE_LIMIT * min(data.y.mean(), 1)), y)
    return (replace(data, y=y) if warnings else data), warnings


def _aliased_smooths(smooths: Sequence[Smooth], matrix: TermMatrix, kept: Flags) -> Iterator[str]:
    each = zip(smooths, matrix.columns[1:], strict=True)
    if labels := [smooth.label for smooth, columns in each if not kept[columns].all()]:
        yield (
            f"The earlier terms already determine an unpenalized part of {listing(labels)}, which "
            "is left out. R may leave out another, so the terms' shares are arbitrary, though the "
            "fitted means are not."
        )


def _given_lambdas(call: GamCall, smooths: Sequence[Smooth]) -> Floats:
    """NaN where one is to be estimated. A term's own `sp` overrides the call's."""
    counts = [len(smooth.roots) for smooth in smooths]
    given = np.full(sum(counts), -1.0) if call.sp is None else np.array(call.sp)
    if len(given) != sum(counts):
        names = [name for smooth in smooths for name in smooth.penalty_names]
        raise FormulaError(f"sp needs {counted(len(names), 'value')}, for {listing(names)}.")
    for smooth, end in zip(smooths, np.cumsum(counts), strict=True):
        own = smooth.term.sp
        if own is not None and smooth.roots:
            if len(own) != len(smooth.roots):
                raise FormulaError(
                    f"In {smooth.label}, sp needs {counted(len(smooth.roots), 'value')}."
                )
            given[end - len(own) : end] = own
    return np.where(given < 0, np.nan, given)
