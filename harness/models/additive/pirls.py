"""The coefficients at given smoothing parameters: penalized iteratively reweighted least squares.

It is Newton's method on D/2 + β'Sβ/2, where D is the deviance (Wood 2017, section 6.1.1).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from harness.arrays import Floats
from harness.errors import FitError
from harness.models.additive.derivatives import Derivatives
from harness.models.additive.penalties import Penalty
from harness.models.algebra.by_term import TermMatrix
from harness.models.algebra.cholesky import solve
from harness.models.families import Family
from harness.models.observations import Observations
from harness.progress import count_iteration

_MOST_STEPS = 200
_MOST_HALVINGS = 40
# The gain that a step promises, as a share of the deviance. Below the first, nothing is left to
# gain. Below the second, a gain that no longer falls quickly is rounding, or a drift to infinity.
_NO_GAIN = 1e-20
_SMALL_GAIN = 1e-12
SINGULAR = (
    "The data and the penalties do not determine its coefficients. Remove terms that repeat each "
    "other, or centre large covariates."
)


@dataclass(frozen=True, eq=False)
class Problem:
    matrix: TermMatrix
    data: Observations

    @cached_property
    def prior_gram(self) -> Floats:
        return self.matrix.gram(self.data.weights)


@dataclass(frozen=True, eq=False)
class Iterate:
    """The `coefficients`, and every matrix here, are in the penalty's coordinates."""

    problem: Problem
    family: Family
    penalty: Penalty
    coefficients: Floats

    @cached_property
    def rows(self) -> Derivatives:
        data = self.problem.data
        eta = self.times(self.coefficients) + data.offset
        return Derivatives(self.family, data, eta, self.family.link.inverse(eta))

    @cached_property
    def deviance(self) -> float:
        """Infinite where a mean is out of bounds."""
        rows = self.rows
        if not (self.family.link.admits(rows.eta) and self.family.admits(rows.mu)):
            return np.inf
        deviance = self.family.deviance(self.problem.data, rows.mu)
        return deviance if np.isfinite(deviance) else np.inf

    @cached_property
    def pull(self) -> Floats:
        """S β."""
        return self.penalty.total @ self.coefficients

    @property
    def penalized_deviance(self) -> float:
        return self.deviance + float(self.coefficients @ self.pull)

    @cached_property
    def gram(self) -> Floats:
        """X'WX, with the weights of Newton's method."""
        if self.family.is_linear:
            return self.penalty.square_from_model(self.problem.prior_gram)
        return self.gram_with(self.rows.second)

    @cached_property
    def fisher_gram(self) -> Floats:
        is_canonical = self.family.is_linear or np.array_equal(self.rows.fisher, self.rows.second)
        return self.gram if is_canonical else self.gram_with(self.rows.fisher)

    @cached_property
    def root(self) -> Floats:
        """Of X'WX + S. Where Newton's weights make that indefinite, Fisher's stand in."""
        root, failed = lapack.dpotrf(self.gram + self.penalty.total, clean=True)
        return self.fisher_root if failed else root

    @cached_property
    def fisher_root(self) -> Floats:
        return upper_root(self.fisher_gram + self.penalty.total)

    def times(self, coefficients: Floats) -> Floats:
        return self.problem.matrix.times(self.penalty.to_model(coefficients))

    def transposed_times(self, by_row: Floats) -> Floats:
        return self.penalty.from_model(self.problem.matrix.transposed_times(by_row))

    def gram_with(self, weights: Floats) -> Floats:
        return self.penalty.square_from_model(self.problem.matrix.gram(weights))

    def variances(self, covariance: Floats) -> Floats:
        return self.problem.matrix.variances(self.penalty.square_to_model(covariance))

    def moved(self, step: Floats) -> "Iterate":
        return Iterate(self.problem, self.family, self.penalty, self.coefficients + step)


def upper_root(matrix: Floats) -> Floats:
    if not len(matrix):
        return matrix
    root, failed = lapack.dpotrf(matrix, clean=True)
    if failed or not np.isfinite(root.diagonal()).all():
        raise FitError(SINGULAR)
    return root


@np.errstate(all="ignore")
def pirls(problem: Problem, family: Family, penalty: Penalty, *starts: Floats) -> Iterate:
    """From the best of the `starts`, which are in the model's coordinates, or else afresh."""
    given = [Iterate(problem, family, penalty, penalty.from_model(start)) for start in starts]
    here = min(given, key=lambda iterate: iterate.penalized_deviance, default=None)
    if here is None or not np.isfinite(here.deviance):
        here = _fresh_start(problem, family, penalty)
    last_gain = np.inf
    for _ in range(_MOST_STEPS):
        count_iteration()
        downhill = -here.transposed_times(here.rows.first) - here.pull
        step = solve(here.root, downhill)
        gain = float(step @ downhill) / (abs(here.deviance) + 1e-300)
        if gain < _NO_GAIN or last_gain / 4 < gain < _SMALL_GAIN:
            return here
        last_gain = gain
        there = _halved(here, step, is_sure=gain < _SMALL_GAIN)
        if there is None:
            return here
        here = there
    raise FitError("Its coefficients do not settle. Simplify the model, or use a log link.")


def _halved(here: Iterate, step: Floats, is_sure: bool) -> Iterate | None:
    """The first of ever shorter steps to lead downhill. Rounding would hide a sure, tiny gain."""
    for halvings in range(_MOST_HALVINGS):
        there = here.moved(step / 2**halvings)
        if there.penalized_deviance < (np.inf if is_sure else here.penalized_deviance):
            return there
    return None


def _fresh_start(problem: Problem, family: Family, penalty: Penalty) -> Iterate:
    """One least squares step from the responses themselves, or from their mean if better."""
    data = problem.data
    origin = Iterate(problem, family, penalty, np.zeros(problem.matrix.width))
    own = family.start(data)
    found = []
    for mu in (own, np.full(len(own), np.average(own, weights=data.weights))):
        rows = Derivatives(family, data, family.link.link(mu), mu)
        weighted = rows.fisher * (rows.eta - data.offset) - (rows.first if mu is own else 0)
        if np.isfinite(weighted).all():
            root = upper_root(origin.gram_with(rows.fisher) + penalty.total)
            found.append(origin.moved(solve(root, origin.transposed_times(weighted))))
    best = min(found, key=lambda iterate: iterate.penalized_deviance, default=origin)
    if not np.isfinite(best.deviance):
        raise FitError("No valid means were found to start from. Use a log or a logit link.")
    return best
