"""Small simulated tables that are easy to misread, and public files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from tests.starter.logbooks import Started

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")

CASES = Path(__file__).parent / "cases"


def case(name, **wishes):
    return Started(harness.init(CASES / f"simulated_{name}", **wishes))


@pytest.mark.parametrize("name", ["one_rare_flag.csv", "without_rare_flag.csv"])
def test_one_row_does_not_cost_a_factor(name):
    expected = [1.05, 0.96, 0.95, 1.03, 0.89, 1.12]
    np.testing.assert_allclose(case(name).index["scaled"], expected, atol=0.005)


@pytest.mark.parametrize(
    ("name", "catch", "effort"),
    [("already_cpue.csv", "cpue", None), ("tow_length.csv", "catch", "towlength")],
)
def test_rates_and_tows(name, catch, effort):
    sets = pd.read_csv(CASES / f"simulated_{name}")
    years = sets.groupby("year")
    expected = years[catch].sum() / (years[effort].sum() if effort else years.size())
    np.testing.assert_allclose(case(name).index["nominal"], expected)


def test_blanks_are_asked_about():
    with pytest.raises(harness.InputError, match=r"row 16: catch is blank \(226 of .*--blanks"):
        case("blank_means_zero.csv")
    nominal = case("blank_means_zero.csv", blanks="zero").index["nominal"]
    np.testing.assert_allclose(nominal, [1.560, 1.087, 0.592, 0.386, 0.214, 0.188], atol=5e-4)
    assert case("blank_means_zero.csv", blanks="drop", out="dropped.toml").rows == 600 - 226


def test_the_species_is_asked_for():
    with pytest.raises(harness.InputError, match=r"--species\. species holds cod, haddock"):
        case("row_per_species.csv")
    sets = pd.read_csv(CASES / "simulated_row_per_species.csv").query("species == 'haddock'")
    sums = sets.groupby("year")[["catch", "hooks"]].sum()
    nominal = case("row_per_species.csv", species="Haddock").index["nominal"]
    np.testing.assert_allclose(nominal, 1000 * sums["catch"] / sums["hooks"])


def test_a_class_of_the_catch_is_left_out():
    started = case("class_of_catch.csv")
    assert started.formula == "catch ~ as.factor(year) + offset(log(hooks))"
    assert "catch_class (it is a class of catch" in " ".join(started.text.replace("#", "").split())


@pytest.mark.parametrize(
    ("name", "first", "term"),
    [
        ("two_digit_years.csv", 1998, "area"),
        ("split_years.csv", 2001, "area"),
        ("month_is_factor.rds", 2001, "quarter"),
    ],
)
def test_years_and_months(name, first, term):
    started = case(name)
    assert started.years == list(range(first, first + 4))
    assert term in started.formula


@pytest.mark.r
@pytest.mark.parametrize("path", sorted(CASES.iterdir()), ids=lambda path: path.stem)
def test_r_agrees_with_each_case(path):
    species = "cod" if "species" in path.name else None
    assert harness.verify_recipe(harness.init(path, blanks="zero", species=species)).passed


POLLOCK = {"sheet": "EBS_pollock_data$sampling_data"}


@pytest.mark.parametrize(
    ("name", "wishes", "catch", "effort", "terms"),
    [
        ("iattc_ll_shark_cells.csv", {}, "BSHn", "Hooks", "quarter Flag band sector"),
        ("iphc_bc_longline_sets.csv", {}, "blue_shark", "hooks_observed", "depth_class band"),
        ("hbll_yelloweye_sets.csv", {}, "catch_count", "hook_count", "depth_class band"),
        ("llsim_observer_trips.csv", {}, "SWO", "hooks", "season fleet area hbf_class light"),
        ("wcpfc_longline.csv", {}, "alb_c", "hhooks", "flag_id band sector"),
        ("qcs_pacific_cod.rda", {}, "density", "unit_effort", "depth_class band"),
        ("ebs_pollock.rda", POLLOCK, "catch", "unit_effort", "band sector"),
        ("iceland_cod.rda", {"blanks": "zero"}, "Catch_n", "towlength", "strata depth_class"),
        ("lobsters_per_pot.rda", {}, "lobsters", "unit_effort", "quarter depth_class log(soak)"),
    ],
)
def test_public_files(real_data, name, wishes, catch, effort, terms):
    started = Started(harness.init(real_data / name, **wishes))
    data = started.settings["data"]
    assert (data["catch"], data["effort"]) == (catch, effort)
    assert [term for term in terms.split() if term not in started.formula] == []
    assert "not estimable" not in set(started.index["flag"])


def test_the_southern_bluefin_index_holds_gear(real_data):
    """With gear, 2021 is about a quarter of 1978. Without it, the index rises."""
    started = Started(harness.init(real_data / "ccsbt_surface.xlsx"))
    index = dict(zip(started.years, started.index["index"], strict=True))
    assert "`GEAR CODE`" in started.formula
    assert index[2021] / index[1978] == pytest.approx(0.23, abs=0.05)


def test_years_of_silence_in_the_iattc_file_are_dropped(real_data):
    text = harness.init(real_data / "iattc_ll_shark_cells.csv").read_text("utf-8")
    assert '\nstep = "reporting_rate"\nby = "Flag"' in text


def test_the_blanks_of_the_icelandic_survey_are_asked_about(real_data):
    with pytest.raises(harness.InputError, match="--blanks zero"):
        harness.init(real_data / "iceland_cod.rda")
