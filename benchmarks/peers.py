"""kai2016's model in the other Python libraries. Both are given theta, and return fitted means."""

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
