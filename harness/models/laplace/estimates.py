"""From a maximum to coefficients and their covariance, for the data and for resamples of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import linalg, sparse

from harness.arrays import Flags, Floats, Integers
from harness.errors import FitError
from harness.models.contract import Parameters, PredictorEstimate
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, ZERO
from harness.models.laplace.laplace import Laplace, Point, State, find_mode
from harness.models.laplace.problem import Problem
from harness.models.laplace.search import OPEN, Curvature, descend, maximize
from harness.models.mixed.copies import copies_of

# A row is at a limit if an open direction of length 1 moves its predictor by more than this.
_MOVED = 1e-3


@dataclass(frozen=True, eq=False)
class Estimates:
    """The standard errors take the parameters in `held` as known, as lme4's do for some."""

    at: Laplace
    curvature: Curvature | None
    held: Flags | None = None

    @property
    def problem(self) -> Problem:
        return self.at.problem

    def coefficients(self, letter: str) -> Floats:
        """Of a predictor's kept columns."""
        if letter not in self.problem.searched:
            return self.at.mode.effects[self.problem.n_effects :]
        return (
            self.problem.fixed[letter].whitening @ self.at.parameters[self.problem.searched[letter]]
        )

    def root(self, letters: Sequence[str], with_open: bool) -> Floats:
        """R, such that R R' is the covariance of these predictors' coefficients in turn."""
        problem = self.problem
        curvature = self.curvature
        assert curvature is not None
        free = np.ones(len(self.at.parameters), bool) if self.held is None else ~self.held
        own = replace(curvature, hessian=curvature.hessian[np.ix_(free, free)])
        parameters = np.eye(len(free))[:, free] @ own.covariance_root(with_open)
        n = problem.n_integrated
        blocks = []
        for letter in letters:
            if letter in problem.searched:
                block = problem.fixed[letter].whitening @ parameters[problem.searched[letter]]
                blocks.append(np.pad(block, ((0, 0), (0, n))))
            else:
                blocks.append(
                    np.hstack([curvature.effect_slopes @ parameters, self._integrated_root])
                )
        return np.vstack(blocks)

    @property
    def _integrated_root(self) -> Floats:
        """Given the other parameters."""
        n = self.problem.n_integrated
        if not n:
            return np.eye(0)
        inverse = self.at.system[1].rest_inverse[-n:, -n:]
        return self.problem.integrated_scales[:, None] * linalg.cholesky(inverse, lower=True)

    @cached_property
    def open_directions(self) -> Floats:
        """Those along which the likelihood is flat, as columns."""
        if self.curvature is None:
            return np.zeros((len(self.at.parameters), 0))
        sizes, directions = self.curvature.axes
        return directions[:, sizes <= OPEN]

    def at_limit(self, letter: str) -> Flags:
        """The rows whose predictor runs to infinity."""
        fixed = self.problem.fixed[letter]
        if letter not in self.problem.searched:
            return np.zeros(len(fixed.cells), dtype=bool)
        directions = fixed.whitening @ self.open_directions[self.problem.searched[letter]]
        moves = np.linalg.norm(fixed.columns @ directions, axis=1) / fixed.unit
        return (moves > _MOVED)[fixed.cells] & (fixed.informs > 0)

    @property
    def letters(self) -> list[str]:
        """The linear predictors of the mean."""
        return [letter for letter in (CONDITIONAL, ZERO) if letter in self.problem.fixed]

    def parameters(self, is_resample: bool = False) -> Parameters:
        """A resample's coefficients keep a place, at 0, for each column that it lost."""
        problem = self.problem
        predictors = []
        for letter in self.letters:
            fixed = problem.fixed[letter]
            places = fixed.kept if is_resample else np.arange(len(fixed.kept))
            coefficients = np.zeros(fixed.matrix.shape[1] if is_resample else len(places))
            coefficients[places] = self.coefficients(letter)
            predictors.append(
                PredictorEstimate(
                    coefficients,
                    partial(self._variances, letter, places),
                    fixed.row_space if is_resample else None,
                    None
                    if is_resample and not problem.distribution.is_inflated
                    else self.at_limit(letter),
                )
            )
        spread = float(np.mean(self.at.mode.predictors.get(DISPERSION, np.nan)))
        error_df = len(problem.data.y) - len(problem.fixed[CONDITIONAL].kept)
        return Parameters(
            problem.distribution, predictors, spread, np.exp(2 * spread), lambda term: error_df
        )

    def _variances(self, letter: str, places: Integers, rows: sparse.csr_array) -> Floats:
        return ((rows[:, places] @ self.root([letter], with_open=False)) ** 2).sum(axis=1)


@dataclass(frozen=True, eq=False)
class LaplaceRefitter:
    """Each refit starts from the `coefficients` of each predictor, and the terms' `covariances`.

    A term that `is_copied` has its levels within the resampled units.
    """

    problem: Problem
    coefficients: dict[str, Floats]
    covariances: Floats
    is_copied: Sequence[bool]

    def to(self, counts: Floats) -> list[Parameters | FitError | None]:
        return [self._refit(drawn) if drawn.any() else None for drawn in counts]

    def _refit(self, counts: Floats) -> Parameters | FitError:
        rows, copies = copies_of(counts)
        problem = self.problem.on_rows(rows, [copies if own else None for own in self.is_copied])
        try:
            start = self._start(problem)
            # The Hessian shows a zero part at its limit, and Lo's correction needs it.
            if problem.distribution.is_inflated or problem.distribution.family.is_linear:
                maximum = maximize(start)
                estimates = Estimates(maximum.at, maximum.curvature)
                converged = maximum.converged
            else:
                at, _, converged = descend(start, None)
                estimates = Estimates(at, None)
        except FitError as error:
            return error.with_traceback(None)
        if not converged:
            return FitError("The replicate did not converge.")
        found = estimates.parameters(is_resample=True)
        firsts = np.searchsorted(rows, np.arange(len(counts))).clip(max=len(rows) - 1)
        predictors = [
            own if own.at_limit is None else replace(own, at_limit=own.at_limit[firsts])
            for own in found.predictors
        ]
        return replace(found, predictors=predictors)

    @np.errstate(all="ignore")
    def _start(self, problem: Problem) -> Laplace:
        coordinates = []
        for letter in problem.searched:
            fixed = problem.fixed[letter]
            predictor = (fixed.matrix @ self.coefficients[letter])[fixed.cells]
            # From a limit, the search would find no slope to come back by.
            coordinates.append(
                fixed.nearest(predictor.clip(-5, 5) if letter == ZERO else predictor)
            )
        parameters = np.concatenate([*coordinates, self.covariances])
        for term, own in zip(problem.effects, problem.covariances, strict=True):
            places = own.start + term.deviations
            parameters[places] = np.where(
                np.abs(parameters[places]) < 0.05, 0.05, parameters[places]
            )
        return Laplace(find_mode(State(Point(problem, parameters), np.zeros(len(problem.prior)))))
