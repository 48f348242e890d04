"""Tests of a linear model's terms by sums of squares, laid out as R and car lay them out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.formula.deparse import label
from harness.formula.design import INTERCEPT
from harness.models.glm import deviance_tables
from harness.models.glm.deviance_tables import DevianceTable, Refits, f_tail
from harness.models.glm.model import GlmModel


def sequential(model: GlmModel) -> DevianceTable:
    """As in R, a term that is wholly aliased has no row."""
    added = deviance_tables.sequential(model, None).table.iloc[1:]
    added = added[added["Df"] > 0]
    table = _f_tests(model, list(added.index), added["Deviance"].to_numpy(), added["Df"].to_numpy())
    with np.errstate(all="ignore"):
        table["Mean Sq"] = table["Sum Sq"] / table["Df"]
    columns = ["Df", "Sum Sq", "Mean Sq", "F value", "Pr(>F)"]
    return DevianceTable(table[columns], _heading("Analysis of Variance Table", model))


@np.errstate(all="ignore")
def single_deletions(
    model: GlmModel, scope: Sequence[str] | None, test: str | None, k: float
) -> DevianceTable:
    """R's AIC here is n log(RSS / n) + k × coefficients, which omits a constant."""
    deletions = deviance_tables.single_deletions(model, scope, test, k)
    df = deletions.table["Df"]
    squares = deletions.table["Deviance"]
    n = len(model.frame.rows)
    misfit = n * np.log(squares / n)
    # Dropping an aliased term changes nothing but the rounding.
    loss = (squares - squares.iloc[0]).where(df > 0, 0).where(df.notna())
    table = pd.DataFrame({"Df": df, "Sum of Sq": loss, "RSS": squares})
    table["AIC"] = misfit + k * (model.estimate.rank - df.fillna(0))
    tests = deletions.table.filter(["F value", "Pr(>F)", "Pr(>Chi)"])
    return DevianceTable(table.join(tests), deletions.heading)


def marginal(model: GlmModel, kind: int | str, singular_ok: bool) -> DevianceTable:
    """Type III also tests the intercept."""
    terms = deviance_tables.marginal(model, kind, "F", singular_ok).table.iloc[:-1]
    names = list(terms.index)
    squares = terms["Sum Sq"].to_numpy()
    df = terms["Df"].to_numpy()
    numeral = deviance_tables.type_numeral(kind)
    if numeral == "III" and model.frame.terms.intercept:
        without, df_without = Refits(model).without([[0]])
        names.insert(0, INTERCEPT)
        squares = np.r_[without - model.estimate.deviance, squares]
        df = np.r_[df_without - model.df_residual, df]
    heading = _heading(f"Anova Table (Type {numeral} tests)", model)
    return DevianceTable(_f_tests(model, names, squares, df), heading)


@np.errstate(all="ignore")
def _f_tests(model: GlmModel, names: Sequence[str], squares: Floats, df: Floats) -> pd.DataFrame:
    statistics = squares / df / model.dispersion
    columns = {
        "Sum Sq": np.r_[squares, model.estimate.deviance],
        "Df": np.r_[df, model.df_residual],
        "F value": np.r_[statistics, np.nan],
        "Pr(>F)": np.r_[f_tail(statistics, df, model.df_residual), np.nan],
    }
    return pd.DataFrame(columns, [*names, "Residuals"])


def _heading(title: str, model: GlmModel) -> tuple[str, ...]:
    return (title, "", f"Response: {label(model.frame.terms.variables[0])}")
