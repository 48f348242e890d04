"""Each smooth term's effect on the link scale, with its standard error, at round values.

The errors are from the Bayesian covariance of the smooth's own coefficients, as in mgcv's plots.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse, special

from harness.arrays import Floats, Integers, group_sums
from harness.cpue.fitted_part import FittedPart
from harness.cpue.groups import rows_of
from harness.cpue.series import Series
from harness.data.table import Table
from harness.data.values import Factor, Numeric
from harness.diagnostics.classes import FEWEST, by_level
from harness.diagnostics.disclosure import Disclosure, disclosure_of
from harness.diagnostics.lattice import Lattice, round_below, suitable_lattice
from harness.diagnostics.model_maps import fitted_sets
from harness.diagnostics.plane import Plane, is_northward, projected_columns
from harness.diagnostics.projection import wrapped
from harness.formula.deparse import label
from harness.formula.syntax import Node, names_in
from harness.models.contract import SmoothEstimate, smooth_estimates
from harness.models.smooths.terms import SmoothTerm
from harness.study.roles import Roles

_FEWEST_POINTS = 60
_SURFACE_POINTS = 40
_MOST_SLICES = 12
_SLICES = 3
_Z = special.ndtri(0.975)


@dataclass(frozen=True, eq=False)
class SmoothEffect:
    """The `table` has each `panel`'s `effect`, `se`, and 95% limits `lower` and `upper`.

    A curve has them at `x`, a surface at `x` and `y` on its `lattice`, and a random effect in each
    `class`. `axes` name those. `step` is that between a curve's points, which may have gaps.
    `held` are the variables that are at their means. `rule` is that of a smooth of position.
    """

    table: pd.DataFrame
    axes: tuple[str, ...]
    step: float = np.nan
    lattice: Lattice | None = None
    held: tuple[str, ...] = ()
    rule: Disclosure | None = None


@dataclass(frozen=True, eq=False)
class _Panel:
    """One smooth, in the `rows` of its model where the further variables are near `fixed`."""

    title: str
    estimate: SmoothEstimate
    rows: Integers
    fixed: Mapping[Node, float]

    def at(self, points: Mapping[Node, Floats]) -> pd.DataFrame:
        n = len(next(iter(points.values())))
        fixed = {node: np.full(n, value) for node, value in self.fixed.items()}
        values = {node: Numeric(x) for node, x in {**fixed, **points}.items()}
        block = self.estimate.smooth.at(values, np.ones(n))
        root = self.estimate.root
        return _with_limits(block.times(self.estimate.coefficients), block.variances(root @ root.T))


def _with_limits(effect: Floats, variance: Floats) -> pd.DataFrame:
    se = np.sqrt(np.maximum(variance, 0))
    limits = {"lower": effect - _Z * se, "upper": effect + _Z * se}
    return pd.DataFrame({"effect": effect, "se": se, **limits})


def smooth_effects(
    series: Series, part: FittedPart, roles: Roles
) -> dict[SmoothTerm, SmoothEffect | str]:
    """For each smooth term of a part, its effect or else the reason that it is not shown."""
    estimates = smooth_estimates(part.model) if part.model else []
    if not estimates:
        return {}
    sets = Table(rows_of(series.table.data, fitted_sets(part)))
    position = {*series.position, *roles.position, *projected_columns(sets)}
    effects = {}
    for term in dict.fromkeys(estimate.smooth.term for estimate in estimates):
        own = [estimate for estimate in estimates if estimate.smooth.term == term]
        effects[term] = _effect(own, sets, roles, position)
    return effects


def _effect(
    estimates: Sequence[SmoothEstimate], sets: Table, roles: Roles, position: set[str]
) -> SmoothEffect | str:
    smooth = estimates[0].smooth
    term = smooth.term
    if smooth.level is not None and term.by and roles.private & set(names_in(term.by)):
        return f"each level of {label(term.by)} may be one vessel."
    factors = {
        node: value for node in term.variables if isinstance(value := smooth.values[node], Factor)
    }
    if factors:
        return _random_effect(estimates, factors, roles.private | position)
    spatial = [node for node in term.variables if position & set(names_in(node))]
    if len(term.variables) == 1 and not spatial:
        return _curve(estimates)
    rule = disclosure_of(sets, roles) if spatial else Disclosure.of_sets(len(sets))
    if isinstance(rule, str):
        return f"it is a map, but {rule}"
    spatial.sort(key=lambda node: any(is_northward(name, roles) for name in names_in(node)))
    nodes = list(dict.fromkeys([*spatial, *term.variables]))
    found = _in_cells(estimates, nodes, sets, roles, rule)
    return replace(found, rule=rule) if spatial and not isinstance(found, str) else found


def _numbers(estimate: SmoothEstimate, node: Node) -> Floats:
    value = estimate.smooth.values[node]
    assert isinstance(value, Numeric)
    return value.values


def _level(estimate: SmoothEstimate) -> _Panel:
    """The whole smooth, or that of one level of a `by` factor."""
    smooth = estimate.smooth
    rows = np.flatnonzero(smooth.multipliers(smooth.values))
    return _Panel(smooth.level_name, estimate, rows, {})


def _curve(estimates: Sequence[SmoothEstimate]) -> SmoothEffect | str:
    """At round values, which stop short of the two outermost sets at each end."""
    (node,) = estimates[0].smooth.term.variables
    values = _numbers(estimates[0], node)
    ranges = {}
    for panel in map(_level, estimates):
        ordered = np.sort(values[panel.rows])
        if len(ordered) >= 2 * FEWEST and ordered[FEWEST - 1] < ordered[-FEWEST]:
            ranges[panel] = ordered[[FEWEST - 1, -FEWEST]]
    if not ranges:
        return f"too few sets differ in {label(node)}."
    step = round_below(float(np.ptp(list(ranges.values()))) / _FEWEST_POINTS)
    tables = []
    for panel, (low, high) in ranges.items():
        multiples = np.arange(np.ceil(round(low / step, 6)), np.floor(round(high / step, 6)) + 1)
        if len(multiples):
            x = np.round(multiples * step, 12)
            tables.append(pd.DataFrame({"panel": panel.title, "x": x}).join(panel.at({node: x})))
    if not tables:
        return f"too few sets differ in {label(node)}."
    return SmoothEffect(pd.concat(tables, ignore_index=True), (label(node),), step)


def _slices(panel: _Panel, further: Sequence[Node]) -> list[_Panel]:
    """At each value of a third variable or, if it has many, at the mean of each third of the sets.

    Any others are at their means.
    """
    if not further:
        return [panel]
    third, *others = further
    held = {node: float(_numbers(panel.estimate, node).mean()) for node in others}
    values = _numbers(panel.estimate, third)[panel.rows]
    codes, distinct = pd.factorize(values, sort=True)
    if len(distinct) > _MOST_SLICES:
        codes = np.searchsorted(np.quantile(values, np.arange(1, _SLICES) / _SLICES), values)
    slices = []
    for code in np.flatnonzero(np.bincount(codes) >= FEWEST):
        mean = float(values[codes == code].mean())
        title = ", ".join(filter(None, [panel.title, f"{label(third)} {mean:.5g}"]))
        fixed = {third: mean, **held}
        slices.append(_Panel(title, panel.estimate, panel.rows[codes == code], fixed))
    return slices


def _in_cells(
    estimates: Sequence[SmoothEstimate],
    nodes: Sequence[Node],
    sets: Table,
    roles: Roles,
    rule: Disclosure,
) -> SmoothEffect | str:
    """Over the first two `nodes`, or along the only one, in the cells that the `rule` allows."""
    axes = nodes[:2]
    panels = [one for estimate in estimates for one in _slices(_level(estimate), nodes[2:])]
    codes = np.full(len(sets), -1)
    for code, panel in enumerate(panels):
        codes[panel.rows] = code
    plane = _plane(estimates[0], axes, sets, roles)
    lattice = suitable_lattice(plane, rule, codes)
    cells = rule.for_predictions(lattice.corners(plane.points).assign(panel=codes))
    cells = cells[cells["panel"] >= 0].sort_values(["panel", "west", "south"])
    if cells.empty:
        return f"no cell has {rule.needs}."
    across = cells[["west", "south"]].nunique().to_numpy()
    if lattice.is_to_scale:
        across = np.full(2, across.max())
    parts = np.ceil(_SURFACE_POINTS / across).astype(np.intp)
    parts[len(axes) :] = 1
    raster = lattice.divided(cells, parts)
    tables = []
    for code, own in raster.table.groupby("panel"):
        centres = own[["x", "y"][: len(axes)]].reset_index(drop=True)
        points = centres.to_numpy(copy=True)
        if plane.in_degrees:
            points[:, 0] = wrapped(points[:, 0], _western_limit(plane))
        effects = panels[code].at(dict(zip(axes, points.T, strict=True)))
        centres.insert(0, "panel", panels[code].title)
        tables.append(centres.join(effects))
    table = pd.concat(tables, ignore_index=True)
    names = tuple(map(label, axes))
    if len(axes) == 1:
        return SmoothEffect(table, names, step=raster.lattice.sizes[0])
    return SmoothEffect(table, names, lattice=raster.lattice, held=tuple(map(label, nodes[3:])))


def _plane(estimate: SmoothEstimate, axes: Sequence[Node], sets: Table, roles: Roles) -> Plane:
    """The cells of a single variable are bands."""
    x = _numbers(estimate, axes[0])
    if len(axes) == 1:
        return Plane((label(axes[0]), ""), np.column_stack([x, np.zeros(len(x))]))
    points = np.column_stack([x, _numbers(estimate, axes[1])])
    return Plane.of((label(axes[0]).strip("`"), label(axes[1]).strip("`")), points, sets, roles)


def _western_limit(plane: Plane) -> float:
    """Of longitudes as the sets have them, which is how the smooth knows them."""
    longitudes = plane.points[:, 0]
    if np.nanmax(longitudes) > 180:
        return 0
    return -360 if np.nanmin(longitudes) < -180 else -180


def _random_effect(
    estimates: Sequence[SmoothEstimate], factors: Mapping[Node, Factor], private: frozenset[str]
) -> SmoothEffect | str:
    """The mean effect of the levels in each class. Private ones are ranked, and pooled."""
    secret = [node for node in factors if private & set(names_in(node))]
    node = secret[0] if secret else next(iter(factors))
    title = label(node)
    tables = []
    for panel in map(_level, estimates):
        factor = factors[node].take(panel.rows).without_unused()
        if secret and len(factor.levels) < FEWEST:
            continue
        block = panel.estimate.smooth.block
        sizes = np.bincount(factor.codes)
        entries = (1 / sizes[factor.codes], (factor.codes, panel.rows))
        means = sparse.csr_array(entries, (len(sizes), block.picks.shape[0]))
        of_levels = (means @ block.picks) @ block.values
        classes = by_level(
            label(node), factor, of_levels @ panel.estimate.coefficients, bool(secret)
        )
        title = classes.title
        pools = np.empty(len(sizes), dtype=np.intp)
        pools[factor.codes] = classes.codes
        pooling = sparse.csr_array((1 / np.bincount(pools)[pools], (pools, np.arange(len(pools)))))
        design = pooling @ of_levels
        variances = ((design @ panel.estimate.root) ** 2).sum(axis=1)
        table = pd.DataFrame({"panel": panel.title, "class": classes.labels})
        table = table.join(_with_limits(design @ panel.estimate.coefficients, variances))
        tables.append(table[group_sums(pools, sizes.astype(float)) >= FEWEST])
    if not any(map(len, tables)):
        return f"{label(node)} has too few levels, or they too few sets, to hide each one."
    return SmoothEffect(pd.concat(tables, ignore_index=True), (title,))
