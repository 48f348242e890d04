"""Thin plate regression splines (Wood 2003), and their shrinkage form (Marra and Wood 2011).

The spline is Σ δ_i η(|x - x_i|) plus a polynomial. The δ are confined to the leading eigenvectors
of the matrix of η between the knots x_i, and are orthogonal to the polynomials.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import linalg
from scipy.linalg import blas
from scipy.sparse.linalg import LinearOperator, eigsh

from harness.arrays import Floats
from harness.errors import FitError
from harness.models.algebra.by_term import chunks
from harness.models.algebra.cholesky import patternless
from harness.models.smooths.basis import Built, Points, Rounding, Variables, complement, coordinates
from harness.models.smooths.sampling import sampled_knots
from harness.models.smooths.terms import Margin

MOST_KNOTS = 2000
_SYMMETRIC = (
    "the points are so symmetric that the basis is not unique, and R's numbers may differ. Try "
    "another k"
)
# By the number of variables: 1, 2, and more.
_DEFAULT_WIGGLY_FUNCTIONS = (8, 27, 100)
# The polynomials of a shrinkage basis get this share of the smallest penalty.
_SHRINKAGE = 0.1
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class ThinPlate:
    """`loadings` give δ from the first coefficients. The last ones are the polynomial's."""

    centre: Floats
    knots: Floats
    order: int
    loadings: Floats
    scales: Floats | float = 1.0

    def __call__(self, variables: Variables) -> Floats:
        points = coordinates(variables) - self.centre
        polynomials = _polynomials(points, self.order)
        n_wiggly = self.loadings.shape[1]
        matrix = np.empty((len(points), n_wiggly + polynomials.shape[1]))
        for rows in chunks(len(points), len(self.knots)):
            matrix[rows, :n_wiggly] = _radial(points[rows], self.knots, self.order) @ self.loadings
        matrix[:, n_wiggly:] = polynomials
        matrix /= self.scales
        return matrix


def thin_plate(margin: Margin, points: Points, given_knots: Floats | None) -> Built:
    positions = coordinates(points.variables)
    d = positions.shape[1]
    order = margin.order if margin.order and 2 * margin.order > d else (d + 1) // 2 + 1
    n_polynomials = math.comb(order + d - 1, d)
    size = margin.size or n_polynomials + _DEFAULT_WIGGLY_FUNCTIONS[min(d, 3) - 1]
    remarks = []
    if size <= n_polynomials:
        size = n_polynomials + 1
        remarks.append(f"k is raised to its least, {size}, as in R")
    # R's means are in extended precision, and a knot's place in the draw can depend on that.
    centre = np.array([math.fsum(x[points.index]) / len(points.index) for x in positions.T])
    knots = positions - centre if given_knots is None else np.unique(given_knots, axis=0) - centre
    if given_knots is None and len(knots) > MOST_KNOTS:
        knots = sampled_knots(knots, MOST_KNOTS)
    if len(knots) < size:
        what = "values" if given_knots is None else "knots"
        raise FitError(f"it has {len(knots)} distinct {what}, fewer than k = {size}. Lower k")
    knots = knots[np.lexsort(knots.T[::-1])]
    loadings, penalty, rounding = _truncated(knots, order, size)
    if rounding is Rounding.FIT:
        remarks.append(_SYMMETRIC)
    if rounding and margin.basis == "ts":
        rounding = Rounding.FIT

    basis = ThinPlate(centre, knots, order, loadings)
    matrix = basis(points.variables)
    scales = np.sqrt(np.einsum("i,ij,ij->j", points.shares, matrix, matrix))
    if not scales.all():
        raise FitError("one of its variables is constant. Remove that")
    matrix /= scales
    try:
        root = linalg.cholesky(penalty) / scales[: len(penalty)]
    except linalg.LinAlgError:
        raise FitError("its points are too close for so large a basis. Lower k") from None
    shrinkage = np.zeros((0, n_polynomials))
    if margin.basis == "ts":
        shrinkage = np.sqrt(_SHRINKAGE) * linalg.svdvals(root)[-1] * np.eye(n_polynomials)
    roots = [linalg.block_diag(root, shrinkage)]
    return Built(replace(basis, scales=scales), matrix, roots, tuple(remarks), rounding)


def _truncated(knots: Floats, order: int, size: int) -> tuple[Floats, Floats, Rounding]:
    """The loadings, and their penalty."""
    between = _radial(knots, knots, order)
    rounding = Rounding.NOTHING
    if len(knots) == size:
        vectors = np.eye(size)
        penalty = between
    else:
        eigenvalues, vectors = _leading_eigenpairs(between, size + 1)
        is_tied = np.abs(eigenvalues[1:] / eigenvalues[:-1] - 1) < _TIE
        if is_tied.any():
            rounding = Rounding.FIT if is_tied[-1] else Rounding.UNITS_OF_SP
        descending = np.argsort(-eigenvalues[:size])
        vectors = vectors[:, descending]
        penalty = np.diag(eigenvalues[descending])
    free = np.eye(size)
    for constraint in _polynomials(knots, order).T @ vectors:
        direction = constraint @ free
        if abs(direction[-1]) < _TIE * np.linalg.norm(direction):
            direction[-1] = 0  # Its sign chooses between two reflections.
            rounding = max(rounding, Rounding.UNITS_OF_SP)
        free = free @ complement(direction, axis=-1)
    return vectors @ free, free.T @ penalty @ free, rounding


def _leading_eigenpairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """By falling size. Lanczos iteration is quicker where few of many are wanted."""
    n = len(matrix)
    if n < max(300, 6 * count):
        eigenvalues, vectors = linalg.eigh(matrix, driver="evd")
    else:
        operator = LinearOperator((n, n), lambda x: blas.dsymv(1, matrix.T, x), dtype=float)
        eigenvalues, vectors = eigsh(operator, count, v0=patternless(n))
    leading = np.argsort(-np.abs(eigenvalues))[:count]
    eigenvalues = eigenvalues[leading]
    vectors = vectors[:, leading]
    # Signs, and the axes within a repeated eigenvalue, are set by rule and not by rounding.
    starts = np.flatnonzero(np.abs(eigenvalues[1:] / eigenvalues[:-1] - 1) >= _TIE) + 1
    for own in np.split(np.arange(count), starts):
        guides = np.column_stack([np.roll(patternless(n), k) for k in range(len(own))])
        axes, triangle = linalg.qr(vectors[:, own].T @ guides)
        vectors[:, own] = vectors[:, own] @ (axes * np.sign(triangle.diagonal()))
    return eigenvalues, vectors


def _radial(points: Floats, knots: Floats, order: int) -> Floats:
    """η between each point and each knot (Wood 2003, section 2)."""
    d = points.shape[1]
    squares = scipy.spatial.distance.cdist(points, knots, "sqeuclidean")
    divisor = 2 ** (2 * order) * math.pi ** (d / 2) * math.factorial(order - 1)
    if d % 2:
        return math.gamma(d / 2 - order) / divisor * squares ** (order - d / 2)
    power = order - d // 2
    result = np.log(np.maximum(squares, np.finfo(float).tiny))
    result *= squares if power == 1 else squares**power
    result *= (-1) ** (power + 1) / (divisor * math.factorial(power))
    return result


def _polynomials(points: Floats, order: int) -> Floats:
    """The monomials of lower degree than `order`. The first variable's power changes fastest."""
    combinations = itertools.product(range(order), repeat=points.shape[1])
    powers = [own[::-1] for own in combinations if sum(own) < order]
    return np.column_stack([np.prod(points**own, axis=1) for own in powers])
