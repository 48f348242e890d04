"""Running `lmer` or `glimmix` on a table."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.data.values import Factor
from harness.errors import FitError, InputError, counted, listing
from harness.formula.design import Design, build_design, group_rows
from harness.formula.factors import as_factor
from harness.formula.frame import ModelFrame
from harness.formula.random_terms import RandomTerm
from harness.models import fit_warnings as fit_warnings
from harness.models.call import ModelCall
from harness.models.glm.model import frame_for, naming_the_table
from harness.models.irls import Control, Problem, irls
from harness.models.mixed.linear import LinearFit, MixedDesign, fit_linear
from harness.models.observations import Observations
from harness.models.response import observations


@dataclass(frozen=True, eq=False)
class MixedModel:
    """For `glimmix`, `fit` is the last linear fit, to the pseudo-data with the `weights`."""

    call: ModelCall
    frame: ModelFrame
    design: Design
    mixed: MixedDesign
    groups: Mapping[str, Factor]
    fit: LinearFit
    weights: Floats
    iterations: int
    converged: bool
    warnings: tuple[str, ...]


def fit_mixed(
    call: ModelCall, data: pd.DataFrame, collation: str = "en", respell: bool = True
) -> MixedModel:
    frame = frame_for(call, data, collation, respell)
    observed, warnings = observations(frame, call.family)
    if not observed.weights.all():
        raise InputError(
            f"{frame.place(int(observed.weights.argmin()))}: the weight or the number of trials is "
            "0, which a mixed model cannot use. Drop such rows with subset."
        )
    design = build_design(frame.terms, frame.predictors, len(frame.rows))
    groups = {term.name: _grouping(term, frame, call) for term in call.random}
    mixed = MixedDesign.of(design, groups)
    weights = observed.weights
    iterations = 1
    with naming_the_table(frame):
        if call.tree.function == "lmer":
            fit = fit_linear(mixed, observed.y - observed.offset, weights, call.reml)
            converged = fit.converged
        else:
            fit, weights, iterations, converged = _pseudo_likelihood(call, mixed, observed)
            problem = Problem.of(design, observed, Control())
            warnings += fit_warnings.separation(frame, design, problem, irls(problem, call.family))
    warnings += fit_warnings.aliasing(frame, design, fit.fixed.kept)
    if at_zero := [
        name for name, ratio in zip(groups, fit.profile.ratios, strict=True) if not ratio
    ]:
        warnings.append(
            f"The fit is singular: the variance of {listing(at_zero)} is estimated as 0."
        )
    if not converged:
        warnings.append(
            f"The fit did not converge in {counted(iterations, 'iteration')}, so its numbers are "
            "unreliable. Simplify the model or, for glimmix, raise maxit in control."
        )
    return MixedModel(
        call,
        frame,
        design,
        mixed,
        groups,
        fit,
        weights,
        iterations,
        converged,
        (*frame.warnings, *warnings),
    )


def _grouping(term: RandomTerm, frame: ModelFrame, call: ModelCall) -> Factor:
    """The combinations of the term's variables that occur, in sorted order."""
    factors = [
        as_factor(frame.groups[node], collation=frame.scope.collation) for node in term.variables
    ]
    codes, firsts = group_rows(factors, len(frame.rows))
    order = np.lexsort([factor.codes[firsts] for factor in reversed(factors)])
    levels = tuple(":".join(f.levels[f.codes[row]] for f in factors) for row in firsts[order])
    if len(levels) < 2:
        raise InputError(
            f'The random term (1 | {term.name}) has only the level "{levels[0]}" in '
            f"{frame.scope.table.source}, so it has no variance. Remove it, or keep more rows."
        )
    if len(levels) == len(frame.rows) and call.scale is None:
        raise InputError(
            f"The random term (1 | {term.name}) has a level for every row, so it cannot be told "
            "from the residual. Remove it."
        )
    return Factor(np.argsort(order)[codes], levels)


@np.errstate(all="ignore")
def _pseudo_likelihood(
    call: ModelCall, mixed: MixedDesign, data: Observations
) -> tuple[LinearFit, Floats, int, bool]:
    """Wolfinger and O'Connell (1993): fit the linearized response by REML until nothing changes."""
    family = call.family
    link = call.family.link
    mu = family.start(data)
    eta = link.link(mu)
    last = None
    for iteration in range(1, call.control.maxit + 1):
        slope = link.dmu_deta(eta, mu)
        weights = data.weights * slope**2 / family.variance(mu)
        z = eta - data.offset + (data.y - mu) / slope
        if not (np.isfinite(z).all() and np.isfinite(weights).all() and weights.min() > 0):
            raise FitError(
                f"It did not converge, but diverged at iteration {iteration}. Simplify it."
            )
        fit = fit_linear(mixed, z, weights, True, call.scale, last.profile.ratios if last else None)
        if last and _change(last, fit) < call.control.epsilon:
            return fit, weights, iteration, fit.converged
        eta = fit.predictor(mixed) + data.offset
        last = fit
        mu = link.inverse(eta)
    return fit, weights, iteration, False


def _change(old: LinearFit, new: LinearFit) -> float:
    """The largest relative change. A number near zero is measured against 0.001."""
    before, after = (np.r_[fit.coefficients, fit.variances] for fit in (old, new))
    return float((np.abs(after - before) / np.maximum(np.abs(after), 1e-3)).max())
