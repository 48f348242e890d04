"""What a mixed model is fitted to, and where each parameter stands in the search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from harness.arrays import ByRow, Floats, Integers, group_sums
from harness.errors import FitError
from harness.models.algebra.least_squares import LeastSquares
from harness.models.estimability import RowSpace
from harness.models.laplace.distribution import Distribution
from harness.models.laplace.effects import Effects
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, POWER
from harness.models.laplace.sparse_system import Pattern, block_diagonal
from harness.models.observations import Observations

_ALIAS_TOLERANCE = 1e-7  # lme4's.
# With more random effects than this, the term of most levels is held sparse.
_MOST_ALL_DENSE = 500
_MOST_DENSE = 8000


class Approximation(Enum):
    """Which Hessian stands in the determinant: TMB has the observed one, and lme4 the expected."""

    OBSERVED = auto()
    EXPECTED = auto()


@dataclass(frozen=True, eq=False)
class Fixed:
    """A predictor's fixed part: `matrix[cells]` times the coefficients, plus the `offset`.

    The search has coordinates in which the `kept` columns are orthonormal. `whitening` turns those
    into coefficients.
    """

    matrix: sparse.csr_array
    cells: Integers
    offset: ByRow
    kept: Integers
    whitening: Floats
    row_space: RowSpace
    informs: Floats
    unit: float

    @classmethod
    def of(
        cls,
        matrix: sparse.csr_array,
        cells: Integers,
        offset: ByRow,
        informs: Floats,
        unit: float = 1,
    ) -> "Fixed":
        """`informs` is 1 for the rows that bear on it. A coordinate of 1 moves it by `unit`."""
        shares = group_sums(cells, informs, matrix.shape[0]) / max(informs.sum(), 1)
        kept = np.zeros(0, dtype=np.intp)
        whitening = np.eye(0)
        if matrix.shape[1]:
            solution = LeastSquares(matrix).solve(shares, shares, _ALIAS_TOLERANCE)
            kept = solution.kept
            whitening = unit * solution.inverse_root
        return cls(
            matrix,
            cells,
            offset,
            kept,
            whitening,
            RowSpace(matrix, shares, len(kept)),
            informs,
            unit,
        )

    @cached_property
    def columns(self) -> sparse.csr_array:
        return self.matrix[:, self.kept]

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self.columns.T.tocsr()

    def predictor(self, coordinates: Floats, may_be_one: bool = False) -> ByRow:
        """If it `may_be_one` number for all rows, and is, then it is given as that."""
        by_cell = self.columns @ (self.whitening @ coordinates)
        if may_be_one and len(by_cell) == 1 and np.ndim(self.offset) == 0:
            return float(by_cell[0] + self.offset)
        return by_cell[self.cells] + self.offset

    def gradient(self, by_row: Floats) -> Floats:
        sums = group_sums(self.cells, by_row, self.matrix.shape[0])
        return self._transposed @ sums @ self.whitening

    def nearest(self, values: ByRow) -> Floats:
        """The coordinates at which the columns come nearest to these values."""
        return self.gradient(self.informs * values) / (self.informs.sum() * self.unit**2)


@dataclass(frozen=True, eq=False)
class Problem:
    """`weights` multiply the rows' log-likelihoods. `held` has any predictor that is given.

    With `is_restricted`, the conditional coefficients are integrated out with the random effects,
    which is REML. They then follow those in the vector of effects.
    """

    distribution: Distribution
    data: Observations
    weights: ByRow
    fixed: Mapping[str, Fixed]
    effects: Sequence[Effects]
    is_restricted: bool = False
    approximation: Approximation = Approximation.OBSERVED
    held: Mapping[str, float] | None = None

    def __reduce__(self) -> tuple[type["Problem"], tuple[object, ...]]:
        return Problem, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @cached_property
    def searched(self) -> dict[str, slice]:
        """Each predictor's coordinates among the parameters."""
        found = {}
        start = 0
        for letter, fixed in self.fixed.items():
            if not (letter == CONDITIONAL and self.is_restricted):
                found[letter] = slice(start, start + len(fixed.kept))
                start += len(fixed.kept)
        return found

    @cached_property
    def covariances(self) -> list[slice]:
        """Each random term's parameters, which come last."""
        start = max((own.stop for own in self.searched.values()), default=0)
        ends = start + np.cumsum([0, *(len(term.start) for term in self.effects)])
        return [slice(a, b) for a, b in pairwise(ends)]

    @cached_property
    def order(self) -> list[int]:
        """Of the random terms in the vector of effects."""
        return sorted(range(len(self.effects)), key=lambda k: -len(self.effects[k].group.levels))

    @cached_property
    def places(self) -> list[slice]:
        """Each random term's effects in their vector."""
        ends = np.cumsum([self.effects[k].size for k in self.order])
        own = {
            k: slice(end - self.effects[k].size, end)
            for k, end in zip(self.order, ends, strict=True)
        }
        return [own[k] for k in range(len(own))]

    @property
    def n_effects(self) -> int:
        return sum(term.size for term in self.effects)

    @property
    def n_integrated(self) -> int:
        return len(self.fixed[CONDITIONAL].kept) if self.is_restricted else 0

    @cached_property
    def prior(self) -> Floats:
        """The precision of each effect's."""
        return np.append(np.ones(self.n_effects), np.zeros(self.n_integrated))

    @cached_property
    def n_sparse(self) -> int:
        """The effects of the term that is eliminated first; 0 if all are held dense."""
        first = self.effects[self.order[0]].size if self.n_effects > _MOST_ALL_DENSE else 0
        if len(self.prior) - first > _MOST_DENSE:
            raise FitError(
                f"Beside the term of most levels, the others have {len(self.prior) - first:,} "
                f"effects, and the limit is {_MOST_DENSE:,}. Use a coarser grouping."
            )
        return first

    @cached_property
    def eliminated(self) -> tuple[int, int]:
        """The size and the width of the term that is eliminated first, if any is."""
        first = self.effects[self.order[0]] if self.effects else None
        return (
            (first.size, first.width) if first and (self.n_sparse or first.width == 1) else (0, 1)
        )

    @property
    def n_dense(self) -> int:
        return len(self.prior) - self.n_sparse

    @cached_property
    def matrices(self) -> dict[str, sparse.csr_array]:
        """Z, for each predictor that has any effect."""
        blocks = [(self.effects[k].predictor, self.effects[k].matrix) for k in self.order]
        if self.n_integrated:
            fixed = self.fixed[CONDITIONAL]
            blocks.append((CONDITIONAL, fixed.columns[fixed.cells]))
        return {
            letter: sparse.hstack(
                [
                    block if own == letter else sparse.csr_array(block.shape)
                    for own, block in blocks
                ],
                format="csr",
            )
            for letter in sorted({letter for letter, _ in blocks})
        }

    @cached_property
    def transposed(self) -> dict[str, sparse.csr_array]:
        return {letter: matrix.T.tocsr() for letter, matrix in self.matrices.items()}

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self.matrices)

    @cached_property
    def filled(self) -> sparse.csr_array | None:
        """The entries that H may have, in whole blocks; None if it is held dense."""
        if not self.n_sparse:
            return None
        lower = self._block_diagonal([np.ones((term.width,) * 2) for term in self.effects])
        lower.data[:] = 1
        whole = lower + lower.T
        own = (np.ones(len(self.pattern.rows)), (self.pattern.rows, self.pattern.columns))
        filled = (whole @ sparse.csr_array(own, whole.shape) @ whole + whole).tocsr()
        filled.sort_indices()
        filled.data[:] = 1
        return filled

    def factors(self, parameters: Floats) -> sparse.csr_array:
        """Λ."""
        pairs = zip(self.effects, self.covariances, strict=True)
        return self._block_diagonal([term.factor(parameters[own]) for term, own in pairs])

    def _block_diagonal(self, factors: Sequence[Floats]) -> sparse.csr_array:
        """Integrated coefficients come last, each over the length of its column."""
        ordered = [factors[k] for k in self.order]
        n_levels = [len(self.effects[k].group.levels) for k in self.order]
        if self.n_integrated:
            ordered += list(self.integrated_scales.reshape(-1, 1, 1))
            n_levels += [1] * self.n_integrated
        return block_diagonal(ordered, n_levels) if ordered else sparse.csr_array((0, 0))

    @property
    def integrated_scales(self) -> Floats:
        return np.abs(self.fixed[CONDITIONAL].whitening.diagonal())[: self.n_integrated]

    def fixed_predictors(self, parameters: Floats) -> dict[str, ByRow]:
        at: dict[str, ByRow] = {
            CONDITIONAL: self.fixed[CONDITIONAL].offset + np.zeros(len(self.data.y))
        }
        for letter, own in self.searched.items():
            at[letter] = self.fixed[letter].predictor(
                parameters[own], letter in (DISPERSION, POWER)
            )
        return at | dict(self.held or {})

    def on_rows(self, rows: Integers, copies: Sequence[Integers | None]) -> "Problem":
        """`copies` are for each random term, as `drawn_levels` takes them."""

        def taken(values: ByRow) -> ByRow:
            return values[rows] if isinstance(values, np.ndarray) else values

        fixed = {
            letter: Fixed.of(
                own.columns, own.cells[rows], taken(own.offset), own.informs[rows], own.unit
            )
            for letter, own in self.fixed.items()
        }
        data = Observations(self.data.y[rows], self.data.weights[rows], self.data.offset[rows])
        effects = [term.on_rows(rows, own) for term, own in zip(self.effects, copies, strict=True)]
        return replace(self, data=data, weights=taken(self.weights), fixed=fixed, effects=effects)
