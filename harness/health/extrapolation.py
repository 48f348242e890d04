"""Places of the index that the sets say little about: far from them, or beyond their covariates.

Distances are taken with the range of the sets scaled to the unit square, as by `too.far` in mgcv.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from harness.arrays import Flags, Floats
from harness.cpue.grid import ReferenceGrid
from harness.cpue.places import is_yearly
from harness.cpue.series import Series
from harness.data.values import vector
from harness.formula.syntax import is_call, names_in
from harness.health.cells import cell_rates
from harness.health.evidence import Evidence
from harness.health.remarks import CAUTION, OK, STOP, Remark, moves

# A place is far beyond twice the usual gap between fished positions, held within these bounds.
_GAPS = 2.0
_REACH = (0.1, 0.25)
# A value is beyond a range if it is out by this share of the sets' range.
_MARGIN = 0.05
# Extrapolated shares: of the area or of the index for a caution, and of the index for a stop.
_MUCH = 0.2
_MOST = 0.75
# Years whose shares are this close have one message.
_ALIKE = 0.01
# The grid is in doubt if this share of the sets lies beyond its range.
_SETS_BEYOND = 1 / 3


@dataclass(frozen=True, eq=False)
class _Cells:
    """The cells that the index is a mean over, and each one's standardized rate."""

    grid: ReferenceGrid
    rates: Floats

    @classmethod
    def of(cls, series: Series) -> "_Cells":
        return cls(series.grid(), cell_rates(series)[: series.estimator.n_index_cells])

    def area_shares(self, chosen: Flags) -> Floats:
        """By year."""
        return self.grid.averaging @ chosen.astype(float)

    def index_shares(self, chosen: Flags) -> Floats:
        """By year. One without an index has the share of its area, and one of 0 has none."""
        index = self.grid.averaging @ self.rates
        shares = self.grid.averaging @ np.where(chosen, self.rates, 0) / index
        return np.where(index == 0, 0, np.where(np.isnan(shares), self.area_shares(chosen), shares))


def extrapolation(evidence: Evidence) -> Iterator[Remark]:
    series = evidence.series
    cells = _Cells.of(series)
    in_sets = {name: vector(series.table.column(name)) for name in _numbers(series, cells.grid)}
    beyond = {name: _beyond(cells.grid.numbers[name], x, np.ptp(x)) for name, x in in_sets.items()}
    if mismatches := list(_mismatches(evidence, cells, in_sets, beyond)):
        yield from mismatches
        return
    causes = {
        f"beyond the sets' range of {name}": flags
        for name, flags in beyond.items()
        if name not in series.position
    }
    if position := [name for name in series.position if name in in_sets]:
        sets = np.column_stack([in_sets[name] for name in position])
        places = np.column_stack([cells.grid.numbers[name] for name in position])
        if _is_by_year(series):
            causes["far from that year's sets"] = _far_by_year(evidence, cells.grid, sets, places)
        else:
            causes["far from every set"] = _far(sets, places, np.ptp(sets, axis=0))
    remarks = list(_narrow_columns(cells.grid, in_sets))
    remarks += _of_years(evidence, cells, causes)
    yield from [remark for remark in remarks if remark.level != OK] or remarks


def _numbers(series: Series, grid: ReferenceGrid) -> list[str]:
    """The places' columns that the model reads as numbers, and not as the names of levels."""
    names = (
        name
        for predictor in series.linear_predictors
        for node in predictor.variables
        if not is_call(node, "factor", "as.factor")
        for name in names_in(node)
    )
    return [name for name in dict.fromkeys(names) if name in grid.numbers]


def _beyond(values: Floats, others: Floats, span: float) -> Flags:
    return (values < others.min() - _MARGIN * span) | (values > others.max() + _MARGIN * span)


def _mismatches(
    evidence: Evidence, cells: _Cells, in_sets: Mapping[str, Floats], beyond: Mapping[str, Flags]
) -> Iterator[Remark]:
    """Columns that the grid and the sets do not measure alike."""
    for name, is_beyond in beyond.items():
        area = cells.area_shares(is_beyond).mean()
        found = (
            f"The grid's {name} lies beyond the sets' range in {area:.0%} of the area, which gives "
            f"up to {cells.index_shares(is_beyond).max():.0%} of a year's index."
        )
        may_be_longitude = name in (evidence.roles.longitude, *evidence.series.position)
        if may_be_longitude and _is_a_turn_off(cells.grid.numbers[name][is_beyond], in_sets[name]):
            advice = "One has longitudes from 0 to 360, and the other from -180 to 180."
            yield Remark(STOP, f"{found} {advice} Give the grid those of the sets.")
        elif area > _MOST:
            advice = "Check that both have the same units and sign, or cut the grid to the fishery."
            yield Remark(STOP, f"{found} {advice}")


def _is_a_turn_off(places: Floats, sets: Floats) -> bool:
    """Whether all could be longitudes, and a whole turn brings some places among the sets."""
    both = np.concatenate([places, sets])
    if both.min() < -180 or both.max() > 360:
        return False
    turned = np.where(places < 0, places + 360, places - 360)
    return not _beyond(turned, sets, np.ptp(sets)).all()


def _narrow_columns(grid: ReferenceGrid, in_sets: Mapping[str, Floats]) -> Iterator[Remark]:
    """A grid in larger units may lie wholly within the sets' range. One value is a standard."""
    for name, sets in in_sets.items():
        places = grid.numbers[name]
        share = _beyond(sets, places, np.ptp(sets)).mean()
        if np.ptp(places) > 0 and share > _SETS_BEYOND:
            yield Remark(
                CAUTION,
                f"The grid spans {np.ptp(places) / np.ptp(sets):.0%} of the sets' range of {name}, "
                f"and {share:.0%} of the sets lie beyond it, so the index is not of the waters "
                "that they fished. Unless that is meant, check that both have the same units.",
            )


def _is_by_year(series: Series) -> bool:
    """Whether a smooth of position changes with the year, and so rests on that year's sets."""
    return any(
        is_yearly(series.table, name, series.columns.year)
        for predictor in series.linear_predictors
        for term in {smooth.term for smooth in predictor.smooths}
        if set(term.columns) & set(series.position)
        for name in term.columns
        if name in series.table.names
    )


def _far_by_year(evidence: Evidence, grid: ReferenceGrid, sets: Floats, places: Floats) -> Flags:
    cell_years = grid.codes[evidence.series.columns.year]
    spans = np.ptp(sets, axis=0)
    far = np.zeros(len(places), dtype=bool)
    for year in np.unique(evidence.year_codes):
        own = cell_years == year
        far[own] = _far(sets[evidence.year_codes == year], places[own], spans)
    return far


def _far(sets: Floats, places: Floats, spans: Floats) -> Flags:
    spans = np.where(spans > 0, spans, 1)
    fished = scipy.spatial.KDTree(np.unique(sets, axis=0) / spans)
    gaps = fished.query(fished.data, k=2)[0][:, 1]
    reach = np.clip(_GAPS * np.median(gaps), *_REACH)
    return np.asarray(fished.query(places / spans)[0] > reach)


def _of_years(evidence: Evidence, cells: _Cells, causes: Mapping[str, Flags]) -> Iterator[Remark]:
    extrapolated = np.zeros(len(cells.rates), dtype=bool)
    for flags in causes.values():
        extrapolated |= flags
    area = cells.area_shares(extrapolated)
    index = cells.index_shares(extrapolated)
    flagged = np.flatnonzero((np.maximum(area, index) > _MUCH) & (evidence.series.index > 0))
    if not len(flagged):
        yield Remark(
            OK,
            f"In any year, at most {area.max():.0%} of the area and {index.max():.0%} of the index "
            "is extrapolated.",
        )
        return
    advice = "Cut the grid to where there are sets"
    if evidence.series.convention.places is None:
        advice = "Give [index] a grid of the places that most years fished"
    if _is_by_year(evidence.series):
        advice += ", or let the years share one smooth of position"

    def remark(k: int, when: str, year: str | None) -> Remark:
        where = " or ".join(text for text, own in causes.items() if cells.area_shares(own)[k] > 0)
        found = f"In {when}, {area[k]:.0%} of the area lies {where}, and gives {index[k]:.0%}"
        change = np.log((1 - index[k]) / (1 - area[k]))
        size = f" Without those places, the index {moves(change)}." if np.isfinite(change) else ""
        level = STOP if index[k] > _MOST else CAUTION
        return Remark(level, f"{found} of the index.{size} {advice}.", year)

    is_alike = max(np.ptp(area[flagged]), np.ptp(index[flagged])) < _ALIKE
    if is_alike and len(flagged) == np.count_nonzero(evidence.series.index > 0):
        yield remark(int(flagged[0]), "every year", None)
    else:
        yield from (remark(k, evidence.years[k], evidence.years[k]) for k in flagged.tolist())
