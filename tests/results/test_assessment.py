"""Exports for Stock Synthesis and JABBA. A Poisson model of year alone has closed forms."""

import re

import numpy as np
import pandas as pd
import pytest

import harness

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")

RECIPE = """
data = { year = "year", catch = "catch", effort = "hooks", per = 1000, simulated = true }
[model]
type = "poisson"
formula = "~ as.factor(year) + offset(log(hooks))"
"""
# 2002 has no catch, and 2003 no sets.
SETS = pd.DataFrame({"year": [2001, 2001, 2002, 2004, 2004], "catch": [1, 3, 0, 10, 15]}).assign(
    hooks=500
)
INDEX, SE = np.array([4, 25]), np.sqrt(np.log1p([1 / 4, 1 / 25]))


def saved(folder, sets=SETS, text=RECIPE):
    (folder.parent / "study.toml").write_text(text, "utf-8")
    harness.run(folder.parent / "study.toml", sets).save(folder, figures=False)
    return folder


def test_both_formats(cli, tmp_path):
    out = tmp_path / "out"
    result = cli(
        "export",
        saved(tmp_path / "blue"),
        "--out",
        out,
        "--fleet",
        3,
        "--month",
        4.5,
        "--years",
        2000,
        2004,
    )
    assert (result.exit_code, "no error: 2002" in result.stderr) == (0, True)
    rows = np.loadtxt(out / "ss3_index.dat")
    expected = [[2001, 4.5, 3, 4, SE[0]], [2004, 4.5, 3, 25, SE[1]], [-9999, 0, 0, 0, 0]]
    np.testing.assert_allclose(rows, expected, rtol=1e-4)  # R's errors are one step behind.
    for name, values in (("cpue", INDEX), ("se", SE)):
        lines = (out / f"jabba_{name}.csv").read_text("utf-8").splitlines()
        assert [lines[k] for k in (0, 1, 3, 4)] == [
            "Year,blue_simulated",
            "2000,",
            "2002,",
            "2003,",
        ]
        found = [float(lines[k].removeprefix(year)) for k, year in ((2, "2001,"), (5, "2004,"))]
        np.testing.assert_allclose(found, values, rtol=1e-4)


@pytest.mark.parametrize(
    ("years", "expected", "left_out"),
    [
        ((2002, 2005), [np.nan, np.nan, 25, np.nan], "2001"),
        ((2000, 2003), [np.nan, 4, np.nan, np.nan], "2004"),
        ((2004, 2004), [25], "2001"),
        ((2004, 2001), [4, np.nan, np.nan, 25], None),
    ],
)
def test_years_trim_jabbas_tables_and_no_other_file(cli, tmp_path, years, expected, left_out):
    folder, out = saved(tmp_path / "blue"), tmp_path / "out"
    result = cli("export", folder, "--out", out, "--years", *years)
    assert result.exit_code == 0
    assert re.findall(r"leave out (.*) of blue_simulated", result.stderr) == (
        [left_out] if left_out else []
    )
    cpue, se = (pd.read_csv(out / f"jabba_{name}.csv", index_col=0) for name in ("cpue", "se"))
    assert list(cpue.index) == list(range(min(years), max(years) + 1))
    np.testing.assert_allclose(cpue["blue_simulated"], expected, rtol=1e-6)
    assert cpue.isna().equals(se.isna())
    harness.export(folder, tmp_path / "whole")
    for name in ("ss3_index.dat", "index_covariance.csv", "log_covariance.csv"):
        assert (out / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_a_series_outside_the_years_gets_no_column(tmp_path):
    folders = [saved(tmp_path / "a"), saved(tmp_path / "b", SETS.assign(year=SETS["year"] + 10))]
    with pytest.warns(harness.HarnessWarning, match=r"all of a_simulated \(2001, 2004\)"):
        series = harness.export(folders, tmp_path / "out", years=(2010, 2015))
    assert list(series["fleet"]) == [1, 2]
    assert list(pd.read_csv(tmp_path / "out" / "jabba_se.csv")) == ["Year", "b_simulated"]
    with pytest.raises(harness.InputError, match="No year from 2005 to 2010 has an index"):
        harness.export(folders, tmp_path / "none", years=(2005, 2010))
    assert not (tmp_path / "none").exists()


def test_the_covariance_between_years(tmp_path):
    """A delta-lognormal index of year alone shares only exp(s²/2), whose variance is s⁴/(2 df)."""
    logs = np.array([0, 1, 2, 1, 3, 5.0])
    sets = pd.DataFrame({"year": [2001] * 3 + [2002] * 3, "catch": np.exp(logs), "hooks": 1000})
    folder = saved(tmp_path / "a", sets, RECIPE.replace("poisson", "delta-lognormal"))
    variance = (2 + 8) / 4
    relative = variance**2 / 8 + np.eye(2) * variance / 3
    index = np.exp(np.array([1, 3]) + variance / 2)
    for name, expected in (
        ("index", relative * np.outer(index, index)),
        ("log", np.log1p(relative)),
    ):
        found = pd.read_csv(folder / "assessment" / f"{name}_covariance.csv", index_col=0)
        np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_each_run_and_group_is_a_series(tmp_path):
    both = pd.concat([SETS.assign(fleet="=1+1"), SETS.assign(fleet="a\nb", year=SETS["year"] + 2)])
    folders = [saved(tmp_path / "2024", both, RECIPE + 'by = "fleet"'), saved(tmp_path / "b")]
    series = harness.export(folders, tmp_path / "out", fleet=2)
    names = ["index_2024_1_1_simulated", "index_2024_a_b_simulated", "b_simulated"]
    assert series["fleet"].to_dict() == dict(zip(names, [2, 3, 4], strict=True))
    cpue, se = (
        pd.read_csv(tmp_path / "out" / f"jabba_{n}.csv", index_col=0) for n in ("cpue", "se")
    )
    assert (list(cpue), list(cpue.index)) == (names, list(range(2001, 2007)))
    assert cpue.isna().equals(se.isna())
    covariance = pd.read_csv(tmp_path / "out" / "index_covariance.csv", index_col=0).to_numpy()
    assert np.isnan(covariance[:4, 4:]).all()
    assert np.isfinite(covariance[:4, :4]).all()


def test_what_cannot_be_exported_is_refused(tmp_path):
    folder, mine = saved(tmp_path / "a"), tmp_path / "out" / "jabba_cpue.csv"
    with pytest.raises(harness.InputError, match=r"has no analysis mian\. Did you mean main"):
        harness.export(folder, tmp_path / "out", analysis="mian")
    with pytest.raises(harness.InputError, match="whole years"):
        harness.export(saved(tmp_path / "q", SETS.assign(year=SETS["year"] + 0.25)), mine.parent)
    harness.export(folder, folder / "assessment", fleet=5)
    mine.parent.mkdir()
    mine.write_text("mine", "utf-8")
    with pytest.raises(harness.InputError, match="not an earlier export"):
        harness.export(folder, mine.parent)
    assert [path.read_text("utf-8") for path in mine.parent.iterdir()] == ["mine"]
