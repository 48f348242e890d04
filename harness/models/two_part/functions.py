"""`harness.zeroinfl` and `harness.hurdle`."""

import pandas as pd

from harness.formula.syntax import Node, String
from harness.models.keywords import Column, fit_keywords
from harness.models.two_part.fit import TwoPartFit


def zeroinfl(
    formula: str,
    data: pd.DataFrame,
    dist: str = "poisson",
    *,
    link: str = "logit",
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    collation: str = "en",
) -> TwoPartFit:
    """Fit a zero-inflated model by maximum likelihood, as `pscl::zeroinfl` does.

    A count is an excess zero with some probability, and otherwise comes from `dist`, which may
    also give 0 (Lambert 1992).

    Parameters
    ----------
    formula : str
        `"catch ~ count terms | zero terms"`. Without a bar, both parts have all the terms, and any
        offset among them.
    data : DataFrame
        Rows that lack a value are left out, and counted.
    dist : {"poisson", "negbin", "geometric"}
        The distribution of the counts, whose link is the logarithm.
    link : {"logit", "probit", "cloglog"}
        That of the probability of an excess zero.
    weights, subset, offset : str or array, optional
        An R expression on the columns, such as `"log(hooks)"`, or a value for each row.
        This offset is for the count part alone.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    TwoPartFit

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"catch": [0, 0, 0, 20, 30, 40]})  # made up
    >>> fit = harness.zeroinfl("catch ~ 1 | 1", sets)
    >>> fit.predict(sets.head(1), "zero").round(4).tolist()
    [0.5]
    """
    columns = {"weights": weights, "subset": subset, "offset": offset}
    return fit_keywords("zeroinfl", formula, data, columns, _options(dist, link), collation)


def hurdle(
    formula: str,
    data: pd.DataFrame,
    dist: str = "poisson",
    *,
    link: str = "logit",
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    collation: str = "en",
) -> TwoPartFit:
    """Fit a hurdle model by maximum likelihood, as `pscl::hurdle` does.

    A count is positive with some probability, and then comes from `dist` without its zero (Mullahy
    1986).

    Parameters
    ----------
    formula : str
        `"catch ~ count terms | zero terms"`. Without a bar, both parts have all the terms, and any
        offset among them.
    data : DataFrame
        Rows that lack a value are left out, and counted.
    dist : {"poisson", "negbin", "geometric"}
        The distribution of the counts, whose link is the logarithm.
    link : {"logit", "probit", "cloglog"}
        That of the probability of a positive count.
    weights, subset, offset : str or array, optional
        An R expression on the columns, such as `"log(hooks)"`, or a value for each row.
        This offset is for the count part alone.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    TwoPartFit

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"catch": [0, 0, 0, 20, 30, 40]})  # made up
    >>> fit = harness.hurdle("catch ~ 1 | 1", sets)
    >>> fit.predict(sets.head(1), "count").round(4).tolist()
    [30.0]
    """
    columns = {"weights": weights, "subset": subset, "offset": offset}
    return fit_keywords("hurdle", formula, data, columns, _options(dist, link), collation)


def _options(dist: str, link: str) -> dict[str, Node]:
    options: dict[str, Node] = {"dist": String(str(dist))}
    if link != "logit":
        options["link"] = String(str(link))
    return options
