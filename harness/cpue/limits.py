"""Standard errors and confidence limits of any weighted sums of catch rates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

from harness.arrays import Floats
from harness.formula.vectors import sample_quantiles


@dataclass(frozen=True, eq=False)
class Estimates:
    """Values with their uncertainty, as `spread`, which has a row for each value.

    Under `delta`, the covariance is spread spread'. Under `percentile` and `bias-corrected`, each
    column is a bootstrap replicate, with NaN where that replicate has no value.
    """

    values: Floats
    spread: Floats
    method: str
    level: float

    def combined(self, weights: sparse.csr_array) -> "Estimates":
        return Estimates(weights @ self.values, weights @ self.spread, self.method, self.level)

    def covariance(self) -> Floats:
        """Between replicates, each pair of values uses those that have both."""
        if self.method == "delta":
            covariance = self.spread @ self.spread.T
        else:
            covariance = pd.DataFrame(self.spread.T).cov().to_numpy()
        return np.where(np.outer(self.values > 0, self.values > 0), covariance, np.nan)

    def mean_of_replicates(self) -> Floats:
        """Over those that have the value."""
        return pd.DataFrame(self.spread).mean(axis=1).to_numpy()

    def table(self) -> pd.DataFrame:
        """`se`, `cv`, `lower` and `upper`. A value of 0 has none, since no resample can vary it."""
        with np.errstate(all="ignore"):
            errors = np.sqrt(np.diag(self.covariance()))
            cv = errors / self.values
        z = special.ndtri((1 + self.level) / 2) * np.array([-1, 1])
        if self.method == "delta":
            limits = self.values[:, None] * np.exp(np.outer(np.sqrt(np.log1p(cv**2)), z))
        else:
            limits = np.array([self._from_replicates(k, z) for k in range(len(cv))]).reshape(-1, 2)
        return pd.DataFrame({"se": errors, "cv": cv, "lower": limits[:, 0], "upper": limits[:, 1]})

    def _from_replicates(self, k: int, z: Floats) -> Floats:
        """Efron's bias correction moves both quantiles by twice the median's bias, in z units."""
        draws = self.spread[k][~np.isnan(self.spread[k])]
        if len(draws) < 2 or not self.values[k] > 0:
            return np.full(2, np.nan)
        bias = special.ndtri((draws < self.values[k]).mean()) if self.method != "percentile" else 0
        return sample_quantiles(draws, special.ndtr(2 * bias + z))
