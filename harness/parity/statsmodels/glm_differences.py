"""The known differences between statsmodels and R's `glm` and `glm.nb`, as arithmetic."""

from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Floats
from harness.errors import FitError, listing
from harness.models.families import Family, NegativeBinomial, weighted_sum
from harness.models.fit_warnings import SEPARATION
from harness.models.glm.model import GlmModel
from harness.models.glm.theta import POISSON_THETA
from harness.models.irls import Estimate, irls
from harness.models.iterates import Iterate
from harness.models.links import EPSILON
from harness.parity.statsmodels import likelihoods
from harness.parity.statsmodels.alignment import Alignment, theta_advice
from harness.parity.statsmodels.expected_differences import (
    INFORMATION,
    STOPPING,
    ExpectedDifferences,
    Key,
    coefficient_table,
    in_standard_errors,
    keyed,
    statistics,
    stopping_allowance,
    stopping_text,
    unconverged_text,
)
from harness.parity.statsmodels.reading import StatsmodelsFit
from harness.parity.tolerances import IDENTIFIED_SHARE, TOLERANCES

R_EARLY = "R stopped early"
# A gap of this many standard errors shows in a paper's digits, and so deserves a warning.
_VISIBLE = 0.01
# With each step toward an infinite estimate, its standard error grows by a half or more.
_RUNAWAY_GROWTH = 1.1
_REMEDY = "Raise maxiter, tighten tol or gtol, or give start_params."


@dataclass(frozen=True, eq=False)
class _Stop:
    """R's model at the port's estimates. `solve` repeats the step that led to them."""

    family: Family
    eta: Floats
    mu: Floats
    deviance: float
    log_likelihood: float
    estimates: Floats
    solve: Estimate


@np.errstate(all="ignore")
def expect_for_glm(
    their_fit: StatsmodelsFit, model: GlmModel, alignment: Alignment, ours: Floats
) -> ExpectedDifferences:
    """`ours` are the port's estimates and standard errors in R's coding, as two columns."""
    differences = ExpectedDifferences()
    try:
        differences.loose = _runaway(model, differences)
        stop = _stop(their_fit, model, alignment, ours[:, 0])
        further = _step(model, stop.family, stop.eta)
    except FitError:
        differences.problems.append(f"The fit did not converge: its means are invalid. {_REMEDY}")
        return differences
    excess = stop.deviance - model.estimate.deviance
    if model.theta:  # Deviances at two values of theta cannot be compared.
        excess = 2 * (model.log_likelihood - stop.log_likelihood)
    firm = ~model.coefficients.index.isin(differences.loose)
    distance = in_standard_errors(ours[firm, 0], model.coefficients[firm])
    allowance = stopping_allowance(stop.deviance)
    # The fall in deviance that one more step promises, as a sum of squares so that nothing cancels.
    promise = weighted_sum(further.weights, (further.eta - stop.eta) ** 2)
    noise = 0.0
    if their_fit.theta and "theta" in differences.loose:
        # Each row's log-likelihood is then a difference of terms as large as theta log theta.
        noise = model.n * EPSILON * their_fit.theta * abs(np.log(their_fit.theta))
        if noise > IDENTIFIED_SHARE * TOLERANCES["glm.nb"].relative * stop.deviance:
            differences.loose += ["deviance", "log_likelihood", "aic"]
    if not (excess <= allowance + noise and promise <= allowance):
        if model.theta and not their_fit.estimates_theta and promise <= allowance:
            theta = model.theta.value
            differences.problems.append(
                f"R estimates theta as {theta:g}. {theta_advice(their_fit, theta)}"
            )
        else:
            differences.problems.append(unconverged_text(excess, distance, _REMEDY))
        return differences
    cause = STOPPING
    text = stopping_text(excess, distance)
    if not model.estimate.converged or (excess < -allowance and distance > _VISIBLE):
        why = "by its rule on the deviance" if model.estimate.converged else "at its limit, maxit"
        cause = R_EARLY
        text = (
            f"R stopped early, {why}. statsmodels converged for the same model, to a deviance "
            f"{abs(excess):.2g} lower and estimates up to {distance:.2g} standard errors away. "
            "Tighten control in R."
        )
    _coefficient_steps(differences, (cause, text), their_fit, model, stop, ours[:, 1])
    _likelihood_steps(differences, their_fit, model, alignment, stop)
    return differences


def _step(model: GlmModel, family: Family, eta: Floats) -> Estimate:
    """One step of R's iteration."""
    problem = replace(model.problem, control=replace(model.problem.control, maxit=1))
    return irls(problem, family, Iterate(problem.sets, family, None, eta))


def _errors(estimate: Estimate, variances: Floats | None = None) -> Floats:
    """Standard errors at a dispersion of 1; NaN where aliased."""
    solution = estimate.solution
    errors = np.full(len(estimate.coefficients), np.nan)
    if variances is None:
        variances = (solution.inverse_root**2).sum(axis=1)
    errors[solution.kept] = np.sqrt(variances)
    return errors


def _runaway(model: GlmModel, differences: ExpectedDifferences) -> list[str]:
    """The rows whose optimum is infinite, so that each solver leaves them where it gives up."""
    rows = []
    estimate = model.estimate
    if any(warning.startswith(SEPARATION) for warning in model.warnings):
        growth = _errors(_step(model, estimate.family, estimate.eta)) / _errors(estimate)
        rows = list(model.coefficients.index[growth > _RUNAWAY_GROWTH])
    if rows:
        differences.notes.append(
            f"Separation: no finite estimate exists for {listing(rows)}. Each further step of R's "
            "iteration moves it on, so each solver reports wherever it stopped."
        )
    if model.theta and model.theta.warning and model.theta.value > POISSON_THETA:
        differences.notes.append(
            "The counts vary no more than Poisson counts, so theta runs off to infinity, and "
            "alpha to 0."
        )
        rows += ["theta", "theta_std_error"]
    return rows


def _stop(
    their_fit: StatsmodelsFit, model: GlmModel, alignment: Alignment, estimates: Floats
) -> _Stop:
    data = model.problem.data
    family = model.estimate.family
    if their_fit.theta is not None:
        family = NegativeBinomial(family.link, their_fit.theta)

    def in_r_rows(predictor: Floats) -> Floats:
        eta = model.estimate.eta.copy()
        rows = alignment.used
        eta[rows] = (
            alignment.sign * (predictor - their_fit.offset)[alignment.order] + data.offset[rows]
        )
        return eta

    eta = in_r_rows(their_fit.eta)
    solve = _step(
        model, family, eta if their_fit.solved_from is None else in_r_rows(their_fit.solved_from)
    )
    if their_fit.solved_from is not None:
        estimates = np.where(np.isnan(_errors(solve)), np.nan, solve.coefficients)
    mu = family.link.inverse(eta)
    deviance = family.deviance(data, mu)
    likelihood = family.log_likelihood(data, mu, deviance)
    return _Stop(family, eta, mu, deviance, likelihood, estimates, solve)


def _coefficient_steps(
    differences: ExpectedDifferences,
    stopping: tuple[str, str],
    their_fit: StatsmodelsFit,
    model: GlmModel,
    stop: _Stop,
    found_errors: Floats,
) -> None:
    data = model.problem.data
    errors = _errors(stop.solve)
    scale = 1.0
    df = None if model.fixed_dispersion else model.df_residual
    if df is not None:
        pearson = weighted_sum(
            data.weights, (data.y - stop.mu) ** 2 / stop.family.variance(stop.mu)
        )
        scale = pearson / df if df else np.nan

    def table() -> dict[Key, float]:
        columns = coefficient_table(stop.estimates, errors * np.sqrt(scale), df)
        return keyed(columns, model.design.names) | statistics(dispersion=scale)

    fitted = statistics(
        deviance=stop.deviance,
        log_likelihood=stop.log_likelihood,
        aic=2 * model.n_parameters - 2 * stop.log_likelihood,
        theta=their_fit.theta or np.nan,
    )
    differences.add(*stopping, table() | fitted)
    if (
        their_fit.theta
        and df is not None
        and their_fit.numbers.get(("statistics", "dispersion"), 1) == 1
    ):
        text = (
            f"At a fixed theta R estimates a dispersion as well, here {scale:.4g}, and statsmodels "
            'holds it at 1. fit(scale="X2") gives R\'s standard errors.'
        )
        scale = 1.0
        differences.add("dispersion", text, table())
    if not their_fit.is_irls:
        solve = _step(model, stop.family, stop.eta)
        variances = likelihoods.observed_variances(
            model.problem, stop.family, stop.eta, solve.solution, their_fit.estimates_theta
        )
        observed = _errors(solve, variances[: solve.rank])
        misses = [np.nansum(abs(e * np.sqrt(scale) / found_errors - 1)) for e in (observed, errors)]
        if their_fit.estimates_theta or misses[0] < misses[1]:
            change = np.nan_to_num(abs(observed / errors - 1)).max()
            errors = observed
            text = (
                "statsmodels takes standard errors from the observed information"
                f"{' on the coefficients and alpha together' * their_fit.estimates_theta}, "
                "and R from the expected information"
                f"{' at a fixed theta' * their_fit.estimates_theta}. They "
                f"differ by up to {100 * change:.2g}%."
            )
            more = statistics(theta_std_error=np.sqrt(variances[-1]))
            differences.add(
                INFORMATION, text, table() | (more if their_fit.estimates_theta else {})
            )
    counted_df = model.df_residual
    if their_fit.frequencies is not None and (their_fit.frequencies != 1).any():
        counted_df += their_fit.frequencies.sum() - model.n
        text = "statsmodels counts a row freq_weights times in its degrees of freedom, and R once."
        differences.add("frequency weights", text, {("counts", "df_residual", "value"): counted_df})
    if their_fit.use_t != (df is not None):
        ours, theirs = ("t", "z") if their_fit.use_t else ("z", "t")
        df = counted_df if their_fit.use_t else None
        text = (
            f"statsmodels takes p-values from {ours} where R takes them from {theirs}. "
            f"fit(use_t={not their_fit.use_t}) gives R's."
        )
        differences.add(f"{ours} for {theirs}", text, table())


def _likelihood_steps(
    differences: ExpectedDifferences,
    their_fit: StatsmodelsFit,
    model: GlmModel,
    alignment: Alignment,
    stop: _Stop,
) -> None:
    rows = alignment.used
    order = alignment.order
    counts = np.ones(len(rows)) if their_fit.frequencies is None else their_fit.frequencies[order]
    trials = their_fit.trials[order]
    given = (
        model.problem.data.y[rows],
        stop.mu[rows],
        their_fit.weights[order] / trials / counts,
        trials,
    )
    scales = [their_fit.numbers.get(("statistics", "dispersion"), 1.0)]
    scales += [stop.deviance / model.n] * (their_fit.family == "gaussian")
    likelihood = min(
        (weighted_sum(counts, likelihoods.log_likelihood(stop.family, *given, s)) for s in scales),
        key=lambda value: abs(value - their_fit.numbers["statistics", "log_likelihood"]),
    )
    if np.isnan(stop.log_likelihood):
        text = "R gives a quasi family no log-likelihood or AIC, and statsmodels gives a number."
    elif their_fit.family in ("binomial", "poisson") or (their_fit.theta and scales == [1]):
        text = (
            "The log-likelihoods differ by a constant, because the two treat fractional counts "
            "and weighted proportions differently."
        )
    else:
        text = (
            "statsmodels evaluates the log-likelihood at Pearson's estimate of the scale, divided "
            "by any weights, and R does not."
        )
    aic = 2 * model.n_parameters - 2 * likelihood
    differences.add("likelihood", text, statistics(log_likelihood=likelihood, aic=aic))
    uncounted = model.n_parameters - model.estimate.rank - their_fit.estimates_theta
    omitted = ["theta" if model.theta else "the scale"] * uncounted
    omitted += ["one coefficient, for want of an intercept"] * their_fit.aic_omits_column
    text = (
        f"statsmodels' AIC omits {' and '.join(omitted)}, which R counts, and so is "
        f"{2 * len(omitted)} lower."
    )
    differences.add("AIC", text, statistics(aic=aic - 2 * len(omitted)))
