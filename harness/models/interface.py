"""The functions that fit a model. Keyword arguments become an R call, so all share one path."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harness.data.table import Table
from harness.errors import HarnessWarning, InputError
from harness.formula import syntax
from harness.formula.contrasts import contrast_name
from harness.formula.parser import parse
from harness.formula.source import data_source
from harness.formula.syntax import Argument, Call, Constant, Name, Node, Number, String
from harness.models.call import ModelCall, check_call, parse_call
from harness.models.glm.fit import GlmFit, public_fit
from harness.models.glm.model import fit_model
from harness.models.mixed.fit import MixedFit, public_mixed_fit
from harness.models.mixed.model import fit_mixed

Column = str | ArrayLike | None
_Fit = TypeVar("_Fit", bound=GlmFit | MixedFit)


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
    """Fit a generalized linear model as R's `glm` does.

    `family` is R text, such as `poisson`, `Gamma(link = log)` or `negative.binomial(1.2)`.
    `weights`, `subset` and `offset` are R expressions on the columns, or arrays with a value for
    each row. `contrasts` maps a factor to `treatment`, `SAS`, `sum`, `helmert` or `poly`.
    `control` may hold `epsilon` and `maxit`. `collation` sorts text levels: `en` or `C`.
    """
    chosen = _parsed(family, "family")
    if link is not None:
        base = chosen if isinstance(chosen, Call) else Call(family, ())
        arguments = (*base.arguments, Argument(String(link), "link"))
        chosen = Call(base.function, arguments, base.package)
    columns = {"weights": weights, "subset": subset, "offset": offset}
    options = {"family": chosen, **_options(contrasts, control, start)}
    return _warned(
        public_fit(fit_model(*_assemble("glm", formula, data, columns, options), collation))
    )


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
    """Fit a negative binomial model and its theta as `MASS::glm.nb` does. See `glm`."""
    options = _options(contrasts, control, start)
    if link != "log":
        options["link"] = Name(str(link))
    if init_theta is not None:
        options["init.theta"] = _number(init_theta, "init_theta")
    columns = {"weights": weights, "subset": subset, "offset": offset}
    return _warned(
        public_fit(fit_model(*_assemble("glm.nb", formula, data, columns, options), collation))
    )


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
    """Fit a linear mixed model with random intercepts, as `lme4::lmer` does. See `glm`."""
    options = _options(contrasts, None, None) | ({} if reml else {"REML": Constant("FALSE")})
    columns = {"weights": weights, "subset": subset, "offset": offset}
    call, data = _assemble("lmer", formula, data, columns, options)
    return _warned(public_mixed_fit(fit_mixed(call, data, collation)))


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
    """Fit a binomial or Poisson mixed model by SAS's restricted pseudo-likelihood.

    The GLIMMIX macro estimates the scale, as this does by default. PROC GLIMMIX has `scale=1`.
    """
    options = {"family": _parsed(family, "family"), **_options(contrasts, control, None)}
    if scale is not None:
        options["scale"] = _number(scale, "scale")
    columns = {"weights": weights, "subset": subset, "offset": offset}
    call, data = _assemble("glimmix", formula, data, columns, options)
    return _warned(public_mixed_fit(fit_mixed(call, data, collation)))


def fit_call(call: str, data: pd.DataFrame, *, collation: str = "en") -> GlmFit | MixedFit:
    """Fit a call as it is written in R. The name given to `data =` stands for `data`."""
    return _warned(fit_checked(parse_call(call), data, collation))


def fit_checked(call: ModelCall, data: pd.DataFrame, collation: str) -> GlmFit | MixedFit:
    if call.random:
        return public_mixed_fit(fit_mixed(call, data, collation))
    return public_fit(fit_model(call, data, collation))


def _warned(fit: _Fit) -> _Fit:
    for message in fit.warnings:
        warnings.warn(message, HarnessWarning, stacklevel=3)
    return fit


def _parsed(text: object, what: str) -> Node:
    if not isinstance(text, str):
        raise InputError(f"{what} must be R text in a string, not {type(text).__name__}.")
    return parse(text)


def _number(value: object, what: str) -> Node:
    if not isinstance(value, int | float | np.number):
        raise InputError(f"{what} must be a number, not {value!r}.")
    size = Number(abs(float(value)))
    return syntax.call("-", size) if float(value) < 0 else size


def _options(
    contrasts: Mapping[str, str] | None,
    control: Mapping[str, float] | None,
    start: Sequence[float] | None,
) -> dict[str, Node]:
    options: dict[str, Node] = {}
    if contrasts:
        names = {factor: f"contr.{contrast_name(name)}" for factor, name in contrasts.items()}
        options["contrasts"] = Call("list", tuple(Argument(String(v), k) for k, v in names.items()))
    if control:
        settings = tuple(Argument(_number(value, key), key) for key, value in control.items())
        options["control"] = Call("glm.control", settings)
    if start is not None:
        options["start"] = syntax.call("c", *(_number(value, "start") for value in start))
    return options


def _assemble(
    function: str,
    formula: str,
    data: pd.DataFrame,
    columns: Mapping[str, Column],
    options: Mapping[str, Node],
) -> tuple[ModelCall, pd.DataFrame]:
    nodes = {"formula": _parsed(formula, "formula")}
    data = Table(data).data
    for name, column in columns.items():
        if isinstance(column, str):
            nodes[name] = Name(column) if column in data.columns else parse(column)
        elif column is not None:
            data = data.assign(**{f"({name})": _aligned(column, data, name)})
            nodes[name] = Name(f"({name})")
    table = Name(data_source(None, nodes.values()).name)
    model = nodes["formula"]
    if function == "glm.nb" and "offset" in nodes and isinstance(model, Call):
        # MASS takes an offset only in the formula.
        *left, right = model.operands
        offset = syntax.call("offset", nodes.pop("offset"))
        nodes["formula"] = syntax.call(model.function, *left, syntax.call("+", right, offset))
    arguments = {**nodes, "data": table, **options}
    return check_call(Call(function, tuple(Argument(v, k) for k, v in arguments.items()))), data


def _aligned(column: ArrayLike, data: pd.DataFrame, what: str) -> ArrayLike:
    if isinstance(column, pd.Series) and not column.index.equals(data.index):
        raise InputError(f"{what} has other row labels than the data. Reindex it to match.")
    if np.shape(column) != (len(data),):
        raise InputError(f"{what} needs one value for each of the {len(data):,} rows.")
    return column
