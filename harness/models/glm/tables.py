"""A fit's numbers, in the tables that `r_scripts/fitters/glm.R` makes of R's."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness.errors import HarnessWarning
from harness.formula.vectors import sample_quantiles
from harness.models.fit import with_r_names
from harness.models.glm.deviance_tables import DevianceTable

if TYPE_CHECKING:
    from harness.models.glm.fit import GlmFit

QUARTILES = tuple(f"deviance residual {name}" for name in ("min", "1Q", "median", "3Q", "max"))


def fit_tables(fit: GlmFit) -> dict[str, pd.DataFrame]:
    counts = ("n", "n_missing", "rank", "df_residual", "df_null", "iterations")
    quartiles = sample_quantiles(fit.residuals().dropna().to_numpy(), np.linspace(0, 1, 5))
    statistics = {
        "deviance": fit.deviance,
        "null_deviance": fit.null_deviance,
        "aic": fit.aic,
        "bic": fit.BIC(),
        "log_likelihood": fit.logLik(),
        "dispersion": fit.dispersion,
        **({"theta": fit.theta, "theta_std_error": fit.theta_std_error} if fit.theta else {}),
        **dict(zip(QUARTILES, quartiles, strict=True)),
    }
    return {
        "coefficients": fit.coefficients,
        "counts": pd.DataFrame({"value": {name: getattr(fit, name) for name in counts}}),
        "statistics": pd.DataFrame({"value": statistics}),
    }


def row_tables(fit: GlmFit, data: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The covariance, and all that is by row. As in R, rows of zero weight are left out."""
    model = fit._model
    weighted = model.frame.rows[model.problem.data.weights > 0]
    used = data[data.index.isin(model.frame.scope.table.data.index[weighted])]
    by_row = {kind: fit.residuals(kind) for kind in ("deviance", "pearson", "working", "response")}
    by_row |= {
        "leverage": fit.hatvalues(),
        "rstandard": fit.rstandard(),
        "cooks_distance": fit.cooks_distance(),
    }
    rows = pd.concat([pd.DataFrame(by_row), _predictions(fit, None)], axis=1)
    tables = {
        "vcov": fit.vcov(),
        "rows": with_r_names(rows.loc[used.index]),
        "new_rows": with_r_names(_predictions(fit, used.iloc[::3])),
    }
    if model.frame.terms.terms:
        tables["partial"] = with_r_names(fit.residuals("partial").loc[used.index])
    return tables


def deviance_tables(fit: GlmFit) -> dict[str, DevianceTable]:
    tables = {"anova_chisq": fit.anova("Chisq"), "anova_f": fit.anova("F")}
    if fit._model.frame.terms.terms:
        tables |= {"drop1_chisq": fit.drop1(test="Chisq"), "drop1_f": fit.drop1(test="F")}
        tests = ("LR", "F", "Wald") if fit.rank == len(fit.coefficients) else ("LR", "F")
        for kind in (2, 3):
            tables |= {
                f"type{kind}_{t.lower()}": fit.Anova(kind, t, singular_ok=True) for t in tests
            }
    return tables


def _predictions(fit: GlmFit, newdata: pd.DataFrame | None) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=HarnessWarning):
        both = [
            fit.predict(newdata, kind, se_fit=True).set_axis([f"{kind}_fit", f"{kind}_se"], axis=1)
            for kind in ("link", "response")
        ]
    return pd.concat(both, axis=1)
