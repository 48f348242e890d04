"""The result of `glm` and `glm_nb`. Its methods carry the names of R's functions."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.errors import HarnessWarning, InputError, counted, suggestion
from harness.models import prediction
from harness.models.glm import deviance_tables, residuals
from harness.models.glm.deviance_tables import DevianceTable
from harness.models.glm.model import GlmModel
from harness.models.glm.summary import format_summary

JSON_VERSION = 1
_PREDICTIONS = ("link", "response", "terms")


@dataclass(frozen=True, eq=False, repr=False)
class GlmFit:
    """A fitted generalized linear model.

    `coefficients` has R's names in R's order, and the columns `estimate`, `std_error`, `statistic`
    and `p_value`, all NaN where a column is aliased. Every row of the data is counted once, in
    `n`, `n_zero_weight`, `n_missing` or `n_outside_subset`. `theta` and `theta_std_error` are None
    except for `glm_nb`.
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
    _model: GlmModel = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<GlmFit {self.call}: {counted(self.n, 'row')}, rank {self.rank}>"

    def _repr_html_(self) -> str:
        from harness.models import fit_page
        from harness.pages import render

        return render.notebook_html(fit_page.fit_page(self))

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
        """The log-likelihood; NaN for a quasi family."""
        return self._model.log_likelihood

    def AIC(self, k: float = 2) -> float:
        """-2 logLik + k × parameters. A scale or an estimated theta is a parameter."""
        return k * self._model.n_parameters - 2 * self.logLik()

    def BIC(self) -> float:
        return self.AIC(math.log(self.n + self.n_zero_weight))

    def predict(
        self, newdata: pd.DataFrame | None = None, type: str = "link", se_fit: bool = False
    ) -> pd.Series | pd.DataFrame:
        """Predictions, offsets included, under the data's row labels; NaN for incomplete rows.

        `type` is `link`, `response` or `terms`. With `se_fit`, the result has the columns `fit`
        and `se_fit`.
        """
        if type not in _PREDICTIONS:
            raise InputError(
                f"{type} is not a type of prediction. {suggestion(type, _PREDICTIONS)}"
            )
        model = self._model
        if newdata is None:
            design = model.design
            offset = model.problem.data.offset
            label = self._by_row
        else:
            new = prediction.new_rows(model, newdata)
            design = new.design
            offset = new.offset
            _warn_if_arbitrary(model, new)

            def label(values: Floats, columns: list[str] | None = None) -> Any:
                return _spread(values, new.rows, newdata.index, columns)

        if type == "terms":
            if se_fit:
                raise InputError("Standard errors of terms are not supported. Use vcov().")
            return label(prediction.term_contributions(model, design), self._term_labels)
        eta = prediction.linear_predictor(model, design) + offset
        link = model.estimate.family.link
        with np.errstate(all="ignore"):
            fit = eta if type == "link" else link.inverse(eta)
            slope = 1 if type == "link" else np.abs(link.dmu_deta(eta, fit))
        if not se_fit:
            return label(fit)
        errors = prediction.standard_errors(model, design) * slope
        return label(np.column_stack([fit, errors]), ["fit", "se_fit"])

    def fitted(self) -> pd.Series:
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

    def to_dict(self) -> dict[str, Any]:
        """What `harness fit --json` prints. A number that is not finite is None."""
        return as_json(vars(self))

    @property
    def _term_labels(self) -> list[str]:
        return [term.label for term in self._model.frame.terms.terms]

    def _by_row(self, values: Floats, columns: list[str] | None = None) -> Any:
        frame = self._model.frame
        index = frame.scope.table.data.index
        if self._model.call.na_action == "na.exclude":
            complete = np.flatnonzero(np.isin(frame.chosen, frame.rows))
            return _spread(values, complete, index[frame.chosen], columns)
        return _spread(values, np.arange(len(frame.rows)), index[frame.rows], columns)


def public_fit(model: GlmModel) -> GlmFit:
    frame = model.frame
    estimate = model.estimate
    theta = model.theta
    return GlmFit(
        call=model.call.text,
        family=estimate.family.r_name,
        link=estimate.family.link.name,
        coefficients=model.coefficients.copy(),
        n=model.n,
        n_zero_weight=len(frame.rows) - model.n,
        n_missing=frame.n_missing,
        n_outside_subset=frame.n_outside_subset,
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
        _model=model,
    )


def _spread(values: Floats, rows: Integers, index: pd.Index, columns: list[str] | None) -> Any:
    """`values` at `rows` of `index`, and NaN elsewhere."""
    full = np.full((len(index), *values.shape[1:]), np.nan)
    full[rows] = values
    return pd.Series(full, index) if columns is None else pd.DataFrame(full, index, columns)


def as_json(fields: Mapping[str, Any]) -> dict[str, Any]:
    result: dict[str, Any] = {"format": "cpue-harness-fit", "version": JSON_VERSION}
    for name, value in fields.items():
        if name == "coefficients":
            records = value.reset_index().to_dict("records")
            result[name] = [{k: _plain(v) for k, v in row.items()} for row in records]
        elif value is not None and not name.startswith("_"):
            result[name] = _plain(value)
    return result


def _plain(value: object) -> object:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return list(value) if isinstance(value, tuple) else value


def _warn_if_arbitrary(model: GlmModel, new: prediction.NewRows) -> None:
    determined = prediction.estimable(model.problem, model.estimate, new.design.matrix)
    arbitrary = new.rows[~determined[new.design.cells]]
    if len(arbitrary):
        warnings.warn(
            f"The data do not determine the prediction for {counted(len(arbitrary), 'row')} of "
            f"newdata (the first is at position {arbitrary[0]}). As in R, aliased coefficients "
            "count as 0 there.",
            HarnessWarning,
            stacklevel=3,
        )
