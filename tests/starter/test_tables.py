"""Rates, rows for each species, mixed units and advice. The logbooks are simulated."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from tests.starter.logbooks import Started, answer, caught, commands, logbook, plain, start

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")


def rising_effort():
    """Dividing by effort twice, or not at all, gives the wrong trend."""
    sets, _, rng = logbook()
    sets["hooks"] = (sets["hooks"] * 1.2 ** (sets["year"] - 2001)).round()
    return sets.assign(catch=caught(sets, rng, rate=0.01))


@pytest.mark.parametrize("header", ["CPUE", "catch_per_hook", "kg/hour", "density_kgkm2", "kg_km2"])
@pytest.mark.parametrize("dropped", ["catch", "hooks"])
def test_a_rate_is_not_divided_again(header, dropped):
    sets = rising_effort()
    sets[header] = 1000 * sets["catch"] / sets["hooks"]
    start(sets.drop(columns=dropped)).assert_true_trend()


def test_standard_tows(cli):
    sets, _, rng = logbook()
    sets = sets[["year"]].assign(catch=caught(sets.assign(hooks=2000), rng))
    answer(cli, sets, "--effort 1").assert_true_trend()
    start(sets.assign(station=sets.index % 300), out="survey.toml").assert_true_trend()


def test_an_effort_of_an_unknown_name_is_asked_about(cli):
    sets = rising_effort().rename(columns={"hooks": "Krokar"}).assign(station=1)
    answer(cli, sets, "--effort Krokar").assert_true_trend()


@pytest.mark.parametrize(("power", "effort"), [(0, "unit_effort"), (1, "soak")])
def test_a_soak_is_the_effort_only_if_the_catch_follows_it(power, effort):
    sets, late, rng = logbook()
    soak = np.where(late, 72, 24)
    catch = caught(sets.assign(hooks=2000), rng, (soak / 24) ** power)
    started = start(sets[["year"]].assign(soak=soak, catch=catch))
    started.assert_true_trend()
    assert started.settings["data"]["effort"] == effort


def by_species():
    """The hauls, and a table with a row only for what each caught."""
    hauls, _, rng = logbook()
    hauls["trip"] = hauls.index // 10
    hauls["haul"] = hauls.index % 10
    hauls["port"] = rng.choice(["Vigo", "Burela"], len(hauls))
    hauls["catch"] = caught(hauls, rng, rate=0.001)
    ours = hauls.query("catch > 0").assign(species="Pacific cod")
    others = hauls.assign(species="Atka mackerel", catch=7)
    return hauls, pd.concat([ours, others]).sort_index(kind="stable").reset_index(drop=True)


def assert_same_sets(started, hauls):
    sums = hauls.groupby("year")[["catch", "hooks"]].sum()
    assert started.rows == len(hauls)
    np.testing.assert_allclose(started.index[["catch", "effort"]], sums)


def test_hauls_without_the_species_are_zeros(cli):
    hauls, rows = by_species()
    started = answer(cli, rows, "--species 'Pacific cod'")
    assert_same_sets(started, hauls)
    assert "port" in started.formula


def test_rows_for_each_sex_are_summed():
    hauls, rows = by_species()
    both = pd.concat([rows.assign(sex="female"), rows.assign(sex="male")])
    assert_same_sets(start(both, species="pacific cod"), hauls.eval("catch = 2 * catch"))


def test_hauls_that_cannot_be_told_apart_are_asked_about(cli):
    hauls, rows = by_species()
    rows = rows.eval("label = 10 * trip + haul").drop(columns=["trip", "haul"])
    assert_same_sets(answer(cli, rows, "--haul label", "--species", "Pacific cod"), hauls)


def test_an_effort_that_differs_within_a_haul_is_refused():
    _, rows = by_species()
    with pytest.raises(harness.InputError, match=r"row \d+: hooks is \d+, but \d+ in an earlier"):
        start(rows.drop(columns="trip"), species="Pacific cod")


def test_an_unknown_species():
    with pytest.raises(harness.InputError, match="Did you mean Pacific cod"):
        start(by_species()[1], species="Pacific cot")


def test_blanks_that_take_the_place_of_zeros_in_later_years(cli):
    sets = plain()
    sets.loc[(sets["year"] > 2003) & (sets["catch"] == 0), "catch"] = np.nan
    assert answer(cli, sets, "--blanks zero").rows == len(sets)


def test_a_catch_that_is_mostly_blank(cli):
    sets, _, rng = logbook()
    sets["catch"] = pd.Series(caught(sets, rng, rate=0.0002)).replace(0, np.nan)
    assert answer(cli, sets, "--blanks zero").rows == len(sets)


def in_two_units(rows, ratio):
    sets = plain().assign(flag=np.resize(["AA", "BB"], 1800))
    return sets.assign(hooks=sets["hooks"] / np.where(sets.eval(rows), ratio, 1))


@pytest.mark.parametrize(
    ("rows", "ratio"),
    [("year > 2004", 1000), ("year < 2003", 10), ("flag == 'AA' and year > 2003", 100)],
)
def test_a_jump_in_effort_is_asked_about(cli, rows, ratio):
    started = answer(cli, in_two_units(rows, ratio), "--units convert")
    np.testing.assert_allclose(started.index["effort"], plain().groupby("year")["hooks"].sum())


def test_a_jump_is_found_where_efforts_vary_widely(cli):
    sets, _, rng = logbook()
    sets["hooks"] = rng.lognormal(8, 1.5, len(sets)).round()
    sets["catch"] = caught(sets, rng)
    sets["hooks"] /= np.where(sets["year"] > 2004, 100, 1)
    answer(cli, sets, "--units convert").assert_true_trend()


def test_a_real_jump_in_effort_is_not():
    sets, _, rng = logbook()
    sets["hooks"] *= np.where(sets["year"] > 2004, 30, 1)
    start(sets.assign(catch=caught(sets, rng))).assert_true_trend()


def test_a_few_rows_in_another_unit_are_dropped():
    assert start(in_two_units("index in [5, 1700]", 1000)).rows == 1798


def test_stated_units_are_converted():
    sets = in_two_units("year > 2004", 60).rename(columns={"hooks": "duration"})
    start(sets.assign(unit=np.where(sets["year"] > 2004, "Hours", "min"))).assert_true_trend()


@pytest.mark.parametrize(
    "spell",
    [
        lambda minutes: f"{minutes // 60}:{minutes % 60:02}",
        lambda minutes: f"{minutes / 60} h" if minutes % 3 else f"{minutes}min",
    ],
)
def test_durations_as_text(spell):
    sets = rising_effort()
    sets["duration"] = (sets.pop("hooks") // 20).astype(int).map(spell)
    start(sets).assert_true_trend()


def test_an_infinite_rate_is_missing():
    sets = plain().eval("cpue = catch / hooks")[["year", "cpue"]]
    sets.loc[4, "cpue"] = np.inf
    assert start(sets).rows == 1799


def test_what_numbers_or_ranks_the_catches_is_no_catch():
    sets = plain().rename(columns={"catch": "Torsk"})
    sets.insert(0, "record", sets.index)
    sets.insert(0, "catch_rank", sets["Torsk"].rank())
    assert start(sets).settings["data"]["catch"] == "Torsk"


def test_yearly_totals_are_refused():
    with pytest.raises(harness.InputError, match="one row for each year"):
        start(plain().groupby("year", as_index=False).sum())


def test_stated_units_that_have_no_ratio_are_asked_about(cli):
    sets = in_two_units("index % 3 == 0", 4)
    sets["effort_unit"] = np.where(sets.index % 3 == 0, "baskets", "hooks")
    answer(cli, sets, "--units factor").assert_true_trend()


def test_the_summary(cli):
    sets = plain().assign(area=np.resize([1, 2], 1800), sst=15.5)
    sets.loc[0, "hooks"] = 0
    sets.loc[[1, 2], "area"] = 7
    sets.assign(result=np.where(sets["catch"] > 5, "good", "poor")).to_csv("s.csv", index=False)
    assert cli("init", "s.csv").stdout.splitlines()[-6:] == [
        "Index: catch per 1,000 hooks, 2001 to 2006.",
        "Model: negative-binomial, with year, area.",
        "Rows: 1,797 of 1,800 kept. Dropped: 1 without effort; 2 with a rare area.",
        "Left out: result (it is a class of catch, and would hide the trend).",
        "Not used: sst.",
        "Wrote s.toml. Read it through, and then: harness run s.toml",
    ]


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({"blanks": "0"}, "must be one of zero, drop"),
        ({"units": "factor"}, "no column that states several units"),
        ({"keep": "HOOKS > 0"}, "write hooks for HOOKS"),
        ({"alike": "gear"}, "no column gear"),
        ({"species": "cod"}, "name its column with --catch"),
        ({"paper": "tsai2016", "blanks": "zero"}, "has its own steps"),
    ],
)
def test_a_faulty_flag(wishes, message):
    with pytest.raises(harness.InputError, match=message):
        start(plain(size=60), **wishes)


@pytest.mark.skipif(os.name == "nt", reason="it needs a POSIX shell")
def test_advice_can_be_pasted_into_a_shell(cli):
    def paste(command):
        program = f'harness() {{ {shlex.quote(sys.executable)} -m harness "$@"; }}'
        done = subprocess.run(["sh", "-c", f"{program}; {command}"], capture_output=True, text=True)
        return done.stdout + done.stderr

    hauls, rows = by_species()
    name = "-Bob's $HOME (simulated) & co.csv"
    rows["species"] = rows["species"].replace("Pacific cod", 'cod "$1"; `true`')
    rows["effort unit"] = np.where(rows["year"] == 2006, "day's sets", "hooks")
    rows.rename(columns={"catch": "No. kept"}).to_csv(name, index=False)
    first = cli("init", f"./{name}", "--catch", "No. kept").stderr
    second = paste(next(line for line in commands(first) if "cod" in line))
    third = paste(next(line for line in commands(second) if '"hooks"' in line))
    assert "Results are in" in paste(third.rpartition("and then: ")[2])
    assert_same_sets(Started(Path(name).with_suffix(".toml")), hauls.query("year < 2006"))


@pytest.mark.r
def test_r_agrees_on_hauls_and_units():
    _, rows = by_species()
    rows["hooks"] /= np.where(rows["year"] > 2004, 1000, 1)
    started = start(rows, species="Pacific cod", units="convert")
    assert harness.verify_recipe(started.path).passed
