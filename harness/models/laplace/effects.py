"""A random term's effects: b = L u for each level, where u is standard normal.

L is the term's own factor of its covariance (Bates and others 2015). Its parameters have no limits,
and a variance of zero or a correlation of 1 is an ordinary point among them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Integers
from harness.data.values import Factor
from harness.formula.random_terms import AUTOREGRESSIVE, CORRELATED, RandomTerm
from harness.models.mixed.copies import drawn_levels


@dataclass(frozen=True, eq=False)
class Effects:
    """Of one `term` in one `predictor`. `columns` has a row for each set, and one for each name.

    `scales` are typical sizes of the effects, in whose units the parameters are.
    """

    term: RandomTerm
    predictor: str
    group: Factor
    names: tuple[str, ...]
    columns: sparse.csr_array
    scales: Floats

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def size(self) -> int:
        return self.width * len(self.group.levels)

    @property
    def matrix(self) -> sparse.csr_array:
        """Z, with each level's effects together."""
        own = self.columns
        places = own.indices + self.width * np.repeat(self.group.codes, np.diff(own.indptr))
        return sparse.csr_array((own.data, places, own.indptr), (own.shape[0], self.size))

    @property
    def start(self) -> Floats:
        if self.term.structure == AUTOREGRESSIVE:
            return np.array([0.5, 0.0])
        rows, columns = self._entries
        return 0.5 * (rows == columns)

    @property
    def deviations(self) -> Integers:
        """Which parameters are standard deviations, given those before them."""
        return np.flatnonzero(self.start)

    @property
    def _entries(self) -> tuple[Integers, Integers]:
        if self.term.structure == CORRELATED:
            rows, columns = np.tril_indices(self.width)
            return rows, columns
        return np.arange(self.width), np.arange(self.width)

    def factor(self, parameters: Floats) -> Floats:
        """L. An autoregression has a standard deviation, and the angle whose sine is ρ."""
        if self.term.structure == AUTOREGRESSIVE:
            return self.scales[0] * parameters[0] * _autoregression(parameters[1], self.width)
        factor = np.zeros((self.width, self.width), dtype=parameters.dtype)
        factor[self._entries] = parameters
        return self.scales[:, None] * factor

    def factor_slopes(self, parameters: Floats) -> Floats:
        """Of L, by each parameter. A complex step is exact (Squire and Trapp 1998)."""
        steps = 1e-30j * np.eye(len(parameters))
        return np.array([self.factor(parameters + step).imag * 1e30 for step in steps])

    def covariance(self, parameters: Floats) -> Floats:
        factor = self.factor(parameters)
        return factor @ factor.T

    def on_rows(self, rows: Integers, copies: Integers | None) -> "Effects":
        group = drawn_levels(self.group, rows, copies)
        return replace(self, group=group, columns=self.columns[rows])


def _autoregression(parameter: float, n: int) -> Floats:
    """The lower factor of the correlations ρ^|s - t|."""
    powers = np.append(1, np.cumprod(np.full(n - 1, np.sin(parameter))))
    factor = np.tril(powers[np.abs(np.subtract.outer(np.arange(n), np.arange(n)))])
    factor[:, 1:] *= np.cos(parameter)
    return factor
