"""Levels that never catch, and nested factors. All tables here are made up or simulated."""

import numpy as np
import pandas as pd
import pytest

import harness
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset
from tests.recipe.study import Study, assert_close

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
RATES = {"N1": 2, "N2": 8, "N3": 4, "S1": 9, "S2": 1}
# Each port's mean catch is its rate in 2001, and twice that in 2002.
PORTS = pd.DataFrame(
    {"year": year, "area": port[0], "port": port, "hooks": 1, "catch": (year - 2000) * rate * k}
    for year in (2001, 2002)
    for port, rate in RATES.items()
    for k in (0, 1, 2) * (2 if port == "N1" else 1)
)
NESTED = "~ factor(year) + area + port + offset(log(hooks))"
BY_PORT = "~ factor(year) + port + offset(log(hooks))"
WITH_EMPTY = pd.concat([PORTS, PORTS[PORTS["port"] == "S1"].assign(port="A0", catch=0)])
BOOTSTRAP = {"method": "bootstrap", "replicates": 8}


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


@pytest.mark.parametrize(
    ("index", "rate"),
    [
        ({}, (4 * 3) ** 0.5),  # The geometric means of the areas' ports are 4 and 3.
        ({"area": "area"}, (4 + 3) / 2),
        ({"area": "area", "area_weights": {"N": 3, "S": 1}}, (3 * 4 + 3) / 4),
        ({"area": "port"}, 24 / 5),
        ({"area": "area", "response_scale": "port"}, (14 / 3 + 10 / 2) / 2),
        ({"area": "area", "weights": "observed"}, (4 * (2 * 2 * 8 * 4) ** 0.25 + 2 * 3) / 6),
        ({"area": "area", "weights": "reference", "area_weights": {"N": 1, "S": 1}}, (2 + 9) / 2),
    ],
)
def test_an_areas_weight_is_shared_among_its_ports(study, index, rate):
    model = {"type": "poisson", "formula": NESTED}
    assert_close(study.index(PORTS, model=model, index=index)["index"], [rate, 2 * rate])


def test_a_factor_that_is_nested_in_the_year_gives_no_index(study):
    sets = PORTS.assign(port=PORTS["port"] + PORTS["year"].astype(str))
    assert study.index(sets, model={"type": "poisson", "formula": BY_PORT})["index"].isna().all()


@pytest.mark.r
def test_nesting_is_that_of_emmeans(r, study, tmp_path):
    sets = PORTS.assign(catch=np.random.default_rng(1).poisson(PORTS["catch"] + 1))
    model = {"type": "poisson", "formula": NESTED}
    main = study.run(sets, model=model, data={"per": 1000}).analyses["main"]
    request = {"call": f"glm(catch {NESTED}, poisson, d)", "weights": "equal", "area": False}
    table = for_r(Dataset(sets), tmp_path, False)
    expected = r.run("probe_emmeans", {**request, "table": table}, ["probes.R"])
    assert_close(main.index["index"], expected["index"])
    assert_close(main.covariance.to_numpy().ravel(), expected["covariance"])


@pytest.mark.parametrize("kind", ["poisson", "delta-gamma", "hurdle-poisson"])
def test_a_port_that_never_catches_leaves_the_index_of_the_others(study, kind):
    model = {"type": kind, "formula": BY_PORT}
    result = study.run(WITH_EMPTY, model=model)
    expected = study.index(PORTS, model=model)
    assert_close(result.index[["index", "cv"]], expected[["index", "cv"]])
    assert result.index["n"].tolist() == [21, 21]
    assert result.warnings[0].startswith("Left out of the fit, as their levels never catch: 6 sets")


def test_on_the_response_scale_and_in_the_catch_its_rate_is_zero(study):
    model = {"type": "delta-gamma", "formula": BY_PORT}
    for catch in ({"strata": "port"}, {"rate": "predicted"}):
        main = study.run(WITH_EMPTY, model=model, index={"area": "port"}, catch=catch)
        assert_close(main.index["index"], [24 / 6, 48 / 6])
        assert_close(main.analyses["main"].catch["number"], PORTS.groupby("year")["catch"].sum())


@pytest.mark.parametrize(
    "index", [{"area": "port"}, {"level_weights": {"port": RATES | {"A0": 0}}}]
)
def test_a_count_model_keeps_the_sets_where_they_do_no_harm(study, index):
    result = study.run(WITH_EMPTY, model={"type": "poisson", "formula": BY_PORT}, index=index)
    assert result.analyses["main"].fits["count"].n == len(WITH_EMPTY)


def test_a_replicate_in_which_a_level_has_no_catch_has_lost_it(study):
    sets = pd.concat([PORTS] * 4 + [WITH_EMPTY.tail(6).assign(catch=[5, 0, 0, 0, 0, 0])])
    uncertainty = {"method": "bootstrap", "replicates": 200}
    result = study.run(sets, model={"type": "poisson", "formula": BY_PORT}, uncertainty=uncertainty)
    lost = result.stages["main/bootstrap/counts"].loc["lost a level", "value"]
    assert lost == pytest.approx(200 / np.e, abs=21)  # Three binomial standard errors.
    assert (result.index["lower"] > result.index["index"] / 3).all()


@pytest.mark.r
@pytest.mark.parametrize(
    ("kind", "formula", "tables"),
    [
        ("poisson", NESTED, {"uncertainty": BOOTSTRAP, "catch": {"strata": "area"}}),
        ("negative-binomial", NESTED, {"index": {"area": "port", "weights": "observed"}}),
        ("delta-lognormal", NESTED, {"index": {"area": "area", "response_scale": "port"}}),
        ("delta-gamma", NESTED, {"index": {"area": "area", "weights": "reference"}}),
        ("delta-lognormal", BY_PORT, {"index": {"area": "port"}, "catch": {"rate": "predicted"}}),
        ("hurdle-poisson", NESTED, {"catch": {"strata": "port"}, "index": {"stepwise": True}}),
        ("delta-glimmix", "~ factor(year) + area + port + (1 | boat)", {}),
    ],
)
def test_both_agree_with_r(study, kind, formula, tables):
    rng = np.random.default_rng(2)
    sets = pd.concat([WITH_EMPTY] * 8, ignore_index=True).assign(boat=lambda d: d.index % 11)
    mean = (sets["catch"] + 1) * rng.gamma(2, 0.5, len(sets)) * np.exp(sets["boat"] / 6 - 1)
    sets["catch"] = rng.poisson(mean) * (sets["port"] != "A0") * (rng.random(len(sets)) < 0.8)
    sets.loc[sets.index[sets["port"] == "N2"][1:], "catch"] *= kind != "poisson"
    sets.loc[sets.index[sets["port"] == "N2"][0], "catch"] = 4
    recipe = study.recipe(model={"type": kind, "formula": formula}, **tables)
    comparison = harness.verify_recipe(recipe, sets)
    assert comparison.passed, comparison
    index = comparison.values.query("table == 'main/index' and column == 'index'")
    assert (index["r"] > 0).all()


def test_stations_that_never_catch_yelloweye(study, real_data):
    where = 'usable == "Y" & hooks_observed > 0 & year >= 2010 & year <= 2017 & latitude > 52.5'
    formula = "~ factor(year) + factor(station) + offset(log(hooks_observed))"
    index = study.index(
        real_data / "iphc_bc_longline_sets.csv",
        data={"catch": "yelloweye", "effort": "hooks_observed"},
        prepare=[{"step": "keep", "where": where}],
        model={"type": "negative-binomial", "formula": formula},
    )
    # R's, from the other stations.
    expected = [1.480, 1.453, 0.831, 1.286, 0.740, 0.519, 0.758, 0.934]
    assert index["scaled"].round(3).tolist() == expected
