"""The rate that each row of effort gets. The fleets are simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import harness
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset
from tests.study.recipes import BOOTSTRAP, TERMS, model, step

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
HEAD = '[data]\nfile = "logbook.csv"\nyear = "year"\ncatch = "fish"\neffort = "hooks"\nper = 1000\n'
PREDICTED = '[catch]\nrate = "predicted"\nby = "fleet"\n'


@pytest.fixture(scope="module")
def fleets():
    """For 1000 hooks, the catch is exactly 2 or 4 by year, times 1, 3 or 9 by fleet."""
    rows = [
        (2001 + year, "ABC"[fleet], fleet, f"{'ABC'[fleet]}{boat}", hooks)
        for year in (0, 1)
        for fleet in (0, 1, 2)
        for boat in (1, 2)
        for hooks in (1000, 3000)
    ]
    sets = pd.DataFrame(rows, columns=["year", "fleet", "power", "vessel", "hooks"])
    return sets.assign(fish=2 * (sets["year"] - 2000) * 3 ** sets["power"] * sets["hooks"] // 1000)


@pytest.fixture
def raised(recipe, fleets, tmp_path):
    def run(terms, catch, effort=None):
        formula = f"~ factor(year) + {terms} + offset(log(hooks))"
        text = f'[model]\ntype = "poisson"\nformula = "{formula}"\n{catch}'
        if effort is not None:
            pd.DataFrame(effort).to_csv(tmp_path / "effort.csv", index=False)
            text += 'file = "effort.csv"\n'
        return harness.run(recipe(text, fleets, HEAD)).analyses["main"]

    return run


def by_fleet(analysis):
    return analysis.catch.groupby("fleet")["number"].sum(min_count=1).to_dict()


@pytest.mark.parametrize("rate", ["standardized", "nominal", "predicted"])
@pytest.mark.parametrize(
    "terms",
    ["fleet", "factor(power)", "power", "I(power / max(power))", "poly(power, 2)", "vessel"],
)
def test_each_fleet_gets_its_own_rate_however_the_model_knows_it(raised, terms, rate):
    analysis = raised(terms, f'[catch]\nby = "fleet"\nrate = "{rate}"\n')
    assert by_fleet(analysis) == pytest.approx({"A": 48, "B": 144, "C": 432})
    assert_allclose(analysis.catch["number"].iloc[:2], [208, 416])
    detail = analysis.catch_by_stratum
    assert list(detail) == ["year", "fleet", "effort", "rate", "number", "weight", "basis"]
    assert_allclose(detail["rate"], [2, 6, 18, 4, 12, 36])


def test_a_modelled_column_that_the_fleet_implies_need_not_be_in_the_effort_table(raised):
    effort = {"year": 2002, "fleet": ["C", "A", "new"], "hooks": 10_000}
    analysis = raised("power", '[catch]\nby = "fleet"\n', effort)
    assert by_fleet(analysis) == pytest.approx({"A": 40, "C": 360, "new": np.nan}, nan_ok=True)
    assert "has no catch rate" in analysis.warnings[-1]


def test_fleets_that_only_their_vessels_tell_apart_are_warned_of(raised):
    effort = {"year": 2002, "fleet": ["A", "C"], "hooks": 10_000}
    analysis = raised("vessel", '[catch]\nby = "fleet"\n', effort)
    assert any("the effort table has no vessel" in text for text in analysis.warnings)


def test_a_statistic_in_a_term_keeps_its_value_in_the_sets(raised):
    """The mean power is 1, which is fleet B's."""
    for terms in ("I(power / max(power))", "I((power - median(power)) / sd(power))"):
        assert_allclose(raised(terms, "").index["index"], [6, 12])


def test_a_predicted_rate_is_read_at_each_row(raised):
    effort = {
        "year": 2001,
        "fleet": "A",
        "power": [0, 0.5, 2],
        "set_hooks": [1000, 2000, 0],
        "kg": [10, 20, 30],
    }
    keys = 'effort = "set_hooks"\ncoverage = 0.5\nmean_weight = "kg"\n'
    analysis = raised("power", PREDICTED + keys, effort)
    numbers = np.array([2 * 1, 2 * 3**0.5 * 2]) / 0.5
    total = analysis.catch.iloc[0]
    assert (total["number"], total["weight"]) == pytest.approx((numbers.sum(), numbers @ [10, 20]))
    assert not analysis.warnings


@pytest.mark.parametrize(("fallback", "expected"), [("false", np.nan), ("true", 6.0)])
def test_a_row_with_a_new_level_spoils_no_other(raised, fallback, expected):
    effort = {"year": 2001, "fleet": "A", "vessel": ["A1", "A9"], "hooks": 1000}
    detail = raised("vessel", f"{PREDICTED}fallback = {fallback}\n", effort).catch_by_stratum
    assert_allclose(detail["number"], [2, expected])


def test_a_row_beyond_the_sets_is_warned_of(raised):
    effort = {"year": 2001, "fleet": "A", "power": [1, 5], "hooks": 1e6}
    (warning,) = raised("power", PREDICTED, effort).warnings
    assert warning.startswith("In 1 row of effort, power is outside the range of the sets (0 to 2)")


@pytest.mark.parametrize(
    ("terms", "keys", "power", "message"),
    [
        ("vessel", "", 1, "effort.csv has no column vessel"),
        ("power", "", None, "effort.csv, row 1: power is"),
        ("power", "back_estimate = true\n", 1, "back_estimate needs"),
        ("I(poly(power, 1)^2)", "", 1, "would mean something else on other rows"),
    ],
)
def test_what_cannot_be_predicted_is_refused(raised, terms, keys, power, message):
    effort = {"year": [2001], "fleet": "A", "power": power, "hooks": 1000}
    with pytest.raises(harness.InputError, match=message):
        raised(terms, PREDICTED + keys, effort)


@pytest.mark.r
@pytest.mark.parametrize(
    "text",
    [
        model("delta-lognormal", f"{TERMS} + poly(lat, 2) + cut(hbf, c(0, 4, 15, 30))")
        + '[index]\ncorrection = "lo"\n'
        + PREDICTED
        + 'mean_weight = "lat"\n',
        model(terms=f"{TERMS} + log(hooks) + I(lat / max(lat))") + BOOTSTRAP + PREDICTED,
        model(
            "delta-gamma",
            "factor(year) + fleet + lat",
            'by = "area"\nbinomial = "~ factor(year) + offset(log(hooks))"',
        )
        + PREDICTED
        + 'strata = "qt"\nfallback = true\n',
        model(terms="factor(year) + area * poly(month, 2)") + '[catch]\nby = ["month", "area"]\n',
        step("derive", name="side", value='ifelse(area == "west", "W", "E")')
        + model("delta-lognormal")
        + '[catch]\nby = "side"\n',
        model("poisson", "factor(year) + fleet + lat") + '[catch]\nby = "vessel"\n',
    ],
    ids=["lognormal", "bootstrap", "separate fits", "a number", "nested", "implied"],
)
def test_r_agrees(recipe, text):
    comparison = harness.verify_recipe(recipe(text))
    assert comparison.passed, comparison
    assert not comparison.count("not identified")


@pytest.mark.r
def test_predicted_catch_is_the_sum_of_rs_predictions(r, recipe, logbook, tmp_path):
    terms = "factor(year) + fleet + poly(lat, 3) + hbf"
    analysis = harness.run(recipe(model("delta-lognormal", terms) + PREDICTED)).analyses["main"]
    table = for_r(Dataset(logbook), tmp_path, False)
    request = {"terms": terms, "catch": "blshark", "effort": "hooks", "by": "fleet"}
    expected = r.run("probe_predicted_catch", {**request, "table": table}, ["probes.R"])
    assert by_fleet(analysis) == pytest.approx(expected, rel=1e-6)


def test_simulated_observer_trips_give_rs_catch_by_fleet(recipe, real_data):
    """R's `predict`, row by row, sums to these."""
    head = '[data]\nyear = "Year"\ncatch = "BUM"\neffort = "hooks"\n'
    terms = "~ factor(Year) + area + factor(season) + factor(fleet) + hbf"
    text = f'[model]\ntype = "delta-lognormal"\nformula = "{terms}"\n{PREDICTED}'
    result = harness.run(recipe(text, base=head), real_data / "llsim_observer_trips.csv")
    expected = {"1": 1133, "2": 14818, "3": 2861}
    assert by_fleet(result.analyses["main"]) == pytest.approx(expected, abs=0.5)
