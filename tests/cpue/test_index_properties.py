"""Whole recipes on rows with gaps, against plain Python: which sets count, and how they average."""

import math
import statistics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.errors import InputError
from harness.recipe.loading import load_recipe
from harness.study.preparation import prepare
from tests.cpue.rows import frame, grouped, or_missing, rows_of
from tests.recipe.study import POISSON, YEAR, YEAR_BY_AREA, Study, assert_close

# Each example fits a model.
FEWER = settings(max_examples=settings().max_examples // 2)
NUMBER = or_missing(st.integers(1, 9))
BOOTSTRAP = {"method": "bootstrap"}
# The ways in which a recipe can need the column x, and then some in which it does not.
NEEDS_X = [
    {"model": {"type": "poisson", "formula": f"{YEAR} + log(x)"}},
    {"model": {"type": "delta-gamma", "formula": YEAR, "binomial": f"{YEAR} + x"}},
    {"model": POISSON | {"by": "x"}},
    {"model": POISSON | {"by": "hooks", "groups": {"1": {"formula": f"{YEAR} + x"}}}},
    {"model": POISSON | {"catch": "x"}},
    {"index": {"area": "x"}},
    {"index": {"response_scale": "x"}},
    {"index": {"level_weights": {"x": {"1": 1}}}},
    {"index": {"scale_within": "x"}},
    {"uncertainty": BOOTSTRAP | {"unit": "x"}},
    {"uncertainty": BOOTSTRAP | {"strata": "x"}},
    {"catch": {"strata": "x"}},
    {"candidates": [{"name": "other", "formula": f"{YEAR} + x"}]},
    {"variants": {"other": {"index": {"area": "x"}}}},
]
IGNORES_X = [{}, {"lengths": {"value": "x"}}, {"index": {"scale_within": False}}]


@pytest.mark.parametrize("tables", NEEDS_X + IGNORES_X)
@settings(max_examples=settings().max_examples // 10)
@given(rows=rows_of(year=NUMBER, catch=NUMBER, hooks=NUMBER, x=NUMBER, spare=NUMBER))
def test_a_set_is_dropped_only_for_a_gap_in_a_column_that_is_needed(tmp_path, tables, rows):
    whole = dict.fromkeys(rows[0], 1)
    rows = [*rows, whole, whole | {"x": None}]
    needed = ["year", "catch", "hooks", "x"] if tables in NEEDS_X else ["year", "catch", "hooks"]
    expected = [k for k, row in enumerate(rows) if all(row[name] is not None for name in needed)]
    prepared = prepare(load_recipe(Study(tmp_path).recipe(**tables)), frame(rows))
    assert list(prepared.data.index) == expected
    counts = prepared.stages["prepare/complete sets/counts"]["value"]
    assert (counts["kept"], counts["dropped"]) == (len(expected), len(rows) - len(expected))
    assert len(prepared.warnings) == (len(expected) < len(rows))


YEARS = [2001, 2002, 2003, 2004]
AREAS = "NSW"


@st.composite
def logbooks(draw, every_cell):
    """Rows with gaps, and the complete ones among them. Each year has a complete set."""
    number = st.integers(1, 30)
    rows = draw(
        rows_of(
            year=or_missing(st.sampled_from(YEARS)),
            area=or_missing(st.sampled_from(AREAS)),
            catch=or_missing(st.integers(0, 30)),
            hooks=or_missing(number),
        )
    )
    for year in YEARS:
        for area in AREAS if every_cell else [draw(st.sampled_from(AREAS))]:
            rows.append({"year": year, "area": area, "catch": draw(number), "hooks": draw(number)})
    return rows, [row for row in rows if None not in row.values()]


def pooled(sets):
    return sum(row["catch"] for row in sets) / sum(row["hooks"] for row in sets)


def split(sets, column):
    return {key: [sets[k] for k in own] for (key,), own in grouped(sets, [column]).items()}


WEIGHTS = st.sampled_from(["equal", "observed"]) | st.fixed_dictionaries(
    {"N": st.integers(1, 9), "S": st.integers(1, 9), "W": st.integers(1, 9)}
)


def area_mean(sets, year, weights, mean=statistics.fmean):
    """Of the pooled rates of the areas fished in `year`."""
    if weights == "equal":
        weights = dict.fromkeys(AREAS, 1)
    elif weights == "observed":
        weights = {area: len(own) for area, own in split(sets, "area").items()}
    fished = split(split(sets, "year")[year], "area")
    return mean([pooled(own) for own in fished.values()], [weights[area] for area in fished])


def geometric_mean(values, weights):
    return math.exp(statistics.fmean(map(math.log, values), weights))


@FEWER
@given(logbooks(every_cell=True), WEIGHTS, st.booleans())
def test_the_index_is_the_weighted_mean_of_the_areas(tmp_path, logbook, weights, on_response):
    rows, sets = logbook
    if isinstance(weights, str):
        keys = {"weights": weights}
    else:
        keys = {"area_weights": weights} if on_response else {"level_weights": {"area": weights}}
    if on_response:
        keys["area"] = "area"
    model = {"type": "poisson", "formula": YEAR_BY_AREA}
    index = Study(tmp_path).index(frame(rows), model=model, index=keys)
    mean = statistics.fmean if on_response else geometric_mean
    assert_close(index["index"], [area_mean(sets, year, weights, mean) for year in YEARS])


@FEWER
@given(
    logbooks(every_cell=False),
    WEIGHTS,
    st.sampled_from(["pooled", "mean", "area-weighted"]),
    st.sampled_from([1, 1000]),
)
def test_nominal_rates_are_of_the_complete_sets(tmp_path, logbook, weights, nominal, per):
    rows, sets = logbook
    keys = {"weights" if isinstance(weights, str) else "area_weights": weights}
    keys |= {"area": "area", "nominal": nominal}
    index = Study(tmp_path).index(frame(rows), data={"per": per}, index=keys)
    for found, year in zip(index.to_dict("records"), YEARS, strict=True):
        own = split(sets, "year")[year]
        rates = {
            "pooled": pooled(own),
            "mean": statistics.fmean(row["catch"] / row["hooks"] for row in own),
            "area-weighted": area_mean(sets, year, weights),
        }
        assert_close(found["nominal"], per * rates[nominal], rtol=1e-12)
        assert found["n"] == len(own)
        assert found["positive_share"] == sum(row["catch"] > 0 for row in own) / len(own)


# A fleet's catch in each year, from one set: missing, none, or some. It has some in two years.
FLEET = st.lists(or_missing(st.integers(0, 9)), min_size=5, max_size=5).filter(
    lambda catches: len(list(filter(None, catches))) > 1
)
SPAN = st.lists(st.integers(0, 4), min_size=2, max_size=2).map(sorted)


@given(
    st.fixed_dictionaries({"a": FLEET, "b": FLEET}),
    st.sampled_from(["mean", "geometric"]),
    st.sampled_from([None, False, "period"]),
    st.sampled_from(["all", "overlap"]) | SPAN,
)
def test_the_index_is_scaled_by_the_years_asked_for(tmp_path, fleets, scale, within, years):
    rows = [
        {"fleet": fleet, "year": year, "period": year // 3, "catch": catch, "hooks": 1}
        for fleet, catches in sorted(fleets.items())
        for year, catch in enumerate(catches)
    ]
    sets = [row for row in rows if row["catch"] is not None]

    def counts(row):
        if years == "overlap":
            return all(catches[row["year"]] is not None for catches in fleets.values())
        return years == "all" or years[0] <= row["year"] <= years[1]

    def scaled(row):
        column = {None: "fleet", False: "hooks", "period": "period"}[within]
        rates = [other["catch"] for other in split(sets, column)[row[column]] if counts(other)]
        if not any(rates):
            return math.nan
        if scale == "geometric":
            return row["catch"] / statistics.geometric_mean(filter(None, rates))
        return row["catch"] / statistics.fmean(rates)

    keys = {"scale": scale, "scale_years": years}
    if within is not None:
        keys["scale_within"] = within
    tables = {"model": POISSON | {"by": "fleet"}, "index": keys}
    if not any(map(counts, sets)):
        with pytest.raises(InputError, match="scale_years covers no year"):
            Study(tmp_path).run(frame(rows), **tables)
        return
    index = Study(tmp_path).index(frame(rows), **tables)
    assert_close(index["scaled"][index["n"] > 0], [scaled(row) for row in sets])
    assert index["scaled"][index["n"] == 0].isna().all()
