"""`[catch]`. A saturated Poisson model gives each year and area its own catch over its effort."""

import numpy as np
import pandas as pd

from tests.recipe.study import YEAR_BY_AREA, as_list, assert_close, covers, table

# For 10 hooks, the rates are 2 and 8 in 2001, and 4 and 36 in 2002. The index is 4 and 12.
SETS = table("""
    year area catch hooks length
    2001 N    4     20    1
    2001 S    8     10    2
    2002 N    4     10    NA
    2002 S    36    10    6
""")
EFFORT = table("""
    year area fleet hooks logged kg
    2002 N    a     300   1      30
    2002 S    a     400   0.25   40
    2001 N    a     60    0.5    10
    2001 N    b     40    0.5    10
    2001 S    b     200   1      20
""")
NUMBERS = np.array([2 * 10 + 8 * 20, 4 * 30 + 36 * 40])
WEIGHTS = np.array([20 * 10 + 160 * 20, 120 * 30 + 1440 * 40])
MODEL = {"type": "poisson", "formula": YEAR_BY_AREA}


def analyse(study, **keys):
    return study.run(SETS, data={"per": 10}, model=MODEL, catch=keys).analyses["main"]


def catch(study, table=EFFORT, **keys):
    keys = {"file": study.write("effort.csv", table), "strata": "area", **keys}
    return analyse(study, **keys).catch


@covers("catch.file", "catch.strata", "catch.rate=standardized")
def test_each_stratum_has_its_own_rate(study):
    found = catch(study, rate="standardized")
    assert list(found["year"]) == ["2001", "2002"]
    assert_close(found["number"], NUMBERS)
    # Each rate is a Poisson count over its effort, and they are independent.
    variances = [20**2 / 4 + 160**2 / 8, 120**2 / 4 + 1440**2 / 36]
    assert_close(found["cv_number"], np.sqrt(variances) / NUMBERS, rtol=1e-4)
    assert found[["weight", "cv_weight"]].isna().all(axis=None)
    assert_close(catch(study, strata=[], rate="standardized")["number"], [4 * 30, 12 * 70])


def test_without_a_file_the_effort_is_that_of_the_sets(study):
    assert_close(analyse(study, strata="area").catch["number"], [12, 40])


@covers("catch.rate=nominal")
def test_the_nominal_rate_has_no_cv(study):
    found = catch(study, strata=[], rate="nominal")
    assert_close(found["number"], [12 / 30 * 300, 40 / 20 * 700])
    assert found["cv_number"].isna().all()
    assert_close(catch(study, rate="nominal")["number"], NUMBERS)


@covers("catch.rate=predicted")
def test_each_row_of_effort_has_its_own_rate_without_strata(study):
    found = catch(study, strata=[], rate="predicted", mean_weight="kg")
    assert_close(found["number"], NUMBERS)
    assert_close(found["weight"], WEIGHTS)


@covers("catch.sheet")
def test_effort_on_one_sheet_of_a_workbook(study):
    with pd.ExcelWriter(study.folder / "effort.xlsx") as book:
        EFFORT.assign(hooks=1).to_excel(book, sheet_name="draft", index=False)
        EFFORT.to_excel(book, sheet_name="final", index=False)
    assert_close(catch(study, file="effort.xlsx", sheet="final")["number"], NUMBERS)


@covers("catch.effort")
def test_another_effort_column(study):
    found = catch(study, EFFORT.assign(raised=3 * EFFORT["hooks"]), effort="raised")
    assert_close(found["number"], 3 * NUMBERS)


@covers("catch.by")
def test_catch_by_fleet_beside_the_total(study):
    found = catch(study, by="fleet")
    assert list(found.index) == ["2001", "2002", "2001 a", "2001 b", "2002 a"]
    assert_close(found["number"], [*NUMBERS, 2 * 6, 2 * 4 + 8 * 20, NUMBERS[1]])
    by_modelled_column = catch(study, strata=[], by="area")
    assert_close(by_modelled_column["number"], [*NUMBERS, 2 * 10, 8 * 20, 4 * 30, 36 * 40])


BEYOND = table("""
    year area hooks
    1999 N    10
    2000 far  10
    2001 N    10
    2002 far  10
""")


def test_effort_without_a_rate_has_no_catch(study):
    found = catch(study, BEYOND)
    assert_close(found["number"], [np.nan, np.nan, 2, np.nan])
    assert as_list(found["flag"]) == ["no rate", "no rate", "", "no rate"]


@covers("catch.fallback")
def test_a_stratum_outside_the_model_takes_its_years_index(study):
    found = catch(study, BEYOND, fallback=True)
    assert_close(found["number"], [np.nan, np.nan, 2, 12])
    assert as_list(found["flag"]) == ["no rate", "no rate", "", "annual mean"]


@covers("catch.back_estimate")
def test_a_year_outside_the_model_takes_the_mean_over_years(study):
    assert_close(catch(study, BEYOND, back_estimate=True)["number"], [3, np.nan, 2, np.nan])
    found = catch(study, BEYOND, back_estimate=True, fallback=True)
    assert_close(found["number"], [3, 8, 2, 12])
    assert as_list(found["flag"]) == ["back-estimated", "back-estimated", "", "annual mean"]


@covers("catch.coverage")
def test_effort_is_raised_by_its_coverage(study):
    assert_close(catch(study, coverage="logged")["number"], [20 / 0.5 + 160, 120 + 1440 / 0.25])


@covers("catch.mean_weight")
def test_each_stratum_has_its_own_mean_weight(study):
    found = catch(study, mean_weight="kg / 1000")
    assert_close(found["weight"], WEIGHTS / 1000)
    variances = [200**2 / 4 + 3200**2 / 8, 3600**2 / 4 + 57600**2 / 36]
    assert_close(found["cv_weight"], np.sqrt(variances) / WEIGHTS, rtol=1e-4)


@covers("catch.weights_file")
def test_weights_are_joined_on_the_shared_columns(study):
    weights = study.write("weights.csv", pd.DataFrame({"area": ["S", "N"], "whole": [5, 7]}))
    found = catch(study, weights_file=weights, mean_weight="whole")
    assert_close(found["weight"], [20 * 7 + 160 * 5, 120 * 7 + 1440 * 5])


LENGTH = {"value": "length", "a": 0.5, "b": 3}


@covers("catch.length.value", "catch.length.a", "catch.length.b")
def test_one_fish_weighs_as_one_of_the_mean_length(study):
    assert_close(catch(study, length=LENGTH)["weight"], NUMBERS * 0.5 * 3**3)


@covers("catch.conversion")
def test_either_kind_of_weight_is_converted(study):
    assert_close(catch(study, mean_weight="kg", conversion=1.2)["weight"], 1.2 * WEIGHTS)
    found = catch(study, length=LENGTH, conversion=1.2)
    assert_close(found["weight"], 1.2 * NUMBERS * 0.5 * 3**3)
    assert_close(found["number"], NUMBERS)
