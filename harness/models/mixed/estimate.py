"""Estimating a mixed model from its arrays: for the data, and for resamples of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.data.values import Factor
from harness.errors import FitError
from harness.models.algebra.householder import row_blocks
from harness.models.algebra.machine import threads_for
from harness.models.contract import InverseLink, Parameters, PredictorEstimate
from harness.models.estimability import RowSpace
from harness.models.mixed.call import MixedMethod
from harness.models.mixed.copies import copies_of, drawn_levels
from harness.models.mixed.linear import LinearFit, MixedDesign, fit_linear
from harness.models.observations import Observations

# A scaled eigenvalue below this adds nothing to a rank.
_NO_RANK = 1e-9


@dataclass(frozen=True, eq=False)
class MixedEstimate:
    """For `glimmix`, `fit` is the last linear fit, to the pseudo-data with the `weights`."""

    mixed: MixedDesign
    fit: LinearFit
    weights: Floats
    iterations: int
    converged: bool

    def containment_df(self, containing: Flags) -> Floats:
        """For each fixed term, the least rank that a random term containing it adds to [X Z]; or,
        if none contains it, the rows less the rank of [X Z] (Littell and others 2006).

        `containing` has a row for each fixed term, and a column for each random one.
        """
        reduced = self.fit.profile.reduced
        lengths = np.sqrt(group_sums(self.mixed.cells, self.weights) @ self.mixed.random)
        scaled = reduced.projected / np.outer(lengths, lengths)
        with threads_for(len(scaled)):
            ends = np.cumsum(np.bincount(reduced.term))
            ranks = [(linalg.eigvalsh(scaled[:end, :end]) > _NO_RANK).sum() for end in ends]
        residual = len(self.weights) - len(self.fit.fixed.kept) - max(ranks, default=0)
        added = np.diff(ranks, prepend=0)
        return np.array([min(added[row], default=residual) for row in containing], dtype=float)

    def variances(self, rows: sparse.csr_array) -> Floats:
        """Of x β for each row x, which has only the kept columns."""
        root = np.linalg.cholesky(self.fit.covariance)
        blocks = [((rows[block] @ root) ** 2).sum(axis=1) for block in row_blocks(*rows.shape)]
        return np.concatenate([np.empty(0), *blocks])


def estimate_mixed(method: MixedMethod, mixed: MixedDesign, data: Observations) -> MixedEstimate:
    if not method.family.is_linear:
        return _pseudo_likelihood(method, mixed, data)
    fit = fit_linear(mixed, data.y - data.offset, data.weights, method.reml)
    return MixedEstimate(mixed, fit, data.weights, 1, fit.converged)


@np.errstate(all="ignore")
def _pseudo_likelihood(
    method: MixedMethod, mixed: MixedDesign, data: Observations
) -> MixedEstimate:
    """Wolfinger and O'Connell (1993): fit the linearized response by REML until nothing changes."""
    family = method.family
    link = method.family.link
    mu = family.start(data)
    eta = link.link(mu)
    last = None
    for iteration in range(1, method.control.maxit + 1):
        dmu_deta = link.dmu_deta(eta, mu)
        weights = data.weights * dmu_deta**2 / family.variance(mu)
        z = eta - data.offset + (data.y - mu) / dmu_deta
        if not (np.isfinite(z).all() and np.isfinite(weights).all() and weights.min() > 0):
            raise FitError(
                f"It did not converge, but diverged at iteration {iteration}. Simplify it."
            )
        fit = fit_linear(
            mixed, z, weights, True, method.scale, last.profile.ratios if last else None
        )
        if last and _change(last, fit) < method.control.epsilon:
            return MixedEstimate(mixed, fit, weights, iteration, fit.converged)
        eta = fit.predictor(mixed) + data.offset
        last = fit
        mu = link.inverse(eta)
    return MixedEstimate(mixed, fit, weights, iteration, False)


def _change(old: LinearFit, new: LinearFit) -> float:
    """The largest relative change. A number near zero is measured against 0.001."""
    before, after = (np.r_[fit.coefficients, fit.variances] for fit in (old, new))
    return float((np.abs(after - before) / np.maximum(np.abs(after), 1e-3)).max())


@dataclass(frozen=True, eq=False)
class MixedRefitter:
    """The fixed design is `matrix[cells]`, with no aliased column.

    The groups that are `copied` have their levels within the resampled units.
    """

    method: MixedMethod
    matrix: sparse.csr_array
    cells: Integers
    groups: Mapping[str, Factor]
    data: Observations
    containing: Flags
    copied: frozenset[str] = frozenset()

    def to(self, counts: Floats) -> list[Parameters | FitError | None]:
        return [self._refit(drawn) if drawn.any() else None for drawn in counts]

    def _refit(self, counts: Floats) -> Parameters | FitError:
        rows, copies, sample = self._resample(counts)
        groups = {
            name: drawn_levels(own, rows, copies if name in self.copied else None)
            for name, own in self.groups.items()
        }
        mixed = MixedDesign.of(self.matrix, self.cells[rows], groups)
        try:
            estimate = estimate_mixed(self.method, mixed, sample)
        except FitError as error:
            return error.with_traceback(None)
        if not estimate.converged:
            return FitError("The replicate did not converge.")
        kept = estimate.fit.fixed.kept
        drawn = np.bincount(self.cells[rows], minlength=self.matrix.shape[0]).astype(float)
        predictor = PredictorEstimate(
            estimate.fit.coefficients,
            variances=lambda design_rows: estimate.variances(design_rows[:, kept]),
            row_space=RowSpace(self.matrix, drawn, len(kept)),
        )
        return Parameters(
            InverseLink(self.method.family.link),
            [predictor],
            dispersion=estimate.fit.profile.scale,
            error_df=lambda term: estimate.containment_df(self.containing)[term],
        )

    def _resample(self, counts: Floats) -> tuple[Integers, Integers | None, Observations]:
        """As `copies_of`, with the responses. A row of events and failures has new counts."""
        data = self.data
        if counts.ndim == 1:
            rows, copies = copies_of(counts)
            return rows, copies, Observations(data.y[rows], data.weights[rows], data.offset[rows])
        rows = np.flatnonzero(counts.any(axis=1))
        trials = counts[rows].sum(axis=1)
        return rows, None, Observations(counts[rows, 0] / trials, trials, data.offset[rows], trials)
