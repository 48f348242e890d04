"""A weighted linear mixed model, from sums by cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Integers, group_sums
from harness.data.values import Factor
from harness.errors import FitError, InputError
from harness.formula.distinct_rows import group_rows
from harness.models.algebra.least_squares import LeastSquares, Solution
from harness.models.algebra.machine import threads_for
from harness.models.families import weighted_sum
from harness.models.mixed.variances import Profile, Reduced, minimize

# The random effects' system is held dense.
MAX_EFFECTS = 10_000
_ALIAS_TOLERANCE = 1e-7  # lme4's.
_CONFOUNDED = 1e-8


@dataclass(frozen=True, eq=False)
class MixedDesign:
    """X and Z with a row for each cell of the fixed and the random factors together."""

    solver: LeastSquares
    random: sparse.csr_array
    cells: Integers
    term: Integers
    names: tuple[str, ...]

    @classmethod
    def of(
        cls, matrix: sparse.csr_array, fixed_cells: Integers, groups: Mapping[str, Factor]
    ) -> "MixedDesign":
        """From the fixed design, whose rows are `matrix[fixed_cells]`, and each random term."""
        sizes = [len(group.levels) for group in groups.values()]
        if sum(sizes) > MAX_EFFECTS:
            raise InputError(
                f"The random terms have {sum(sizes):,} levels, and the limit is {MAX_EFFECTS:,}. "
                "Use a coarser grouping."
            )
        fixed = Factor(fixed_cells, ("",) * matrix.shape[0])
        cells, firsts = group_rows([fixed, *groups.values()], len(fixed_cells))
        blocks = [
            sparse.eye_array(n, format="csr")[g.codes[firsts]]
            for n, g in zip(sizes, groups.values(), strict=True)
        ]
        solver = LeastSquares(matrix[fixed_cells[firsts]])
        term = np.repeat(np.arange(len(sizes)), sizes)
        return cls(
            solver,
            sparse.hstack([sparse.csr_array((len(firsts), 0)), *blocks], format="csr"),
            cells,
            term,
            tuple(groups),
        )


@dataclass(frozen=True, eq=False)
class LinearFit:
    """`fixed` is the fit without random effects, with X'WX = R'R; `cross` is R'⁻¹ X'WZ."""

    fixed: Solution
    cross: Floats
    profile: Profile
    criterion: float
    converged: bool

    @cached_property
    def coefficients(self) -> Floats:
        """Zero where aliased."""
        coefficients = self.fixed.coefficients.copy()
        coefficients[self.fixed.kept] -= self.fixed.inverse_root @ self.cross @ self.profile.effects
        return coefficients

    @cached_property
    def covariance(self) -> Floats:
        """Of the kept coefficients."""
        inverse = self.fixed.inverse_root
        middle = np.eye(len(inverse)) + self.cross @ self.profile.shrink(self.cross.T)
        return self.profile.scale * inverse @ middle @ inverse.T

    @property
    def variances(self) -> Floats:
        """Each random term's, and then the residual one."""
        return np.append(self.profile.ratios, 1) * self.profile.scale

    def predictor(self, design: MixedDesign) -> Floats:
        """Xb + Zu for each row."""
        by_cell = design.solver.matrix @ self.coefficients + design.random @ self.profile.effects
        return by_cell[design.cells]


def fit_linear(
    design: MixedDesign,
    y: Floats,
    weights: Floats,
    reml: bool = True,
    scale: float | None = None,
    start: Floats | None = None,
) -> LinearFit:
    """Fit y = Xb + Zu + e with Var(e) = scale / weights. `start` holds variance ratios."""
    cell_weights = group_sums(design.cells, weights)
    fixed = design.solver.solve(
        cell_weights, group_sums(design.cells, weights * y), _ALIAS_TOLERANCE
    )
    residuals = y - (design.solver.matrix @ fixed.coefficients)[design.cells]
    total = weighted_sum(weights, residuals**2)
    df = len(y) - len(fixed.kept) * reml
    if scale is None and total <= 1e-24 * weighted_sum(weights, y**2):
        raise FitError("The fixed effects leave no variation to explain. Simplify the formula.")
    weighted = (design.random.T * cell_weights).tocsr()
    with threads_for(len(design.term)):
        cross = (weighted @ design.solver.matrix[:, fixed.kept] @ fixed.inverse_root).T
        unprojected = (weighted @ design.random).toarray()
        projected = unprojected - cross.T @ cross
        right_side = group_sums(design.cells, weights * residuals) @ design.random
        reduced = Reduced(
            projected, None if reml else unprojected, right_side, total, design.term, df, scale
        )
        shares = reduced.by_term(np.diag(projected)) / reduced.by_term(np.diag(unprojected))
        if shares.min(initial=1) < _CONFOUNDED:
            raise FitError(
                f"The fixed effects already have a coefficient for each level of "
                f"{design.names[shares.argmin()]}, so its variance cannot be estimated. "
                "Remove one of the two."
            )
        try:
            profile, converged = minimize(
                reduced, np.ones(len(shares)) / weights.mean() if start is None else start
            )
        except (np.linalg.LinAlgError, ValueError):
            raise FitError(
                "The random effects leave no residual variation. Remove a random term."
            ) from None
    constant = 2 * reml * np.log(np.abs(np.diag(fixed.root))).sum() - np.log(weights).sum()
    return LinearFit(fixed, cross, profile, float(profile.criterion + constant), converged)
