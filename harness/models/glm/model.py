"""Fitting a GLM to a table: frame, design, iteration, and the statistics of the fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from harness.arrays import Floats, is_large
from harness.errors import InputError, listing
from harness.formula.design import Design, build_design
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame
from harness.models import fit_warnings as fit_warnings
from harness.models.algebra.least_squares import LeastSquares, Solution
from harness.models.call import naming_the_table
from harness.models.contract import (
    CaseInfluence,
    FittedModel,
    Likelihood,
    LinearPredictor,
    Parameters,
    PredictorEstimate,
)
from harness.models.estimability import RowSpace
from harness.models.families import Family, NegativeBinomial, weighted_sum
from harness.models.fit import wald_table
from harness.models.glm.call import GlmCall
from harness.models.glm.refit import GlmRefitter, glm_parameters
from harness.models.glm.residuals import case_influence
from harness.models.glm.theta import Theta, alternate, estimate_theta, theta_warnings
from harness.models.glm.warm_refit import WarmRefitter
from harness.models.irls import Estimate, Problem, constant_deviance, irls
from harness.models.iterates import Sets
from harness.models.observations import Observations
from harness.models.response import check_start, observations

# With mu / theta below this, a negative binomial's variance is within 5% of the Poisson's.
_POISSON_LIKE = 0.05
_SETTLED_THETA = 1e-3
_MOST_WARM_STEPS = 100


@dataclass(frozen=True, eq=False)
class Solved:
    """A problem with its estimate, which is enough to compare one model with another."""

    problem: Problem
    estimate: Estimate
    theta: Theta | None

    @cached_property
    def n(self) -> int:
        """Rows of zero weight are not observations."""
        return self.problem.data.n

    @property
    def df_residual(self) -> int:
        return self.n - self.estimate.rank

    @property
    def fixed_dispersion(self) -> bool:
        return self.theta is not None or self.estimate.family.fixed_dispersion

    @property
    def working_residuals(self) -> Floats:
        estimate = self.estimate
        with np.errstate(all="ignore"):
            dmu_deta = estimate.family.link.dmu_deta(estimate.eta, estimate.mu)
        return (self.problem.data.y - estimate.mu) / dmu_deta

    @cached_property
    def dispersion(self) -> float:
        """Pearson's estimate as R takes it: final residuals, with the last solve's weights."""
        if self.fixed_dispersion:
            return 1.0
        pearson = weighted_sum(self.estimate.weights, self.working_residuals**2)
        return pearson / self.df_residual if self.df_residual else np.nan

    @cached_property
    def log_likelihood(self) -> float:
        family = _final_family(self.estimate, self.theta)
        if family.has_certain_fit(self.problem.data):
            return -self.estimate.deviance / 2
        with np.errstate(all="ignore"):
            estimate = self.estimate
            return float(family.log_likelihood(self.problem.data, estimate.mu, estimate.deviance))

    @property
    def n_parameters(self) -> int:
        estimate = self.estimate
        return estimate.rank + estimate.family.scale_parameters + (self.theta is not None)

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.log_likelihood


@dataclass(frozen=True, eq=False)
class GlmModel(Solved, FittedModel):
    """`GlmFit` is its public face."""

    refits_quickly = True

    call: GlmCall
    frame: ModelFrame
    design: Design
    null_deviance: float
    warnings: tuple[str, ...]

    @property
    def df_null(self) -> int:
        return self.n - self.frame.terms.intercept

    @cached_property
    def covariance(self) -> Floats:
        """Of the kept coefficients."""
        inverse = self.estimate.solution.inverse_root
        return self.dispersion * (inverse @ inverse.T)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        solution = self.estimate.solution
        estimates = self.estimate.coefficients[solution.kept]
        with np.errstate(all="ignore"):
            errors = np.sqrt(self.dispersion * (solution.inverse_root**2).sum(axis=1))
        df = None if self.fixed_dispersion else self.df_residual
        return wald_table(self.design.names, solution.kept, estimates, errors, df)

    @cached_property
    def linear_predictors(self) -> tuple[LinearPredictor]:
        design = self.design
        link = self.estimate.family.link
        weights = self.problem.sets.cell_sums(self.problem.data.weights)
        row_space = RowSpace(design.stored, weights, self.estimate.rank)
        kept = self.estimate.solution.kept
        return (LinearPredictor("", self.frame, design, kept, row_space, link.name, link.is_log),)

    @property
    def observations(self) -> Observations:
        return self.problem.data

    @property
    def fitted_means(self) -> Floats:
        return self.estimate.mu

    @property
    def fitted_variances(self) -> Floats:
        return self.dispersion * _final_family(self.estimate, self.theta).variance(self.estimate.mu)

    def zero_probabilities(self) -> Floats | None:
        family = _final_family(self.estimate, self.theta)
        return family.zero_probabilities(self.problem.data, self.estimate.mu)

    @property
    def has_settled(self) -> bool:
        theta = self.theta
        if theta is None or not theta.warning or not self.estimate.converged:
            return self.estimate.converged
        if self.estimate.mu.mean() < _POISSON_LIKE * theta.value:
            return True
        # MASS's rule asks for eight digits of theta, which the index does not need.
        following = estimate_theta(self.problem.data, self.estimate.mu, _MOST_WARM_STEPS)
        return abs(following.value / theta.value - 1) < _SETTLED_THETA

    def parameters(self) -> Parameters:
        kept = self.estimate.solution.kept
        coefficients = self.estimate.coefficients[kept]
        solution = Solution(coefficients, np.arange(len(kept)), self.estimate.solution.root)
        dispersion = self.dispersion
        estimate = PredictorEstimate(
            coefficients, lambda rows: dispersion * solution.unscaled_variances(rows)
        )
        return glm_parameters(self.estimate.family.link, estimate, dispersion, self.df_residual)

    def covariance_root(self) -> Floats:
        return self.estimate.solution.inverse_root * np.sqrt(self.dispersion)

    def refitter(self) -> GlmRefitter:
        call = self.call
        # A copy leaves behind what the fit worked out from the observations.
        sets = Sets(replace(self.problem.data), self.design.cells, self.design.n_cells)
        (predictor,) = self.linear_predictors
        block = predictor.largest_factor_block
        matrix = predictor.stored if is_large(sets.n_cells) else predictor.matrix
        return GlmRefitter(matrix, block, sets, call.family, call.control, call.estimates_theta)

    def warm_refitter(self) -> WarmRefitter:
        family = _final_family(self.estimate, self.theta)
        control = replace(self.call.control, maxit=_MOST_WARM_STEPS)
        cold = replace(self.refitter(), family=family, control=control, estimates_theta=False)
        coefficients = self.estimate.coefficients[self.estimate.solution.kept]
        return WarmRefitter(cold, coefficients, self.estimate.iterate, self.dispersion)

    @np.errstate(all="ignore")
    def likelihood(self) -> Likelihood:
        family = _final_family(self.estimate, self.theta)
        value = family.full_likelihood(self.problem.data, self.estimate.mu, self.estimate.deviance)
        return Likelihood(float(value), self.n_parameters)

    @np.errstate(all="ignore")
    def quantile_residuals(self, uniform: Floats) -> Floats | None:
        family = _final_family(self.estimate, self.theta)
        data = self.problem.data
        return family.quantile_residuals(data, self.estimate.mu, self.dispersion, uniform)

    def case_influence(self) -> CaseInfluence:
        return case_influence(self)


def fit_glm(call: GlmCall, scope: Scope) -> GlmModel:
    frame = call.model_frame(scope)
    observed, warnings = observations(frame, call.family)
    design = build_design(frame.terms, frame.predictors, len(frame.rows))
    if call.start is None:
        check_start(frame, call.family, observed)
    elif len(call.start) != len(design.names) or not np.isfinite(call.start).all():
        raise InputError(
            f"start needs {len(design.names)} finite values, for {listing(design.names)}."
        )
    solved = solve(call, Problem.of(design, observed, call.control), frame)
    estimate = solved.estimate
    theta = solved.theta
    # A used solver holds more memory than the design does, and is not needed again.
    problem = replace(solved.problem, solver=LeastSquares(design.stored))
    del solved
    with naming_the_table(frame):
        null_deviance = _null_deviance(frame, problem, estimate, theta, warnings)
    warnings += fit_warnings.fit_warnings(frame, design, problem, estimate)
    warnings += theta_warnings(theta) if theta else []
    problem.sets.forget()
    return GlmModel(
        problem, estimate, theta, call, frame, design, null_deviance, (*frame.warnings, *warnings)
    )


def solve(call: GlmCall, problem: Problem, frame: ModelFrame) -> Solved:
    with naming_the_table(frame):
        if call.estimates_theta:
            fit = alternate(problem, call.family.link, call.initial_theta, call.start)
            return Solved(problem, *fit)
        return Solved(problem, irls(problem, call.family, call.start), None)


def _final_family(estimate: Estimate, theta: Theta | None) -> Family:
    return estimate.family if theta is None else NegativeBinomial(estimate.family.link, theta.value)


def _null_deviance(
    frame: ModelFrame,
    problem: Problem,
    estimate: Estimate,
    theta: Theta | None,
    warnings: list[str],
) -> float:
    """With an offset the null model needs its own fit, which `glm` starts from the fitted means."""
    if frame.offset is None or not frame.terms.intercept:
        return constant_deviance(problem, estimate.family, frame.terms.intercept)
    if theta is not None and not frame.terms.terms:
        return estimate.deviance
    problem = problem.intercept_only()
    family = _final_family(estimate, theta)
    null = irls(
        problem, family, None if theta else problem.sets.at_means_of(estimate.iterate, family)
    )
    if not null.converged:
        warnings.append("The fit for the null deviance did not converge. Raise maxit in control.")
    return null.deviance
