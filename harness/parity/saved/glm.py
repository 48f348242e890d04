"""A saved `lm`, `glm` or `glm.nb`. The refit takes R's own steps wherever the start is known."""

from contextlib import suppress
from typing import cast

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.errors import FitError
from harness.formula.syntax import Number
from harness.models.families import Family, NegativeBinomial
from harness.models.fit import Fit, value_table, wald_table
from harness.models.glm.fit import GlmFit
from harness.models.glm.model import GlmModel
from harness.models.glm.theta import estimate_theta
from harness.models.iterates import Iterate
from harness.parity.comparison import DIFFERENT, Comparison, compare_tables
from harness.parity.determined import excusing_rounding
from harness.parity.reference import RTable
from harness.parity.saved.decomposition import Decomposition
from harness.parity.saved.ledger import EVALUATED, EXACT, NEAR_OPTIMUM, Ledger, observed, spread
from harness.parity.tolerances import TOLERANCES, Tolerance
from harness.saved.families import held_constant
from harness.saved.fit import SavedFit
from harness.saved.language import numbers_node

_MOST_STEPS = 100


def compare_glm(saved: SavedFit) -> tuple[Ledger, Fit]:
    stored = saved.stored
    call = stored["call"]
    if call["etastart"] or call["mustart"] or (call["start"] and "start" not in saved.arguments):
        return _from_rs_estimates(saved, "It does not hold its starting values")
    if stored["method"] and stored["method"].word() != "glm.fit":
        return _from_rs_estimates(saved, "It was fitted by another method than glm.fit")
    return _compare_glm_nb(saved) if saved.function == "glm.nb" else _along_rs_path(saved)


def _compare_glm_nb(saved: SavedFit) -> tuple[Ledger, Fit]:
    """MASS writes the final theta over any init.theta in the call, so the start is only likely."""
    why = "It may have had an init.theta, which it does not hold"
    try:
        ledger, fit = _along_rs_path(saved)
    except FitError:
        return _from_rs_estimates(saved, why)
    values = ledger.values
    if set(values.loc[values["verdict"] == DIFFERENT, "row"]) - {"iterations", "converged"}:
        with suppress(FitError):
            other_ledger, other_fit = _from_rs_estimates(saved, why)
            if not other_ledger.has_differences:
                return other_ledger, other_fit
    return ledger, fit


def _along_rs_path(saved: SavedFit) -> tuple[Ledger, Fit]:
    ledger = Ledger(saved)
    fit = cast(GlmFit, saved.refit())
    stored = saved.stored
    if not ledger.same_names("coefficients", fit.coefficients.index, stored["coefficients"].names):
        return ledger, fit
    model = fit._model
    qr = Decomposition.of(stored["qr"])
    _summary(ledger, fit, qr)
    _at_rs_coefficients(ledger, model, model.estimate.family)
    previous = model.estimate.previous
    if saved.function == "lm":
        working = model.observations.y - model.observations.offset
    else:
        ledger.part("converged", model.estimate.converged, EXACT)
        weights = model.estimate.weights
        ledger.part("weights", weights, _tolerance(saved), spread(weights))
        working = _working_response(previous)
    family = model.estimate.family
    if model.theta and not model.theta.warning and isinstance(family, NegativeBinomial):
        theirs = held_constant(stored["family"], ".Theta")
        ledger.numbers("theta of the family", family.theta, theirs, _tolerance(saved))
    if qr is not None:
        _decomposition(ledger, model, qr, working, _tolerance(saved))
    _inputs(ledger, model)
    return ledger, fit


def _from_rs_estimates(saved: SavedFit, why: str) -> tuple[Ledger, Fit]:
    """The iteration goes on from where R stopped."""
    ledger = Ledger(saved, notes=[f"{why}, so its iterations are not compared."])
    stored = saved.stored
    start = {"start": numbers_node(np.nan_to_num(stored["coefficients"].numbers()))}
    if saved.function == "glm.nb":
        start["init.theta"] = Number(stored["theta"].number())
    fit = cast(GlmFit, saved.refit(**start, maxit=Number(_MOST_STEPS)))
    if not ledger.same_names("coefficients", fit.coefficients.index, stored["coefficients"].names):
        return ledger, fit
    model = fit._model
    data = model.observations
    family = model.estimate.family
    if model.theta is not None:
        family = NegativeBinomial(family.link, held_constant(stored["family"], ".Theta"))
    point = _at_rs_coefficients(ledger, model, family)
    log_likelihood = float(family.log_likelihood(data, point.mu, point.deviance))
    tolerance = _tolerance(saved)
    for name, count in (
        ("rank", fit.rank),
        ("df.residual", fit.df_residual),
        ("df.null", fit.df_null),
    ):
        ledger.part(name, count, EXACT)
    ledger.part("deviance", point.deviance, tolerance)
    ledger.part("null.deviance", fit.null_deviance, tolerance)
    ledger.part("aic", 2 * model.n_parameters - 2 * log_likelihood, tolerance)
    if model.theta is not None:
        theta = estimate_theta(data, point.mu, int(stored["control"]["maxit"].number()))
        ledger.part("theta", theta.value, tolerance)
        ledger.part("SE.theta", theta.std_error, tolerance)
        ledger.part("twologlik", 2 * log_likelihood, tolerance)
    weights = point.working_weights()[0]
    ledger.part("weights", weights, NEAR_OPTIMUM, spread(weights))
    qr = Decomposition.of(stored["qr"])
    if qr is not None:
        _decomposition(ledger, model, qr, _working_response(point), NEAR_OPTIMUM)
    _inputs(ledger, model)
    theirs = _coefficients(ledger, fit, qr)
    ledger.optimum(fit.coefficients, theirs, family.link.name == "identity")
    if model.theta is None:  # A quasi family has a deviance, but no likelihood.
        ledger.likelihoods(*(-x / (2 * fit.dispersion) for x in (fit.deviance, point.deviance)))
    else:
        ledger.likelihoods(fit.log_likelihood, log_likelihood)
    return ledger, fit


def _tolerance(saved: SavedFit) -> Tolerance:
    return TOLERANCES["glm.nb" if saved.function == "glm.nb" else "glm"]


def _working_residuals(y: Floats, point: Iterate) -> Floats:
    return (y - point.mu) / point.family.link.dmu_deta(point.eta, point.mu)


def _working_response(point: Iterate) -> Floats:
    data = point.sets.data
    return point.eta - data.offset + _working_residuals(data.y, point)


def _squares(saved: SavedFit) -> float:
    """Of the saved residuals, with the saved weights; NaN if the fit has lost them."""
    stored = saved.stored
    residuals = stored["residuals"].numbers()
    weights = stored["weights"].numbers()
    if saved.function == "lm" and not len(weights):
        weights = np.ones(len(residuals))
    if not len(residuals) or len(weights) != len(residuals):
        return np.nan
    return float(weights[weights > 0] @ residuals[weights > 0] ** 2)


def _coefficients(ledger: Ledger, fit: GlmFit, qr: Decomposition | None) -> pd.DataFrame:
    """What R's `summary` would make of the object."""
    stored = ledger.saved.stored
    estimates = stored["coefficients"].numbers()
    errors = np.full(len(estimates), np.nan)
    df = None
    dispersion = 1.0
    if not fit._model.fixed_dispersion:
        df = stored["df.residual"].number()
        dispersion = _squares(ledger.saved) / df if df else np.nan
    if qr is None or (df and np.isnan(dispersion)):
        ledger.absent += ["std_error"] if fit.rank else []
    else:
        errors[qr.kept] = np.sqrt(dispersion) * qr.unscaled_errors()
    return wald_table(stored["coefficients"].names, np.arange(len(errors)), estimates, errors, df)


def _summary(ledger: Ledger, fit: GlmFit, qr: Decomposition | None) -> None:
    """The tables of any other comparison, as far as the object holds them."""
    stored = ledger.saved.stored
    ours = fit._tables()
    coefficients = _coefficients(ledger, fit, qr)
    if "std_error" in ledger.absent:
        coefficients = coefficients[["estimate"]]
    counts = {"rank": "rank", "df_residual": "df.residual"}
    statistics = {}
    if ledger.saved.function != "lm":
        counts |= {"df_null": "df.null", "iterations": "iter"}
        statistics = {"deviance": "deviance", "null_deviance": "null.deviance", "aic": "aic"}
    if fit.theta is not None:
        statistics |= {"theta": "theta", "theta_std_error": "SE.theta"}
    ledger.absent += [name for name in (counts | statistics).values() if not stored[name]]
    held = {row: stored[name].number() for row, name in statistics.items() if stored[name]}
    if stored["twologlik"]:
        held["log_likelihood"] = stored["twologlik"].number() / 2
    squares = _squares(ledger.saved)
    if ledger.saved.function == "lm" and not np.isnan(squares):
        held["deviance"] = squares
    theirs = {
        "coefficients": coefficients,
        "counts": value_table(
            {k: stored[name].number() for k, name in counts.items() if stored[name]}
        ),
        "statistics": value_table(held),
    }
    # Under our names for now, which the bounds on rounding error go by.
    theirs["coefficients"].index = fit.coefficients.index
    ours = {name: ours[name].loc[table.index, table.columns] for name, table in theirs.items()}
    tables = {name: RTable.of(table) for name, table in theirs.items()}
    values, _ = compare_tables(ours, tables, lambda table: _tolerance(ledger.saved))
    excused = excusing_rounding(Comparison("", values), "", fit)
    ledger.extend(excused.values.assign(row=values["row"].map(ledger.saved.frame.in_r_words)))
    ledger.doubts += excused.doubts


def _at_rs_coefficients(ledger: Ledger, model: GlmModel, family: Family) -> Iterate:
    """What the object holds for each row must follow from its own coefficients."""
    coefficients = np.nan_to_num(ledger.saved.stored["coefficients"].numbers())
    point = Iterate(model.problem.sets, family, model.design.matrix @ coefficients)
    residuals = _working_residuals(observed(model), point)
    size = spread(point.eta)
    if ledger.saved.function == "lm":
        ledger.part("fitted.values", point.mu, EVALUATED, size)
    else:
        ledger.part("linear.predictors", point.eta, EVALUATED, size)
        ledger.part("fitted.values", point.mu, EVALUATED, size * family.is_linear)
    ledger.part("residuals", residuals, EVALUATED, size)
    return point


def _decomposition(
    ledger: Ledger, model: GlmModel, qr: Decomposition, working: Floats, of_effects: Tolerance
) -> None:
    """QR must be the weighted design. One product with a vector tests every entry of both."""
    stored = ledger.saved.stored
    weights = model.observations.weights
    if ledger.saved.function != "lm" and len(stored["weights"].numbers()) == len(weights):
        weights = stored["weights"].numbers()
    elif ledger.saved.function != "lm":
        weights = model.estimate.weights
    used = weights > 0
    roots = np.sqrt(weights[used])
    design = model.design
    probe = np.zeros(len(design.names))
    probe[qr.kept] = (2 + np.cos(np.arange(len(qr.kept)))) / np.linalg.norm(qr.triangle, axis=0)
    ours = roots * (design.matrix @ probe)[design.cells][used]
    ledger.numbers("qr", ours, qr.q_times(qr.triangle @ probe[qr.kept]), EVALUATED, spread(ours))
    if stored["R"]:
        rank = len(qr.kept)
        ledger.numbers("R", qr.triangle, stored["R"].numbers()[:rank, :rank], EVALUATED)
    if stored["effects"]:
        ours = roots * working[used]
        theirs = qr.q_times(stored["effects"].numbers())
        ledger.numbers("effects", ours, theirs, of_effects, spread(ours))
    # A step that was halved at a boundary is not the one that the effects give.
    if stored["effects"] and stored["boundary"].number() != 1:
        ours = qr.triangle @ stored["coefficients"].numbers()[qr.kept]
        theirs = stored["effects"].numbers()[: len(ours)]
        ledger.numbers("effects of the terms", ours, theirs, EVALUATED, spread(ours))


def _inputs(ledger: Ledger, model: GlmModel) -> None:
    stored = ledger.saved.stored
    data = model.observations
    ledger.inputs("y", observed(model), stored["y"])
    ledger.inputs("offset", data.offset, stored["offset"])
    prior = "weights" if ledger.saved.function == "lm" else "prior.weights"
    ledger.inputs(prior, data.weights, stored[prior])
    if stored["x"]:
        ledger.inputs("x", model.design.matrix[model.design.cells].toarray(), stored["x"])
