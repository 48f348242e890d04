"""`harness.fit_call`. Each fitter's own function is in its folder."""

import pandas as pd

from harness.models.fit import Fit
from harness.models.fitters import fit_checked, parse_call
from harness.models.keywords import warn_of


def fit_call(call: str, data: pd.DataFrame, *, collation: str = "en") -> Fit:
    """Fit a call as it is written in R.

    Parameters
    ----------
    call : str
        A call of `glm`, `glm.nb`, `lm`, `gam`, `bam`, `lmer`, `glimmix`, `zeroinfl` or `hurdle`.
        It is parsed, and never run.
    data : DataFrame
        It stands for whatever name the call gives to `data =`.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    Fit
        A `GlmFit`, `LmFit`, `GamFit`, `MixedFit` or `TwoPartFit`.

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"catch": [1, 3, 6, 10], "area": ["N", "N", "S", "S"]})  # made up
    >>> harness.fit_call("m <- glm(catch ~ area, poisson, logbook)", sets)
    <GlmFit glm(formula = catch ~ area, family = poisson, data = logbook): 4 rows, rank 2>
    """
    fit = fit_checked(parse_call(call), data, collation)
    warn_of(fit, stacklevel=3)
    return fit
