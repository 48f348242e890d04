"""Ways from a part as it is written to its final fit. The GLIMMIX method's is in `glimmix`."""

from dataclasses import replace
from typing import cast

import pandas as pd

from harness.cpue.parts import (
    Choice,
    Columns,
    Method,
    Part,
    constant_factor_notes,
    forced_terms,
    without_constant_factors,
)
from harness.data.table import Table
from harness.formula import syntax
from harness.formula.parser import parse
from harness.formula.random_terms import split_random, with_random
from harness.formula.syntax import Argument
from harness.formula.terms import expand
from harness.models.fit import value_table
from harness.models.glm import power
from harness.models.glm.model import GlmModel
from harness.models.glm.selection import step_aic
from harness.progress import Task, working_on


def as_written(part: Part, sets: pd.DataFrame, columns: Columns) -> Choice:
    part, notes = _varying(part, sets, columns)
    return Choice(part.fit(sets, columns), Method(), notes=notes)


def by_step_aic(part: Part, sets: pd.DataFrame, columns: Columns) -> Choice:
    """The year term is always kept."""
    method = part.method
    if method.select == "none":
        return as_written(part, sets, columns)
    part, notes = _varying(part, sets, columns)
    (terms,) = part.fixed_terms
    forced = forced_terms(terms, method.keep, columns.year)
    fit = part.nested_glms(sets, columns).fit
    with working_on(Task(f"Selecting terms ({part.name} part)")):
        chosen, path = step_aic(terms, fit, forced, method.select, method.criterion == "BIC")
    final = part.with_formulas(chosen).fit(sets, columns)
    return Choice(final, Method(), {"selection": path}, notes)


def with_tweedie_power(part: Part, sets: pd.DataFrame, columns: Columns) -> Choice:
    """The power is estimated by likelihood, unless the method gives it."""
    part, notes = _varying(part, sets, columns)
    value = part.method.power
    if part.has_random_terms or (value is None and part.has_smooths):
        fit = part.fit(sets, columns)
        value = fit._statistics()["power"]
        return Choice(fit, Method(power=value), {"power": value_table({"power": value})}, notes)
    if value is None:
        first = _at_power(part, power.MIDDLE).fit(sets, columns)
        estimate = power.estimate_power(cast(GlmModel, first._model))
        value = estimate.value
        if estimate.at_limit:
            notes.append(
                f"The power runs to its limit, {value:g}, so the catches are not like a Tweedie's. "
                "Near 1, try a count model. Near 2, try delta-gamma. Or give power."
            )
    fit = _at_power(part, value).fit(sets, columns)
    stages = {"power": value_table({"power": value})}
    return Choice(fit, Method(power=value), stages, notes, int(part.method.power is None))


def _at_power(part: Part, value: float) -> Part:
    family = parse(f"tweedie(var.power = {value!r}, link.power = 0)")
    for_smooths = parse(f"Tweedie({value!r})")
    return replace(part, arguments=(Argument(family, "family"),), smooth_family=for_smooths)


def _varying(part: Part, sets: pd.DataFrame, columns: Columns) -> tuple[Part, list[str]]:
    """Without the terms whose factor has one level, and a note of those."""
    formulas = []
    left_out = []
    for side in part.sides:
        fixed, random = split_random(syntax.call("~", part.response, side))
        terms, constant = without_constant_factors(expand(fixed), Table(sets), columns)
        formulas.append(with_random(terms.formula, random))
        left_out += constant
    return part.with_formulas(*formulas), constant_factor_notes(left_out)
