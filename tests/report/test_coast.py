"""Land, against an atlas."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path

from harness.data.table import Table
from harness.diagnostics.lattice import Lattice, Raster
from harness.diagnostics.plane import Plane
from harness.report.coast import land
from harness.report.map_view import View
from harness.study.roles import Roles


def is_land(polygons, point):
    return any(Path(polygon).contains_point(point) for polygon in polygons)


@pytest.mark.parametrize(
    ("box", "ashore", "at_sea"),
    [
        ((-132, -127, 50, 54), (-127.5, 50.4), (-130, 51.5)),  # Vancouver Island
        ((228, 233, 50, 54), (232.5, 50.4), (230, 51.5)),
        ((170, 200, 55, 72), (184, 67), (184, 58)),  # Chukotka, east of 180°
        ((170, 200, 55, 72), (175, 67), (175, 58)),
        ((-190, -178, -22, -14), (-182, -17.8), (-186, -20)),  # Viti Levu
        ((20, 380, -90, 90), (362, 47), (330, 30)),  # France
        ((20, 380, -90, 90), (100, -80), (100, -50)),  # Antarctica
        ((22, 24, 22, 24), (23, 23), (30, 30)),  # The Sahara fills the box, and no more.
    ],
)
def test_land_is_where_it_is(box, ashore, at_sea):
    polygons = land(*box)
    assert is_land(polygons, ashore)
    assert not is_land(polygons, at_sea)


def test_the_open_ocean_has_none():
    assert land(-150, -140, 35, 45) == []


def test_iceland_has_its_area():
    """103,000 km², by the shoelace formula in an equal-area projection."""
    area = 0
    for polygon in land(-25, -13, 63, 67):
        x = 6371 * np.radians(polygon[:, 0])
        y = 6371 * np.sin(np.radians(polygon[:, 1]))
        area += abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert area == pytest.approx(103_000, rel=0.02)


def sinusoidal(lon, lat):
    return 111.2 * (lon - 180) * np.cos(np.radians(lat)), 111.2 * lat


@pytest.mark.parametrize("known", ["degrees", "nothing", "unrelated degrees"])
def test_kilometres_get_a_coast_only_from_their_degrees(known):
    random = np.random.default_rng(1)
    lon = random.uniform(176, 182, 200)
    lat = random.uniform(-20, -15, 200)
    points = np.column_stack(sinusoidal(lon, lat))
    sets = pd.DataFrame({"lon": (lon + 180) % 360 - 180, "lat": lat})
    if known == "unrelated degrees":
        sets = sets[::-1]
    roles = Roles() if known == "nothing" else Roles(latitude="lat", longitude="lon")
    lattice = Lattice(Plane.of(("X", "Y"), points, Table(sets), roles), np.full(2, 20.0), True)
    polygons = View.around(Raster(lattice, pd.DataFrame(points, columns=["x", "y"]))).land
    assert is_land(polygons, sinusoidal(178, -17.8)) == (known == "degrees")
    assert not is_land(polygons, sinusoidal(177, -19.5))


def test_commands_start_without_the_shorelines():
    code = "import sys, harness.cli.main, harness.report.page; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "harness.report.coast" in loaded
    assert "basemap" not in loaded
