"""A GLM refitted to resamples, along R's path.

Each starts cold, as R's does. R stops short of the optimum by more than the tolerance, so a warm
start would stop somewhere else.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from harness.arrays import Floats
from harness.errors import FitError
from harness.models.algebra.least_squares import LeastSquares, Solution
from harness.models.contract import InverseLink, Parameters, PredictorEstimate
from harness.models.estimability import RowSpace
from harness.models.families import Family
from harness.models.glm.stacked import StackedDesign, resampled
from harness.models.glm.theta import alternate
from harness.models.irls import Control, Problem, irls
from harness.models.iterates import Sets
from harness.models.links import Link


def glm_parameters(
    link: Link,
    solution: Solution,
    dispersion: float,
    df_residual: float,
    row_space: RowSpace | None = None,
) -> Parameters:
    def variances(rows: sparse.csr_array) -> Floats:
        return dispersion * solution.unscaled_variances(rows)

    return Parameters(
        InverseLink(link),
        [PredictorEstimate(solution.coefficients, variances, row_space)],
        dispersion=dispersion,
        error_df=lambda term: df_residual,
    )


@dataclass(frozen=True, eq=False)
class GlmRefitter:
    """`matrix` has no aliased column."""

    matrix: sparse.csr_array
    sets: Sets
    family: Family
    control: Control
    estimates_theta: bool

    def __getstate__(self) -> dict[str, object]:
        """What is worked out from the design is larger than it, and is not sent to a worker."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def solver(self) -> LeastSquares:
        return LeastSquares(self.matrix)

    @cached_property
    def _stack(self) -> StackedDesign | None:
        return None if self.estimates_theta else StackedDesign.of(self.matrix)

    def to(self, counts: Floats) -> list[Parameters | FitError | None]:
        sizes = counts.sum(axis=1)
        stacked = {}
        if len(counts) > 1 and sizes.all() and self._stack:
            stacked = self._stack.fit(resampled(self.sets, counts), self.family, self.control)
        return [
            self.parameters(*stacked[k], size) if k in stacked else self.alone(counts[k], size)
            for k, size in enumerate(sizes)
        ]

    def alone(
        self, counts: Floats, size: float, start: Floats | None = None
    ) -> Parameters | FitError | None:
        """One resample. From a `start`, the fit takes a shorter path than R's."""
        if size == 0:
            return None
        problem = Problem(self.solver.fresh(), resampled(self.sets, counts[None]), self.control)
        try:
            if self.estimates_theta:
                estimate, _ = alternate(problem, self.family.link, None, None)
            else:
                estimate = irls(problem, self.family, start)
        except FitError as error:
            return error.with_traceback(None)
        if not estimate.converged:
            return FitError("The replicate did not converge.")
        weights = None
        if estimate.rank < self.matrix.shape[1]:
            weights = problem.sets.cell_sums(problem.data.weights)
        solution = replace(estimate.solution, coefficients=estimate.coefficients)
        return self.parameters(solution, estimate.deviance, size, weights)

    def parameters(
        self, solution: Solution, deviance: float, size: float, weights: Floats | None = None
    ) -> Parameters:
        """The cells' `weights` are needed if the resample has lost a column."""
        row_space = None
        if weights is not None and len(solution.kept) < self.matrix.shape[1]:
            row_space = RowSpace(self.matrix, weights, len(solution.kept))
        df = size - len(solution.kept)
        # A normal model's deviance is its residual sum of squares. No other's dispersion is needed.
        is_normal = self.family.r_name == "gaussian"
        variance = deviance / df if is_normal and df else np.nan
        return glm_parameters(self.family.link, solution, variance, df, row_space)
