"""Effort counts once, by whatever route it reaches an offset. The logbook is simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import harness
from tests.study.recipes import step

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
HEAD = '[data]\nfile = "logbook.csv"\nyear = "year"\ncatch = "kg"\neffort = "hooks"\nper = 1000\n'
TRUTH = np.array([2.0, 4.0, 8.0])
LOG = step("derive", name="logh", value="log(hooks)")
ROUTES = {
    "its own name": ("", "log(hooks)"),
    "a derived column": (LOG, "logh"),
    "two steps, in other units": (
        step("derive", name="k", value="hooks / 1000") + step("derive", name="lk", value="log(k)"),
        "lk",
    ),
    "the column that effort came from": (
        step("derive", name="hooks", value="baskets * 5"),
        "log(baskets)",
    ),
    "a column of the logbook, rounded": ("", "saved_log"),
    "sums by trip": (
        step("aggregate", by="trip", sum="baskets")
        + step("derive", name="lb", value="log(baskets)"),
        "lb",
    ),
}


@pytest.fixture(scope="module")
def sets():
    """A catch of `TRUTH` kg for 1000 hooks. Effort varies widely, and trebles over the years."""
    random = np.random.default_rng(1)
    year = np.repeat([0, 1, 2], 2000)
    baskets = np.ceil(np.exp(random.normal(5, 0.8, len(year))) * (1 + year))
    caught = np.repeat(random.random(len(year) // 2) < 0.8, 2)  # By trip, so its sum is lognormal.
    kg = caught * TRUTH[year] / 0.8 * baskets * 5 / 1000 * random.lognormal(-0.02, 0.2, len(year))
    return pd.DataFrame(
        {
            "year": 2001 + year,
            "trip": np.arange(len(year)) // 2,
            "baskets": baskets,
            "hooks": baskets * 5,
            "saved_log": np.log(baskets * 5).round(2),
            "soak": random.uniform(8, 12, len(year)),
            "kg": kg,
        }
    )


@pytest.fixture
def study(recipe, sets):
    def write(steps, offsets, kind="delta-lognormal", more="", data=sets):
        terms = " + ".join(f"offset({offset})" for offset in offsets)
        model = f'[model]\ntype = "{kind}"\nformula = "~ factor(year) + {terms}"\n'
        return recipe(steps + model + more, data, HEAD)

    return write


@pytest.mark.parametrize(
    "kind", ["delta-lognormal", "delta-gamma", "delta-normal", "delta-glimmix"]
)
@pytest.mark.parametrize("route", ROUTES)
def test_the_simulated_rate_is_recovered(study, route, kind):
    steps, offset = ROUTES[route]
    index = harness.run(study(steps, [offset], kind)).index
    assert_allclose(index["index"], TRUTH, rtol=0.05)


@pytest.mark.r
@pytest.mark.parametrize("route", ROUTES)
def test_r_agrees(study, route):
    steps, offset = ROUTES[route]
    comparison = harness.verify_recipe(study(steps, [offset]))
    assert comparison.passed, comparison


def test_variants_candidates_and_steps_leave_it_out_too(study):
    def stages(offset):
        more = (
            "[index]\nstepwise = true\n"
            f'[variants.own.model]\npositive = "~ factor(year) + offset({offset})"\n'
            f'[[candidates]]\nname = "soak"\nformula = "~ factor(year) + soak + offset({offset})"\n'
        )
        return harness.run(study(LOG, [offset], more=more)).stages

    derived = stages("logh")
    for name, table in stages("log(hooks)").items():
        pd.testing.assert_frame_equal(derived[name], table)


@pytest.mark.parametrize(
    ("steps", "offset"),
    [
        ("", "log(hooks * soak)"),
        (step("derive", name="hours", value="hooks * soak^9"), "log(hours)"),
        (step("derive", name="decimal", value="log10(hooks)"), "decimal"),
        (LOG + step("adjust_effort", factor=0.5, where="year < 2002"), "logh"),
        (LOG + step("aggregate", by="trip", first="logh"), "logh"),
        (step("derive", name="hooks", value="baskets * soak"), "log(soak)"),
        (step("rank", name="size", value="hooks", groups=50), "log(size)"),
    ],
)
def test_effort_in_a_form_that_cannot_be_left_out_is_refused(cli, study, steps, offset):
    result = cli("run", study(steps, [offset]))
    assert result.exit_code == 2
    assert f"recipe.toml, model: offset({offset}) holds effort" in " ".join(result.stderr.split())


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("offset(logh)", "in place of any offset that holds effort"),
        ("offset(logh) + offset(log(hooks))", "each hold effort"),
        ("hooks + offset(logh)", r"Write offset\(log\(hooks\)\) instead"),
    ],
)
def test_a_count_model_needs_effort_once_by_its_own_name(recipe, sets, terms, message):
    model = f'[model]\ntype = "poisson"\nformula = "~ factor(year) + {terms}"\n'
    with pytest.raises(harness.InputError, match=message):
        harness.run(recipe(LOG + model, sets, HEAD))


def test_an_offset_that_is_not_effort_stays_even_if_it_was_computed_from_effort(study, sets):
    """The catch goes as the soak time, which is twice as long in the last year."""
    soak = sets["soak"] * np.where(sets["year"] == 2003, 2, 1)
    data = sets.assign(hours=sets["hooks"] * soak, kg=sets["kg"] * soak)
    steps = step("derive", name="time", value="hours / hooks")
    more = 'binomial = "~ factor(year)"\n'
    result = harness.run(study(steps, ["log(time)"], more=more, data=data))
    assert_allclose(result.index["index"], TRUTH * soak.mean(), rtol=0.05)
    assert not result.warnings


def test_another_measure_of_effort_in_the_logbook_is_warned_of(study, sets):
    data = sets.assign(hours=sets["hooks"] * sets["soak"] ** 9)
    (warning,) = harness.run(
        study("", ["log(hours)"], "delta-lognormal", 'binomial = "~ factor(year)"', data)
    ).warnings
    assert warning.startswith("offset(log(hours)) rises with hooks")


def test_blue_shark_in_the_eastern_pacific(recipe, real_data):
    head = '[data]\nyear = "Year"\ncatch = "BSHn"\neffort = "Hooks"\nper = 1000\n'
    steps = step("keep", where='Hooks > 0 & Flag %in% c("CHN", "JPN")')
    steps += step("derive", name="logh", value="log(Hooks)")
    model = '[model]\ntype = "delta-lognormal"\nformula = "~ factor(Year) + Flag + offset(logh)"'
    index = harness.run(
        recipe(steps + model, base=head), real_data / "iattc_ll_shark_cells.csv"
    ).index
    assert index.set_index("year")["index"][2023] == pytest.approx(6.17, abs=0.005)
