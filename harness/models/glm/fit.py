"""The result of `glm` and `glm_nb`. Its methods carry the names of R's functions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from harness.errors import InputError, check_choice
from harness.models.fit import Fit, RoundingBounds, Tables, value_table
from harness.models.glm import deviance_tables, prediction, residuals, tables
from harness.models.glm.deviance_tables import DevianceTable
from harness.models.glm.model import GlmModel
from harness.models.glm.rounding_error import overshoots, rounding_noise
from harness.models.glm.summary import format_summary
from harness.models.new_data import new_rows, warn_if_arbitrary
from harness.models.tweedie import Tweedie

_PREDICTIONS = ("link", "response", "terms")


@dataclass(frozen=True, eq=False, repr=False)
class GlmFit(Fit):
    """A fitted generalized linear model, from `glm` or `glm_nb`.

    Attributes
    ----------
    n_zero_weight : int
        Rows of zero weight. With `n`, `n_missing` and `n_outside_subset`, it counts every row once.
    deviance, null_deviance, df_null, dispersion, log_likelihood : float
        As in R.
    theta, theta_std_error : float or None
        For `glm_nb`, whose variance is mu + mu² / theta.
    power : float or None
        For the Tweedie family, whose variance is proportional to mu to this power.

    It also has the attributes of every `Fit`.

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"catch": [1, 3, 6, 10], "area": ["N", "N", "S", "S"]})  # made up
    >>> fit = harness.glm("catch ~ area", sets, "poisson")
    >>> fit.fitted().round(6).tolist()
    [2.0, 2.0, 8.0, 8.0]
    """

    call: str
    family: str
    link: str
    coefficients: pd.DataFrame
    n: int
    n_zero_weight: int
    n_missing: int
    n_outside_subset: int
    rank: int
    deviance: float
    null_deviance: float
    df_residual: int
    df_null: int
    aic: float
    dispersion: float
    theta: float | None
    theta_std_error: float | None
    iterations: int
    converged: bool
    warnings: tuple[str, ...]
    log_likelihood: float
    power: float | None
    _model: GlmModel = field(kw_only=True)

    @classmethod
    def _of(cls, model: GlmModel) -> "GlmFit":
        estimate = model.estimate
        theta = model.theta
        return GlmFit(
            call=model.call.text,
            family=estimate.family.r_name,
            link=estimate.family.link.name,
            coefficients=model.coefficients.copy(),
            n=model.n,
            n_zero_weight=len(model.frame.rows) - model.n,
            n_missing=model.frame.n_missing,
            n_outside_subset=model.frame.n_outside_subset,
            rank=estimate.rank,
            deviance=estimate.deviance,
            null_deviance=model.null_deviance,
            df_residual=model.df_residual,
            df_null=model.df_null,
            aic=model.aic,
            dispersion=model.dispersion,
            theta=theta.value if theta else None,
            theta_std_error=theta.std_error if theta else None,
            iterations=estimate.iterations,
            converged=estimate.converged and not (theta and theta.warning),
            warnings=model.warnings,
            log_likelihood=model.log_likelihood,
            power=estimate.family.power if isinstance(estimate.family, Tweedie) else None,
            _model=model,
        )

    def summary(self) -> str:
        """The text that R 4.2 prints for `summary(fit)`."""
        return format_summary(self._model, residuals.residuals(self._model, "deviance"))

    def vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients, with NaN for aliased ones."""
        names = self.coefficients.index
        kept = self._model.estimate.solution.kept
        matrix = np.full((len(names), len(names)), np.nan)
        matrix[np.ix_(kept, kept)] = self._model.covariance
        return pd.DataFrame(matrix, names, names)

    def logLik(self) -> float:
        """The log-likelihood; NaN for a quasi family and, as in R, for the Tweedie."""
        return self.log_likelihood

    def AIC(self, k: float = 2) -> float:
        """-2 logLik + k × parameters. A scale or an estimated theta is a parameter."""
        return k * self._model.n_parameters - 2 * self.logLik()

    def BIC(self) -> float:
        """As in R, its sample size counts rows of zero weight."""
        return self.AIC(math.log(self.n + self.n_zero_weight))

    def predict(
        self, newdata: pd.DataFrame | None = None, type: str = "link", se_fit: bool = False
    ) -> pd.Series | pd.DataFrame:
        """Predictions, offsets included, under the data's row labels; NaN for incomplete rows.

        `type` is `link`, `response` or `terms`. With `se_fit`, the result has the columns `fit`
        and `se_fit`.
        """
        check_choice(type, "a type of prediction", _PREDICTIONS)
        model = self._model
        if newdata is None:
            design = model.design
            offset = model.problem.data.offset
            label = self._by_row
        else:
            new = new_rows(model.call, model.frame, newdata)
            design = new.design
            offset = new.offset
            warn_if_arbitrary(model.linear_predictors[0], new)
            label = partial(self._labelled, newdata, new.rows)
        if type == "terms":
            if se_fit:
                raise InputError("Standard errors of terms are not supported. Use vcov().")
            return label(prediction.term_contributions(model, design), self._term_labels)
        eta = prediction.linear_predictor(model, design) + offset
        link = model.estimate.family.link
        with np.errstate(all="ignore"):
            fit = eta if type == "link" else link.inverse(eta)
            dmu_deta = 1 if type == "link" else np.abs(link.dmu_deta(eta, fit))
        if not se_fit:
            return label(fit)
        errors = prediction.standard_errors(model, design) * dmu_deta
        return label(np.column_stack([fit, errors]), ["fit", "se_fit"])

    def fitted(self) -> pd.Series:
        """Each row's fitted mean."""
        return self._by_row(self._model.estimate.mu)

    def residuals(self, type: str = "deviance") -> pd.Series | pd.DataFrame:
        """`deviance`, `pearson`, `working`, `response`, or `partial`, which is by term."""
        columns = self._term_labels if type == "partial" else None
        return self._by_row(residuals.residuals(self._model, type), columns)

    def rstandard(self, type: str = "deviance") -> pd.Series:
        """`deviance` or `pearson` residuals over their standard errors."""
        return self._by_row(residuals.standardized(self._model, type))

    def hatvalues(self) -> pd.Series:
        """Each row's leverage."""
        return self._by_row(residuals.leverage(self._model))

    def cooks_distance(self) -> pd.Series:
        """Each row's influence on the coefficients (Cook 1977)."""
        return self._by_row(residuals.cooks_distance(self._model))

    def anova(self, test: str | None = None) -> DevianceTable:
        """Terms added in order. `test` is `Chisq` or `F`; a `glm_nb` fit defaults to `Chisq`."""
        return deviance_tables.sequential(self._model, test or ("Chisq" if self.theta else None))

    def drop1(
        self, scope: Sequence[str] | None = None, test: str | None = None, k: float = 2
    ) -> DevianceTable:
        """Each term of `scope` dropped in turn; by default, those in no interaction."""
        return deviance_tables.single_deletions(self._model, scope, test, k)

    def Anova(
        self, type: int | str = 2, test: str = "LR", singular_ok: bool = False
    ) -> DevianceTable:
        """`car::Anova`, of type 2 or 3. `test` is `LR`, `F` or `Wald`."""
        return deviance_tables.marginal(self._model, type, test, singular_ok)

    def _tables(self) -> Tables:
        return tables.fit_tables(self)

    def _method_tables(self, data: pd.DataFrame) -> Tables:
        tests = {name: found.table for name, found in self._deviance_tables().items()}
        return tables.row_tables(self, data) | tests

    def _deviance_tables(self) -> dict[str, DevianceTable]:
        return tables.deviance_tables(self)

    def _stages(self, tests: Sequence[str]) -> Tables:
        statistics = {
            "deviance": self.deviance,
            "aic": self.aic,
            "dispersion": self.dispersion,
            "theta": self.theta,
        }
        stages = {
            "counts": value_table({"n": self.n, "rank": self.rank}),
            "coefficients": self.coefficients,
            "statistics": value_table(statistics),
        }
        if "type2" in tests and self._term_labels:
            stages["type2"] = self.Anova().table
        if "sequential" in tests and self._term_labels:
            test = "Chisq" if self._model.fixed_dispersion else "F"
            stages["sequential"] = self.anova(test).table
        return stages

    def _statistics(self) -> dict[str, float | None]:
        return {
            "n": self.n,
            "parameters": self._model.n_parameters,
            "df_residual": self.df_residual,
            "null_deviance": self.null_deviance,
            "deviance": self.deviance,
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "dispersion": self.dispersion,
            "theta": self.theta,
            "theta_std_error": self.theta_std_error,
        }

    def _rounding_bounds(self, rs_theta: float) -> RoundingBounds:
        return rounding_noise(self, rs_theta)

    def _diverges(self) -> bool:
        return overshoots(self._model)

    @property
    def _term_labels(self) -> list[str]:
        return [term.label for term in self._model.frame.terms.terms]
