"""Choosing a model that can be fitted. R's search for theta is fragile, so it is tried at once."""

from collections.abc import Callable
from typing import NamedTuple, cast

from harness.cpue.model_types import model_parts
from harness.errors import FitError
from harness.models.glm.fit import GlmFit
from harness.models.glm.theta import POISSON_THETA
from harness.starter import design
from harness.starter.candidates import FEWEST_CLASSES, MOST_CLASSES
from harness.starter.draft import Draft
from harness.starter.model import DELTA_LOGNORMAL, NEGATIVE_BINOMIAL, FirstModel


class Plan(NamedTuple):
    """A model, with the steps that its factors need."""

    draft: Draft
    model: FirstModel


def plan_that_fits(plan_for: Callable[[str, int], Plan], kind: str, is_wished: bool) -> Plan:
    """`plan_for` takes a type of model, and the most classes to cut a measurement into."""
    if kind != NEGATIVE_BINOMIAL:
        return plan_for(kind, MOST_CLASSES)
    unconverged = []
    for most_classes in (MOST_CLASSES, FEWEST_CLASSES):
        plan = plan_for(kind, most_classes)
        fit = _fitted(plan)
        if fit is None:
            continue
        if fit.converged:
            return plan
        if (fit.theta or 0) > POISSON_THETA and not is_wished:
            return _instead(plan_for("poisson", most_classes), "counts vary no more than Poisson's")
        unconverged.append(plan)
    if unconverged:
        return unconverged[0]
    if is_wished:
        return plan
    return _instead(plan_for(DELTA_LOGNORMAL, MOST_CLASSES), "its fit diverges")


def _instead(plan: Plan, why: str) -> Plan:
    plan.model.left_out[f"the {NEGATIVE_BINOMIAL} model"] = why
    return plan


def _fitted(plan: Plan) -> GlmFit | None:
    columns = plan.draft.columns
    rows = design.in_catching_levels(plan.draft, plan.model.factors)
    (part,) = model_parts(plan.model.kind, plan.model.formulas, columns)
    try:
        return cast(GlmFit, part.choose(plan.draft.table.data[rows], columns).fit)
    except FitError:
        return None
