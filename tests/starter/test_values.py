"""Years, positions and codes for missing, as people write them. The logbooks are simulated."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness.recipe.loading import load_recipe
from harness.starter.codes import codes_among
from harness.study.preparation import prepare
from tests.starter.logbooks import answer, plain, shifting, start

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")


def prepared(started):
    recipe = load_recipe(started.path)
    return prepare(recipe, recipe.dataset().frame).data


YEAR_SPELLINGS = {
    "98": lambda y: f"{y % 100:02}",
    "1998-1999": lambda y: f"{y}-{y + 1}",
    "1998/99": lambda y: f"{y}/{(y + 1) % 100:02}",
    "98/99": lambda y: f"{y % 100:02}/{(y + 1) % 100:02}",
    "Cycle 1998": lambda y: f"Cycle {y}",
    "Cycle 2 (1998)": lambda y: f"Cycle {y - 1996} ({y})",
    "FY98": lambda y: f"FY{y % 100:02}",
    "1998年": lambda y: f"{y}年",
    "199899": lambda y: y * 100 + (y + 1) % 100,
    "19981999": lambda y: y * 10001 + 1,
    "1998.5": lambda y: y + 0.5,
    "98 and 2000": lambda y: y if y >= 2000 else y - 1900,
}


@pytest.mark.parametrize("spelling", YEAR_SPELLINGS)
def test_years(spelling):
    sets = plain(size=300)
    years = sets["year"] - 4
    started = start(sets.assign(year=years.map(YEAR_SPELLINGS[spelling])))
    assert prepared(started)["year"].tolist() == years.tolist()


@pytest.mark.parametrize("header", ["Season", "fishing_year", "Survey cycle"])
def test_a_season_that_spans_two_years_is_the_year(header):
    sets = plain()
    sets[header] = sets.pop("year").map(YEAR_SPELLINGS["1998/99"])
    start(sets).assert_true_trend()


def test_years_that_are_counted_from_one_stay_so():
    assert start(plain(size=300).eval("year = year - 2000")).years == [1, 2, 3, 4, 5, 6]


def degrees_and_minutes(x, sides):
    return f"{int(abs(x))}°{abs(x) % 1 * 60:04.1f}'{sides[x < 0]}"


POSITION_SPELLINGS = {
    "05S": lambda x, sides: f"{abs(x):05.2f}{sides[x < 0]}",
    "s 5": lambda x, sides: f"{sides[x < 0].lower()} {abs(x):g}",
    "minutes": degrees_and_minutes,
    "signed": lambda x, sides: f"{x:g}°",
}


def positions(spelling):
    sets = plain(size=300)
    rng = np.random.default_rng(4)
    north = rng.integers(-60, 60, 300) / 4
    east = (rng.integers(640, 800, 300) / 4 + 180) % 360 - 180
    write = POSITION_SPELLINGS[spelling]
    sets["lat"] = [write(x, "NS") for x in north.tolist()]
    sets["lon"] = [write(x, "EW") for x in east.tolist()]
    return sets, north, east


@pytest.mark.parametrize("spelling", POSITION_SPELLINGS)
def test_positions(spelling):
    sets, north, east = positions(spelling)
    found = prepared(start(sets))
    np.testing.assert_allclose(found[["lat", "lon"]], np.column_stack([north, east]))
    assert (np.diff(found["sector"].cat.codes.to_numpy()[np.argsort(east % 360)]) >= 0).all()


def test_a_hemisphere_in_its_own_column():
    sets, north, _ = positions("05S")
    sets = sets.drop(columns="lon").assign(lat=abs(north), NS=np.where(north < 0, "S", "N"))
    assert prepared(start(sets))["lat"].tolist() == north.tolist()


def full_logbook():
    sets = plain(size=600)
    rng = np.random.default_rng(5)
    return sets.assign(
        month=rng.integers(1, 13, 600),
        lat=rng.uniform(20, 40, 600).round(2),
        depth=rng.integers(20, 300, 600),
        hbf=rng.integers(3, 20, 600),
        gear=rng.integers(1, 4, 600),
    )


@pytest.mark.parametrize("code", [-9, -999, 9999, "n/a"])
@pytest.mark.parametrize("column", ["year", "hooks", "catch", "month", "lat", "depth", "gear"])
def test_a_code_for_missing_is_as_good_as_no_row(column, code):
    sets = full_logbook().astype({column: object})
    rows = [3, 140, 141, 320, 599]
    sets.loc[rows, column] = code
    assert sorted(set(range(600)) - set(prepared(start(sets)).index)) == rows


@pytest.mark.parametrize("code", ["-9", "0000-00-00", "n/a"])
def test_a_code_for_a_missing_date(code):
    sets = plain()
    sets["date"] = sets.pop("year").astype(str) + "-03-15"
    sets.loc[[0, 900], "date"] = code
    assert start(sets).rows == 1798


@pytest.mark.r
def test_excels_count_of_days():
    sets = plain()
    sets["date"] = 36_950 + 365 * (sets.pop("year") - 2001)  # 36,950 is 28 February 2001.
    sets.loc[0, "date"] = -9
    started = start(sets)
    started.assert_true_trend()
    assert harness.verify_recipe(started.path).passed


def test_a_code_in_the_catch_is_not_a_blank():
    sets = plain().query("catch > 0").reset_index(drop=True)
    sets.loc[:4, "catch"] = -999
    sets.loc[5:20, "catch"] = np.nan
    assert start(sets, blanks="zero").rows == len(sets) - 5


def test_an_unknown_word_is_asked_about(cli):
    sets = plain().astype({"catch": object})
    sets.loc[7, "catch"] = "net torn"
    assert answer(cli, sets, "--missing 'net torn'").rows == 1799


@given(st.integers(-30, -9), st.integers(-9, 20), st.sampled_from([1, 0.5, 0.1]), st.integers(1, 9))
def test_a_latitude_of_minus_nine_among_its_neighbours_is_real(south, north, step, visits):
    x = np.arange(south / step, north / step + 1).round() * step
    assert codes_among(np.repeat(x.round(1), visits), is_position=True) == []


@pytest.mark.parametrize(
    ("real", "code", "is_position"),
    [
        (np.arange(-27.5, 20, 5).repeat(30), -9, True),
        (np.linspace(-20, 5, 701), -9, True),
        (np.arange(-130.0, -90), -999, True),
        (np.arange(500.0, 3000, 50).repeat(9), 999, False),
        (np.arange(-300.0, -20), -9999, False),
    ],
)
def test_a_code_among_real_values(real, code, is_position):
    assert codes_among(np.append(real, [code] * 20), is_position) == [code]


@pytest.mark.parametrize("x", [np.arange(900.0, 1100), np.array([0, 1, 1, 2, 5, 9, 40, 99.0])])
def test_nines_can_be_real(x):
    assert codes_among(x) == []


def test_months_by_name():
    start(shifting("month", "Feb", "August")).assert_true_trend()


@pytest.mark.r
@pytest.mark.parametrize(("year", "position"), [("98/99", "05S"), ("Cycle 2 (1998)", "minutes")])
def test_r_reads_them_alike(year, position):
    sets, _, _ = positions(position)
    sets["year"] = (sets["year"] - 4).map(YEAR_SPELLINGS[year])
    sets["month"] = np.resize(["Jan", "May", "sept", "December"], 300)
    sets["hooks"] = sets["hooks"].astype(object)
    sets.loc[[3, 4], "hooks"] = ["n/a", -999]
    sets.loc[5, "lat"] = "-999"
    started = start(sets)
    assert started.rows == 297
    assert harness.verify_recipe(started.path).passed
