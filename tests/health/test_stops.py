"""What a stop does to the terminal, the report and the assessment files."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import harness
from tests.health.logbooks import logbook, said

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
TREND = 'index = { trend = "textbook" }\n'


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Write a recipe and a simulated logbook, in which the `wild` year has a huge catch."""
    monkeypatch.chdir(tmp_path)

    def write(sound=None, wild=None, more=""):
        sound = sound or logbook()
        sets = sound.table
        sets.loc[sets.index[sets["year"] == wild][:1], "catch"] = 900
        sets.to_csv("sets.csv", index=False)
        Path("recipe.toml").write_text(sound.recipe + more, "utf-8")
        return "run", "recipe.toml", "--data", "sets.csv", "--out", "out", "--no-figures"

    return write


def exported_years(folder):
    table = pd.read_csv(Path(folder, "jabba_cpue.csv"), index_col="Year").dropna()
    return table.index.tolist()


def test_a_stopped_year_leaves_the_trend_and_the_assessment_files(cli, study):
    result = cli(*study(wild=2001, more=TREND))
    assert result.exit_code == 0
    assert result.stdout.index("STOP (few records)") < result.stdout.index("Index (main)")
    assert "under a stop (few records)" in result.stderr
    health = pd.read_csv("out/health.csv")
    assert health.loc[health["level"] == "stop", "year"].tolist() == [2001]
    page = Path("out/report.html").read_text("utf-8")
    assert re.search(r"under a stop in 2001\. Over the other years.* in 2002 to ", page)
    assert "percent_decline" not in page
    assert exported_years("out/assessment")[0] == 2002
    assert pd.read_csv("out/index.csv")["year"][0] == 2001

    assert "under a stop: 2001" in cli("export", "out", "--out", "inputs").stderr
    assert exported_years("inputs")[0] == 2002
    assert "2001" not in Path("inputs/log_covariance.csv").read_text("utf-8").splitlines()[0]
    cli("export", "out", "--out", "inputs", "--include-stopped")
    assert exported_years("inputs")[0] == 2001


def test_strict_and_insisting(cli, study):
    assert cli(*study(), "--strict").exit_code == 0
    assert cli(*study(wild=2003), "--strict", "--include-stopped").exit_code == 1
    assert 2003 in exported_years("out/assessment")


def test_a_stop_of_the_whole_series_leaves_no_trend_and_no_earlier_files(cli, study):
    cli(*study())
    assert Path("out/assessment/ss3_index.dat").exists()
    cli(*study(replace(logbook(), fitted_as="poisson", spread=0.1)))
    assert not Path("out/assessment/ss3_index.dat").exists()
    page = Path("out/report.html").read_text("utf-8")
    assert "is under a stop, so no trend is stated" in page
    refused = cli("export", "out", "--out", "inputs")
    assert refused.exit_code == 2
    assert "--include-stopped" in refused.stderr


def test_a_stop_holds_for_its_own_group_alone(cli, study):
    recipe = study(wild=2003)
    text = Path("recipe.toml").read_text("utf-8").replace("model = { ", 'model = { by = "half", ')
    Path("recipe.toml").write_text(text, "utf-8")
    sets = pd.read_csv("sets.csv")
    is_wild_half = sets.index % 2 == sets["catch"].idxmax() % 2
    sets.assign(half=is_wild_half.astype(int)).to_csv("sets.csv", index=False)
    cli(*recipe)
    table = pd.read_csv("out/assessment/jabba_cpue.csv", index_col="Year")
    assert table.loc[2003].isna().tolist() == [False, True]


def test_a_result_from_before_the_checks_is_exported_whole(cli, study):
    cli(*study(wild=2003))
    stored = json.loads(Path("out/result.json").read_text("utf-8"))
    del stored["health"]
    Path("out/result.json").write_text(json.dumps(stored), "utf-8")
    assert cli("export", "out", "--out", "inputs").exit_code == 0
    assert 2003 in exported_years("inputs")


def test_no_message_names_a_vessel(run, tmp_path):
    sound = replace(logbook("delta-lognormal"), terms="factor(year) + vessel + area")
    sets = sound.table.drop(columns="fleet")
    sets["vessel"] = "Maru " + sets["vessel"].astype(str)
    sets.loc[(sets["vessel"] == "Maru 108") & (sets["catch"] == 0), "catch"] = 1
    sets.loc[sets["year"] > 2012, "vessel"] += " II"
    sets.loc[sets.index[sets["catch"] > 0][-2:], "vessel"] = "Maru 109"
    result = run(sound, table=sets)
    assert "levels of vessel" in said(result, "separation")["message"].iloc[0]
    assert len(said(result, "linkage"))
    result.save(tmp_path / "out")
    for name in ("health.csv", "report.html", "diagnostics/without_each_fleet.csv"):
        assert "Maru" not in (tmp_path / "out" / name).read_text("utf-8")


@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
def test_the_examples(real_data):
    sharks = harness.run(EXAMPLES / "iattc.toml", real_data / "iattc_ll_shark_cells.csv")
    (message,) = said(sharks, "few records").query("year == '2023'")["message"]
    assert message.startswith("Without 13 of its 623 records, the index of 2023 falls by 5")
    rockfish = harness.run(EXAMPLES / "hbll.toml", real_data / "hbll_yelloweye_sets.csv")
    assert set(rockfish.health["level"]) == {"ok"}
