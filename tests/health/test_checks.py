"""Each health check sees the trouble that is planted for it, and passes the sound twin."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import bycatch, troubles
from tests.health.logbooks import logbook, only, said


def number(pattern, row):
    return float(re.search(pattern, row.message)[1].replace(",", ""))


@pytest.mark.parametrize("kind", troubles.TYPES)
def test_a_sound_logbook_passes_every_check(run, kind):
    health = run(logbook(kind)).health
    assert list(health.columns) == ["check", "level", "group", "year", "message"]
    assert set(health["level"]) == {"ok"}
    assert len(health) == health["check"].nunique() == 18


@pytest.mark.parametrize("kind", bycatch.KINDS)
def test_so_does_one_with_many_zeros(run, kind):
    terms = "factor(year) + factor(area) + offset(log(hooks))"
    result = run(replace(logbook(), fitted_as=kind, terms=terms), table=bycatch.logbook(kind, 1))
    assert set(result.health["level"]) == {"ok"}


@pytest.mark.parametrize("kind", ["negative-binomial", "delta-gamma"])
@pytest.mark.parametrize(
    ("trouble", "check"),
    [
        (troubles.misspelt_level, "rare levels"),
        (troubles.fleet_replaced, "linkage"),
        (troubles.separated_cell, "separation"),
        (troubles.overdispersed, "overdispersion"),
        (troubles.unreported, "zeros"),
        (troubles.saturated_gear, "effort"),
        (troubles.area_depleted, "residual trends"),
        (troubles.fleet_improves, "residual trends"),
        (troubles.late_change_of_units, "without each fleet"),
        (troubles.blank_zeros, "rows lost"),
        (troubles.class_of_catch, "circular predictors"),
    ],
)
def test_a_planted_trouble_is_named(run, kind, trouble, check):
    planted = trouble(logbook(kind, n_sets=4000), np.random.default_rng(4))
    assert set(said(run(planted), check)["level"]) & {"caution", "stop"}


def test_the_change_without_a_few_records_is_that_of_a_study_without_them(run):
    sound = logbook()
    sets = sound.table
    rows = sets.index[(sets["year"] == 2004) & (sets["catch"] > 0)][:3]
    sets.loc[rows, "catch"] = 900
    result = run(sound, table=sets)
    row = only(result, "few records")
    assert (row.level, row.year) == ("stop", "2004")
    assert f"rows {', '.join(str(k + 1) for k in rows)} of" in row.message
    ratios = run(sound, table=sets.drop(rows)).index["index"] / result.index["index"]
    fall = 100 * (1 - ratios[3] / ratios.drop(3).median())
    assert number(r"falls by (\d+)%", row) == pytest.approx(fall, abs=0.51)


def test_records_that_drag_a_lognormal_year_down_are_found_too(run):
    sound = logbook("delta-lognormal")
    sets = sound.table
    sets.loc[sets.index[(sets["year"] == 2002) & (sets["catch"] > 0)][:3], "catch"] = 1e-12
    row = only(run(sound, table=sets), "few records")
    assert row.year == "2002"
    assert "rises by" in row.message


def test_a_rare_species_few_catches_are_not_wild_records(run):
    sound = logbook("poisson").shifted(-3)
    sets = sound.table.assign(catch=lambda sets: np.minimum(sets["catch"], 1))
    in_year = sets.index[sets["year"] == 2003]
    sets.loc[in_year, "catch"] = (np.arange(len(in_year)) < 4).astype(int)
    assert said(run(sound, table=sets), "few records").empty


def test_a_year_with_one_catch_or_none(run):
    sound = logbook()
    sets = sound.table
    sets.loc[sets["year"].isin([2002, 2003]), "catch"] = 0
    sets.loc[sets.index[sets["year"] == 2003][0], "catch"] = 1
    result = run(sound, table=sets)
    assert said(result, "few catches")["year"].tolist() == ["2002", "2003"]


def test_overdispersion_gives_pearsons_statistic_and_a_bootstrap_allows_for_it(run):
    clumped = replace(logbook(), fitted_as="poisson", spread=0.2)
    result = run(clumped)
    row = only(result, "overdispersion")
    fit = result.analyses["main"].fits["count"]
    pearson = (fit.residuals("pearson") ** 2).sum() / fit.df_residual
    assert (row.level, row.year) == ("stop", "")
    assert number(r"dispersion is ([\d.,]+),", row) == pytest.approx(pearson, abs=0.006)
    resampled = run(clumped, 'uncertainty = { method = "bootstrap", replicates = 100 }')
    assert only(resampled, "overdispersion").level == "caution"
    factor = (resampled.index["cv"] / result.index["cv"]).median()
    assert number(r"about ([\d.]+) times", row) == pytest.approx(factor, rel=0.15)


def test_a_last_year_whose_hooks_are_in_hundreds(run):
    sound = logbook("delta-gamma")
    sets = sound.table
    last = sets["year"].max()
    sets.loc[sets["year"] == last, "hooks"] /= 1000
    row = only(run(sound, table=sets), "jumps")
    assert row.year == str(last)
    assert number(r"factor of ([\d.e+]+),", row) == pytest.approx(1000, rel=0.5)


def test_a_fit_that_stops_short(run, monkeypatch):
    monkeypatch.setattr("harness.models.irls.Control.has_converged", lambda *_: np.array([False]))
    assert only(run(logbook("poisson"), refits=False), "convergence").level == "stop"


def test_a_theta_that_runs_to_infinity_is_no_fault(run):
    sound = logbook()
    sets = sound.table.assign(
        catch=np.rint(np.exp(sound.sets["signal"]) * sound.sets["hooks"] / 99)
    )
    result = run(sound, table=sets)
    assert not result.analyses["main"].fits["count"].converged
    assert said(result, "convergence").empty


def test_errors_of_zero(run):
    sound = replace(logbook("delta-gamma"), terms="factor(year)")
    sets = sound.table.assign(catch=lambda sets: sets["hooks"] * sets["year"])
    row = only(run(replace(sound, fitted_as="delta-lognormal"), table=sets), "errors")
    assert (row.level, row.year) == ("stop", "")


def test_a_fleet_that_replaces_another_with_no_overlap(run):
    sound = logbook()
    sets = sound.table
    sets["fleet"] = np.where(sets["year"] > 2003, "new", "old")
    result = run(sound, table=sets)
    assert "all of fleet" in only(result, "estimability").message
    rows = said(result, "linkage")
    assert rows["year"].tolist() == ["2001", "2002", "2003"]
    assert rows["message"].str.startswith("No set joins the years before 2004").all()


def test_a_level_that_always_catches_is_separated_unless_it_is_averaged_as_a_response(run):
    sound = logbook("delta-lognormal")
    sets = sound.table
    sets.loc[(sets["area"] == "B") & (sets["catch"] == 0), "catch"] = 1
    assert (
        "every set has a catch for area = B" in only(run(sound, table=sets), "separation").message
    )
    assert said(run(sound, 'index = { area = "area" }', sets), "separation").empty


def test_a_covariate_that_separates(run):
    sound = logbook("delta-lognormal")
    sets = sound.table
    sets["x"] = np.where(sets["catch"] > 0, 1, -1) * np.linspace(1, 2, len(sets))
    result = run(replace(sound, terms="factor(year) + x"), table=sets)
    assert only(result, "separation").level == "stop"


def test_one_misspelt_row_gives_both_cvs(run):
    sound = logbook()
    sets = sound.table
    clean = run(sound, table=sets)
    sets.loc[sets["catch"].idxmax(), "area"] = "B."
    result = run(sound, table=sets)
    row = only(result, "rare levels")
    assert row.message.startswith("area = B., with 1 set in the fit, carries 20%")
    assert number(r"from (\d+)%", row) == round(100 * result.index["cv"].median())
    assert number(r"% to (\d+)%", row) == pytest.approx(100 * clean.index["cv"].median(), abs=0.6)


def test_the_power_of_effort_and_its_effect_are_near_those_of_the_fuller_model(run):
    sound = logbook("poisson", n_sets=6000)
    sets = sound.sets.assign(hooks=lambda sets: sets["hooks"] * 1.07 ** (sets["year"] - 2001))
    planted = replace(sound, sets=sets).shifted(-0.3 * np.log(sets["hooks"] / 3000))
    result = run(planted)
    row = only(result, "effort")
    assert number(r"power ([\d.]+)", row) == pytest.approx(0.7, abs=0.06)
    fuller = run(replace(planted, terms=f"{planted.terms} + log(hooks)"))
    assert said(fuller, "effort").empty
    changes = np.log(fuller.index["index"] / result.index["index"])
    changes -= changes.median()
    worst = 100 * abs(np.expm1(changes[changes.abs().idxmax()]))
    assert number(r"by (\d+)%", row) == pytest.approx(worst, abs=1.5)


def test_no_power_of_effort_is_given_where_one_step_overshoots(run):
    """A few records have their hooks in hundreds. The true power is 1."""

    def in_hundreds(sets):
        is_slip = sets.index.isin(sets["catch"].nlargest(5).index)
        return sets.assign(hooks=sets["hooks"] / np.where(is_slip, 100, 1))

    message = only(run(replace(logbook(), recorded=in_hundreds)), "effort").message
    assert "far from proportional" in message
    assert "power" not in message


def test_zeros_that_one_year_has_too_many_of(run):
    sound = logbook().shifted(2)
    sets = sound.table
    sets.loc[(sets["year"] == 2005) & (sets.index % 2 == 0), "catch"] = 0
    rows = said(run(sound, table=sets), "zeros")
    assert "2005" in rows["year"].tolist()


def test_a_lognormal_fit_to_other_data_misses_the_catch(run):
    skewed = replace(logbook("delta-gamma"), fitted_as="delta-lognormal", spread=0.3)
    rows = said(run(skewed), "fitted catch")
    row = next(rows.itertuples())
    assert number(r"catch is ([\d.,e+]+),", row) > 5 * number(r"observed ([\d.,e+]+)\.", row)


def test_a_predictor_that_descends_from_the_catch(run):
    made = replace(logbook(), terms=f"{troubles.TERMS} + mixed")
    step = 'prepare = [{ step = "derive", name = "mixed", value = "(catch + vessel) %% 2" }]'
    row = only(run(made, step), "circular predictors")
    assert (row.level, row.message[:34]) == ("caution", "mixed is made in part from catch, ")


def test_a_fleet_whose_effect_changes_late_moves_the_peels(run):
    sound = logbook("poisson", n_sets=8000)
    sets = sound.sets
    late = sets["year"] >= sets["year"].max() - 4
    fleet = np.where(late, sets.index % 2 == 0, (sets["year"] > 2005) == (sets.index % 20 > 0))
    planted = replace(
        sound, sets=sets.assign(fleet=fleet), terms="factor(year) + fleet + log(hooks)"
    )
    row = only(run(planted.shifted(1.5 * (late & fleet))), "retrospective")
    assert "Mohn's rho" in row.message


def test_rows_that_every_year_loses_alike_or_whole_years_are_no_fault(run):
    keep = 'prepare = [{ step = "keep", where = "quarter > 1 & year > 2002" }]'
    assert said(run(logbook(), keep), "rows lost").empty


def test_a_larger_effort_table_is_no_fault(run, tmp_path):
    sound = logbook()
    effort = 3 * sound.table.groupby("year")["hooks"].sum()
    effort.to_csv(tmp_path / "effort.csv")
    result = run(sound, 'catch = { file = "effort.csv" }\nindex = { weights = "observed" }')
    assert said(result, "estimated catch").empty


def test_a_catch_that_is_raised_at_the_wrong_rate(run):
    sound = logbook()
    sets = sound.table
    sets.loc[sets["area"] == "B", "catch"] *= 20
    assert only(run(sound, "catch = {}", sets), "estimated catch").level == "caution"
    assert said(run(sound, 'catch = { rate = "predicted" }', sets), "estimated catch").empty


def test_a_bootstrap_that_often_loses_a_level(run):
    sound = logbook("poisson")
    sets = sound.table
    sets.loc[sets["catch"].idxmax(), "area"] = "E"
    result = run(sound, 'uncertainty = { method = "bootstrap", replicates = 100 }', sets)
    # One set is missing from a resample with a chance of 1/e.
    assert number(r"(\d+)%", only(result, "bootstrap")) == pytest.approx(37, abs=15)
