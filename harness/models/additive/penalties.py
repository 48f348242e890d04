"""The total penalty S = Σ λ_k S_k, in coordinates that keep its digits (Wood 2011, appendix B).

A smoothing parameter may run toward infinity while another of the same smooth stays small. The
smooth's coefficients are then rotated, so that the largest penalty acts on the first few alone, the
next on those and some more, and so on. Rounding in a large penalty then reaches no other direction.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from harness.arrays import Flags, Floats
from harness.models.smooths.construction import NULL_SHARE


@dataclass(frozen=True, eq=False)
class Part:
    """A matrix that is zero outside some `columns`, and outside the same rows if it is square."""

    columns: slice
    matrix: Floats


class SmoothPenalties:
    """Those of one smooth, on its penalized `columns`."""

    def __init__(self, columns: slice, roots: Sequence[Floats]) -> None:
        self.columns = columns
        self.roots = roots
        self._sizes = np.array([np.linalg.norm(root) ** 2 for root in roots])
        self._graded: dict[tuple[int, ...], tuple[Floats | None, list[Floats]]] = {}

    def graded(self, lambdas: Floats) -> tuple[Floats | None, list[Floats]]:
        """The rotation, if one is needed, and each S_k after it."""
        order = tuple(np.argsort(-lambdas * self._sizes).tolist())
        if order not in self._graded:
            self._graded[order] = self._in_order(order)
        return self._graded[order]

    def _in_order(self, order: Sequence[int]) -> tuple[Floats | None, list[Floats]]:
        if len(order) == 1:
            return None, [self.roots[0].T @ self.roots[0]]
        rotation = np.eye(self.roots[0].shape[1])
        ends = {}
        end = 0
        for k in order:
            if end < len(rotation):
                _, sizes, directions = linalg.svd(self.roots[k] @ rotation[:, end:])
                rotation[:, end:] = rotation[:, end:] @ directions.T
                end += int(np.count_nonzero(sizes > NULL_SHARE * np.sqrt(self._sizes[k])))
            ends[k] = end
        roots = [
            root @ rotation * (np.arange(len(rotation)) < ends[k])
            for k, root in enumerate(self.roots)
        ]
        return rotation, [root.T @ root for root in roots]


@dataclass(frozen=True, eq=False)
class Penalties:
    """Of a whole model. The columns that are not `kept` are aliased, and their coefficients 0."""

    smooths: Sequence[SmoothPenalties]
    kept: Flags

    @cached_property
    def penalized(self) -> Flags:
        flags = np.zeros(len(self.kept), dtype=bool)
        for smooth in self.smooths:
            flags[smooth.columns] = True
        return flags

    def at(self, lambdas: Floats) -> "Penalty":
        parts: list[Part] = []
        rotations = []
        for smooth in self.smooths:
            own = lambdas[len(parts) : len(parts) + len(smooth.roots)]
            rotation, matrices = smooth.graded(own)
            parts += [Part(smooth.columns, s * m) for s, m in zip(own, matrices, strict=True)]
            if rotation is not None:
                rotations.append(Part(smooth.columns, rotation))
        return Penalty(self, lambdas, parts, rotations)


@dataclass(frozen=True, eq=False)
class Penalty:
    """At some `lambdas`. `parts` are the λ_k S_k, in the coordinates that `rotations` lead to."""

    penalties: Penalties
    lambdas: Floats
    parts: Sequence[Part]
    rotations: Sequence[Part]

    @cached_property
    def total(self) -> Floats:
        """With a 1 for each aliased column, which holds its coefficient at 0."""
        total = np.diag((~self.penalties.kept).astype(float))
        for part in self.parts:
            total[part.columns, part.columns] += part.matrix
        return total

    def to_model(self, rotated: Floats) -> Floats:
        """A vector, or each column of a matrix, in the model's own coordinates."""
        result = rotated.copy()
        for rotation in self.rotations:
            result[rotation.columns] = rotation.matrix @ rotated[rotation.columns]
        result[~self.penalties.kept] = 0
        return result

    def from_model(self, vectors: Floats) -> Floats:
        result = vectors.copy()
        for rotation in self.rotations:
            result[rotation.columns] = rotation.matrix.T @ vectors[rotation.columns]
        result[~self.penalties.kept] = 0
        return result

    def square_to_model(self, matrix: Floats) -> Floats:
        return self.to_model(self.to_model(matrix).T)

    def square_from_model(self, matrix: Floats) -> Floats:
        return self.from_model(self.from_model(matrix).T)

    @cached_property
    def log_determinant(self) -> tuple[float, Floats, Floats]:
        """Of S on the penalized columns, with its gradient and Hessian by the log λ."""
        value = 0.0
        gradient = np.zeros(len(self.parts))
        hessian = np.zeros((len(self.parts), len(self.parts)))
        for smooth in self.penalties.smooths:
            own = [k for k, part in enumerate(self.parts) if part.columns == smooth.columns]
            root = linalg.cholesky(self.total[smooth.columns, smooth.columns], check_finite=False)
            value += 2 * np.log(root.diagonal()).sum()
            if len(own) == 1:
                gradient[own] = len(root)
                continue
            shares = np.array([linalg.cho_solve((root, False), self.parts[k].matrix) for k in own])
            gradient[own] = np.einsum("kii->k", shares)
            products = np.einsum("kab,jba->kj", shares, shares)
            hessian[np.ix_(own, own)] = np.diag(gradient[own]) - products
        return value, gradient, hessian
