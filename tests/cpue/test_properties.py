"""What every filter, rank and normalization must obey."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import TypeAdapter

from harness.cpue.clustering import ward_clusters
from harness.cpue.grid import Convention, make_grid
from harness.cpue.lognormal import finney_g
from harness.cpue.parts import Columns
from harness.cpue.positions import inside
from harness.cpue.resampling import Resampler
from harness.cpue.scaling import area_weighted, scaled
from harness.formula.columns import Table
from harness.formula.evaluate import Scope
from harness.parity.transfer import for_r
from harness.recipe.steps import AnyStep
from harness.tables.dataset import Dataset

COLUMNS = Columns("year", "catch", "hooks")
ROW = st.fixed_dictionaries(
    {
        "year": st.integers(1, 3),
        "vessel": st.sampled_from("abcd"),
        "area": st.sampled_from("NS"),
        "catch": st.integers(0, 3),
        "other": st.integers(0, 6),
        "hooks": st.integers(1, 30),
    }
)
SETS = st.lists(ROW, min_size=1, max_size=60).map(pd.DataFrame)
SHARE = st.floats(0, 1)
SERIES = st.lists(st.floats(0.01, 1000), min_size=2, max_size=30).map(np.array)


def apply(data, **step):
    return TypeAdapter(AnyStep).validate_python(step).apply(Scope(Table(data)), COLUMNS)


FILTERS = st.sampled_from(
    [
        lambda d, t: apply(d, step="reporting_rate", by="vessel", at_least=t),
        lambda d, t: apply(d, step="reporting_rate", by="vessel", more_than=t),
        lambda d, t: apply(d, step="reporting_rate", by="vessel", within="year", at_least=t),
        lambda d, t: apply(d, step="keep", where=f"catch / hooks >= {t}"),
    ]
)


@given(FILTERS, SETS, SHARE)
def test_a_filter_is_idempotent(keep, data, threshold):
    once = keep(data, threshold)
    assert keep(once, threshold).equals(once)


@given(FILTERS, SETS, SHARE, SHARE)
def test_a_filter_is_monotone_in_its_threshold(keep, data, a, b):
    assert set(keep(data, max(a, b)).index) <= set(keep(data, min(a, b)).index)


@given(FILTERS, SETS, SHARE, st.integers(0, 99))
def test_a_filter_is_blind_to_row_order(keep, data, threshold, seed):
    shuffled = data.sample(frac=1, random_state=seed)
    assert set(keep(shuffled, threshold).index) == set(keep(data, threshold).index)


@given(st.integers(1, 40), st.sampled_from([-1, 0, 1]))
def test_a_vessel_at_exactly_the_threshold_falls_on_the_stated_side(k, extra):
    data = pd.DataFrame({"vessel": "a", "catch": (np.arange(500 * k) < 473 * k + extra) * 1})
    assert apply(data, step="reporting_rate", by="vessel", at_least=0.946).empty == (extra < 0)
    assert apply(data, step="reporting_rate", by="vessel", more_than=0.946).empty == (extra <= 0)


@given(SETS, st.integers(2, 10), st.sampled_from(["split", "together"]))
def test_ranks_are_monotone_and_balanced_or_keep_ties(data, groups, ties):
    ranked = apply(
        data, step="rank", name="r", value="other", within="year", groups=groups, ties=ties
    )
    for _, year in ranked.groupby("year"):
        ranks = year.sort_values("other", kind="stable")["r"].to_numpy(int)
        assert 1 == ranks[0] <= ranks[-1] <= groups
        assert (np.diff(ranks) >= 0).all()
        if ties == "split":
            assert np.ptp(np.bincount(ranks - 1, minlength=groups)) <= 1
        else:
            breaks = np.quantile(year["other"], np.arange(1, groups) / groups)
            assert_array_equal(
                year["r"], 1 + (year[["other"]].to_numpy() > breaks + 1e-9).sum(axis=1)
            )


@given(SETS)
def test_aggregation_and_adjustment_keep_the_totals(data):
    trips = apply(data, step="aggregate", by=["vessel", "year"])
    assert trips[["catch", "hooks", "n_sets"]].sum().tolist() == [
        *data[["catch", "hooks"]].sum(),
        len(data),
    ]
    shrunk = apply(data, step="adjust_effort", factor="10/16", where="year < 3")
    assert_allclose(shrunk["hooks"], data["hooks"] * np.where(data["year"] < 3, 0.625, 1))
    assert_allclose(
        apply(shrunk, step="adjust_effort", factor="10/16", where="year < 3", how="divide")[
            "hooks"
        ],
        data["hooks"],
    )


def test_quarters_and_classes_at_their_edges():
    data = pd.DataFrame({"month": [1, 3, 4, 12], "hbf": [14, 15, 16, None]})
    assert apply(data, step="quarter", name="q")["q"].tolist() == [1, 1, 2, 4]
    for side, expected in (("lower", "ssd"), ("upper", "sdd")):
        gear = apply(
            data,
            step="classes",
            name="g",
            value="hbf",
            breaks=[15],
            labels=["s", "d"],
            on_break=side,
        )["g"]
        assert ("".join(gear[:3]), pd.isna(gear[3])) == (expected, True)


@given(st.integers(-1800, 1800), st.integers(-1800, 1799), st.integers(1, 3599))
def test_two_boxes_round_the_globe_hold_each_position_once(tenths, west, width):
    lat, lon = np.zeros(2), np.array([tenths, tenths % 3600]) / 10
    edges = (west / 10, ((west + width + 1800) % 3600 - 1800) / 10)
    one, other = inside(lat, lon, (0, 1), edges), inside(lat, lon, (0, 1), edges[::-1])
    assert one.tolist() == [(tenths - west) % 3600 < width] * 2
    assert_array_equal(other, ~one)


@given(SERIES, st.floats(1e-6, 1e6), st.booleans(), st.integers(1, 3))
def test_a_scaled_series_averages_one_and_ignores_units(index, unit, geometric, n_periods):
    periods, counted = np.arange(len(index)) % n_periods, np.arange(len(index)) < 7
    result = scaled(index, periods, counted, geometric)
    assert_allclose(scaled(index * unit, periods, counted, geometric), result)
    for period in set(periods):
        own = result[counted & (periods == period)]
        assert (np.exp(np.log(own).mean()) if geometric else own.mean()) == pytest.approx(1)


@given(SETS, st.sampled_from(["equal", "observed", "reference"]), st.floats(0.1, 9), st.booleans())
def test_weights_sum_to_one(data, scheme, weight, is_given):
    convention = Convention(
        ("area", "vessel"), scheme, {"area": {"N": weight, "S": 1}} if is_given else {}
    )
    averaging = make_grid(Table(data), COLUMNS, convention).averaging
    assert_allclose(averaging.sum(axis=1), 1)
    assert averaging.min() >= 0


@given(SERIES, st.floats(0.1, 9))
def test_an_area_weighted_mean_skips_unfished_areas(weights, rate):
    rates = np.r_[np.nan, np.full(len(weights) - 1, rate)]
    assert area_weighted(rates[None], weights)[0] == pytest.approx(rate)


@given(SETS, st.integers(0, 9), st.integers(0, 999))
def test_a_resample_keeps_stratum_sizes_and_whole_units(data, seed, number):
    by_set = data.assign(n=Resampler.of(Table(data), ["year", "area"], None, seed).counts(number))
    assert (by_set.groupby(["year", "area"])["n"].mean() == 1).all()
    by_vessel = data.assign(n=Resampler.of(Table(data), [], "vessel", seed).counts(number)).groupby(
        "vessel"
    )["n"]
    assert (by_vessel.nunique() == 1).all()
    assert by_vessel.first().mean() == 1


@pytest.mark.parametrize(
    ("t", "df", "expected"),
    [(0.5, 5, 1.4836888505822), (2, 30, 6.25413868833115), (-0.2, 300, 0.819166965749938)],
)
def test_finneys_g(t, df, expected):
    assert finney_g(np.array([float(t)]), df)[0] == pytest.approx(expected, rel=1e-13)


@pytest.mark.r
@given(
    st.integers(0, 2**32),
    st.integers(8, 200),
    st.integers(2, 8),
    st.sampled_from(["ward.D", "ward.D2"]),
)
def test_clusters_are_those_of_hclust_even_with_ties(r, tmp_path, seed, n, k, method):
    catches = np.random.default_rng(seed).poisson(1.5, (n, 3)) + np.array([1, 0, 0])
    shares = catches / catches.sum(axis=1, keepdims=True)
    table = for_r(Dataset(pd.DataFrame(shares)), tmp_path, False)
    theirs = r.run("probe_clusters", {"table": table, "method": method, "k": k}, ["probes.R"])
    assert ward_clusters(shares, k, method == "ward.D2").tolist() == theirs
