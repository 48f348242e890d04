"""The benchmarks' models in other Python libraries. The GLMs return their fitted means."""

import re
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.logbooks import KAI_TERMS

_TERMS = re.sub(r"as\.factor", "C", KAI_TERMS)


def with_glum(data: pd.DataFrame, theta: float) -> Any:
    """Without standard errors, and from categorical columns, which is glum at its fastest."""
    from glum import GeneralizedLinearRegressor, NegativeBinomialDistribution

    factors = data[["year", "qt", "area", "target", "gyogyocode"]].copy()
    for name in ("year", "qt"):
        is_base = (data[name] == data[name].min()) | (data["target"] == data["target"].min())
        factors[f"{name} by target"] = (100 * data[name] + data["target"]).mask(is_base, 0)
    factors = factors.astype("category")
    offset = np.log(data["hook"].to_numpy())
    model = GeneralizedLinearRegressor(
        family=NegativeBinomialDistribution(1 / theta), alpha=0, drop_first=True, gradient_tol=1e-9
    )
    return model.fit(factors, data["blshark"], offset=offset).predict(factors, offset=offset)


def with_statsmodels(data: pd.DataFrame, theta: float) -> Any:
    from statsmodels.formula.api import glm
    from statsmodels.genmod.families import NegativeBinomial

    family = NegativeBinomial(alpha=1 / theta)
    offset = np.log(data["hook"])
    return glm(f"blshark ~ {_TERMS}", data, family=family, offset=offset).fit().mu


def binomial_with_glum(data: pd.DataFrame) -> Any:
    from glum import GeneralizedLinearRegressor

    columns = data[["year", "month", "vessel"]].astype("category")
    sst = data["sst"] - data["sst"].mean()
    columns = columns.assign(sst=sst, square=sst**2, lat=data["lat"], lon=data["lon"])
    columns = columns.assign(effort=np.log(data["hooks"]))
    model = GeneralizedLinearRegressor(
        family="binomial", alpha=0, drop_first=True, gradient_tol=1e-9
    )
    return model.fit(columns, data["catch"] > 0).predict(columns)


def bam_with_hea(formula: str, data: pd.DataFrame, n_years: int) -> Any:
    """The fastest form of that port of mgcv. It gives the years' estimates and their errors."""
    import polars
    from hea.family import nb
    from hea.models import bam

    table = polars.DataFrame({name: data[name].to_list() for name in data})
    table = table.with_columns(polars.col("vessel").cast(polars.Categorical))
    fit = bam(formula, table, family=nb(), discrete=True)
    errors = np.sqrt(np.diag(fit.vcov()))
    return np.concatenate([np.ravel(fit.bhat)[:n_years], errors[:n_years]])
