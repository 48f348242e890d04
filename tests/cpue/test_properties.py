"""What boxes, weights, scaling, resamples and clusters must obey, whatever the numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from harness.cpue.clustering import ward_clusters
from harness.cpue.grid import Convention, make_grid
from harness.cpue.lognormal import finney_g
from harness.cpue.parts import Columns
from harness.cpue.positions import inside
from harness.cpue.resampling import Resampler
from harness.cpue.scaling import area_weighted, scaled
from harness.data.table import Table
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset

COLUMNS = Columns("year", "catch", "hooks")
ROW = st.fixed_dictionaries(
    {
        "year": st.integers(1, 3),
        "vessel": st.sampled_from("abcd"),
        "area": st.sampled_from("NS"),
    }
)
SETS = st.lists(ROW, min_size=1, max_size=60).map(pd.DataFrame)
SERIES = st.lists(st.floats(0.01, 1000), min_size=2, max_size=30).map(np.array)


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
