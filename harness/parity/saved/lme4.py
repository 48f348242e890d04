"""A saved `lmer`, `glmer` or `glmer.nb`: at R's own estimates, and then against the maximum."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from harness.arrays import Floats
from harness.models.fit import Fit
from harness.models.laplace.fit import GlmmFit
from harness.models.laplace.jets import CONDITIONAL, DISPERSION
from harness.models.laplace.model import LaplaceModel
from harness.parity.saved.hessians import inverse
from harness.parity.saved.ledger import (
    EVALUATED,
    EXACT,
    NEAR_OPTIMUM,
    Ledger,
    coefficient_table,
    observed,
    spread,
)
from harness.parity.saved.random_effects import (
    Block,
    compare_modes,
    model_at,
    placements,
    read_blocks,
    split_modes,
    to_parameters,
    with_effects,
)
from harness.saved.families import held_constant
from harness.saved.fit import SavedFit, named_numbers
from harness.tables.r_objects import RObject


def compare_lme4(saved: SavedFit) -> tuple[Ledger, Fit]:
    ledger = Ledger(saved)
    stored = saved.stored
    fit = cast(GlmmFit, saved.refit())
    model = fit._model
    ours = fit.coefficients.dropna(subset="estimate")
    names = stored["pp"]["X"].dimension_names(1)
    if not ledger.same_names("coefficients", ours.index, names):
        return ledger, fit
    is_linear = saved.function == "lmer"
    parts = named_numbers(stored["devcomp"]["cmp"])
    beta = stored["beta"].numbers()
    blocks = read_blocks(CONDITIONAL, stored)
    places = placements(model, blocks, saved.frame)
    factors = _relative_factors(blocks, stored["theta"].numbers())
    coefficients = {CONDITIONAL: beta}
    sigma = 1.0
    if is_linear:
        sigma = parts["sigmaREML" if fit.reml else "sigmaML"]
        coefficients[DISPERSION] = np.log([sigma])
    elif saved.function == "glmer.nb":
        coefficients[DISPERSION] = np.log([held_constant(stored["resp"]["family"], ".Theta")])
    scaled = [sigma * factor for factor in factors]
    held = model_at(model, to_parameters(model, coefficients, places, scaled))

    standard = split_modes(blocks, stored["u"].numbers())
    modes = [u @ factor.T for u, factor in zip(standard, factors, strict=True)]
    # lmer solves for its random effects, while glmer searches for them.
    compare_modes(ledger, held, places, modes, EVALUATED if is_linear else NEAR_OPTIMUM)
    exact = held if is_linear else with_effects(held, places, standard)
    ledger.part("resp$mu", exact.fitted_means, EVALUATED, spread(exact.fitted_means))
    if is_linear:
        criterion = "REML" if fit.reml else "dev"
        ledger.numbers(criterion, -2 * held.log_likelihood, parts[criterion], EVALUATED)
    else:
        # Its determinant is that of the last step but one.
        determinant = exact.maximum.at.system[1].log_determinant
        ledger.numbers("ldL2", determinant, parts["ldL2"], NEAR_OPTIMUM, 1)
        deviance = -2 * exact.log_likelihood - determinant + parts["ldL2"]
        ledger.numbers("dev", deviance, parts["dev"], EVALUATED)
    _copies(ledger, held, parts)
    if is_linear:
        errors = _linear_errors(ledger, held, sigma)
    else:
        errors = _generalized_errors(stored, model.variance_factor)
    ledger.optimum(ours, coefficient_table(names, beta, errors), fit.link == "identity")
    ledger.likelihoods(fit.log_likelihood, held.log_likelihood)
    return ledger, fit


def _relative_factors(blocks: Sequence[Block], theta: Floats) -> list[Floats]:
    """Theta holds the lower triangle of each, by columns (Bates and others 2015)."""
    factors = []
    for block in blocks:
        width = len(block.names)
        upper = np.zeros((width, width))
        upper[np.triu_indices(width)], theta = np.split(theta, [width * (width + 1) // 2])
        factors.append(upper.T)
    return factors


def _copies(ledger: Ledger, held: LaplaceModel, parts: dict[str, float]) -> None:
    """lme4's methods read some numbers from the slots, and some from the modules pp and resp."""
    stored = ledger.saved.stored
    module = stored["pp"]
    data = held.observations
    u = stored["u"].numbers()
    design = held.setup.designs[CONDITIONAL]
    columns = held.problem.fixed[CONDITIONAL].columns
    ledger.inputs("pp$X", columns[design.cells].toarray(), module["X"])
    ledger.inputs("pp$theta", stored["theta"].numbers(), module["theta"])
    ledger.numbers("pp$u", u, module["u0"].numbers() + module["delu"].numbers(), EVALUATED, 1)
    entries = stored["theta"].numbers()[module["Lind"].numbers().astype(np.intp) - 1]
    ledger.inputs("pp$Lambdat", entries, module["Lambdat"]["x"])
    ledger.inputs("resp$y", observed(held), stored["resp"]["y"])
    ledger.inputs("resp$weights", data.weights, stored["resp"]["weights"])
    ledger.numbers("ussq", u @ u, parts["ussq"], EVALUATED)
    sizes = named_numbers(stored["devcomp"]["dims"])
    shape = (len(data.y), len(data.y), columns.shape[1], len(u))
    ledger.numbers("devcomp$dims", shape, [sizes[name] for name in "Nnpq"], EXACT)
    if ledger.saved.function != "lmer":
        estimates = np.append(stored["theta"].numbers(), stored["beta"].numbers())
        ledger.inputs("optinfo$val", estimates, stored["optinfo"]["val"])


def _unscaled_covariance(stored: RObject) -> Floats:
    """Given the variances: the inverse of X'WX less what the random effects take."""
    upper = np.triu(stored["pp"]["VtV"].numbers())
    taken = stored["pp"]["RZX"].numbers()
    return inverse(upper + np.triu(upper, 1).T - taken.T @ taken)


def _linear_errors(ledger: Ledger, held: LaplaceModel, sigma: float) -> Floats:
    """With the variances given, the fixed effects and sigma are solved for, and must be R's."""
    stored = ledger.saved.stored
    data = held.observations
    covariance = sigma**2 * _unscaled_covariance(stored)
    errors = np.sqrt(covariance.diagonal())
    if held.call.is_restricted:
        root = held.estimates.root([CONDITIONAL], with_open=True)
        ours = root @ root.T
        ledger.numbers(
            "beta",
            held.estimates.coefficients(CONDITIONAL),
            stored["beta"].numbers(),
            EVALUATED,
            errors,
        )
    else:
        whitening = held.problem.fixed[CONDITIONAL].whitening
        ours = whitening @ np.linalg.solve(held.maximum.at.rough_information(), whitening.T)
    ledger.numbers("vcov", ours, covariance, EVALUATED, np.outer(errors, errors))
    u = stored["u"].numbers()
    squares = data.weights @ (data.y - held.fitted_means) ** 2 + u @ u
    df = len(data.y) - len(errors) * held.call.is_restricted
    ledger.numbers("sigma", np.sqrt(squares / df), sigma, EVALUATED)
    return errors


def _generalized_errors(stored: RObject, dispersion: float) -> Floats:
    """As lme4's `vcov` has them: from the Hessian of the deviance if it was kept."""
    hessian = stored["optinfo"]["derivs"]["Hessian"].numbers()
    if len(hessian):
        n_theta = len(stored["theta"].numbers())
        covariance = 2 * np.linalg.pinv(hessian, hermitian=True)[n_theta:, n_theta:]
        if np.linalg.eigvalsh(covariance).min() > 0:
            return np.sqrt(covariance.diagonal())
    return np.sqrt(dispersion * _unscaled_covariance(stored).diagonal())
