"""A GLM refitted to most of its own rows, from its estimates, with theta and the dispersion held.

The first step needs only sums of what the fit already knows of each row.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from harness.arrays import Floats
from harness.errors import FitError
from harness.models.contract import Parameters
from harness.models.glm.refit import GlmRefitter
from harness.models.iterates import Iterate

# With this many rows, a first step that moves no linear predictor further than this is the last.
# What a second would add is of the order of its square.
_MANY_ROWS = 100_000
_SHORT_STEP = 0.05


@dataclass(frozen=True, eq=False)
class WarmRefitter:
    """`fitted` is the whole fit's last iterate."""

    cold: GlmRefitter
    coefficients: Floats
    fitted: Iterate
    dispersion: float

    def to(self, counts: Floats) -> list[Parameters | FitError | None]:
        fits = [self._one(own) for own in counts]
        return [
            replace(fit, dispersion=self.dispersion) if isinstance(fit, Parameters) else fit
            for fit in fits
        ]

    def _one(self, counts: Floats) -> Parameters | FitError | None:
        if counts.sum() >= _MANY_ROWS and (fit := self._in_one_step(counts)):
            return fit
        refit = self.cold.alone(counts, self.coefficients)
        # A separated estimate can be a worse start than the family's own.
        return self.cold.alone(counts) if isinstance(refit, FitError) else refit

    def _in_one_step(self, counts: Floats) -> Parameters | None:
        cold = self.cold
        weights, scores = (cold.sets.cell_sums(counts * own) for own in self._by_row())
        predictor = cold.matrix @ self.coefficients
        totals = weights * predictor + scores
        solution = cold.solver.fresh().solve(weights, totals, cold.control.alias_tolerance)
        step = cold.solver.stored @ solution.coefficients - predictor
        if not cold.family.is_linear and np.abs(step[weights > 0]).max() >= _SHORT_STEP:
            return None
        deviance = self.dispersion * (counts.sum() - len(solution.kept))
        return cold.parameters(solution, deviance, counts)

    def _by_row(self) -> tuple[Floats, Floats]:
        """Where the cells are as many as the sets, memory is scarcer than time."""
        return self._working_values() if self.cold.sets.is_one_to_one else self._kept_values

    @cached_property
    def _kept_values(self) -> tuple[Floats, Floats]:
        return self._working_values()

    def _working_values(self) -> tuple[Floats, Floats]:
        """Each row's working weight, and that times its working residual."""
        data = self.fitted.sets.data
        weights, scores = self.fitted.working_weights()
        scores *= data.y - self.fitted.mu
        # A refit counts each row's trials itself.
        for values in (weights, scores):
            np.divide(values, data.weights, out=values, where=data.weights > 0)
        return weights, scores
