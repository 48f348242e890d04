"""Every tolerance against R, with its reason, and the rule for what R cannot pin down."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats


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
    "pscl": Tolerance(1e-6, 1e-9, "pscl's Hessian is by finite differences"),
    "mgcv": Tolerance(1e-5, 1e-6, "mgcv's search ends where rounding hides any further gain"),
    "study": Tolerance(1e-6, 1e-9, "A study's stages may all rest on glm.nb"),
}

# A number is not identified if R's own value moves by more than this share of the tolerance when
# R refits the same rows in other orders. A few orders understate the range, hence the margin.
IDENTIFIED_SHARE = 0.1
# Such a number must still lie within this many of R's spreads. Our rounding is not R's, and six
# orders are few, so the margin is wide. It is there to catch a number of another size altogether.
NEAR_SPREADS = 100

_COUNT_COLUMNS = ("Df", "Resid. Df", "n", "parameters", "df", "df_error", "kept")
_IN_UNITS = (
    *("nominal", "index", "lower", "upper", "bootstrap_mean", "scaled", "nominal_scaled"),
    *("number", "weight"),
)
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


@np.errstate(all="ignore")
def near_enough(expected: pd.DataFrame, spread: pd.DataFrame) -> Floats:
    """How much further than its tolerance a number that is not identified may lie from R's."""
    reach = NEAR_SPREADS * spread
    if {"estimate", "std_error", "statistic"} <= set(spread.columns):
        # A separated estimate's error grows as exp(estimate / 2), so it moves with the estimate,
        # even where R's own does not, and takes the statistic along.
        share = np.expm1(reach["estimate"] / 2)
        reach["std_error"] = np.fmax(reach["std_error"], share * expected["std_error"])
        moved = reach["estimate"] / expected["std_error"] + share * expected["statistic"].abs()
        for column in reach.columns.intersection(["statistic", "p_value"]):
            reach[column] = np.fmax(reach[column], moved)
    return reach.to_numpy()


def _floor_shares(name: str, expected: pd.DataFrame, index: pd.Series | None) -> Floats:
    """The share of the floor that each number gets.

    A floor is for a number that is zero but for rounding. So it shrinks with what that number was
    computed from, or any two small rates would be equal.
    """
    kind = name.rpartition("/")[2]
    shares = pd.DataFrame(1.0, expected.index, expected.columns)
    if kind in ("stepwise", "smoothing parameters"):
        shares[:] = 0.0
    elif kind == "fitted means":
        shares[:] = expected.abs().max(axis=None)
    elif kind == "covariance" and index is not None:
        shares[:] = np.outer(index.reindex(expected.index), index.reindex(expected.columns))
    elif kind in ("index", "catch"):
        shares[expected.columns.intersection(_IN_UNITS)] = 0.0
        if {"se", "index"} <= set(expected.columns):
            shares["se"] = expected["index"]
    return np.fmin(shares.to_numpy(), 1)


def allowed_gaps(
    name: str, expected: pd.DataFrame, tolerance: Tolerance, index: pd.Series | None = None
) -> Floats:
    """How far each of our values may lie from R's table `name`. A covariance needs its `index`."""
    sizes = np.abs(np.nan_to_num(expected.to_numpy(dtype=float), posinf=0, neginf=0))
    floors = tolerance.floor * _floor_shares(name, expected, index)
    gaps = np.maximum(tolerance.relative * sizes, floors)
    columns: dict[str, Floats] = dict(zip(expected.columns, sizes.T, strict=True))
    for k, (column, size) in enumerate(columns.items()):
        if name.endswith("counts") or column in _COUNT_COLUMNS:
            # Effective degrees of freedom are no count.
            gaps[size == np.rint(size), k] = TOLERANCES["counts"].floor
        elif column == "p_value" and name.endswith("smooths"):
            # mgcv has these by Davies's algorithm, which is exact to decimals and not to digits.
            gaps[:, k] = (
                tolerance.relative * size * (1 - np.log(size + _SMALLEST_P)) + tolerance.floor
            )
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
