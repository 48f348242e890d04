"""From a Python function's keywords to an R call, so that all fits take one path."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harness.data.table import Table
from harness.errors import HarnessWarning, InputError
from harness.formula import syntax
from harness.formula.contrasts import contrast_name
from harness.formula.parser import parse
from harness.formula.source import data_source
from harness.formula.syntax import Argument, Call, Name, Node, Number, String
from harness.models.fit import Fit
from harness.models.fitters import FITTERS, check_call, fit_checked

Column = str | ArrayLike | None


def fit_keywords(
    function: str,
    formula: str,
    data: pd.DataFrame,
    columns: Mapping[str, Column],
    options: Mapping[str, Node],
    collation: str,
) -> Any:
    """The fit of `function`, of its own class. `columns` are `weights`, `subset` and `offset`."""
    nodes = {"formula": parsed(formula, "formula")}
    data = Table(data).data
    for name, column in columns.items():
        if isinstance(column, str):
            nodes[name] = Name(column) if column in data.columns else parse(column)
        elif column is not None:
            data = data.assign(**{f"({name})": _aligned(column, data, name)})
            nodes[name] = Name(f"({name})")
    table = data_source(None, nodes.values()).table
    model = nodes["formula"]
    takes_offset = "offset" in FITTERS[function].parameters
    if "offset" in nodes and not takes_offset and isinstance(model, Call):
        *left, right = model.operands
        offset = syntax.call("offset", nodes.pop("offset"))
        nodes["formula"] = syntax.call(model.function, *left, syntax.call("+", right, offset))
    arguments = {**nodes, "data": table, **options}
    call = Call(function, tuple(Argument(node, name) for name, node in arguments.items()))
    fit = fit_checked(check_call(call), data, collation)
    warn_of(fit, stacklevel=4)
    return fit


def warn_of(fit: Fit, stacklevel: int) -> None:
    for message in fit.warnings:
        warnings.warn(message, HarnessWarning, stacklevel=stacklevel)


def parsed(text: object, what: str) -> Node:
    if not isinstance(text, str):
        raise InputError(f"{what} must be R text in a string, not {type(text).__name__}.")
    return parse(text)


def number_node(value: object, what: str) -> Node:
    if not isinstance(value, int | float | np.number):
        raise InputError(f"{what} must be a number, not {value!r}.")
    size = Number(abs(float(value)))
    return syntax.call("-", size) if float(value) < 0 else size


def constant_options(
    contrasts: Mapping[str, str] | None,
    control: Mapping[str, float] | None,
    start: Sequence[float] | None,
) -> dict[str, Node]:
    options: dict[str, Node] = {}
    if contrasts:
        names = {factor: f"contr.{contrast_name(name)}" for factor, name in contrasts.items()}
        options["contrasts"] = Call("list", tuple(Argument(String(v), k) for k, v in names.items()))
    if control:
        settings = tuple(Argument(number_node(value, key), key) for key, value in control.items())
        options["control"] = Call("glm.control", settings)
    if start is not None:
        options["start"] = syntax.call("c", *(number_node(value, "start") for value in start))
    return options


def _aligned(column: ArrayLike, data: pd.DataFrame, what: str) -> ArrayLike:
    if isinstance(column, pd.Series) and not column.index.equals(data.index):
        raise InputError(f"{what} has other row labels than the data. Reindex it to match.")
    if np.shape(column) != (len(data),):
        raise InputError(f"{what} needs one value for each of the {len(data):,} rows.")
    return column
