"""The result of `glmmTMB`, `glmer` and `glmer_nb`. Its methods carry the names of R's functions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse, special

from harness.arrays import Floats
from harness.errors import InputError, check_choice
from harness.models.fit import Fit, Tables, wald_table
from harness.models.glm.deviance_tables import DevianceTable
from harness.models.laplace import prediction, summary, tables
from harness.models.laplace.densities import tweedie_power
from harness.models.laplace.distribution import NBINOM2
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, POWER, ZERO
from harness.models.laplace.model import LaplaceModel

_PREDICTIONS = ("link", "response", "conditional", "zprob")
_RESIDUALS = ("response", "pearson")
_COMPONENTS = {"cond": CONDITIONAL, "zi": ZERO}


@dataclass(frozen=True, eq=False, repr=False)
class GlmmFit(Fit):
    """A mixed model from `glmmTMB`, `glmer` or `glmer_nb`, or from `lmer` with random slopes.

    Attributes
    ----------
    coefficients : DataFrame
        The fixed effects of the conditional mean.
    zero_coefficients, dispersion_coefficients : DataFrame or None
        Those of `ziformula`, and of a `dispformula` with terms.
    variances, correlations : mapping
        Of the random effects: `vessel` for an intercept, `vessel depth` for a slope, and
        `zero_vessel` in the zero part. `variances` also has any `Residual`.
    levels : mapping
        The number of levels of each grouping.
    log_likelihood, deviance : float
        The Laplace approximation, restricted if `reml`, and -2 times that.
    dispersion : float or None
        What the summary prints, unless it varies between rows.
    theta, power : float or None
        Of `nbinom2`, and of a Tweedie.
    reml : bool

    It also has the attributes of every `Fit`.

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"y": [1, 3, 5, 7, 9, 11], "vessel": list("aabbcc")})  # made up
    >>> fit = harness.glmmTMB("y ~ (1 | vessel)", sets, reml=True)
    >>> {name: round(variance, 4) for name, variance in fit.variances.items()}
    {'vessel': 15.0, 'Residual': 2.0}
    """

    call: str
    family: str
    link: str
    reml: bool
    coefficients: pd.DataFrame
    zero_coefficients: pd.DataFrame | None
    dispersion_coefficients: pd.DataFrame | None
    variances: Mapping[str, float]
    correlations: Mapping[str, float]
    levels: Mapping[str, int]
    n: int
    n_missing: int
    n_outside_subset: int
    rank: int
    df_residual: int
    log_likelihood: float
    deviance: float
    aic: float
    dispersion: float | None
    theta: float | None
    power: float | None
    iterations: int
    converged: bool
    warnings: tuple[str, ...]
    _model: LaplaceModel = field(kw_only=True)

    @classmethod
    @np.errstate(all="ignore")
    def _of(cls, model: LaplaceModel) -> "GlmmFit":
        distribution = model.distribution
        estimates = model.estimates
        found = {}
        for letter, design in model.setup.designs.items():
            errors = np.linalg.norm(estimates.root([letter], with_open=True), axis=1)
            kept = model.problem.fixed[letter].kept
            found[letter] = wald_table(design.names, kept, estimates.coefficients(letter), errors)
        spread = model.predictors.get(DISPERSION)
        dispersion = None
        if spread is not None and np.ndim(spread) == 0:
            dispersion = math.exp({"gaussian": 2, "Gamma": -1}.get(distribution.kind, 1) * spread)
            found.pop(DISPERSION, None)
        variances, correlations = tables.variance_components(model)
        if dispersion and (distribution.kind == "gaussian" or model.variance_factor != 1):
            variances["Residual"] = dispersion
        power = model.predictors.get(POWER)
        n = len(model.frame.rows)
        return cls(
            call=model.call.text,
            family=distribution.name,
            link=distribution.family.link.name,
            reml=model.call.is_restricted,
            coefficients=found[CONDITIONAL],
            zero_coefficients=found.get(ZERO),
            dispersion_coefficients=found.get(DISPERSION),
            variances=variances,
            correlations=correlations,
            levels={own.term.name: len(own.group.levels) for own in model.problem.effects},
            n=n,
            n_missing=model.frame.n_missing,
            n_outside_subset=model.frame.n_outside_subset,
            rank=sum(len(predictor.kept) for predictor in model.linear_predictors),
            df_residual=n - model.n_parameters + model.call.is_tmb * model.problem.n_integrated,
            log_likelihood=model.log_likelihood,
            deviance=-2 * model.log_likelihood,
            aic=2 * model.n_parameters - 2 * model.log_likelihood,
            dispersion=dispersion,
            theta=dispersion if distribution.kind == NBINOM2 else None,
            power=None if power is None else tweedie_power(float(power)),
            iterations=model.maximum.iterations,
            converged=model.maximum.converged,
            warnings=model.warnings,
            _model=model,
        )

    def summary(self) -> str:
        """The text of glmmTMB's or lme4's `summary(fit)`."""
        return summary.format_summary(self)

    def vcov(self) -> pd.DataFrame:
        """Of the fixed effects, with NaN for aliased ones. Any zero part's follow the others."""
        table = self._all_coefficients()
        kept = table.index[table["estimate"].notna()]
        root = self._model.estimates.root(self._model.estimates.letters, with_open=True)
        return pd.DataFrame(root @ root.T, kept, kept).reindex(
            index=table.index, columns=table.index
        )

    def logLik(self) -> float:
        """The Laplace approximation to the log-likelihood."""
        return self.log_likelihood

    def AIC(self, k: float = 2) -> float:
        """-2 logLik + k × parameters. Variances and correlations count, but no random effect."""
        return k * self._model.n_parameters + self.deviance

    def BIC(self) -> float:
        """Its sample size is the number of rows."""
        return self.AIC(math.log(self.n))

    def ranef(self, component: str = "cond") -> dict[str, pd.DataFrame]:
        """For each grouping, the modes of its levels' effects. `zi` gives the zero part's."""
        check_choice(component, "a component", _COMPONENTS)
        found: dict[str, list[pd.DataFrame]] = {}
        for k, own in enumerate(self._model.problem.effects):
            if own.predictor == _COMPONENTS[component]:
                modes = pd.DataFrame(self._model.modes(k), list(own.group.levels), list(own.names))
                found.setdefault(own.term.name, []).append(modes)
        return {name: pd.concat(each, axis=1) for name, each in found.items()}

    def predict(
        self,
        newdata: pd.DataFrame | None = None,
        type: str = "link",
        se_fit: bool = False,
        re_form: str | None = None,
        allow_new_levels: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """Predictions, offsets included, under the data's row labels; NaN for incomplete rows.

        `type` is `link`, `response`, `conditional` for the mean without excess zeros, or `zprob`
        for their probability. With `re_form="NA"` the random effects are at zero, and then `se_fit`
        gives the columns `fit` and `se_fit`. An allowed new level has the effect 0.
        """
        check_choice(type, "a type of prediction", _PREDICTIONS)
        if re_form not in (None, "NA", "~0"):
            raise InputError('re_form is None for all random effects, or "NA" for none.')
        model = self._model
        if se_fit and re_form is None and model.problem.effects:
            raise InputError('Standard errors are given without random effects. Add re_form="NA".')
        rows = prediction.rows_of(model, newdata, re_form is None, allow_new_levels)
        fit, slopes = self._predicted(rows, type)
        label = partial(self._labelled, newdata, rows.rows)
        if not se_fit:
            return label(fit)
        gradient = sparse.hstack([rows.columns[k] * slope[:, None] for k, slope in slopes.items()])
        errors = np.linalg.norm(gradient @ model.estimates.root(list(slopes), True), axis=1)
        return label(np.column_stack([fit, errors]), ["fit", "se_fit"])

    @np.errstate(all="ignore")
    def _predicted(self, rows: prediction.Rows, kind: str) -> tuple[Floats, dict[str, Floats]]:
        """The values, and their slopes in the predictors that they depend on."""
        at = rows.predictors
        eta = np.asarray(at[CONDITIONAL])
        distribution = self._model.distribution
        if kind == "link":
            return eta, {CONDITIONAL: np.ones(len(eta))}
        if kind == "zprob":
            share = special.expit(at.get(ZERO, np.full(len(eta), -np.inf)))
            return share, {ZERO if ZERO in at else CONDITIONAL: share * (1 - share)}
        letters = prediction.letters_of_mean(self._model)
        if kind == "conditional":
            distribution = distribution.without_excess_zeros
            letters = [letter for letter in letters if letter != ZERO]
        return distribution.mean(at), dict(zip(letters, distribution.slopes(at), strict=True))

    def fitted(self) -> pd.Series:
        """Each row's fitted mean, given the random effects."""
        return self._by_row(self._model.fitted_means)

    def residuals(self, type: str = "response") -> pd.Series:
        """`response` or `pearson`, given the random effects."""
        check_choice(type, "a type of residual", _RESIDUALS)
        return self._by_row(self._residuals(type == "pearson"))

    @np.errstate(all="ignore")
    def _residuals(self, is_scaled: bool) -> Floats:
        model = self._model
        gaps = model.observations.y - model.fitted_means
        return (
            gaps * np.sqrt(model.observations.weights / model.fitted_variances)
            if is_scaled
            else gaps
        )

    def anova(self, *others: "GlmmFit") -> DevianceTable:
        """Likelihood ratio tests between this fit and `others`, from the smallest upward."""
        if not others or not all(isinstance(other, GlmmFit) for other in others):
            raise InputError("anova compares this fit with one or more others of its kind.")
        return tables.compare_fits([self, *others])

    def _all_coefficients(self) -> pd.DataFrame:
        own = zip(
            self._model.linear_predictors, (self.coefficients, self.zero_coefficients), strict=False
        )
        return pd.concat(
            [table.rename(index=one.qualified) for one, table in own if table is not None]
        )

    def _tables(self) -> Tables:
        return tables.fit_tables(self)

    def _method_tables(self, data: pd.DataFrame) -> Tables:
        return tables.method_tables(self, data)

    def _stages(self, tests: Sequence[str]) -> Tables:
        own = self._tables()
        return {
            name: own[name] for name in ("coefficients", "variances", "statistics") if name in own
        }

    def _statistics(self) -> dict[str, float | None]:
        return {
            "n": self.n,
            "parameters": self._model.n_parameters,
            "df_residual": self.df_residual,
            "deviance": self.deviance,
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "dispersion": self.dispersion,
            "theta": self.theta,
            "power": self.power,
        }
