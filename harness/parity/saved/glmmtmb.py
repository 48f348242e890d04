"""A saved `glmmTMB`: at R's own estimates, and then against the maximum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.formula.random_terms import AUTOREGRESSIVE
from harness.models.fit import Fit
from harness.models.laplace.fit import GlmmFit
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, POWER, ZERO
from harness.models.laplace.model import LaplaceModel
from harness.parity.saved.hessians import compare_hessians, differenced, inverse
from harness.parity.saved.ledger import EVALUATED, EXACT, NEAR_OPTIMUM, Ledger, coefficient_table
from harness.parity.saved.random_effects import (
    Placement,
    compare_modes,
    laplace_at,
    model_at,
    placements,
    read_blocks,
    split_modes,
    to_parameters,
)
from harness.parity.tolerances import TOLERANCES
from harness.saved.estimates import held_coefficients
from harness.saved.fit import SavedFit
from harness.tables.r_objects import RObject

_MIXED = TOLERANCES["mixed"]
# The names of each predictor's coefficients and design, in older and newer releases.
_COEFFICIENTS = {
    CONDITIONAL: ("beta",),
    ZERO: ("betazi",),
    DISPERSION: ("betad", "betadisp"),
    POWER: ("psi", "thetaf"),
}
_DESIGNS = {CONDITIONAL: ("X", "XS"), ZERO: ("Xzi", "XziS")}
_SMALL_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class _Translation:
    """From glmmTMB's parameters, which have these `names`, to ours.

    `to_deviation` is 1/2 where a normal model's dispersion is the log of a variance, and else 1.
    """

    model: LaplaceModel
    names: Sequence[str]
    places: Sequence[Placement]
    structures: Sequence[RObject]
    to_deviation: float

    def __call__(self, theirs: Floats) -> Floats:
        coefficients = {k: theirs[np.isin(self.names, own)] for k, own in _COEFFICIENTS.items()}
        coefficients[DISPERSION] = self.to_deviation * coefficients[DISPERSION]
        theta = theirs[np.isin(self.names, ("theta", "thetazi"))]
        factors = []
        for place, structure in zip(self.places, self.structures, strict=True):
            own, theta = np.split(theta, [int(structure["blockNumTheta"].number())])
            kind = self.model.problem.effects[place.term].term.structure
            factors.append(_factor(own, len(place.columns), kind == AUTOREGRESSIVE))
        return to_parameters(self.model, coefficients, self.places, factors)

    def gradient(self, theirs: Floats) -> Floats:
        """Of minus the log-likelihood, in glmmTMB's parameters."""
        moves = _SMALL_STEP * np.eye(len(theirs))
        is_curved = np.isin(self.names, ("theta", "thetazi"))
        slopes = []
        for move, curved in zip(moves, is_curved, strict=True):
            size = 1 if curved else 1 / _SMALL_STEP  # A linear map needs no small step.
            change = self(theirs + size * move) - self(theirs - size * move)
            slopes.append(change / (2 * size * _SMALL_STEP))
        return np.array(slopes) @ laplace_at(self.model, self(theirs)).gradient


def _factor(theta: Floats, width: int, is_autoregressive: bool) -> Floats:
    """Log standard deviations come first. The rest fill a unit triangle, by rows, whose own rows
    are then scaled to length 1 (Kristensen and McGillycuddy, glmmTMB's covariance structures).
    """
    if is_autoregressive:
        correlation = theta[1] / np.hypot(1, theta[1])
        lags = np.abs(np.subtract.outer(np.arange(width), np.arange(width)))
        factor = np.tril(correlation**lags)
        factor[:, 1:] /= np.hypot(1, theta[1])
        return np.exp(theta[0]) * factor
    factor = np.eye(width)
    if len(theta) > width:
        factor[np.tril_indices(width, -1)] = theta[width:]
    return (np.exp(theta[:width]) / np.linalg.norm(factor, axis=1))[:, None] * factor


def compare_glmmtmb(saved: SavedFit) -> tuple[Ledger, Fit]:
    ledger = Ledger(saved)
    stored = saved.stored
    fit = cast(GlmmFit, saved.refit())
    model = fit._model
    ours = fit._all_coefficients().dropna(subset="estimate")
    names = _coefficient_names(stored, model)
    if not ledger.same_names("coefficients", ours.index, names):
        return ledger, fit
    estimates = stored["fit"]["par"].numbers()
    translation = _translation(saved, model)
    held = model_at(model, translation(estimates))
    every = pd.Series(stored["fit"]["parfull"].numbers(), stored["fit"]["parfull"].names)
    is_fixed = every.index.isin(translation.names)
    ledger.part("fit$objective", -held.log_likelihood, EVALUATED)
    if stored["modelInfo"]["nobs"].number():  # With sparseX, some releases record 0.
        ledger.part("modelInfo$nobs", fit.n, EXACT)
    ledger.numbers("fit$parfull", estimates, every[is_fixed], EVALUATED)
    blocks = [place.block for place in translation.places]
    modes = split_modes(blocks, every[every.index.isin(["b", "bzi"])].to_numpy())
    compare_modes(ledger, held, translation.places, modes, _MIXED)
    coefficients = held_coefficients(saved)
    errors = _errors(ledger, translation, estimates, len(names))
    if fit.reml:
        solved = held.estimates.coefficients(CONDITIONAL)
        own = slice(len(solved))
        ledger.numbers("beta", solved, coefficients[own], _MIXED, ours["std_error"].iloc[own])
    ledger.optimum(ours, coefficient_table(names, coefficients, errors), fit.link == "identity")
    ledger.likelihoods(fit.log_likelihood, held.log_likelihood)
    if ledger.has_differences and stored["sdr"]["pdHess"].number() == 0:
        ledger.excuse(
            "R's Hessian is not positive definite, so rounding decides its covariances. Simplify "
            "the model."
        )
    return ledger, fit


def _coefficient_names(stored: RObject, model: LaplaceModel) -> list[str]:
    data = stored["obj"]["env"]["data"]
    names: list[str] = []
    for letter, predictor in zip(model.estimates.letters, model.linear_predictors, strict=True):
        dense, sparse = (data[name].dimension_names(1) for name in _DESIGNS[letter])
        names += map(predictor.qualified, dense or sparse)
    return names


def _translation(saved: SavedFit, model: LaplaceModel) -> _Translation:
    stored = saved.stored
    about = stored["modelInfo"]
    blocks = read_blocks(CONDITIONAL, about["reTrms"]["cond"])
    blocks += read_blocks(ZERO, about["reTrms"]["zi"])
    places = placements(model, blocks, saved.frame)
    structures = [
        structure
        for part in ("condReStruc", "ziReStruc")
        for _, structure in about["reStruc"][part].items()
    ]
    estimates = stored["fit"]["par"]
    # glmmTMB went from the variance to the standard deviation, and older fits have no version.
    shares = (0.5, 1.0) if model.distribution.kind == "gaussian" else (1.0,)
    return min(
        (_Translation(model, estimates.names, places, structures, share) for share in shares),
        key=lambda translation: laplace_at(model, translation(estimates.numbers())).value,
    )


def _errors(ledger: Ledger, translation: _Translation, estimates: Floats, count: int) -> Floats:
    """R's standard errors. Its gradient and Hessian must be ours at its estimates."""
    report = ledger.saved.stored["sdr"]
    if not report["cov.fixed"]:
        ledger.absent.append("std_error")
        return np.full(count, np.nan)
    covariance = report["cov.fixed"].numbers()
    hessian = differenced(translation.gradient, estimates)
    ledger.inputs("sdr$par.fixed", estimates, report["par.fixed"])
    every = ledger.saved.stored["fit"]["parfull"]
    ledger.inputs(
        "sdr$par.random",
        every.numbers()[~np.isin(every.names, translation.names)],
        report["par.random"],
    )
    sizes = np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1))
    gradient = translation.gradient(estimates)
    ledger.numbers(
        "sdr$gradient.fixed", gradient, report["gradient.fixed"].numbers(), _MIXED, sizes
    )
    if np.isfinite(covariance).all():
        # With profile = TRUE, the Hessian is from before the last Newton steps.
        tolerance = NEAR_OPTIMUM if ledger.saved.stored["fit"]["newton.steps"] else _MIXED
        theirs = inverse(covariance)
        compare_hessians(ledger, "inverse of sdr$cov.fixed", hessian, theirs, tolerance)
    # Under REML the conditional coefficients are among the random effects.
    variances = report["diag.cov.random"].numbers()[np.isin(report["par.random"].names, "beta")]
    searched = covariance.diagonal()[np.isin(translation.names, ("beta", "betazi"))]
    return np.sqrt(np.append(variances, searched))
