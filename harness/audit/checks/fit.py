"""The lines below a coefficient table: degrees of freedom, deviances, dispersion and theta."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from harness.audit.checks.coefficients import FIXED_DISPERSION
from harness.audit.findings import not_checkable
from harness.audit.model import PrintedModel
from harness.audit.quantities import Figure, figure
from harness.audit.relations import Check, relate
from harness.printout.reader import read_number
from harness.printout.rounding import INIT_THETA_DIGITS, significant_decimals

# R's default limit. A fit that stopped there may be anywhere.
_MOST_ITERATIONS = 25
# When R's steps overshoot, fitted values stick at a bound, and the deviance, which then stops
# changing, passes for converged. Their weights are the epsilon, so standard errors are huge.
_RUNAWAY = 1e5
_CONTROLS = ("control", "maxit", "epsilon")
_EPSILON = 1e-8


def check_fit(model: PrintedModel) -> Iterator[Check]:
    yield from _row_counts(model)
    yield from _deviances(model)
    yield from _dispersion(model)
    yield from _theta(model)


def _row_counts(model: PrintedModel) -> Iterator[Check]:
    df_residual = model.numbers.get("df_residual")
    n = model.observations
    if df_residual and n:
        rule = f"The residual degrees of freedom are the observations less {model.rank} rows."
        yield relate("row-count", df_residual, n - model.rank, rule, doubt=lost_rows(model))
    else:
        yield not_checkable("row-count", model.place, "The degrees of freedom are not printed.")
    yield from check_aliased_rows(model)


def check_aliased_rows(model: PrintedModel) -> Iterator[Check]:
    if (not_defined := model.numbers.get("not_defined")) and not model.printed.omitted:
        aliased = len(model.rows) - model.rank
        yield relate(
            "aliased-rows",
            not_defined,
            aliased,
            "Each one not defined is a row of NA.",
            doubt=lost_rows(model),
        )


def lost_rows(model: PrintedModel) -> str | None:
    """Why a count of the rows would prove nothing."""
    is_shortened = model.printed.abridged and not model.printed.omitted
    return "The text marks rows as left out." if is_shortened else None


def _deviances(model: PrintedModel) -> Iterator[Check]:
    deviance = model.numbers.get("deviance")
    null = model.numbers.get("null_deviance")
    if deviance and null:
        is_firm = _excess_is_an_error(model, deviance, null)
        doubt = None if is_firm else "The fit may not have converged."
        yield relate("deviance", deviance, null, "Terms cannot add deviance.", "<=", doubt)
    yield from check_quantiles(model)
    if deviance and model.quantiles:
        extremes = model.quantiles[0] ** 2 + model.quantiles[-1] ** 2
        rule = "The deviance sums the squared residuals, the two extremes among them."
        yield relate("residuals", deviance, extremes, rule, ">=")


def check_quantiles(model: PrintedModel) -> Iterator[Check]:
    for lower, upper in itertools.pairwise(model.quantiles):
        yield relate("residuals", lower, upper, "Quantiles ascend.", "<=")


def _excess_is_an_error(model: PrintedModel, deviance: Figure, null: Figure) -> bool:
    """Whether the fit went far enough for a deviance above the null's to be an error."""
    iterations = model.printed.iterations
    call = model.call
    if iterations is None or iterations.value >= _MOST_ITERATIONS:
        return False
    if call and call.arguments.keys() & _CONTROLS:
        return False
    if any(row.printed.std_error and row.printed.std_error.value > _RUNAWAY for row in model.rows):
        return False
    # An offset can strand a few probabilities at a bound while the others settle.
    if model.family == "binomial" and call and call.has_offset:
        return False
    # R stops once a step changes the deviance by less than this.
    last_step = _EPSILON * (deviance.interval.high + 0.1)
    return deviance.interval.low - null.interval.high > last_step


def _dispersion(model: PrintedModel) -> Iterator[Check]:
    dispersion = model.numbers.get("dispersion")
    deviance = model.numbers.get("deviance")
    df = model.numbers.get("df_residual")
    if dispersion is None:
        return
    supplied = "summary() may have been given a dispersion."
    if model.family in FIXED_DISPERSION or model.printed.theta:
        rule = "The family fixes the dispersion, unless summary() is given one."
        doubt = None if dispersion.text.isdigit() else supplied
        yield relate("dispersion", dispersion, 1, rule, doubt=doubt)
    elif model.family == "gaussian" and deviance and df:
        doubt = supplied if model.printed.statistic_name == "z" else None
        if not is_linear(model):
            doubt = "With another link, R uses the weights of the iteration before the last."
        rule = "With the identity link, the dispersion is deviance over degrees of freedom."
        yield relate("dispersion", dispersion, deviance / df, rule, doubt=doubt)
    else:
        reason = "The dispersion comes from Pearson residuals, which are not printed."
        yield not_checkable("dispersion", dispersion.place, reason, dispersion.text)


def is_linear(model: PrintedModel) -> bool:
    """Whether it is Gaussian with the identity link, which takes exactly two iterations."""
    iterations = model.printed.iterations
    two_steps = model.link is None and iterations is not None and iterations.value == 2
    return model.family == "gaussian" and (model.link == "identity" or two_steps)


def _theta(model: PrintedModel) -> Iterator[Check]:
    theta = model.numbers.get("theta")
    in_family = model.numbers.get("family_theta")
    in_call = _theta_in_call(model)
    if theta and in_call:
        yield relate("theta", theta, in_call, "glm.nb writes its final theta into the call.")
    if in_family and (final := in_call or theta):
        # The family keeps the theta of the last fit, and theta is estimated once more after it.
        doubt = "Theta had not converged." if model.printed.theta_warning else None
        yield relate("theta", in_family, final, "The family's name repeats theta.", doubt=doubt)


def _theta_in_call(model: PrintedModel) -> Figure | None:
    """In a call as it was typed, `init.theta` is only a starting value; R's own has ten digits."""
    text = model.call.arguments.get("init.theta", "") if model.call else ""
    number = read_number(text, model.printed.call_line or 0)
    if number is None or len(re.sub(r"\D|e.*", "", text).lstrip("0")) < 7:
        return None
    place = replace(model.place, line=number.line, subject=f"{model.place.subject}, init.theta")
    # Zeros may pad a huge theta beyond its digits.
    first_unit = 10.0 ** -significant_decimals(number.value, INIT_THETA_DIGITS)
    return figure(number, place, max(first_unit - number.unit, 0) / 2)
