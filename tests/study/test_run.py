"""Running recipes: identities, results on disk, and `diff`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import harness
from harness.cpue import bootstrap
from harness.errors import FitError
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.models.glm import refit
from harness.recipe.loading import bundled_recipes
from tests.study.recipes import BASE, BOOTSTRAP, TERMS, model, step

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
KINDS = ["negative-binomial", "poisson", "delta-lognormal", "delta-normal", "delta-gamma"]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_poisson_year_model_gives_the_nominal_rate(recipe):
    index = harness.run(recipe(model("poisson", "as.factor(year)"))).index
    assert_allclose(index["index"], index["nominal"], rtol=1e-7)


def test_a_gamma_year_model_gives_the_mean_rate(recipe):
    index = harness.run(
        recipe(model("delta-gamma", "as.factor(year)") + '[index]\nnominal = "mean"')
    ).index
    assert_allclose(index["index"], index["nominal"], rtol=1e-6)


@settings(max_examples=10)
@given(
    st.sampled_from(KINDS[:3]),
    st.integers(2, 6),
    st.integers(2, 3),
    st.sampled_from(["equal", "observed"]),
)
def test_the_index_does_not_depend_on_base_levels(recipe, kind, year, area, weights):
    options = f'[index]\narea = "area"\nweights = "{weights}"\n'
    plain = harness.run(recipe(model(kind, "factor(year) * fleet + area") + options), refits=False)
    terms = f"relevel(factor(year), {year}) * C(factor(fleet), sum) + relevel(area, {area})"
    rebased = harness.run(recipe(model(kind, terms) + options), refits=False)
    assert_allclose(rebased.index[["index", "se"]], plain.index[["index", "se"]], rtol=1e-8)


@settings(max_examples=10)
@given(st.sampled_from(KINDS), st.floats(0.01, 100))
def test_the_scaled_index_ignores_the_unit_of_effort(recipe, logbook, kind, unit):
    plain = harness.run(recipe(model(kind)), refits=False).index
    other = harness.run(
        recipe(model(kind), logbook.assign(hooks=logbook["hooks"] * unit)), refits=False
    ).index
    # R's stopping rule is not free of scale, so two fits can stop one step apart. It leaves an
    # error of about the square root of its epsilon of 1e-8.
    assert_allclose(other["scaled"], plain["scaled"], rtol=1e-4)
    assert plain["scaled"].mean() == pytest.approx(1)


@settings(max_examples=10)
@given(st.lists(st.sampled_from(["area", "qt", "fleet"]), unique=True), st.floats(0.05, 1))
def test_catch_adds_up_over_strata(recipe, logbook, strata, coverage):
    catch = f'[catch]\nstrata = {strata}\nby = "fleet"\nrate = "nominal"\n'
    catch += f"coverage = {coverage}\nmean_weight = 20\nconversion = 1.2"
    result = harness.run(recipe(model("poisson") + catch)).analyses["main"]
    totals, fleets = (
        result.catch[result.catch["fleet"].isna() == whole] for whole in (True, False)
    )
    observed = logbook.groupby("year")["blshark"].sum() / coverage
    assert_allclose(totals["number"], observed)
    assert_allclose(totals["weight"], 24 * observed)
    for parts in (fleets, result.catch_by_stratum):
        assert_allclose(parts.groupby("year")["number"].sum(), observed)


def test_catch_falls_back_and_is_back_estimated(recipe, tmp_path):
    (tmp_path / "effort.csv").write_text(
        "year,area,hooks\n2000,east,1000\n2009,far,2000\n2009,east,1000\n"
    )
    text = model("poisson") + '[catch]\nfile = "effort.csv"\nstrata = "area"\n'
    strict = harness.run(recipe(text))
    assert strict.analyses["main"].catch["number"].isna().all()
    assert "2000, 2009 has no catch rate" in strict.warnings[0]
    result = harness.run(recipe(text + "fallback = true\nback_estimate = true")).analyses["main"]
    early, far, east = result.catch_by_stratum.to_dict("records")
    assert (early["basis"], far["basis"], east["basis"]) == (
        "back-estimated",
        "annual mean",
        "modelled",
    )
    assert far["number"] == pytest.approx(2 * result.index["index"][1])
    assert early["rate"] / east["rate"] == pytest.approx(1 / result.index["scaled"][1])


@pytest.mark.parametrize("kind", KINDS)
def test_odd_years_are_flagged(recipe, kind):
    odd = step("keep", where="year != 2010 & (year != 2012 | blshark > 0)") + step(
        "derive", name="blshark", value="blshark * (year != 2008)"
    )
    index = harness.run(recipe(odd + model(kind))).index.set_index("year")
    always = "only positive sets" if kind.startswith("delta") else ""
    assert list(index["flag"]) == ["no positive sets", "", "no data", "", always, ""]
    assert (index["index"][2008], index["n"][2010]) == (0, 0)
    assert index["cv"][[2009, 2011, 2012, 2013]].between(0.01, 0.5).all()


def test_a_seed_gives_the_same_result_at_any_jobs(recipe):
    path = recipe(model("delta-lognormal") + BOOTSTRAP)
    seen = []
    one = harness.run(path, progress=lambda *state: seen.append(state)).index
    pd.testing.assert_frame_equal(harness.run(path, jobs=2).index, one, check_exact=True)
    assert seen[-1] == ("main", 30, 30)
    assert not np.allclose(
        harness.run(recipe(model("delta-lognormal") + BOOTSTRAP + "seed = 2")).index["se"],
        one["se"],
    )


def test_a_replicate_that_loses_a_level_is_counted(recipe, logbook):
    data = logbook.assign(
        fleet=["rare", *logbook["fleet"][1:]], blshark=[3, *logbook["blshark"][1:]]
    )
    result = harness.run(recipe(model("poisson") + BOOTSTRAP, data))
    lost = result.stages["main/bootstrap/counts"]["value"]["lost a level"]
    assert 3 <= lost <= 20  # One set is missed with probability 1/e.
    assert f"{lost:.0f} of 30 replicates lost a level" in " ".join(result.warnings)


def test_a_replicate_that_fails_is_counted(recipe, monkeypatch):
    calls, real = iter(range(99)), refit.irls

    def sometimes(*arguments):
        if next(calls) % 10 == 0:
            raise FitError("planted")
        return real(*arguments)

    monkeypatch.setattr(refit, "irls", sometimes)
    monkeypatch.setattr(bootstrap, "_MOST_IN_STACK", 1)
    result = harness.run(recipe(model("poisson") + BOOTSTRAP))
    assert "3 of 30 replicates failed" in " ".join(result.warnings)
    assert result.index["se"].notna().all()


def test_the_results_folder(cli, recipe, logbook, tmp_path):
    text = step("keep", where="hbf > 3") + model() + BOOTSTRAP
    result = cli(
        "run",
        recipe(text, base='title = "<b>sharks"' + BASE),
        "--out",
        tmp_path / "out",
        "--no-figures",
    )
    assert (result.exit_code, "Bootstrap (main)" in result.stderr) == (0, True)
    index, steps = (pd.read_csv(tmp_path / "out" / name) for name in ("index.csv", "steps.csv"))
    assert (
        ",".join(index.columns[:10])
        == "year,n,positive_share,nominal,index,scaled,se,cv,lower,upper"
    )
    kept = int((logbook["hbf"] > 3).sum())
    assert steps.iloc[2].tolist() == ["3 keep", len(logbook), kept, len(logbook) - kept]
    record = json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))
    assert {"recipe", "data", "seed", "versions"} <= record.keys()
    assert max(len(stage["rows"]) for stage in record["stages"].values()) < 40
    assert "&lt;b&gt;sharks" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("target", ["harness.study.run.analyse", "pathlib.Path.write_bytes"])
def test_an_interrupted_run_leaves_the_previous_results_whole(
    recipe, tmp_path, monkeypatch, target
):
    harness.run(recipe(model())).save(tmp_path / "out", figures=False)
    before, path = contents(tmp_path / "out"), recipe(model("poisson"))

    def interrupt(first, *more):
        if isinstance(first, Path) and "result" not in first.name:
            return first.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(target, interrupt)
    with pytest.raises(KeyboardInterrupt):
        harness.run(path).save(tmp_path / "out", figures=False)
    assert contents(tmp_path / "out") == before


def test_a_rerun_removes_stale_tables_and_nothing_else(recipe, tmp_path):
    harness.run(recipe(model() + "[catch]\n")).save(tmp_path, figures=False)
    harness.run(recipe(model())).save(tmp_path, figures=False)
    assert (not (tmp_path / "catch.csv").exists(), (tmp_path / "logbook.csv").exists()) == (
        True,
        True,
    )
    (tmp_path / "catch.csv").write_text("mine")
    with pytest.raises(harness.InputError, match="would be overwritten"):
        harness.run(recipe(model() + "[catch]\n")).save(tmp_path, figures=False)


@pytest.fixture
def compare(cli, recipe, logbook, tmp_path):
    def both(old, new, *options, data=logbook):
        harness.run(recipe(old)).save(tmp_path / "old", figures=False)
        harness.run(recipe(new, data)).save(tmp_path / "new", figures=False)
        return cli("diff", tmp_path / "old", tmp_path / "new", *options)

    return both


def test_diff_names_a_changed_option_and_its_effect(compare):
    old, new = (
        step("rank", name="target", value="swordfish", within="year", ties=ties)
        + model(terms=f"{TERMS} + factor(target)")
        for ties in ("split", "together")
    )
    result = compare(old, new)
    assert result.exit_code == 1
    assert 'prepare.3.ties: "split" -> "together"' in result.stdout
    assert "the first stage that differs is prepare/3 rank/counts" in result.stdout
    assert "Data: unchanged" in result.stdout
    assert "factor(target)" in result.stdout
    assert "main/index: 6 rows moved" in result.stdout


def test_diff_gives_the_size_of_a_move_and_honours_tolerances(compare, tmp_path):
    old, new = model("poisson"), model("poisson") + '[index]\narea = "area"'
    assert 'index.area: nothing -> "area"' in compare(old, new).stdout
    difference = harness.diff(tmp_path / "old", tmp_path / "new")
    moved = difference.moved.query("column == 'index'")
    assert difference.first_stage == "main/index"
    assert_allclose(moved["new"], pd.read_csv(tmp_path / "new" / "index.csv")["index"])
    assert "scaled" not in set(difference.moved["column"])
    assert compare(old, new, "--relative", 0.5).exit_code == 0


def test_diff_names_changed_data(compare, logbook):
    assert compare(model(), model()).stdout.startswith("SAME")
    fewer = compare(model(), model(), data=logbook[logbook["year"] < 2013]).stdout
    assert "rows in year.2013: 300 -> nothing" in fewer
    assert "2013 index:" in fewer
    edited = compare(
        model(), model(), data=logbook.assign(blshark=[9, *logbook["blshark"][1:]])
    ).stdout
    assert "columns with other values: blshark" in edited
    assert "first stage that differs is main/count/coefficients" in edited


@pytest.mark.parametrize("paper", bundled_recipes())
def test_a_simulated_logbook_gives_the_filters_work_and_says_what_it_is(cli, tmp_path, paper):
    assert cli("simulate", paper, "--sets", 9000, "--out", tmp_path / "a.csv").exit_code == 0
    assert cli("simulate", paper, "--out", tmp_path / "a.csv").exit_code == 2
    data = harness.read_table(tmp_path / "a.csv")
    assert (len(data), data["simulated"].all()) == (9000, True)
    assert {"vessel", "trip", "lat", "lon", "swordfish"} <= set(data)
    assert data["lon"].abs().max() < 180
    if paper not in ("brooks2005", "cortes2015"):  # The Atlantic fleets do not cross 180°.
        assert data["lon"].min() < -170 < 170 < data["lon"].max()
    pd.testing.assert_frame_equal(harness.simulate(paper, sets=9000), data, check_dtype=False)


def test_the_printed_index_is_recovered_from_a_large_simulated_logbook(tmp_path):
    text = bundled_recipes()["kai2016"].read_text("utf-8").partition("stepwise")[0]
    (tmp_path / "recipe.toml").write_text(
        text.replace('tests = ["type2"]', "").replace('by = "trip"', 'by = "vessel"')
    )
    result = harness.run(tmp_path / "recipe.toml", harness.simulate("kai2016", sets=150_000))
    printed = pd.read_csv(REFERENCE_OUTPUTS / "published" / "kai2016" / "table3.csv")
    assert result.simulated
    assert (result.steps["dropped"][["1 keep", "2 reporting_rate", "5 keep"]] > 1000).all()
    assert (np.abs(result.index["index"] - printed["standardized"]) < 4 * result.index["se"]).all()
    assert result.index["cv"].max() < 0.02
