"""glmmTMB's and lme4's own example data, and a survey's stations, against live R."""

import subprocess

import pytest

import harness
from harness.parity.discovery import find_rscript

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::harness.HarnessWarning")]
HERDS = "cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)"


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("glmmTMB::Salamanders", "glmmTMB(count ~ spp + mined + (1 | site), d, nbinom2)"),
        ("glmmTMB::Salamanders", "glmmTMB(count ~ mined + (1 | site), d, poisson, ~mined)"),
        ("lme4::cbpp", f"glmer({HERDS}, d, binomial)"),
        ("lme4::sleepstudy", "lmer(Reaction ~ Days + (Days | Subject), d)"),
    ],
)
def test_a_packages_example(tmp_path, name, call):
    script = tmp_path / "write.R"
    script.write_text(f'write.csv({name}, "d.csv", row.names = FALSE)')
    subprocess.run([find_rscript(), script], cwd=tmp_path, capture_output=True, check=True)
    comparison = harness.verify_call(call, tmp_path / "d.csv")
    assert comparison.passed, comparison
    assert not comparison.count("not identified")


def test_stations_of_the_halibut_survey(real_data):
    sets = harness.read_table(real_data / "iphc_bc_longline_sets.csv")
    sets = sets.query("usable == 'Y' and hooks_observed > 0 and 2014 <= year <= 2018")
    formula = "yelloweye ~ factor(year) + (1 | station) + offset(log(hooks_observed))"
    comparison = harness.verify_call(f"glmmTMB({formula}, d, nbinom2)", sets)
    assert comparison.passed, comparison
    assert not comparison.count("not identified")
