"""`[[prepare]]`: each step, on rows few enough to follow by eye."""

import pandas as pd

from tests.recipe.study import as_list, assert_close, covers, table

VESSELS = table("""
    set year vessel catch tuna
    1   1    a      1     0
    2   1    a      2     0
    3   2    a      0     0
    4   2    a      0     3
    5   1    b      0     1
    6   1    b      0     1
    7   2    b      0     1
    8   2    b      5     0
    9   1    c      1     0
""")


def made(study, sets, **step):
    return as_list(study.prepared(sets, {"name": "new", **step})["new"])


def reporting(study, **keys):
    return list(study.prepared(VESSELS, {"step": "reporting_rate", "by": "vessel", **keys})["set"])


@covers("prepare.keep.where")
def test_keep_drops_false_and_missing(study):
    sets = pd.DataFrame({"set": [1, 2, 3, 4], "depth": [5, 20, None, 30]})
    assert list(study.prepared(sets, {"step": "keep", "where": "depth > 5"})["set"]) == [2, 4]


@covers("prepare.derive.name", "prepare.derive.value")
def test_derive_adds_and_replaces_in_order(study):
    sets = study.prepared(
        pd.DataFrame({"x": [1, None, 3]}),
        {"step": "derive", "name": "y", "value": "2 * x + 1"},
        {"step": "derive", "name": "x", "value": "x * y"},
        {"step": "derive", "name": "seven", "value": 7},
    )
    assert as_list(sets["y"]) == [3, None, 7]
    assert as_list(sets["x"]) == [3, None, 21]
    assert as_list(sets["seven"]) == [7, 7, 7]


@covers("prepare.reporting_rate.by", "prepare.reporting_rate.at_least")
def test_at_least_keeps_a_vessel_on_the_threshold(study):
    assert reporting(study, at_least=0.5) == [1, 2, 3, 4, 9]


@covers("prepare.reporting_rate.more_than")
def test_more_than_drops_a_vessel_on_the_threshold(study):
    assert reporting(study, more_than=0.5) == [9]


@covers("prepare.reporting_rate.within")
def test_reporting_year_by_year(study):
    assert reporting(study, at_least=0.5, within="year") == [1, 2, 7, 8, 9]


@covers("prepare.reporting_rate.of")
def test_reporting_of_another_species(study):
    assert reporting(study, at_least=0.5, of="tuna") == [5, 6, 7, 8]


@covers("prepare.rank.name", "prepare.rank.value", "prepare.rank.groups", "prepare.rank.ties=split")
def test_ranks_of_equal_size_split_ties_by_row(study):
    sets = pd.DataFrame({"x": [9, 0, 0, None, 0, 0, 4]})
    ranks = made(study, sets, step="rank", value="x", groups=3, ties="split")
    assert ranks == [3, 1, 1, None, 2, 2, 3]


@covers("prepare.rank.ties=together")
def test_ties_together_leave_a_rank_empty(study):
    # The tertiles are 0 and 4/3.
    sets = pd.DataFrame({"x": [9, 0, 0, None, 0, 0, 4]})
    ranks = made(study, sets, step="rank", value="x", groups=3, ties="together")
    assert ranks == [3, 1, 1, None, 1, 1, 3]


@covers("prepare.rank.within")
def test_ranks_within_years(study):
    sets = pd.DataFrame({"year": [1, 2, 1, 2], "x": [1, 30, 2, 20]})
    assert made(study, sets, step="rank", value="x", groups=2, within="year") == [1, 2, 2, 1]


@covers("prepare.quarter.name", "prepare.quarter.month")
def test_quarters_of_another_column_of_months(study):
    sets = pd.DataFrame({"month": 1, "landed": [*range(1, 13), None]})
    quarters = made(study, sets, step="quarter", month="landed")
    assert quarters == [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, None]


@covers(
    "prepare.area.name",
    "prepare.area.latitude",
    "prepare.area.longitude",
    "prepare.area.otherwise",
    "prepare.area.boxes.name",
    "prepare.area.boxes.latitude",
    "prepare.area.boxes.longitude",
)
def test_a_position_is_in_the_first_box_that_holds_it(study):
    sets = table("""
        lat  lon   expected
        10   170   dateline
        15   -175  dateline
        15   185   dateline
        15   -170  north
        20   175   north
        90   -180  north
        -90  0     east
        -1   180   rest
        NA   175   NA
        15   NA    NA
    """)
    boxes = [
        {"name": "dateline", "latitude": [10, 20], "longitude": [170, -170]},
        {"name": "north", "latitude": [0, 91]},
        {"name": "east", "longitude": [0, 180]},
    ]
    keys = {"latitude": "lat", "longitude": "lon", "boxes": boxes, "otherwise": "rest"}
    assert made(study, sets, step="area", **keys) == as_list(sets["expected"])


def gears(study, on_break):
    sets = pd.DataFrame({"hbf": [3, 4, 5, 15, 16, None]})
    keys = {"value": "hbf", "breaks": [4, 15], "labels": ["shallow", "mid", "deep"]}
    return made(study, sets, step="classes", on_break=on_break, **keys)


@covers(
    "prepare.classes.name",
    "prepare.classes.value",
    "prepare.classes.breaks",
    "prepare.classes.labels",
    "prepare.classes.on_break=lower",
)
def test_a_value_on_a_break_goes_to_the_lower_class(study):
    assert gears(study, "lower") == ["shallow", "shallow", "mid", "mid", "deep", None]


@covers("prepare.classes.on_break=upper")
def test_a_value_on_a_break_goes_to_the_upper_class(study):
    assert gears(study, "upper") == ["shallow", "mid", "mid", "deep", "deep", None]


def adjusted(study, **keys):
    sets = pd.DataFrame({"hooks": [100, 200, 300], "wire": [2, 4, 5]})
    return study.prepared(sets, {"step": "adjust_effort", "factor": "wire", **keys})["hooks"]


@covers("prepare.adjust_effort.factor", "prepare.adjust_effort.how=multiply")
def test_effort_is_multiplied(study):
    assert_close(adjusted(study, how="multiply"), [200, 800, 1500])


@covers("prepare.adjust_effort.where", "prepare.adjust_effort.how=divide")
def test_effort_is_divided_where_asked(study):
    assert_close(adjusted(study, how="divide", where="wire > 2"), [100, 50, 60])


@covers(
    "prepare.aggregate.by",
    "prepare.aggregate.sum",
    "prepare.aggregate.mean",
    "prepare.aggregate.first",
)
def test_a_row_for_each_trip(study):
    sets = table("""
        trip year port catch hooks tuna depth
        b    2001 Vigo 1     10    5    100
        a    2001 Faro 2     20    6    50
        NA   2001 Faro 9     90    9    90
        b    2002 Faro 4     40    7    200
    """)
    step = {"step": "aggregate", "by": "trip", "sum": "tuna", "mean": "depth", "first": "port"}
    assert study.prepared(sets, step).to_dict("list") == {
        "trip": ["b", "a"],
        "year": [2001, 2001],
        "port": ["Vigo", "Faro"],
        "catch": [5, 2],
        "hooks": [50, 20],
        "tuna": [12, 6],
        "depth": [150, 50],
        "n_sets": [2, 1],
    }


def clusters(study, method):
    """The first two shares merge first. In hundredths, the third is then (2 × 30 + 2 × 20 − 10) / 3
    = 30 from them by ward.D, and √((2 × 30² + 2 × 20² − 10²) / 3) = 28.9 by ward.D2. It is 29 from
    the fourth.
    """
    sets = pd.DataFrame({"tuna": [0, 10, 60, 59, 0], "marlin": [7, 90, 140, 41, 0]})
    return made(study, sets, step="cluster", species=["tuna", "marlin"], groups=2, method=method)


@covers(
    "prepare.cluster.name",
    "prepare.cluster.species",
    "prepare.cluster.groups",
    "prepare.cluster.method=ward.D",
)
def test_ward_on_distances(study):
    assert clusters(study, "ward.D") == [1, 1, 2, 2, None]


@covers("prepare.cluster.method=ward.D2")
def test_ward_on_squared_distances(study):
    assert clusters(study, "ward.D2") == [1, 1, 1, 2, None]


@covers("prepare.cluster.by")
def test_trips_are_clustered_by_their_total_catch(study):
    sets = table("""
        trip tuna marlin
        a    9    0
        a    0    1
        b    0    5
        c    8    1
    """)
    keys = {"species": ["tuna", "marlin"], "groups": 2, "by": "trip"}
    assert made(study, sets, step="cluster", **keys) == [1, 1, 2, 1]
