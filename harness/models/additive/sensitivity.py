"""How a fit moves with its smoothing parameters and its shape, by implicit differentiation.

The parameters are the log λ that are `free`, and then any shape t. See Wood (2011), section 3.4.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.arrays import Floats, Integers
from harness.models.additive.penalties import Part
from harness.models.additive.pirls import Iterate
from harness.models.additive.shapes import MixedDerivatives
from harness.models.algebra.cholesky import inverse_from

_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Unless it `follows_weights`, a Hessian leaves out how they move. Gradients are exact."""

    fit: Iterate
    free: Integers
    mixed: MixedDerivatives | None
    follows_weights: bool

    @cached_property
    def parts(self) -> list[Part]:
        return [self.fit.penalty.parts[k] for k in self.free]

    @cached_property
    def inverse(self) -> Floats:
        return inverse_from(self.fit.root)

    @cached_property
    def pushes(self) -> Floats:
        """The derivative of the objective's gradient by each parameter, at fixed coefficients."""
        pushes = self.penalties_times(self.fit.coefficients)
        if self.mixed:
            pushes[:, -1] = self.fit.transposed_times(self.mixed.t_first)
        return pushes

    @cached_property
    def coefficient_slopes(self) -> Floats:
        """A column for each parameter."""
        return -self.inverse @ self.pushes

    @cached_property
    def eta_slopes(self) -> Floats:
        return np.asfortranarray(self.fit.times(self.coefficient_slopes))

    def penalties_times(self, vector: Floats) -> Floats:
        """λ_k S_k v in each smoothing parameter's column, and 0 in the shape's."""
        result = np.zeros((len(vector), len(self.free) + bool(self.mixed)))
        for k, part in enumerate(self.parts):
            result[part.columns, k] = part.matrix @ vector[part.columns]
        return result

    def second_slopes_along(self, vector: Floats) -> Floats:
        """The Hessian of v'β for a fixed v. One solve serves every pair of parameters."""
        adjoint = self.inverse @ vector
        pulled = self.penalties_times(adjoint)
        crossed = pulled.T @ self.coefficient_slopes
        total = crossed + crossed.T + np.diag(self.fit.coefficients @ pulled)
        if self.fit.family.is_linear:
            return -total
        by_row = self.fit.times(adjoint)
        total += self.weighted_slopes(by_row * self.fit.rows.third)
        if self.mixed:
            total += self.shape_terms(by_row * self.mixed.t_second, by_row * self.mixed.tt_first)
        return -total

    def weighted_slopes(self, weights: Floats) -> Floats:
        """Σ w η_k η_j over the rows, for each pair of parameters."""
        return np.array([(weights * slope) @ self.eta_slopes for slope in self.eta_slopes.T])

    def shape_terms(self, once: Floats, twice: Floats) -> Floats:
        """Σ w η_k in the shape's row and in its column, and Σ `twice` more where they meet."""
        terms = np.zeros((self.eta_slopes.shape[1],) * 2)
        terms[-1] = once @ self.eta_slopes
        terms += terms.T
        terms[-1, -1] += twice.sum()
        return terms

    def through_weights(
        self, covariance: Floats, slope: Floats, curvature: Floats
    ) -> tuple[Floats | float, Floats | float]:
        """What `hessian_products` leaves out of the gradient and the Hessian of tr(V X'WX).

        The weights have this `slope` and `curvature` in η.
        """
        if self.fit.family.is_linear:
            return 0.0, 0.0
        variances = self.fit.variances(covariance)
        if not self.follows_weights:
            gradient = self.fit.transposed_times(variances * slope) @ self.coefficient_slopes
            if self.mixed:
                gradient[-1] += variances @ self.mixed.t_second
            return gradient, 0.0
        total = self.weighted_slopes(variances * curvature)
        total += self.second_slopes_along(self.fit.transposed_times(variances * slope))
        if self.mixed:
            mixed = self.mixed
            total += self.shape_terms(variances * mixed.t_third, variances * mixed.tt_second)
        return 0.0, total

    def penalty_products(self, left: Floats) -> list[Part]:
        """`left` times each λ_k S_k."""
        return [Part(part.columns, left[:, part.columns] @ part.matrix) for part in self.parts]

    def hessian_products(self, left: Floats, slope: Floats) -> list[Part]:
        """`left` times the derivative of X'WX + S by each parameter."""
        if self.fit.family.is_linear or not self.follows_weights:
            none = [Part(slice(0), left[:, :0])] if self.mixed else []
            return [*self.penalty_products(left), *none]
        products = []
        for k, eta_slope in enumerate(self.eta_slopes.T):
            if self.mixed and k == len(self.parts):
                change = self.fit.gram_with(slope * eta_slope + self.mixed.t_second)
            else:
                change = self.fit.gram_with(slope * eta_slope)
                change[self.parts[k].columns, self.parts[k].columns] += self.parts[k].matrix
            products.append(Part(_ALL, left @ change))
        return products


def traces(products: Sequence[Part]) -> Floats:
    return np.array([np.trace(product.matrix[product.columns]) for product in products])


def product_traces(lefts: Sequence[Part], rights: Sequence[Part]) -> Floats:
    """tr(A B) for each A of the first and each B of the second."""
    result = np.empty((len(lefts), len(rights)))
    for k, left in enumerate(lefts):
        transposed = np.ascontiguousarray(left.matrix.T)
        for j, right in enumerate(rights):
            result[k, j] = np.vdot(transposed[:, right.columns], right.matrix[left.columns])
    return result
