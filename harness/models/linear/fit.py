"""The result of `lm`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.errors import InputError
from harness.formula.vectors import sample_quantiles
from harness.models.fit import RoundingBounds, Tables, value_table
from harness.models.glm import residuals
from harness.models.glm.deviance_tables import DevianceTable
from harness.models.glm.fit import GlmFit
from harness.models.glm.model import GlmModel
from harness.models.glm.tables import QUARTILES
from harness.models.linear import variance_tables
from harness.models.linear.summary import format_summary


@dataclass(frozen=True, eq=False, repr=False)
class LmFit(GlmFit):
    """A linear model fitted by least squares, from `lm`.

    Attributes
    ----------
    sigma : float
        The residual standard error.
    r_squared, adj_r_squared, f_statistic : float
        Against the model with only the intercept, if there is one, and any offset.

    It also has the attributes and methods of a `GlmFit`. `deviance` is the residual sum of squares.

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"y": [1, 3, 6, 10], "area": ["N", "N", "S", "S"]})  # made up
    >>> print(harness.lm("y ~ area", sets).anova())
    Analysis of Variance Table
    <BLANKLINE>
    Response: y
              Df Sum Sq Mean Sq F value Pr(>F)
    area       1     36      36     7.2 0.1153
    Residuals  2     10       5...
    """

    sigma: float
    r_squared: float
    adj_r_squared: float
    f_statistic: float

    @classmethod
    @np.errstate(all="ignore")
    def _of(cls, model: GlmModel) -> "LmFit":
        squares = np.float64(model.estimate.deviance)
        df_model = model.df_null - model.df_residual
        r_squared = adjusted = 0.0
        f_statistic = math.nan
        if df_model:
            r_squared = 1 - squares / model.null_deviance
            adjusted = 1 - model.dispersion * model.df_null / np.float64(model.null_deviance)
            f_statistic = (model.null_deviance - squares) / df_model / model.dispersion
        # Unlike `glm`, `lm` leaves rows of zero weight out of the likelihood.
        weights = model.observations.weights
        misfit = model.n * (np.log(2 * np.pi * squares / model.n) + 1)
        log_likelihood = float(np.log(weights[weights > 0]).sum() - misfit) / 2
        aic = 2 * model.n_parameters - 2 * log_likelihood
        shared = replace(GlmFit._of(model), log_likelihood=log_likelihood, aic=aic, iterations=1)
        return cls(
            **vars(shared),
            sigma=math.sqrt(model.dispersion),
            r_squared=float(r_squared),
            adj_r_squared=float(adjusted),
            f_statistic=float(f_statistic),
        )

    def summary(self) -> str:
        """The text that R prints for `summary(fit)`."""
        return format_summary(self)

    def BIC(self) -> float:
        """Its sample size leaves out rows of zero weight."""
        return self.AIC(math.log(self.n))

    def residuals(self, type: str = "response") -> pd.Series | pd.DataFrame:
        """Observed less fitted, by default. `deviance` and `pearson` residuals are weighted."""
        return super().residuals(type)

    def anova(self, test: str | None = None) -> DevianceTable:
        """The analysis of variance, with terms added in order. Its `test` is always F."""
        if test not in (None, "F"):
            raise InputError(f"A linear model's anova has F tests, not {test}. Leave out test.")
        return variance_tables.sequential(self._model)

    def drop1(
        self, scope: Sequence[str] | None = None, test: str | None = None, k: float = 2
    ) -> DevianceTable:
        """Each term of `scope` dropped in turn; by default, those in no interaction."""
        return variance_tables.single_deletions(self._model, scope, test, k)

    def Anova(
        self, type: int | str = 2, test: str = "F", singular_ok: bool = False
    ) -> DevianceTable:
        """`car::Anova`, of type 2 or 3. Its `test` is always F."""
        if test != "F":
            raise InputError(f"A linear model's Anova has F tests, not {test}. Leave out test.")
        return variance_tables.marginal(self._model, type, singular_ok)

    @property
    def _weighted_residuals(self) -> Floats:
        return residuals.residuals(self._model, "deviance")

    def _tables(self) -> Tables:
        counts = ("n", "n_missing", "rank", "df_residual")
        quartiles = sample_quantiles(self._weighted_residuals, np.linspace(0, 1, 5))
        statistics = {
            "deviance": self.deviance,
            "aic": self.aic,
            "bic": self.BIC(),
            "log_likelihood": self.log_likelihood,
            "sigma": self.sigma,
            "r_squared": self.r_squared,
            "adj_r_squared": self.adj_r_squared,
            "f_statistic": self.f_statistic,
            **dict(zip(QUARTILES, quartiles, strict=True)),
        }
        return {
            "coefficients": self.coefficients,
            "counts": value_table({name: getattr(self, name) for name in counts}),
            "statistics": value_table(statistics),
        }

    def _deviance_tables(self) -> dict[str, DevianceTable]:
        tables = {"anova": self.anova()}
        if self._term_labels:
            tables["drop1_chisq"] = self.drop1(test="Chisq")
            tables["drop1_f"] = self.drop1(test="F")
        if self._term_labels and self.rank == len(self.coefficients):
            tables["type2"] = self.Anova(2)
            tables["type3"] = self.Anova(3)
        return tables

    def _rounding_bounds(self, rs_theta: float) -> RoundingBounds:
        bounds = super()._rounding_bounds(rs_theta)
        if self.deviance <= bounds["deviance", "value"]:
            # The fit is exact, so F is a ratio to rounding error.
            bounds["f_statistic", "value"] = math.inf
            bounds["sigma", "value"] = math.sqrt(bounds["deviance", "value"])
        return bounds
