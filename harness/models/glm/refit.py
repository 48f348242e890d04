"""A GLM refitted to resamples, along R's path.

Each starts cold, as R's does. R stops short of the optimum by more than the tolerance, so a warm
start would stop somewhere else.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from harness.arrays import Floats, Integers
from harness.errors import FitError
from harness.formula.split_matrix import ModelMatrix
from harness.models.algebra.cell_means import CellMeans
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
    link: Link, estimate: PredictorEstimate, dispersion: float, df_residual: float
) -> Parameters:
    return Parameters(
        InverseLink(link), [estimate], dispersion=dispersion, error_df=lambda term: df_residual
    )


@dataclass(frozen=True, eq=False)
class GlmRefitter:
    """`matrix` has no aliased column. The fits are made with its `block` coded as cell means."""

    matrix: ModelMatrix
    block: Integers
    sets: Sets
    family: Family
    control: Control
    estimates_theta: bool

    def __getstate__(self) -> dict[str, object]:
        """What is worked out from the design is larger than it, and is not sent to a worker."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def coding(self) -> CellMeans:
        return CellMeans.of(self.matrix, self.block)

    @cached_property
    def solver(self) -> LeastSquares:
        return LeastSquares(self.coding.matrix, self.coding.n_groups)

    @cached_property
    def _stack(self) -> StackedDesign | None:
        coding = self.coding
        return None if self.estimates_theta else StackedDesign.of(coding.matrix, coding.n_groups)

    def to(self, counts: Floats) -> list[Parameters | FitError | None]:
        stacked = {}
        if len(counts) > 1 and counts.any(axis=1).all() and self._stack:
            stacked = self._stack.fit(resampled(self.sets, counts), self.family, self.control)
        return [
            self.parameters(*stacked[k], counts[k]) if k in stacked else self.alone(counts[k])
            for k in range(len(counts))
        ]

    def alone(self, counts: Floats, start: Floats | None = None) -> Parameters | FitError | None:
        """One resample. From a `start`, the fit takes a shorter path than R's."""
        if not counts.any():
            return None
        problem = Problem(self.solver.fresh(), resampled(self.sets, counts[None]), self.control)
        try:
            if self.estimates_theta:
                estimate, _ = alternate(problem, self.family.link, None, None)
            else:
                recoded = None if start is None else self.coding.from_design @ start
                estimate = irls(problem, self.family, recoded)
        except FitError as error:
            return error.with_traceback(None)
        if not estimate.converged:
            return FitError("The replicate did not converge.")
        solution = replace(estimate.solution, coefficients=estimate.coefficients)
        return self.parameters(solution, estimate.deviance, counts)

    def parameters(self, solution: Solution, deviance: float, counts: Floats) -> Parameters:
        """From `solver`'s solution for the resample with these `counts`."""
        rank = len(solution.kept)
        row_space = None
        if rank < self.matrix.shape[1]:
            row_space = self._row_space(self.sets.cell_sums(counts), rank)
        df = counts.sum() - rank
        # A normal model's deviance is its residual sum of squares. No other's dispersion is needed.
        is_normal = self.family.r_name == "gaussian"
        variance = deviance / df if is_normal and df else np.nan
        to_design = self.coding.to_design
        estimate = PredictorEstimate(
            to_design @ solution.coefficients,
            lambda rows: variance * solution.unscaled_variances(rows @ to_design),
            row_space,
        )
        return glm_parameters(self.family.link, estimate, variance, df)

    def _row_space(self, weights: Floats, rank: int) -> RowSpace:
        """Mostly, all that a resample lacks is the sets of some groups or levels."""
        empty = np.flatnonzero(self._column_sizes @ weights == 0)
        is_all = rank + len(empty) == self.matrix.shape[1]
        null_vectors = self.coding.to_design[:, empty] if is_all else None
        return RowSpace(self.matrix, weights, rank, null_vectors)

    @cached_property
    def _column_sizes(self) -> Any:
        return abs(self.coding.matrix).T
