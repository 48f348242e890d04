"""Merged cells, in made-up workbooks."""

import zipfile
from pathlib import Path

import pandas as pd
import pytest

import harness
from tests.tables.sheets import workbook

CASES = Path(__file__).parent / "made_up"


def read(tmp_path, rows, *merged):
    found = harness.read_table(workbook(tmp_path / "sets.xlsx", merged, sets=rows))
    return {name: [None if pd.isna(x) else x for x in cells] for name, cells in found.items()}


def test_a_merged_year_holds_for_all_its_rows():
    years = harness.read_table(CASES / "merged_years.xlsx")["year"]
    assert years.tolist() == [2001] * 30 + [2002] * 30 + [2003] * 30 + [2004] * 30


@pytest.mark.r
def test_r_sees_every_row():
    call = "glm(catch ~ factor(year) + area, poisson)"
    assert harness.verify_call(call, CASES / "merged_years.xlsx").coefficients_equal == (5, 5)


def test_an_empty_cell_that_is_not_merged_stays_missing(tmp_path):
    rows = [["year", "port", "catch"], [2001, "Vigo", 3], [None, None, 4], [None, "Bueu", 5]]
    expected = {"year": [2001, 2001, None], "port": ["Vigo", "Vigo", "Bueu"], "catch": [3, 4, 5]}
    assert read(tmp_path, rows, "A2:A3", "B2:B3") == expected


def test_titles_empty_rows_totals_and_notes_become_no_records(tmp_path):
    rows = [
        [None, "Made-up logbook"],
        [],
        [None, "year", "port", "catch"],
        [None, 2001, "Vigo", 3],
        [],
        [None, None, "Bueu", 4],
        [None, None, "Total", 7],
        [None, "Provisional"],
    ]
    with pytest.warns(harness.HarnessWarning, match="skipped"):
        found = read(tmp_path, rows, "B1:D2", "B4:B7", "B8:D10")
    assert found == {"year": [2001, 2001], "port": ["Vigo", "Bueu"], "catch": [3, 4]}


@pytest.mark.parametrize(
    ("header", "merged", "names"),
    [
        ([["year", "Catch"], [None, "BET", "YFT", "ALB"]], "A1:A2 B1:D1", "year,BET,YFT,ALB"),
        ([["year", "Catch"], [None, "BET", "YFT", "ALB"]], "B1:D1", "year,BET,YFT,ALB"),
        (
            [["year", "hooks", "Catch"], [None, None, "BET", "YFT"]],
            "A1:A2 B1:B2 C1:D1",
            "year,hooks,BET,YFT",
        ),
        (
            [["BET", None, "YFT"], ["n", "kg", "n", "kg"]],
            "A1:B1 C1:D1",
            "BET n,BET kg,YFT n,YFT kg",
        ),
        ([["year", "a", "b", "c"], [None, "(n)", "(kg)", "(m)"]], "A1:A2", "year,a,b,c"),
    ],
)
def test_a_header_of_two_rows(tmp_path, header, merged, names):
    found = read(tmp_path, [*header, [1, 2, 3, 4], [5, 6, 7, 8]], *merged.split())
    assert found == {name: [k + 1, k + 5] for k, name in enumerate(names.split(","))}


def open_document(path, rows):
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", kind)
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="sets">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_merged_cells_in_open_document(tmp_path):
    def row(*cells, repeats=1):
        opening = f'<table:table-row table:number-rows-repeated="{repeats}">'
        return f"{opening}{''.join(cells)}</table:table-row>"

    def word(text):
        opening = '<table:table-cell office:value-type="string">'
        return f"{opening}<text:p>{text}</text:p></table:table-cell>"

    def number(value, rows=1):
        span = f'table:number-rows-spanned="{rows}"'
        return f'<table:table-cell office:value-type="float" office:value="{value}" {span}/>'

    rows = [
        row(word("catch"), word("year")),
        row(number(1), number(2001), repeats=2),
        row(number(2), number(2002, rows=3)),
        row(number(3), "<table:covered-table-cell/>", repeats=2),
    ]
    found = harness.read_table(open_document(tmp_path / "sets.ods", "".join(rows)))
    assert found.to_dict("list") == {"catch": [1, 1, 2, 3, 3], "year": [2001] * 2 + [2002] * 3}


def test_a_format_that_hides_its_merged_cells_is_told(monkeypatch):
    monkeypatch.setattr("harness.tables.merged.merged_blocks", lambda *_: None)
    with pytest.warns(harness.HarnessWarning, match=r"save the file as \.xlsx"):
        harness.read_table(CASES / "merged_years.xlsx")
