"""The coefficients' Bayesian covariance, and effective degrees of freedom (Wood 2017, 6.10)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from harness.arrays import Floats
from harness.models.additive.criteria import Score
from harness.models.additive.pirls import Iterate
from harness.models.algebra.cholesky import inverse_from

# The precision of a weak prior on each log λ, as in mgcv.
_PRIOR_PRECISION = 0.1


@dataclass(frozen=True, eq=False)
class Posterior:
    """At a scale of 1, and in the coordinates of the `fit`'s penalty. The weights are Fisher's."""

    fit: Iterate

    @cached_property
    def inverse(self) -> Floats:
        return inverse_from(self.fit.fisher_root)

    @cached_property
    def root(self) -> Floats:
        """R, such that R R' is the covariance in the model's own coordinates."""
        return self.fit.penalty.to_model(lapack.dtrtri(self.fit.fisher_root)[0])

    @cached_property
    def influence(self) -> Floats:
        """F = (X'WX + S)⁻¹ X'WX."""
        return self.inverse @ self.fit.fisher_gram

    @property
    def edf(self) -> Floats:
        """By coefficient. Only sums over whole terms have a meaning."""
        return self.influence.diagonal()

    @cached_property
    def test_df(self) -> Floats:
        """The diagonal of 2F - F², which allows for the smoothing bias."""
        return 2 * self.edf - np.einsum("ij,ji->i", self.influence, self.influence)


def added_by_uncertain_smoothness(
    posterior: Posterior, score: Score, scale: float, to_mgcv: Floats | None
) -> float:
    """The degrees of freedom that AIC adds for estimated smoothing parameters.

    They are tr(V X'WX) / φ for the two corrections V of Wood, Pya and Säfken (2016), section 4: one
    for the coefficients' moving with the parameters, and one for their covariance's. The second
    depends on the coordinates. Without `to_mgcv` it is left out, as under fREML.
    """
    if not score.has_exact_hessian:
        score = replace(score, has_exact_hessian=True)
    curvatures, directions = linalg.eigh(score.slopes[1])
    is_curved = curvatures > 0
    slopes = score.sensitivity.coefficient_slopes
    moves = slopes @ directions[: slopes.shape[1], is_curved] / np.sqrt(curvatures[is_curved])
    added = float(np.vdot(moves, posterior.fit.fisher_gram @ moves)) / scale
    if to_mgcv is None:
        return added
    spreads = directions / np.sqrt(curvatures.clip(min=0) + _PRIOR_PRECISION)
    spreads = spreads[: len(score.criterion.free)]
    return added + _by_covariance(posterior, score, to_mgcv, spreads @ spreads.T)


def _by_covariance(posterior: Posterior, score: Score, to_mgcv: Floats, spread: Floats) -> float:
    """The covariance is U U' for an upper triangular U, which moves by -U Φ(U' λ_k S_k U).

    Φ takes the upper triangle, and half of the diagonal.
    """
    fit = posterior.fit
    kept = np.flatnonzero(fit.penalty.penalties.kept)
    own = lapack.dtrtri(fit.fisher_root)[0][:, kept]
    triangle, rotation = linalg.rq((to_mgcv @ posterior.root)[np.ix_(kept, kept)])
    half = own @ rotation.T
    changes = []
    for part in score.sensitivity.parts:
        whole = half[part.columns].T @ part.matrix @ half[part.columns]
        changes.append(triangle @ (np.triu(whole) - np.diag(whole.diagonal()) / 2))
    from_mgcv = half @ lapack.dtrtri(triangle)[0]
    gram = from_mgcv.T @ fit.fisher_gram @ from_mgcv
    total = 0.0
    for change, weights in zip(changes, spread, strict=True):
        mixed = sum(weight * other for weight, other in zip(weights, changes, strict=True))
        total += float(np.vdot(gram @ change, mixed))
    return total
