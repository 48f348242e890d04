"""The map's rule of three vessels, and what else a report must not give away."""

import numpy as np
import pandas as pd
import pytest

import harness
from harness.data.table import Table
from harness.diagnostics.cells import cells_of
from harness.diagnostics.lattice import Raster
from harness.report.map_view import View
from tests.report.fleet import DATA, TERMS, fleet, model, run, undrawn

MAP = "diagnostics/map.csv"
FILTER = '[[prepare]]\nstep = "reporting_rate"\nby = "{}"\nat_least = 0.1\n'


def visited_by(*vessels):
    """The fleet, with a far cell that only `vessels` fish."""
    data = fleet()
    far = data.index[:40]
    data.loc[far, ["lat", "lon"]] = -42.0, 12.0
    data.loc[far, "vessel"] = np.resize(np.array(vessels, dtype=object), len(far))
    return data


@pytest.mark.parametrize(
    ("vessels", "shown"),
    [
        (["A", "B", "C"], True),
        (["A", "B"], False),
        (["A", "B", None], False),
        (["A", "B", " "], False),
        (["Maru 1", "MARU-1 ", "B"], False),
    ],
)
def test_a_cell_needs_three_vessels(tmp_path, vessels, shown):
    tables, text = undrawn(run(tmp_path, DATA + model(), visited_by(*vessels)))
    for name in (MAP, "diagnostics/map_by_quarter.csv"):
        assert (tables[name]["south"] == -45).any() == shown
    assert ("leaves out 0.0% of the effort" in text) == shown


def test_a_hidden_quarter_does_not_follow_by_subtraction(tmp_path):
    by_quarter = undrawn(run(tmp_path, DATA + model(), fleet()))[0][
        "diagnostics/map_by_quarter.csv"
    ]
    assert list(by_quarter) == ["quarter", "south", "west", "cpue"]


def test_cells_cross_180_in_either_convention(tmp_path):
    data = fleet()
    result = run(tmp_path, DATA + model(), data)
    signed = undrawn(result)[0][MAP]
    eastward = undrawn(run(tmp_path, DATA + model(), data.assign(lon=data["lon"] % 360)))[0][MAP]
    pd.testing.assert_frame_equal(signed, eastward)
    inside = data.query("24 <= lat < 26 and -180 <= lon < -178")
    cell = signed.set_index(["south", "west"]).loc[24, -180]
    assert cell["cpue"] == pytest.approx(1000 * inside["shark"].sum() / inside["hooks"].sum())
    lattice = cells_of(Table(data), result._recipe.settings.data.columns, result._roles).lattice
    view = View.around(Raster(lattice, lattice.centred(signed)))
    assert (view.west, view.east) == (168, 192)


@pytest.mark.parametrize(
    ("names", "steps", "named", "reason"),
    [
        ({"vessel": "Vessel ID", "lat": "LatC5", "lon": "set_lon"}, "", {}, None),
        ({"vessel": "hull"}, FILTER.format("hull"), {}, None),
        ({"vessel": "hull", "lat": "y"}, "", {"vessel": "hull", "latitude": "y"}, None),
        ({"vessel": "hull"}, "", {}, 'vessel = "COLUMN"'),
        ({"vessel": "vessel_type"}, "", {}, 'vessel = "COLUMN"'),
        ({"vessel": "trip_no"}, FILTER.format("trip_no"), {}, 'vessel = "COLUMN"'),
        ({"lat": "y"}, "", {}, 'latitude = "COLUMN"'),
        ({}, "", {"latitude": "hooks"}, "not in decimal degrees"),
        ({}, "", {"longitude": "area"}, "not in decimal degrees"),
    ],
)
def test_the_map_finds_its_columns_or_says_why_not(tmp_path, names, steps, named, reason):
    result = run(tmp_path, DATA + steps + model(), fleet().rename(columns=names), **named)
    tables, text = undrawn(result)
    assert (MAP in tables) == (reason is None)
    assert (reason or "three or more values of") in text


def test_a_wrong_column_is_refused_before_any_fit(tmp_path, monkeypatch):
    monkeypatch.delattr("harness.study.run.analyse")
    with pytest.raises(harness.InputError, match=r"data vessel: .* vesel.*Did you mean vessel\?"):
        run(tmp_path, DATA + model(), fleet(), vessel="vesel")


@pytest.mark.parametrize(("vessels", "classes"), [(9, 3), (400, 12)])
def test_vessels_are_pooled_in_threes_at_least(tmp_path, vessels, classes):
    data = fleet(2400, vessels=vessels)
    tables = undrawn(run(tmp_path, DATA + model(terms=f"{TERMS} + vessel"), data))[0]
    effects = tables["diagnostics/influence_effects.csv"].query("term == 'vessel'")
    fitted = (data.groupby("vessel")["shark"].transform("sum") > 0).sum()
    assert (len(effects), effects["sets"].sum()) == (classes, fitted)
    assert effects["effect"].is_monotonic_increasing


def test_tables_do_not_grow_with_the_sets(tmp_path):
    text = DATA + model("delta-lognormal") + '[lengths]\nvalue = "length"'
    tables = undrawn(run(tmp_path, text, fleet(20_000)))[0]
    # Ten by five cells of 2°, in four quarters.
    assert len(tables.pop("diagnostics/map_by_quarter.csv")) == 10 * 5 * 4
    assert max(map(len, tables.values())) < 200
