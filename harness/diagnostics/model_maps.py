"""What a model predicts in each place, and its mean residual in each cell."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from harness.arrays import Floats, Integers
from harness.cpue.fitted_part import FittedPart
from harness.cpue.grid import ReferenceGrid
from harness.cpue.groups import grouped
from harness.cpue.places import Places
from harness.cpue.series import Series
from harness.diagnostics.disclosure import Disclosure, disclosure_of
from harness.diagnostics.lattice import CORNER, Lattice, Raster, spacing, suitable_lattice
from harness.diagnostics.plane import Plane, coordinate_pairs, is_northward, plane_of, points_in
from harness.diagnostics.projection import unbroken, wrapped
from harness.formula.syntax import names_in
from harness.study.roles import Roles

_MOST_ACROSS = 150
# A grid is taken for a regular one if its places fill this share of its rows and columns.
_LEAST_FILLED = 0.1


def has_places(series: Series) -> bool:
    """Whether the index is a mean over places, which can then be mapped."""
    return bool(series.convention.places or series.position)


def fitted_sets(part: FittedPart) -> Integers:
    """The positions, among the series' sets, of the rows of a model that is fitted to sets."""
    assert part.model is not None
    return part.rows[part.model.frame.rows]


def _pairs(series: Series, roles: Roles) -> list[tuple[str, str]]:
    """The columns that could be a map's axes, with the model's own first.

    Two numbers such as depth and temperature do not displace the coordinates.
    """
    sets = series.table
    named = coordinate_pairs(sets, roles)
    own = [pair for pair in named if set(pair) <= set(series.position)]
    if not own and len(series.position) > 1:
        across, up = sorted(series.position[:2], key=lambda name: is_northward(name, roles))
        pair = (across, up)
        if not named or Plane.of(pair, points_in(sets, pair), sets, roles).is_geographic:
            own = [pair]
    return [*own, *named]


def mean_residuals(
    series: Series, part: FittedPart, residuals: Floats, roles: Roles
) -> Raster | str:
    """By cell, with no counts. Or else the reason that there is no map."""
    if part.pools is not None:
        return "its residuals are those of pooled sets, which have no one position."
    rule = disclosure_of(series.table, roles)
    if isinstance(rule, str):
        return rule
    plane = plane_of(series.table, roles, _pairs(series, roles))
    if isinstance(plane, str):
        return plane
    lattice = suitable_lattice(plane, rule)
    is_known = np.isfinite(residuals)
    rows = fitted_sets(part)[is_known]
    cells = lattice.corners(plane.points[rows])
    shown = cells.assign(mean_residual=residuals[is_known])[rule.take(rows).allows(cells)]
    if shown.empty:
        return f"no {lattice.name} cell has {rule.needs}."
    means = lattice.centred(shown.groupby(CORNER, as_index=False).mean())
    return Raster(lattice, means[["x", "y", "mean_residual"]])


def predicted_density(series: Series, roles: Roles) -> Raster | str:
    """The rates whose mean is the index. Or else the reason that there is no map.

    The table has a `year` if the pattern changes by year, and is otherwise the mean of the years.
    """
    rule = disclosure_of(series.table, roles)
    if isinstance(rule, str):
        return rule
    grid = series.grid()
    assert grid.places is not None
    pairs = _pairs(series, roles)
    in_places = [pair for pair in pairs if set(pair) <= set(grid.places.table.names)]
    if pairs and not in_places:
        across, up = pairs[0]
        holder = "the grid" if series.convention.places else "a smooth of position"
        return f"that needs both {across} and {up} in {holder}. Add what is missing."
    plane = plane_of(series.table, roles, in_places)
    if isinstance(plane, str):
        return plane
    is_yearly = _changes_by_year(series, grid.places)
    panels = series.years.codes if is_yearly else np.zeros_like(series.years.codes)
    lattice = suitable_lattice(plane, rule, panels)
    rates = _rates_in_places(series, grid, plane.names)
    rates["panel"] = rates["year"] if is_yearly else 0
    shown = _allowed(rates, lattice, rule, panels)
    if shown.empty:
        return f"no place with a prediction lies in a {lattice.name} cell with {rule.needs}."
    if series.convention.places:
        raster = _on_own_lattice(shown, lattice)
    else:
        raster = Raster(lattice, lattice.centred(shown))
    table = _weighted_means(raster.table)
    if not is_yearly:
        return replace(raster, table=table.groupby(["x", "y"], as_index=False)["density"].mean())
    return replace(raster, table=table.assign(year=np.take(series.years.levels, table["year"])))


def _changes_by_year(series: Series, places: Places) -> bool:
    """Whether the grid does, or some term has both the year and a column of the places."""
    year = series.columns.year
    for predictor in series.linear_predictors:
        terms = predictor.all_terms
        for term in terms.terms:
            names = {name for i in term.variables for name in names_in(terms.variables[i])}
            if year in names and names & set(places.columns):
                return True
    return year in places.columns


def _rates_in_places(series: Series, grid: ReferenceGrid, axes: tuple[str, str]) -> pd.DataFrame:
    """Each `density` that enters a year's index, with its `weight` there and its position."""
    assert grid.places is not None
    each_cell = sparse.eye_array(len(grid.has_place), format="csr")
    rates = pd.DataFrame(
        {
            "year": grid.codes[series.columns.year],
            "place": grid.cell_places,
            "density": series.rates_by(replace(series.on_grid(grid), averaging=each_cell)),
            "weight": grid.averaging.sum(axis=0),
        }
    )
    rates = rates[np.isfinite(rates["density"]) & (rates["weight"] > 0)]
    # The index takes as one those places of a grid that the model does not tell apart.
    merged = grid.places
    every = merged
    numbers = np.arange(len(merged.areas))
    if series.convention.places:
        every = series.convention.places.weighted(series.convention.given)
        groups, _ = grouped(every.table, merged.columns)
        firsts = every.table.data.index.get_indexer(merged.table.data.index)
        numbers = pd.Index(groups[firsts]).get_indexer(groups)
    x, y = points_in(every.table, axes).T
    shares = every.areas / merged.areas[numbers]
    positions = pd.DataFrame({"place": numbers, "x": x, "y": y, "share": shares}).dropna()
    rates = rates.merge(positions)
    rates["weight"] *= rates.pop("share")
    return rates


def _allowed(
    rates: pd.DataFrame, lattice: Lattice, rule: Disclosure, panels: Integers
) -> pd.DataFrame:
    """The `rates` that may be shown, with the corners of their cells."""
    located = rates.join(lattice.corners(rates[["x", "y"]].to_numpy()))
    if rule.public:
        return located
    fished = lattice.corners(lattice.plane.points).assign(panel=panels)
    return located.merge(rule.for_predictions(fished))


def _on_own_lattice(rates: pd.DataFrame, lattice: Lattice) -> Raster:
    """A regular grid keeps its places. Those of another are gathered into small cells."""
    points = rates[["x", "y"]].to_numpy(copy=True)
    if lattice.plane.in_degrees:
        points[:, 0] = unbroken(points[:, 0])
    places = pd.DataFrame(points).drop_duplicates()
    steps = np.array([spacing(x) for x in places.to_numpy().T])
    if len(places) < _LEAST_FILLED * places.nunique().prod():
        distances, _ = scipy.spatial.KDTree(places).query(places, k=2)
        steps = np.full(2, 1.5 * np.median(distances[:, 1]))
    steps = np.where(steps > 0, steps, lattice.sizes)
    steps *= np.maximum(np.ceil(np.ptp(points, axis=0) / steps / _MOST_ACROSS), 1)
    origin = points.min(axis=0)
    x, y = (origin + np.floor((points - origin) / steps + 0.49) * steps).T
    if lattice.plane.in_degrees:
        x = wrapped(x)
    return Raster(replace(lattice, sizes=steps), rates.assign(x=x.round(9), y=y.round(9)))


def _weighted_means(rates: pd.DataFrame) -> pd.DataFrame:
    weighted = rates.assign(total=rates["density"] * rates["weight"])
    sums = weighted.groupby(["year", "x", "y"])[["total", "weight"]].sum()
    return (sums["total"] / sums["weight"]).reset_index(name="density")
