"""A recipe's grid: its arithmetic, the forms of its file, and its errors."""

import numpy as np
import pandas as pd
import pytest

import harness

RECIPE = """
data = {{ year = "year", catch = "catch", effort = "hooks", simulated = true }}
[model]
type = "{kind}"
formula = "~ {terms} + offset(log(hooks))"
{model}
[index]
grid = "grid.csv"
{index}
"""
BY_ZONE = "factor(year) * zone"
ZONES = "zone,area_km2\nnorth,1\nsouth,2\nsouth,1\n"
POSITION = "factor(year) + s(lon, lat, k = 6)"


@pytest.fixture(scope="module")
def sets():
    """Simulated."""
    rng = np.random.default_rng(1)
    n = 400
    table = pd.DataFrame(
        {
            "year": rng.choice([2001, 2002], n),
            "lon": rng.uniform(140, 150, n).round(1),
            "lat": rng.uniform(20, 30, n).round(1),
            "hooks": rng.integers(1, 4, n),
        }
    )
    table["zone"] = np.where(table["lat"] > 25, "north", "south")
    table["catch"] = rng.poisson(table["hooks"] * np.exp((table["lat"] - 20) / 8))
    return table


@pytest.fixture
def write(tmp_path):
    def write(grid, terms=BY_ZONE, kind="poisson", model="", index=""):
        (tmp_path / "grid.csv").write_text(grid, "utf-8")
        text = RECIPE.format(kind=kind, terms=terms, model=model, index=index)
        (tmp_path / "recipe.toml").write_text(text, "utf-8")
        return tmp_path / "recipe.toml"

    return write


def index_of(recipe, sets):
    return harness.run(recipe, sets, refits=False).index


def totals(sets):
    """A Poisson rate for each year and zone is the catch over the effort, of variance c / e²."""
    sums = sets.groupby(["year", "zone"])[["catch", "hooks"]].sum().unstack()
    return sums["catch"].to_numpy(), sums["hooks"].to_numpy()


@pytest.mark.parametrize(
    ("grid", "index", "shares"),
    [
        (ZONES, "", [0.25, 0.75]),
        ("zone\nnorth\nsouth\nsouth\n", "", [1 / 3, 2 / 3]),
        ("zone,area_km2\nnorth,5\nsouth,0\nland,0\n", "", [1, 0]),
        ("zone,area_a,size\nnorth,1,4\nsouth,1,1\n", 'grid_area = "size"', [0.8, 0.2]),
        ("zone;Area\r\nnorth;0,5\r\nsouth;1,5\r\n", "", [0.25, 0.75]),
        ("year,zone\n2000,north\n2001,north\n2002,south\n2002,north\n", "", [[1, 0], [0.5, 0.5]]),
    ],
    ids=["areas", "equal places", "no area", "named", "semicolons", "by year"],
)
def test_the_index_is_the_mean_of_the_places_by_area(write, sets, grid, index, shares):
    catch, effort = totals(sets)
    found = index_of(write(grid, index=index), sets)
    variances = (np.square(shares) * catch / effort**2).sum(axis=1)
    np.testing.assert_allclose(found["index"], (shares * catch / effort).sum(axis=1), rtol=1e-7)
    np.testing.assert_allclose(found["se"], np.sqrt(variances), rtol=1e-4)


def test_a_mean_over_places_is_taken_after_the_inverse_link(write, sets):
    def over(*places):
        return index_of(write("\n".join(["lon,lat,area", *places]), POSITION), sets)["index"]

    expected = 0.2 * over("141,21,1") + 0.8 * over("148,29,1")
    np.testing.assert_allclose(over("141,21,1", "148,29,4"), expected, rtol=1e-10)


def test_each_separate_fit_takes_its_own_places(write, sets):
    places = "zone,lat\nnorth,28\nsouth,22\n"
    both = index_of(write(places, "factor(year) + lat", model='by = "zone"'), sets)
    north = index_of(write("lat\n28\n", "factor(year) + lat"), sets[sets["zone"] == "north"])
    np.testing.assert_allclose(both.loc[both["group"] == "north", "index"], north["index"])


@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
@pytest.mark.parametrize("kind", ["poisson", "delta-gamma"])
def test_a_zone_that_never_catches_counts_with_a_rate_of_zero(write, sets, kind):
    sets = sets.assign(catch=sets["catch"] * (sets["zone"] == "south"))
    terms = "factor(year) + zone + s(lon, k = 4)"
    whole = index_of(write("zone,lon,area\nnorth,145,1\nsouth,145,3\n", terms, kind), sets)
    south = index_of(write("lon\n145\n", terms, kind), sets[sets["zone"] == "south"])
    np.testing.assert_allclose(whole[["index", "se"]], 0.75 * south[["index", "se"]], rtol=1e-3)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
def test_so_it_does_in_r(write, sets):
    sets = sets.assign(catch=sets["catch"] * (sets["zone"] == "north") * sets["hooks"])
    grid = "zone,lon,lat\nnorth,145,28\nnorth,142,26\nsouth,145,22\n"
    recipe = write(grid, f"{POSITION} + zone", "negative-binomial")
    comparison = harness.verify_recipe(recipe, sets, live=True)
    assert comparison.passed, comparison


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ("zone,area\n", {}, "no rows|no data"),
        ("sector,area\na,1\n", {}, "none of the model's columns, zone"),
        ("zone,area\nnorth,1\nsuoth,1\n", {}, r"(line 3|row 2).*a level that no set has"),
        ("zone,area\nnorth,1\nNA,1\n", {}, r"(line 3|row 2).*needs a value"),
        ("zone,area\nnorth,1\nsouth,-1\n", {}, r"(line 3|row 2).*zero or more"),
        ("zone,area\nnorth,1\nsouth,\n", {}, r"(line 3|row 2).*zero or more"),
        ("zone,area\nnorth,1\nsouth,2\nsouth,big\n", {}, "big"),
        ("zone,area\nnorth,0\nsouth,0\n", {}, "0 in every place"),
        ("zone,area,area2\nnorth,1,1\n", {}, "Name one.*grid_area"),
        (ZONES, {"index": 'grid_area = "area_km"'}, "no column area_km,.*area_km2"),
        ("year,zone\n2001,north\n", {}, "no place in 2002"),
        ("lon,y\n145,25\n", {"terms": POSITION}, "no column lat"),
        ("lon,lat\n145,25\n146,x\n", {"terms": POSITION}, r"(line 3|row 2)"),
        ("lat\n25\n0\n", {"terms": "factor(year) + log(lat)"}, r"log\(lat\) is undefined"),
        ("zone,lat\nnorth,28\n", {"terms": "factor(year) + lat", "model": 'by = "zone"'}, "south"),
    ],
)
def test_a_faulty_grid_is_refused_by_name(write, sets, grid, options, message):
    with pytest.raises(harness.InputError, match=message) as error:
        index_of(write(grid, **options), sets)
    assert "grid.csv" in str(error.value)


def test_numbered_areas_are_not_taken_for_sizes(write, sets):
    sets = sets.assign(area=np.where(sets["zone"] == "north", 61, 71))
    with pytest.raises(harness.InputError, match=r'grid\.csv, area could be.*grid_area = "area"'):
        index_of(write("zone,area\nnorth,61\nsouth,71\n"), sets)


def test_a_column_of_the_model_under_another_name_is_not_ignored_quietly(write, sets):
    recipe = write("zone,Lon (deg)\nnorth,141\nsouth,141\n", "factor(year) + zone + lon")
    with pytest.warns(harness.HarnessWarning, match=r"has Lon \(deg\) but not lon"):
        index_of(recipe, sets)
