import csv
import io
import warnings
from xml.etree import ElementTree

import pandas as pd
import pytest

from harness.files.writing import write_together
from harness.pages import style
from harness.pages.page import Figure, Page, Section, Table, Text
from harness.pages.render import page_files
from harness.pages.spreadsheet import csv_text

HOSTILE = '<script>alert(1)</script><img src="x.png"> $\\frac{$ 北太平洋'


def draw(canvas):
    axes = canvas.subplots()
    axes.semilogy([1, 2], [1e-9, 1], label=style.label("_first"), **style.series_style(0))
    axes.set_title(f"{HOSTILE}\x01")
    axes.legend()


PAGE = Page(
    HOSTILE,
    HOSTILE,
    notices=[HOSTILE],
    lead=Figure("lead", HOSTILE, draw),
    sections=[
        Section(
            HOSTILE,
            [
                Text(HOSTILE),
                Text(HOSTILE, verbatim=True),
                Table(HOSTILE, pd.DataFrame({HOSTILE: [HOSTILE], "x": [-1.5]}), "table.csv"),
            ],
        )
    ],
    simulated=True,
)


def test_a_page_opens_offline_and_its_text_is_inert(browser, tmp_path):
    write_together({tmp_path / name: text for name, text in page_files(PAGE).items()})
    opened = browser.open(tmp_path / "report.html")
    assert (opened.requests, opened.problems, opened.images) == ([], [], [True])
    assert "script" not in opened.tags
    assert opened.text.count(HOSTILE) == 10
    assert "Simulated data" in opened.text


def test_the_browser_notices_planted_faults(browser, tmp_path):
    (tmp_path / "bad.html").write_text('<script>alert(1)</script><img src="x.png" width=3000>')
    opened = browser.open(tmp_path / "bad.html")
    assert opened.requests == [(tmp_path / "x.png").as_uri()]
    assert opened.images == [False]
    assert opened.overflows
    assert any("alert" in problem for problem in opened.problems)


def test_plot_labels_stay_text():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # An old Matplotlib calls a new pyparsing by its former names.
        warnings.filterwarnings("ignore", category=DeprecationWarning, module="matplotlib")
        drawing = page_files(PAGE)["figures/lead.svg"]
    texts = {text.strip() for text in ElementTree.fromstring(drawing).itertext()}
    assert {f"{HOSTILE}\ufffd", "_first", "Simulated data"} <= texts
    assert "mathdefault" not in drawing
    assert drawing == page_files(PAGE)["figures/lead.svg"]


def test_figures_can_be_left_out():
    files = page_files(PAGE, figures=False)
    assert set(files) == {"report.html", "table.csv"}
    assert files["table.csv"].endswith(",-1.5,True\n")


@pytest.mark.parametrize("text", ["=1+1", "+ qt", "- qt", "@SUM(A1)", " =1", "＝1", "-1+1"])
def test_no_cell_is_a_formula(text):
    frame = pd.DataFrame({text: pd.Categorical([text]), "level": ["-5"], "number": [-0.25]})
    assert list(csv.reader(io.StringIO(csv_text(frame)))) == [
        [f"'{text}", "level", "number"],
        [f"'{text}", "-5", "-0.25"],
    ]


def test_no_formula_hides_behind_another_separator():
    assert csv_text(pd.DataFrame({"a": ["x;=1", "x\r=1"]})) == "a\nx;'=1\n\"x\n'=1\"\n"
