"""A study's report, as a reader gets it."""

import csv
import re
import warnings
from xml.etree import ElementTree

import numpy as np
import pypdfium2
import pytest

from harness.report.subject import Subject
from harness.report.verdict import verdict
from tests.report.browser import collisions
from tests.report.fleet import DATA, TERMS, fleet, model, run, undrawn

SCRIPT, FORMULA, JAPANESE = "<script>alert(1)</script>", "=SUM(1;$A$1)", "北西太平洋"
EVERYTHING = f"""title = '{SCRIPT}<img src="x.png">'
{DATA}
[[prepare]]
step = "keep"
where = "hooks > 600"
[[prepare]]
step = "cluster"
name = "mix"
species = ["shark", "tuna"]
groups = 3
by = ["vessel", "year"]
{model("negative-binomial", "factor(year) + area + vessel")}
[catch]
by = "area"
mean_weight = 20
[lengths]
value = "length"
by = "area"
[variants.apart]
catch = false
model = {{ by = "side", formula = "~ factor(year) + offset(log(hooks))" }}
"""


def save(folder, text, data):
    result = run(folder, text, data)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # An old Matplotlib calls a new pyparsing by its former names.
        warnings.filterwarnings("ignore", category=DeprecationWarning, module="matplotlib")
        result.save(folder / "out")
    return folder / "out"


def figures(folder):
    return {path.relative_to(folder / "figures").as_posix()[:-4] for path in folder.rglob("*.svg")}


def assert_readable(browser, folder):
    assert collisions(browser, folder) == []
    opened = browser.open(folder / "report.html")
    assert (opened.requests, opened.problems, opened.overflows) == ([], [], False)
    assert opened.images == [True] * len(figures(folder))
    return opened


def test_a_full_report_with_hostile_text(browser, tmp_path):
    data = fleet()
    data["area"] = data["area"].map({"a": SCRIPT, "b": FORMULA, "c": JAPANESE})
    data["side"] = np.where(data["lon"] > 0, "../x", JAPANESE)
    data.loc[data["vessel"] == "Maru 3", "shark"] = 0
    folder = save(tmp_path, EVERYTHING, data)
    assert figures(folder) >= {
        *("index", "comparison", "filters", "catch-and-effort", "catch-distribution", "map"),
        *("map-by-quarter", "checks-count", "residuals-count", "steps", "influence-count"),
        *("cdi-count-area", "cdi-count-vessel", "clusters", "lengths", "catch", "catch-comparison"),
        *("variants/apart/index", "variants/apart/steps-1_x", "variants/apart/checks-2-count"),
    }
    opened = assert_readable(browser, folder)
    assert "script" not in opened.tags
    assert opened.text.startswith(SCRIPT)
    assert re.search(r"never catch: \d+ sets with vessel = \[withheld\]", opened.text)
    assert "Maru" not in opened.text

    printed = pypdfium2.PdfDocument(browser.pdf())
    assert re.search(
        "Simulated.*The index.*Nominal", printed[0].get_textpage().get_text_range(), re.S
    )

    files = {path: path.read_text("utf-8") for path in folder.rglob("*.*")}
    naming = {path.name for path, text in files.items() if "Maru " in text}
    assert naming == {"coefficients.csv", "result.json"}
    for path, text in files.items():
        if path.suffix == ".svg":
            assert "Simulated data" in ElementTree.fromstring(text).itertext()
        elif path.suffix == ".csv":
            rows = list(csv.reader(text.splitlines()))
            assert rows[0][-1] == "simulated" or rows[0][1].startswith("index_simulated")
            assert not [c for row in rows for c in row if re.match(r"[=+@]|-(?![\d.]|inf)", c)]
    labels = set(ElementTree.fromstring(files[folder / "figures/catch.svg"]).itertext())
    assert {FORMULA, JAPANESE} <= labels

    run(tmp_path, DATA + model(), data).save(folder, figures=False)
    assert [path.name for path in folder.iterdir() if path.is_dir()] == ["assessment"]
    assert "skipped on request" in browser.open(folder / "report.html").text


def test_the_check_of_labels_notices_planted_faults(browser, tmp_path):
    labels = '<text y="20">one</text><text y="22">two</text><text x="90" y="60">three</text>'
    (tmp_path / "a.svg").write_text(f'<svg width="100" height="100">{labels}</svg>')
    assert collisions(browser, tmp_path) == ["a.svg: two overlaps one", "a.svg: three is cut off"]


@pytest.mark.parametrize(
    ("years", "text", "sentence"),
    [
        ([2001], model(), "needs an index in two years"),
        (range(1821, 2021), model(terms="factor(year) + area"), "It was highest in"),
        (
            ["2001/02", "2002/03"],
            model("delta-glimmix", "factor(year) + (1 | vessel)"),
            "Leverage and Cook's distance are not computed",
        ),
    ],
)
def test_any_span_of_years_is_readable(browser, tmp_path, years, text, sentence):
    data = fleet(2000, years).drop(columns=["lat", "qt"])
    assert sentence in assert_readable(browser, save(tmp_path, DATA + text, data)).text


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ([1, 1, 1, 1, 4], "rose from 2.00 in 2001 to 8.00 in 2008: a factor of 4.00"),
        ([2, 4, 1, 1, 1], "fell from 4.00 in 2001 to 2.00 in 2008: a factor of 0.500"),
        ([1, 2, 1, 1, 1], "which is no clear change. It was highest in 2002"),
        ([1, 1, 1, 2, 0], "It is 0 in 1 year without a catch, the latest among them"),
    ],
)
def test_the_verdict_says_what_the_index_does(tmp_path, factors, words):
    data = fleet(250).assign(hooks=1000, shark=2 * np.resize(factors, 250))
    result = run(tmp_path, DATA + model(terms="factor(year)"), data)
    text = verdict(Subject.of(result.analyses["main"], result._health["main"]), [])
    assert words in text
    # The log of a Poisson total has the variance 1 / total.
    first, *_, last = (100 * factor for factor in factors if factor)
    reach = np.exp(1.959964 * np.sqrt(1 / first + 1 / last))
    assert f"about {last / first / reach:#.3g} to {last / first * reach:#.3g}" in text


def test_the_tables_behind_the_figures_add_up(tmp_path):
    data = fleet()
    text = EVERYTHING.partition("[variants")[0].replace("hooks > 600", "hooks > 0")
    tables = {
        k.removeprefix("diagnostics/")[:-4]: t
        for k, t in undrawn(run(tmp_path, text, data))[0].items()
    }
    yearly = data.groupby("year")[["shark", "tuna", "hooks"]].sum()
    assert list(tables["catch_and_effort"]["catch"]) == list(yearly["shark"])
    assert list(tables["catch_and_effort"]["effort"]) == list(yearly["hooks"])
    counts = tables["catch_distribution"]
    assert list(counts["n"].iloc[[0, 2, 3]]) == [(data["shark"] == k).sum() for k in range(3)]
    for name in ("catch_distribution", "residual_distribution", "cooks_distance"):
        assert tables[name]["n"].sum() == len(data)
    tuna = tables["clusters_cpue"].query("species == 'tuna'")["cpue"]
    assert list(tuna) == pytest.approx(list(1000 * yearly["tuna"] / yearly["hooks"]))
    assert list(tables["clusters_effort"].groupby("year")["share"].sum()) == pytest.approx([1] * 5)
    fish = tables["length_frequencies"].groupby("class")["n"].sum().to_dict()
    assert fish == {"all": len(data), **data["area"].value_counts()}


def test_a_variant_of_the_same_sets_has_its_residuals_compared(tmp_path):
    text = DATA + model(terms=TERMS) + '[variants.other.model]\ntype = "negative-binomial"'
    compared = undrawn(run(tmp_path, text, fleet()))[0][
        "variants/other/diagnostics/residuals_compared.csv"
    ]
    assert compared["n"].sum() == 900
    assert compared["median"].is_monotonic_increasing


def test_results_display_in_a_notebook(browser, tmp_path):
    result = run(tmp_path, f"title = '{SCRIPT}'\n" + DATA + model(), fleet())
    cells = result._repr_html_() + result.analyses["main"]._repr_html_()
    (tmp_path / "notebook.html").write_text(f'<meta charset="utf-8"><h1>mine</h1>{cells}', "utf-8")
    opened = browser.open(tmp_path / "notebook.html")
    assert (opened.images, opened.requests, opened.problems) == ([True, True], [], [])
    assert opened.text.count("The index, in shark per 1,000 hooks") == 2
    assert browser.evaluate('getComputedStyle(document.querySelector("h1")).fontSize') == "32px"
