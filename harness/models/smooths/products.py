"""Bases that are products of others: random effects, and tensor products (Wood 2006)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from harness.arrays import Floats
from harness.data.values import Factor, Numeric
from harness.errors import FitError
from harness.models.algebra.by_term import dense
from harness.models.smooths.basis import (
    Basis,
    Built,
    Points,
    Variables,
    complement,
    coordinates,
    transformed,
)
from harness.models.smooths.terms import THIN_PLATE, Margin

MOST_COEFFICIENTS = 6000


def indicators(variables: Variables) -> sparse.csr_array:
    """A column for each combination of the factors' levels, times the numbers.

    The first factor changes fastest. A row with a level of -1, which is a new one, is zero.
    """
    n = len(variables[0])
    columns = np.zeros(n, dtype=np.intp)
    entries = np.ones(n)
    width = 1
    for variable in variables:
        if isinstance(variable, Factor):
            columns += width * variable.codes.clip(min=0)
            entries *= variable.codes >= 0
            width *= len(variable.levels)
        else:
            entries *= variable.values
    return sparse.csr_array((entries, columns, np.arange(n + 1)), (n, width))


def random_effect(points: Points) -> Built:
    """Independent normal coefficients are a smooth with a ridge penalty (Wood 2008)."""
    matrix = indicators(points.variables)
    _refuse_too_many(matrix.shape[1])
    return Built(indicators, matrix, [np.eye(matrix.shape[1])])


def _refuse_too_many(size: int) -> None:
    if size > MOST_COEFFICIENTS:
        raise FitError(
            f"it has {size:,} coefficients, and the limit is {MOST_COEFFICIENTS:,}. Use fewer "
            "levels, or a lower k"
        )


@dataclass(frozen=True, eq=False)
class Tensor:
    """`dimensions` are the numbers of the margins' variables. The last margin changes fastest."""

    margins: Sequence[Basis]
    dimensions: Sequence[int]

    def __call__(self, variables: Variables) -> Floats:
        remaining = list(variables)
        product = np.ones((len(variables[0]), 1))
        for basis, dimension in zip(self.margins, self.dimensions, strict=True):
            points = Points.of(remaining[:dimension])
            del remaining[:dimension]
            own = dense(basis(points.variables))[points.index]
            width = product.shape[1] * own.shape[1]
            product = (product[:, :, None] * own[:, None, :]).reshape(len(own), width)
        return product


def as_margin(built: Built, margin: Margin, points: Points, is_centred: bool) -> Built:
    """A `ti()` centres its margins. Each penalty then gets a largest eigenvalue of 1."""
    if is_centred:
        built = transformed(built, complement(points.shares @ built.matrix))
    if margin.basis in THIN_PLATE and len(margin.variables) == 1:
        built = _by_heights(built, coordinates(points.variables))
    return replace(built, roots=[root / linalg.svdvals(root)[0] for root in built.roots])


def _by_heights(built: Built, x: Floats) -> Built:
    """The coefficients become the values at evenly spaced points, as a cubic spline's are."""
    even = Numeric(np.linspace(x.min(), x.max(), built.matrix.shape[1]))
    heights = dense(built.basis([even]))
    if np.linalg.cond(heights) > np.finfo(float).eps ** -0.66:
        return built
    return transformed(built, linalg.inv(heights))


def tensor(built: Sequence[Built], margins: Sequence[Margin], points: Points) -> Built:
    """Each margin's penalty acts along every line of the others' coefficients."""
    sizes = [own.matrix.shape[1] for own in built]
    _refuse_too_many(math.prod(sizes))
    roots = []
    for k, margin in enumerate(margins):
        if margin.is_penalized:
            before = np.eye(math.prod(sizes[:k]))
            after = np.eye(math.prod(sizes[k + 1 :]))
            roots.append(np.kron(np.kron(before, built[k].roots[0]), after).astype(float))
    basis = Tensor([own.basis for own in built], [len(margin.variables) for margin in margins])
    remarks = tuple(remark for own in built for remark in own.remarks)
    rounding = max(own.rounding for own in built)
    return Built(basis, basis(points.variables), roots, remarks, rounding)
