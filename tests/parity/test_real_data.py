"""Models of each fitter on public fishery files, against live R."""

import pytest

import harness
from harness.models.fitters import parse_call
from harness.parity.reference import Question, live_reference
from harness.tables.dataset import Dataset

pytestmark = pytest.mark.r

# The file, the count, the effort and the predictors. LLSIM's trips are simulated.
FILES = {
    "iattc_ll_shark_cells.csv": ("SMAn", "Hooks", "as.factor(Month) + poly(LatC5, 2) + LonC5"),
    "iphc_bc_longline_sets.csv": (
        "spiny_dogfish",
        "hooks_observed",
        "as.factor(year) + ns(depth_m, 3)",
    ),
    "hbll_yelloweye_sets.csv": ("catch_count", "hook_count", "as.factor(year) + X * Y + I(Y^2)"),
    "llsim_observer_trips.csv": ("BUM", "hooks", "as.factor(Year) + area * factor(season) + hbf"),
}
MODELS = [
    "glm({0} > 0 ~ {2}, family = binomial, subset = {1} > 0, data = d)",
    "glm(log({0}/{1}) ~ {2}, subset = {0} > 0 & {1} > 0, data = d)",
    "glm.nb({0} ~ {2} + offset(log({1})), subset = {1} > 0, data = d)",
]


@pytest.mark.parametrize("model", MODELS, ids=["binomial", "lognormal", "negative binomial"])
@pytest.mark.parametrize("name", FILES)
def test_model(real_data, name, model):
    comparison = harness.verify_call(model.format(*FILES[name]), real_data / name)
    assert comparison.passed, comparison
    assert not comparison.count("not identified")


FURTHER_MODELS = {
    "lm": "lm(log({0}/{1}) ~ {2}, subset = {0} > 0 & {1} > 0, data = d)",
    "tweedie": "glm({0} ~ {2} + offset(log({1})), tweedie(1.4, 0), subset = {1} > 0, data = d)",
    "zeroinfl poisson": "zeroinfl({0} ~ {2} + offset(log({1})) | log({1}), d, {1} > 0)",
    "zeroinfl negbin": 'zeroinfl({0} ~ {2} + offset(log({1})) | {3}, d, {1} > 0, dist = "negbin")',
    "hurdle poisson": "hurdle({0} ~ {2} + offset(log({1})) | {3}, d, {1} > 0)",
    "hurdle negbin": 'hurdle({0} ~ {2} + offset(log({1})) | {3}, d, {1} > 0, dist = "negbin")',
}
ZERO_TERMS = {
    "iphc_bc_longline_sets.csv": "latitude + log(depth_m)",
    "hbll_yelloweye_sets.csv": "X + Y",
    "llsim_observer_trips.csv": "hbf",
}


@pytest.mark.parametrize("model", FURTHER_MODELS)
@pytest.mark.parametrize("name", ZERO_TERMS)
def test_further_model(real_data, name, model):
    call = FURTHER_MODELS[model].format(*FILES[name], ZERO_TERMS[name])
    comparison = harness.verify_call(call, real_data / name)
    assert comparison.passed, comparison
    assert not comparison.count("not identified")


def test_blue_shark_in_the_eastern_pacific(cli, real_data):
    call = (
        "glm.nb(BSHn ~ as.factor(Year) + Flag + poly(LatC5, 2) + offset(log(Hooks)), "
        'subset = Hooks > 0 & Flag %in% c("CHN", "JPN"), data = d)'
    )
    result = cli("verify", "--data", real_data / "iattc_ll_shark_cells.csv", "--call", call)
    assert result.exit_code == 0
    assert "20 of 20 coefficients" in result.stdout


def test_a_fit_that_diverges_in_r_diverges_here(real_data):
    path = real_data / "iphc_bc_longline_sets.csv"
    call = MODELS[2].format("yelloweye", *FILES[path.name][1:])
    with pytest.raises(harness.FitError, match="diverged at theta"):
        harness.verify_call(call, path)
    with pytest.raises(harness.RError, match="no valid set of coefficients"):
        live_reference(Question(parse_call(call), Dataset.of(path)))


def test_a_base_year_without_catch_is_not_identified(real_data):
    call = (
        "glm.nb(blue_shark ~ as.factor(year) + latitude + offset(log(hooks_observed)), "
        "subset = hooks_observed > 0, data = d)"
    )
    comparison = harness.verify_call(call, real_data / "iphc_bc_longline_sets.csv")
    is_fitted = comparison.values["table"] == "fitted means"
    verdicts = comparison.values[~is_fitted].groupby("row")["verdict"].agg(set)
    assert comparison.passed, comparison
    assert set(comparison.values.loc[is_fitted, "verdict"]) == {"equal"}
    assert verdicts["as.factor(year)1996"] == {"not identified"}
    assert verdicts["latitude"] == verdicts["theta"] == {"equal"}
    assert "as.factor(year) = 1995" in comparison.warnings[0]
