"""Every tolerance against R, with its reason, and the rule for what R cannot pin down."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.formula.values import Flags, Floats


@dataclass(frozen=True)
class Tolerance:
    relative: float
    floor: float
    reason: str


TOLERANCES = {
    "counts": Tolerance(0, 0, "Rows, ranks, degrees of freedom and iterations are whole numbers"),
    "glm": Tolerance(1e-7, 1e-9, "The path is R's, so only rounding differs"),
    "glm.nb": Tolerance(1e-6, 1e-9, "R's score for theta is a long sum that nearly cancels"),
    "mixed": Tolerance(1e-4, 1e-9, "lme4 finds its variances without derivatives"),
    "study": Tolerance(1e-6, 1e-9, "A study's stages may all rest on glm.nb"),
}

# A number is not identified if R's own value moves by more than this share of the tolerance when
# R refits the same rows in other orders. A few orders understate the range, hence the margin.
IDENTIFIED_SHARE = 0.1

_COUNT_COLUMNS = ("Df", "Resid. Df", "n", "parameters", "df", "df_error", "kept")
# Below this, doubles lose digits and libraries part over when to give zero.
_SMALLEST_P = 1e-300


def not_identified(spread: pd.DataFrame, allowed: Floats) -> Flags:
    """What R cannot pin down, given how far each number moves under reordering.

    An estimate takes the rest of its row with it. Its standard error can look stable only because
    R has stopped the fitted means at machine epsilon.
    """
    loose = spread.to_numpy() > IDENTIFIED_SHARE * allowed
    if "estimate" in spread.columns:
        loose |= loose[:, [list(spread.columns).index("estimate")]]
    return loose


def allowed_gaps(name: str, expected: pd.DataFrame, tolerance: Tolerance) -> Floats:
    """How far each of our values may lie from R's table `name`."""
    sizes = np.abs(np.nan_to_num(expected.to_numpy(dtype=float), posinf=0, neginf=0))
    gaps = np.maximum(tolerance.relative * sizes, tolerance.floor)
    columns: dict[str, Floats] = dict(zip(expected.columns, sizes.T, strict=True))
    for k, (column, size) in enumerate(columns.items()):
        if name.endswith("counts") or column in _COUNT_COLUMNS:
            gaps[:, k] = TOLERANCES["counts"].floor
        elif column == "p_value" or column.startswith("Pr("):
            # On the log scale, because the floor would pass any two small p-values.
            p = np.maximum(size, _SMALLEST_P)
            gaps[:, k] = np.maximum(tolerance.relative * p * (1 - np.log(p)), _SMALLEST_P)
        elif name.endswith("coefficients") and column in ("estimate", "std_error"):
            # The floor shrinks with a small coefficient, such as one per squared hook.
            scale = np.maximum(columns.get("estimate", size), columns.get("std_error", size))
            scale = np.where(columns.get("std_error", scale) > 0, np.minimum(scale, 1), 1)
            gaps[:, k] = np.maximum(tolerance.relative * size, tolerance.floor * scale)
    return gaps
