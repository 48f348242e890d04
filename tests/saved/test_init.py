"""Recipes from saved fits. The expected coefficients are R's."""

import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest

import harness
from harness.saved.choice import open_r_file

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")


def estimates(recipe):
    fits = harness.run(recipe, refits=False).analyses["main"].fits
    return np.concatenate([fit.coefficients["estimate"] for fit in fits.values()])


def in_r(live, *names):
    table = pd.read_csv(live / "coefficients.csv")
    return np.concatenate([table.loc[table["ind"] == name, "values"] for name in names])


def settings(recipe):
    return tomllib.loads(recipe.read_text("utf-8"))


def test_a_count_model(stored, tmp_path):
    recipe = harness.init(stored / "simulated_nb.rds", tmp_path)
    fit = open_r_file(stored / "simulated_nb.rds").fits[""]
    assert estimates(recipe) == pytest.approx(fit["coefficients"].numbers(), rel=1e-6)
    assert settings(recipe)["model"]["formula"] == "~ year + area + offset(log(hooks))"
    assert settings(recipe)["data"]["simulated"]
    hooks = harness.read_table(stored / "simulated_delta.RData")["hooks"]
    assert pd.read_csv(tmp_path / "simulated_nb_sets.csv")["hooks"].tolist() == hooks.tolist()


def test_a_delta_model_in_a_workspace(stored, tmp_path):
    path = stored / "simulated_delta.RData"
    recipe = harness.init(path, tmp_path, fit=["positive", "presence"])
    fits = open_r_file(path).fits.values()
    expected = np.concatenate([fit["coefficients"].numbers() for fit in fits])
    assert estimates(recipe) == pytest.approx(expected, rel=1e-6)
    data = settings(recipe)["data"]
    assert (data["catch"], data["effort"], data["per"]) == ("kg", "hooks", 1000)


def test_a_workspace_stands_for_its_table_and_tells_of_its_fits(stored, tmp_path, cli):
    result = cli("init", stored / "simulated_delta.RData", "--out", tmp_path)
    assert "presence, positive. To start from one, give --fit presence." in result.stdout
    assert settings(tmp_path / "simulated_delta.toml")["data"]["file"].endswith(".RData")


def test_other_coefficients_need_consent(stored, tmp_path, cli):
    arguments = ["init", stored / "simulated_others.rds", "--fit", "glmer.nb", "--out", tmp_path]
    asked = cli(*arguments)
    assert asked.exit_code == 2 and not list(tmp_path.iterdir())
    answered = cli(*shlex.split(asked.stderr.splitlines()[-1].replace("\\", "/"))[1:])
    assert "Its coefficients differ from the saved ones, by up to" in answered.stdout


def test_a_logbook_adds_its_columns_if_it_is_the_fits(stored, tmp_path):
    sets = harness.read_table(stored / "simulated_delta.RData")
    files = [stored / "simulated_nb.rds", tmp_path / "logbook.csv"]
    sets[::-1].to_csv(files[1], index=False)
    with pytest.raises(harness.InputError, match="does not hold the rows"):
        harness.init(files, tmp_path)
    sets.to_csv(files[1], index=False)
    harness.init(files, tmp_path)
    assert pd.read_csv(tmp_path / "simulated_nb_sets.csv")["kg"].equals(sets["kg"])


def test_a_file_in_the_way_is_kept(stored, tmp_path):
    (tmp_path / "simulated_nb_sets.csv").write_text("mine", "utf-8")
    with pytest.raises(harness.InputError, match="left as it is"):
        harness.init(stored / "simulated_nb.rds", tmp_path)
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("files", "fits"),
    [
        (["levels"], ["levels"]),
        (["functions"], ["functions"]),
        (["contrasts"], ["contrasts"]),
        (["gamma"], ["gamma1", "gamma2"]),
        (["positive", "presence"], ["presence", "positive"]),
    ],
)
def test_the_recipe_gives_rs_coefficients(live, tmp_path, files, fits):
    recipe = harness.init([live / f"{name}.rds" for name in files], tmp_path)
    assert estimates(recipe) == pytest.approx(in_r(live, *fits), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "answer", "fits"),
    [
        ("quasi", {"model": "poisson"}, ["quasi"]),
        ("no_effort", {"effort": "1"}, ["no_effort"]),
        ("unknown_log", {"model": "delta-lognormal"}, ["unknown_log1", "unknown_log2"]),
    ],
)
def test_a_guess_is_asked_for(live, tmp_path, name, answer, fits):
    ((flag, value),) = answer.items()
    with pytest.raises(harness.InputError, match=f"harness init .* --{flag} {value}"):
        harness.init(live / f"{name}.rds", tmp_path)
    recipe = harness.init(live / f"{name}.rds", tmp_path, **answer)
    assert estimates(recipe) == pytest.approx(in_r(live, *fits), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("weights", "has weights"),
        ("constant", r"has the response log\(kg \+ 1\)"),
        ("presence", "half of a delta model"),
        ("positive", "only positive catches"),
        ("other_rows", "Fit them to the same sets"),
    ],
)
def test_what_no_recipe_can_repeat(live, tmp_path, name, reason):
    with pytest.raises(harness.InputError, match=reason):
        harness.init(live / f"{name}.rds", tmp_path)
    assert not list(tmp_path.iterdir())
