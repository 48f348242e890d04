"""The shape of a study's tables, and which sets reach them. The sets are made up."""

import numpy as np
import pandas as pd
import pytest

import harness
from harness.errors import InputError
from tests.recipe.study import POISSON, YEAR, YEAR_BY_AREA, assert_close, table
from tests.report.fleet import undrawn

SETS = table("""
    year area catch hooks
    1    N    0     1
    1    N    1     1
    1    S    11    1
    2    N    2     1
    2    N    30    1
    4    N    0     1
""")
NUMBERS = ["n", "positive_share", "nominal", "index", "scaled", "se", "cv", "lower", "upper"]
FURTHER = ["nominal_scaled", "catch", "effort"]


@pytest.mark.parametrize("kind", ["poisson", "delta-gamma"])
def test_the_columns_and_flags_of_an_index(study, kind):
    result = study.run(SETS.set_index("year", drop=False), model=POISSON | {"type": kind})
    assert list(result.index) == ["year", *NUMBERS, "flag", *FURTHER]
    assert list(result.stages["main/index"]) == [*NUMBERS, *FURTHER]
    assert list(result.index["year"]) == [1, 2, 3, 4]
    assert_close(result.index["positive_share"], [2 / 3, 1, np.nan, 0])
    assert_close(
        result.index[["n", "catch", "effort"]].T, [[3, 2, 0, 1], [12, 32, 0, 0], [3, 2, 0, 1]]
    )
    second = "" if kind == "poisson" else "only positive sets"
    assert list(result.index["flag"]) == ["", second, "no data", "no positive sets"]


def test_los_index_has_the_same_columns_and_is_scaled_within_periods(study):
    model = {"type": "delta-glimmix", "formula": "~ factor(year)"}
    sets = SETS[1:5].assign(period=SETS["year"])
    result = study.run(sets, model=model, index={"scale_within": "period"})
    assert list(result.index) == ["year", *NUMBERS, "flag", *FURTHER]
    assert_close(result.index["scaled"], [1, 1])
    means = np.log([1 * 11, 2 * 30]) / 2
    assert_close(result.stages["main/positive/coefficients"]["estimate"].cumsum(), means)


def test_fits_come_in_the_order_of_their_levels(study):
    sets = pd.concat([SETS.assign(fleet=10), SETS.assign(fleet=9)])
    result = study.run(sets, model=POISSON | {"by": "fleet"}, index={"trend": "textbook"})
    assert list(result.index["group"]) == ["9"] * 4 + ["10"] * 4
    assert list(result.stages["main/trend"].index) == ["9", "10"]


def test_only_a_negative_binomial_fit_has_a_theta(study):
    result = study.run(SETS, variants={"wide": {"model": {"type": "negative-binomial"}}})
    common = ["deviance", "aic", "dispersion"]
    assert list(result.stages["main/count/statistics"]["value"].index) == common
    assert list(result.stages["wide/count/statistics"]["value"].index) == [*common, "theta"]


def test_one_year_has_an_index_and_no_term_to_test(study):
    result = study.run(SETS[:3], model=POISSON | {"tests": ["type2", "sequential"]})
    assert_close(result.index["index"], [4])
    assert result.stages["main/count/counts"]["value"].to_dict() == {"n": 3, "rank": 1}
    assert not result.stages.keys() & {"main/count/type2", "main/count/sequential"}


def test_a_year_that_is_not_estimable_scales_nothing(study):
    model = POISSON | {"formula": YEAR_BY_AREA}
    with pytest.raises(InputError, match="scale_years covers no year that has an index"):
        study.run(SETS, model=model, index={"scale_years": [2, 2]})


def test_a_column_with_the_name_of_a_constant_loses_its_incomplete_sets(study):
    sets = SETS.assign(T=[np.nan, 1, 1, 1, 1, 1])
    assert_close(study.index(sets, model=POISSON | {"formula": f"{YEAR} + T"})["n"][0], 2)


@pytest.mark.parametrize(("method", "n"), [("delta", 3), ("bootstrap", 2)])
def test_only_a_bootstrap_needs_the_unit_of_every_set(study, method, n):
    keys = {"method": method, "unit": "trip", "replicates": 2}
    assert study.index(SETS.assign(trip=[None, *"abcde"]), uncertainty=keys)["n"][0] == n


@pytest.mark.parametrize(
    ("sets", "tables", "expected"),
    [
        (SETS.assign(hooks=0), {}, "effort must be above zero"),
        (SETS, {"model": POISSON | {"formula": "~ factor(year)"}}, "the formula ignores effort"),
        (SETS, {"data": {"year": "when"}}, "toml, data: .* no column when"),
        (SETS, {"model": POISSON | {"formula": f"{YEAR} + x"}}, "toml, model: .* no column x"),
        (
            SETS,
            {"uncertainty": {"method": "bootstrap", "unit": "x"}},
            "toml, uncertainty: .* no column x",
        ),
    ],
)
def test_what_the_sets_lack_is_named(study, sets, tables, expected):
    with pytest.raises(InputError, match=expected):
        study.run(sets, **tables)


def test_a_step_records_every_column_that_it_writes(study):
    result = study.run(SETS, prepare=[{"step": "aggregate", "by": ["year", "area"]}])
    means = result.stages["prepare/1 aggregate/values"]["value"]
    assert_close(means[["catch mean", "hooks mean"]], [44 / 4, 6 / 4])


def test_replicates_are_kept_in_the_folder_to_resume_from(study):
    # Enough for more than one batch.
    recipe = study.recipe(uncertainty={"method": "bootstrap", "replicates": 400})
    harness.run(recipe, SETS[1:5], resume=study.folder / "kept")
    assert any((study.folder / "kept").iterdir())


def test_a_subset_and_candidates_add_to_the_stages_and_warnings(study):
    sets = SETS.assign(hooks=[np.nan, 1, 1, 1, 1, 1])
    model = POISSON | {"subset": "year < 3"}
    result = study.run(sets, model=model, candidates=[{"name": "main"}])
    assert result.steps["kept"].to_dict() == {"complete sets": 5, "subset for main": 4}
    assert list(result.stages["candidates"].index) == ["main"]
    assert result.warnings == ("Dropped 1 set with a missing hooks.",)


@pytest.mark.parametrize(
    ("sets", "effort", "warned"), [(False, True, True), (True, True, False), (False, False, False)]
)
def test_simulated_effort_beside_other_sets_is_warned_of(study, sets, effort, warned):
    rows = SETS.assign(simulated=True) if effort else SETS
    keys = {"file": study.write("effort.csv", rows)}
    warnings = study.run(SETS, data={"simulated": sets}, catch=keys).warnings
    assert any("The effort table is simulated" in text for text in warnings) == warned


def test_the_steps_of_an_index_hold_only_the_selected_terms(study):
    sets = pd.concat([SETS.assign(gear="a"), SETS.assign(gear="b")])
    model = POISSON | {"formula": f"{YEAR} + gear", "select": "backward"}
    steps = study.run(sets, model=model, index={"stepwise": True}).stages["main/stepwise"]
    assert list(steps) == ["+ factor(year)"]


def test_the_steps_of_los_index_without_a_binomial_part(study):
    """The design is balanced, so every step has the years in the ratio of their geometric means."""
    sets = pd.DataFrame({"year": 1, "area": [*"NNSS"], "catch": [1, 3, 2, 9], "hooks": 1})
    sets = pd.concat([sets, sets.assign(year=2, catch=3 * sets["catch"])])
    model = {"type": "delta-glimmix", "formula": "~ factor(year) * area"}
    steps = undrawn(study.run(sets, model=model))[0]["diagnostics/step_plot.csv"]
    assert_close(steps["scaled"], [0.5, 1.5] * 4)


@pytest.mark.parametrize(
    ("kind", "part", "test"),
    [("poisson", "count", "Pr(>Chi)"), ("delta-gamma", "positive", "Pr(>F)")],
)
def test_an_estimated_dispersion_calls_for_an_f_test(study, kind, part, test):
    result = study.run(SETS, model=POISSON | {"type": kind, "tests": ["sequential"]})
    assert list(result.stages[f"main/{part}/sequential"])[-1] == test


def test_several_codes_may_stand_for_missing(study):
    data = {"file": study.write("sets.csv", SETS), "missing": [11, 30]}
    assert list(study.index(data=data)["n"]) == [2, 1, 0, 1]
