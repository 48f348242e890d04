"""A factor outlives its odd levels. In each simulated logbook, the trend is wrong without it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from tests.starter.logbooks import answer, caught, logbook, plain, shifting, start

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")


def with_values(sets, name, rows, value):
    sets.loc[rows, name] = value
    return sets


def odd_levels():
    """Each with the number of rows that should be left."""
    for name, value, rows, left in [
        ("flag", "CC", [5], 1799),
        ("port", "vigo.", [5, 900], 1800),
        ("port", "", [5, 900], 1798),
        ("gear", "n/a", [5, 900], 1798),
        ("area", "4A", [5], 1799),
        ("area", None, range(0, 1800, 6), 1800),
        ("vessel", "Third", [5, 900, 1700], 1797),
        ("port", [f"port {letter}" for letter in "abcdefghijklmnopqrstuvwx"], range(24), 1800),
    ]:
        sets = with_values(shifting(name, "Vigo", "Burela"), name, list(rows), value)
        yield pytest.param(sets, left, id=f"{name} {str(value)[:9]}")
    for code in (-9, 99, -999):
        yield pytest.param(
            with_values(shifting("area", 1, 2), "area", [5, 9], code), 1798, id=str(code)
        )


@pytest.mark.parametrize(("sets", "left"), list(odd_levels()))
def test_an_odd_level_is_mended(sets, left):
    started = start(sets)
    started.assert_true_trend()
    assert started.rows == left


@pytest.mark.parametrize("name", ["STATAREA", "port_name", "port_code", "skipper_id", "gear_code"])
def test_factors_under_other_headers(name):
    start(shifting(name, 11, 12)).assert_true_trend()


@pytest.mark.parametrize(("name", "early", "late"), [("licence", 1, 2), ("SST", 25.5, 18.5)])
def test_an_unknown_column_that_would_move_the_index_is_pointed_out(cli, name, early, late):
    shifting(name, early, late).eval("watch = index % 3").to_csv("s.csv", index=False)
    check = cli("init", "s.csv").stdout.splitlines()[-2]
    assert check.startswith(f"Check: {name} would move some years")
    assert "watch" not in check


def test_a_column_by_which_rows_are_chosen_is_still_a_factor():
    sets = with_values(shifting("port", "Vigo", "Burela"), "port", list(range(30)), "Cambados")
    start(sets, keep='port != "Cambados"').assert_true_trend()


def test_the_report_names_no_vessel_of_a_first_recipe(cli):
    sets = weights((1, 0.97))[::4].reset_index(drop=True)
    sets["vsl"] = np.where(sets.pop("gear") == "seine", "Zephyrine", "Quillon")
    sets.loc[(sets["vsl"] == "Quillon") & (sets.index % 2 == 0), "vsl"] = "Xanthippe"
    sets.loc[(sets["vsl"] == "Quillon") & (sets.index % 4 == 1), "kg"] = 0
    sets.loc[[0, 1], "vsl"] = ["XANTHIPPE", "Yseult"]
    assert "vessel_presence" in start(sets).settings["model"]["binomial"]
    assert cli("run", "simulated.toml", "--out", "out").exit_code == 0
    page = Path("out/report.html").read_text("utf-8").casefold()
    assert [name for name in ("zephyrine", "quillon", "xanthippe", "yseult") if name in page] == []


def test_levels_that_differ_beside_a_digit_stay_apart():
    start(shifting("area", "7.1a", "71a")).assert_true_trend()


def test_the_users_own_factor_is_mended_too():
    sets = with_values(shifting("crew", "few", "many"), "crew", [7], "Few")
    assert len(start(sets, factors="crew").result.analyses["main"].fits["count"].coefficients) == 7


def test_a_level_that_is_one_with_another_factors_costs_neither():
    sets = shifting("gear", "pole", "seine").assign(flag="AA")
    sets.loc[::10, ["flag", "gear"]] = ["BB", "trap"]
    started = start(sets)
    started.assert_true_trend()
    assert "flag + gear" in started.formula


def test_vessels_that_replace_each_other():
    sets, _, rng = logbook()
    vessel = rng.integers(0, 12, len(sets)) + 3 * (sets["year"] - 2001)
    sets = sets.assign(vessel=100 + vessel, flag=np.where(vessel % 2, "AA", "BB"))
    started = start(sets.assign(catch=caught(sets, rng, 1.08**vessel)))
    started.assert_true_trend()
    assert "flag (vessel already holds its effect)" in started.text.replace("\n#", "")


def weights(present):
    sets, late, rng = logbook(6000)
    mean = 0.01 * sets["hooks"] * 0.8 ** (sets["year"] - 2001) * np.where(late, 4, 1)
    kg = (
        mean * rng.lognormal(0, 0.5, len(sets)) * (rng.random(len(sets)) < np.where(late, *present))
    )
    return sets.assign(gear=np.where(late, "seine", "pole"), kg=kg.round(2))


@pytest.mark.parametrize("present", [(1, 0.5), (1, 0.99), (1, 1), (0.9, 0.5)])
def test_a_level_without_zeros_costs_neither_part_its_factor(present):
    started = start(weights(present))
    started.assert_true_trend()
    assert "gear" in started.formula
    assert ("binomial" in started.settings["model"]) == (present == (1, 0.99))


def test_a_factor_with_too_few_catches_stays_in_the_binomial_part():
    sets, _, rng = logbook(600)
    sets["port"] = np.resize(list("abcdefghij"), 600)
    sets["kg"] = np.where(np.arange(600) % 21 == 0, rng.lognormal(size=600), 0)
    model = start(sets).settings["model"]
    assert ("port" in model["binomial"], "port" in model["formula"]) == (True, False)


def test_a_gear_that_replaces_another_at_a_stroke_is_asked_about(cli):
    sets = plain()
    sets["gear"] = np.where(sets["year"] > 2004, "new", "old")
    assert answer(cli, sets, "--keep").years == [2001, 2002, 2003, 2004]
    start(sets, alike="gear", out="alike.toml").assert_true_trend()


def test_a_fleet_that_is_alone_in_one_year_leaves_the_others_adjusted(cli):
    sets = shifting("flag", "AA", "BB")
    sets.loc[sets["year"] == 2001, "flag"] = "CC"
    assert "flag" in answer(cli, sets, "--alike").formula
    few = start(sets[280:], out="few.toml")
    assert (few.years[0], "flag" in few.formula) == (2002, True)


def test_unrecorded_years_are_asked_about_only_if_the_factor_matters(cli):
    sets = shifting("port", "Vigo", "Burela")
    sets.loc[sets["year"] == 2001, "port"] = None
    assert "port" in answer(cli, sets, "--keep").formula
    idle = plain().assign(port=sets["port"])
    start(idle, out="idle.toml").assert_true_trend()


def made_from_the_catch():
    sets = plain()
    catch = sets["catch"]
    other = np.random.default_rng(3).poisson(5, len(sets))
    sets["other_fish"] = other
    slipped = np.where((catch > 8) ^ (sets.index % 400 == 0), "good", "poor")
    columns = {
        "quality": slipped,
        "grade": pd.qcut(catch / sets["hooks"], 3, labels=["low", "middle", "high"]),
        "standing": np.where(catch > catch.groupby(sets["year"]).transform("median"), "up", "down"),
        "state": np.where(catch == 0, "none", np.where(sets.index % 2, "alive", "dead")),
        "target": np.where(catch >= other, "ours", "theirs"),
        "mix": np.where(catch > 0.7 * (catch + other), "pure", "mixed"),
    }
    return [pytest.param(sets.assign(**{n: column}), n, id=n) for n, column in columns.items()]


@pytest.mark.parametrize(("sets", "name"), made_from_the_catch())
def test_a_function_of_the_catch_is_left_out(cli, sets, name):
    started = start(sets)
    started.assert_true_trend()
    assert name not in started.formula
    told = cli("init", "simulated.csv", "--out", "again").stdout.splitlines()
    assert any(line.startswith(f"Left out: {name} (") and "the trend" in line for line in told)


def test_a_depth_that_is_known_only_with_a_catch_is_left_out():
    sets, _, rng = logbook(6000)
    sets["catch"] = caught(sets, rng, rate=0.0005)
    sets["depth"] = np.where(sets["catch"] > 0, rng.uniform(20, 90, len(sets)), np.nan)
    start(sets).assert_true_trend()


def test_counts_that_are_poisson_get_that_model():
    sets = plain().assign(catch=np.resize([4, 5, 6], 1800), hooks=1000)
    assert start(sets).settings["model"]["type"] == "poisson"


@pytest.mark.r
def test_r_agrees_with_mended_levels():
    sets = weights((1, 0.97))[::4].reset_index(drop=True)
    sets["area"] = np.resize([1, 2, 100000], len(sets))
    sets["port"] = np.resize(["Vigo", "A Coruña", "O'Grove", 'the "bay"', None], len(sets))
    sets.loc[[3, 4, 5], "area"] = [-9, 7, 8]
    sets.loc[[10, 11, 12], "port"] = ["VIGO ", "o'grove", 'The "Bay"']
    assert harness.verify_recipe(start(sets).path).passed


@pytest.mark.r
def test_r_agrees_where_a_level_always_catches():
    assert harness.verify_recipe(start(weights((1, 0.5))[::4]).path).passed
