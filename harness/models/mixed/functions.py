"""`harness.lmer` and `harness.glimmix`."""

from collections.abc import Mapping

import pandas as pd

from harness.formula.syntax import Constant
from harness.models.keywords import Column, constant_options, fit_keywords, number_node, parsed
from harness.models.mixed.fit import MixedFit


def lmer(
    formula: str,
    data: pd.DataFrame,
    *,
    reml: bool = True,
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    contrasts: Mapping[str, str] | None = None,
    collation: str = "en",
) -> MixedFit:
    """Fit a linear mixed model, as `lme4::lmer` does (Bates and others 2015).

    Parameters
    ----------
    formula : str
        In lme4's notation, with random intercepts such as `(1 | vessel)` or `(1 | year:area)`.
    data : DataFrame
        Rows that lack a value are left out, and counted.
    reml : bool
        Whether to maximize the restricted likelihood, or else the full one.
    weights, subset, offset : str or array, optional
        An R expression on the columns, such as `"log(hooks)"`, or a value for each row.
    contrasts : mapping, optional
        For a factor: `treatment`, `SAS`, `sum`, `helmert` or `poly`.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    MixedFit

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"y": [1, 3, 5, 7, 9, 11], "vessel": list("aabbcc")})  # made up
    >>> fit = harness.lmer("y ~ (1 | vessel)", sets)
    >>> {name: round(variance, 4) for name, variance in fit.variances.items()}
    {'vessel': 15.0, 'Residual': 2.0}
    """
    options = constant_options(contrasts, None, None)
    if not reml:
        options["REML"] = Constant("FALSE")
    columns = {"weights": weights, "subset": subset, "offset": offset}
    return fit_keywords("lmer", formula, data, columns, options, collation)


def glimmix(
    formula: str,
    data: pd.DataFrame,
    family: str = "binomial",
    *,
    scale: float | None = None,
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    contrasts: Mapping[str, str] | None = None,
    control: Mapping[str, float] | None = None,
    collation: str = "en",
) -> MixedFit:
    """Fit a mixed model by SAS's restricted pseudo-likelihood (Wolfinger and O'Connell 1993).

    Parameters
    ----------
    formula : str
        In lme4's notation, with random intercepts such as `(1 | vessel)` or `(1 | year:area)`.
    data : DataFrame
        Rows that lack a value are left out, and counted.
    family : str
        `binomial` or `poisson`, as R text, perhaps with a link.
    scale : float, optional
        By default it is estimated, as the GLIMMIX macro does. PROC GLIMMIX has `scale=1`.
    weights, subset, offset : str or array, optional
        An R expression on the columns, such as `"log(hooks)"`, or a value for each row.
    contrasts : mapping, optional
        For a factor: `treatment`, `SAS`, `sum`, `helmert` or `poly`.
    control : mapping, optional
        `epsilon` and `maxit`, as in R's `glm.control`.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    MixedFit

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"n": [1, 3, 8, 12, 28, 32], "vessel": list("aabbcc")})  # made up
    >>> fit = harness.glimmix("n ~ (1 | vessel)", sets, "poisson", scale=1)
    >>> fit.converged, fit.levels
    (True, {'vessel': 3})
    """
    options = {"family": parsed(family, "family"), **constant_options(contrasts, control, None)}
    if scale is not None:
        options["scale"] = number_node(scale, "scale")
    columns = {"weights": weights, "subset": subset, "offset": offset}
    return fit_keywords("glimmix", formula, data, columns, options, collation)
