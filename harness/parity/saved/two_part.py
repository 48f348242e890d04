"""A saved `zeroinfl` or `hurdle`: at R's own estimates, and then against the maximum."""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy import linalg

from harness.arrays import Floats
from harness.models.fit import Fit
from harness.models.two_part.fit import TwoPartFit
from harness.parity.saved.hessians import compare_hessians, differenced, inverse
from harness.parity.saved.ledger import EVALUATED, EXACT, Ledger, coefficient_table
from harness.parity.tolerances import TOLERANCES
from harness.saved.estimates import held_coefficients
from harness.saved.fit import SavedFit

_PSCL = TOLERANCES["pscl"]
_PARTS = ("count", "zero")


def compare_two_part(saved: SavedFit) -> tuple[Ledger, Fit]:
    ledger = Ledger(saved)
    stored = saved.stored
    fit = cast(TwoPartFit, saved.refit())
    ours = fit._tables()["coefficients"]
    parts = [stored["coefficients"][part] for part in _PARTS]
    names = [
        f"{part}_{name}" for part, own in zip(_PARTS, parts, strict=True) for name in own.names
    ]
    if not ledger.same_names("coefficients", fit._all_coefficients().index, names):
        return ledger, fit
    estimates = held_coefficients(saved)
    errors = np.sqrt(stored["vcov"].numbers().diagonal())
    if fit.theta is not None:
        names.append("Log(theta)")
        estimates = np.append(estimates, np.log(stored["theta"].number()))
        errors = np.append(errors, stored["SE.logtheta"].number())
    if ours["estimate"].isna().any():
        ledger.doubts.append(
            "The data do not determine some of its columns, as for a level without any catch, so "
            "R's estimates are arbitrary. Drop those levels or terms."
        )
        return ledger, fit
    log_likelihood = _held_numbers(ledger, fit, estimates)
    ledger.optimum(ours, coefficient_table(names, estimates, errors), is_linear=False)
    ledger.likelihoods(fit.log_likelihood, log_likelihood)
    is_weighted = saved.function == "zeroinfl" and (fit._model.data.weights != 1).any()
    if ledger.has_differences and is_weighted and fit.theta is not None:
        ledger.excuse(
            "This pscl leaves the weights out of its slope for theta, so it misses the maximum and "
            "misstates the errors. Repeat the rows instead, or use the fit from here."
        )
    return ledger, fit


def _held_numbers(ledger: Ledger, fit: TwoPartFit, estimates: Floats) -> float:
    """Returns the log-likelihood at R's estimates."""
    stored = ledger.saved.stored
    model = fit._model
    problem = model.maximum.problem
    to_coordinates = linalg.inv(problem.to_coefficients)
    point = problem.at(to_coordinates @ estimates)
    means = replace(model, maximum=replace(model.maximum, iterate=point)).fitted_means
    data = model.data
    ledger.part("loglik", point.log_likelihood, EVALUATED)
    ledger.part("fitted.values", means, EVALUATED)
    ledger.part("residuals", np.sqrt(data.weights) * (data.y - means), EVALUATED, means.max())
    ledger.part("n", fit.n, EXACT)
    ledger.part("df.residual", fit.df_residual, EXACT)
    ledger.inputs("y", data.y, stored["y"])
    ledger.inputs("weights", data.weights, stored["weights"])
    for part, offset in zip(_PARTS, model.rows.offsets, strict=True):
        ledger.inputs(f"offset${part}", offset, stored["offset"][part])

    def gradient(at: Floats) -> Floats:
        return -problem.at(to_coordinates @ at).score @ to_coordinates

    covariance = inverse(differenced(gradient, estimates))
    theirs = stored["vcov"].numbers()
    if np.isfinite(theirs).all():
        ours = inverse(covariance[: fit.rank, : fit.rank])
        compare_hessians(ledger, "inverse of vcov", ours, inverse(theirs), _PSCL)
    if fit.theta is not None:
        ledger.part("SE.logtheta", np.sqrt(covariance[-1, -1]), _PSCL)
    return point.log_likelihood
