"""Ports to statsmodels against R's stored answers: right ones pass, and wrong ones fail."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Binomial, Gamma, NegativeBinomial, Poisson, links

import harness
from harness.parity.cases import bundled_cases
from harness.testing import assert_matches_r

pytestmark = pytest.mark.filterwarnings("ignore")
CASES = bundled_cases()
ADDITIVE = "C(year) + area + sst"
# R's base level for area, which Python would sort after South.
AS_IN_R = "C(year) + C(area, Treatment('east')) + sst"
NB = "catch ~ C(year) + sst"


def table(case):
    return pd.read_csv(CASES[case].data)


def check(case, port):
    found = CASES[case]
    return assert_matches_r(port(table(case)), found.call, found.data, reference=found.reference)


def poisson(d, terms=ADDITIVE, **options):
    return smf.glm(f"catch ~ {terms}", d, family=Poisson(), exposure=d.hooks).fit(**options)


def binomial(d, response, link=links.Logit, **options):
    return smf.glm(f"{response} ~ {ADDITIVE}", d, family=Binomial(link()), **options).fit()


def fixed_alpha(d, alpha):
    return smf.glm(NB, d, family=NegativeBinomial(alpha=alpha), exposure=d.hooks).fit()


def from_arrays(d):
    d = d.dropna()
    columns = pd.get_dummies(d[["sst", "year", "area"]].astype({"year": str}), drop_first=True)
    return sm.GLM(
        d.catch, sm.add_constant(columns).astype(float), Poisson(), exposure=d.hooks
    ).fit()


RIGHT = {
    "base level": ("grid/poisson-additive", poisson),
    "flipped response": ("grid/binomial-additive", lambda d: binomial(d, "I(present > 0)")),
    "AIC": ("grid/gaussian-additive", lambda d: smf.ols(f"np.log(kg) ~ {ADDITIVE}", d).fit()),
    "z for t": ("grid/gaussian-additive", lambda d: smf.glm(f"np.log(kg) ~ {ADDITIVE}", d).fit()),
    "aliasing": (
        "traps/empty_cell",
        lambda d: smf.glm("catch ~ C(year) * area", d, family=Poisson()).fit(),
    ),
    "base level, in arrays": ("grid/poisson-additive", from_arrays),
    "coding": ("grid/poisson-additive", lambda d: poisson(d, "C(year, Sum) + area + I(sst - 20)")),
    "alpha for theta": (
        "traps/nb_theta",
        lambda d: smf.negativebinomial(NB, d, exposure=d.hooks).fit(maxiter=200, disp=0),
    ),
    "AIC, without theta": ("traps/nb_theta", lambda d: fixed_alpha(d, 1 / 3.994)),
    "information": (
        "grid/poisson_sqrt-additive",
        lambda d: smf.glm(f"catch ~ {ADDITIVE}", d, family=Poisson(links.Sqrt())).fit(
            method="newton"
        ),
    ),
    "information, in a mixed model": (
        "mixed/one_term",
        lambda d: smf.mixedlm(
            "np.log(kg) ~ sst + gear", d.dropna(subset="sst"), groups="year"
        ).fit(),
    ),
    "stopping point": (
        "grid/binomial-additive",
        lambda d: smf.logit(f"present ~ {AS_IN_R}", d).fit(disp=0),
    ),
    "stopping point, after one step from given values": (
        "grid/poisson-additive",
        lambda d: poisson(d, start_params=poisson(d).params + 1e-5, tol=1e-2),
    ),
    "R stopped early": (
        "arguments/stopped_early",
        lambda d: smf.poisson("catch ~ area + sst", d).fit(disp=0),
    ),
    "likelihood": (
        "grid/gamma_log-additive",
        lambda d: smf.glm(f"kg ~ {ADDITIVE}", d, family=Gamma(links.Log()), var_weights=d.w).fit(),
    ),
    "dispersion": (
        "grid/fixed_theta-additive",
        lambda d: smf.glm(
            f"catch ~ {ADDITIVE}", d, family=NegativeBinomial(alpha=0.4), exposure=d.hooks
        ).fit(),
    ),
    "base level, with rows shuffled": (
        "grid/poisson-additive",
        lambda d: poisson(d.sample(frac=1, random_state=1).reset_index(drop=True)),
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_port_passes_with_its_difference_explained(name):
    comparison, cause = check(*RIGHT[name]), name.partition(",")[0]
    assert f"[{cause}]" in comparison.report()
    values = comparison.values
    assert "equal" not in set(values.loc[values["reason"].str.contains(cause), "verdict"])
    assert comparison.count("explained")
    equal = values[values["verdict"] == "equal"]
    assert (equal["gap"] <= equal["tolerance"]).all()


@pytest.mark.parametrize("order", range(4))
def test_the_poisson_limit_is_named_and_missing_errors_never_pass(order):
    """There statsmodels' Hessian is rounding error, so the order of rows decides its errors."""
    case = "traps/nb_theta_limit"
    rows = table(case).sample(frac=1, random_state=order)
    fit = smf.negativebinomial("catch ~ C(year)", rows).fit(disp=0)
    try:
        report = check(case, lambda d: fit).report()
    except AssertionError as error:
        report = str(error)
    assert "theta runs off to infinity" in report
    assert re.search(r"Not identified.*theta", report)
    assert report.startswith("FAIL") or fit.bse.iloc[:3].notna().all()


def spoiled(fit, field, factor):
    getattr(fit._results, field)[1] *= factor
    return fit


POISSON = "grid/poisson-additive"
# Each also has another base level than R, which must not excuse it.
WRONG = {
    "R's model has an offset": (
        POISSON,
        lambda d: smf.glm(f"catch ~ {ADDITIVE}", d, family=Poisson()).fit(),
    ),
    "offset differs in 128 rows": (POISSON, lambda d: poisson(d.assign(hooks=d.hooks / 1000))),
    "rows differ: the fit has 127": (POISSON, lambda d: poisson(d.iloc[1:])),
    "catch, differs in 1 row": (
        POISSON,
        lambda d: poisson(d.assign(catch=d.catch + (d.index == 0))),
    ),
    "lacks R's columns sst": (POISSON, lambda d: poisson(d.dropna(), "C(year) + area")),
    "not in R's model, or have other values: depth": (
        POISSON,
        lambda d: poisson(d, f"{ADDITIVE} + depth"),
    ),
    "did not converge": (POISSON, lambda d: poisson(d, maxiter=2)),
    "type HC1": (POISSON, lambda d: poisson(d, cov_type="HC1")),
    "dispersion at 1": (POISSON, lambda d: poisson(d, scale="X2")),
    "2002 estimate": (POISSON, lambda d: spoiled(poisson(d), "params", 1 + 1e-5)),
    "2002 std_error": (POISSON, lambda d: spoiled(poisson(d), "bse", 1 + 1e-6)),
    "estimates the dispersion": ("grid/quasipoisson-additive", poisson),
    "family differs: poisson": ("grid/glm_nb-additive", poisson),
    "probit link here": ("grid/binomial-additive", lambda d: binomial(d, "present", links.Probit)),
    "flipped.*another model": (
        "grid/binomial_cloglog-additive",
        lambda d: binomial(
            d.dropna(), "I(catch > 8)", links.CLogLog, offset=np.log(d.dropna().hooks / 2500)
        ),
    ),
    "weight differs": (
        "grid/gaussian-additive",
        lambda d: smf.wls(f"np.log(kg) ~ {ADDITIVE}", d, weights=d.w).fit(),
    ),
    "alpha is its reciprocal": ("traps/nb_theta", lambda d: fixed_alpha(d, 3.994)),
    "pandas.read_csv": (
        "traps/na_tokens",
        lambda d: smf.poisson("catch ~ C(year) + bait", d).fit(disp=0),
    ),
    "random terms differ": (
        "mixed/one_term",
        lambda d: smf.mixedlm(
            "np.log(kg) ~ sst + gear", d.dropna(subset="sst"), groups="port"
        ).fit(),
    ),
}


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_port_fails_with_the_reason(message):
    with pytest.raises(AssertionError, match=message):
        check(*WRONG[message])


def test_a_changed_meaning_warns_and_is_never_counted_as_equal():
    with pytest.warns(harness.HarnessWarning, match="signs are flipped"):
        comparison = check(*RIGHT["flipped response"])
    assert comparison.coefficients_equal == (0, 7)


def test_a_separated_estimate_is_not_identified():
    comparison = check(
        "traps/all_positive_year", lambda d: smf.glm("pos ~ C(year)", d, family=Binomial()).fit()
    )
    loose = comparison.values.query("verdict == 'not identified' and column == 'estimate'")
    assert loose[["python", "r"]].round(2).to_numpy().tolist() == [[23.08, 20.08]]


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_names_are_mapped_even_when_the_rows_differ(engine, monkeypatch):
    if engine == "formulaic" and not hasattr(statsmodels.formula, "options"):
        pytest.skip("statsmodels takes formulaic from 0.15")
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engine)

    def port(d):
        return smf.glm("catch ~ area * C(year)", d, family=Poisson()).fit(wls_method="pinv")

    names = check("traps/empty_cell", port).names
    assert names["area[T.B]:C(year)[T.2002]"] == "as.factor(year)2002:areaB"
    with pytest.raises(AssertionError) as failure:
        check("traps/empty_cell", lambda d: port(d.iloc[1:]))
    assert re.search(r"year\)2002:area[BC] \w+ +-?\d", str(failure.value))


@pytest.mark.r
def test_live_r_judges_a_probit():
    d = table(POISSON)
    fit = smf.probit(f"present ~ {ADDITIVE}", d).fit(disp=0)
    call = "glm(present ~ factor(year) + area + sst, binomial(probit), d)"
    assert "information" in assert_matches_r(fit, call, d).explanations


def test_what_is_no_supported_fit_is_refused():
    with pytest.raises(harness.InputError, match="RLM has no counterpart"):
        check(POISSON, lambda d: smf.rlm("catch ~ sst", d).fit())
    with pytest.raises(harness.InputError, match="not fitted"):
        check(POISSON, lambda d: smf.ols("catch ~ sst", d))


def test_the_command_gives_a_second_opinion_and_reports_what_it_skips(cli):
    cases = ["traps", "nb_options", "zero_weights", "knots", "mixed/likelihood", "mixed/trials"]
    result = cli("verify", *cases, "--engine", "statsmodels")
    assert result.exit_code == 0
    assert "The base level of port is Bergen here, and Ålesund in R." in result.stdout
    assert "SKIP mixed/trials: statsmodels has no pseudo-likelihood" in result.stdout
    assert "12 of 12 cases agree with R, or differ only as explained. 1 more" in result.stdout
    assert cli("verify", "mixed/trials", "--engine", "statsmodels").exit_code == 2


def test_a_recipes_fits_get_a_second_opinion(cli):
    result = cli("verify", "tsai2016", "--engine", "statsmodels")
    assert result.exit_code == 0
    assert "[main/positive: z for t]" in result.stdout


def test_a_column_name_is_never_run_as_python(r):
    d = table(POISSON)[["catch", "sst"]].rename(columns={"sst": "1/0"})
    call = "glm(catch ~ `1/0`, poisson, d)"
    assert harness.verify_call(call, d, engine="statsmodels").names["`1/0`"] == "`1/0`"


def test_a_missing_statsmodels_names_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels", None)
    result = cli("verify", "traps", "--engine", "statsmodels")
    assert result.exit_code == 2
    assert "pip install statsmodels" in result.stderr
