"""What went to a limit in a mixed model, with the term or the level that it concerns."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from harness.errors import counted, listing
from harness.formula.deparse import label
from harness.formula.random_terms import AUTOREGRESSIVE
from harness.models.fit_warnings import SEPARATION, aliasing, wholly_within
from harness.models.laplace.distribution import NBINOM1, NBINOM2
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, POWER, ZERO

if TYPE_CHECKING:
    from harness.models.laplace.model import LaplaceModel

_PLACES = {CONDITIONAL: "", ZERO: " in the zero part", DISPERSION: " in dispformula"}
# Of an open direction's squared length, the share that makes a term a part of it.
_INVOLVED = 0.05


def laplace_warnings(model: LaplaceModel) -> Iterator[str]:
    for letter, design in model.setup.designs.items():
        kept = model.problem.fixed[letter].kept
        for text in aliasing(model.setup.frames[letter], design, kept, as_in_r=False):
            yield text.replace(":", f"{_PLACES[letter]}:", 1)
    yield from _limits(model)
    yield from _covariances(model)
    if not model.maximum.converged:
        yield (
            f"The fit did not converge in {counted(model.maximum.iterations, 'iteration')}, so its "
            "numbers are unreliable. Simplify the model."
        )


def _limits(model: LaplaceModel) -> Iterator[str]:
    for letter in model.problem.searched:
        at_limit = model.estimates.at_limit(letter)
        if not at_limit.any():
            continue
        if letter == POWER:
            yield "The Tweedie power runs to its limit. Near 1, try nbinom1. Near 2, try Gamma."
            continue
        uninformed = model.problem.fixed[letter].informs == 0
        is_everywhere = (at_limit | uninformed).all()
        frame = model.setup.frames[letter]
        levels, _ = wholly_within(frame, model.setup.designs[letter], at_limit | uninformed)
        where = f"for {listing(levels)}" if levels else f"in {counted(int(at_limit.sum()), 'row')}"
        where = "in every row" if is_everywhere else where
        if letter == DISPERSION and model.distribution.kind in (NBINOM1, NBINOM2):
            yield f"The dispersion runs to its limit {where}. Try poisson."
        elif letter == ZERO and is_everywhere:
            yield "There are no excess zeros, so the zero part runs to its limit. Remove ziformula."
        else:
            yield (
                f"{SEPARATION}: the predictor{_PLACES[letter]} runs to infinity {where}, so its "
                "estimates only show where the search stopped. Merge such levels, or drop them."
            )


def _covariances(model: LaplaceModel) -> Iterator[str]:
    problem = model.problem
    shares = (model.estimates.open_directions**2).sum(axis=1)
    for k, (effects, own) in enumerate(zip(problem.effects, problem.covariances, strict=True)):
        term = label(effects.term.node) + _PLACES[effects.predictor]
        variances = model.covariance(k).diagonal() / effects.scales**2
        is_autoregressive = effects.term.structure == AUTOREGRESSIVE
        if (variances < 1e-10).all():
            yield f"The fit is singular: the variance of {term} is estimated as 0."
        elif (variances < 1e-10).any():
            names = listing(np.compress(variances < 1e-10, effects.names))
            yield f"The fit is singular: in {term}, the variance of {names} is estimated as 0."
        elif not model.maximum.at.parameters[own][effects.deviations].all():
            yield f"The fit is singular: the effects of {term} are perfectly correlated. Try ||."
        elif is_autoregressive and abs(np.cos(model.maximum.at.parameters[own][1])) < 1e-5:
            yield f"The fit is singular: the effects of {term} are perfectly correlated."
        elif shares[own].sum() > _INVOLVED:
            yield (
                f"The Hessian is not positive definite: the data do not determine the variances or "
                f"correlations of {term}. Remove that term, or one that it repeats."
            )
