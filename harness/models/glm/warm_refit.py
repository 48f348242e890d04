"""A GLM refitted to most of its own rows, from its estimates, with theta and the dispersion held.

The first step needs only sums of what the fit already knows of each row.
"""

from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Floats
from harness.errors import FitError
from harness.models.contract import Parameters
from harness.models.glm.refit import GlmRefitter

# With this many rows, a first step that moves no linear predictor further than this is the last.
# What a second would add is of the order of its square.
_MANY_ROWS = 100_000
_SHORT_STEP = 0.05


@dataclass(frozen=True, eq=False)
class WarmRefitter:
    """`weights` and `scores` are each row's working weight, and that times its working residual."""

    cold: GlmRefitter
    coefficients: Floats
    weights: Floats
    scores: Floats
    dispersion: float

    def to(self, counts: Floats) -> list[Parameters | FitError | None]:
        fits = [self._one(own) for own in counts]
        return [
            replace(fit, dispersion=self.dispersion) if isinstance(fit, Parameters) else fit
            for fit in fits
        ]

    def _one(self, counts: Floats) -> Parameters | FitError | None:
        cold = self.cold
        size = counts.sum()
        if size >= _MANY_ROWS:
            weights = cold.sets.cell_sums(counts * self.weights)
            predictor = cold.matrix @ self.coefficients
            totals = weights * predictor + cold.sets.cell_sums(counts * self.scores)
            solution = cold.solver.fresh().solve(weights, totals, cold.control.alias_tolerance)
            step = (cold.solver.matrix @ solution.coefficients - predictor)[weights > 0]
            if cold.family.is_linear or np.abs(step).max() < _SHORT_STEP:
                deviance = self.dispersion * (size - len(solution.kept))
                return cold.parameters(solution, deviance, counts)
        fit = cold.alone(counts, self.coefficients)
        # A separated estimate can be a worse start than the family's own.
        return cold.alone(counts) if isinstance(fit, FitError) else fit
