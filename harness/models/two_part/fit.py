"""The result of `zeroinfl` and `hurdle`. Its methods carry the names of R's functions."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.errors import HarnessWarning, check_choice
from harness.models.fit import Fit, Tables, placed, value_table, wald_table, with_r_names
from harness.models.new_data import new_rows, warn_if_arbitrary
from harness.models.two_part.likelihood import COUNT, LOG_THETA, ZERO
from harness.models.two_part.model import TwoPartModel
from harness.models.two_part.summary import format_summary

_PREDICTIONS = ("response", "count", "zero")
_RESIDUALS = ("pearson", "response")
_QUARTILES = tuple(f"pearson residual {name}" for name in ("min", "1Q", "median", "3Q", "max"))


@dataclass(frozen=True, eq=False, repr=False)
class TwoPartFit(Fit):
    """A fitted zero-inflated or hurdle model, from `zeroinfl` or `hurdle`.

    Attributes
    ----------
    dist : str
        The distribution of the counts: `poisson`, `negbin` or `geometric`.
    coefficients, zero_coefficients : DataFrame
        Those of the count part, and of the zero part. That models the probability of an excess zero
        in `zeroinfl`, and of a positive count in `hurdle`.
    zero_link : str
    theta, theta_std_error : float or None
        For `negbin`. The standard error is θ times that of log θ.
    log_likelihood : float
    n_zero_weight : int

    It also has the attributes of every `Fit`. `rank` counts the coefficients of both parts.

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"catch": [0, 0, 0, 2, 3, 4]})  # made up
    >>> fit = harness.hurdle("catch ~ 1", sets)
    >>> round(float(fit.predict(sets.head(1)).iloc[0]), 6)
    1.5
    """

    call: str
    family: str
    link: str
    dist: str
    zero_link: str
    coefficients: pd.DataFrame
    zero_coefficients: pd.DataFrame
    n: int
    n_zero_weight: int
    n_missing: int
    n_outside_subset: int
    rank: int
    df_residual: int
    log_likelihood: float
    aic: float
    theta: float | None
    theta_std_error: float | None
    iterations: int
    converged: bool
    warnings: tuple[str, ...]
    _model: TwoPartModel = field(kw_only=True)

    @classmethod
    def _of(cls, model: TwoPartModel) -> "TwoPartFit":
        distribution = model.call.distribution
        maximum = model.maximum
        root = maximum.covariance_root(with_open=True)
        errors = maximum.problem.split(np.linalg.norm(root, axis=1))
        tables = [
            wald_table(part.design.names, part.kept, maximum.coefficients[k], errors[k])
            for k, part in enumerate(model.parts)
        ]
        theta = theta_std_error = None
        if distribution.estimates_theta:
            theta = math.exp(maximum.log_theta)
            theta_std_error = theta * float(errors[LOG_THETA][0])
        likelihood = model.likelihood()
        kind = "hurdle" if distribution.is_hurdle else "zero-inflated"
        return cls(
            call=model.call.text,
            family=f"{kind} {distribution.counts}",
            link="log",
            dist=distribution.counts,
            zero_link=distribution.link,
            coefficients=tables[COUNT],
            zero_coefficients=tables[ZERO],
            n=model.data.n,
            n_zero_weight=len(model.frame.rows) - model.data.n,
            n_missing=model.frame.n_missing,
            n_outside_subset=model.frame.n_outside_subset,
            rank=sum(len(part.kept) for part in model.parts),
            df_residual=model.data.n - int(likelihood.n_parameters),
            log_likelihood=likelihood.value,
            aic=2 * likelihood.n_parameters - 2 * likelihood.value,
            theta=theta,
            theta_std_error=theta_std_error,
            iterations=maximum.iterations,
            converged=maximum.converged,
            warnings=model.warnings,
            _model=model,
        )

    def summary(self) -> str:
        """The text of pscl's `summary(fit)`, but with our own count of iterations."""
        return format_summary(self)

    def vcov(self) -> pd.DataFrame:
        """The joint covariance of both parts, with names like `count_depth` and `zero_depth`."""
        table = self._all_coefficients()
        kept = np.flatnonzero(table["estimate"].notna())
        root = self._model.maximum.covariance_root(with_open=True)[: self.rank]
        matrix = np.full((len(table), len(table)), np.nan)
        matrix[np.ix_(kept, kept)] = root @ root.T
        return pd.DataFrame(matrix, table.index, table.index)

    def logLik(self) -> float:
        """The log-likelihood."""
        return self.log_likelihood

    def AIC(self, k: float = 2) -> float:
        """-2 logLik + k × parameters. An estimated theta is a parameter."""
        return k * self._model.likelihood().n_parameters - 2 * self.log_likelihood

    def BIC(self) -> float:
        """Its sample size leaves out rows of zero weight."""
        return self.AIC(math.log(self.n))

    def predict(self, newdata: pd.DataFrame | None = None, type: str = "response") -> pd.Series:
        """Predictions, offsets included, under the data's row labels; NaN for incomplete rows.

        `type` is `response` for the mean, `count` for the mean of the count part's distribution, or
        `zero`. As in pscl, that is the probability of an excess zero or, for a hurdle model, the
        ratio of `response` to `count`.
        """
        check_choice(type, "a type of prediction", _PREDICTIONS)
        if newdata is None:
            return self._by_row(self._predicted(self._model.etas, type))
        rows, etas = self._etas_on(newdata)
        return placed(self._predicted(etas, type), rows, newdata.index, None)

    def fitted(self) -> pd.Series:
        """Each row's fitted mean."""
        return self._by_row(self._model.fitted_means)

    def residuals(self, type: str = "pearson") -> pd.Series:
        """`pearson` or `response`. As in pscl, both are multiplied by the root of the weight."""
        check_choice(type, "a type of residual", _RESIDUALS)
        return self._by_row(self._pearson_residuals if type == "pearson" else self._residuals)

    def _etas_on(self, newdata: pd.DataFrame) -> tuple[Integers, list[Floats]]:
        """The rows that are complete in both parts, and their linear predictors."""
        model = self._model
        etas = np.full((2, len(newdata)), np.nan)
        for k, part in enumerate(model.parts):
            new = new_rows(model.call, part.frame, newdata)
            warn_if_arbitrary(part, new)
            by_cell = new.design.matrix[:, part.kept] @ model.maximum.coefficients[k]
            etas[k, new.rows] = by_cell[new.design.cells] + new.offset
        rows = np.flatnonzero(~np.isnan(etas).any(axis=0))
        return rows, list(etas[:, rows])

    @np.errstate(all="ignore")
    def _predicted(self, etas: Sequence[Floats], kind: str) -> Floats:
        distribution = self._model.call.distribution
        mean = distribution(etas, self._model.maximum.log_theta)
        count = np.exp(etas[COUNT])
        if kind == "zero":
            return mean / count if distribution.is_hurdle else distribution.probability(etas[ZERO])
        return mean if kind == "response" else count

    @property
    def _residuals(self) -> Floats:
        model = self._model
        return np.sqrt(model.data.weights) * (model.data.y - model.fitted_means)

    @property
    @np.errstate(all="ignore")
    def _pearson_residuals(self) -> Floats:
        model = self._model
        variances = model.call.distribution.variance(model.etas, model.maximum.log_theta)
        return np.where(variances > 0, self._residuals / np.sqrt(variances), 0)

    @property
    def _log_theta_rows(self) -> list[pd.DataFrame]:
        """The row of the summary that is for theta, if it has one."""
        if self.theta is None or self.theta_std_error is None:
            return []
        estimate = np.log([self.theta])
        error = np.array([self.theta_std_error / self.theta])
        return [wald_table(["Log(theta)"], np.arange(1), estimate, error)]

    def _all_coefficients(self) -> pd.DataFrame:
        tables = zip(self._model.parts, (self.coefficients, self.zero_coefficients), strict=True)
        return pd.concat([table.rename(index=part.qualified) for part, table in tables])

    def _tables(self) -> Tables:
        counts = ("n", "n_missing", "rank", "df_residual")
        quartiles = np.quantile(self._pearson_residuals, np.linspace(0, 1, 5))
        statistics = {
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "bic": self.BIC(),
            **dict(zip(_QUARTILES, quartiles, strict=True)),
        }
        return {
            "coefficients": pd.concat([self._all_coefficients(), *self._log_theta_rows]),
            "counts": value_table({name: getattr(self, name) for name in counts}),
            "statistics": value_table(statistics),
        }

    def _method_tables(self, data: pd.DataFrame) -> Tables:
        used = self._fitted_rows(data)
        by_row = {kind: self.residuals(kind) for kind in _RESIDUALS}
        with warnings.catch_warnings(action="ignore", category=HarnessWarning):
            by_row |= {f"predicted {kind}": self.predict(used, kind) for kind in _PREDICTIONS}
        return {"vcov": self.vcov(), "rows": with_r_names(pd.DataFrame(by_row).loc[used.index])}

    def _stages(self, tests: Sequence[str]) -> Tables:
        return {
            "counts": value_table({"n": self.n, "rank": self.rank}),
            "coefficients": pd.concat([self._all_coefficients(), *self._log_theta_rows]),
            "statistics": value_table({"log_likelihood": self.log_likelihood, "aic": self.aic}),
        }

    def _statistics(self) -> dict[str, float | None]:
        return {
            "n": self.n,
            "parameters": self._model.likelihood().n_parameters,
            "df_residual": self.df_residual,
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "theta": self.theta,
            "theta_std_error": self.theta_std_error,
        }
