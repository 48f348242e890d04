"""A smooth as it stands in a model: its columns at the data, and at any other values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from harness.arrays import Floats
from harness.data.values import Factor, Numeric
from harness.formula.syntax import Node
from harness.models.algebra.by_term import Block
from harness.models.smooths.basis import Basis, Points, Rounding
from harness.models.smooths.terms import SmoothTerm

Values = Mapping[Node, Numeric | Factor]


@dataclass(frozen=True, eq=False)
class Smooth:
    """A term with a `by` factor has one of these for each `level`.

    `values` are those of the term's variables in the model's rows, and `block` its columns there.
    The columns are the `basis` times `transform`, which meets the constraints; None is the
    identity. The first columns are penalized, by E'E for each E among the `roots`, and the rest are
    not. `to_mgcv` turns the coefficients into mgcv's, but for their signs.
    """

    term: SmoothTerm
    level: int | None
    values: Values
    basis: Basis
    transform: Floats | None
    block: Block
    roots: Sequence[Floats]
    to_mgcv: Floats
    rounding: Rounding

    @property
    def label(self) -> str:
        return self.term.label + self.level_name

    @property
    def level_name(self) -> str:
        if self.term.by is None or self.level is None:
            return ""
        return cast(Factor, self.values[self.term.by]).levels[self.level]

    @property
    def width(self) -> int:
        return self.block.width

    @property
    def n_penalized(self) -> int:
        return self.roots[0].shape[1] if self.roots else 0

    @property
    def penalty_names(self) -> list[str]:
        if len(self.roots) == 1:
            return [self.label]
        return [f"{self.label}{k + 1}" for k in range(len(self.roots))]

    def multipliers(self, values: Values) -> Floats:
        """What `by` makes of the smooth in each row."""
        if self.term.by is None:
            return np.ones(len(values[self.term.variables[0]]))
        by = values[self.term.by]
        return (by.codes == self.level).astype(float) if isinstance(by, Factor) else by.values

    def at(self, values: Values, multipliers: Floats | None = None) -> Block:
        """Its columns at other `values`. `multipliers` replace those of `by`."""
        multipliers = self.multipliers(values) if multipliers is None else multipliers
        rows = np.flatnonzero(multipliers)
        points = Points.of([values[node].take(rows) for node in self.term.variables])
        matrix = self.basis(points.variables)
        block = Block.of(matrix, points.index, rows, len(multipliers), multipliers[rows])
        return block if self.transform is None else block.transformed(self.transform)

    def combined(self, matrix: Floats, roots: Sequence[Floats], to_mgcv: Floats) -> "Smooth":
        """With its columns combined by those of `matrix`."""
        transform = matrix if self.transform is None else self.transform @ matrix
        block = self.block.transformed(matrix)
        return replace(self, transform=transform, block=block, roots=roots, to_mgcv=to_mgcv)
