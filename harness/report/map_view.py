"""What all maps share: the window on the world, its land, coloured cells and a colour bar."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.diagnostics.lattice import Lattice, Raster
from harness.diagnostics.projection import unbroken, wrapped
from harness.pages import style
from harness.report.coast import land
from harness.report.panels import PanelLayout, name_axes, place, short_ticks, size_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure as Canvas

# In inches.
_BAR = 1.15
_TALLEST = 2.9
_UPRIGHT = 0.6
_MARGIN = 0.04
_MOST_PANELS = 12
_DEGREE_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90)


@dataclass(frozen=True, eq=False)
class View:
    """Its edges follow from the cells that are shown alone. In degrees, they may pass 180."""

    lattice: Lattice
    west: float
    east: float
    south: float
    north: float

    @classmethod
    def around(cls, raster: Raster) -> "View":
        lattice = raster.lattice
        centres = raster.table[["x", "y"]].to_numpy(dtype=float, copy=True)
        if lattice.plane.in_degrees:
            centres[:, 0] = unbroken(centres[:, 0])
        reach = lattice.sizes / 2
        if lattice.is_to_scale:
            reach = reach + np.maximum(lattice.sizes, _MARGIN * np.ptp(centres, axis=0).max())
        west, south = centres.min(axis=0) - reach
        east, north = centres.max(axis=0) + reach
        if not lattice.plane.in_degrees:
            return cls(lattice, west, east, south, north)
        if east - west > 360:
            west = centres[:, 0].min() - lattice.sizes[0] / 2
            east = west + 360
        return cls(lattice, west, east, max(south, -90), min(north, 90))

    def x(self, values: Any) -> Floats:
        x = np.asarray(values, dtype=float)
        return wrapped(x, self.west) if self.lattice.plane.in_degrees else x

    @property
    def aspect(self) -> float:
        """The length of a unit northward over that of one eastward, in the middle of the map."""
        if self.lattice.plane.in_degrees:
            return 1 / max(math.cos(math.radians((self.south + self.north) / 2)), 0.3)
        if self.lattice.is_to_scale:
            return 1
        return 0.75 * (self.east - self.west) / (self.north - self.south)

    @property
    def slope(self) -> float:
        return self.aspect * (self.north - self.south) / (self.east - self.west)

    def layout(self, count: int, columns: int) -> PanelLayout:
        """For panels that share one colour bar."""
        layout = PanelLayout(count, min(columns, count), right=_BAR, left=0.75)
        return self.fitted(layout)

    def pair(self) -> PanelLayout:
        """For two panels that each have a colour bar."""
        if self.slope < _UPRIGHT:
            return self.layout(2, 1)
        return self.fitted(PanelLayout(2, 2, right=_BAR, left=0.75, gap=_BAR - 0.15))

    def fitted(self, layout: PanelLayout) -> PanelLayout:
        """With panels of the map's shape. A single column that is too wide for it is centred."""
        tall = float(np.clip(layout.wide * self.slope, 1.1, _TALLEST))
        spare = max(layout.wide - tall / self.slope, 0) if layout.columns == 1 else 0
        return replace(
            layout, tall=tall, left=layout.left + spare / 2, right=layout.right + spare / 2
        )

    def frame(self, axes: "Axes", title: str) -> None:
        if self.lattice.plane.in_degrees:
            name_axes(axes, "Longitude", "Latitude", title)
            self._mark_degrees(axes)
        else:
            name_axes(axes, *self.lattice.plane.names, title)
        axes.set(xlim=(self.west, self.east), ylim=(self.south, self.north))
        axes.set_aspect(self.aspect, anchor="E")
        axes.set_facecolor(style.SEA)
        axes.grid(True, axis="both", color="white")
        axes.spines[:].set_visible(True)
        self._draw_land(axes)

    def _mark_degrees(self, axes: "Axes") -> None:
        wide, tall = size_of(axes)
        inches = min(wide, tall / self.slope) / (self.east - self.west)
        across = _ticks(self.west, self.east, 0.6 / inches)
        up = _ticks(self.south, self.north, 0.25 / inches / self.aspect)
        axes.set_xticks(across, [_degrees(x, "EW") for x in wrapped(across)])
        axes.set_yticks(up, [_degrees(y, "NS") for y in up])

    @cached_property
    def land(self) -> list[Floats]:
        """In the map's coordinates; none if it is not known where on Earth those are."""
        plane = self.lattice.plane
        if plane.in_degrees:
            return land(self.west, self.east, self.south, self.north)
        if plane.projection is None:
            return []
        x, y = np.meshgrid(np.linspace(self.west, self.east), np.linspace(self.south, self.north))
        degrees = plane.projection.to_degrees(np.column_stack([x.ravel(), y.ravel()]))
        # The cut edges are bent by the projection, and must stay out of sight.
        margin = 0.15 * np.ptp(degrees, axis=0)
        west, south = degrees.min(axis=0) - margin
        east, north = degrees.max(axis=0) + margin
        return list(map(plane.projection.from_degrees, land(west, east, south, north)))

    def _draw_land(self, axes: "Axes") -> None:
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        if self.land:
            rings = [Path(np.vstack([ring, ring[:1]]), closed=True) for ring in self.land]
            outline = Path.make_compound_path(*rings)
            axes.add_artist(PathPatch(outline, color=style.LAND, lw=0.3, zorder=1.8, gid="land"))

    def paint(
        self, axes: "Axes", cells: pd.DataFrame, column: str, scale: "Normalize", colours: str
    ) -> Any:
        """The `cells` are among those that the view is around."""
        wide, tall = self.lattice.sizes
        x = self.x(cells["x"])
        y = cells["y"].to_numpy()
        across = np.rint((x - x.min()) / wide).astype(int)
        up = np.rint((y - y.min()) / tall).astype(int)
        image = np.full((up.max() + 1, across.max() + 1), np.nan)
        image[up, across] = cells[column]
        edges = (x.min() - wide / 2, x.max() + wide / 2, y.min() - tall / 2, y.max() + tall / 2)
        return axes.imshow(
            image,
            colours,
            scale,
            aspect=self.aspect,
            interpolation="nearest",
            origin="lower",
            extent=edges,
            zorder=1,
        )


def _ticks(low: float, high: float, least: float) -> Floats:
    step = next((step for step in _DEGREE_STEPS if step >= least), 180)
    return np.round(np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step, 6)


def _degrees(value: float, sides: str) -> str:
    return f"{abs(value):g}°{'' if value % 180 == 0 else sides[int(value < 0)]}"


def zero_upward(values: pd.Series, power: float = 1) -> "Normalize":
    """A few extreme cells would leave all the others one colour, so they run off the scale."""
    from matplotlib.colors import PowerNorm

    return PowerNorm(power, 0, _top(values))


def over_range(values: pd.Series) -> "Normalize":
    """For values that are all far from zero."""
    from matplotlib.colors import Normalize

    return Normalize(values.min(), _top(values))


def about_zero(values: pd.Series) -> "Normalize":
    from matplotlib.colors import Normalize

    reach = _top(values.abs())
    return Normalize(-reach, reach)


def _top(values: pd.Series) -> float:
    return float(values.quantile(0.98, interpolation="higher") or values.max() or 1)


def colour_bar(axes: "Axes", colours: Any, unit: str, values: pd.Series) -> None:
    canvas = cast("Canvas", axes.figure)
    room = axes.get_position(original=True)
    height = canvas.get_figheight()
    bar = place(canvas, room.x1 * style.WIDTH + 0.1, room.y0 * height, 0.12, room.height * height)
    name_axes(bar, y=unit)
    lowest, highest = colours.get_clim()
    beyond = "max" if values.max() > highest else "neither"
    if values.min() < lowest:
        beyond = "both" if beyond == "max" else "min"
    canvas.colorbar(colours, cax=bar, label=bar.get_ylabel(), extend=beyond)
    short_ticks(bar.yaxis)


def some_panels(table: pd.DataFrame, key: str) -> tuple[dict[str, pd.DataFrame], str]:
    """As many as fit on a page, evenly spaced, and a sentence if some are left out."""
    panels = list(table.groupby(key, sort=False))
    if len(panels) <= _MOST_PANELS:
        return dict(panels), ""
    chosen = np.linspace(0, len(panels) - 1, _MOST_PANELS).round().astype(int)
    sentence = f" Of {len(panels):,} panels, {_MOST_PANELS} are drawn. The table holds all."
    return dict(panels[k] for k in chosen), sentence


def small_multiples(view: View, count: int) -> PanelLayout:
    """For maps that are drawn with `draw_multiples`."""
    columns = 2 if count in (2, 4) or view.slope < _UPRIGHT else 3
    columns = min(columns, count)
    # Only the first column has a vertical axis, so the others need no room for one.
    return view.fitted(PanelLayout(count, columns, right=_BAR, left=0.75, gap=-0.6))


def draw_multiples(
    view: View,
    all_axes: tuple["Axes", ...],
    panels: dict[str, pd.DataFrame],
    column: str,
    scale: "Normalize",
    colours: str,
    unit: str,
) -> None:
    """A map for each of the `panels`, under its title, with one colour bar."""
    columns = small_multiples(view, len(panels)).columns
    for k, (axes, (title, cells)) in enumerate(zip(all_axes, panels.items(), strict=True)):
        image = view.paint(axes, cells, column, scale, colours)
        view.frame(axes, title)
        if k % columns:
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
        if k < len(panels) - columns:
            axes.set_xlabel("")
    values = pd.concat([cells[column] for cells in panels.values()])
    colour_bar(all_axes[columns - 1], image, unit, values)
