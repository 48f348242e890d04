"""Columns that depend on the whole sample: `scale`, `poly`, `bs` and `ns`.

Each result records what it learned from the sample, so that prediction repeats the same basis.
"""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.data import values
from harness.data.values import FALSE, TRUE, Numeric, Value
from harness.errors import FormulaError
from harness.formula.knots import MOVED, follows_today, moved_inside
from harness.formula.vectors import mean, sample_quantiles


def scale(x: Value, center: Value = TRUE, scale: Value = TRUE) -> Numeric:
    column = values.vector(x)
    known = column[~np.isnan(column)]
    if len(known) == 0:
        raise FormulaError("every value is missing")
    shift = _chosen(center, "center", mean(known), 0.0)
    spread = np.sqrt(np.sum((known - shift) ** 2) / max(1, len(known) - 1))
    divisor = _chosen(scale, "scale", float(spread), 1.0)
    learned = {"center": values.number(shift), "scale": values.number(divisor)}
    return Numeric(((column - shift) / divisor)[:, None], learned=learned)


def _chosen(option: Value, what: str, if_true: float, if_false: float) -> float:
    if isinstance(option, Numeric) and option.kind == "logical":
        return if_true if values.flag(option, what) else if_false
    return values.scalar(option, what)


@dataclass(frozen=True, eq=False)
class OrthogonalPolynomials:
    """Polynomials that are orthonormal over a sample, by their three-term recurrence.

    With p_0 constant, `steps[k] * p_(k+1) = (x - centres[k]) * p_k - steps[k-1] * p_(k-1)`
    (Kennedy and Gentle, 1980).
    """

    constant: float
    centres: Floats
    steps: Floats

    @classmethod
    def fit(cls, x: Floats, degree: int) -> "OrthogonalPolynomials":
        origin = x.mean()
        constant = len(x) ** -0.5
        basis = np.full((degree + 1, len(x)), constant)
        centres = np.empty(degree)
        steps = np.empty(degree)
        for k in range(degree):
            raised = (x - origin) * basis[k]
            centres[k] = origin + raised @ basis[k]
            for _ in range(2):  # A second pass removes what rounding left of the lower degrees.
                raised -= (basis[: k + 1] @ raised) @ basis[: k + 1]
            steps[k] = np.linalg.norm(raised)
            basis[k + 1] = raised / steps[k]
        return cls(constant, centres, steps)

    def evaluate(self, x: Floats) -> Floats:
        columns = [np.zeros_like(x), np.full_like(x, self.constant)]
        for k, (centre, step) in enumerate(zip(self.centres, self.steps, strict=True)):
            columns.append(((x - centre) * columns[-1] - self.steps[k - 1] * columns[-2]) / step)
        return np.column_stack(columns[2:])


def poly(
    x: Value,
    *unnamed: Value,
    degree: Value = TRUE,
    raw: Value = FALSE,
    fitted: OrthogonalPolynomials | None = None,
) -> Numeric:
    if len(unnamed) > 1 or any(len(value) != 1 for value in unnamed):
        raise FormulaError("poly() of several variables is not supported. Cross separate poly()s")
    column = values.vector(x)
    order = values.whole(unnamed[0] if unnamed else degree, "degree", 1, 25)
    names = tuple(str(k) for k in range(1, order + 1))
    if values.flag(raw, "raw"):
        return Numeric(column[:, None] ** np.arange(1, order + 1), columns=names)
    if fitted is None:
        if not np.isfinite(column).all():
            raise FormulaError(
                f"row {np.argmin(np.isfinite(column)) + 1} is missing or infinite. poly() sees "
                "every row, even those outside subset, so remove such rows from the data first, "
                "as in data = subset(d, !is.na(x))"
            )
        if order >= len(np.unique(column)):
            raise FormulaError(f"degree {order} needs at least {order + 1} distinct values")
        fitted = OrthogonalPolynomials.fit(column, order)
    return Numeric(fitted.evaluate(column), columns=names, learned={"fitted": fitted})


def b_spline(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    degree: Value | None = None,
    intercept: Value = FALSE,
    Boundary_knots: Value | None = None,
) -> Numeric:
    """`bs`. Beyond the boundary knots, the outermost polynomial piece continues."""
    column = values.vector(x)
    keep_first = values.flag(intercept, "intercept")
    power = 3 if degree is None else values.whole(degree, "degree", 1, 25)
    chosen = _knots(column, df, knots, Boundary_knots, power + keep_first)
    basis = _spline_basis(column, chosen.interior, chosen.ends, power)
    return _spline_columns(basis[:, int(not keep_first) :], chosen)


def natural_spline(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    intercept: Value = FALSE,
    Boundary_knots: Value | None = None,
) -> Numeric:
    """`ns`: cubic B-splines with no curvature at the boundary knots, and straight beyond them."""
    column = values.vector(x)
    keep_first = values.flag(intercept, "intercept")
    chosen = _knots(column, df, knots, Boundary_knots, 1 + keep_first)
    interior = chosen.interior
    ends = chosen.ends
    if chosen.stuck:
        raise FormulaError(
            f"most values are {interior[0]:g}, so every knot falls on that boundary, which R "
            "refuses too. Give knots"
        )
    if ends[1] in interior:
        raise FormulaError("a knot of ns() falls on the largest value. Lower df, or give knots")
    inside = column.clip(*ends)
    first = int(not keep_first)
    slopes = _spline_basis(inside, interior, ends, 3, derivative=1)
    basis = _spline_basis(inside, interior, ends, 3) + (column - inside)[:, None] * slopes
    curvature = _spline_basis(ends, interior, ends, 3, derivative=2)[:, first:]
    return _spline_columns(basis[:, first:] @ _null_space(curvature), chosen)


def _null_space(rows: Floats) -> Floats:
    """The null space as Householder reflections span it, which fixes `ns`'s columns and signs."""
    size = rows.shape[1]
    rotation = np.eye(size)
    for k in range(len(rows)):
        normal = np.r_[np.zeros(k), rows[k, k:]]
        normal[k] += np.linalg.norm(normal) * (1 if normal[k] >= 0 else -1)
        if normal.any():
            reflection = np.eye(size) - 2 * np.outer(normal, normal) / (normal @ normal)
            rows = rows @ reflection
            rotation = rotation @ reflection
    return rotation[:, len(rows) :]


@dataclass(frozen=True, eq=False)
class _Knots:
    """Automatic knots on a boundary are `moved` inside, or are `stuck` if all of them lie there."""

    interior: Floats
    ends: Floats
    moved: bool = False
    stuck: bool = False


def _knots(
    x: Floats, df: Value | None, knots: Value | None, boundary: Value | None, fewest: int
) -> _Knots:
    """Interior and boundary knots, where a basis without interior knots has `fewest` columns."""
    known = x[~np.isnan(x)]
    if boundary is not None:
        ends = np.sort(values.vector(boundary))
    else:
        ends = np.array([known.min(initial=np.inf), known.max(initial=-np.inf)])
    if len(ends) != 2 or not np.isfinite(ends).all() or ends[0] >= ends[1]:
        raise FormulaError("a spline needs two distinct, finite boundary knots")
    if knots is not None or df is None:
        interior = np.empty(0) if knots is None else np.sort(values.vector(knots))
    else:
        count = max(0, values.whole(df, "df", 1, 1000) - fewest)
        known = known[(known >= ends[0]) & (known <= ends[1])]
        if len(known) == 0:
            raise FormulaError("no value lies between the boundary knots")
        interior = sample_quantiles(known, np.linspace(0, 1, count + 2)[1:-1])
        if follows_today(interior, ends):
            inside = moved_inside(interior, ends)
            stuck = bool(np.isin(inside, ends).any())
            return _Knots(inside, ends, moved=not stuck, stuck=stuck)
    if not ((interior >= ends[0]) & (interior <= ends[1])).all():
        raise FormulaError(f"every knot must lie between {ends[0]:g} and {ends[1]:g}")
    return _Knots(interior, ends)


def _spline_basis(
    x: Floats, interior: Floats, ends: Floats, degree: int, derivative: int = 0
) -> Floats:
    # Imported here because it is slow to load, and most models have no spline.
    from scipy.interpolate import BSpline

    knots = np.r_[[ends[0]] * (degree + 1), interior, [ends[1]] * (degree + 1)]
    count = len(knots) - degree - 1
    basis = BSpline(knots, np.eye(count), degree)(x, nu=derivative)
    if ends[1] in interior:
        # With knots piled on the upper boundary, R takes the limit from below there. Beyond
        # `degree` of them, it gives the next function, which is zero everywhere else.
        piled = min(int(np.sum(interior == ends[1])), degree)
        basis[x == ends[1]] = np.eye(count)[-1 - piled]
    return basis


def _spline_columns(basis: Floats, knots: _Knots) -> Numeric:
    names = tuple(str(k + 1) for k in range(basis.shape[1]))
    learned = {"knots": Numeric(knots.interior), "Boundary_knots": Numeric(knots.ends)}
    return Numeric(basis, columns=names, learned=learned, remark=MOVED if knots.moved else "")
