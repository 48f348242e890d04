"""Fitting a zero-inflated or hurdle model to a table, and to resamples of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Integers
from harness.data.values import Factor
from harness.errors import FitError, InputError
from harness.formula.design import Design, build_design
from harness.formula.distinct_rows import group_rows
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame
from harness.formula.screening import describe_row
from harness.formula.terms import expand
from harness.models import fit_warnings, quantile_residuals
from harness.models.call import naming_the_table
from harness.models.contract import (
    FittedModel,
    Likelihood,
    LinearPredictor,
    Parameters,
    PredictorEstimate,
)
from harness.models.families import QuasiPoisson, fractional
from harness.models.links import LINKS
from harness.models.observations import Observations
from harness.models.response import observations
from harness.models.two_part.call import TwoPartCall
from harness.models.two_part.likelihood import COUNT, ZERO, Distribution
from harness.models.two_part.limit_warnings import limit_warnings
from harness.models.two_part.newton import Maximum, maximize
from harness.models.two_part.problem import Problem, Rows

_PART_NAMES = ("count", "zero")
# The negative binomial density sums over every number up to the largest count.
_LARGEST_COUNT = 1e7
_PSCL_WEIGHTS = (
    "With weights, pscl's zeroinfl stops short of the maximum in theta, and misstates the standard "
    "errors. These are the numbers that pscl gives when each row is repeated by its weight."
)


class _Counts(QuasiPoisson):
    """What the response must be. `r_name` is for messages."""

    r_name = "count"


@dataclass(frozen=True, eq=False)
class TwoPartModel(FittedModel):
    """`TwoPartFit` is its public face. `frame` is the count part's."""

    call: TwoPartCall
    frame: ModelFrame
    parts: Sequence[LinearPredictor]
    data: Observations
    rows: Rows
    maximum: Maximum
    warnings: tuple[str, ...]

    @property
    def linear_predictors(self) -> Sequence[LinearPredictor]:
        return self.parts

    @property
    def observations(self) -> Observations:
        return self.data

    @cached_property
    def etas(self) -> list[Floats]:
        """Each part's linear predictor, by row."""
        by_cell = self.maximum.problem.predictors(self.maximum.iterate.coordinates)
        return [by_cell[k][self.rows.cells] + self.rows.offsets[k] for k in (COUNT, ZERO)]

    @cached_property
    @np.errstate(all="ignore")
    def fitted_means(self) -> Floats:
        return self.call.distribution(self.etas, self.maximum.log_theta)

    @property
    @np.errstate(all="ignore")
    def fitted_variances(self) -> Floats:
        return self.call.distribution.variance(self.etas, self.maximum.log_theta)

    @np.errstate(all="ignore")
    def zero_probabilities(self) -> Floats:
        zeros = np.zeros(len(self.data.y))
        return 1 - self.call.distribution.above(zeros, self.etas, self.maximum.log_theta)

    @property
    def has_settled(self) -> bool:
        return self.maximum.converged

    def parameters(self) -> Parameters:
        return _parameters(self.maximum, self.rows, is_resample=False)

    def covariance_root(self) -> Floats:
        return self.maximum.covariance_root(with_open=False)

    def refitter(self) -> "TwoPartRefitter":
        matrices = [self.rows.matrices[k][:, self.parts[k].kept] for k in (COUNT, ZERO)]
        return TwoPartRefitter(self.call.distribution, replace(self.rows, matrices=matrices))

    def likelihood(self) -> Likelihood:
        iterate = self.maximum.iterate
        return Likelihood(iterate.log_likelihood, len(iterate.coordinates))

    @np.errstate(all="ignore")
    def quantile_residuals(self, uniform: Floats) -> Floats:
        def above(y: Floats, *etas: Floats) -> Floats:
            return self.call.distribution.above(y, etas, self.maximum.log_theta)

        def at_most(y: Floats, *etas: Floats) -> Floats:
            return 1 - above(y, *etas)

        return quantile_residuals.randomized(at_most, above, uniform, self.data.y, *self.etas)


def fit_two_part(call: TwoPartCall, scope: Scope) -> TwoPartModel:
    frames = _frames(call, scope)
    frame = frames[COUNT]
    data = _counts(frame)
    designs = [build_design(own.terms, own.predictors, len(own.rows)) for own in frames]
    rows = _rows(data, frames, designs)
    with naming_the_table(frame):
        maximum = maximize(Problem(call.distribution, rows))
    links = ("log", call.distribution.link)
    parts = []
    warnings = list(dict.fromkeys([*frames[COUNT].warnings, *frames[ZERO].warnings]))
    for k, name in enumerate(_PART_NAMES):
        basis = maximum.problem.bases[k]
        scales_mean = k == COUNT and not call.distribution.is_hurdle
        parts.append(
            LinearPredictor(
                name, frames[k], designs[k], basis.kept, basis.row_space, links[k], scales_mean
            )
        )
        aliasing = fit_warnings.aliasing(frames[k], designs[k], basis.kept, as_in_r=False)
        warnings += [f"In the {name} part: {text}" for text in aliasing]
    distribution = call.distribution
    if distribution.estimates_theta and not distribution.is_hurdle and (data.weights != 1).any():
        warnings.append(_PSCL_WEIGHTS)
    model = TwoPartModel(call, frame, parts, data, rows, maximum, ())
    return replace(model, warnings=(*warnings, *limit_warnings(model)))


def _frames(call: TwoPartCall, scope: Scope) -> list[ModelFrame]:
    """Each part's frame, on the rows that are complete in both."""
    specs = [call.frame, replace(call.frame, formula=call.zero_formula, offset=None)]
    needed = [node for spec in specs for node in expand(spec.formula, scope.table.names).variables]
    if call.frame.offset is not None:
        needed.append(call.frame.offset)
    return [call.model_frame(scope, replace(spec, groups=tuple(needed))) for spec in specs]


def _counts(frame: ModelFrame) -> Observations:
    data, _ = observations(frame, _Counts(LINKS["log"]))
    unusable = fractional(data.y) | (data.y > _LARGEST_COUNT)
    if unusable.any():
        row = int(frame.rows[unusable.argmax()])
        raise InputError(
            f"{describe_row(frame.terms.variables[0], row, frame.scope.table)}, but this model "
            f"needs whole counts of at most {_LARGEST_COUNT:,.0f}. Use a Tweedie or a delta model."
        )
    return replace(data, y=np.rint(data.y))


def _rows(data: Observations, frames: Sequence[ModelFrame], designs: Sequence[Design]) -> Rows:
    """On the cells of both designs together."""
    own_cells = [Factor(design.cells, ("",) * design.n_cells) for design in designs]
    cells, firsts = group_rows(own_cells, len(data.y))
    matrices = [design.matrix[design.cells[firsts]] for design in designs]
    offsets = [np.zeros(len(data.y)) if frame.offset is None else frame.offset for frame in frames]
    return Rows(data.y, data.weights, cells, matrices, offsets)


def _parameters(maximum: Maximum, rows: Rows, is_resample: bool) -> Parameters:
    """A resample's coefficients keep a place, at 0, for each column that it lost."""
    estimates = []
    for k in (COUNT, ZERO):
        basis = maximum.problem.bases[k]
        places = basis.kept if is_resample else np.arange(len(basis.kept))
        coefficients = np.zeros(rows.matrices[k].shape[1] if is_resample else len(places))
        coefficients[places] = maximum.coefficients[k]
        estimates.append(
            PredictorEstimate(
                coefficients,
                partial(_variances, maximum, k, places),
                basis.row_space if is_resample else None,
                maximum.at_limit[k][rows.cells],
            )
        )
    return Parameters(maximum.problem.distribution, estimates, shape=maximum.log_theta)


def _variances(maximum: Maximum, part: int, places: Integers, rows: sparse.csr_array) -> Floats:
    root = maximum.problem.split(maximum.covariance_root(with_open=False))[part]
    return ((rows[:, places] @ root) ** 2).sum(axis=1)


@dataclass(frozen=True, eq=False)
class TwoPartRefitter:
    """The designs of `rows` have no aliased column."""

    distribution: Distribution
    rows: Rows

    def to(self, counts: Floats) -> list[Parameters | FitError | None]:
        return [self._refit(drawn) if drawn.any() else None for drawn in counts]

    def _refit(self, counts: Floats) -> Parameters | FitError:
        sample = self.rows.reweighted(self.rows.weights * counts)
        try:
            maximum = maximize(Problem(self.distribution, sample))
        except FitError as error:
            return error.with_traceback(None)
        if not maximum.converged:
            return FitError("The replicate did not converge.")
        return _parameters(maximum, self.rows, is_resample=True)
