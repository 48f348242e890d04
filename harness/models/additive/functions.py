"""`harness.gam` and `harness.bam`."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from harness.formula import syntax
from harness.formula.syntax import Argument, Call, Constant, Node, String
from harness.models.additive.fit import GamFit
from harness.models.keywords import Column, fit_keywords, number_node, parsed


def gam(
    formula: str,
    data: pd.DataFrame,
    family: str = "gaussian",
    *,
    method: str = "GCV.Cp",
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    knots: Mapping[str, Sequence[float]] | None = None,
    sp: Sequence[float] | None = None,
    select: bool = False,
    gamma: float = 1,
    scale: float = 0,
    collation: str = "en",
) -> GamFit:
    """Fit a generalized additive model, as `mgcv::gam` does.

    The coefficients minimize the deviance plus a penalty on each smooth's wiggliness. The weights
    of those penalties, the smoothing parameters, minimize the criterion in `method` (Wood 2011).

    Parameters
    ----------
    formula : str
        In R's notation, with `s()`, `te()` or `ti()`, as in `"catch ~ area + s(lon, lat)"`.
    data : DataFrame
        Rows that lack a value are left out, and counted.
    family : str
        R text: a family of `glm`, or `"nb()"`, `"negbin(2)"`, `"tw()"` or `"Tweedie(1.5)"`.
    method : {"GCV.Cp", "REML", "ML"}
        `GCV.Cp` is UBRE where the scale is known. For `nb()` and `tw()` it becomes `REML`.
    weights, subset, offset : str or array, optional
        An R expression on the columns, such as `"log(hooks)"`, or a value for each row.
    knots : mapping, optional
        For a variable, its knots, or the two ends of its cycle.
    sp : sequence of float, optional
        Each smoothing parameter in turn. A negative one is estimated.
    select : bool
        Also penalize each smooth's straight part, so that the smooth can vanish.
    gamma : float
        Above 1, it makes the smooths smoother.
    scale : float
        If positive, the known scale. If negative, it is estimated. 0 leaves it to the family.
    collation : {"en", "C"}
        How text levels are sorted, which decides the base level: as in English, or by code point.

    Returns
    -------
    GamFit

    Examples
    --------
    >>> import harness, numpy as np, pandas as pd
    >>> sets = pd.DataFrame({"depth": np.arange(1, 13), "catch": 2 ** np.arange(12)})  # made up
    >>> fit = harness.gam("catch ~ s(depth, k = 5)", sets, "poisson", method="REML")
    >>> fit.predict(pd.DataFrame({"depth": [13]}), "response").round().tolist()
    [4096.0]
    """
    options = _options(family, knots, sp, select, gamma, scale)
    if method != "GCV.Cp":
        options["method"] = String(str(method))
    columns = {"weights": weights, "subset": subset, "offset": offset}
    return fit_keywords("gam", formula, data, columns, options, collation)


def bam(
    formula: str,
    data: pd.DataFrame,
    family: str = "gaussian",
    *,
    method: str = "fREML",
    weights: Column = None,
    subset: Column = None,
    offset: Column = None,
    knots: Mapping[str, Sequence[float]] | None = None,
    sp: Sequence[float] | None = None,
    select: bool = False,
    gamma: float = 1,
    scale: float = 0,
    discrete: bool = False,
    collation: str = "en",
) -> GamFit:
    """Fit a generalized additive model, as `mgcv::bam` does.

    It chooses the smoothing parameters for each working linear model in turn (Wood, Goude and Shaw
    2015). Above 10,000 rows, its bases rest on the sample of them that R draws.

    Parameters
    ----------
    formula, data, family
        As for `gam`.
    method : {"fREML", "GCV.Cp", "REML", "ML"}
        The criterion for the working model.
    weights, subset, offset, knots, sp, select, gamma, scale
        As for `gam`.
    discrete : bool
        Accepted, with a warning. No covariate is rounded, so it changes nothing.
    collation : {"en", "C"}
        As for `gam`.

    Returns
    -------
    GamFit

    Examples
    --------
    >>> import harness, numpy as np, pandas as pd
    >>> sets = pd.DataFrame({"depth": np.arange(1, 13), "catch": 2 ** np.arange(12)})  # made up
    >>> harness.bam("catch ~ s(depth, k = 5)", sets, "poisson").smooths["edf"].round(3).tolist()
    [1.0]
    """
    options = _options(family, knots, sp, select, gamma, scale)
    if method != "fREML":
        options["method"] = String(str(method))
    if discrete:
        options["discrete"] = Constant("TRUE")
    columns = {"weights": weights, "subset": subset, "offset": offset}
    return fit_keywords("bam", formula, data, columns, options, collation)


def _options(
    family: str,
    knots: Mapping[str, Sequence[float]] | None,
    sp: Sequence[float] | None,
    select: bool,
    gamma: float,
    scale: float,
) -> dict[str, Node]:
    options = {"family": parsed(family, "family")}
    if knots:
        given = (Argument(_vector(own, "A knot"), name) for name, own in knots.items())
        options["knots"] = Call("list", tuple(given))
    if sp is not None:
        options["sp"] = _vector(sp, "sp")
    if select:
        options["select"] = Constant("TRUE")
    if gamma != 1:
        options["gamma"] = number_node(gamma, "gamma")
    if scale != 0:
        options["scale"] = number_node(scale, "scale")
    return options


def _vector(numbers: Sequence[float], what: str) -> Node:
    return syntax.call("c", *(number_node(number, what) for number in np.ravel(numbers).tolist()))
