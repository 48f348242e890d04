"""`harness.glm` and `harness.glm_nb`."""

from collections.abc import Mapping, Sequence

import pandas as pd

from harness.formula.syntax import Argument, Call, Name, String
from harness.models.call_options import family_call
from harness.models.glm.fit import GlmFit
from harness.models.keywords import Column, constant_options, fit_keywords, number_node, parsed


def glm(
    formula: str,
    data: pd.DataFrame,
    family: str = "gaussian",
    *,
    link: str | None = None,
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    contrasts: Mapping[str, str] | None = None,
    control: Mapping[str, float] | None = None,
    start: Sequence[float] | None = None,
    collation: str = "en",
) -> GlmFit:
    """Fit a generalized linear model, as R's `glm` does.

    It minimizes the deviance by iteratively reweighted least squares (McCullagh and Nelder 1989).
    The start, the steps and the stopping rule are R's, and so are the numbers.

    Parameters
    ----------
    formula : str
        In R's notation, such as `"catch ~ factor(year) + area"`.
    data : DataFrame
        Rows that lack a value are left out, and counted.
    family : str
        R text, such as `"poisson"`, `"Gamma(link = log)"`, `"negative.binomial(1.2)"` or
        `"tweedie(var.power = 1.5, link.power = 0)"`.
    link : str, optional
        The link's name, if it is not in `family`.
    weights, subset, offset : str or array, optional
        An R expression on the columns, such as `"log(hooks)"`, or a value for each row.
    contrasts : mapping, optional
        For a factor: `treatment`, `SAS`, `sum`, `helmert` or `poly`.
    control : mapping, optional
        `epsilon` and `maxit`, as in R's `glm.control`.
    start : sequence of float, optional
        Starting coefficients.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    GlmFit

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame(  # made up
    ...     {"year": [2001, 2001, 2002, 2002], "catch": [1, 3, 6, 10], "hooks": [1, 1, 2, 2]}
    ... )
    >>> fit = harness.glm("catch ~ factor(year)", sets, "poisson", offset="log(hooks)")
    >>> fit.coefficients["estimate"].round(4).to_dict()
    {'(Intercept)': 0.6931, 'factor(year)2002': 0.6931}
    """
    chosen = parsed(family, "family")
    if link is not None:
        base = family_call(chosen)
        arguments = (*base.arguments, Argument(String(link), "link"))
        chosen = Call(base.function, arguments, base.package)
    columns = {"weights": weights, "subset": subset, "offset": offset}
    options = {"family": chosen, **constant_options(contrasts, control, start)}
    return fit_keywords("glm", formula, data, columns, options, collation)


def glm_nb(
    formula: str,
    data: pd.DataFrame,
    *,
    link: str = "log",
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    contrasts: Mapping[str, str] | None = None,
    control: Mapping[str, float] | None = None,
    start: Sequence[float] | None = None,
    init_theta: float | None = None,
    collation: str = "en",
) -> GlmFit:
    """Fit a negative binomial model and its theta, as `MASS::glm.nb` does.

    The variance is mu + mu² / theta. The likelihood is maximized over the coefficients and over
    theta in turn (Venables and Ripley 2002, section 7.4).

    Parameters
    ----------
    formula : str
        In R's notation, such as `"catch ~ factor(year) + offset(log(hooks))"`.
    data : DataFrame
        Rows that lack a value are left out, and counted.
    link : {"log", "sqrt", "identity"}
    weights, subset, offset : str or array, optional
        An R expression on the columns, such as `"log(hooks)"`, or a value for each row.
    contrasts : mapping, optional
        For a factor: `treatment`, `SAS`, `sum`, `helmert` or `poly`.
    control : mapping, optional
        `epsilon` and `maxit`, as in R's `glm.control`.
    start : sequence of float, optional
        Starting coefficients.
    init_theta : float, optional
        The theta of the first fit, which is otherwise a Poisson one.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    GlmFit

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"catch": [0, 0, 1, 2, 5, 10]})  # made up
    >>> fit = harness.glm_nb("catch ~ 1", sets)
    >>> round(float(fit.fitted().iloc[0]), 4), fit.theta < 1
    (3.0, True)
    """
    options = constant_options(contrasts, control, start)
    if link != "log":
        options["link"] = Name(str(link))
    if init_theta is not None:
        options["init.theta"] = number_node(init_theta, "init_theta")
    columns = {"weights": weights, "subset": subset, "offset": offset}
    return fit_keywords("glm.nb", formula, data, columns, options, collation)
