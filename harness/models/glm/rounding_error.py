"""How far rounding error alone can move each number of a GLM's summary.

A printout cannot be refitted in other row orders, and some of R's rounding is the same in every
order. First-order bounds then stand in for R's spread. Those for the coefficients are Wedin's for
least squares (Higham 2002, Accuracy and Stability of Numerical Algorithms, chapter 20), taken
column by column so that no covariate's unit matters.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from harness.arrays import Floats
from harness.errors import FitError
from harness.formula.vectors import sample_quantiles
from harness.models.families import Family
from harness.models.fit import RoundingBounds
from harness.models.glm.model import GlmModel
from harness.models.glm.residuals import residuals
from harness.models.glm.tables import QUARTILES
from harness.models.irls import Problem, irls
from harness.models.iterates import Iterate
from harness.models.links import EPSILON

if TYPE_CHECKING:
    from harness.models.glm.fit import GlmFit


# The relative error allowed in each input of R's last step. At EPSILON itself, the bounds just
# cover the gaps in thousands of printouts from r_scripts/printouts.R.
_ERROR = 4 * EPSILON
# Past about this value, theta's score can be all rounding error, and the search goes anywhere.
_LOST_THETA = 1e6
# A smaller probability keeps under half its digits when it is subtracted from 1.
_IMPOSSIBLE = 1e-8
_BLOCK = 10_000
_LIKELIHOODS = ("aic", "bic", "log_likelihood", "2 x log-likelihood")


@np.errstate(all="ignore")
def rounding_noise(fit: GlmFit, rs_theta: float) -> RoundingBounds:
    """By row and column, as in a comparison's values. Infinite noise leaves a number free."""
    model = fit._model
    estimates, predictors, error_shares = _solve_noise(model)
    noise = _coefficient_noise(fit, estimates, error_shares)
    noise |= _footer_noise(model, predictors, rs_theta)
    if not model.fixed_dispersion and fit.deviance <= noise["deviance", "value"]:
        # The fit is exact, so these are a logarithm of rounding error, and ratios to it.
        noise |= {(name, "value"): math.inf for name in _LIKELIHOODS}
        for name in fit.coefficients.index:
            noise[name, "statistic"] = noise[name, "p_value"] = math.inf
            noise[name, "std_error"] = noise.get((name, "estimate"), 0.0)
    if model.frame.offset is not None and model.frame.terms.intercept:
        null = model.problem.intercept_only()
        start = null.sets.at_means_of(model.estimate.iterate, model.estimate.family)
        if _overshoots(null, model.estimate.family, start):
            noise["null_deviance", "value"] = math.inf
    if overshoots(model):
        return dict.fromkeys([*noise, ("iterations", "value"), ("dispersion", "value")], math.inf)
    return noise


def overshoots(model: GlmModel) -> bool:
    """Whether some step of a binomial fit made an observed response all but impossible.

    The next step divides by that probability, and from there rounding error decides the path.
    """
    return _overshoots(model.problem, model.estimate.family, model.call.start)


def _overshoots(problem: Problem, family: Family, start: Floats | Iterate | None) -> bool:
    if 1 not in family.limits:
        return False
    data = problem.data
    one_step = replace(problem, control=replace(problem.control, maxit=1))
    # A step that must be halved, as under a log link, cannot be taken alone, and ends the replay.
    with suppress(FitError):
        for _ in range(problem.control.maxit):
            step = irls(one_step, family, start)
            no_failure = (data.y < 1) & (step.mu > 1 - _IMPOSSIBLE)
            no_success = (data.y > 0) & (step.mu < _IMPOSSIBLE)
            if ((no_failure | no_success) & (data.weights > 0)).any():
                return True
            if step.converged:
                break
            start = step.coefficients
    return False


def _solve_noise(model: GlmModel) -> tuple[Floats, Floats, Floats]:
    """The noise in each estimate, each row's predictor and, as a share, each standard error."""
    estimate = model.estimate
    sets = model.problem.sets
    data = model.problem.data
    kept = estimate.solution.kept
    root = estimate.solution.inverse_root
    design = model.design.matrix[:, kept].tocsr()
    covariance = root @ root.T
    variances = np.diag(covariance)
    weights = sets.cell_sums(estimate.weights)
    lengths = np.sqrt(design.power(2).T @ weights)
    scores = _ERROR * lengths * math.sqrt(np.nansum(estimate.weights * model.working_residuals**2))
    weight_errors = np.zeros(len(weights))
    if 1 in estimate.family.limits:
        # A probability near 1 keeps few digits of 1 - p, which both score and weight hold.
        scores += _ERROR * (abs(design).T @ sets.cell_sums(data.weights * estimate.mu))
        weight_errors = _ERROR * sets.cell_sums(estimate.weights / (1 - estimate.mu))
    response = lengths @ np.abs(estimate.coefficients[kept]) + math.sqrt(weights.sum())
    estimates = np.abs(covariance) @ scores + _ERROR * response * np.sqrt(variances)
    predictors = np.empty(len(weights))
    shares = np.zeros(len(kept))
    for start in range(0, len(weights), _BLOCK):
        cells = slice(start, start + _BLOCK)
        influence = design[cells] @ covariance
        errors = np.linalg.norm(design[cells] @ root, axis=1)
        predictors[cells] = np.abs(influence) @ scores + _ERROR * response * errors
        # Each variance is a sum over cells, whose weights move with their predictors.
        moves = weights[cells] * predictors[cells] + weight_errors[cells]
        shares += moves @ influence**2 / variances
    return estimates, predictors[sets.cells], shares


def _unit_deviance_noise(model: GlmModel) -> Floats:
    """A unit deviance is a difference of terms of these sizes, which cancel at a perfect fit."""
    data = model.problem.data
    family = model.estimate.family
    if family.r_name in ("gaussian", "inverse.gaussian"):
        return data.weights * (_ERROR * data.y) ** 2 / family.variance(model.estimate.mu)
    counts = 0.0 if family.r_name == "Gamma" else data.y + getattr(family, "theta", 0.0)
    return _ERROR * data.weights * (1 + counts)


def _coefficient_noise(fit: GlmFit, estimates: Floats, error_shares: Floats) -> RoundingBounds:
    noise = {}
    kept = fit.coefficients.iloc[fit._model.estimate.solution.kept]
    for row, drift, share in zip(kept.itertuples(), estimates, error_shares, strict=True):
        statistic = drift / row.std_error + share * abs(row.statistic)
        noise[row.Index, "estimate"] = drift
        noise[row.Index, "std_error"] = share * row.std_error
        noise[row.Index, "statistic"] = statistic
        # By Mills' ratio, log p falls by less than 1 + |z| for each unit of z.
        noise[row.Index, "p_value"] = row.p_value * (1 + abs(row.statistic)) * statistic
    return noise


def _footer_noise(model: GlmModel, predictors: Floats, rs_theta: float) -> RoundingBounds:
    unit_deviances = _unit_deviance_noise(model)
    values = residuals(model, "deviance")
    # A residual is the root of a unit deviance, so one near zero keeps only half its digits.
    moves = np.nan_to_num(unit_deviances / np.maximum(np.abs(values), np.sqrt(unit_deviances)))
    moves += np.sqrt(model.estimate.weights) * predictors
    deviance = float(moves @ (2 * np.abs(values) + moves))
    noise = {"deviance": deviance, "null_deviance": unit_deviances.sum()}
    noise |= dict.fromkeys(_LIKELIHOODS, deviance)
    shares = np.linspace(0, 1, 5)
    spans = sample_quantiles(values + moves, shares) - sample_quantiles(values - moves, shares)
    noise |= dict(zip(QUARTILES, spans, strict=True))
    if theta := model.theta:
        # Each row's log-likelihood and score are differences of terms of sizes θ log θ and log θ.
        terms = _ERROR * model.problem.data.weights.sum() * max(1, math.log(theta.value))
        noise |= dict.fromkeys(_LIKELIHOODS, deviance + terms * theta.value)
        drift = terms * theta.std_error**2
        if min(theta.value, rs_theta) > _LOST_THETA and not drift < theta.value / 2:
            noise["theta"] = noise["theta_std_error"] = math.inf
        else:
            noise["theta"] = min(drift, theta.value / 2)
            # Toward the Poisson limit, the standard error grows as θ to the power 3/2.
            noise["theta_std_error"] = 1.5 * theta.std_error * noise["theta"] / theta.value
    return {(name, "value"): size for name, size in noise.items()}
