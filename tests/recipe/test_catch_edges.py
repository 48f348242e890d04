"""`[catch]` with separate fits, and with effort unlike the sets. The tables are made up."""

import re

import numpy as np
import pandas as pd
import pytest

from harness.errors import InputError
from tests.recipe.study import POISSON, YEAR, YEAR_BY_AREA, assert_close, table

RATES = ["standardized", "nominal", "predicted"]


def analyse(study, sets, effort, model, **keys):
    keys |= {"file": study.write("effort.csv", pd.DataFrame(effort))}
    return study.run(sets, model=model, catch=keys).analyses["main"]


# Each cell has its own rate. The index is 4 and 12 for fleet a, and 30 for fleet b.
FLEETS = table("""
    fleet year area catch hooks
    a     1    N    2     1
    a     1    S    8     1
    a     2    N    4     1
    a     2    S    36    1
    b     1    N    10    1
    b     1    S    90    1
""")
BY_FLEET = {"type": "poisson", "formula": YEAR_BY_AREA, "by": "fleet"}


@pytest.mark.parametrize("rate", RATES)
def test_each_fit_gives_the_rates_of_its_own_effort(study, rate):
    effort = table("""
        fleet year area hooks
        a     1    N    0.5
        a     1    far  3
        b     1    S    2
        b     1    far  1
        a     2    S    10
        b     2    S    10
    """)
    found = analyse(study, FLEETS, effort, BY_FLEET, rate=rate, strata="area", fallback=True)
    a, b = (5, 50) if rate == "nominal" else (4, 30)
    assert_close(found.catch_by_stratum["number"], [1, 3 * a, 180, b, 360, np.nan])
    assert_close(found.catch["number"], [181 + 3 * a + b, np.nan])
    assert_close(found.index["index"], [4, 12, 30])


def test_a_fit_without_effort_does_not_stop_the_next(study):
    effort = {"fleet": ["b"], "year": 1, "area": "S", "hooks": 2}
    assert_close(analyse(study, FLEETS, effort, BY_FLEET, rate="predicted").catch["number"], [180])


@pytest.mark.parametrize("rate", RATES)
def test_effort_must_name_its_fit_unless_the_year_does(study, rate):
    effort = {"year": [1, 2], "area": "N", "hooks": 1}
    with pytest.raises(InputError, match="the effort table needs a column fleet"):
        analyse(study, FLEETS, effort, BY_FLEET, rate=rate)
    found = analyse(study, FLEETS[2:], effort, BY_FLEET, rate=rate, strata="area")
    assert_close(found.catch["number"], [10, 4])


# The mean catch for one hook and one hour is the year, times the depth, times 3 by the light.
SETS = pd.DataFrame(
    [
        (year, depth, light, hours, hooks, year * depth * 3**light * hours * hooks * error)
        for year in (1, 2)
        for depth in (1, 4)
        for light, hours in ((0, 2), (1, 4))
        for hooks in (2, 4)
        for error in (0.5, 1.5)
    ],
    columns=["year", "depth", "light", "hours", "hooks", "catch"],
)
FULL = "~ factor(year) + log(depth) + light + offset(log(hours)) + offset(log(hooks))"
ROW = {"year": [1], "depth": 2, "light": 1, "hours": 3, "hooks": 3}


def predicted(study, model, sets=SETS, **columns):
    effort = {name: np.squeeze(value) for name, value in (ROW | columns).items()}
    effort = pd.DataFrame(effort, range(max(map(np.size, effort.values()))))
    return analyse(study, sets, effort, model, rate="predicted")


@pytest.mark.parametrize("kind", ["poisson", "delta-gamma"])
def test_a_row_with_an_undefined_term_or_no_effort_has_no_rate(study, kind):
    model = {"type": kind, "formula": FULL}
    for column in ("depth", "hours", "hooks"):
        found = predicted(study, model, **{column: [ROW[column], 0]}).catch_by_stratum
        assert list(found["basis"]) == ["modelled", "no rate"]
        assert_close(found["number"], [2 * 3 * 3 * 3, 0 if column == "hooks" else np.nan], 1e-4)


def test_a_known_level_does_not_make_up_for_an_undefined_term(study):
    model = POISSON | {"formula": FULL.replace("light", "factor(light)")}
    assert predicted(study, model, depth=0).catch["number"].isna().all()


def test_an_orthogonal_polynomial_within_another_function_is_refused(study):
    with pytest.raises(InputError, match="would mean something else on other rows"):
        predicted(study, POISSON | {"formula": f"{YEAR} + I(2 * poly(depth, 1))"})


@pytest.mark.parametrize(
    "term",
    [
        "I(2 * scale(depth))",
        "I(scale(depth, scale = FALSE)^3)",
        "I(2 * poly(depth, 1, raw = TRUE))",
        "I(2 * bs(depth, degree = 1))",
        "I(2 * ns(depth, 1))",
    ],
)
@pytest.mark.parametrize("keys", [{"strata": "depth"}, {"rate": "predicted"}])
def test_a_basis_within_another_function_keeps_what_it_learned_from_the_sets(study, term, keys):
    """A Poisson fit reproduces each year's total."""
    catches = [1, 3, 5, 12, 2, 6, 9, 25]
    sets = pd.DataFrame({"year": np.repeat([1, 2], 4), "depth": [1, 1, 1, 9] * 2, "catch": catches})
    model = POISSON | {"formula": f"{YEAR} + {term}"}
    result = study.run(sets.assign(hooks=1), model=model, catch=keys).analyses["main"]
    assert_close(result.catch["number"], [21, 42])
    assert_close(result.index["index"][1] / result.index["index"][0], 2)


def beyond(analysis):
    return re.findall(r"In (\d) rows? of effort, (\w+) is outside", " ".join(analysis.warnings))


EVERY_COLUMN = [("2", "depth"), ("1", "hours")]
WITH_ZEROS = pd.concat([SETS, SETS.assign(catch=0)])


@pytest.mark.parametrize(
    ("model", "sets", "expected"),
    [
        ({"formula": FULL}, SETS, EVERY_COLUMN),
        ({"formula": FULL, "type": "delta-gamma"}, SETS, EVERY_COLUMN),
        ({"formula": f"{YEAR} + I(pi * hooks)"}, SETS, [("1", "hooks")]),
        ({"formula": YEAR, "binomial": YEAR, "type": "delta-gamma"}, WITH_ZEROS, [("1", "hooks")]),
    ],
)
def test_only_a_counts_offset_of_effort_may_go_beyond_the_sets(study, model, sets, expected):
    columns = {"depth": [0.5, 1, 4, 5], "hours": [2, 2, 4, 9], "hooks": [2, 2, 4, 9]}
    assert beyond(predicted(study, POISSON | model, sets, **columns)) == expected


def test_each_fit_warns_of_its_own_extrapolation(study):
    model = {"type": "poisson", "formula": FULL, "by": "fleet"}
    sets = pd.concat([SETS.assign(fleet="a"), SETS.assign(fleet="b")])
    found = predicted(study, model, sets, fleet=["a", "b", "b"], depth=9)
    assert beyond(found) == [("1", "depth"), ("2", "depth")]


def test_a_stratum_without_effort_keeps_its_rate_and_needs_none(study):
    effort = {"year": 1, "area": ["N", "S", "far"], "hooks": [0.5, 0, 0], "kg": 3}
    keys = {"strata": "area", "mean_weight": "kg"}
    found = analyse(study, FLEETS[:4], effort, BY_FLEET, **keys)
    assert_close(found.catch_by_stratum["rate"], [2, 8, np.nan])
    assert_close(found.catch[["number", "weight"]], [[1, 3]])
    assert list(found.catch["flag"]) == [""]


def test_a_years_flag_lists_every_basis(study):
    effort = {"year": 3, "area": ["N", "far"], "hooks": 0.5}
    found = analyse(study, FLEETS[:4], effort, BY_FLEET, strata="area", back_estimate=True)
    assert found.catch["flag"].to_dict() == {"3": "back-estimated; no rate"}


def test_no_coverage_is_refused(study):
    with pytest.raises(InputError, match="the coverage, 0, must be above zero"):
        study.run(SETS, catch={"coverage": 0})


def boats(fleets, names):
    """Boat b catches four times as much as any other."""
    sets = pd.DataFrame({"fleet": list(fleets), "boat": list(names), "hooks": 1})
    sets["catch"] = np.where(sets["boat"] == "b", 4, 1)
    return pd.concat([sets.assign(year=1), sets.assign(year=2)])


BY_BOAT = {"type": "poisson", "formula": "~ boat + factor(year) + offset(log(hooks))"}


@pytest.mark.parametrize(
    ("fleets", "names", "expected"),
    [
        ("AABB", "abcd", 4),
        ("AB", "ba", 4),
        ("AAAA", "abcd", 4 ** (1 / 4)),
        ("AABBB", "abbcd", 4 ** (1 / 4)),
    ],
    ids=["nested", "implied", "one fleet", "crossed"],
)
def test_a_boat_has_its_own_rate_only_if_it_tells_fleets_apart(study, fleets, names, expected):
    effort = {"year": [1], "fleet": "A", "boat": "b", "hooks": 1}
    found = analyse(study, boats(fleets, names), effort, BY_BOAT, by="fleet")
    assert_close(found.catch["number"], [expected] * 2)
    assert list(found.catch.index) == ["1", "1 A"]
    assert not found.warnings


def test_a_factor_with_a_level_for_most_sets_is_averaged_over(study):
    effort = {"year": [1], "fleet": "A", "boat": "b", "hooks": 1}
    found = analyse(study, boats("AABB", "abcd")[:-1], effort, BY_BOAT, by="fleet")
    assert_close(found.catch["number"], [4 ** (1 / 4)] * 2)


def test_boats_without_effort_give_their_fleet_their_mean_rate(study):
    effort = {"year": 1, "fleet": "A", "boat": ["a", "b"], "hooks": 0}
    found = analyse(study, boats("AABB", "abcd"), effort, BY_BOAT, by="fleet")
    assert_close(found.catch_by_stratum["rate"], [2.5])
    found = analyse(study, boats("AABB", "abcd"), effort | {"hooks": [0, 1]}, BY_BOAT, by="fleet")
    assert_close(found.catch_by_stratum["rate"], [4])


def test_effort_without_a_row_of_weights_is_refused(study):
    weights = study.write("weights.csv", pd.DataFrame({"year": [1, 3], "kg": 1}))
    with pytest.raises(InputError, match=r"weights\.csv has no row for its year"):
        study.run(SETS, catch={"weights_file": weights, "mean_weight": "kg"})


def test_lengths_may_be_in_metres(study):
    length = {"value": "metres", "a": 8, "b": 3}
    stage = study.run(FLEETS[:4].assign(metres=0.5), catch={"length": length}).stages["main/catch"]
    assert_close(stage[["number", "weight"]], [[10, 10], [40, 40]])


def test_a_fits_warnings_stay_beside_those_of_its_catch(study):
    found = predicted(
        study, POISSON | {"formula": f"{FULL} + gear"}, SETS.assign(gear="a"), gear="a"
    )
    assert found.warnings == ("count part: Left out, as a factor has one level: gear.",)


def test_a_column_that_the_sets_never_vary_tells_no_fleets_apart(study):
    model = POISSON | {"formula": f"{YEAR} + gear"}
    effort = {"year": [1], "fleet": "A", "gear": "new", "hooks": 1}
    found = analyse(study, boats("AB", "ab").assign(gear="old"), effort, model, by="fleet")
    assert_close(found.catch["number"], [2.5, 2.5])


def test_a_cell_without_sets_has_no_nominal_rate_though_the_model_has_one(study):
    effort = {"year": [2], "area": "S", "hooks": 1}
    model = POISSON | {"formula": f"{YEAR} + area"}
    found = analyse(study, FLEETS[:3], effort, model, rate="nominal", strata="area", fallback=True)
    assert found.catch[["number", "flag"]].to_numpy().tolist() == [[4, "annual mean"]]


def test_a_predicted_rate_needs_every_predictor_in_every_row(study):
    with pytest.raises(InputError, match=r"effort\.csv, row 2: depth is"):
        predicted(study, POISSON | {"formula": FULL}, depth=[1, np.nan])
