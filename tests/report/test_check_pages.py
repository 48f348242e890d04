"""The pages of verify, audit, diff and reproduce, as a reader and a spreadsheet get them."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import harness
from harness.audit.report.figures import index_figures
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.parity.cases import bundled_cases
from harness.parity.comparison_figures import excess

HOSTILE = "=<script>$x^$"
TRAP = REFERENCE_OUTPUTS / "data" / "traps" / "nb_theta"
SETS = REFERENCE_OUTPUTS / "data" / "simulated_sets.csv"
# Made up. The CV of 2002 should be 0.225.
INDEX = f"""Year,CPUE {HOSTILE},SE,CV,Note
2001,1.831,0.572,0.312,{HOSTILE}
2002,2.447,0.549,0.255,b
2003,0.917,0.405,0.442,c
2004,1.340,0.479,0.358,d
2005,1.500,0.300,0.200,e
2006,2.000,0.500,0.250,f
"""


def read(browser, folder):
    """The page's text, once it and the tables beside it have proved harmless."""
    opened = browser.open(folder / "report.html")
    assert (opened.requests, opened.problems, opened.overflows) == ([], [], False)
    assert opened.images and all(opened.images)
    assert "script" not in opened.tags
    tables = list(folder.glob("*.csv"))
    cells = [
        c for t in tables for row in csv.reader(t.read_text("utf-8").splitlines()) for c in row
    ]
    assert cells and not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    return opened.text


def labels(path):
    return " ".join(" ".join(ElementTree.parse(path).getroot().itertext()).split())


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Two runs: the second has twice the catch, and one more year."""
    folder, sets = tmp_path_factory.mktemp("results"), pd.read_csv(SETS)
    sets["area"] = sets["area"].replace("north", HOSTILE)
    (folder / "study.toml").write_text(
        'data = { year = "year", catch = "kg", effort = "hooks", per = 1000, simulated = true }\n'
        'model = { type = "poisson", formula = "~ as.factor(year) + area + offset(log(hooks))" }\n'
    )
    for name, data in (("old", sets.query("year < 2004")), ("new", sets.assign(kg=2 * sets.kg))):
        with pytest.warns(harness.HarnessWarning):
            harness.run(folder / "study.toml", data).save(folder / name, figures=False)
    return folder


def test_a_failed_comparison_leads_with_its_verdict(cli, browser, tmp_path):
    call = "glm.nb(catch ~ as.factor(year) + sst, data = d)"
    arguments = "--data", TRAP / "data.csv", "--call", call, "--against", TRAP / "r_output.txt"
    assert cli("verify", *arguments, "--out", tmp_path).exit_code == 1
    text = read(browser, tmp_path)
    assert text.index("Simulated data") < text.index("FAIL: 0 of 4") < text.index("-7.36046")
    assert "as.factor(year)2003" in labels(tmp_path / "figures" / "gaps.svg")
    values = pd.read_csv(tmp_path / "comparison.csv")
    assert ((excess(values) > 1) == (values["verdict"] == "different")).all()


def test_a_skipped_case_is_reported_as_skipped(cli, browser, tmp_path):
    cli("verify", "level_locale", "mixed/trials", "--engine", "statsmodels", "--out", tmp_path)
    text = read(browser, tmp_path)
    assert "1 more skipped" in text
    assert "[base level]" in text
    assert list(pd.read_csv(tmp_path / "cases.csv")["verdict"]) == ["PASS", "SKIPPED"]


@pytest.mark.r
def test_a_level_stays_text_in_a_comparison(browser, tmp_path):
    sets = pd.read_csv(SETS).assign(port=lambda d: d["port"].replace("B", f"b;{HOSTILE}"))
    harness.verify_call("glm(catch ~ port, poisson, d)", sets).save(tmp_path)
    read(browser, tmp_path)
    assert HOSTILE in labels(tmp_path / "figures" / "gaps.svg")
    assert f";{HOSTILE}" not in (tmp_path / "comparison.csv").read_text()


def test_an_audit_quotes_the_line_and_marks_the_year(cli, browser, tmp_path):
    (tmp_path / "index.csv").write_text(INDEX)
    done = cli("audit", tmp_path / "index.csv", "--json", "--out", tmp_path / "out")
    assert (done.exit_code, json.loads(done.stdout)["counts"]["inconsistent"]) == (1, 1)
    text = read(browser, tmp_path / "out")
    assert "index.csv, line 3" in text
    assert "> 2002 | 2.447 | 0.549 | 0.255 | b" in text
    assert "0.549 / 2.447" in text
    drawn = labels(tmp_path / "out" / "figures" / "published_index_1.svg")
    assert HOSTILE in drawn
    assert "inconsistent" in drawn


def test_an_audit_of_a_simulated_index_says_so(results):
    assert "Simulated data" in harness.audit_file(results / "new" / "index.csv")._repr_html_()


def test_an_audit_of_nothing_is_no_pass(tmp_path):
    assert "not a pass" in harness.audit_text("Prose.").save(tmp_path).read_text("utf-8")


def test_a_diff_shows_both_indices(cli, browser, results, tmp_path):
    assert cli("diff", results / "old", results / "new", "--out", tmp_path).exit_code == 1
    text = read(browser, tmp_path)
    assert "Simulated data" in text
    assert "Only one of the two has an index for 1 year" in text
    assert "kg per 1,000 hooks" in labels(tmp_path / "figures" / "index.svg")
    both = pd.read_csv(tmp_path / "old_and_new_index.csv").set_index("year")
    assert list(both["old_index"].isna()) == [False, False, False, True]
    assert np.allclose((both["new_index"] / both["old_index"]).dropna(), 2, rtol=0.2)


def test_reproduce_writes_pages_beside_the_files_of_an_earlier_release(cli, browser, tmp_path):
    (tmp_path / "tsai2016").mkdir()
    earlier = tmp_path / "tsai2016" / "simulated_study_against_r.csv"
    earlier.write_text(header := "table,row,column,python,r,gap,tolerance,verdict\n")
    assert cli("reproduce", "tsai2016", "--out", tmp_path).exit_code == 0
    assert earlier.read_text().startswith(header + "prepare/")
    assert "tsai2016/report.html" in read(browser, tmp_path)
    assert "neither its data nor its result" in read(browser, tmp_path / "tsai2016")


@pytest.mark.parametrize(
    ("paper", "lead", "first"),
    [
        ("kai2016", "rebuilt_index_1", 11.93),
        ("brooks2005", "published_index_1", 19.59),
        ("cortes2015", "published_index_1", 19.622),
        ("tsai2016", "published_index_1", 0.1458),
    ],
)
def test_each_paper_leads_with_its_published_index(paper, lead, first):
    audit = harness.audit_paper(paper)
    assert "[[claims]]" not in map(audit.source_line, audit.findings)
    assert next(index_figures(audit)).name == lead
    year = audit.published[0].table.iloc[0]
    assert year["lower"] < year["index"] == first < year["upper"] < 2 * first


def test_a_report_replaces_only_its_own_unchanged_files(cli, results, tmp_path):
    before = snapshot(results)
    assert cli("diff", results / "old", results / "new", "--out", results / "new").exit_code == 2
    assert snapshot(results) == before

    (source := tmp_path / "index.csv").write_text(INDEX)
    audit = harness.audit_file(source)
    audit.save(tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(harness.InputError, match="is an input"):
        harness.audit_file(tmp_path / "published_index.csv").save(tmp_path)
    assert "earlier verify report" in cli("verify", "nb_theta", "--out", tmp_path).stderr
    assert snapshot(tmp_path) == before

    (tmp_path / "published_index.csv").write_text("My notes.")
    with pytest.raises(harness.InputError, match=r"published_index\.csv would be overwritten"):
        audit.save(tmp_path)
    harness.audit_file(TRAP / "r_output.txt").save(tmp_path)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["verdicts.svg"]
    assert (tmp_path / "published_index.csv").read_text() == "My notes."


def test_results_display_in_a_notebook(results):
    shown = {
        "PASS: 4 of 4": bundled_cases()["traps/nb_theta"].verify(),
        "No inconsistency": harness.audit_text((TRAP / "r_output.txt").read_text("utf-8")),
        "SAME": harness.diff(results / "old", results / "old"),
    }
    for verdict, result in shown.items():
        html = result._repr_html_()
        assert verdict in html
        assert html.count("<img") == 1
        assert "<body" not in html
