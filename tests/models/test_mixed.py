"""Mixed models against lme4, against SAS's published output, and against mathematics."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import harness
from harness.cpue.glimmix.random_years import sas_criteria
from harness.cpue.trends import trend
from harness.files.bundled import REFERENCE_OUTPUTS
from tests.strategies import logbooks

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
SETS = REFERENCE_OUTPUTS / "data" / "simulated_sets.csv"


def assert_as_printed(ours, printed):
    """Equal to the last digit of each printed number."""
    for value, text in zip(ours, printed, strict=True):
        assert abs(value - float(text)) <= 0.5 * 10.0 ** -len(text.partition(".")[2]), text


def lme4_data(r, name):
    return pd.DataFrame(r.run("probe_lme4_data", {"name": name}, ["probes.R"]))


@pytest.mark.r
@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("Dyestuff", "lmer(Yield ~ 1 + (1 | Batch), d)"),
        ("Dyestuff2", "lmer(Yield ~ (1 | Batch), d)"),
        ("Penicillin", "lmer(diameter ~ (1 | plate) + (1 | sample), d)"),
        ("Pastes", "lmer(strength ~ (1 | batch/cask), d, REML = FALSE)"),
        ("sleepstudy", "lmer(Reaction ~ Days + (1 | Subject), d, weights = Days + 1)"),
        ("cake", "lmer(angle ~ recipe + factor(temp) + (1 | recipe:replicate), d)"),
        ("cbpp", "glimmix(cbind(incidence, size - incidence) ~ period + (1 | herd), d, binomial)"),
        ("grouseticks", "glimmix(TICKS ~ YEAR + cHEIGHT + (1 | BROOD), d, poisson)"),
    ],
)
def test_lme4s_own_data_live_and_stored(r, tmp_path, name, call):
    data = lme4_data(r, name)
    for options in ({}, {"reference": tmp_path / "r.json", "record": True}):
        comparison = harness.verify_call(call, data, **options)
        assert comparison.passed, comparison
    assert ("singular" in " ".join(comparison.warnings)) == (name == "Dyestuff2")


@pytest.mark.r
def test_the_macro_on_cbpp(r):
    fit = harness.glimmix(
        "cbind(incidence, size - incidence) ~ period + (1 | herd)", lme4_data(r, "cbpp")
    )
    ours = [fit.coefficients["estimate"].iloc[0], *fit.variances.values()]
    assert_as_printed(ours, ["-1.32751", "0.33417", "1.5104"])


@pytest.mark.r
@pytest.mark.parametrize(
    "call",
    [
        "lmer(log(BSHn/Hooks) ~ factor(Year) + poly(LatC5, 2) + (1 | Flag) + (1 | Year:Flag), d, "
        "subset = BSHn > 0 & Hooks > 0)",
        "glimmix(SMAn > 0 ~ factor(Month) + LatC5 + (1 | Year), d, subset = Flag == 'JPN')",
    ],
)
def test_iattc(real_data, call):
    comparison = harness.verify_call(call, real_data / "iattc_ll_shark_cells.csv")
    assert comparison.passed, comparison


@pytest.mark.r
@settings(max_examples=25)
@given(
    logbooks(fewest=80),
    st.sampled_from(["(1 | b:year)", "(1 | a) + (1 | a:year)", "(1 | grade/b)"]),
    st.booleans(),
)
def test_drawn_models_reach_lme4s_criterion(data, random, reml):
    call = f"lmer(log(kg) ~ night + z + {random}, d, REML = {str(reml).upper()}, weights = w)"
    comparison = harness.verify_call(call, data)
    assert comparison.passed, comparison


def test_sas_proc_glimmix(real_data):
    printed = pd.read_csv(real_data / "sas_glimmix_resp_expected.csv", dtype=str)
    data = harness.read_table(real_data / "sas_glimmix_resp.csv")
    formula = 'outcome ~ relevel(factor(trtp), "P") * factor(avisitn) + (1 | usubjid)'
    fit = harness.glimmix(formula, data, scale=1)
    for column in ("estimate", "std_error"):
        assert_as_printed(fit.coefficients[column], printed[column])
    assert_as_printed([fit.variances["usubjid"]], ["2.848"])
    assert set(fit.lsmeans("trtp", df="residual")["df"]) == set(printed["df"].astype(int))


def test_sas_proc_mixed(real_data):
    printed = pd.read_csv(real_data / "sas_mixed_ham_expected.csv", dtype=str)
    data = harness.read_table(real_data / "sas_mixed_ham.csv")
    data = data.astype(dict.fromkeys(["Product", "Information", "Gender"], "category"))
    formula = "Informed.liking ~ Product * Information * Gender"
    formula += " + (1 | Product:Consumer) + (1 | Consumer)"
    means = harness.lmer(formula, data).lsmeans("Product", df="satterthwaite")
    for ours, theirs in zip(
        ("estimate", "statistic", "lower", "upper"), printed.columns[1:], strict=True
    ):
        assert_as_printed(means[ours], printed[theirs])


def test_a_balanced_split_plot_gives_the_classical_analysis():
    rng = np.random.default_rng(1)
    data = pd.MultiIndex.from_product(
        [list("abc"), range(5), list("xy"), range(2)], names=["year", "boat", "gear", "k"]
    ).to_frame(index=False)
    data["y"] = rng.normal(size=15).repeat(4) + rng.normal(0, 0.5, 60)
    fit = harness.lmer("y ~ year * gear + (1 | year:boat)", data)
    table = harness.glm("y ~ year * gear + year:factor(boat)", data).anova().table
    squares = table["Deviance"] / table["Df"]
    boats, within = squares["year:factor(boat)"], table["Resid. Dev"].iloc[-1] / 42
    assert_allclose(list(fit.variances.values()), [(boats - within) / 4, within], rtol=1e-8)
    tests = fit.type3()
    assert tests["df_error"].tolist() == [12, 42, 42]
    assert_allclose(tests["statistic"], squares[tests.index] / [boats, within, within], rtol=1e-8)
    assert_allclose(fit.lsmeans("year")["estimate"], data.groupby("year")["y"].mean())
    assert_allclose(fit.lsmeans("year", df="satterthwaite")["df"], 12, rtol=1e-7)
    assert fit.ranef()["year:boat"].sum() == pytest.approx(0, abs=1e-9)


def test_non_convergence_and_separation_are_named():
    data = harness.read_table(SETS)
    early = harness.glimmix("catch ~ sst + (1 | year)", data, "poisson", control={"maxit": 2})
    assert not early.converged
    assert "did not converge in 2 iterations" in early.warnings[-1]
    separated = harness.glimmix('present | port == "A" ~ port + (1 | year)', data)
    assert "every response is 1 for port = A" in separated.warnings[0]
    assert not separated.converged


def test_the_command_prints_variances(cli):
    call = "lmer(log(kg) ~ sst + gear + (1 | year), data = d)"
    stored = json.loads((REFERENCE_OUTPUTS / "r" / "mixed" / "one_term.json").read_text("utf-8"))
    table = stored["tables"]["variances"]
    expected = dict(zip(table["rows"], table["values"]["value"], strict=True))
    assert json.loads(cli("fit", SETS, call, "--json").stdout)["variances"] == pytest.approx(
        expected, rel=1e-4
    )
    assert "Number of obs: 130, groups:  year, 4" in cli("fit", SETS, call).stdout


def test_verify_catches_another_variance():
    data, call = harness.read_table(SETS), "lmer(log(kg) ~ sst + gear + (1 | year), data = d)"
    fit = harness.lmer("log(kg) ~ sst + gear + (1 | year)", data, reml=False)
    with pytest.raises(AssertionError, match="variances year"):
        harness.testing.assert_matches_r(
            fit, call, SETS, reference=REFERENCE_OUTPUTS / "r" / "mixed" / "one_term.json"
        )


@pytest.mark.parametrize(
    ("deviance", "variances", "size", "printed"),
    [(18379.3, 2, 22 * 7, ["18383.3", "18389.4"]), (230169, 3, 28 * 8, ["230175", "230185"])],
    ids=["brooks2005", "cortes2015"],
)
def test_criteria_are_counted_as_the_papers_print_them(deviance, variances, size, printed):
    criteria = sas_criteria(deviance, variances, size)
    assert_as_printed([criteria["aic"], criteria["bic"]], printed)


def test_the_trend_of_cortes2015():
    table = pd.read_csv(REFERENCE_OUTPUTS / "published" / "cortes2015" / "table2.csv")
    index = table["cpue"].str.replace(",", ".").astype(float)  # Extraction left one "4,700".
    ours = trend(table["year"].to_numpy(), index.to_numpy(), 0.95, lost_ratios=2)
    assert_as_printed(ours.values(), ["76", "-0.053", "-0.142", "0.036"])
