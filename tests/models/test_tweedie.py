"""The Tweedie density and power, against mgcv and against a Poisson sum of gamma variables."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import harness
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.models.compound_poisson import Sample, tails
from harness.models.glm.power import estimate_power
from harness.models.observations import Observations
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset
from tests.recipe.study import Study

SIMULATED = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_bycatch.csv").dropna()
POWERS = [1.02, 1.3, 1.5, 1.8, 1.98]
# The response, its mean and the dispersion.
POINTS = [(0, 2, 1.5), (0.01, 2, 1.5), (3.7, 2, 0.4), (250, 90, 6), (4000, 5000, 0.2)]


def evaluate(y, mu, power, dispersion, weight=1.0):
    data = Observations(np.array([float(y)]), np.array([weight]), np.zeros(1), np.ones(1))
    return Sample(data, np.array([float(mu)]), power).at(dispersion)


@pytest.mark.parametrize("power", POWERS)
def test_the_density_is_mgcvs(r, power):
    for y, mu, dispersion in POINTS:
        request = {"y": y, "mu": mu, "p": power, "phi": dispersion}
        value, by_dispersion, by_power = r.run("probe_tweedie", request, ["probes.R"])
        found = evaluate(y, mu, power, dispersion)
        assert found.log_likelihood == pytest.approx(value, rel=1e-9)
        # Both sides' derivatives are small differences of sums up to a million times as large.
        assert found.by_log_dispersion == pytest.approx(dispersion * by_dispersion, rel=1e-5)
        assert found.by_power == pytest.approx(by_power, rel=1e-5)


@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize(("y", "mu", "dispersion"), POINTS[1:4])
def test_the_density_is_that_of_a_poisson_sum_of_gammas(y, mu, dispersion, power):
    n = np.arange(1, 2000)
    number = stats.poisson(mu ** (2 - power) / (dispersion * (2 - power)))
    scale = dispersion * (power - 1) * mu ** (power - 1)
    density = number.pmf(n) @ stats.gamma.pdf(y, n * (2 - power) / (power - 1), scale=scale)
    found = evaluate(y, mu, power, 3 * dispersion, weight=3.0)
    assert found.log_likelihood == pytest.approx(np.log(density), rel=1e-10)


@pytest.mark.parametrize("power", [1.3, 1.5])
def test_the_tails_are_integrals_of_the_density(power):
    def density(y):
        return np.exp(evaluate(y, 2, power, 1.5).log_likelihood)

    below, above = tails(np.array([0, 3.0]), np.full(2, 2.0), power, np.full(2, 1.5))
    np.testing.assert_allclose(below, density(0) + np.array([0, integrate.quad(density, 0, 3)[0]]))
    np.testing.assert_allclose(above, 1 - below)


def test_the_power_is_mgcvs_and_near_the_simulated_truth(r, tmp_path):
    formula = "kg ~ factor(year) + area + sst + offset(log(hooks))"
    power = estimate_power(harness.glm(formula, SIMULATED, "tweedie(1.5, 0)")._model)
    request = {"formula": formula, "table": for_r(Dataset(SIMULATED), tmp_path, False)}
    assert power.value == pytest.approx(r.run("probe_tw", request, ["probes.R"]), abs=1e-5)
    assert power.value == pytest.approx(1.4, abs=0.05)


def test_a_power_at_its_limit_is_said_to_be():
    """The weights have no zero and are gamma, which is the power 2."""
    sets = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_sets.csv")
    skewed = sets.assign(kg=stats.gamma.ppf((np.arange(len(sets)) + 0.5) / len(sets), 0.5))
    assert estimate_power(harness.glm("kg ~ 1", skewed, "tweedie(1.5, 0)")._model).at_limit


def test_a_model_that_fits_every_catch_has_no_power_to_estimate(tmp_path):
    sets = pd.DataFrame({"year": [2001, 2002, 2003], "catch": [1.5, 4, 2], "hooks": 1})
    model = {"type": "tweedie", "formula": "~ factor(year) + offset(log(hooks))"}
    with pytest.raises(harness.FitError, match="fits every catch exactly"):
        Study(tmp_path).run(sets, model=model)
