"""The linear predictor and its standard error, on the fitted rows or on new ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from harness.arrays import Floats
from harness.formula.design import Design

if TYPE_CHECKING:
    from harness.models.glm.model import GlmModel


def linear_predictor(model: GlmModel, design: Design) -> Floats:
    """Without the offset."""
    return (design.matrix @ model.estimate.coefficients)[design.cells]


def standard_errors(model: GlmModel, design: Design) -> Floats:
    variances = model.estimate.solution.unscaled_variances(design.matrix)
    return np.sqrt(model.dispersion * variances)[design.cells]


def term_contributions(model: GlmModel, design: Design) -> Floats:
    """Each term's part of the linear predictor.

    With an intercept, the parts are centred on their means over the fitted rows.
    """
    fitted = model.design
    terms = model.frame.terms
    by_term = model.estimate.coefficients[:, None] * (
        fitted.assign[:, None] == np.arange(len(terms.terms) + 1)
    )
    means = np.bincount(fitted.cells) @ fitted.matrix @ by_term / len(fitted.cells)
    centres = means * terms.intercept
    return (design.matrix @ by_term - centres)[design.cells, 1:]
