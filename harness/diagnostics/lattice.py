"""The cells of a map, of a size that suits the extent of the sets."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.diagnostics.disclosure import Disclosure
from harness.diagnostics.plane import Plane
from harness.diagnostics.projection import unbroken, wrapped

CORNER = ["south", "west"]
_MOST_DEGREES = 5
_FEWEST_ACROSS = 8
_MOST_ENLARGEMENTS = 3
# Cells are enlarged while they hide this much more of the sets than the largest cells would.
_MOST_LOSS = 0.2
# Axes whose extents differ by more than this factor are not taken to be in one unit.
_MOST_OBLONG = 5
# Enough to tell cells apart, and few enough that 0.3 is three cells of 0.1.
_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Lattice:
    """Cells of these `sizes`, across and up. With `is_to_scale`, both axes are in one unit."""

    plane: Plane
    sizes: Floats
    is_to_scale: bool

    @property
    def name(self) -> str:
        """As in "a 5° cell"."""
        wide, tall = self.sizes
        return f"{wide:g}°" if self.plane.in_degrees else f"{wide:g} by {tall:g}"

    def corners(self, points: Floats) -> pd.DataFrame:
        """The south-western corner of each point's cell. Longitudes run from -180 to 180."""
        west, south = (np.floor(np.round(points / self.sizes, _DECIMALS)) * self.sizes).T
        if self.plane.in_degrees:
            west = wrapped(np.round(west, _DECIMALS))
            south = np.minimum(south, 90 - self.sizes[1])
        return pd.DataFrame({"south": south, "west": west}).round(_DECIMALS)

    def centred(self, cells: pd.DataFrame) -> pd.DataFrame:
        """With the cells' centres, `x` and `y`, in place of their corners."""
        x = cells["west"] + self.sizes[0] / 2
        y = cells["south"] + self.sizes[1] / 2
        return cells.drop(columns=CORNER).assign(x=x.round(_DECIMALS), y=y.round(_DECIMALS))

    def divided(self, cells: pd.DataFrame, parts: Integers) -> "Raster":
        """Each of the `cells` cut into so many `parts`, across and up."""
        finer = replace(self, sizes=self.sizes / parts)
        across, up = np.indices(tuple(parts)).reshape(2, -1) * finer.sizes[:, None]
        pieces = cells.merge(pd.DataFrame({"across": across, "up": up}), how="cross")
        pieces["west"] += pieces.pop("across")
        pieces["south"] += pieces.pop("up")
        return Raster(finer, finer.centred(pieces))


@dataclass(frozen=True, eq=False)
class Raster:
    """Values in cells of the `lattice`'s size, whose centres are `x` and `y` in the `table`."""

    lattice: Lattice
    table: pd.DataFrame


def suitable_lattice(plane: Plane, rule: Disclosure, panels: Integers | None = None) -> Lattice:
    """The largest round cells that lie eight across the sets, and no larger than 5°.

    They are enlarged where the `rule` would hide too much, within each of any `panels`.
    """
    finest = _finest(plane)
    choices = [finest]
    for _ in range(_MOST_ENLARGEMENTS):
        sizes = np.array([round_below(2.5 * size) for size in choices[-1].sizes])
        if not plane.in_degrees or sizes[0] <= _MOST_DEGREES:
            choices.append(replace(finest, sizes=sizes))
    if len(choices) == 1 or rule.public:
        return finest

    def share_shown(lattice: Lattice) -> float:
        cells = lattice.corners(plane.points).assign(panel=0 if panels is None else panels)
        return float(rule.allows(cells).mean())

    enough = share_shown(choices[-1]) - _MOST_LOSS
    return next(lattice for lattice in choices if share_shown(lattice) >= enough)


def _finest(plane: Plane) -> Lattice:
    points = plane.points[np.isfinite(plane.points).all(axis=1)]
    if plane.in_degrees:
        points = np.column_stack([unbroken(points[:, 0]), points[:, 1]])
    low, high = np.quantile(points, [0.01, 0.99], axis=0)
    extents = high - low
    # Positions that are the centres of cells already would leave gaps between smaller ones.
    spacings = np.array([spacing(x) for x in points.T])
    is_to_scale = plane.in_degrees or extents.max() <= _MOST_OBLONG * extents.min()
    if is_to_scale:
        extents = np.full(2, extents.max())
        spacings = np.full(2, spacings.min())
    sizes = np.array([round_below(extent / _FEWEST_ACROSS or 1) for extent in extents])
    sizes = np.maximum(sizes, [round_below(gap) if gap else 0 for gap in spacings])
    if plane.in_degrees:
        sizes = np.minimum(sizes, _MOST_DEGREES)
    return Lattice(plane, sizes, bool(is_to_scale))


def spacing(x: Floats) -> float:
    """The usual gap between distinct values; 0 if there is only one."""
    gaps = np.diff(np.unique(np.round(x, _DECIMALS)))
    return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 0.0


def round_below(x: float) -> float:
    """The largest number up to `x` that is 1, 2 or 5 times a power of ten."""
    x *= 1 + 1e-6
    power = int(np.floor(np.log10(x)))
    return next(size for digit in (5, 2, 1) if (size := float(f"{digit}e{power}")) <= x)
