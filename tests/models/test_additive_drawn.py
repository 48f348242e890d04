"""Additive models drawn at random, on simulated sets, against mgcv."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import harness

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")

# Each model takes at most one from each list.
TERMS = [
    ["factor(year)", "factor(year) + fleet", "factor(year) * fleet"],
    [
        's(sst, bs = "{one}", k = {k})',
        's(sst, bs = "{one}", k = {k}, by = fleet)',
        "s(sst, k = {k}, by = moon)",
        "s(sst, k = 4, fx = TRUE)",
        's(sst, bs = "cr", sp = 3)',
    ],
    [
        's(lon, lat, bs = "{two}", k = 1{k})',
        'te(lon, lat, bs = "{one}", k = 4)',
        "s(lon, k = {k}) + ti(lon, lat, k = 3)",
        "s(lat, k = {k}) + ti(lon, lat, k = 4)",
    ],
    ['s(month, bs = "cc", k = {k})', "s(month, k = {k})", "s(moon, k = {k})"],
    ['s(vessel, bs = "re")', 's(vessel, fleet, bs = "re")'],
]
FAMILIES = [
    ("log(size)", "gaussian"),
    ("size", "gaussian(log)"),
    ("size", "Gamma(log)"),
    ("size", "inverse.gaussian(log)"),
    ("sharks > 1", "binomial"),
    ("sharks > 1", "binomial(cloglog)"),
    ("sharks > 1", "quasibinomial(probit)"),
    ("tunas", "poisson"),
    ("sharks", "quasipoisson"),
    ("sharks", "negbin(2)"),
    ("sharks", "nb()"),
    ("kg", "tw()"),
    ("kg", "Tweedie(1.4)"),
]


def simulated_sets(seed, n):
    rng = np.random.default_rng(seed)
    sets = pd.DataFrame(
        {
            "year": rng.integers(2001, 2004, n),
            "month": rng.integers(1, 13, n),
            "lon": rng.uniform(140, 170, n).round(1),
            "lat": rng.uniform(20, 40, n).round(1),
            "sst": rng.normal(20, 3, n).round(1),
            "moon": rng.uniform(0, 1, n).round(2),
            "fleet": rng.choice(["deep", "Shallow"], n, p=[0.6, 0.4]),
            "vessel": rng.choice(list("ABCDEFG"), n),
            "effort": rng.uniform(0.5, 2, n).round(2),
            "w": rng.integers(1, 3, n),
        }
    )
    shapes = [
        np.sin(sets["month"] * np.pi / 6),
        np.sin(sets["lon"] / 5) * np.cos(sets["lat"] / 6),
        -(((sets["sst"] - 20) / 4) ** 2).clip(upper=2),
        sets["vessel"].map(dict(zip("ABCDEFG", rng.normal(0, 0.5, 7), strict=True))),
    ]
    mean = 3 * sets["effort"] * np.exp(rng.choice([0, 0.3, 0.7], len(shapes)) @ np.array(shapes))
    fish = rng.poisson(mean**0.6 / 1.2)
    return sets.assign(
        sharks=rng.negative_binomial(2, 2 / (2 + mean)),
        tunas=rng.poisson(mean),
        kg=rng.gamma(1.5 * fish, 0.8 * mean**0.4).round(3),
        size=rng.gamma(5, mean / 5).round(3) + 0.001,
    )


@st.composite
def calls(draw):
    chosen = [draw(st.sampled_from(own)) for own in TERMS if draw(st.booleans())]
    one = draw(st.sampled_from(["tp", "ts", "cr", "cs"]))
    two = draw(st.sampled_from(["tp", "ts"]))
    right = " + ".join(chosen or ["s(sst)"]).format(one=one, two=two, k=draw(st.integers(4, 8)))
    response, family = draw(st.sampled_from(FAMILIES))
    function, method = draw(
        st.sampled_from([("gam", "GCV.Cp"), ("gam", "REML"), ("gam", "ML"), ("bam", "fREML")])
    )
    options = ["weights = w", "gamma = 1.4", "offset = log(effort)"]
    options += ["select = TRUE"] if "sp = " not in right else []
    extra = "".join(f", {option}" for option in options if draw(st.integers(0, 3)) == 0)
    return f'{function}({response} ~ {right}, {family}, d, method = "{method}"{extra})'


@pytest.mark.r
@settings(max_examples=settings().max_examples // 2)
@given(calls(), st.integers(0, 10_000), st.integers(150, 400))
def test_drawn_models_agree_with_mgcv(call, seed, n):
    comparison = harness.verify_call(call, simulated_sets(seed, n))
    # A criterion may have several minima. The fits must then agree at R's.
    at_another = any(
        "only the searches differ" in text for text in (*comparison.notes, *comparison.doubts)
    )
    r_gave_up = "mgcv's search did not converge" in comparison.r_warnings
    is_symmetric = any("are symmetric" in text for text in comparison.doubts)
    assert comparison.passed or at_another or r_gave_up or is_symmetric, comparison
