"""The negative binomial with theta estimated (Venables and Ripley, 2002, section 7.4).

The fit alternates between the coefficients at fixed theta and theta at fixed means.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, polygamma

from harness.arrays import Floats
from harness.errors import FitError
from harness.models.algebra.machine import threads_for
from harness.models.families import NegativeBinomial, Poisson
from harness.models.irls import Estimate, Problem, irls
from harness.models.links import EPSILON, Link
from harness.models.observations import Observations

ITERATION_LIMIT = "iteration limit reached"
ALTERNATION_LIMIT = "alternation limit reached"
# A search for theta that fails above this value is running off toward the Poisson limit.
POISSON_THETA = 1000
_STEP_TOLERANCE = EPSILON**0.25


@dataclass(frozen=True)
class Theta:
    """`warning` is in R's words, since the summary prints it."""

    value: float
    std_error: float
    warning: str | None = None


@np.errstate(all="ignore")
def estimate_theta(data: Observations, mu: Floats, limit: int) -> Theta:
    """Newton's method on the log-likelihood at fixed means, from a moment estimate.

    As in MASS, at most `limit - 1` steps are taken, the last step is at most 1.2e-4, and the
    standard error comes from the information before that step.
    """
    weights = data.weights
    shortfall = mu - data.y
    theta = weights.sum() / (weights @ (shortfall / mu) ** 2)
    shortfalls = weights * shortfall
    means = weights * mu
    information = np.nan
    steps = 0
    step = np.inf
    while steps < limit - 1 and abs(step) > _STEP_TOLERANCE:
        theta = abs(theta)
        steps = steps + 1
        share = 1 / (mu + theta)
        score, information = _gamma_terms(data, theta)
        score += shortfalls @ share - weights @ np.log1p(mu / theta)
        information += shortfalls @ (share * share) - means @ share / theta
        step = score / np.float64(information)
        theta += step
    if not 0 < theta < np.inf:
        raise FitError(
            "Theta cannot be estimated: the counts show no variation around the fitted means, "
            "or almost all are zero. Fit glm() with family = poisson, or simplify the formula."
        )
    warning = ITERATION_LIMIT if steps == limit - 1 else None
    return Theta(float(theta), float(np.sqrt(1 / np.float64(information))), warning)


def _gamma_terms(data: Observations, theta: float) -> tuple[float, float]:
    """Σ w (ψ(θ + y) - ψ(θ)), and its derivative's negative.

    For a whole y, the latter is the sum of 1 / (θ + k)² over k < y. The former has such a form
    too, but must round as R's does: at a large theta, that is what keeps MASS alternating.
    """
    counts, totals = data.tally
    slope = float(totals @ (digamma(theta + counts) - digamma(theta)))
    if data.exceeding is None:
        return slope, float(totals @ (polygamma(1, theta) - polygamma(1, theta + counts)))
    return slope, float(data.exceeding @ (1 / (theta + np.arange(len(data.exceeding))) ** 2))


def alternate(
    problem: Problem, link: Link, initial: float | None, start: Floats | None
) -> tuple[Estimate, Theta]:
    """The last fit, and the theta that follows it."""
    with threads_for(problem.solver.n_columns):
        return _alternate(problem, link, initial, start)


def _alternate(
    problem: Problem, link: Link, initial: float | None, start: Floats | None
) -> tuple[Estimate, Theta]:
    data = problem.data
    control = problem.control
    if not (data.y * data.weights).any():
        raise FitError("Theta cannot be estimated, since every count is 0. Check the response.")
    first = Poisson(link) if initial is None else NegativeBinomial(link, initial)
    estimate = irls(problem, first, start)
    theta = estimate_theta(data, estimate.mu, control.maxit)
    likelihood = _log_likelihood(data, estimate, theta)
    scale = np.sqrt(2 * max(1, data.n - estimate.rank))
    for cycle in range(control.maxit):
        before = estimate
        old_theta = theta
        old_likelihood = likelihood
        estimate = _refit(problem, before, theta)
        # MASS updates theta from the means of the fit before, so the first cycle leaves it as is.
        if cycle:
            theta = estimate_theta(data, before.mu, control.maxit)
        likelihood = _log_likelihood(data, estimate, theta)
        change = abs(likelihood - old_likelihood) / scale + abs(theta.value - old_theta.value)
        if change <= control.epsilon and cycle < control.maxit - 1:
            return estimate, theta
    return estimate, replace(theta, warning=ALTERNATION_LIMIT)


def _refit(problem: Problem, before: Estimate, theta: Theta) -> Estimate:
    family = NegativeBinomial(before.family.link, theta.value)
    try:
        return irls(problem, family, problem.sets.at_means_of(before.iterate, family))
    except FitError:
        raise FitError(
            f"The iteration diverged at theta = {theta.value:.3g}. A catch where the fit expects "
            "almost none can do this. Give init.theta, or simplify the formula."
        ) from None


def _log_likelihood(data: Observations, estimate: Estimate, theta: Theta) -> float:
    family = NegativeBinomial(estimate.family.link, theta.value)
    return family.log_likelihood(data, estimate.mu, estimate.deviance)


def theta_warnings(theta: Theta) -> list[str]:
    if theta.warning is None:
        return []
    if theta.value > POISSON_THETA:
        advice = (
            "The counts vary no more than Poisson counts do, so theta is not identified. "
            "Use glm() with family = poisson."
        )
    elif theta.warning == ALTERNATION_LIMIT:
        advice = "Raise maxit in control, or look for a level whose counts are all zero."
    else:
        advice = "Raise maxit in control."
    return [f"Theta did not converge ({theta.warning} at {theta.value:.6g}). {advice}"]
