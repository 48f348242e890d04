"""The QR decomposition that `lm` and `glm` keep, in LINPACK's compact form.

R is the upper triangle. Below it, and in `qraux`, are the Householder vectors whose reflections
make Q (Dongarra and others 1979, chapter 9).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from harness.arrays import Floats, Integers
from harness.tables.r_objects import RObject


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`kept` are the columns that are not aliased, in the order of R's."""

    compact: Floats
    leading: Floats
    kept: Integers

    @classmethod
    def of(cls, stored: RObject) -> "Decomposition | None":
        if not stored["qr"]:
            return None
        kept = stored["pivot"].numbers().astype(np.intp)[: int(stored["rank"].number())] - 1
        return cls(stored["qr"].numbers(), stored["qraux"].numbers(), kept)

    @cached_property
    def triangle(self) -> Floats:
        rank = len(self.kept)
        return np.triu(self.compact[:rank, :rank])

    def unscaled_errors(self) -> Floats:
        """The standard errors of the `kept` coefficients, at a dispersion of 1."""
        inverse = linalg.solve_triangular(self.triangle, np.eye(len(self.kept)), check_finite=False)
        return np.linalg.norm(inverse, axis=1)

    def q_times(self, vector: Floats) -> Floats:
        """A short vector is padded with zeros."""
        n_rows = len(self.compact)
        product = np.pad(vector, (0, n_rows - len(vector)))
        for j in reversed(range(min(len(self.kept), n_rows - 1))):
            if self.leading[j]:
                householder = np.append(self.leading[j], self.compact[j + 1 :, j])
                product[j:] -= householder * (householder @ product[j:]) / self.leading[j]
        return product
