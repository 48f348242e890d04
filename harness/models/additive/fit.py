"""The result of `gam` and `bam`. Its methods carry the names of R's functions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from harness.errors import FitError, InputError, check_choice
from harness.formula.design import INTERCEPT
from harness.models.additive import prediction, summary, tables
from harness.models.additive.anova import TermTests, compare_fits, term_tests
from harness.models.additive.criteria import GCV
from harness.models.additive.model import AdditiveModel
from harness.models.families import NegativeBinomial
from harness.models.fit import Fit, Tables, value_table, wald_table
from harness.models.glm.deviance_tables import DevianceTable
from harness.models.smooths.basis import Rounding
from harness.models.tweedie import Tweedie

_PREDICTIONS = ("link", "response", "terms")
_RESIDUALS = ("deviance", "pearson", "working", "response")


@dataclass(frozen=True, eq=False, repr=False)
class GamFit(Fit):
    """A fitted generalized additive model, from `gam` or `bam`.

    Attributes
    ----------
    coefficients : DataFrame
        The parametric ones.
    smooths : DataFrame
        For each smooth: `edf`, and its test's `reference_df`, `statistic` and `p_value`.
    sp : DataFrame
        The `value` of each smoothing parameter, in mgcv's units.
    method : str
        The criterion: `GCV`, `UBRE`, `REML`, `ML` or `fREML`.
    score : float
        Its value at the minimum. For a likelihood, that is minus its logarithm.
    edf, df_residual : float
        The effective degrees of freedom of the whole model, and the rows less those.
    deviance, null_deviance, deviance_explained, r_squared, dispersion, log_likelihood : float
        As in mgcv, which calls the dispersion the scale.
    theta, power : float or None
        Of a negative binomial, and of a Tweedie.
    n_zero_weight : int

    It also has the attributes of every `Fit`. `rank` counts the smooths' coefficients too.

    Examples
    --------
    >>> import harness, numpy as np, pandas as pd
    >>> sets = pd.DataFrame({"depth": np.arange(20), "catch": np.arange(20) % 2})  # made up
    >>> fit = harness.gam("catch ~ s(depth, k = 5, fx = TRUE)", sets)
    >>> fit.smooths["edf"].round(6).to_dict()
    {'s(depth)': 4.0}
    """

    call: str
    family: str
    link: str
    method: str
    coefficients: pd.DataFrame
    smooths: pd.DataFrame
    sp: pd.DataFrame
    n: int
    n_zero_weight: int
    n_missing: int
    n_outside_subset: int
    rank: int
    edf: float
    df_residual: float
    score: float
    deviance: float
    null_deviance: float
    deviance_explained: float
    r_squared: float
    dispersion: float
    log_likelihood: float
    aic: float
    theta: float | None
    power: float | None
    iterations: int
    converged: bool
    warnings: tuple[str, ...]
    _model: AdditiveModel = field(kw_only=True)

    @classmethod
    @np.errstate(all="ignore")
    def _of(cls, model: AdditiveModel) -> "GamFit":
        call = model.call
        family = model.family
        design = model.predictor.design
        kept = model.predictor.kept[model.predictor.kept < len(design.names)]
        errors = np.sqrt(model.covariance.diagonal()[kept])
        names = [name for smooth in model.smooths for name in smooth.penalty_names]
        lambdas = model.estimate.fit.penalty.lambdas
        method = call.method
        if method == GCV:
            method = "UBRE" if model.estimate.score.criterion.scale else "GCV"
        return cls(
            call=call.text,
            family=family.r_name,
            link=family.link.name,
            method=method,
            coefficients=wald_table(
                design.names, kept, model.coefficients[kept], errors, model.error_df
            ),
            smooths=tables.smooth_table(model),
            sp=pd.DataFrame({"value": lambdas}, pd.Index(names, name="penalty")),
            n=model.data.n,
            n_zero_weight=len(model.frame.rows) - model.data.n,
            n_missing=model.frame.n_missing,
            n_outside_subset=model.frame.n_outside_subset,
            rank=len(model.predictor.kept),
            edf=model.edf,
            df_residual=model.df_residual,
            score=model.estimate.score.value,
            deviance=model.deviance,
            null_deviance=model.null_deviance,
            deviance_explained=float(1 - np.divide(model.deviance, model.null_deviance)),
            r_squared=tables.adjusted_r_squared(model),
            dispersion=model.scale,
            log_likelihood=model.log_likelihood,
            aic=2 * model.n_parameters - 2 * model.log_likelihood,
            theta=family.theta if isinstance(family, NegativeBinomial) else None,
            power=family.power if isinstance(family, Tweedie) else None,
            iterations=model.estimate.iterations,
            converged=model.estimate.converged,
            warnings=model.warnings,
            _model=model,
        )

    def summary(self) -> str:
        """The text of mgcv's `summary(fit)`."""
        return summary.format_summary(self)

    def vcov(self) -> pd.DataFrame:
        """The Bayesian covariance of all coefficients, with NaN for aliased parametric ones.

        A smooth's are named as in `s(depth).1`. They are mgcv's, but for their signs.
        """
        model = self._model
        names = list(self.coefficients.index)
        names += [f"{one.label}.{k + 1}" for one in model.smooths for k in range(one.width)]
        matrix = model.to_mgcv @ model.covariance @ model.to_mgcv.T
        aliased = np.flatnonzero(self.coefficients["estimate"].isna())
        matrix[aliased] = matrix[:, aliased] = np.nan
        return pd.DataFrame(matrix, names, names)

    def logLik(self) -> float:
        """The log-likelihood at the estimates, without the penalty; NaN for a quasi family."""
        return self.log_likelihood

    def AIC(self, k: float = 2) -> float:
        """-2 logLik + k × parameters, which are the edf, a scale, and a theta or power.

        Under a likelihood, the edf allow for the estimated smoothing parameters, as in mgcv.
        """
        return k * self._model.n_parameters - 2 * self.log_likelihood

    def BIC(self) -> float:
        """As in R, its sample size counts rows of zero weight."""
        return self.AIC(math.log(self.n + self.n_zero_weight))

    def predict(
        self,
        newdata: pd.DataFrame | None = None,
        type: str = "link",
        se_fit: bool = False,
        terms: str | Sequence[str] | None = None,
        exclude: str | Sequence[str] | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Predictions under the data's row labels; NaN for incomplete rows.

        `type` is `link`, `response`, or `terms` for a column for each term. With `se_fit`, the
        result has the columns `fit` and `se_fit`. Only the `terms` count, less those in `exclude`,
        by labels such as `s(vessel)`. A new level of a random effect has the effect 0. As in mgcv,
        an offset counts if it is in the formula, and not if it was an argument.
        """
        check_choice(type, "a type of prediction", _PREDICTIONS)
        model = self._model
        rows = prediction.rows_of(model, newdata, prediction.chosen_labels(model, terms, exclude))
        label = partial(self._labelled, newdata, rows.rows)
        if type == "terms":
            shown = [term for term in rows.terms if term.label != INTERCEPT]
            names = [term.label for term in shown]
            both = {}
            for name, of in (("fit", rows.value), ("se_fit", rows.error))[: 1 + se_fit]:
                values = np.reshape(
                    [of(term, model) for term in shown], (len(names), len(rows.rows))
                )
                both[name] = label(values.T, names)
            return pd.concat(both, axis=1) if se_fit else both["fit"]
        eta = rows.linear_predictor(model)
        link = model.family.link
        with np.errstate(all="ignore"):
            fit = eta if type == "link" else link.inverse(eta)
            dmu_deta = 1 if type == "link" else np.abs(link.dmu_deta(eta, fit))
        if not se_fit:
            return label(fit)
        return label(
            np.column_stack([fit, rows.standard_errors(model) * dmu_deta]), ["fit", "se_fit"]
        )

    def fitted(self) -> pd.Series:
        """Each row's fitted mean."""
        return self._by_row(self._model.fitted_means)

    def residuals(self, type: str = "deviance") -> pd.Series:
        """`deviance`, `pearson`, `working` or `response`."""
        check_choice(type, "a type of residual", _RESIDUALS)
        return self._by_row(self._model.residuals(type))

    def anova(self, *others: "GamFit", test: str | None = None) -> TermTests | DevianceTable:
        """Wald tests of its terms; or with `others`, their deviances in turn.

        `test` is then `Chisq` or `F`. Its p-values are rough, as the edf were fitted.
        """
        if not all(isinstance(other, GamFit) for other in others):
            raise InputError('anova compares fits of gam or bam. Name a test, as in test = "F".')
        if others:
            return compare_fits([fit._model for fit in (self, *others)], test)
        return term_tests(self)

    def _tables(self) -> Tables:
        return tables.fit_tables(self)

    def _method_tables(self, data: pd.DataFrame) -> Tables:
        return tables.method_tables(self, data)

    def _stages(self, tests: Sequence[str]) -> Tables:
        own = tables.fit_tables(self)
        if len(self.sp):
            # Where a search stopped on its way to a limit is no result, and is not for `diff`.
            is_arbitrary = self._model.is_at_limit & np.isnan(self._model.criterion.given)
            own[tables.SMOOTHING] = self.sp.mask(is_arbitrary[:, None])
        counts = value_table({"n": self.n, "rank": self.rank})
        kept = ("coefficients", "smooths", tables.SMOOTHING, "statistics")
        return {"counts": counts} | {name: own[name] for name in kept if name in own}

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
            "power": self.power,
            "score": self.score,
        }

    def _at_tuning_of(self, theirs: Tables) -> "GamFit | None":
        found = theirs.get(tables.SMOOTHING)
        if found is None or not found.index.equals(self.sp.index) or not (found["value"] > 0).all():
            return None
        try:
            return GamFit._of(self._model.at_smoothing_parameters(found["value"].to_numpy()))
        except FitError:
            return None

    def _open_bases(self) -> list[str]:
        model = self._model
        is_given = pd.Series(np.isfinite(model.criterion.given), self.sp.index)
        return [
            smooth.label
            for smooth in model.smooths
            if smooth.rounding is Rounding.FIT
            or (smooth.rounding and is_given[smooth.penalty_names].any())
        ]
