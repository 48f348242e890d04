"""The criteria that choose the smoothing parameters, each with its exact gradient and Hessian.

REML and ML are by the Laplace approximation (Wood 2011; Wood and others 2016). GCV and UBRE are
those of Wood (2008).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from harness.arrays import Floats, Integers
from harness.models.additive.penalties import Part, Penalties
from harness.models.additive.pirls import Iterate, Problem, pirls, upper_root
from harness.models.additive.saturated import SCALE, SHAPE, Saturated, saturated
from harness.models.additive.sensitivity import Sensitivity, product_traces, traces
from harness.models.additive.shapes import MixedDerivatives, Shape
from harness.models.algebra.cholesky import inverse_from
from harness.models.families import Family

REML = "REML"
ML = "ML"
GCV = "GCV.Cp"
_LOG_LIMIT = 60.0
_MOST_OPERATIONS = 1e9
_ROWS_PER_COLUMN = 10


@dataclass(frozen=True, eq=False)
class Criterion:
    """A function of the log λ that are not `given`, then of any shape, then of any log scale.

    `given` is NaN where λ is to be estimated. `scale` is None where that is unknown.
    `is_extended` says that the family is `nb()` or `tw()`. The likelihood of `bam`'s working model
    `is_unweighted`: it leaves out the determinant of the weights.
    """

    problem: Problem
    family: Family
    shape: Shape | None
    penalties: Penalties
    given: Floats
    method: str
    scale: float | None
    gamma: float
    is_extended: bool
    is_unweighted: bool = False

    @cached_property
    def free(self) -> Integers:
        return np.flatnonzero(np.isnan(self.given))

    @property
    def has_scale(self) -> bool:
        return self.scale is None and self.method != GCV

    @property
    def _is_large(self) -> bool:
        """Whether to search without the Hessian's costly terms, which many rows make small."""
        width = self.problem.matrix.width
        is_costly = len(self.free) * width**3 > _MOST_OPERATIONS
        return is_costly and self.problem.data.n > _ROWS_PER_COLUMN * width

    def limits(self, start: Floats) -> tuple[Floats, Floats]:
        """They only keep the arithmetic finite."""
        lowest = start - _LOG_LIMIT
        highest = start + _LOG_LIMIT
        if self.shape:
            lowest[len(self.free)], highest[len(self.free)] = self.shape.limits
        return lowest, highest

    def at(self, parameters: Floats, *starts: Floats) -> "Score":
        lambdas = self.given.copy()
        lambdas[self.free] = np.exp(parameters[: len(self.free)])
        family = self.shape.family(parameters[len(self.free)]) if self.shape else self.family
        fit = pirls(self.problem, family, self.penalties.at(lambdas), *starts)
        kind = PredictionError if self.method == GCV else MarginalLikelihood
        return kind(self, parameters, fit, not self._is_large)


@dataclass(frozen=True, eq=False)
class Score(ABC):
    criterion: Criterion
    parameters: Floats
    fit: Iterate
    has_exact_hessian: bool

    @property
    @abstractmethod
    def value(self) -> float: ...

    @property
    @abstractmethod
    def unit(self) -> float:
        """The change in the value that is worth about one unit of log-likelihood."""

    @property
    @abstractmethod
    def slopes(self) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""

    @property
    def scale(self) -> float | None:
        return self.criterion.scale

    @property
    def t(self) -> float:
        return float(self.parameters[len(self.criterion.free)]) if self.criterion.shape else 0

    @cached_property
    def sensitivity(self) -> Sensitivity:
        shape = self.criterion.shape
        mixed = MixedDerivatives.of(shape, self.t, self.fit.rows) if shape else None
        return Sensitivity(self.fit, self.criterion.free, mixed, self.has_exact_hessian)

    def moved(self, step: Floats) -> "Score":
        """The coefficients start from where they are, or from where their slopes lead."""
        slopes = self.sensitivity.coefficient_slopes
        starts = [self.fit.coefficients + slopes @ step[: slopes.shape[1]], self.fit.coefficients]
        return self.criterion.at(self.parameters + step, *map(self.fit.penalty.to_model, starts))


class MarginalLikelihood(Score):
    """Its negative logarithm. REML integrates over all coefficients, and ML over the penalized."""

    @property
    def scale(self) -> float:
        return self.criterion.scale or math.exp(self.parameters[-1])

    @property
    def unit(self) -> float:
        return 1

    @cached_property
    def value(self) -> float:
        gamma = self.criterion.gamma
        misfit = self.fit.penalized_deviance / (2 * self.scale) - self._saturated.value
        volumes = np.log(self._root.diagonal()).sum() - self.fit.penalty.log_determinant[0] / 2
        return (
            misfit / gamma + volumes - self._n_flat / 2 * math.log(2 * np.pi * self.scale / gamma)
        )

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        criterion = self.criterion
        misfit_gradient, misfit_hessian = self._misfit_slopes()
        volume_gradient, volume_hessian = self._volume_slopes()
        n = len(misfit_gradient)
        weight = 1 / (self.scale * criterion.gamma)
        misfit = weight * self.fit.penalized_deviance / 2
        # The last place is that of the log scale.
        gradient = np.append(weight * misfit_gradient + volume_gradient, -misfit - self._n_flat / 2)
        hessian = np.empty((n + 1, n + 1))
        hessian[:n, :n] = weight * misfit_hessian + volume_hessian
        hessian[n] = hessian[:, n] = np.append(-weight * misfit_gradient, misfit)
        own = [SHAPE, SCALE] if criterion.shape else [SCALE]
        last = slice(-len(own), None)
        gradient[last] -= self._saturated.gradient[own] / criterion.gamma
        hessian[last, last] -= self._saturated.hessian[np.ix_(own, own)] / criterion.gamma
        used = slice(len(self.parameters))
        return gradient[used], hessian[used, used]

    @cached_property
    def _saturated(self) -> Saturated:
        criterion = self.criterion
        data = criterion.problem.data
        if criterion.is_unweighted:
            data = replace(data, weights=np.ones(len(data.y)))
        return saturated(self.fit.family, data, self.scale, criterion.shape, self.t)

    @property
    def _n_flat(self) -> int:
        """The coefficients that are integrated over without a penalty."""
        penalties = self.criterion.penalties
        return (
            int((penalties.kept & ~penalties.penalized).sum())
            if self.criterion.method == REML
            else 0
        )

    @cached_property
    def _root(self) -> Floats:
        if self.criterion.method == REML:
            return self.fit.root
        own = np.ix_(*[self.criterion.penalties.penalized] * 2)
        return upper_root((self.fit.gram + self.fit.penalty.total)[own])

    def _misfit_slopes(self) -> tuple[Floats, Floats]:
        """Of half the penalized deviance."""
        moving = self.sensitivity
        gradient = self.fit.coefficients @ moving.pushes / 2
        direct = gradient.copy()
        if shape := self.criterion.shape:
            data = self.criterion.problem.data
            gradient[-1], direct[-1] = shape.deviance_slopes(self.t, data, self.fit.rows.mu)
        return gradient, np.diag(direct) + moving.pushes.T @ moving.coefficient_slopes

    def _volume_slopes(self) -> tuple[Floats, Floats]:
        """Of half of log |X'WX + S| - log |S|."""
        moving = self.sensitivity
        rows = self.fit.rows
        inverse = moving.inverse
        if self.criterion.method == ML:
            inverse = np.zeros_like(inverse)
            inverse[np.ix_(*[self.criterion.penalties.penalized] * 2)] = inverse_from(self._root)
        products = moving.hessian_products(inverse, rows.third)
        gradient = traces(products)
        hessian = -product_traces(products, products)
        if products:
            further = moving.through_weights(inverse, rows.third, rows.fourth)
            gradient += further[0]
            hessian += further[1]
        free = self.criterion.free
        own = slice(len(free))
        _, penalty_gradient, penalty_hessian = self.fit.penalty.log_determinant
        gradient[own] -= penalty_gradient[free]
        direct = [np.vdot(inverse[one.columns, one.columns], one.matrix) for one in moving.parts]
        hessian[own, own] += np.diag(direct) - penalty_hessian[np.ix_(free, free)]
        return gradient / 2, hessian / 2


class PredictionError(Score):
    """GCV is n D / (n - γτ)², and UBRE is (D + 2 γτφ) / n - φ. τ is the total edf."""

    @cached_property
    def value(self) -> float:
        n = self._n
        scale = self.criterion.scale
        if scale:
            return (self.fit.deviance + 2 * self._charge * scale) / n - scale
        return n * self.fit.deviance / (n - self._charge) ** 2

    @property
    def unit(self) -> float:
        return 2 * (self.criterion.scale or self.value) / self._n

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        n = self._n
        deviance_gradient, deviance_hessian = self._deviance_slopes()
        charge_gradient, charge_hessian = (self.criterion.gamma * x for x in self._edf_slopes())
        if scale := self.criterion.scale:
            return (
                (deviance_gradient + 2 * scale * charge_gradient) / n,
                (deviance_hessian + 2 * scale * charge_hessian) / n,
            )
        left = n - self._charge
        per_df = 2 * self.fit.deviance / left
        crossed = np.outer(2 * deviance_gradient + 1.5 * per_df * charge_gradient, charge_gradient)
        gradient = deviance_gradient + per_df * charge_gradient
        hessian = deviance_hessian + per_df * charge_hessian + (crossed + crossed.T) / left
        return n / left**2 * gradient, n / left**2 * hessian

    @property
    def _n(self) -> int:
        return len(self.criterion.problem.data.y)

    @cached_property
    def _inverse(self) -> Floats:
        return inverse_from(self.fit.fisher_root)

    @cached_property
    def _charge(self) -> float:
        """γτ."""
        return self.criterion.gamma * float(np.vdot(self._inverse, self.fit.fisher_gram))

    def _deviance_slopes(self) -> tuple[Floats, Floats]:
        """At the fit, the gradient of half the deviance is -Sβ."""
        moving = self.sensitivity
        slopes = moving.coefficient_slopes
        hessian = slopes.T @ self.fit.gram @ slopes - moving.second_slopes_along(self.fit.pull)
        return -2 * self.fit.pull @ slopes, 2 * hessian

    def _edf_slopes(self) -> tuple[Floats, Floats]:
        """τ is the number of coefficients, less tr(A S), where A = (X'WX + S)⁻¹."""
        moving = self.sensitivity
        rows = self.fit.rows
        shrinkage = self._inverse @ self.fit.penalty.total
        by_penalty = moving.penalty_products(self._inverse)
        by_whole = moving.hessian_products(self._inverse, rows.fisher_slope)
        shrunk = [Part(product.columns, shrinkage @ product.matrix) for product in by_whole]
        crossed = product_traces(by_penalty, by_whole)
        sandwich = shrinkage @ self._inverse
        direct = [np.vdot(sandwich[one.columns, one.columns], one.matrix) for one in moving.parts]
        hessian = crossed + crossed.T - 2 * product_traces(shrunk, by_whole)
        hessian += np.diag(direct - traces(by_penalty))
        further = moving.through_weights(sandwich, rows.fisher_slope, rows.fisher_curvature)
        return traces(shrunk) - traces(by_penalty) + further[0], hessian + further[1]
