"""Running a call on a table: frame, design, iteration, and the statistics of the fit."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from harness.arrays import Floats
from harness.data.table import SOURCE, Table
from harness.errors import FitError, InputError, listing
from harness.formula.design import Design, build_design
from harness.formula.frame import ModelFrame, model_frame
from harness.models import fit_warnings as fit_warnings
from harness.models.algebra.least_squares import LeastSquares
from harness.models.call import ModelCall
from harness.models.families import Family, NegativeBinomial, weighted_sum
from harness.models.glm.theta import Theta, alternate
from harness.models.irls import Estimate, Problem, constant_deviance, irls
from harness.models.response import check_start, observations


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

    @cached_property
    def working_residuals(self) -> Floats:
        estimate = self.estimate
        with np.errstate(all="ignore"):
            slope = estimate.family.link.dmu_deta(estimate.eta, estimate.mu)
        return (self.problem.data.y - estimate.mu) / slope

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
class GlmModel(Solved):
    """A fitted model with all its working parts. `GlmFit` is its public face."""

    call: ModelCall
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
            statistics = estimates / errors
        tail = -np.abs(statistics)
        lower = (
            special.ndtr(tail) if self.fixed_dispersion else special.stdtr(self.df_residual, tail)
        )
        table = np.full((len(self.design.names), 4), np.nan)
        table[solution.kept] = np.column_stack([estimates, errors, statistics, 2 * lower])
        columns = ["estimate", "std_error", "statistic", "p_value"]
        return pd.DataFrame(table, pd.Index(self.design.names, name="term"), columns)


def frame_for(
    call: ModelCall, data: pd.DataFrame, collation: str = "en", respell: bool = True
) -> ModelFrame:
    """With `respell` false, the call can name a column only as the table spells it."""
    scope = call.source.scope(data, collation, respell and respells(call, data))
    frame = model_frame(call.frame, scope)
    if call.na_action == "na.fail" and frame.n_missing:
        raise InputError(
            f"{frame.scope.table.source} has missing values in {frame.n_missing:,} of the rows "
            "used, which na.action = na.fail forbids. Fill them in, or use na.omit."
        )
    return frame


def fit_model(
    call: ModelCall, data: pd.DataFrame, collation: str = "en", respell: bool = True
) -> GlmModel:
    frame = frame_for(call, data, collation, respell)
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
    problem = replace(solved.problem, solver=LeastSquares(design.matrix))
    del solved
    with naming_the_table(frame):
        null_deviance = _null_deviance(frame, problem, estimate, theta, warnings)
    warnings += fit_warnings.fit_warnings(frame, design, problem, estimate)
    warnings += fit_warnings.theta_warnings(theta) if theta else []
    return GlmModel(
        problem, estimate, theta, call, frame, design, null_deviance, (*frame.warnings, *warnings)
    )


def respells(call: ModelCall, data: pd.DataFrame) -> bool:
    return call.source.respells(Table(data).data, from_file=SOURCE in data.attrs)


def solve(call: ModelCall, problem: Problem, frame: ModelFrame) -> Solved:
    with naming_the_table(frame):
        if call.estimates_theta:
            fit = alternate(problem, call.family.link, call.initial_theta, call.start)
            return Solved(problem, *fit)
        return Solved(problem, irls(problem, call.family, call.start), None)


@contextmanager
def naming_the_table(frame: ModelFrame) -> Iterator[None]:
    try:
        yield
    except FitError as error:
        source = frame.scope.table.source
        raise FitError(f"The model cannot be fitted to {source}. {error}") from None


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
