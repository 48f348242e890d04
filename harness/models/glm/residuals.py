"""Residuals, leverage and Cook's distance, for each row of the model frame."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harness.arrays import Floats
from harness.errors import InputError, suggestion
from harness.models.contract import CaseInfluence
from harness.models.glm.prediction import term_contributions

if TYPE_CHECKING:
    from harness.models.glm.model import GlmModel

RESIDUAL_TYPES = ("deviance", "pearson", "working", "response", "partial")
# A leverage this near 1 is 1: the row has a coefficient of its own, and the rest is rounding.
_FULL_LEVERAGE = 1 - 1e-10


def residuals(model: GlmModel, kind: str) -> Floats:
    data = model.problem.data
    estimate = model.estimate
    gap = data.y - estimate.mu
    match kind:
        case "deviance" if model.df_residual == 0:
            return np.zeros_like(gap)
        case "deviance":
            squares = data.weights * estimate.family.unit_deviance(data.y, estimate.mu)
            return np.where(gap > 0, 1, -1) * np.sqrt(np.maximum(squares, 0))
        case "pearson":
            return gap * np.sqrt(data.weights / estimate.family.variance(estimate.mu))
        case "working":
            return model.working_residuals
        case "response":
            return gap
        case "partial":
            return term_contributions(model, model.design) + model.working_residuals[:, None]
    raise InputError(f"{kind} is not a type of residual. {suggestion(kind, RESIDUAL_TYPES)}")


def leverage(model: GlmModel) -> Floats:
    """The diagonal of W^½ X (X'WX)⁻¹ X' W^½."""
    by_cell = model.estimate.solution.unscaled_variances(model.design.stored)
    hat = model.estimate.weights * by_cell[model.design.cells]
    return np.where(hat > _FULL_LEVERAGE, 1.0, hat)


@np.errstate(all="ignore")
def standardized(model: GlmModel, kind: str) -> Floats:
    """r / sqrt(dispersion (1 - h)), which is undefined where h is 1."""
    if kind not in RESIDUAL_TYPES[:2]:
        raise InputError(f"{kind} residuals cannot be standardized. Use deviance or pearson.")
    slack = 1 - leverage(model)
    return np.where(slack > 0, residuals(model, kind) / np.sqrt(model.dispersion * slack), np.nan)


@np.errstate(all="ignore")
def cooks_distance(model: GlmModel) -> Floats:
    hat = leverage(model)
    return standardized(model, "pearson") ** 2 * hat / ((1 - hat) * model.estimate.rank)


@np.errstate(all="ignore")
def case_influence(model: GlmModel) -> CaseInfluence:
    """As `standardized` and `cooks_distance`, but with the costly leverage computed only once."""
    hat = leverage(model)
    scale = np.sqrt(np.where(hat < 1, model.dispersion * (1 - hat), np.nan))
    pearson = residuals(model, "pearson") / scale
    distances = pearson**2 * hat / ((1 - hat) * model.estimate.rank)
    return CaseInfluence(residuals(model, "deviance") / scale, hat, distances)
