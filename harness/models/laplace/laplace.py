"""The Laplace approximation to minus the log-likelihood, and its exact gradient.

It is Σ f + u'u / 2 + log |H| / 2 at the mode of the random effects u, where f is minus each row's
log density (Skaug and Fournier 2006; Kristensen and others 2016). The mode's own movement with the
parameters costs one more solve with H.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse, special

from harness.arrays import ByRow, Floats
from harness.errors import FitError
from harness.models.algebra.by_term import Matrix
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, Jet
from harness.models.laplace.problem import Approximation, Problem
from harness.models.laplace.sparse_system import Factor, row_block_products

_MOST_STEPS = 100
_MOST_HALVINGS = 30
# Twice the gain that a step promises. Below the second, the last Hessian is as good as a new one.
_NO_GAIN = 1e-20
_SMALL_GAIN = 1e-6


@dataclass(frozen=True, eq=False)
class Point:
    """Some `parameters`, with Λ and the fixed part of each predictor there."""

    problem: Problem
    parameters: Floats

    @cached_property
    def factors(self) -> sparse.csr_array:
        return self.problem.factors(self.parameters)

    @cached_property
    def transposed(self) -> sparse.csr_array:
        return self.factors.T.tocsr()

    def moved(self, step: Floats) -> "Point":
        """Λ is not made again if no variance moves."""
        other = Point(self.problem, self.parameters + step)
        if not any(step[own].any() for own in self.problem.covariances):
            vars(other).update(factors=self.factors, transposed=self.transposed)
        return other

    def both_sides(self, matrix: Matrix, is_transposed: bool) -> tuple[Matrix, Matrix]:
        """M Λ and Λ' M Λ for a symmetric M, or the same with Λ transposed."""
        if isinstance(matrix, np.ndarray) and self.factors.nnz == len(matrix):
            half = matrix * self.factors.data
            return half, self.factors.data[:, None] * half
        left = self.factors if is_transposed else self.transposed
        half = (left @ matrix).T
        return half, left @ half

    @cached_property
    def fixed(self) -> dict[str, ByRow]:
        return self.problem.fixed_predictors(self.parameters)


@dataclass(frozen=True, eq=False)
class State:
    """At a point, and at some standardized effects `u`."""

    point: Point
    u: Floats

    @property
    def problem(self) -> Problem:
        return self.point.problem

    @cached_property
    def effects(self) -> Floats:
        return self.point.factors @ self.u

    @cached_property
    def predictors(self) -> dict[str, ByRow]:
        at = dict(self.point.fixed)
        for letter, matrix in self.problem.matrices.items():
            at[letter] = at[letter] + matrix @ self.effects
        return at

    @cached_property
    def jet(self) -> Jet:
        return self.problem.distribution.misfit(self.problem.data, self.predictors)

    def weighted(self, key: str, jet: Jet | None = None) -> Floats:
        values = (jet or self.jet)[key]
        weights = self.problem.weights
        if isinstance(weights, np.ndarray):
            values = values * weights
        return np.broadcast_to(values, len(self.problem.data.y))

    @cached_property
    def misfit(self) -> float:
        return float(self.weighted("").sum())

    @property
    def joint(self) -> float:
        total = self.misfit + float(self.problem.prior @ self.u**2) / 2
        return total if np.isfinite(total) else np.inf

    def summed(self, by_row: dict[str, Floats]) -> Floats:
        """Z' v, over the predictors."""
        each = (matrix @ by_row[letter] for letter, matrix in self.problem.transposed.items())
        return sum(each, np.zeros(len(self.u)))

    @cached_property
    def scores(self) -> Floats:
        return self.summed({letter: self.weighted(letter) for letter in self.problem.matrices})

    @cached_property
    def uphill(self) -> Floats:
        return self.point.transposed @ self.scores + self.problem.prior * self.u

    def system(self, jet: Jet, is_made_positive: bool = False) -> tuple[Matrix, Factor]:
        """Z'WZΛ, and the factors of H."""
        problem = self.problem
        weights = {pair: self.weighted(pair, jet) for pair in problem.pattern.pairs}
        if is_made_positive:
            weights = {ab: np.abs(w) * (ab[0] == ab[1]) for ab, w in weights.items()}
        gram = problem.pattern.gram(weights, is_dense=not problem.n_sparse)
        half, hessian = self.point.both_sides(gram, is_transposed=False)
        if problem.n_sparse:
            half = sparse.csr_array(half)
            hessian = sparse.csr_array(hessian + sparse.diags_array(problem.prior))
        else:
            hessian[np.diag_indices_from(hessian)] += problem.prior
        try:
            return half, Factor(hessian, *problem.eliminated)
        except linalg.LinAlgError:
            raise FitError(
                "The Hessian of its random effects is not positive definite, so the Laplace "
                "approximation fails. Use fewer random terms, above all in a zero part."
            ) from None

    @cached_property
    def observed(self) -> tuple[Matrix, Factor]:
        return self.system(self.jet)


def find_mode(start: State) -> State:
    """Newton's method. Where the Hessian is not positive, the weights count by their sizes."""
    here = start
    if not np.isfinite(here.joint):
        here = State(start.point, 0 * start.u)
    if not np.isfinite(here.joint):
        raise FitError(
            "Its likelihood is not finite at the start. Check the offset, or use a log link."
        )
    factor = None
    last_gain = np.inf
    for _ in range(_MOST_STEPS if len(here.u) else 0):
        if factor is None or last_gain > _SMALL_GAIN:
            try:
                factor = here.observed[1]
            except FitError:
                factor = here.system(here.jet, is_made_positive=True)[1]
        step = -factor.solve(here.uphill)
        gain = -float(step @ here.uphill)
        if gain < _NO_GAIN or last_gain / 4 < gain < _SMALL_GAIN**2:
            return here
        last_gain = gain
        for halvings in range(_MOST_HALVINGS):
            there = State(here.point, here.u + step / 2**halvings)
            if gain < _SMALL_GAIN or there.joint < here.joint:
                break
        here = there
    if len(here.u):
        raise FitError("The random effects have no mode. Simplify the model.")
    return here


@dataclass(frozen=True, eq=False)
class Laplace:
    """At the `mode`."""

    mode: State

    @property
    def problem(self) -> Problem:
        return self.mode.problem

    @property
    def parameters(self) -> Floats:
        return self.mode.point.parameters

    @cached_property
    def _weights(self) -> Jet:
        """Its second derivatives are those in the determinant."""
        problem = self.problem
        if problem.approximation is Approximation.OBSERVED:
            return self.mode.jet
        return problem.distribution.misfit(problem.data, self.mode.predictors, is_expected=True)

    @cached_property
    def system(self) -> tuple[Matrix, Factor]:
        return (
            self.mode.observed
            if self._weights is self.mode.jet
            else self.mode.system(self._weights)
        )

    @cached_property
    def value(self) -> float:
        problem = self.problem
        total = self.mode.joint + self._profiled[0]
        if len(self.mode.u):
            total += self.system[1].log_determinant / 2
        volume = np.log(math.sqrt(2 * math.pi) * problem.integrated_scales).sum()
        return float(total - volume)

    @cached_property
    def _profiled(self) -> tuple[float, float]:
        """What lme4 adds for a gamma family, and the factor on the misfit's slopes that follows.

        It finds the mode at a shape of 1, and then takes the shape from the deviance.
        """
        problem = self.problem
        if problem.distribution.kind != "Gamma" or DISPERSION in self.mode.predictors:
            return 0.0, 1.0
        weights = np.broadcast_to(problem.weights, len(problem.data.y))
        half = self.mode.misfit
        total = weights.sum()
        shape = total / (2 * half)
        top = total * (shape * math.log(shape) - shape - special.gammaln(shape))
        top -= weights @ np.log(problem.data.y)
        by_shape = half - total * (math.log(shape) - special.digamma(shape))
        return float((shape - 1) * half - top), float(shape - by_shape * shape / half)

    @cached_property
    def gradient(self) -> Floats:
        problem = self.problem
        mode = self.mode
        factor = self._profiled[1]
        letters = [*problem.searched, *(a for a in problem.matrices if a not in problem.searched)]
        by_row = {letter: factor * mode.weighted(letter) for letter in letters}
        gradient = np.zeros(len(self.parameters))
        if len(mode.u):
            half, factors = self.system
            inverse = factors.inverse_at(problem.filled)
            _, spread = mode.point.both_sides(inverse, is_transposed=True)
            for pair, covariances in problem.pattern.covariances(spread).items():
                for letter in letters:
                    by_row[letter] = by_row[letter] + covariances / 2 * mode.weighted(
                        pair + letter, self._weights
                    )
            # At the mode, u's own prior cancels the misfit's slope.
            through_mode = mode.point.transposed @ (mode.summed(by_row) - mode.scores)
            adjoint = mode.observed[1].solve(through_mode)
            moved = mode.point.factors @ adjoint
            for other, matrix in problem.matrices.items():
                shift = matrix @ moved
                for letter in letters:
                    by_row[letter] = by_row[letter] - shift * mode.weighted(other + letter)
            sums = mode.summed(by_row)
            for term, place, own in zip(
                problem.effects, problem.places, problem.covariances, strict=True
            ):
                shape = (-1, term.width)
                by_factor = row_block_products(half[place], inverse[place], term.width).sum(axis=0)
                by_factor += sums[place].reshape(shape).T @ mode.u[place].reshape(shape)
                by_factor -= mode.scores[place].reshape(shape).T @ adjoint[place].reshape(shape)
                gradient[own] = np.einsum(
                    "kab,ab->k", term.factor_slopes(self.parameters[own]), by_factor
                )
        for letter, own in problem.searched.items():
            gradient[own] = problem.fixed[letter].gradient(by_row[letter])
        return gradient

    def moved(self, step: Floats) -> "Laplace":
        return Laplace(find_mode(State(self.mode.point.moved(step), self.mode.u)))

    def nudged(self, step: Floats) -> "Laplace":
        """For a step so short that the mode is one solve away, with this Hessian."""
        state = State(self.mode.point.moved(step), self.mode.u)
        if not len(state.u):
            return Laplace(state)
        return Laplace(
            State(
                state.point, state.u - self.mode.observed[1].solve(state.uphill - self.mode.uphill)
            )
        )

    def rough_information(self) -> Floats:
        """Of the conditional coordinates, without the determinant's part: a Schur complement."""
        problem = self.problem
        fixed = problem.fixed[CONDITIONAL]
        columns = fixed.columns[fixed.cells]
        weights = np.abs(self.mode.weighted("cc", self._weights))
        weighted = sparse.csr_array(columns * weights[:, None])
        information = (columns.T @ weighted).toarray()
        if CONDITIONAL in problem.matrices:
            crossed = (
                self.mode.point.transposed @ (problem.transposed[CONDITIONAL] @ weighted)
            ).toarray()
            information -= crossed.T @ self.mode.system(self._weights, True)[1].solve(crossed)
        return self._profiled[1] * fixed.whitening.T @ information @ fixed.whitening
