"""mgcv's `anova`: Wald tests of one fit's terms, and the deviances of several fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import linalg, special

from harness.errors import InputError, suggestion
from harness.formula.deparse import deparse_lines
from harness.models.additive import summary
from harness.models.additive.model import AdditiveModel
from harness.models.glm.deviance_tables import DevianceTable

if TYPE_CHECKING:
    from harness.models.additive.fit import GamFit

_TESTS = ("Chisq", "F")


@dataclass(frozen=True, eq=False)
class TermTests:
    """The tests of one additive model's terms, from its `anova`. It prints as mgcv's does.

    Attributes
    ----------
    parametric : DataFrame
        `df`, `statistic` and `p_value` for each parametric term, given all the others.
    smooths : DataFrame
        The fit's own table of smooths.

    Examples
    --------
    >>> import harness, numpy as np, pandas as pd
    >>> sets = pd.DataFrame({"depth": np.arange(30), "area": list("ABC" * 10)})  # made up
    >>> sets["catch"] = sets["depth"] % 7
    >>> harness.gam("catch ~ area + s(depth)", sets).anova().parametric["df"].to_dict()
    {'area': 2.0}
    """

    parametric: pd.DataFrame
    smooths: pd.DataFrame
    _text: str

    def __repr__(self) -> str:
        return self._text


def term_tests(fit: GamFit) -> TermTests:
    parametric = parametric_tests(fit._model)
    return TermTests(parametric, fit.smooths, summary.format_anova(fit, parametric))


def parametric_tests(model: AdditiveModel) -> pd.DataFrame:
    """The statistic is a chi-squared one, or F if the scale is estimated."""
    design = model.predictor.design
    rows = {}
    for number, term in enumerate(model.frame.terms.terms, start=1):
        own = np.intersect1d(np.flatnonzero(design.assign == number), model.predictor.kept)
        estimates = model.coefficients[own]
        df = len(own)
        if not df:
            rows[term.label] = (0, np.nan, np.nan)
            continue
        root = linalg.cho_factor(model.covariance[np.ix_(own, own)])
        wald = estimates @ linalg.cho_solve(root, estimates)
        if model.error_df is None:
            rows[term.label] = (df, wald, special.chdtrc(df, wald))
        else:
            rows[term.label] = (df, wald / df, special.fdtrc(df, model.df_residual, wald / df))
    return pd.DataFrame(rows.values(), list(rows), ["df", "statistic", "p_value"], dtype=float)


@np.errstate(all="ignore")
def compare_fits(models: Sequence[AdditiveModel], test: str | None) -> DevianceTable:
    """The degrees of freedom are those for tests, with AIC's allowance. The scale is the largest
    model's. As in mgcv, fits of `nb()` or `tw()` are compared by their likelihoods and Chisq.
    """
    if test is not None and test not in _TESTS:
        raise InputError(f"{test} is not a supported test. {suggestion(test, _TESTS)}")
    first = models[0]
    for model in models:
        is_alike = np.array_equal(model.data.y, first.data.y)
        if not is_alike or model.call.family.name != first.call.family.name:
            raise InputError("anova needs fits of one family to the same responses and rows.")
    dfs = np.array([_residual_df(model) for model in models])
    is_extended = first.call.family.is_extended
    deviances = np.array([-2 * m.log_likelihood if is_extended else m.deviance for m in models])
    largest = models[int(dfs.argmin())]
    if is_extended:
        deviances = deviances * first.scale
    gained = np.append(np.nan, -np.diff(deviances))
    spent = np.append(np.nan, -np.diff(dfs))
    table = {"Resid. Df": dfs, "Resid. Dev": deviances, "Df": spent, "Deviance": gained}
    statistics = gained / largest.scale * np.sign(spent)
    statistics[~(statistics >= 0) | (spent == 0)] = np.nan
    if test == "Chisq" or (test and is_extended):
        table["Pr(>Chi)"] = special.chdtrc(np.abs(spent), statistics)
    elif test == "F":
        table["F"] = statistics / np.abs(spent)
        table["Pr(>F)"] = special.chdtrc(np.abs(spent), statistics)
        if largest.scale != 1:
            table["Pr(>F)"] = special.fdtrc(np.abs(spent), dfs.min(), table["F"])
    numbers = [str(k + 1) for k in range(len(models))]
    formulas = ("\n".join(deparse_lines(model.call.formula)) for model in models)
    listed = [f"Model {k}: {formula}" for k, formula in zip(numbers, formulas, strict=True)]
    return DevianceTable(pd.DataFrame(table, numbers), ("Analysis of Deviance Table\n", *listed))


def _residual_df(model: AdditiveModel) -> float:
    return len(model.data.y) - model.posterior.test_df.sum() - (model.corrected_edf - model.edf)
