"""From a model frame to the observations that a family can fit."""

import numpy as np

from harness.arrays import Flags, Floats, ones
from harness.data import values
from harness.data.values import Factor, Numeric, Text
from harness.errors import FormulaError, InputError, counted
from harness.formula.deparse import label
from harness.formula.frame import ModelFrame
from harness.formula.screening import describe_row
from harness.formula.syntax import Node
from harness.models.families import Binomial, Family, fractional
from harness.models.observations import Observations


def observations(frame: ModelFrame, family: Family) -> tuple[Observations, list[str]]:
    """The checked response, weights and offset, and what to warn of."""
    n = len(frame.rows)
    node = frame.terms.variables[0]
    weights = ones(n) if frame.weights is None else frame.weights
    if frame.spec.weights is not None:
        rule = "weights must be zero or more. Correct the values, or drop them with subset"
        _refuse(frame, frame.spec.weights, weights < 0, rule)
    y, trials = _response(frame, family)
    if isinstance(family, Binomial):
        weights = weights if trials is None else weights * trials
        y = y if weights.all() else np.where(weights == 0, 0, y)
    if not weights.any():
        raise InputError("Every row has a weight of zero, or no trials. Check the weights.")
    rule = f"for the {family.r_name} family {label(node)} must be {family.requirement}"
    _refuse(frame, node, ~family.supports(y), rule)
    offset = np.zeros(n) if frame.offset is None else frame.offset
    data = Observations(y, weights, offset, trials)
    return data, _fraction_warnings(frame, family, data)


def check_start(frame: ModelFrame, family: Family, data: Observations) -> None:
    """The default start is the response itself, which the link must be able to take."""
    with np.errstate(all="ignore"):
        unusable = ~np.isfinite(family.link.link(family.start(data)))
    rule = f"the {family.link.name} link cannot start there. Drop them with subset, or give start"
    _refuse(frame, frame.terms.variables[0], unusable, rule)


def _response(frame: ModelFrame, family: Family) -> tuple[Floats, Floats | None]:
    node = frame.terms.variables[0]
    response = frame.response
    if response is None:
        raise FormulaError("The formula has no response. Write it as response ~ terms.")
    if isinstance(family, Binomial):
        if isinstance(response, Factor):
            # The first level that occurs is failure, and all others are success.
            return (response.without_unused().codes > 0).astype(float), None
        if isinstance(response, Numeric) and response.values.shape[1:] == (2,):
            rule = "successes and failures must be zero or more. Correct the counts"
            _refuse(frame, node, response.values.min(axis=1) < 0, rule)
            trials = response.values.sum(axis=1)
            return response.values[:, 0] / np.where(trials == 0, 1, trials), trials
        if isinstance(response, Text) and len(response.levels) <= 2:
            raise InputError(
                f"The response {label(node)} is text. Write factor({label(node)}), "
                f'or {label(node)} == "{response.levels[-1]}".'
            )
    with frame.scope.explaining(node):
        return values.vector(response), None


def _refuse(frame: ModelFrame, node: Node, bad: Flags, rule: str) -> None:
    if bad.any():
        raise InputError(f"{_first(frame, node, bad)}, but {rule}.")


def _first(frame: ModelFrame, node: Node, rows: Flags) -> str:
    where = describe_row(node, int(frame.rows[rows.argmax()]), frame.scope.table)
    return f"{where} ({counted(int(rows.sum()), 'such row')} in all)"


def _fraction_warnings(frame: ModelFrame, family: Family, data: Observations) -> list[str]:
    if family.r_name == "binomial":
        successes = data.y * (data.weights if data.trials is None else data.trials)
        uneven = np.abs(successes - np.rint(successes)) > 1e-3
        effect = "the successes are not whole. Give the trials as weights, or use quasibinomial"
    elif family.r_name == "poisson":
        uneven = fractional(data.y)
        effect = "a Poisson AIC needs whole counts, so it is infinite"
    elif family.r_name == "negative.binomial" and fractional(data.tally[0]).any():
        uneven = fractional(data.y)
        effect = "the negative binomial is meant for whole counts"
    else:
        return []
    node = frame.terms.variables[0]
    return [f"{_first(frame, node, uneven)}, but {effect}."] if uneven.any() else []
