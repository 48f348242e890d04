"""Dates in any spelling, headers in any case, and stray words among numbers."""

import datetime
import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness.data.table import Table, sharing_columns
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset

SPELLINGS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%dT04:30:00Z", "%Y年%m月%d日", "%Y-%m", "%b %Y"),
    *("%d/%m/%Y", "%m/%d/%Y 4:30 PM", "%d.%m.%Y", "%m/%d/%y"),
    *("%d %b %Y", "%d-%b-%y", "%d%b%Y:04:30:00", "%A, %B %d, %Y"),
]
SETS = pd.DataFrame({"Catch": range(30), "Hook\ncount": range(900, 930), "YEAR": [2001, 2002] * 15})


def evaluate(text, **columns):
    return Scope(Table(pd.DataFrame(columns))).evaluate(parse(text))


@pytest.mark.r
@given(
    st.lists(st.dates(datetime.date(1950, 1, 1), datetime.date(2049, 12, 31)), max_size=4),
    st.sampled_from(SPELLINGS),
)
def test_the_parts_of_a_date_here_and_in_r(r, tmp_path, days, spelling):
    days = [datetime.date(2004, 1, 31), *days]
    data = pd.DataFrame({"when": [*(day.strftime(spelling) for day in days), None]})
    text = "(year(when) * 100 + month(when)) * 10 + quarter(when)"
    expected = [(day.year * 100 + day.month) * 10 + (day.month + 2) // 3 for day in days]
    ours = evaluate(text, **data)
    table = for_r(Dataset(data), tmp_path, respell=False)
    theirs = r.run("probe_expression", {"expression": text, "table": table}, ["probes.R"])
    assert ours.values[:-1].tolist() == theirs["values"][:-1] == expected
    assert ours.missing()[-1] and theirs["missing"][-1]


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("year(d)", ["01/02/2004"], 2004),
        ("month(d)", [20040201], 2),
        ("month(as.Date(d, '%d/%m/%Y'))", ["01/02/2004"], 2),
        ("as.numeric(format(as.Date(d), '%j'))", ["2004/02/01"], 32),
        ("year(as.Date(d, origin = '1899-12-30'))", [36526], 2000),
        ("d >= '2004-02-01'", pd.to_datetime(["2004-02-01"]), 1),
        ("year(d)", pd.to_datetime(["2004-01-01 03:00+09:00"]), 2004),
    ],
)
def test_date_expressions(text, column, expected):
    assert evaluate(text, d=column).values.tolist() == [expected]


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("quarter(d)", ["02/02/2004", "01/06/2004"], "row 2: .* day first or month .* --dates"),
        ("year(d)", ["31/01/04"], "day first or year first"),
        ("year(d)", ["31/01/2004", "30/01/2004", "01/31/2004"], "row 3: .* not a date like"),
        ("year(d)", ["2004-01-31", "2004-02-30"], "row 2: .* not a date"),
        ("year(d)", [36526], "origin"),
        ("as.Date(d)", ["31/01/2004"], "Add its format"),
        ("d > '2004-01-01'", ["31/01/2003"], "cannot be compared as a date"),
        ("d > 2004", pd.to_datetime(["2004-02-01"]), "cannot be compared as a date"),
        ("d > '2004-01-01'", [36526], "cannot be compared as a date"),
        ("as.numeric(d)", pd.to_datetime(["2004-02-01"]), "cannot be used on dates"),
    ],
)
def test_a_date_in_doubt_is_refused(text, column, expected):
    with pytest.raises(harness.InputError, match=expected):
        evaluate(text, d=column)


@pytest.mark.parametrize(("order", "month"), [("dmy", 6), ("mdy", 1)])
def test_the_order_settles_it(tmp_path, order, month):
    (tmp_path / "sets.csv").write_text("d,season\n01/06/2004,2003-04\n,2004-05\n")
    data = harness.read_table(tmp_path / "sets.csv", dates=order)
    assert evaluate("month(d)", **data).values[0] == month
    assert data["season"].tolist() == ["2003-04", "2004-05"]


@pytest.mark.r
def test_coefficients_are_named_as_the_formula_spells_the_columns(r, tmp_path):
    formula = "catch ~ factor(year) + hook_count"
    names = ["(Intercept)", "factor(year)2002", "hook_count"]
    assert harness.glm(formula, SETS).coefficients.index.tolist() == names
    SETS.rename(columns={"Hook\ncount": "Hook count"}).to_csv(tmp_path / "sets.csv")
    for data in (SETS, tmp_path / "sets.csv"):
        table = for_r(Dataset.of(data), tmp_path, True, ["catch", "year", "hook_count"])
        theirs = r.run("probe_design", {"formula": formula, "table": table}, ["probes.R"])
        assert theirs["names"] == names


@pytest.mark.parametrize(
    ("formula", "expected"),
    [("catch ~ year", "year could mean YEAR, Year"), ("catch ~ Catch", "both Catch and catch")],
)
def test_a_name_in_doubt_is_refused(formula, expected):
    with pytest.raises(harness.InputError, match=expected):
        harness.glm(formula, SETS.assign(Year=1))


@pytest.mark.parametrize(
    ("terms", "column"),
    [
        ("as.factor(x)", ["2001", "2002", "2OO1"] + ["2001"] * 27),
        ("I(x == 2001)", ["2001", "2002", "n/a"] + ["2001"] * 27),
        ("x", ["1", "2", "?"] + ["1"] * 27),
        ("x", ["1", "2", *["n/a"] * 18, *map(str, range(10))]),
        ("x", ["1.5", "2.5", *(f"({k}.5)" for k in range(28))]),
    ],
)
def test_a_stray_word_is_an_error_with_its_row(terms, column):
    data = SETS.assign(x=column)
    with pytest.raises(harness.InputError, match=re.escape(f'row 3: x is "{column[2]}"')):
        harness.glm(f"Catch ~ {terms}", data)
    assert harness.glm("Catch ~ YEAR", data).n == 30


def test_true_in_other_capitals_is_not_silently_false():
    with pytest.raises(harness.FormulaError, match='Compare with "True"'):
        evaluate("night == TRUE", night=["True", "False"])


def test_codes_among_numbers_are_levels():
    data = SETS.assign(x=["4A"] * 3 + ["1", "2", "3"] * 9)
    with pytest.warns(harness.HarnessWarning, match="has 4A among levels"):
        assert harness.glm("Catch ~ factor(x)", data).rank == 4


def test_conversions_are_shared_only_within_a_block_and_one_data_frame():
    with sharing_columns():
        for k in range(20):  # Python reuses the address of a frame that has gone.
            data = pd.DataFrame({"x": [k]})
            assert Table(data).column("x") is Table(data).column("x")
            assert Table(data).column("x").values[0] == k
    data["x"] = -1
    assert Table(data).column("x").values[0] == -1
