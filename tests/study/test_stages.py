"""What a study records and warns of, beside its index, on tables small enough to check by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from harness.errors import InputError
from tests.recipe.study import POISSON, YEAR, YEAR_BY_AREA, Study, as_list, assert_close, table


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def values(result, stage):
    return result.stages[stage]["value"].to_dict()


def test_a_step_records_its_rows_and_what_it_wrote(study):
    sets = table("""
        year x  catch hooks
        1    0  1     1
        1    9  1     1
        2    NA 1     1
        2    2  1     1
        2    9  1     1
    """)
    steps = [
        {"step": "keep", "where": "is.na(x) | x > 0"},
        {"step": "derive", "name": "half", "value": "x / 2"},
        {"step": "classes", "name": "size", "value": "x", "breaks": [5], "labels": ["a", "b"]},
    ]
    result = study.run(sets, prepare=steps)
    kept = {"kept": 4, "rows checksum": 2**2 + 3**2 + 4**2 + 5**2}
    assert values(result, "prepare/1 keep/counts") == kept | {"received": 5, "dropped": 1}
    kept |= {"received": 4, "dropped": 0}
    assert values(result, "prepare/2 derive/counts") == kept | {"half missing": 1}
    assert values(result, "prepare/2 derive/values") == pytest.approx(
        {"half mean": 10 / 3, "half mean by row": (2 * 4.5 + 4 * 1 + 5 * 4.5) / (2 + 4 + 5)}
    )
    # Each row's number times that of its level, by first appearance.
    sizes = {"size missing": 1, "size checksum": 2 + 4 * 2 + 5, "size = a": 1, "size = b": 2}
    assert values(result, "prepare/3 classes/counts") == kept | sizes
    assert "prepare/3 classes/values" not in result.stages


@pytest.mark.parametrize(("groups", "listed"), [(30, 30), (31, 0)])
def test_checksums_wrap_and_many_levels_go_unlisted(study, groups, listed):
    sets = pd.DataFrame({"year": np.arange(1500) % 2, "catch": 1, "hooks": 1})
    rank = {"step": "rank", "name": "r", "value": "hooks", "groups": groups}
    counts = values(study.run(sets, prepare=[rank]), "prepare/1 rank/counts")
    assert counts["rows checksum"] == sum(row**2 % 1_000_003 for row in range(1, 1501))
    assert sum(name.startswith("r = ") for name in counts) == listed


SETS = table("""
    year area catch hooks
    2001 N    1     1
    2001 S    3     1
    2001 S    5     1
    2003 N    0     1
    2003 S    0     1
    2004 N    2     1
    2004 N    6     1
""")


def test_odd_years_are_flagged_and_warned_of(study):
    result = study.run(SETS, model={"type": "poisson", "formula": YEAR_BY_AREA})
    assert list(result.index["year"]) == [2001, 2002, 2003, 2004]
    assert list(result.index["n"]) == [3, 0, 2, 2]
    assert_close(result.index["index"], [2, np.nan, 0, np.nan])
    assert list(result.index["flag"]) == ["", "no data", "no positive sets", "not estimable"]
    assert result.index[["se", "cv", "lower", "upper"]][1:].isna().all(axis=None)
    assert list(result.analyses["main"].covariance) == ["2001", "2003", "2004"]
    assert result.warnings[-3:] == (
        "Flagged as no data: 2002.",
        "Flagged as no positive sets: 2003.",
        "Flagged as not estimable: 2004.",
    )


@pytest.mark.parametrize(("last", "rows"), [(301, 301), (302, 2)])
def test_years_are_filled_in_over_three_centuries_at_most(study, last, rows):
    assert len(study.index(pd.DataFrame({"year": [1, last], "catch": 1, "hooks": 1}))) == rows


def test_years_that_are_labels(study):
    sets = pd.DataFrame({"year": ["2001/02", "2003/04"], "catch": [1, 2], "hooks": 1})
    assert list(study.index(sets)["year"]) == ["2001/02", "2003/04"]
    with pytest.raises(InputError, match="A trend needs years that are numbers"):
        study.run(sets, index={"trend": "textbook"})
    with pytest.raises(InputError, match="scale_years covers no year"):
        study.run(sets, index={"scale_years": [2001, 2003]})


@pytest.mark.parametrize(
    ("catches", "form", "decline", "has_limits"),
    [
        ([0, 8, 0], "textbook", None, False),
        ([8, 0, 2, 0], "textbook", 75, False),
        ([0, 8, 3, 2], "textbook", 75, True),
        ([8, 3, 2], "n-2", 75, False),
        ([8, 3, 3, 2], "n-2", 75, True),
    ],
)
def test_a_trend_passes_over_years_without_catch(study, catches, form, decline, has_limits):
    sets = pd.DataFrame({"year": range(len(catches)), "catch": catches, "hooks": 10, "fleet": "a"})
    result = study.run(sets, model=POISSON | {"by": "fleet"}, index={"trend": form})
    found = result.stages["main/trend"].loc["a"]
    assert as_list(found[["percent_decline"]]) == pytest.approx([decline])
    assert np.isfinite(found["lower"]) == pd.notna(found["upper"]) == has_limits


def test_each_fit_has_its_stages_and_its_warnings(study):
    sets = pd.concat([SETS.assign(fleet="a"), SETS.assign(fleet="b", area="N")])
    model = {"type": "poisson", "formula": f"{YEAR} + area", "by": "fleet"}
    result = study.run(sets, model=model, index={"stepwise": True}, variants={"again": {}})
    assert list(result.analyses["main"].fits) == ["a/count", "b/count"]
    assert values(result, "main/b/count/counts") == {"n": 5, "rank": 2}
    fitted, catch = np.repeat([3, 4], [3, 2]), np.array([1, 3, 5, 2, 6])
    deviance = 2 * (catch * np.log(catch / fitted)).sum()
    aic = 4 - 2 * stats.poisson.logpmf(catch, fitted).sum()
    statistics = {"deviance": deviance, "aic": aic, "dispersion": 1}
    assert values(result, "main/b/count/statistics") == pytest.approx(statistics)
    assert list(result.stages["main/b/count/coefficients"].index)[1:] == ["factor(year)2004"]
    assert_close(result.stages["again/b/stepwise"]["+ factor(year)"], [3, 0, 4])
    assert_close(result.stages["again/index"]["index"]["b 2004"], 4)
    assert result.stages["main/covariance"] is result.analyses["main"].covariance
    left_out = "b count part: Left out, as a factor has one level: area."
    assert [text for text in result.warnings if "Left out" in text] == [
        left_out,
        f"again: {left_out}",
    ]


def test_a_level_that_a_part_never_saw_is_named(study):
    # Area W is fished only in a year without empty sets, which the binomial part leaves out.
    sets = pd.concat([SETS, SETS[:3].assign(catch=0), SETS.assign(year=2009, area="W", catch=3)])
    model = {"type": "delta-gamma", "formula": "~ factor(year)", "binomial": f"{YEAR} + area"}
    result = study.run(sets, model=model, index={"area": "area"})
    (warning,) = [text for text in result.warnings if "has no set" in text]
    assert warning.startswith("binomial part: it has no set with area = W, so")
    assert np.isnan(result.index["index"][0])
    keys = {"area": "area", "area_weights": {"N": 1, "S": 1, "W": 0}}
    assert study.index(sets, model=model, index=keys)["index"][0] > 0


@pytest.mark.parametrize(("alone", "warned"), [(1, False), (2, True)])
def test_strata_of_one_set_are_warned_of_beyond_a_tenth(study, alone, warned):
    years = [*range(alone), *[alone] * (10 - alone)]
    sets = pd.DataFrame({"year": years, "catch": range(1, 11), "hooks": 1})
    warnings = study.run(sets, uncertainty={"method": "bootstrap", "replicates": 2}).warnings
    assert [text[:16] for text in warnings] == (["20% of the sets "] if warned else [])


@pytest.mark.parametrize(
    ("changes", "tables", "expected"),
    [
        ({"catch": 0}, {}, "catch is 0 in every set kept"),
        ({"catch": np.inf}, {}, "catch must be zero or more"),
        ({"hooks": np.inf}, {}, "effort must be above zero"),
        ({"hooks": np.nan}, {}, "every set lacks one of hooks"),
        ({}, {"index": {"scale_within": "area"}}, "area, which varies within a year"),
        ({}, {"index": {"area": "area", "area_weights": {"N": 0, "S": 0}}}, "has a weight of 0"),
        ({}, {"index": {"area": "zone"}}, "recipe.toml, index: .* no column zone"),
        ({}, {"variants": {"v": {"model": {"by": "zone"}}}}, "toml, variants v model: .* zone"),
        ({}, {"variants": {"v": {"model": {"subset": "catch < 0"}}}}, "toml, variants v: none of"),
        ({}, {"model": POISSON | {"subset": "catch < 0"}}, "recipe.toml: none of"),
        ({}, {"catch": {"strata": "zone"}}, "recipe.toml, catch: .* no column zone"),
        ({}, {"candidates": [{"name": "c", "formula": "~ zone"}]}, "toml, candidates: .* zone"),
        ({}, {"catch": {"mean_weight": "catch"}}, "row 4: the mean weight, catch, must be above"),
        ({}, {"catch": {"coverage": "1 / catch"}}, "row 4: the coverage"),
        ({}, {"catch": {"length": {"value": "catch", "a": 1, "b": 3}}}, "lengths above zero"),
        ({"x": np.nan}, {"catch": {"length": {"value": "x", "a": 1, "b": 3}}}, "lengths above"),
        ({"x": -1}, {"catch": {"effort": "x"}}, "row 1: x is -1 .* zero or more"),
    ],
)
def test_sets_that_cannot_be_used_as_asked(study, changes, tables, expected):
    with pytest.raises(InputError, match=expected):
        study.run(SETS.assign(**changes), **tables)
