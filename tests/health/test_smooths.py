"""The checks of smooths and grids see the trouble that is planted, and pass the sound twin."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import harness
from benchmarks import health_smooths as planted
from benchmarks.health_smooths import SHARED, YEARLY, sea, sound
from harness.health.run import check_health
from tests.health.logbooks import only, said

CHECKS = {"basis size", "concurvity", "extrapolation"}


def logbook(terms=SHARED, kind="negative-binomial", grid=None):
    """Three years. Without `terms` for them, the fleet, depth and temperature add to the noise."""
    return replace(sound(4, n_years=3), kind=kind, terms=f"factor(year) + {terms}", grid=grid)


def percent(pattern, row):
    return float(re.search(pattern + r" (\d+)%", row.message)[1]) / 100


def largest_change(result, other):
    changes = np.log(other.index["index"] / result.index["index"])
    changes -= changes.median()
    return abs(np.expm1(changes[changes.abs().idxmax()]))


@pytest.mark.parametrize("seed", range(4))
def test_a_sound_logbook_passes_every_check(seed):
    health = sound(seed, n_years=4).run().health
    assert set(health["level"]) == {"ok"}
    assert set(health["check"]) > CHECKS


@pytest.mark.parametrize(
    ("terms", "grid", "checks"),
    [
        ("depth", None, set()),
        ("depth", sea(), {"extrapolation"}),
        ("s(sst)", None, {"basis size", "concurvity"}),
    ],
)
def test_a_check_has_rows_only_where_it_applies(terms, grid, checks):
    assert CHECKS & set(logbook(terms, grid=grid).run().health["check"]) == checks


@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
def test_every_check_runs_on_every_type_with_smooths_or_a_grid(request):
    result = harness.run(request.config.rootpath / "tests/contract/smooths.toml")
    for name in result.analyses:
        health = check_health(result, name).table
        assert "not run" not in set(health["level"])
        assert set(health.loc[health["check"].isin(CHECKS), "level"]) == {"ok"}


@pytest.mark.parametrize("kind", ["negative-binomial", "delta-gamma"])
def test_the_change_with_a_larger_basis_is_that_of_a_study_with_one(kind):
    small = planted.small_basis(logbook("depth", kind))
    result = small.run()
    row = only(result, "basis size")
    assert row.level == "caution"
    assert "With s(moon, k = 6)," in row.message
    larger = replace(small, terms=small.terms.replace("k = 3", "k = 6")).run(refits=False)
    assert percent("by", row) == pytest.approx(largest_change(result, larger), abs=0.005)


def test_a_small_basis_that_leaves_the_index_alone_is_ok():
    sound = logbook("s(moon, k = 3)")
    moon = np.random.default_rng(0).random(len(sound.sets)).round(2)
    sets = sound.sets.assign(moon=moon, log_rate=sound.sets["log_rate"] + np.sin(7 * moon) / 2)
    (row,) = replace(sound, sets=sets).run().health.query("check == 'basis size'").itertuples()
    assert row.level == "ok"
    assert "the AIC falls" in row.message


def test_without_refits_a_suspect_basis_is_named_and_not_vouched_for():
    row = only(planted.small_basis(logbook("depth")).run(refits=False), "basis size")
    assert row.level == "not run"
    assert re.match(r"s\(moon\) .*pattern.* Refits are switched off", row.message)


def test_a_larger_basis_drops_the_knots_and_keeps_within_the_distinct_values(run):
    small = planted.small_basis(logbook())
    sets = small.table.assign(month=lambda sets: np.floor(sets["moon"] % 1 * 7) + 1)
    recipe = (
        'data = { year = "year", catch = "catch", effort = "hooks" }\n'
        '[model]\ntype = "negative-binomial"\nknots = { month = [0.5, 2, 6, 7.5] }\n'
        "formula = '~ factor(year) + s(month, bs = \"cc\", k = 4) + offset(log(hooks))'\n"
    )
    health = run(pd.Series({"recipe": recipe}), table=sets).health
    assert 'With s(month, bs = "cc", k = 7),' in health.set_index("check")["message"]["basis size"]


def test_concurvity_with_a_straight_line_is_the_r_squared_of_least_squares():
    """For two years and one covariate, the variance inflation factor is 1 / (1 - r²)."""
    line = "s(sst, k = 3, sp = 1e9)"
    sound = logbook(line, "delta-lognormal")
    sets = sound.sets.query("year < 2003").assign(log_rate=30.0)
    sets["sst"] += 12 * (sets["year"] - 2001)
    row = only(replace(sound, sets=sets).run(refits=False), "concurvity")
    r = sets["sst"].corr(sets["year"])
    assert f"concurvity of {r**2:.2f} " in row.message
    assert f" {(1 - r**2) ** -0.5:.1f} times" in row.message
    assert "Without" not in row.message


@pytest.mark.parametrize("kind", ["negative-binomial", "delta-lognormal"])
@pytest.mark.parametrize(
    ("trouble", "term"), [(planted.warming, "s(sst)"), (planted.drifting_fleet, "s(lon,lat)")]
)
def test_a_smooth_that_follows_the_year_is_named(kind, trouble, term):
    row = only(trouble(logbook(f"s(sst) + {SHARED}", kind)).run(), "concurvity")
    assert row.level == "caution"
    assert row.message.startswith(term)
    assert "Without it, " in row.message


@pytest.mark.parametrize("grid", [sea(), None], ids=["grid", "fished cells"])
def test_a_year_that_fished_half_the_sea_is_named(grid):
    row = only(planted.half_fished(logbook(YEARLY, grid=grid)).run(False), "extrapolation")
    assert (row.level, row.year) == ("caution", "2003")
    # The places beyond a tenth of the range from the fished half.
    assert percent("In 2003,", row) == pytest.approx(0.4, abs=0.12)
    assert not re.search(r"1[78]\d", row.message)


def test_a_smooth_that_all_years_share_rests_on_all_their_sets():
    half = planted.half_fished(logbook(grid=sea()))
    assert said(replace(half, terms=f"factor(year) + {SHARED}").run(False), "extrapolation").empty


def test_the_extrapolated_shares_are_those_of_the_areas_and_of_the_index():
    near = pd.DataFrame({"depth": [200, 400], "area_km2": [4, 3]})
    far = pd.DataFrame({"depth": [600], "area_km2": [3]})
    result = logbook("depth", grid=pd.concat([near, far])).run(False)
    of_near = logbook("depth", grid=near).run(False).index["index"][0]
    row = only(result, "extrapolation")
    assert "30% of the area lies beyond the sets' range of depth" in row.message
    share = 1 - 0.7 * of_near / result.index["index"][0]
    assert percent("gives", row) == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize(
    ("grid", "level", "words"),
    [
        (sea().assign(lon=lambda g: (g["lon"] + 180) % 360 - 180), "stop", "from 0 to 360"),
        (sea().assign(lon=lambda g: g["lon"].mask(g.index == 9, -171)), "stop", "from 0 to 360"),
        (sea().assign(lon=sea()["lat"], lat=sea()["lon"]), "stop", "same units"),
        (sea().assign(depth=lambda g: -g["depth"]), "stop", "same units and sign"),
        (sea().assign(depth=lambda g: g["depth"] / 1000), "stop", "same units"),
        (sea().assign(depth=lambda g: g["depth"] * 3.28), "stop", "same units"),
        (sea().assign(depth=lambda g: g["depth"] / 1.83), "caution", "same units"),
    ],
    ids=["longitudes", "one longitude", "swapped", "negative", "km", "feet", "fathoms"],
)
@pytest.mark.parametrize("terms", [f"{SHARED} + s(depth)", "lon + lat + depth"])
def test_a_grid_in_other_units_never_passes(terms, grid, level, words):
    rows = said(logbook(terms, grid=grid).run(refits=False), "extrapolation")
    assert rows["level"].iloc[0] == level
    assert words in rows["message"].iloc[0]


def test_a_grid_between_coarse_stations_is_not_far_from_them():
    sound = logbook("s(lon, lat, k = 8)", grid=sea(1))
    sets = sound.sets.assign(lon=sound.sets["lon"] // 5 * 5, lat=sound.sets["lat"] // 5 * 5)
    sets[["lon", "lat"]] = sets[["lon", "lat"]].clip(upper=[185, 25]) + 2.5
    assert said(replace(sound, sets=sets).run(refits=False), "extrapolation").empty


def test_a_smooth_that_guesses_at_one_fleets_grounds_is_no_sign_that_the_fleets_disagree():
    sound = logbook(YEARLY, grid=sea())
    sets = sound.sets.assign(fleet=np.where(sound.sets["lon"] > 177, "eastern", "western"))
    assert said(replace(sound, sets=sets).run(), "without each fleet").empty


def test_a_corner_of_the_grid_without_catches_does_not_make_the_index_arbitrary():
    sound = logbook("s(lon, lat, k = 24, fx = TRUE)", "delta-gamma", sea(1))
    is_barren = sound.sets["lon"] + sound.sets["lat"] > 206
    sets = sound.sets.assign(log_rate=np.where(is_barren, -30, 1.0))
    result = replace(sound, sets=sets).run(refits=False)
    assert result.index["cv"].max() < 0.15
    assert said(result, "separation").empty
