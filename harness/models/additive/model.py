"""Fitting an additive model to a table, and the statistics of the fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from harness.arrays import Flags, Floats
from harness.errors import counted
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame
from harness.models.additive.call import FAST_REML, GamCall
from harness.models.additive.criteria import GCV, Criterion
from harness.models.additive.estimate import Estimate, by_outer_iteration, by_performance_iteration
from harness.models.additive.penalties import Penalties
from harness.models.additive.pirls import Problem, pirls
from harness.models.additive.posterior import Posterior, added_by_uncertain_smoothness
from harness.models.additive.refit import AdditiveRefitter, additive_parameters
from harness.models.additive.saturated import saturated
from harness.models.additive.setup import set_up
from harness.models.additive.shapes import Power
from harness.models.algebra.by_term import Block, TermMatrix
from harness.models.algebra.machine import threads_for
from harness.models.call import naming_the_table
from harness.models.contract import (
    CaseInfluence,
    FittedModel,
    Likelihood,
    LinearPredictor,
    Parameters,
)
from harness.models.families import Binomial, Family, NegativeBinomial, weighted_sum
from harness.models.observations import Observations
from harness.models.response import check_start, observations
from harness.models.smooths.smooth import Smooth
from harness.models.tweedie import Tweedie

_DISCRETE = (
    "With discrete = TRUE, R rounds the covariates to save time. Nothing is rounded here, so these "
    "are the numbers of bam without it."
)
_POISSON_LIKE = 1e5
_NO_SLOPE = 1e-6


@dataclass(frozen=True, eq=False)
class AdditiveModel(FittedModel):
    """`GamFit` is its public face."""

    call: GamCall
    frame: ModelFrame
    predictor: LinearPredictor
    data: Observations
    criterion: Criterion
    estimate: Estimate
    warnings: tuple[str, ...]

    @property
    def family(self) -> Family:
        return self.estimate.fit.family

    @property
    def smooths(self) -> Sequence[Smooth]:
        return self.predictor.smooths

    @property
    def matrix(self) -> TermMatrix:
        return self.criterion.problem.matrix

    @cached_property
    def coefficients(self) -> Floats:
        """Of every column of the `matrix`. An aliased one has 0."""
        fit = self.estimate.fit
        return fit.penalty.to_model(fit.coefficients)

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.estimate.score.fit)

    @cached_property
    def covariance(self) -> Floats:
        return self.scale * (self.posterior.root @ self.posterior.root.T)

    @cached_property
    def to_mgcv(self) -> Floats:
        parametric = np.eye(self.matrix.blocks[0].width)
        return linalg.block_diag(parametric, *(smooth.to_mgcv for smooth in self.smooths))

    @cached_property
    def edf(self) -> float:
        return float(self.posterior.edf.sum())

    @property
    def error_df(self) -> float | None:
        """For tests; None if the scale is known. `bam` takes that of `nb()` as estimated."""
        is_known = self.call.scale and not (self.call.is_bam and self.call.family.is_extended)
        return None if is_known else self.df_residual

    @property
    def df_residual(self) -> float:
        """As in mgcv, rows of zero weight count."""
        return len(self.data.y) - self.edf

    @cached_property
    def deviance(self) -> float:
        return self.family.deviance(self.data, self.fitted_means)

    @cached_property
    def scale(self) -> float:
        """Fletcher's (2012) estimate. `tw()` has the criterion's, and `bam` its working model's."""
        estimate = self.estimate
        if self.call.scale or self.call.family.is_extended:
            return float(estimate.scale or 1)
        if self.call.is_bam:
            return estimate.score.fit.deviance / self.df_residual
        rows = estimate.fit.rows
        gaps = self.data.y - rows.mu
        pearson = weighted_sum(self.data.weights, gaps**2 / self.family.variance(rows.mu))
        skew = float(np.mean(rows.log_variance_slope / rows.dmu_deta * gaps))
        return pearson / self.df_residual / (1 + max(skew, -0.9))

    @cached_property
    def null_deviance(self) -> float:
        """Of a constant, with the offset where mgcv allows for that; in one case, of no term."""
        data = self.data
        family = self.family
        is_least_squares = family.is_linear and self.call.method == GCV and not self.call.is_bam
        if is_least_squares and not self.frame.terms.intercept:
            return family.deviance(data, data.offset)
        keeps_offset = self.frame.terms.intercept and not self.call.is_bam
        if not data.has_offset or not (keeps_offset or self.call.family.is_extended):
            return family.deviance(
                data, np.full(len(data.y), np.average(data.y, weights=data.weights))
            )
        n = len(data.y)
        constant = Block.of(np.ones((1, 1)), np.zeros(n, dtype=np.intp), np.arange(n), n, None)
        no_penalty = Penalties([], np.ones(1, dtype=bool)).at(np.zeros(0))
        return pirls(Problem(TermMatrix([constant]), data), family, no_penalty).deviance

    @cached_property
    def corrected_edf(self) -> float:
        """For AIC. It is no more than the degrees of freedom for tests."""
        score = self.estimate.score
        if self.call.method == GCV or not len(score.criterion.free):
            return self.edf
        to_mgcv = None if self.call.method == FAST_REML else self.to_mgcv
        with threads_for(self.matrix.width):
            added = added_by_uncertain_smoothness(self.posterior, score, self.scale, to_mgcv)
        return min(self.edf + added, float(self.posterior.test_df.sum()))

    @cached_property
    @np.errstate(all="ignore")
    def log_likelihood(self) -> float:
        family = self.family
        data = self.data
        scale = self.scale if self.call.is_bam else self.estimate.scale or self.scale
        if isinstance(family, Tweedie) or (self.call.scale and family.scale_parameters):
            return saturated(family, data, scale).value - self.deviance / (2 * scale)
        # R's families take their scale from the deviance, so they are given one that implies it.
        deviance = self.deviance if family.r_name == "gaussian" else scale * data.weights.sum()
        return float(family.log_likelihood(data, self.fitted_means, deviance))

    @property
    def n_parameters(self) -> float:
        n_scales = 0 if self.call.scale else self.family.scale_parameters
        return self.corrected_edf + n_scales + bool(self.call.family.shape)

    @property
    def linear_predictors(self) -> Sequence[LinearPredictor]:
        return (self.predictor,)

    @property
    def observations(self) -> Observations:
        return self.data

    @property
    def fitted_means(self) -> Floats:
        return self.estimate.fit.rows.mu

    @property
    def fitted_variances(self) -> Floats:
        return self.scale * self.family.variance(self.fitted_means)

    def zero_probabilities(self) -> Floats | None:
        return self.family.zero_probabilities(self.data, self.fitted_means)

    @property
    def has_settled(self) -> bool:
        return self.estimate.converged

    def parameters(self) -> Parameters:
        fit = self.estimate.fit
        root = self.posterior.root
        return additive_parameters(fit, root, self.predictor.kept, self.scale, self.df_residual)

    def covariance_root(self) -> Floats:
        return math.sqrt(self.scale) * self.posterior.root[self.predictor.kept]

    def refitter(self) -> AdditiveRefitter:
        return AdditiveRefitter(
            self.matrix,
            replace(self.criterion.problem.data),
            self.family,
            self.criterion.penalties,
            self.estimate.fit.penalty.lambdas,
            self.coefficients,
        )

    def warm_refitter(self) -> AdditiveRefitter:
        return replace(self.refitter(), held_scale=self.scale)

    @property
    def is_at_limit(self) -> Flags:
        """Whether each smoothing parameter is so large, or small, that no edf changes with it."""
        spread = self.posterior.influence @ self.posterior.inverse
        parts = self.estimate.fit.penalty.parts
        slopes = [np.vdot(spread[part.columns, part.columns], part.matrix) for part in parts]
        return np.less(slopes, _NO_SLOPE)

    def at_smoothing_parameters(self, lambdas: Floats) -> "AdditiveModel":
        criterion = replace(self.criterion, given=lambdas)
        estimate = estimated(self.call, criterion, self.smooths)
        return replace(self, criterion=criterion, estimate=estimate)

    def likelihood(self) -> Likelihood:
        return Likelihood(self.log_likelihood, self.n_parameters)

    @np.errstate(all="ignore")
    def quantile_residuals(self, uniform: Floats) -> Floats | None:
        return self.family.quantile_residuals(self.data, self.fitted_means, self.scale, uniform)

    def residuals(self, kind: str) -> Floats:
        """`deviance`, `pearson`, `working` or `response`."""
        rows = self.estimate.fit.rows
        gaps = self.data.y - rows.mu
        if kind == "deviance":
            squares = self.data.weights * self.family.unit_deviance(self.data.y, rows.mu)
            return np.sign(gaps) * np.sqrt(squares.clip(min=0))
        if kind == "pearson":
            return gaps * np.sqrt(self.data.weights / self.family.variance(rows.mu))
        return gaps / rows.dmu_deta if kind == "working" else gaps

    @np.errstate(all="ignore")
    def case_influence(self) -> CaseInfluence:
        fit = self.posterior.fit
        leverage = fit.rows.fisher * fit.variances(self.posterior.inverse)
        errors = np.sqrt(np.where(leverage < 1 - 1e-10, self.scale * (1 - leverage), np.nan))
        distances = (self.residuals("pearson") / errors) ** 2 * leverage / (1 - leverage) / self.edf
        return CaseInfluence(self.residuals("deviance") / errors, leverage, distances)


def fit_additive(call: GamCall, scope: Scope) -> AdditiveModel:
    frame = call.model_frame(scope)
    data, warnings = observations(frame, call.family.family)
    check_start(frame, call.family.family, data)
    with naming_the_table(frame):
        with threads_for(0):
            setup = set_up(call, frame, data)
        estimate = estimated(call, setup.criterion, setup.predictor.smooths)
    warnings = [*frame.warnings, *warnings, *setup.warnings, *_warnings(call, estimate)]
    return AdditiveModel(
        call, frame, setup.predictor, data, setup.criterion, estimate, tuple(warnings)
    )


def estimated(call: GamCall, criterion: Criterion, smooths: Sequence[Smooth]) -> Estimate:
    iterate = by_performance_iteration if call.is_bam else by_outer_iteration
    with threads_for(criterion.problem.matrix.width):
        return iterate(criterion, smooths)


def _warnings(call: GamCall, estimate: Estimate) -> Iterator[str]:
    family = estimate.fit.family
    shape = call.family.shape
    if not estimate.converged:
        yield (
            f"The search for the smoothing parameters did not converge in "
            f"{counted(estimate.iterations, 'iteration')}. Lower k, or simplify the model."
        )
    if shape and isinstance(family, NegativeBinomial) and family.theta > _POISSON_LIKE:
        yield "Theta runs to infinity, so the counts vary no more than Poisson's. Use poisson."
    if isinstance(shape, Power) and isinstance(family, Tweedie) and shape.is_limit(family.power):
        yield (
            f"The power runs to its limit, {family.power:.3g}, so the responses are not like a "
            "Tweedie's. Near 1, try a count family. Near 2, try Gamma."
        )
    if isinstance(family, Binomial) and np.ptp(estimate.fit.rows.eta) > 100:
        yield (
            "Separation: the smooths fit some rows perfectly, so their estimates run toward "
            'infinity. Lower k, or use method = "REML".'
        )
    if call.is_discrete:
        yield _DISCRETE
