"""`harness.lm`."""

from collections.abc import Mapping

import pandas as pd

from harness.models.keywords import Column, constant_options, fit_keywords
from harness.models.linear.fit import LmFit


def lm(
    formula: str,
    data: pd.DataFrame,
    *,
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    contrasts: Mapping[str, str] | None = None,
    collation: str = "en",
) -> LmFit:
    """Fit a linear model, as R's `lm` does. It minimizes the weighted sum of squared residuals.

    Parameters
    ----------
    formula : str
        In R's notation, such as `"log(cpue) ~ factor(year) + area"`.
    data : DataFrame
        Rows that lack a value are left out, and counted.
    weights, subset, offset : str or array, optional
        An R expression on the columns, such as `"log(hooks)"`, or a value for each row.
    contrasts : mapping, optional
        For a factor: `treatment`, `SAS`, `sum`, `helmert` or `poly`.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    LmFit

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"y": [1, 3, 6, 10], "area": ["N", "N", "S", "S"]})  # made up
    >>> fit = harness.lm("y ~ area", sets)
    >>> fit.coefficients["estimate"].round(4).to_dict()
    {'(Intercept)': 2.0, 'areaS': 6.0}
    """
    columns = {"weights": weights, "subset": subset, "offset": offset}
    options = constant_options(contrasts, None, None)
    return fit_keywords("lm", formula, data, columns, options, collation)
