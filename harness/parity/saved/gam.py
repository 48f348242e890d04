"""A saved `gam` or `bam`: at R's own smoothing parameters, and then against the optimum."""

from typing import cast

import numpy as np

from harness.arrays import Floats
from harness.formula.syntax import Node, Number
from harness.models.additive.derivatives import Derivatives
from harness.models.additive.fit import GamFit
from harness.models.fit import Fit
from harness.parity.comparison import DIFFERENT, NOT_IDENTIFIED
from harness.parity.saved.ledger import (
    EXACT,
    NEAR_OPTIMUM,
    Ledger,
    coefficient_table,
    observed,
    spread,
)
from harness.parity.tolerances import TOLERANCES, Tolerance
from harness.saved.estimates import OPEN_ERROR, OPTIMUM_SHARE, held_coefficients
from harness.saved.families import mgcv_family_node
from harness.saved.fit import SavedFit
from harness.saved.language import numbers_node

_MGCV = TOLERANCES["mgcv"]


def compare_gam(saved: SavedFit) -> tuple[Ledger, Fit]:
    ledger = Ledger(saved)
    stored = saved.stored
    fit = cast(GamFit, saved.refit())
    n_parametric = int(stored["nsdf"].number())
    names = stored["coefficients"].names[:n_parametric]
    labels = [smooth["label"].word() for _, smooth in stored["smooth"].items()]
    ledger.same_names("coefficients", fit.coefficients.index, names)
    ledger.same_names("smooths", fit.smooths.index, labels)
    if ledger.problems:
        return ledger, fit
    held = _at_rs_tuning(saved, fit)
    # At given smoothing parameters gam iterates to the end, while bam stops early.
    tolerance = _MGCV if saved.function == "gam" else NEAR_OPTIMUM
    _rows(ledger, held, _coefficients(ledger, held, tolerance))
    _statistics(ledger, held, tolerance)
    _derived_matrices(ledger, held)
    errors = np.sqrt(stored["Vp"].numbers().diagonal()[:n_parametric])
    estimates = held_coefficients(saved)
    theirs = coefficient_table(names, np.where(errors == 0, np.nan, estimates), errors)
    ledger.optimum(fit.coefficients, theirs.mask(theirs["estimate"].isna()), fit.link == "identity")
    _predictor_at_optimum(ledger, fit, held)
    if ledger.has_differences and (why := _known_departure(saved, fit)):
        ledger.excuse(why)
    return ledger, fit


def _known_departure(saved: SavedFit, fit: GamFit) -> str | None:
    """Why R's model is not quite the one that is fitted here."""
    margins = [margin for term in fit._model.call.smooths for margin in term.margins]
    if saved.stored["dinfo"]:
        return (
            "With discrete = TRUE, R rounds the covariates and centres the smooths on other "
            "points, which is not done here. To have it checked, fit it without discrete."
        )
    if saved.function == "bam" and "offset" in saved.arguments:
        return (
            "R's bam leaves an offset argument out of its fitted values, deviance and AIC. Write "
            "the offset in the formula."
        )
    if saved.stored["optimizer"].word() == "efs":
        return 'With optimizer = "efs", R stops between two updates. Use its default optimizer.'
    if fit.rank < len(fit._model.coefficients):
        return "It has aliased columns, among which R shares the effect. Remove them."
    if fit.link != "identity" and (fit.coefficients["std_error"] > OPEN_ERROR).any():
        return "An estimate runs to infinity, as for a level without any catch. Drop such levels."
    if fit._open_bases() or any(margin.basis == "cs" for margin in margins):
        return 'In R, rounding decides the basis or penalty of a smooth. Use bs = "cr".'
    return None


def _at_rs_tuning(saved: SavedFit, fit: GamFit) -> GamFit:
    """With R's smoothing parameters, and its theta or power."""
    stored = saved.stored
    given: dict[str, Node] = {"family": mgcv_family_node(stored["family"], is_held=True)}
    if len(fit.sp):
        given["sp"] = numbers_node((stored["full.sp"] or stored["sp"]).numbers())
    if fit._model.call.family.name == "tw":
        given["scale"] = Number(stored["sig2"].number())
    return cast(GamFit, saved.refit(**given))


def _coefficients(ledger: Ledger, held: GamFit, tolerance: Tolerance) -> Floats:
    """Compare them and their covariance. Returns R's coefficients in our basis."""
    stored = ledger.saved.stored
    model = held._model
    ours = model.to_mgcv @ model.coefficients
    theirs = stored["coefficients"].numbers()
    covariance = np.nan_to_num(held.vcov().to_numpy())
    errors = np.sqrt(covariance.diagonal())
    # A basis function may have either sign. If its coefficient is near 0, its covariances tell.
    signs = np.where(ours * theirs < 0, -1.0, 1.0)
    votes = covariance * stored["Vp"].numbers()
    np.fill_diagonal(votes, 0)
    is_clear = np.abs(ours) > OPTIMUM_SHARE * errors
    signs = np.where(is_clear, signs, np.where(votes @ (signs * is_clear) < 0, -1.0, 1.0))
    signs[: len(held.coefficients)] = 1
    ledger.numbers("all coefficients", signs * ours, theirs, tolerance, errors)
    signed = covariance * np.outer(signs, signs)
    ledger.numbers("Vp", signed, stored["Vp"].numbers(), tolerance, np.outer(errors, errors))
    return np.asarray(np.linalg.solve(model.to_mgcv, signs * theirs), float)


def _rows(ledger: Ledger, held: GamFit, coefficients: Floats) -> None:
    """What the object holds for each row must follow from its own coefficients."""
    stored = ledger.saved.stored
    model = held._model
    data = model.data
    eta = model.matrix.times(coefficients) + data.offset
    rows = Derivatives(model.family, data, eta, model.family.link.inverse(eta))
    ledger.part("linear.predictors", eta, _MGCV, max(spread(eta), 1))
    ledger.part("fitted.values", rows.mu, _MGCV, spread(rows.mu))
    ledger.part("deviance", model.family.deviance(data, rows.mu), _MGCV)
    if stored["residuals"]:
        # By fitter and family, mgcv keeps Fisher's working residuals, Newton's, or deviance ones.
        gaps = data.y - rows.mu
        squares = (data.weights * model.family.unit_deviance(data.y, rows.mu)).clip(min=0)
        kinds = (gaps / rows.dmu_deta, -rows.first / rows.second, np.sign(gaps) * np.sqrt(squares))
        used = data.weights > 0
        theirs = stored["residuals"].numbers()[used]
        ours = min((kind[used] for kind in kinds), key=lambda kind: spread(kind - theirs))
        ledger.numbers("residuals", ours, theirs, _MGCV, spread(ours))
    ledger.inputs("y", observed(model), stored["y"])
    ledger.inputs("prior.weights", data.weights, stored["prior.weights"])
    ledger.inputs("offset", data.offset, stored["offset"])


def _has_other_scale(saved: SavedFit, held: GamFit) -> bool:
    is_normal = (held.family, held.link) == ("gaussian", "identity")
    return saved.function == "bam" and is_normal and not {"gamma", "sp"}.isdisjoint(saved.arguments)


def _statistics(ledger: Ledger, held: GamFit, tolerance: Tolerance) -> None:
    stored = ledger.saved.stored
    ledger.part("null.deviance", held.null_deviance, _MGCV)
    ledger.part("gcv.ubre", held.score, _MGCV)
    if _has_other_scale(ledger.saved, held):
        ledger.notes.append(
            "Its sig2 is not the scale in its standard errors, and is not compared."
        )
    else:
        ledger.part("sig2", held.dispersion, tolerance)
    ledger.part("df.residual", held.df_residual, _MGCV)
    # The scale of tw() was given to this fit, and R estimated it.
    ledger.part("aic", held.aic + 2 * (held._model.call.family.name == "tw"), _MGCV)
    ledger.part("rank", held.rank, EXACT)
    if stored["full.sp"]:
        estimated = np.isin(stored["full.sp"].names, stored["sp"].names)
        ledger.inputs("sp", stored["full.sp"].numbers()[estimated], stored["sp"])
    if ledger.saved.function == "gam" and stored["scale"]:
        ledger.part("scale", held.dispersion, _MGCV)
    for (_, smooth), edf in zip(stored["smooth"].items(), held.smooths["edf"], strict=True):
        own = slice(int(smooth["first.para"].number()) - 1, int(smooth["last.para"].number()))
        theirs = stored["edf"].numbers()[own].sum()
        ledger.numbers(f"edf of {smooth['label'].word()}", edf, theirs, tolerance, 1)


def _derived_matrices(ledger: Ledger, held: GamFit) -> None:
    """What must follow from Vp and from R, the root of X'WX (Wood 2017, section 6.1.2)."""
    stored = ledger.saved.stored
    if not stored["R"]:
        return
    covariance = stored["Vp"].numbers()
    scale = held.dispersion if _has_other_scale(ledger.saved, held) else stored["sig2"].number()
    information = stored["R"].numbers().T @ stored["R"].numbers() / scale
    shrinkage = covariance @ information
    edf = shrinkage.diagonal()
    ledger.part("edf", edf, _MGCV, 1)
    edf1 = 2 * edf - (shrinkage * shrinkage.T).sum(axis=1)
    ledger.part("edf1", edf1, _MGCV, 1)
    errors = np.sqrt(covariance.diagonal())
    ledger.part("Ve", shrinkage @ covariance, _MGCV, np.outer(errors, errors))
    if stored["edf2"] and stored["Vc"]:
        corrected = min((stored["Vc"].numbers() * information).sum(), edf1.sum())
        ledger.numbers("edf2", corrected, stored["edf2"].numbers().sum(), _MGCV)


def _predictor_at_optimum(ledger: Ledger, fit: GamFit, held: GamFit) -> None:
    """The smooths are judged by the linear predictor, in each row's standard errors."""
    best = fit.predict(se_fit=True)
    moves = (best["fit"] - held.predict()) / best["se_fit"]
    worst = float(moves.abs().max())
    otherwise = DIFFERENT if ledger.has_differences or fit.score > held.score else NOT_IDENTIFIED
    place = ("statistics", "standard errors from the optimum", "value")
    if ledger.add(place, 0, worst, OPTIMUM_SHARE, otherwise) or ledger.doubts:
        return
    if otherwise == NOT_IDENTIFIED:
        ledger.stopped_short(f"the linear predictor, by up to {worst:.2g} standard errors")
    elif fit.score > held.score:
        ledger.notes.append(
            "R's smoothing parameters have the lower score, so the search here fell short."
        )
