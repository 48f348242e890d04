"""An additive model refitted to resamples, at its own smoothing parameters, theta and power.

A resample repeats rows, and a criterion would take those for signal and smooth too little (Wood
2017, section 6.10.3).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Integers
from harness.errors import FitError
from harness.models.additive.aliasing import determined
from harness.models.additive.penalties import Penalties
from harness.models.additive.pirls import Iterate, Problem, pirls
from harness.models.additive.posterior import Posterior
from harness.models.algebra.by_term import TermMatrix
from harness.models.contract import InverseLink, Parameters, PredictorEstimate
from harness.models.estimability import RowSpace
from harness.models.families import Family
from harness.models.observations import Observations


def additive_parameters(
    fit: Iterate,
    root: Floats,
    kept: Integers,
    scale: float,
    error_df: float,
    row_space: RowSpace | None = None,
) -> Parameters:
    """`root` is that of the covariance at a scale of 1, in the model's coordinates."""

    def variances(rows: sparse.csr_array) -> Floats:
        return scale * ((rows @ root[kept]) ** 2).sum(axis=1)

    coefficients = fit.penalty.to_model(fit.coefficients)[kept]
    return Parameters(
        InverseLink(fit.family.link),
        [PredictorEstimate(coefficients, variances, row_space)],
        dispersion=scale,
        error_df=lambda term: error_df,
    )


@dataclass(frozen=True, eq=False)
class AdditiveRefitter:
    """Each refit starts from the `coefficients`. With `held_scale`, that is not estimated anew."""

    matrix: TermMatrix
    data: Observations
    family: Family
    penalties: Penalties
    lambdas: Floats
    coefficients: Floats
    held_scale: float | None = None

    def to(self, counts: Floats) -> list[Parameters | FitError | None]:
        return [self._refit(drawn) if drawn.any() else None for drawn in counts]

    def _refit(self, counts: Floats) -> Parameters | FitError:
        problem = Problem(self.matrix, replace(self.data, weights=self.data.weights * counts))
        was_kept = self.penalties.kept
        kept, row_space = determined(problem.prior_gram, ~self.penalties.penalized, ~was_kept)
        penalty = replace(self.penalties, kept=kept).at(self.lambdas)
        try:
            fit = pirls(problem, self.family, penalty, self.coefficients)
            posterior = Posterior(fit)
            error_df = counts.sum() - posterior.edf.sum()
        except FitError as error:
            return error.with_traceback(None)
        # A normal model's deviance is its residual sum of squares. No other's scale is needed.
        is_normal = self.family.r_name == "gaussian"
        scale = self.held_scale or (fit.deviance / error_df if is_normal else np.nan)
        columns = np.flatnonzero(was_kept)
        lost = None
        if (kept != was_kept).any():
            lost = replace(row_space, matrix=row_space.matrix[:, columns])
        return additive_parameters(fit, posterior.root, columns, scale, error_df, lost)
