"""From a call and a table to the problem that is solved, and to the search's start."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.arrays import ByRow, Floats
from harness.data.values import Factor
from harness.errors import FitError, FormulaError, InputError, counted
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.design import Design, build_design
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame
from harness.formula.random_terms import AUTOREGRESSIVE, INDEPENDENT, RandomTerm
from harness.formula.screening import describe_row
from harness.models import irls
from harness.models.families import Binomial, fractional
from harness.models.laplace.call import LaplaceCall
from harness.models.laplace.distribution import NBINOM1, NBINOM2, TWEEDIE
from harness.models.laplace.effects import Effects
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, POWER, ZERO
from harness.models.laplace.laplace import Laplace, Point, State, find_mode
from harness.models.laplace.problem import Approximation, Fixed, Problem
from harness.models.mixed.grouping import grouping
from harness.models.observations import Observations
from harness.models.response import observations

_START_CONTROL = irls.Control(1e-4, 8)


@dataclass(frozen=True, eq=False)
class Setup:
    """`frames` and `designs` are by predictor, and `effect_frames` by random term."""

    frames: Mapping[str, ModelFrame]
    designs: Mapping[str, Design]
    effect_frames: list[ModelFrame]
    data: Observations
    problem: Problem
    warnings: list[str]


def set_up(call: LaplaceCall, scope: Scope) -> Setup:
    frame = call.model_frame(scope)
    n = len(frame.rows)
    # Every other frame has the rows that are complete in all.
    shared = replace(
        call.frame, offset=None, contrasts={}, groups=(*call.frame.groups, *_needed(frame))
    )

    def frame_of(formula: syntax.Call) -> ModelFrame:
        return call.model_frame(scope, replace(shared, formula=formula))

    frames = {
        k: frame if k == CONDITIONAL else frame_of(side.fixed) for k, side in call.sides.items()
    }
    designs = {k: build_design(own.terms, own.predictors, n) for k, own in frames.items()}
    observed, warnings = observations(frame, call.distribution.family)
    _check_response(call, frame, observed)
    data, weights = _split_weights(call, observed)
    unit = _unit(call, observed)

    is_used = (observed.weights > 0).astype(float)
    counts = is_used * (data.y > 0) if call.distribution.is_truncated else is_used
    fixed = {
        k: Fixed.of(
            designs[k].matrix,
            designs[k].cells,
            0.0 if own.offset is None else own.offset,
            is_used if k == ZERO else counts,
            unit if k == CONDITIONAL else 1,
        )
        for k, own in frames.items()
    }
    if call.distribution.kind == TWEEDIE:
        fixed[POWER] = Fixed.of(
            sparse.csr_array(np.ones((1, 1))), np.zeros(n, np.intp), 0.0, is_used
        )
    effects = []
    effect_frames = []
    for k, side in call.sides.items():
        for term in side.random:
            effect_frames.append(frame_of(syntax.call("~", term.effects)))
            effects.append(
                _effects(call, term, k, frame, effect_frames[-1], unit if k == CONDITIONAL else 1)
            )
    approximation = (
        Approximation.EXPECTED if call.function.startswith("glmer") else Approximation.OBSERVED
    )
    held = None if call.theta is None else {DISPERSION: math.log(call.theta)}
    problem = Problem(
        call.distribution, data, weights, fixed, effects, call.is_restricted, approximation, held
    )
    warnings = [*(text for own in frames.values() for text in own.warnings), *warnings]
    return Setup(frames, designs, effect_frames, observed, problem, list(dict.fromkeys(warnings)))


def _needed(frame: ModelFrame) -> list[syntax.Node]:
    return [*frame.terms.variables, *filter(None, [frame.spec.offset])]


def _check_response(call: LaplaceCall, frame: ModelFrame, data: Observations) -> None:
    distribution = call.distribution
    node = frame.terms.variables[0]
    rules = []
    if distribution.kind in ("poisson", NBINOM1, NBINOM2) and distribution.is_truncated:
        rules.append((fractional(data.y), "needs whole counts. Use tweedie"))
    if distribution.is_truncated and not distribution.is_inflated:
        rules.append((data.y == 0, "has no zeros. Drop them, or add ziformula for a hurdle model"))
    if call.function == "lmer":
        rules.append((data.weights == 0, "cannot use a weight of 0. Drop such rows with subset"))
    for is_bad, rule in rules:
        if is_bad.any():
            where = describe_row(node, int(frame.rows[is_bad.argmax()]), frame.scope.table)
            raise InputError(
                f"{where} ({counted(int(is_bad.sum()), 'such row')} in all), but "
                f"{distribution.name} {rule}."
            )
    if np.ptp(data.y[data.weights > 0]) == 0:
        raise InputError(
            f"In {frame.scope.table.source}, {label(node)} is the same in every row, so there is "
            "nothing to fit. Check the response."
        )


def _split_weights(call: LaplaceCall, data: Observations) -> tuple[Observations, ByRow]:
    """Those within the density, as trials or `lmer`'s precisions, and those on its logarithm."""
    is_binomial = isinstance(call.distribution.family, Binomial)
    if call.function == "lmer" or (is_binomial and data.trials is None and not data.is_binary):
        return data, 1.0
    inner = np.ones(len(data.y)) if data.trials is None else data.trials
    outer = np.divide(data.weights, inner, out=np.zeros(len(inner)), where=inner > 0)
    return replace(data, weights=inner), 1.0 if (outer == 1).all() else outer


def _unit(call: LaplaceCall, data: Observations) -> float:
    """A large change in the conditional predictor."""
    link = call.distribution.family.link
    if link.name not in ("identity", "inverse", "sqrt"):
        return 1.0
    mean = np.array([data.y.mean()])
    return float(data.y.std() / np.abs(link.dmu_deta(link.link(mean), mean))[0])


def _effects(
    call: LaplaceCall,
    term: RandomTerm,
    predictor: str,
    frame: ModelFrame,
    own: ModelFrame,
    unit: float,
) -> Effects:
    design = build_design(own.terms, own.predictors, len(own.rows))
    columns = design.matrix[design.cells]
    factors = [value for value in own.predictors.values() if isinstance(value, Factor)]
    if not design.names:
        raise FormulaError(f"{label(term.node)} has no effect. Write (1 | {term.name}).")
    if term.structure == AUTOREGRESSIVE and (
        own.terms.intercept or len(own.predictors) != 1 or not factors
    ):
        raise FormulaError(
            f"{label(term.node)} needs one factor and no intercept, as in "
            f"ar1(factor(year) + 0 | {term.name})."
        )
    if term.structure == INDEPENDENT and factors and not call.is_tmb:
        raise FormulaError(
            f"In lme4, || does not part a factor's levels. Use glmmTMB() for {label(term.node)}."
        )
    needs_two = not call.is_tmb or term.is_intercept
    group = grouping(term, frame, needs_two)
    has_residual = call.distribution.kind == "gaussian" and call.function == "lmer"
    if has_residual and len(group.levels) * len(design.names) >= len(own.rows):
        raise InputError(
            f"The random term {label(term.node)} has as many effects as there are rows, so it "
            "cannot be told from the residual. Remove it."
        )
    sizes = np.sqrt((columns**2).sum(axis=0) / np.maximum((columns != 0).sum(axis=0), 1))
    return Effects(
        term, predictor, group, design.names, columns, unit / np.where(sizes > 0, sizes, 1)
    )


def starting_point(setup: Setup) -> Laplace:
    """The coefficients of a few steps of the nearest GLM, and a dispersion by its moments."""
    problem = setup.problem
    distribution = problem.distribution
    data = setup.data
    fixed = problem.fixed[CONDITIONAL]
    if distribution.is_truncated:
        data = replace(data, weights=data.weights * (data.y > 0))
    family = distribution.family
    design = replace(setup.designs[CONDITIONAL], stored=fixed.columns)
    mean = np.full(len(data.y), np.average(data.y, weights=data.weights))
    coefficients = np.zeros(len(fixed.kept))
    if len(fixed.kept):
        glm = irls.Problem.of(design, data, _START_CONTROL)
        try:
            estimate = irls.irls(glm, family)
        except FitError:
            cells = design.n_cells
            level = np.full(cells, family.link.link(mean)[0] - data.offset.mean())
            estimate = irls.irls(
                glm, family, glm.solver.fresh().solve(np.ones(cells), level, 1e-11).coefficients
            )
        coefficients = estimate.coefficients
        mean = estimate.mu
    levels = {ZERO: -1.0, POWER: 0.0, DISPERSION: _dispersion_start(distribution.kind, data, mean)}
    parameters = np.concatenate(
        [
            np.zeros(0),
            *(
                np.linalg.solve(fixed.whitening, coefficients)
                if k == CONDITIONAL
                else problem.fixed[k].nearest(levels[k] - problem.fixed[k].offset)
                for k in problem.searched
            ),
            *(term.start for term in problem.effects),
        ]
    )
    integrated = coefficients[: problem.n_integrated] / problem.integrated_scales
    effects = np.append(np.zeros(problem.n_effects), integrated)
    return Laplace(find_mode(State(Point(problem, parameters.astype(float)), effects)))


def _dispersion_start(kind: str, data: Observations, mean: Floats) -> float:
    def moment(variance: Floats | float) -> float:
        return float(np.average((data.y - mean) ** 2 / variance, weights=data.weights)) + 1e-12

    if kind == "gaussian":
        return math.log(moment(1)) / 2
    if kind == "Gamma":
        return -math.log(moment(mean**2))
    if kind == TWEEDIE:
        return math.log(moment(mean**1.5))
    return math.log(max(moment(mean) - 1, 0.2)) if kind == NBINOM1 else 0.0
