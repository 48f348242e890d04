"""The index without a fleet, or without its last years, is that of a study of the other sets."""

from dataclasses import replace

import numpy as np
import pytest

from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset
from tests.health.logbooks import logbook, said

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")


def refitted(result, check):
    return result._health["main"].left_out[check][""]


def assert_proportional(found, expected, rtol):
    ratios = np.asarray(found) / np.asarray(expected)
    np.testing.assert_allclose(ratios, ratios[0], rtol=rtol)


@pytest.mark.r
@pytest.mark.parametrize(
    ("check", "without", "subset"),
    [
        ("without each fleet", "fleet = east", 'fleet != "east"'),
        ("retrospective", "the years after 2015", "year <= 2015"),
    ],
)
def test_a_refit_is_rs_at_the_same_theta(r, run, tmp_path, check, without, subset):
    sound = logbook()
    result = run(sound)
    theta = result.analyses["main"].fits["count"].theta
    call = f"glm(catch ~ {sound.terms}, negative.binomial({theta!r}), subset(d, {subset}))"
    table = for_r(Dataset(sound.table), tmp_path, False)
    expected = r.run("probe_year_effects", {"call": call, "table": table}, ["probes.R"])
    assert_proportional(refitted(result, check)[without].dropna(), expected, 1e-4)


def test_the_one_step_of_a_large_logbook_is_within_a_thousandth(run, monkeypatch):
    sound = logbook("poisson", n_sets=40_000)
    exact = refitted(run(sound), "without each fleet")
    monkeypatch.setattr("harness.models.glm.warm_refit._MANY_ROWS", 0)
    quick = refitted(run(sound), "without each fleet")
    assert not quick.equals(exact)
    np.testing.assert_allclose(quick, exact, rtol=1e-3)


def test_a_station_that_only_the_last_years_catch_in_is_left_out_of_a_peel(run):
    sound = logbook("poisson")
    sets = sound.table
    last = sets["year"].max()
    sets.loc[(sets["area"] == "A") & (sets["year"] < last), "catch"] = 0
    peel = refitted(run(sound, table=sets), "retrospective")[f"the years after {last - 1}"]
    rest = run(sound, table=sets[(sets["area"] != "A") & (sets["year"] < last)])
    whole = run(sound, table=sets)
    assert (whole.index["index"] > 0).all()
    assert_proportional(peel.dropna(), rest.index["index"], 1e-5)


def test_without_a_fleet_column_vessels_still_go_in_thirds(run):
    sound = logbook()
    sets = sound.table.rename(columns={"fleet": "group"})
    plain = replace(sound, terms="factor(year) + group + area + offset(log(hooks))")
    columns = list(refitted(run(plain, table=sets), "without each fleet"))
    assert [name.split()[1] for name in columns] == ["lowest", "middle", "highest"]


def test_checks_that_are_switched_off_are_not_run(run):
    result = run(logbook(), refits=False)
    health = result.health
    skipped = health.loc[health["level"] != "ok"]
    assert skipped["check"].tolist() == ["few records", "without each fleet", "retrospective"]
    assert set(skipped["level"]) == {"not run"}


def test_a_refit_that_fails_is_not_run(run):
    sound = logbook()
    sets = sound.table
    sets.loc[sets["fleet"] != "east", "catch"] = 0
    rows = said(run(sound, table=sets), "without each fleet")
    assert rows["message"].str.startswith("Without fleet = east, no ").sum() == 1
    assert "not run" in set(rows["level"])
