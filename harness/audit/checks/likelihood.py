"""A summary's AIC against its deviance or its log-likelihood."""

import bisect
import math
from collections.abc import Iterator

from harness.audit import intervals
from harness.audit.digits import suspects
from harness.audit.distributions import gaussian_minus_twice_log_likelihood
from harness.audit.findings import not_checkable
from harness.audit.intervals import Interval
from harness.audit.model import PrintedModel
from harness.audit.quantities import Figure, Quantity, apply
from harness.audit.relations import Check, Relation, relate
from harness.formula import syntax

_LOGICAL = ("<", ">", "<=", ">=", "==", "!=", "!", "&", "|", "%in%", "factor", "as.factor")
_WRAPPERS = ("(", "I", "as.numeric", "as.integer")


def check_aic(model: PrintedModel) -> Iterator[Check]:
    aic = model.numbers.get("aic")
    deviance = model.numbers.get("deviance")
    n = model.observations
    if aic is None:
        return
    if twice := model.numbers.get("twice_log_likelihood"):
        rule = "AIC is -2 log-likelihood plus 2 for each coefficient and for theta."
        yield relate("aic", aic, 2 * (model.parameters + 1) - twice, rule)
    elif deviance and n and model.family == "gaussian":
        yield _gaussian(model, aic, deviance, n)
    elif deviance and model.family == "binomial":
        yield from _binomial(model, aic, deviance)
    elif deviance and model.family in ("poisson", "Negative Binomial"):
        yield _count_bound(model, aic, deviance)
    else:
        reason = "For this family, AIC needs sums over the data that are not printed."
        yield not_checkable("aic", aic.place, reason, aic.text)


def _gaussian(model: PrintedModel, aic: Figure, deviance: Figure, n: Quantity) -> Relation:
    doubt = None
    if model.call is None or model.call.weighted:
        doubt = "Prior weights would add the sum of their logarithms, which is not printed."
    recomputed = gaussian_minus_twice_log_likelihood(deviance, n) + 2 * (model.parameters + 1)
    rule = "A Gaussian AIC follows from the deviance and the number of observations."
    return relate("aic", aic, recomputed, rule, doubt=doubt)


def _count_bound(model: PrintedModel, aic: Figure, deviance: Figure) -> Relation:
    rule = "For counts, AIC is at least the deviance plus 2 for each coefficient."
    weighted = model.call is None or model.call.weighted
    doubt = "R rounds weighted successes to whole numbers." if weighted else None
    return relate("aic", aic, deviance + 2 * model.parameters, rule, ">=", doubt)


def _binomial(model: PrintedModel, aic: Figure, deviance: Figure) -> Iterator[Check]:
    rule = "With a response of 0 or 1, AIC is the deviance plus 2 for each coefficient."
    equality = relate("aic", aic, deviance + 2 * model.parameters, rule)
    null = _null_deviance(model)
    if not _is_binary(model, equality, null):
        yield _count_bound(model, aic, deviance)
        return
    yield equality
    if null:
        yield null


def _is_binary(model: PrintedModel, equality: Relation, null: Relation | None) -> bool:
    """Whether each row is one trial. A bare name may also stand for a matrix of counts."""
    terms = model.call.terms if model.call else None
    response = terms.variables[0] if terms and terms.has_response else None
    while isinstance(response, syntax.Call) and syntax.is_call(response, *_WRAPPERS):
        response = next(iter(response.operands), None)
    if syntax.is_call(response, "cbind") or (model.call and model.call.weighted):
        return False
    if equality.holds or syntax.is_call(response, *_LOGICAL):
        return True
    if null and not null.holds:
        return False
    # Rows of several trials add to AIC in proportion to their number; a slip has a repair.
    n = model.observations
    slight = n is not None and equality.gap < n.interval.middle / 2
    return slight or bool(suspects([equality], [equality], {}))


def _null_deviance(model: PrintedModel) -> Relation | None:
    null = model.numbers.get("null_deviance")
    n = model.observations
    if not (null and n and model.has_intercept and model.call) or model.call.has_offset:
        return None
    rule = "With a response of 0 or 1, the null deviance is that of a whole number of ones."
    nearest = apply(_nearest_null_deviance, "the possible value nearest {} for n = {}", null, n)
    return relate("null-deviance", null, nearest, rule)


def _nearest_null_deviance(printed: Interval, observations: Interval) -> Interval:
    if not 2 <= observations.middle < 1e15:
        return intervals.ANYTHING
    n = round(observations.middle)

    def deviance(ones: int) -> float:
        return -2 * (ones * math.log(ones / n) + (n - ones) * math.log1p(-ones / n)) if ones else 0

    above = min(bisect.bisect(range(n // 2 + 1), printed.middle, key=deviance), n // 2)
    nearest = min(
        deviance(above), deviance(max(above - 1, 0)), key=lambda d: abs(d - printed.middle)
    )
    return Interval(nearest, nearest)
