"""A statsmodels result as plain arrays, in R's words."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.errors import InputError, listing

R_FAMILIES = {
    "Gaussian": "gaussian", "Binomial": "binomial", "Poisson": "poisson", "Gamma": "Gamma",
    "InverseGaussian": "inverse.gaussian", "NegativeBinomial": "negative.binomial",
}  # fmt: skip
_POWERS = {1: "identity", -1: "inverse", 0.5: "sqrt", -2: "1/mu^2"}
# Subclasses such as GEE and GLMGam fit other models, so only these very classes are read.
_MODELS = {
    "GLM": ("", ""),
    "OLS": ("gaussian", "identity"),
    "WLS": ("gaussian", "identity"),
    "Logit": ("binomial", "logit"),
    "Probit": ("binomial", "probit"),
    "Poisson": ("poisson", "log"),
    "NegativeBinomial": ("negative.binomial", "log"),
    "NegativeBinomialP": ("negative.binomial", "log"),
    "MixedLM": ("gaussian", "identity"),
}


class Unsupported(InputError):
    """statsmodels has no such model, or the model has no counterpart in R."""


@dataclass(frozen=True, eq=False)
class StatsmodelsFit:
    """What statsmodels was given, and what it found.

    `weights` include any binomial `trials`. `numbers` are keyed by R's table and row.
    `solved_from` is the linear predictor from which the last step of the solver set out, and None
    for a search such as BFGS, whose steps cannot be repeated. `groups` number the levels of each
    random intercept, or are None for any other random term.
    """

    family: str
    link: str
    names: tuple[str, ...]
    design: Floats
    y: Floats
    offset: Floats
    weights: Floats
    trials: Floats
    labels: pd.Index | None
    coefficients: pd.DataFrame
    covariance: Floats
    cov_type: str
    use_t: bool
    numbers: Mapping[tuple[str, str], float]
    solved_from: Floats | None
    is_irls: bool = False
    theta: float | None = None
    estimates_theta: bool = False
    aic_omits_column: bool = False
    frequencies: Floats | None = None
    groups: tuple[Integers | None, ...] = ()
    variances: Floats = field(default_factory=lambda: np.empty(0))
    reml: bool = False

    @property
    def eta(self) -> Floats:
        return self.design @ self.coefficients["estimate"].to_numpy() + self.offset


def is_statsmodels(fit: object) -> bool:
    return type(fit).__module__.partition(".")[0] == "statsmodels"


@np.errstate(all="ignore")
def read_statsmodels_fit(result: Any) -> StatsmodelsFit:
    if not hasattr(result, "model"):
        raise InputError(f"This {type(result).__name__} is not fitted. Pass what .fit() returns.")
    kind = type(result.model).__name__
    if kind not in _MODELS:
        raise Unsupported(f"{kind} has no counterpart here. Use {listing(_MODELS, len(_MODELS))}.")
    wrapper = type(result).__name__
    if "Regularized" in wrapper or "L1" in wrapper or hasattr(result, "constraints"):
        raise Unsupported("A penalized or constrained fit has no counterpart in R. Use .fit().")
    if result.model.exog is None:
        raise InputError("The fit no longer holds its data. Compare it before remove_data().")
    their_fit = _common(result, *_MODELS[kind])
    if kind == "GLM":
        return _glm(result, their_fit)
    if kind == "MixedLM":
        return _mixed(result, their_fit)
    if kind in ("OLS", "WLS"):
        numbers = _statistics(deviance=result.ssr, dispersion=result.scale)
        numbers["variances", "Residual"] = float(result.scale)
        weights = their_fit.weights * result.model.weights
        return replace(their_fit, weights=weights, numbers={**their_fit.numbers, **numbers})
    return _negative_binomial(result, their_fit) if kind.startswith("Negative") else their_fit


def _statistics(**values: float) -> dict[tuple[str, str], float]:
    return {("statistics", name): float(value) for name, value in values.items()}


def _common(result: Any, family: str, link: str) -> StatsmodelsFit:
    model = result.model
    design = np.asarray(model.exog, dtype=float)
    n, p = design.shape
    offset = np.zeros(n)
    for name in ("offset", "exposure"):  # The model holds the logarithm of the exposure.
        if (values := getattr(model, name, None)) is not None:
            offset = offset + np.asarray(values, dtype=float)
    try:
        covariance = np.asarray(result.cov_params())[:p, :p]
    except ValueError:  # The Hessian could not be inverted.
        covariance = np.full((p, p), np.nan)
    columns = {
        "estimate": result.params,
        "std_error": result.bse,
        "statistic": result.tvalues,
        "p_value": result.pvalues,
    }
    table = pd.DataFrame({name: np.asarray(column)[:p] for name, column in columns.items()})
    if np.ndim(model.endog) != 1:
        raise InputError("The response has several columns. Give it as one column of numbers.")
    # Newton's method ends at the optimum, from which a further step leads nowhere.
    exact = getattr(result, "mle_settings", {}).get("optimizer", "newton") == "newton"
    return StatsmodelsFit(
        family=family,
        link=link,
        names=tuple(map(str, model.exog_names[:p])),
        design=design,
        y=np.asarray(model.endog, dtype=float),
        offset=offset,
        weights=np.ones(n),
        trials=np.ones(n),
        labels=model.data.row_labels,
        coefficients=table,
        covariance=covariance,
        cov_type=getattr(result, "cov_type", "nonrobust"),
        use_t=bool(result.use_t),
        numbers={
            ("counts", "n"): float(n),
            ("counts", "df_residual"): float(result.df_resid),
            **_statistics(aic=result.aic, log_likelihood=result.llf),
        },
        solved_from=design @ table["estimate"].to_numpy() + offset if exact else None,
    )


def _glm(result: Any, their_fit: StatsmodelsFit) -> StatsmodelsFit:
    model = result.model
    family = result.model.family
    name = type(family).__name__
    link = type(family.link).__name__.lower()
    if hasattr(family.link, "power"):
        link = _POWERS.get(family.link.power, f"power {family.link.power:g}")
    theta = float(1 / np.float64(family.alpha)) if name == "NegativeBinomial" else None
    numbers = _statistics(deviance=result.deviance, dispersion=result.scale)
    path = getattr(result, "fit_history", {}).get("params", ())
    # Without start_params the history opens with zeros, which stand for no real point.
    known = len(path) > 3 or (len(path) == 3 and np.any(path[1]))
    previous = (
        their_fit.design @ np.asarray(path[-2]) + their_fit.offset if known else their_fit.eta
    )
    return replace(
        their_fit,
        family=R_FAMILIES.get(name, name),
        link={"cauchy": "cauchit"}.get(link, link),
        weights=np.asarray(model.iweights * model.n_trials, dtype=float),
        trials=np.asarray(model.n_trials, dtype=float),
        numbers={**their_fit.numbers, **numbers, **(_statistics(theta=theta) if theta else {})},
        solved_from=previous if path else None,
        is_irls=bool(path),
        theta=theta,
        frequencies=np.asarray(model.freq_weights, dtype=float),
    )


def _negative_binomial(result: Any, their_fit: StatsmodelsFit) -> StatsmodelsFit:
    model = result.model
    form = getattr(model, "loglike_method", None) or f"nb{model.parameterization:g}"
    their_fit = replace(their_fit, aic_omits_column=not model.k_constant)
    if form == "geometric":
        return replace(their_fit, theta=1.0)
    theta = 1 / np.asarray(result.params)[-1]
    numbers = _statistics(theta=theta, theta_std_error=np.asarray(result.bse)[-1] * theta**2)
    return replace(
        their_fit,
        family=their_fit.family if form == "nb2" else form,
        numbers={**their_fit.numbers, **numbers},
        theta=float(theta),
        estimates_theta=True,
    )


def _mixed(result: Any, their_fit: StatsmodelsFit) -> StatsmodelsFit:
    model = result.model
    n = len(their_fit.y)
    groups: list[Integers | None] = []
    if model.k_re:
        intercept = model.k_re == 1 and bool((model.exog_re == 1).all())
        groups += [pd.factorize(model.groups)[0] if intercept else None] * model.k_re
    groups += [_component_levels(model, matrices, n) for matrices in model.exog_vc.mats]
    numbers = {
        ("counts", "n"): float(n),
        ("variances", "Residual"): float(result.scale),
        **_statistics(deviance=-2 * result.llf),
        **({} if result.reml else _statistics(aic=result.aic)),  # It gives none under REML.
    }
    return replace(
        their_fit,
        numbers=numbers,
        groups=tuple(groups),
        variances=np.r_[np.diag(np.asarray(result.cov_re)), result.vcomp],
        reml=bool(result.reml),
    )


def _component_levels(model: Any, matrices: list[Any], n: int) -> Integers | None:
    """A variance component is a random intercept if each row has a single 1."""
    codes = np.zeros(n, dtype=np.intp)
    start = 0
    for group, matrix in zip(model.group_labels, matrices, strict=True):
        block = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
        if not (np.isin(block, (0, 1)).all() and (block.sum(axis=1) == 1).all()):
            return None
        codes[model.row_indices[group]] = start + block.argmax(axis=1)
        start += block.shape[1]
    return codes
