"""Each `[[prepare]]` step on rows with gaps, against the same rule written in plain Python."""

import itertools
import math
import operator
import statistics
from fractions import Fraction

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from harness.cpue.parts import Columns
from harness.data.table import Table
from harness.errors import InputError
from harness.formula.evaluate import Scope
from harness.recipe.steps import AnyStep
from tests.cpue.rows import frame, grouped, or_missing, rows_of, total
from tests.recipe.study import as_list

STEP = TypeAdapter(AnyStep)
YEAR = or_missing(st.integers(1, 2))
VESSEL = or_missing(st.sampled_from("abc"))
COUNT = or_missing(st.integers(0, 3))
HOOKS = or_missing(st.integers(1, 9))
SETS = rows_of(year=YEAR, vessel=VESSEL, catch=COUNT, tuna=COUNT, hooks=HOOKS)
GROUPING = st.sampled_from([[], ["year"], ["vessel"], ["year", "vessel"]])


def apply(data, **step):
    before = data.copy()
    result = STEP.validate_python(step).apply(Scope(Table(data)), Columns("year", "catch", "hooks"))
    pd.testing.assert_frame_equal(data, before)
    return result


def made(rows, **step):
    """The new column. No row and no other column may change."""
    result = apply(frame(rows), name="new", **step)
    pd.testing.assert_frame_equal(result.drop(columns="new"), frame(rows))
    return as_list(result["new"])


def known(function, *values):
    return None if None in values else function(*values)


def both(a, b):
    """R's `&`, in which false outweighs missing."""
    return False if False in (a, b) else known(operator.and_, a, b)


def either(a, b):
    return True if True in (a, b) else known(operator.or_, a, b)


def above(value, limit):
    return known(operator.gt, value, limit)


CONDITIONS = {
    "catch > {}": lambda row, k: above(row["catch"], k),
    "!(catch > {})": lambda row, k: known(operator.le, row["catch"], k),
    "catch > {} | tuna > 1": lambda row, k: either(above(row["catch"], k), above(row["tuna"], 1)),
    "!(catch > {} & tuna > 1)": lambda row, k: known(
        operator.not_, both(above(row["catch"], k), above(row["tuna"], 1))
    ),
    "is.na(catch) | catch == {}": lambda row, k: row["catch"] in (None, k),
    "!(catch %in% c({}, 3))": lambda row, k: row["catch"] not in (k, 3),
    "vessel != 'a' & hooks > {}": lambda row, k: both(
        known(operator.ne, row["vessel"], "a"), above(row["hooks"], k)
    ),
}


@st.composite
def conditions(draw):
    """R text, and the same condition on one row."""
    text = draw(st.sampled_from(list(CONDITIONS)))
    k = draw(st.integers(0, 3))
    return text.format(k), lambda row: CONDITIONS[text](row, k)


def assert_keeps(rows, expected, shuffle, **step):
    """Exactly the `expected` rows, unchanged; whatever their order, and also a second time."""
    data = frame(rows)
    kept = apply(data, **step)
    pd.testing.assert_frame_equal(kept, data.loc[expected])
    assert sorted(apply(data.sample(frac=1, random_state=shuffle), **step).index) == expected
    assert list(apply(kept, **step).index) == expected


@given(SETS, conditions(), st.integers(0, 99))
def test_keep_keeps_the_rows_where_the_condition_is_true(rows, condition, shuffle):
    text, holds = condition
    expected = [position for position, row in enumerate(rows) if holds(row)]
    assert_keeps(rows, expected, shuffle, step="keep", where=text)


@given(
    SETS,
    st.sampled_from(["at_least", "more_than"]),
    st.fractions(0, 1, max_denominator=5),
    st.sampled_from([[], ["year"]]),
    st.sampled_from([None, "tuna"]),
    st.integers(0, 99),
)
def test_reporting_rate_keeps_the_vessels_that_reach_it(rows, rule, share, within, of, shuffle):
    reaches = operator.ge if rule == "at_least" else operator.gt
    expected = []
    for positions in grouped(rows, ["vessel", *within]).values():
        reported = [k for k in positions if rows[k][of or "catch"] not in (None, 0)]
        if reaches(Fraction(len(reported), len(positions)), share):
            expected += positions
    keys = {"by": "vessel", "within": within, "of": of, rule: float(share)}
    assert_keeps(rows, sorted(expected), shuffle, step="reporting_rate", **keys)


@given(st.integers(1, 40), st.sampled_from([-1, 0, 1]))
def test_a_vessel_at_exactly_the_threshold_falls_on_the_stated_side(k, extra):
    reported = 473 * k + extra
    data = pd.DataFrame({"vessel": "a", "catch": [1] * reported + [0] * (500 * k - reported)})
    assert apply(data, step="reporting_rate", by="vessel", at_least=0.946).empty == (extra < 0)
    assert apply(data, step="reporting_rate", by="vessel", more_than=0.946).empty == (extra <= 0)


VALUES = {
    "1000 * catch / hooks": lambda row: known(
        lambda c, h: 1000 * c / h, row["catch"], row["hooks"]
    ),
    "log(catch + 1)": lambda row: known(math.log1p, row["catch"]),
    "ifelse(is.na(tuna), 0, tuna)": lambda row: row["tuna"] or 0,
    "ifelse(catch > 0, vessel, 'none')": lambda row: known(
        lambda catch: row["vessel"] if catch else "none", row["catch"]
    ),
    "catch > tuna": lambda row: above(row["catch"], row["tuna"]),
    "2.5": lambda row: 2.5,
}


@given(SETS, st.sampled_from(list(VALUES)))
def test_derive_gives_each_row_its_value(rows, text):
    expected = [VALUES[text](row) for row in rows]
    assert made(rows, step="derive", value=text) == pytest.approx(expected)


@given(rows_of(month=or_missing(st.integers(1, 12))))
def test_each_month_has_its_quarter(rows):
    quarters = {month: 1 + k for k in range(4) for month in range(3 * k + 1, 3 * k + 4)}
    assert made(rows, step="quarter") == [quarters.get(row["month"]) for row in rows]


@given(rows_of(month=or_missing(st.integers(1, 12))), st.sampled_from([-1, 0, 2.5, 13]))
def test_one_impossible_month_is_named_by_its_row(rows, month):
    with pytest.raises(InputError, match=rf"row {len(rows) + 1}: month is {month}.* \(1 row in"):
        made([*rows, {"month": month}], step="quarter")


# A coarse grid, so that boxes overlap and positions fall on their edges.
LATITUDE = st.integers(-3, 3).map(lambda k: 30 * k)
LONGITUDE = st.integers(-4, 8).map(lambda k: 45 * k)
BOX = st.fixed_dictionaries(
    {"name": st.sampled_from("PQR")},
    optional={
        "latitude": st.lists(LATITUDE, min_size=2, max_size=2, unique=True).map(sorted),
        "longitude": st.tuples(LONGITUDE, LONGITUDE),
    },
)


def holds(box, latitude, longitude):
    south, north = box.get("latitude", (-math.inf, math.inf))
    west, east = box.get("longitude", (0, 0))
    meridians = [west % 360]
    while (meridians[-1] + 45) % 360 != east % 360:
        meridians.append((meridians[-1] + 45) % 360)
    return south <= latitude < north and longitude % 360 in meridians


@given(
    rows_of(lat=or_missing(LATITUDE), lon=or_missing(LONGITUDE)),
    st.lists(BOX, min_size=1, max_size=4),
    st.sampled_from([None, "rest", "P"]),
)
def test_area_is_the_first_box_that_holds_the_position(rows, boxes, otherwise):
    def area(*position):
        return next((box["name"] for box in boxes if holds(box, *position)), otherwise)

    found = made(
        rows, step="area", latitude="lat", longitude="lon", boxes=boxes, otherwise=otherwise
    )
    assert found == [known(area, row["lat"], row["lon"]) for row in rows]


@given(
    rows_of(hooks=HOOKS),
    st.lists(st.integers(1, 9), min_size=1, max_size=4, unique=True).map(sorted),
    st.lists(st.sampled_from("zyxwv"), min_size=5, max_size=5),
    st.sampled_from(["lower", "upper"]),
)
def test_a_class_is_the_number_of_breaks_passed(rows, breaks, labels, on_break):
    passed = operator.gt if on_break == "lower" else operator.ge

    def label(value):
        return labels[sum(passed(value, edge) for edge in breaks)]

    keys = {"breaks": breaks, "labels": labels[: len(breaks) + 1], "on_break": on_break}
    found = made(rows, step="classes", value="hooks", **keys)
    assert found == [known(label, row["hooks"]) for row in rows]


def ranks(values, groups, ties):
    if ties == "split":
        order = sorted(range(len(values)), key=values.__getitem__)
        return [order.index(k) * groups // len(values) + 1 for k in range(len(values))]
    exact = [Fraction(value) for value in values]
    breaks = statistics.quantiles(exact, n=groups, method="inclusive") if len(exact) > 1 else []
    return [1 + sum(value > edge for edge in breaks) for value in values]


@given(SETS, GROUPING, st.integers(2, 10), st.sampled_from(["split", "together"]))
def test_ranks_are_of_the_known_values_of_each_group(rows, within, groups, ties):
    expected = {}
    for positions in grouped(rows, within).values():
        values = {k: rows[k]["hooks"] for k in positions if rows[k]["hooks"] is not None}
        expected |= zip(values, ranks(list(values.values()), groups, ties), strict=True)
    found = made(rows, step="rank", value="hooks", within=within, groups=groups, ties=ties)
    assert found == [expected.get(k) for k in range(len(rows))]


@given(SETS, conditions(), st.sampled_from(["multiply", "divide"]))
def test_effort_is_adjusted_where_asked_and_unknown_where_that_is(rows, condition, how):
    text, holds = condition
    adjust = operator.mul if how == "multiply" else operator.truediv

    def effort(row):
        if holds(row):
            return known(lambda hooks, tuna: adjust(hooks, tuna + 2), row["hooks"], row["tuna"])
        return None if holds(row) is None else row["hooks"]

    result = apply(frame(rows), step="adjust_effort", factor="tuna + 2", where=text, how=how)
    assert as_list(result["hooks"]) == [effort(row) for row in rows]
    pd.testing.assert_frame_equal(result.drop(columns="hooks"), frame(rows).drop(columns="hooks"))


@given(SETS, GROUPING.filter(bool), st.sampled_from(["sum", "mean", "first"]))
def test_a_trip_has_the_totals_of_its_sets(rows, by, how):
    expected = []
    for positions in grouped(rows, by).values():
        sets = [rows[k] for k in positions]
        trip = {name: sets[0][name] for name in (*by, "year", "tuna")} | {"n_sets": len(sets)}
        for name in ("catch", "hooks") if how == "first" else ("catch", "hooks", "tuna"):
            trip[name] = total(row[name] for row in sets)
        if how == "mean":
            trip["tuna"] = known(operator.truediv, trip["tuna"], len(sets))
        expected.append(trip)
    trips = apply(frame(rows), step="aggregate", by=by, **{how: "tuna"}).to_dict("records")
    assert [dict(zip(trip, as_list(trip.values()), strict=True)) for trip in trips] == expected


def ward_partitions(points, n_clusters, power):
    """Every partition that Ward's method can reach, whichever way it breaks ties.

    The cost of a merger is Székely and Rizzo's (2005) closed form, which needs no updating rule.
    """

    def mean_distance(a, b):
        return statistics.fmean(math.dist(points[i], points[j]) ** power for i in a for j in b)

    def cost(a, b):
        excess = 2 * mean_distance(a, b) - mean_distance(a, a) - mean_distance(b, b)
        return len(a) * len(b) / (len(a) + len(b)) * excess

    reached = {frozenset(frozenset([unit]) for unit in points)}
    for _ in range(len(points) - n_clusters):
        merged = set()
        for clusters in reached:
            costs = {(a, b): cost(a, b) for a, b in itertools.combinations(clusters, 2)}
            cheapest = [pair for pair in costs if costs[pair] < min(costs.values()) + 1e-12]
            merged |= {clusters - {a, b} | {a | b} for a, b in cheapest}
        reached = merged
    return reached


SPECIES = ["tuna", "marlin", "shark"]
CATCHES = {"tuna": or_missing(st.integers(0, 30))} | dict.fromkeys(SPECIES[1:], st.integers(0, 30))


@given(
    rows_of(4, 9, trip=or_missing(st.sampled_from("abcdefgh")), **CATCHES),
    st.booleans(),
    st.integers(2, 4),
    st.sampled_from(["ward.D", "ward.D2"]),
)
def test_clusters_are_wards_of_the_units_with_a_known_catch(rows, by_trip, groups, method):
    units = grouped(rows, ["trip"]).values() if by_trip else [[k] for k in range(len(rows))]
    shares = {}
    for unit in units:
        catches = [total(rows[k][name] for k in unit) for name in SPECIES]
        if total(catches):
            shares[tuple(unit)] = [catch / sum(catches) for catch in catches]
    keys = {"species": SPECIES, "groups": groups, "by": ["trip"] if by_trip else []}
    if len(shares) < groups:
        with pytest.raises(InputError, match=f"^{len(shares)} units have a catch"):
            made(rows, step="cluster", **keys)
        return
    found = made(rows, step="cluster", method=method, **keys)
    cluster_of = {k: found[unit[0]] for unit in shares for k in unit}
    assert found == [cluster_of.get(k) for k in range(len(rows))]
    numbers = list(dict.fromkeys(filter(None, found)))
    assert numbers == list(range(1, groups + 1))
    clusters = frozenset(frozenset(u for u in shares if found[u[0]] == n) for n in numbers)
    assert clusters in ward_partitions(shares, groups, 1 if method == "ward.D" else 2)
