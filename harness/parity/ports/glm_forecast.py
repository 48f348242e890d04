"""The known differences between statsmodels and R's `glm` and `glm.nb`, as arithmetic."""

from dataclasses import dataclass, replace

import numpy as np

from harness.errors import FitError, listing
from harness.formula.values import Floats
from harness.models.families import Family, NegativeBinomial, weighted_sum
from harness.models.irls import Estimate, irls
from harness.models.links import EPSILON
from harness.models.model import Model
from harness.models.points import Point
from harness.models.trouble import POISSON_THETA, SEPARATION
from harness.parity.ports import likelihoods
from harness.parity.ports.alignment import Alignment, theta_advice
from harness.parity.ports.forecast import (
    INFORMATION,
    STOPPING,
    Forecast,
    Key,
    coefficient_table,
    in_standard_errors,
    keyed,
    statistics,
    stopping_allowance,
    stopping_text,
    unconverged_text,
)
from harness.parity.ports.reading import Port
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
def forecast_glm(port: Port, model: Model, alignment: Alignment, ours: Floats) -> Forecast:
    """`ours` are the port's estimates and standard errors in R's coding, as two columns."""
    forecast = Forecast()
    try:
        forecast.loose = _runaway(model, forecast)
        stop = _stop(port, model, alignment, ours[:, 0])
        further = _step(model, stop.family, stop.eta)
    except FitError:
        forecast.problems.append(f"The fit did not converge: its means are invalid. {_REMEDY}")
        return forecast
    excess = stop.deviance - model.estimate.deviance
    if model.theta:  # Deviances at two values of theta cannot be compared.
        excess = 2 * (model.log_likelihood - stop.log_likelihood)
    firm = ~model.coefficients.index.isin(forecast.loose)
    distance = in_standard_errors(ours[firm, 0], model.coefficients[firm])
    allowance = stopping_allowance(stop.deviance)
    # The fall in deviance that one more step promises, as a sum of squares so that nothing cancels.
    promise = weighted_sum(further.weights, (further.eta - stop.eta) ** 2)
    noise = 0.0
    if port.theta and "theta" in forecast.loose:
        # Each row's log-likelihood is then a difference of terms as large as theta log theta.
        noise = model.n * EPSILON * port.theta * abs(np.log(port.theta))
        if noise > IDENTIFIED_SHARE * TOLERANCES["glm.nb"].relative * stop.deviance:
            forecast.loose += ["deviance", "log_likelihood", "aic"]
    if not (excess <= allowance + noise and promise <= allowance):
        if model.theta and not port.estimates_theta and promise <= allowance:
            theta = model.theta.value
            forecast.problems.append(f"R estimates theta as {theta:g}. {theta_advice(port, theta)}")
        else:
            forecast.problems.append(unconverged_text(excess, distance, _REMEDY))
        return forecast
    cause, text = STOPPING, stopping_text(excess, distance)
    if not model.estimate.converged or (excess < -allowance and distance > _VISIBLE):
        why = "by its rule on the deviance" if model.estimate.converged else "at its limit, maxit"
        cause, text = (
            R_EARLY,
            f"R stopped early, {why}. statsmodels converged for the same model, to a deviance "
            f"{abs(excess):.2g} lower and estimates up to {distance:.2g} standard errors away. "
            "Tighten control in R.",
        )
    _coefficient_steps(forecast, (cause, text), port, model, stop, ours[:, 1])
    _likelihood_steps(forecast, port, model, alignment, stop)
    return forecast


def _step(model: Model, family: Family, eta: Floats) -> Estimate:
    """One step of R's iteration."""
    problem = replace(model.problem, control=replace(model.problem.control, maxit=1))
    return irls(problem, family, Point(problem.sets, family, None, eta))


def _errors(estimate: Estimate, variances: Floats | None = None) -> Floats:
    """Standard errors at a dispersion of 1; NaN where aliased."""
    solution, errors = estimate.solution, np.full(len(estimate.coefficients), np.nan)
    if variances is None:
        variances = (solution.inverse_root**2).sum(axis=1)
    errors[solution.kept] = np.sqrt(variances)
    return errors


def _runaway(model: Model, forecast: Forecast) -> list[str]:
    """The rows whose optimum is infinite, so that each solver leaves them where it gives up."""
    rows, estimate = [], model.estimate
    if any(warning.startswith(SEPARATION) for warning in model.warnings):
        growth = _errors(_step(model, estimate.family, estimate.eta)) / _errors(estimate)
        rows = list(model.coefficients.index[growth > _RUNAWAY_GROWTH])
    if rows:
        forecast.notes.append(
            f"Separation: no finite estimate exists for {listing(rows)}. Each further step of R's "
            "iteration moves it on, so each solver reports wherever it stopped."
        )
    if model.theta and model.theta.warning and model.theta.value > POISSON_THETA:
        forecast.notes.append(
            "The counts vary no more than Poisson counts, so theta runs off to infinity, and "
            "alpha to 0."
        )
        rows += ["theta", "theta_std_error"]
    return rows


def _stop(port: Port, model: Model, alignment: Alignment, estimates: Floats) -> _Stop:
    data, family = model.problem.data, model.estimate.family
    if port.theta is not None:
        family = NegativeBinomial(family.link, port.theta)

    def in_r_rows(predictor: Floats) -> Floats:
        eta, rows = model.estimate.eta.copy(), alignment.used
        eta[rows] = alignment.sign * (predictor - port.offset)[alignment.order] + data.offset[rows]
        return eta

    eta = in_r_rows(port.eta)
    solve = _step(model, family, eta if port.solved_from is None else in_r_rows(port.solved_from))
    if port.solved_from is not None:
        estimates = np.where(np.isnan(_errors(solve)), np.nan, solve.coefficients)
    mu = family.link.inverse(eta)
    deviance = family.deviance(data, mu)
    likelihood = family.log_likelihood(data, mu, deviance)
    return _Stop(family, eta, mu, deviance, likelihood, estimates, solve)


def _coefficient_steps(
    forecast: Forecast,
    stopping: tuple[str, str],
    port: Port,
    model: Model,
    stop: _Stop,
    found_errors: Floats,
) -> None:
    data, errors, scale = model.problem.data, _errors(stop.solve), 1.0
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
        theta=port.theta or np.nan,
    )
    forecast.add(*stopping, table() | fitted)
    if port.theta and df is not None and port.numbers.get(("statistics", "dispersion"), 1) == 1:
        text = (
            f"At a fixed theta R estimates a dispersion as well, here {scale:.4g}, and statsmodels "
            'holds it at 1. fit(scale="X2") gives R\'s standard errors.'
        )
        scale = 1.0
        forecast.add("dispersion", text, table())
    if not port.is_irls:
        solve = _step(model, stop.family, stop.eta)
        variances = likelihoods.observed_variances(
            model.problem, stop.family, stop.eta, solve.solution, port.estimates_theta
        )
        observed = _errors(solve, variances[: solve.rank])
        misses = [np.nansum(abs(e * np.sqrt(scale) / found_errors - 1)) for e in (observed, errors)]
        if port.estimates_theta or misses[0] < misses[1]:
            change, errors = np.nan_to_num(abs(observed / errors - 1)).max(), observed
            text = (
                "statsmodels takes standard errors from the observed information"
                f"{' on the coefficients and alpha together' * port.estimates_theta}, and R from "
                f"the expected information{' at a fixed theta' * port.estimates_theta}. They "
                f"differ by up to {100 * change:.2g}%."
            )
            more = statistics(theta_std_error=np.sqrt(variances[-1]))
            forecast.add(INFORMATION, text, table() | (more if port.estimates_theta else {}))
    counted_df = model.df_residual
    if port.frequencies is not None and (port.frequencies != 1).any():
        counted_df += port.frequencies.sum() - model.n
        text = "statsmodels counts a row freq_weights times in its degrees of freedom, and R once."
        forecast.add("frequency weights", text, {("counts", "df_residual", "value"): counted_df})
    if port.use_t != (df is not None):
        ours, theirs = ("t", "z") if port.use_t else ("z", "t")
        df = counted_df if port.use_t else None
        text = (
            f"statsmodels takes p-values from {ours} where R takes them from {theirs}. "
            f"fit(use_t={not port.use_t}) gives R's."
        )
        forecast.add(f"{ours} for {theirs}", text, table())


def _likelihood_steps(
    forecast: Forecast, port: Port, model: Model, alignment: Alignment, stop: _Stop
) -> None:
    rows, order = alignment.used, alignment.order
    counts = np.ones(len(rows)) if port.frequencies is None else port.frequencies[order]
    trials = port.trials[order]
    given = model.problem.data.y[rows], stop.mu[rows], port.weights[order] / trials / counts, trials
    scales = [port.numbers.get(("statistics", "dispersion"), 1.0)]
    scales += [stop.deviance / model.n] * (port.family == "gaussian")
    likelihood = min(
        (weighted_sum(counts, likelihoods.log_likelihood(stop.family, *given, s)) for s in scales),
        key=lambda value: abs(value - port.numbers["statistics", "log_likelihood"]),
    )
    if np.isnan(stop.log_likelihood):
        text = "R gives a quasi family no log-likelihood or AIC, and statsmodels gives a number."
    elif port.family in ("binomial", "poisson") or (port.theta and scales == [1]):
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
    forecast.add("likelihood", text, statistics(log_likelihood=likelihood, aic=aic))
    uncounted = model.n_parameters - model.estimate.rank - port.estimates_theta
    omitted = ["theta" if model.theta else "the scale"] * uncounted
    omitted += ["one coefficient, for want of an intercept"] * port.aic_omits_column
    text = (
        f"statsmodels' AIC omits {' and '.join(omitted)}, which R counts, and so is "
        f"{2 * len(omitted)} lower."
    )
    forecast.add("AIC", text, statistics(aic=aic - 2 * len(omitted)))
