"""Spline knots follow today's R, and a comparison follows the R that it is against.

`knots` holds a simulated logbook in which 40% of the sets have no light sticks, and what R 4.2 and
R 4.5 recorded for it.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from harness.parity.reference import load_reference

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
KNOTS = Path(__file__).with_name("knots")
DATA = KNOTS / "simulated.csv"
CALL = "glm(catch ~ factor(year) + ns(lights, df = 4), poisson, d)"
CAVEATS = {"4.2": ("with spline knots as before R 4.3",), "4.5": ()}


@pytest.fixture
def fit():
    return harness.fit_call(CALL, harness.read_table(DATA))


def test_a_fit_is_that_of_todays_r(fit):
    expected = load_reference(KNOTS / "call_4.5.json").tables["coefficients"].frame()
    np.testing.assert_allclose(fit.coefficients["estimate"], expected["estimate"], rtol=1e-7)
    assert "moved inside" in fit.warnings[0]
    sets = harness.read_table(DATA)
    np.testing.assert_allclose(fit.predict(sets.head(3)), fit.predict().head(3))


@pytest.mark.parametrize("version", CAVEATS)
def test_each_way_of_comparing_follows_the_reference(fit, version):
    stored = KNOTS / f"call_{version}.json"
    for comparison in (
        harness.verify_call(CALL, DATA, reference=stored),
        harness.testing.assert_matches_r(fit, CALL, DATA, reference=stored),
        harness.verify_recipe(KNOTS / "study.toml", reference=KNOTS / f"study_{version}.json"),
    ):
        assert (comparison.outcome, comparison.caveats) == ("PASS", CAVEATS[version])
        assert not comparison.count("not identified")


@pytest.mark.parametrize("version", CAVEATS)
def test_a_printout_of_either_r_passes(tmp_path, version):
    lines = load_reference(KNOTS / f"call_{version}.json").texts["summary"]
    (tmp_path / "r.txt").write_text("\n".join(lines), "utf-8")
    comparison = harness.verify_call(CALL, DATA, against=tmp_path / "r.txt")
    assert (comparison.outcome, comparison.caveats) == ("PASS", CAVEATS[version])


def test_a_fit_to_other_data_is_not_rescued_by_its_refit():
    other = harness.fit_call(CALL, harness.read_table(DATA).iloc[1:])
    with pytest.raises(AssertionError, match="FAIL"):
        harness.testing.assert_matches_r(other, CALL, DATA, reference=KNOTS / "call_4.2.json")


def test_the_old_rule_ends_with_its_comparison():
    harness.verify_call(CALL, DATA, reference=KNOTS / "call_4.2.json")
    assert "moved inside" in harness.fit_call(CALL, harness.read_table(DATA)).warnings[0]


def test_ns_with_every_knot_on_the_boundary_is_refused_as_in_todays_r():
    sets = pd.DataFrame({"x": [0] * 80 + list(range(1, 21)), "y": range(100)})
    with pytest.raises(harness.FormulaError, match="most values are 0"):
        harness.glm("y ~ ns(x, df = 3)", sets)


@pytest.mark.r
def test_live():
    assert harness.verify_call(CALL, DATA).passed
    assert harness.verify_recipe(KNOTS / "study.toml").passed
