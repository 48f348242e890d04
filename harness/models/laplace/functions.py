"""`harness.glmmTMB`, `harness.glmer` and `harness.glmer_nb`."""

import pandas as pd

from harness.formula.syntax import Constant
from harness.models.keywords import Column, fit_keywords, parsed
from harness.models.laplace.fit import GlmmFit


def glmmTMB(
    formula: str,
    data: pd.DataFrame,
    family: str = "gaussian",
    *,
    ziformula: str | None = None,
    dispformula: str | None = None,
    weights: Column = None,
    offset: Column = None,
    reml: bool = False,
    collation: str = "en",
) -> GlmmFit:
    """Fit a generalized linear mixed model, as `glmmTMB::glmmTMB` does (Brooks and others 2017).

    The random effects are integrated out of the likelihood by the Laplace approximation.

    Parameters
    ----------
    formula : str
        With random terms such as `(1 | vessel)`, `(depth | vessel)` or `ar1(year + 0 | area)`.
    data : DataFrame
        Rows that lack a value are left out, and counted.
    family : str
        R text: `gaussian`, `binomial`, `poisson`, `Gamma`, `nbinom1`, `nbinom2` or `tweedie`, or a
        count's name after `truncated_`. It may have a link, as in `"Gamma(link = log)"`.
    ziformula, dispformula : str, optional
        The terms of the logit of an excess zero, and of the log dispersion, as in `"~ fleet"`.
    weights, offset : str or array, optional
        An R expression on the columns, such as `"log(hooks)"`, or a value for each row.
    reml : bool
        Whether the fixed effects are integrated out too.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    GlmmFit

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"n": [1, 3, 8, 12, 28, 32], "vessel": list("aabbcc")})  # made up
    >>> fit = harness.glmmTMB("n ~ (1 | vessel)", sets, "poisson")
    >>> fit.converged, fit.levels
    (True, {'vessel': 3})
    """
    options = {"family": parsed(family, "family")}
    for name, text in (("ziformula", ziformula), ("dispformula", dispformula)):
        if text is not None:
            options[name] = parsed(text, name)
    if reml:
        options["REML"] = Constant("TRUE")
    columns = {"weights": weights, "offset": offset}
    return fit_keywords("glmmTMB", formula, data, columns, options, collation)


def glmer(
    formula: str,
    data: pd.DataFrame,
    family: str,
    *,
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    collation: str = "en",
) -> GlmmFit:
    """Fit a generalized linear mixed model, as `lme4::glmer` does.

    Its Laplace approximation has the expected information where `glmmTMB`'s has the observed.

    Parameters
    ----------
    formula : str
        With random terms such as `(1 | vessel)` or `(depth | vessel)`.
    data : DataFrame
        Rows that lack a value are left out, and counted.
    family : str
        R text: `binomial`, `poisson`, `Gamma` or `negative.binomial(theta)`, perhaps with a link.
    weights, subset, offset : str or array, optional
        An R expression on the columns, such as `"log(hooks)"`, or a value for each row.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    GlmmFit

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"n": [1, 3, 8, 12, 28, 32], "vessel": list("aabbcc")})  # made up
    >>> list(harness.glmer("n ~ (1 | vessel)", sets, "poisson").ranef()["vessel"].index)
    ['a', 'b', 'c']
    """
    columns = {"weights": weights, "subset": subset, "offset": offset}
    options = {"family": parsed(family, "family")}
    return fit_keywords("glmer", formula, data, columns, options, collation)


def glmer_nb(
    formula: str,
    data: pd.DataFrame,
    *,
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    collation: str = "en",
) -> GlmmFit:
    """Fit a negative binomial mixed model, as `lme4::glmer.nb` does.

    Theta maximizes `glmer`'s approximation, and the standard errors take it as known.

    Parameters
    ----------
    formula, data, weights, subset, offset, collation
        As for `glmer`.

    Returns
    -------
    GlmmFit

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"n": [0, 6, 2, 22, 90, 11], "vessel": list("aabbcc")})  # made up
    >>> harness.glmer_nb("n ~ (1 | vessel)", sets).theta < 10
    True
    """
    columns = {"weights": weights, "subset": subset, "offset": offset}
    return fit_keywords("glmer.nb", formula, data, columns, {}, collation)
