"""Maps of density and of residuals, on simulated sets, and the rule of three vessels in them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from harness.data.table import Table
from harness.diagnostics.disclosure import Disclosure
from harness.diagnostics.lattice import suitable_lattice
from harness.diagnostics.plane import Plane
from tests.report.fleet import DATA, fleet, model, run, undrawn

DENSITY = "diagnostics/density.csv"
RESIDUALS = "diagnostics/residual_map.csv"
EFFECTS = "diagnostics/smooth_effects.csv"
GRID = '[index]\ngrid = "grid.csv"\n'
PUBLIC = DATA + "public_positions = true\n"
SURFACE = "factor(year) + s(lon, lat, k = 6)"
YEARLY = "factor(year) + s(lon, lat, by = factor(year), k = 5)"
EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "pacific-cod.toml"


def western_fleet(n=900):
    """From 150°E to 170°E, and from 20°N to 30°N."""
    return fleet(n).assign(lon=lambda sets: sets["lon"] % 360 - 20)


def write_grid(folder, north=30):
    lon, lat = np.meshgrid(np.arange(150.5, 170), np.arange(20.5, north))
    grid = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel()})
    grid.to_csv(folder / "grid.csv", index=False)
    return grid


def sizes(points, vessels=None):
    plane = Plane(("lon", "lat"), points, in_degrees=True)
    rule = Disclosure.of_sets(len(points))
    if vessels is not None:
        rule = Disclosure.of_vessels(Table(pd.DataFrame({"vessel": vessels})), "vessel")
    return list(suitable_lattice(plane, rule).sizes)


@pytest.mark.parametrize(("span", "size"), [(0.5, 0.05), (2, 0.2), (10, 1), (30, 2), (80, 5)])
def test_cells_suit_the_extent(span, size):
    points = np.random.default_rng(1).uniform(0, span, (3000, 2)) + np.array([179.8, 0])
    assert sizes(points) == [size, size]


def test_cells_are_no_finer_than_the_positions_or_the_fleet():
    points = np.random.default_rng(1).uniform(0, 10, (3000, 2))
    assert sizes(points // 5 * 5 + 2.5) == [5, 5]
    # Each vessel keeps to one square degree.
    assert sizes(points, points.astype(int) @ [1, 10]) == [2, 2]


@pytest.mark.parametrize("slope", [0, 0.01])
def test_a_glm_gives_the_true_density_in_each_place_of_a_grid(tmp_path, slope):
    """The model has no longitude, so the index takes each row of the grid as one place."""

    def truth(year, lat):
        return np.exp(0.1 * (year - 2001) + (0.05 + slope * (year - 2001)) * (lat - 25))

    grid = write_grid(tmp_path)
    data = western_fleet(3000).assign(hooks=1e11)
    data["shark"] = np.rint(1e8 * truth(data["year"], data["lat"]))
    terms = "factor(year) * lat" if slope else "factor(year) + lat"
    density = undrawn(run(tmp_path, DATA + model(terms=terms) + GRID, data))[0][DENSITY]
    assert set(zip(density["x"], density["y"], strict=True)) == set(map(tuple, grid.to_numpy()))
    if slope:
        expected = truth(density["year"].astype(int), density["y"])
    else:
        expected = np.mean([truth(year, density["y"]) for year in data["year"].unique()], axis=0)
    np.testing.assert_allclose(density["density"], expected, rtol=1e-6)


def test_without_a_grid_the_fished_cells_have_the_true_density(tmp_path):
    data = western_fleet().assign(hooks=1e11)
    data[["lon", "lat"]] = data[["lon", "lat"]] // 2 * 2 + 1
    data["shark"] = np.rint(1e8 * np.exp(0.02 * (data["lon"] - 160)))
    terms = "factor(year) + s(lon, lat, k = 6, fx = TRUE)"
    density = undrawn(run(tmp_path, DATA + model(terms=terms), data))[0][DENSITY]
    assert len(density) == 50
    np.testing.assert_allclose(density["density"], np.exp(0.02 * (density["x"] - 160)), rtol=1e-6)


def test_residuals_show_a_patch_that_the_model_lacks(tmp_path):
    data = western_fleet(3000)
    in_patch = (data["lon"] // 2 == 80) & (data["lat"] // 2 == 12)
    data["shark"] = np.random.default_rng(2).poisson(data["hooks"] / 200 * np.where(in_patch, 2, 1))
    means = undrawn(run(tmp_path, DATA + model(), data))[0][RESIDUALS].set_index(["x", "y"])
    assert means["mean_residual"][161, 25] > 2
    assert means["mean_residual"].drop((161, 25)).abs().max() < 0.6


def test_a_surface_of_other_numbers_is_not_taken_for_the_map(tmp_path):
    terms = "factor(year) + s(depth, length, k = 6)"
    tables, _ = undrawn(run(tmp_path, DATA + model(terms=terms), western_fleet()))
    assert DENSITY not in tables
    assert tables[RESIDUALS]["y"].between(20, 30).all()


def with_secret_ground(vessels):
    """A sixth of the sets are moved north of 36°N, where only these vessels fish."""
    data = western_fleet()
    moved = data.index[:150]
    data.loc[moved, "lat"] = 36 + data["lat"][moved] % 1
    data.loc[moved, "lon"] = 160 + data["lon"][moved] % 1
    data.loc[moved, "vessel"] = np.resize(vessels, len(moved))
    return data


def northmost(tables):
    """The highest latitude in each table that has any."""
    found = {}
    for file, table in tables.items():
        latitudes = [table[column] for column in ("south", "y") if column in table]
        if "x_name" in table:
            latitudes.append(table["x"][table["x_name"] == "lat"])
        if "centre" in table:
            latitudes.append(table["centre"][table["variable"] == "lat"])
        if latitudes and (values := pd.concat(latitudes).dropna()).size:
            found[Path(file).stem] = values.max()
    return found


@pytest.mark.parametrize(
    ("terms", "index", "files"),
    [
        (YEARLY, GRID, {"density", "smooth_effects"}),
        (SURFACE, "", {"density", "smooth_effects"}),
        ("factor(year) + s(lat, k = 4)", GRID, {"density", "smooth_effects", "influence_effects"}),
    ],
)
@pytest.mark.parametrize("vessels", [["A", "B"], ["A", "B", "C"]])
def test_a_ground_of_two_vessels_is_in_no_table(tmp_path, terms, index, files, vessels):
    write_grid(tmp_path, north=40)
    result = run(tmp_path, DATA + model(terms=terms) + index, with_secret_ground(vessels))
    found = northmost(undrawn(result)[0])
    everywhere = files | {"map", "map_by_quarter", "residual_map", "residuals_by_class"}
    assert found.keys() == everywhere
    # The ground is 35°N or more even in the largest cells.
    showing = {file for file, latitude in found.items() if latitude >= 35}
    assert showing == (everywhere if len(vessels) == 3 else set())


def test_a_year_needs_its_own_three_vessels(tmp_path):
    write_grid(tmp_path, north=40)
    data = with_secret_ground(["A", "B", "C"])
    data.loc[(data["lat"] > 35) & (data["year"] == 2003), "vessel"] = "A"
    tables = undrawn(run(tmp_path, DATA + model(terms=YEARLY) + GRID, data))[0]
    others = {"2001", "2002", "2005", "2008"}
    assert set(tables[DENSITY].query("y > 35")["year"]) == others
    assert set(tables[EFFECTS].query("y > 35")["panel"]) == others


def test_a_positive_part_needs_three_vessels_with_a_catch(tmp_path):
    data = with_secret_ground(["A", "B", "C"])
    data.loc[data["vessel"] == "C", "shark"] = 0
    tables = undrawn(run(tmp_path, DATA + model("delta-lognormal", SURFACE), data))[0]
    for file in (RESIDUALS, EFFECTS):
        assert set(tables[file].query("y > 35")["fit"]) == {"binomial"}


@pytest.mark.parametrize("names", [{}, {"lon": "X", "lat": "Y"}])
def test_without_vessels_positions_must_be_declared_public(tmp_path, names):
    grid = write_grid(tmp_path, north=40).rename(columns=names)
    grid.to_csv(tmp_path / "grid.csv", index=False)
    data = western_fleet().drop(columns="vessel").rename(columns=names)
    text = model(terms=f"factor(year) + s({', '.join(grid)}, k = 6)") + GRID
    maps = {DENSITY, RESIDUALS, EFFECTS, "diagnostics/map.csv"}
    tables, words = undrawn(run(tmp_path, DATA + text, data))
    assert not maps & tables.keys()
    assert "public_positions = true" in words
    tables, _ = undrawn(run(tmp_path, PUBLIC + text, data))
    assert maps <= tables.keys()
    assert len(tables[DENSITY]) == len(grid)


@pytest.fixture
def cod(real_data, tmp_path):
    """The example's recipe, beside its two files."""
    for path in real_data.glob("qcs_*.rda"):
        shutil.copy(path, tmp_path)
    return Path(shutil.copy(EXAMPLE, tmp_path))


@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
def test_the_map_of_pacific_cod_averages_to_its_index(cod):
    result = harness.run(cod)
    tables, text = undrawn(result)
    by_year = tables[DENSITY].groupby("year")["density"]
    assert list(by_year.size()) == [7314] * 9
    np.testing.assert_allclose(by_year.mean(), result.index["index"].dropna(), rtol=1e-9)
    assert "no map" not in text
