"""What the bases have in common: the points that they are built on, and what building gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from harness.arrays import Floats, Integers
from harness.data.values import Factor, Numeric
from harness.formula.distinct_rows import group_rows
from harness.models.algebra.by_term import Matrix, chunks

Variables = Sequence[Numeric | Factor]
Basis = Callable[[Variables], Matrix]


class Rounding(IntEnum):
    """What rounding decides of a thin plate basis on symmetric points, such as the 12 months."""

    NOTHING = 0
    UNITS_OF_SP = 1
    FIT = 2


@dataclass(frozen=True, eq=False)
class Points:
    """The distinct combinations of some `variables`, and each row's `index` among them."""

    variables: Variables
    index: Integers

    @classmethod
    def of(cls, variables: Variables) -> "Points":
        index, firsts = group_rows(variables, len(variables[0]))
        return cls([variable.take(firsts) for variable in variables], index)

    @property
    def shares(self) -> Floats:
        """Of the rows, at each point."""
        return np.bincount(self.index) / len(self.index)


@dataclass(frozen=True, eq=False)
class Built:
    """A `basis`, and its `matrix` at the points. Each penalty is E'E, for an E among the `roots`.

    `remarks` are what a user should know of it. `rounding` is what that decides of it in mgcv.
    """

    basis: Basis
    matrix: Matrix
    roots: Sequence[Floats]
    remarks: tuple[str, ...] = ()
    rounding: Rounding = Rounding.NOTHING


@dataclass(frozen=True, eq=False)
class Transformed:
    """A basis, with its functions combined by the columns of `matrix`."""

    basis: Basis
    matrix: Floats

    def __call__(self, variables: Variables) -> Matrix:
        return self.basis(variables) @ self.matrix


@dataclass(frozen=True, eq=False)
class Shifted:
    """A basis, less the `means` of its functions."""

    basis: Basis
    means: Floats

    def __call__(self, variables: Variables) -> Matrix:
        return self.basis(variables) - self.means


def transformed(built: Built, matrix: Floats) -> Built:
    roots = [root @ matrix for root in built.roots]
    basis = Transformed(built.basis, matrix)
    return replace(built, basis=basis, matrix=built.matrix @ matrix, roots=roots)


def coordinates(variables: Variables) -> Floats:
    """A column for each variable. They are all numbers."""
    return np.column_stack([one.values for one in variables if isinstance(one, Numeric)])


def scaled_roots(built: Built) -> list[Floats]:
    """Each penalty at the size of X'X, as mgcv scales it. That sets the units of `sp`."""
    matrix = built.matrix
    largest_row = max(abs(matrix[rows]).sum(axis=1).max() for rows in chunks(*matrix.shape))
    return [root * largest_row / np.sqrt(np.linalg.norm(root.T @ root, 1)) for root in built.roots]


def complement(direction: Floats, axis: int = 0) -> Floats:
    """Orthonormal columns that are orthogonal to `direction`.

    They are those of the Householder reflection that takes it onto the `axis`, but for that one.
    """
    normal = direction.copy()
    normal[axis] += np.copysign(np.linalg.norm(direction), direction[axis])
    reflection = np.eye(len(normal)) - 2 * np.outer(normal, normal) / (normal @ normal)
    return np.delete(reflection, axis, axis=1)
