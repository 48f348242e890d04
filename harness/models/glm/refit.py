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
    """`matrix` has no aliased column. With a `start`, a fit takes a shorter path than R's."""

    matrix: sparse.csr_array
    sets: Sets
    family: Family
    control: Control
    estimates_theta: bool
    start: Floats | None = None

    def __getstate__(self) -> dict[str, object]:
        """What is worked out from the design is larger than it, and is not sent to a worker."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _solver(self) -> LeastSquares:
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
            self._parameters(*stacked[k], size) if k in stacked else self._alone(counts[k], size)
            for k, size in enumerate(sizes)
        ]

    def _alone(self, counts: Floats, size: float) -> Parameters | FitError | None:
        if size == 0:
            return None
        problem = Problem(self._solver.fresh(), resampled(self.sets, counts[None]), self.control)
        try:
            if self.estimates_theta:
                estimate, _ = alternate(problem, self.family.link, None, None)
            else:
                estimate = irls(problem, self.family, self.start)
        except FitError as error:
            return error.with_traceback(None)
        if not estimate.converged:
            return FitError("The replicate did not converge.")
        row_space = None
        if estimate.rank < self.matrix.shape[1]:
            weights = problem.sets.cell_sums(problem.data.weights)
            row_space = RowSpace(self.matrix, weights, estimate.rank)
        solution = replace(estimate.solution, coefficients=estimate.coefficients)
        return self._parameters(solution, estimate.deviance, size, row_space)

    def _parameters(
        self, solution: Solution, deviance: float, size: float, row_space: RowSpace | None = None
    ) -> Parameters:
        df = size - len(solution.kept)
        # A normal model's deviance is its residual sum of squares. No other's dispersion is needed.
        is_normal = self.family.r_name == "gaussian"
        variance = deviance / df if is_normal and df else np.nan
        return glm_parameters(self.family.link, solution, variance, df, row_space)
