"""The top level of a recipe, and `[data]`."""

import csv

import pandas as pd
import pytest

import harness
from harness.errors import InputError
from harness.report.page import study_page
from tests.recipe.study import assert_close, covers, table
from tests.report.fleet import undrawn

SETS = table("""
    year catch hooks
    2001 1     10
    2001 5     20
    2002 8     20
""")
RATES = [6 / 30, 8 / 20]


def from_file(study, content, data, **tables):
    (study.folder / "sets.csv").write_bytes(content)
    return study.index(data={"file": "sets.csv", **data}, **tables)


@covers("version=1")
def test_only_version_one_is_read(study):
    assert_close(study.index(SETS, version=1)["index"], RATES)
    with pytest.raises(InputError, match="version: 2 is not known"):
        study.run(SETS, version=2)


@covers("title")
def test_the_title_heads_the_report(study):
    result = study.run(SETS, title="Blue shark")
    assert study_page(result, result._health, {}).title == "Blue shark"


@covers("data.file")
def test_the_file_is_found_beside_the_recipe(study):
    assert_close(study.index(data={"file": study.write("sets.csv", SETS)})["index"], RATES)


@covers("data.year", "data.catch", "data.effort")
def test_the_named_columns_are_used(study):
    sets = SETS.assign(season=[1, 2, 2], mako=[3, 4, 5], hours=[2, 1, 2])
    index = study.index(
        sets,
        data={"year": "season", "catch": "mako", "effort": "hours"},
        model={"type": "poisson", "formula": "~ factor(season) + offset(log(hours))"},
    )
    assert list(index["year"]) == [1, 2]
    assert_close(index["index"], [3 / 2, 9 / 3])


@covers("data.per")
def test_cpue_is_for_so_much_effort(study):
    index = study.index(SETS, data={"per": 1000})
    assert_close(index["index"], [200, 400])
    assert_close(index["nominal"], [200, 400])
    gamma = {"type": "delta-gamma", "formula": "~ factor(year)"}
    assert_close(study.index(SETS, data={"per": 1000}, model=gamma)["index"], [175, 400])


@covers("data.simulated")
def test_simulated_data_are_called_so(study):
    assert study.run(SETS, data={"simulated": True}).simulated
    assert not study.run(SETS).simulated


@covers("data.vessel", "data.latitude", "data.longitude")
def test_the_map_uses_the_named_columns(study):
    # By the usual names there would be one cell, at 0° and 0°, with six vessels.
    sets = table("""
        year catch hooks vessel lat lon hull y  x
        2001 1     10    a      1   1   p    11 -21
        2001 2     10    b      1   1   q    12 -22
        2002 3     10    c      1   1   r    13 -23
        2001 4     10    d      1   1   p    31 41
        2002 5     10    e      1   1   p    32 42
        2002 6     10    f      1   1   q    33 43
    """)
    result = study.run(sets, data={"vessel": "hull", "latitude": "y", "longitude": "x"})
    cells = undrawn(result)[0]["diagnostics/map.csv"]
    assert cells[["south", "west", "vessels", "cpue"]].to_numpy().tolist() == [[10, -25, 3, 0.2]]


@covers("data.fleet")
def test_the_named_fleets_are_left_out_in_turn(study):
    # Each group's sets all have one catch, which is a third higher for b in 2002.
    rows = [(2001, "a", 6), (2001, "b", 6), (2002, "a", 6), (2002, "b", 8)] * 5
    sets = pd.DataFrame(rows, columns=["year", "group", "catch"]).assign(hooks=1)
    result = study.run(sets, refits=True, data={"fleet": "group"})
    refits = result._health["main"].left_out["without each fleet"]
    assert list(refits) == [""]
    assert_close(refits[""].loc["2002"] / refits[""].loc["2001"], [8 / 6, 1])


@covers("data.encoding")
def test_a_code_page_that_is_not_guessed(study):
    content = "year,catch,hooks,port\n2001,1,10,Сочи\n2001,9,10,Керчь\n2002,4,10,Сочи\n"
    keep = [{"step": "keep", "where": "port == 'Сочи'"}]
    index = from_file(study, content.encode("cp1251"), {"encoding": "cp1251"}, prepare=keep)
    assert_close(index["index"], [0.1, 0.4])


@covers("data.sheet")
def test_one_sheet_of_a_workbook(study):
    with pd.ExcelWriter(study.folder / "sets.xlsx") as book:
        SETS.assign(catch=1).to_excel(book, sheet_name="draft", index=False)
        SETS.to_excel(book, sheet_name="final", index=False)
    assert_close(study.index(data={"file": "sets.xlsx", "sheet": "final"})["index"], RATES)


@covers("data.skip")
def test_lines_above_the_header(study):
    content = "year,catch,hooks\n2001,90,10\n" + SETS.to_csv(index=False)
    assert_close(from_file(study, content.encode(), {"skip": 2})["index"], RATES)


AMBIGUOUS = b"year;catch;hooks\n2001;2;1,000\n2002;5;1,250\n"


@covers("data.decimal=,")
def test_a_decimal_comma(study):
    assert_close(from_file(study, AMBIGUOUS, {"decimal": ","})["index"], [2, 4])


@covers("data.decimal=.")
def test_a_comma_between_thousands(study):
    assert_close(from_file(study, AMBIGUOUS, {"decimal": "."})["index"], [0.002, 0.004])


def dated(study, order):
    """Each date's year and month, written as one number."""
    content = b"date,catch,hooks\n01/02/03,2,10\n04/05/06,4,10\n"
    steps = [{"step": "derive", "name": "year", "value": "100 * year(date) + month(date)"}]
    return list(from_file(study, content, {"dates": order}, prepare=steps)["year"])


@covers("data.dates=dmy")
def test_day_first(study):
    assert dated(study, "dmy") == [200302, 200605]


@covers("data.dates=mdy")
def test_month_first(study):
    assert dated(study, "mdy") == [200301, 200604]


@covers("data.dates=ymd")
def test_year_first(study):
    assert dated(study, "ymd") == [200102, 200405]


@covers("data.missing")
def test_a_code_for_missing_drops_its_set(study):
    content = SETS.to_csv(index=False) + "2002,999,20\n"
    assert_close(from_file(study, content.encode(), {"missing": 999})["index"], RATES)


def at_first_gear(study, collation):
    sets = table("""
        year gear catch hooks
        2001 a    1     1
        2001 B    3     1
        2002 a    2     1
        2002 B    6     1
    """)
    model = {"type": "poisson", "formula": "~ factor(year) + gear + offset(log(hooks))"}
    tables = {"data": {"collation": collation}, "index": {"weights": "reference"}}
    return study.index(sets, model=model, **tables)["index"]


@covers("data.collation=en")
def test_english_order_puts_a_before_capital_b(study):
    assert_close(at_first_gear(study, "en"), [1, 2])


@covers("data.collation=C")
def test_c_order_puts_capitals_first(study):
    assert_close(at_first_gear(study, "C"), [3, 6])


@covers("data.text")
def test_codes_are_kept_as_text(study):
    content = b"year,area,catch,hooks\n2001,7.1,2,10\n2001,7.10,8,10\n2002,7.10,4,10\n"
    keep = [{"step": "keep", "where": "area == '7.10'"}]
    assert_close(from_file(study, content, {"text": "area"}, prepare=keep)["index"], [0.8, 0.4])


def test_a_side_table_keeps_the_same_columns_as_text(study):
    (study.folder / "sets.csv").write_text(
        "year,area,boat,catch,hooks\n2001,7.1,01,2,10\n2001,7.10,01,8,10\n"
    )
    (study.folder / "effort.csv").write_text(
        "year,area,fleet,hooks\n2001,7.1,01,100\n2001,7.10,01,10\n"
    )
    result = study.run(
        data={"file": "sets.csv", "text": ["area", "boat", "fleet"]},
        catch={"file": "effort.csv", "strata": "area", "by": "fleet", "rate": "nominal"},
    )
    assert_close(result.analyses["main"].catch["number"].iloc[0], 0.2 * 100 + 0.8 * 10)


@pytest.mark.r
@pytest.mark.parametrize("separator", [",", " "])
def test_r_verifies_a_file_with_row_names(study, separator):
    SETS.to_csv(study.folder / "sets.txt", sep=separator, quoting=csv.QUOTE_NONNUMERIC)
    assert harness.verify_recipe(study.recipe(data={"file": "sets.txt"})).passed
