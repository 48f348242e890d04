"""The tables behind the figures, on made-up rows few enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

from harness.cpue.parts import Columns
from harness.data.table import Table
from harness.data.values import Factor
from harness.diagnostics import classes, totals
from harness.diagnostics.cells import cells_of
from harness.diagnostics.fitted import fitted_rows
from harness.recipe.loading import load_recipe
from harness.study.roles import Roles, find_roles
from tests.recipe.study import Study, assert_close, table

COLUMNS = Columns("year", "catch", "hooks", per=10)


def test_a_few_distinct_values_are_a_class_each():
    found = classes.by_value("x", np.r_[11:-1:-1, 0.0])
    assert list(found.codes) == [*range(11, -1, -1), 0]
    assert found.table().to_dict("list") == {
        "variable": ["x"] * 12,
        "class": [str(k) for k in range(12)],
        "centre": list(range(12)),
    }


@pytest.mark.parametrize(("n", "count"), [(13, 1), (27, 3), (35 * 12, 12)])
def test_many_values_go_into_equal_classes_of_nine_or_more(n, count):
    found = classes.by_value("x", np.arange(n)[::-1] * 1.0)
    assert list(found.codes[::-1]) == list(np.repeat(range(count), n // count))
    assert_close(found.centres, np.arange(n).reshape(count, -1).mean(axis=1))


def levels(n):
    return Factor(np.arange(n), tuple(f"v{k}" for k in range(n)))


def test_levels_are_named_unless_private_or_over_thirty():
    assert classes.by_level("v", levels(30), np.arange(30), False).labels == levels(30).levels
    assert len(classes.by_level("v", levels(31), np.arange(31), False).labels) == 10
    assert classes.by_level("v", levels(2), np.arange(2), True).labels == ("1–2",)
    found = classes.by_level("v", levels(7), np.array([5, 1, 7, 2, 6, 3, 4]), True)
    assert (found.labels, list(found.codes)) == (("1–4", "5–7"), [1, 0, 1, 0, 1, 0, 0])


def test_a_bin_holds_its_lower_edge_and_the_outer_ones_all_beyond():
    found = classes.histogram(np.array([-5, 0, 1, 1.5, 2, 3, 9]), np.arange(4))
    assert found.to_dict("list") == {"from": [0, 1, 2], "to": [1, 2, 3], "n": [2, 2, 3]}


@pytest.mark.parametrize(
    ("low", "high", "least", "expected"),
    [
        (0, 40, 0, range(42)),
        (0, 41, 0, range(0, 43, 2)),
        (101, 182, 0, range(100, 186, 5)),
        (0, 240, 0, range(0, 251, 10)),
        (-3, 3, 1, range(-3, 5)),
        (0.25, 0.25, 0, [0.25, 0.3]),
        (400, 400, 0, [400, 410]),
    ],
)
def test_bins_have_a_round_width_and_leave_out_the_farthest(low, high, least, expected):
    x = np.r_[low - 1000, np.repeat([low, high], 1000), high + 1000]
    assert list(classes.round_edges(x, least)) == list(expected)


CELLS = table("""
    vessel lat lon  qt rank catch hooks
    a      90  360  1  1    1     10
    b      85  0    1  2    2     10
    c      89  4.9  1  6    3     20
    a      -1  -180 2  1    4     10
    b      -5  180  2  1    0     10
    c      -2  184  2  1    0     10
    c      -2  184  NA 9    4     10
    d      91  0    1  1    9     10
    d      0   361  1  1    9     10
""")
ROLES = Roles("vessel", "lat", "lon", "qt", rank="rank")


def test_cells_hold_the_pole_and_either_side_of_180():
    cells = cells_of(Table(CELLS), COLUMNS, ROLES)
    assert cells.whole.to_dict("list") == {
        "south": [-5, 85],
        "west": [-180, 0],
        "vessels": [3, 3],
        "sets": [4, 3],
        "catch": [8, 6],
        "effort": [40, 40],
        "cpue": [2, 1.5],
    }
    assert cells.hidden == pytest.approx(0.2)
    assert cells.by_quarter.to_dict("list") == {
        "quarter": ["1", "2"],
        "south": [85, -5],
        "west": [0, -180],
        "mean_rank": [3, 1],
        "cpue": [1.5, 40 / 30],
    }


@pytest.mark.parametrize(("seasons", "drawn"), [(1, False), (4, True), (5, False)])
def test_a_map_by_quarter_needs_two_to_four_seasons(seasons, drawn):
    sets = pd.concat([CELLS[:3].assign(qt=k) for k in range(seasons)], ignore_index=True)
    assert (cells_of(Table(sets), COLUMNS, ROLES).by_quarter is not None) == drawn


@pytest.mark.parametrize(("wild", "drawn"), [(2, True), (3, False)])
def test_most_positions_must_be_degrees(wild, drawn):
    sets = CELLS[:7].assign(lat=[0] * 3 + [4500] * wild + [None] * (4 - wild))
    assert isinstance(cells_of(Table(sets), COLUMNS, ROLES), str) != drawn


SETS = table("""
    year mix vessel catch tuna hooks
    1    1   a      0     4    10
    1    1   b      2     4    10
    1    2   c      4     NA   20
    2    1   a      1     1    10
    2    2   a      3     0    10
    2    2   b      5     3    30
    3    3   c      7     7    10
""")


def test_totals_need_three_sets_or_three_vessels():
    found = totals.catch_and_effort(Table(SETS), COLUMNS, {"when": "year"})
    assert found.to_dict("list") == {
        "when": ["1", "2"],
        "sets": [3, 3],
        "positive_sets": [2, 3],
        "catch": [6, 9],
        "effort": [40, 50],
    }
    by_vessel = totals.catch_and_effort(Table(SETS), COLUMNS, {"when": "year"}, "vessel")
    assert list(by_vessel["when"]) == ["1"]


def test_empty_sets_have_their_own_bin():
    found = totals.catch_distribution(np.array([0, 0, 1, 1, 1, 3, 3.0]))
    assert found.to_numpy().tolist() == [
        [0, 0, 2],
        [0, 1, 0],
        [1, 2, 3],
        [2, 3, 0],
        [3, np.inf, 2],
    ]


def test_clusters_shares_of_species_and_of_effort():
    species, effort, rates = totals.cluster_tables(Table(SETS), COLUMNS, "mix", ["catch", "tuna"])
    assert species.set_index(["cluster", "species"])["share"].to_dict() == {
        ("1", "catch"): 3 / 12,
        ("1", "tuna"): 9 / 12,
        ("2", "catch"): 12 / 15,
        ("2", "tuna"): 3 / 15,
    }
    shares = effort.pivot(index="year", columns="cluster", values="share")
    assert_close(shares, [[0.5, 0.5, 0], [0.2, 0.8, 0], [0, 0, 1]])
    # Tuna's rate is over the effort of the sets that recorded it.
    assert_close(
        rates.pivot(index="year", columns="species", values="cpue"), [[1.5, 4], [1.8, 0.8]]
    )


def test_lengths_need_three_fish():
    keys = pd.DataFrame({"year": "1", "class": [*"FFFMMMM"]})
    means, counts = totals.length_tables(np.array([100, 100, 130, 100, 130, np.nan, np.nan]), keys)
    assert means.to_dict("records") == [
        {"year": "1", "class": "F", "n": 3, "mean": 110, "sd": pytest.approx(np.sqrt(300))}
    ]
    assert counts[["from", "to", "n"]].to_numpy().tolist() == [[100, 101, 2], [130, 131, 1]]


def roles(folder, names, **tables):
    return find_roles(load_recipe(Study(folder).recipe(**tables)), pd.DataFrame(columns=names))


def test_roles_come_from_usual_names(tmp_path):
    names = ["lat5", "lat", "経度", "Season", "Area", "Boat No", "skipper", "trip_days", "flag"]
    found = roles(tmp_path, [*names, "imo_1"], uncertainty={"unit": "flag"})
    private = frozenset({"Boat No", "skipper"})
    assert found == Roles("Boat No", "lat", "経度", "Season", "Area", None, private, ("flag",))


def test_roles_come_from_the_steps_first(tmp_path):
    steps = [
        {"step": "area", "name": "zone", "latitude": "y", "longitude": "x", "boxes": [{"name": 1}]},
        {"step": "quarter", "name": "q"},
        {"step": "rank", "name": "aim", "value": "tuna"},
        {"step": "derive", "name": "hull", "value": "1"},
        *({"step": "reporting_rate", "by": by, "at_least": 0} for by in ("zone", "qtr", "hull")),
    ]
    names = ["lat", "lon", "y", "x", "qtr", "q", "area", "zone", "aim", "hull", "crew"]
    found = roles(tmp_path, names, prepare=steps, uncertainty={"unit": "crew"})
    assert found == Roles("hull", "y", "x", "q", "zone", "aim", frozenset({"hull", "crew"}))


@pytest.mark.parametrize("position", [{"lon": 360.5}, {"lat": "35N"}])
def test_positions_that_are_not_degrees_give_no_map(position):
    found = cells_of(Table(CELLS[:3].assign(**position)), COLUMNS, ROLES)
    assert "are not in decimal degrees" in found


@pytest.mark.parametrize("vessel", ["mmsi", "船名"])
def test_more_of_the_usual_names(tmp_path, vessel):
    found = roles(tmp_path, [vessel, "緯度", "lon"])
    assert (found.vessel, found.latitude, found.longitude) == (vessel, "緯度", "lon")


@pytest.mark.parametrize("name", ["trip", "station", "yr"])
def test_a_reporting_rate_by_something_else_names_no_vessel(tmp_path, name):
    steps = [{"step": "reporting_rate", "by": name, "at_least": 0}]
    assert roles(tmp_path, [name], prepare=steps).vessel is None


def ranked(folder, terms):
    """Boats 0 to 2 are the weaker, but fish mostly in the good year. Boat 5 has the most sets."""
    rows = [
        {"year": year, "boat": f"b{boat}", "hooks": 1000 if boat < 3 else 1, "x": 1, "catch": catch}
        for boat in range(6)
        for year, catch in ((1, 1 + boat), (2, 1000 * (1 + boat)))
        for _ in range(3 if (boat < 3) == (year == 2) else 1)
        for _ in range(9 if boat == 5 else 1)
    ]
    model = {"type": "poisson", "formula": f"~ factor(year) + {terms} + offset(log(hooks))"}
    sets = pd.DataFrame(rows)
    fit = Study(folder).run(sets, model=model).analyses["main"].fits["count"]
    pools = fitted_rows(fit, "year", ["boat"]).variables[0].codes
    return list(pd.Series(pools).groupby(sets["boat"]).first())


def test_vessels_are_pooled_by_their_effect_or_else_by_their_mean_prediction(tmp_path):
    assert ranked(tmp_path, "boat") == [0, 0, 0, 1, 1, 1]
    assert ranked(tmp_path, "boat:x") == [1, 1, 1, 0, 0, 0]


def test_only_lengths_that_occur_are_counted():
    keys = pd.DataFrame({"year": "1", "class": pd.Categorical([*"FFF"], ["F", "M"])})
    assert list(totals.length_tables(np.array([100, 100, 130.0]), keys)[1]["n"]) == [2, 1]


def test_lengths_in_metres_have_bins_of_centimetres():
    keys = pd.DataFrame({"year": "1", "class": [*"FFF"]})
    _, counts = totals.length_tables(np.array([1.005, 1.005, 1.255]), keys)
    assert_close(counts[["from", "to"]], [[1, 1.01], [1.25, 1.26]])


def test_levels_have_no_centre():
    assert np.isnan(classes.by_level("v", levels(2), np.arange(2), False).table()["centre"]).all()
