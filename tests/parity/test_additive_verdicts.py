"""Errors planted in an additive model, and what `verify` says of each."""

import numpy as np
import pytest

import harness
from harness.models.additive import setup
from harness.models.smooths import construction, cubic, sampling, thin_plate
from harness.parity.cases import bundled_cases
from harness.parity.reference import load_reference
from tests.models.test_additive_drawn import simulated_sets

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
CASES = bundled_cases()
OTHER_MODEL = "The fits differ even at R's smoothing parameters."
OTHER_SEARCH = "At R's smoothing parameters the fits agree, so only the searches differ."


def failure(name):
    comparison = CASES[name].verify()
    assert comparison.outcome == "FAIL"
    return comparison.report()


def test_a_changed_basis_fails(monkeypatch):
    knots = cubic._knots
    monkeypatch.setattr(cubic, "_knots", lambda *given: knots(*given) ** 1.001)
    assert OTHER_MODEL in failure("smooths/poisson_reml-cubic")


def test_a_changed_radial_function_fails(monkeypatch):
    radial = thin_plate._radial
    monkeypatch.setattr(
        thin_plate, "_radial", lambda a, b, m: radial(a, b, m) + 1e-3 * radial(a, b, m + 1)
    )
    assert OTHER_MODEL in failure("smooths/nb-thin_plate")


def test_another_sample_of_the_positions_fails(monkeypatch):
    monkeypatch.setattr(sampling, "_KNOT_SEED", 2)
    assert OTHER_MODEL in failure("gam/many_positions")


def test_a_changed_penalty_fails(monkeypatch):
    root = cubic._penalty_root

    def uneven(knots, is_cyclic):
        own = root(knots, is_cyclic)
        return own * np.linspace(1, 1.01, len(own))[:, None]

    monkeypatch.setattr(cubic, "_penalty_root", uneven)
    assert OTHER_MODEL in failure("smooths/gaussian_gcv-tensor")


def test_a_penalty_in_other_units_fails(monkeypatch):
    scaled = construction.scaled_roots
    monkeypatch.setattr(construction, "scaled_roots", lambda b: [1.01 * root for root in scaled(b)])
    assert "smoothing parameters" in failure("smooths/gaussian_gcv-tensor")


def test_a_changed_smoothing_parameter_fails_with_both_scores(monkeypatch):
    rs = load_reference(CASES["smooths/nb-thin_plate"].reference).tables["smoothing parameters"]
    monkeypatch.setattr(setup, "_given_lambdas", lambda *_: 1.02 * np.array(rs.values["value"]))
    report = failure("smooths/nb-thin_plate")
    assert f"{OTHER_SEARCH} R's minimum is the lower." in report
    assert " here, and " in report


def test_a_given_smoothing_parameter_that_is_misread_fails(monkeypatch):
    given = setup._given_lambdas
    monkeypatch.setattr(setup, "_given_lambdas", lambda *parts: given(*parts) * 1.05)
    assert "smoothing parameters" in failure("gam/given_sp")


@pytest.mark.r
def test_a_lower_minimum_than_rs_is_inconclusive_with_both_scores():
    call = 'gam(log(size) ~ factor(year) + fleet + te(lon, lat, bs = "ts", k = 4), select = TRUE)'
    comparison = harness.verify_call(call, simulated_sets(347, 336))
    assert comparison.outcome == "INCONCLUSIVE"
    assert f"{OTHER_SEARCH} Ours is the lower minimum." in comparison.doubts[0]
    ours, rs = comparison.values.query("row == 'score'")[["python", "r"]].iloc[0]
    assert ours < rs
    assert f"{ours:.10g} here, and {rs:.10g} in R" in comparison.doubts[0]


@pytest.mark.parametrize("offset", ["", " + offset(sst / 10)"])
def test_least_squares_without_an_intercept_has_the_offset_for_its_null_model(offset):
    """That is mgcv's rule under GCV alone, as R 4.2 and 4.5 show."""
    sets = harness.read_table(CASES["smooths/nb-thin_plate"].data).dropna()
    null = sets["sst"] / 10 if offset else 0
    by_gcv = harness.gam(f"size ~ 0 + s(lat){offset}", sets)
    assert by_gcv.null_deviance == pytest.approx(((sets["size"] - null) ** 2).sum())
    by_reml = harness.gam(f"size ~ 0 + s(lat){offset}", sets, method="REML")
    assert by_reml.null_deviance == pytest.approx(sets["size"].var(ddof=0) * len(sets))
