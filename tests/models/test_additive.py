"""`gam` and `bam` as a user meets them. All sets are simulated."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import harness
from harness.files.bundled import REFERENCE_OUTPUTS

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
FILE = REFERENCE_OUTPUTS / "data" / "simulated_smooths.csv"
SETS = harness.read_table(FILE).dropna()
FORMULA = 'sharks ~ fleet + s(sst, k = 6) + s(vessel, bs = "re") + offset(log(hooks))'


@pytest.fixture(scope="module")
def fit():
    return harness.gam(FORMULA, SETS, "nb")


def test_an_unpenalized_smooth_is_the_glm_of_its_spline():
    knots = [10, 17, 20, 23, 31]
    smooth = harness.gam(
        'tunas ~ s(sst, bs = "cr", k = 5, fx = TRUE)', SETS, "poisson", knots={"sst": knots}
    )
    spline = "tunas ~ ns(sst, knots = c(17, 20, 23), Boundary.knots = c(10, 31))"
    plain = harness.glm(spline, SETS, "poisson", control={"epsilon": 1e-14})
    beyond = pd.DataFrame({"sst": [5, 20, 35]})
    expected = plain.predict(beyond, se_fit=True)
    pd.testing.assert_frame_equal(smooth.predict(beyond, se_fit=True), expected, rtol=1e-6)
    assert smooth.aic == pytest.approx(plain.aic)


def test_a_random_effect_is_lmers():
    smooth = harness.gam('log(size) ~ sst + s(vessel, bs = "re")', SETS, method="REML")
    mixed = harness.lmer("log(size) ~ sst + (1 | vessel)", SETS)
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(smooth.coefficients[columns], mixed.coefficients[columns], rtol=1e-5)


@pytest.mark.parametrize("function", [harness.gam, harness.bam])
def test_a_known_curve_theta_and_power_are_recovered(function):
    rng = np.random.default_rng(4)
    x = rng.uniform(0, 6, 4000).round(2)
    mean = np.exp(1 + np.sin(x))
    fish = rng.poisson(mean**0.6 / 1.2)
    sets = pd.DataFrame({"x": x, "kg": rng.gamma(1.5 * fish, 0.8 * mean**0.4)})
    sets["sharks"] = rng.negative_binomial(2, 2 / (2 + mean))
    counts = function("sharks ~ s(x)", sets, "nb()")
    weights = function("kg ~ s(x)", sets, "tw()")
    assert counts.theta == pytest.approx(2, rel=0.1)
    assert (weights.power, weights.dispersion) == pytest.approx((1.4, 2), rel=0.04)
    for found in (one.predict(se_fit=True) for one in (counts, weights)):
        assert (abs(found["fit"] - np.log(mean)) < 3 * found["se_fit"]).mean() > 0.95


def test_terms_add_up_and_exclude_leaves_one_out(fit):
    terms = fit.predict(SETS, "terms")
    assert list(terms.columns) == ["fleet", "s(sst)", "s(vessel)"]
    rest = fit.coefficients["estimate"].iloc[0] + np.log(SETS["hooks"])
    np.testing.assert_allclose(terms.sum(axis=1) + rest, fit.predict())
    without = fit.predict(SETS.drop(columns="vessel"), exclude="s(vessel)")
    np.testing.assert_allclose(without, fit.predict() - terms["s(vessel)"])
    np.testing.assert_allclose(fit.predict(SETS.assign(vessel="new")), without)
    assert abs(terms["s(sst)"].sum()) < 1e-8


def test_an_incomplete_or_empty_table_is_predicted(fit):
    new = SETS.head(3).assign(sst=[np.nan, 20, 20], vessel=["V01", None, "V01"])
    assert fit.predict(new, se_fit=True)["se_fit"].isna().tolist() == [True, True, False]
    assert fit.predict(new.head(1), "terms", se_fit=True).isna().all(axis=None)


def test_a_cyclic_smooth_repeats():
    cyclic = harness.gam('size ~ s(month, bs = "cc", k = 6)', SETS, knots={"month": [0.5, 12.5]})
    found = cyclic.predict(pd.DataFrame({"month": [0.5, 12.5, 3, 15, -9]}))
    np.testing.assert_allclose(found, found.iloc[[0, 0, 2, 2, 2]])


def test_json_has_the_smooths(cli):
    printed = json.loads(cli("fit", FILE, f"gam({FORMULA}, tw)", "--json").stdout)
    assert [row["term"] for row in printed["smooths"]] == ["s(sst)", "s(vessel)"]
    assert all(1 < row["edf"] < 12 for row in printed["smooths"])
    assert 1 < printed["power"] < 2
    assert printed["log_likelihood"] < 0


def test_a_resample_is_the_fit_to_its_repeated_rows(fit):
    counts = np.random.default_rng(2).poisson(1, len(SETS)) * (SETS["fleet"] != "mixed").to_numpy()
    model = fit._model
    (again,) = pickle.loads(pickle.dumps(model.refitter())).to(counts[None].astype(float))
    (estimate,) = again.predictors
    x = next(model.matrix.row_chunks())
    mean = np.exp(x @ estimate.coefficients) * SETS["hooks"].to_numpy()
    score = x.T @ (counts * (SETS["sharks"].to_numpy() - mean) / (1 + mean / fit.theta))
    np.testing.assert_allclose(
        score, model.estimate.fit.penalty.total @ estimate.coefficients, atol=1e-6
    )
    assert (estimate.row_space.holds(x) == (SETS["fleet"] != "mixed")).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ('gam(size ~ s(sst, bs = "ps"))', 'the basis "ps" is not supported. Use tp, ts, cr'),
        ('gam(size ~ s(lon, lat, bs = "cr"))', "takes one variable. Use te"),
        ("gam(size ~ s(sst, id = 1))", "the argument id is not supported"),
        ("gam(size ~ s(sst, xt = list(max.knots = 50)))", "the argument xt is not supported"),
        ("gam(size ~ s(sst, bss = 1))", "no argument bss"),
        ("gam(size ~ s(sst, 5))", "Name the argument"),
        ("gam(size ~ s(sst + 1))", "inside I"),
        ("gam(size ~ s(sst, k = n))", "n has no value outside your R session"),
        ("gam(size ~ s(sst, sp = 0))", "use fx = TRUE"),
        ("gam(size ~ t2(lon, lat))", "Use te"),
        ("gam(size ~ s(sst):fleet)", "a term on its own"),
        ("gam(size ~ s(sst) + s(sst, k = 5))", "twice"),
        ("gam(size ~ s(lon) + te(lon, lat))", "releases of mgcv differ"),
        ("gam(size ~ s(lon) + s(lon, lat), select = TRUE)", "releases of mgcv differ"),
        ('gam(size ~ s(lon, bs = "ts") + s(lon, lat))', "releases of mgcv differ"),
        ("gam(size ~ s(sst) + .)", "cannot have a dot"),
        ("gam(size ~ s(sst) + (1 | vessel))", "random effect"),
        ("gam(size ~ te(lon, lat, k = c(3, 3, 3)))", "one for each of 2"),
        ("gam(size ~ s(year))", "4 distinct values, fewer than k = 10. Lower k"),
        ('gam(size ~ s(year, bs = "cr"))', "4 distinct values"),
        ("gam(size ~ s(fleet))", "fleet"),
        ("gam(size ~ s(factor(year)))", 'add bs = "re"'),
        ("gam(size ~ s(log(sharks)))", "is not finite"),
        ("gam(size ~ s(sst), sp = c(1, 2))", "sp needs 1 value, for s(sst)"),
        ("gam(size ~ s(sst), knots = list(ssst = 1:3))", "ssst, which is in no smooth"),
        ('gam(size ~ s(sst, bs = "cr"), knots = list(sst = 1:3))', "k = 10 different values"),
        ('gam(size ~ s(sst), method = "NCV")', "NCV is not a supported method"),
        ("gam(size ~ s(sst), min.sp = 1)", "min.sp is not supported"),
        ('gam(size ~ s(sst), control = list(scale.est = "pearson"))', "scale.est is not"),
        ("gam(size ~ s(sst) + offset(w) + offset(moon))", "first offset"),
        ("gam(size ~ s(sst), discrete = TRUE)", "argument of bam"),
        ("bam(size ~ s(sst), rho = 0.5)", "rho = 0.5 is not supported"),
        ("gam(sharks ~ s(sst), ziP)", "ziP is not a supported family"),
        ("gam(sharks ~ s(sst), negative.binomial(2))", "Write negbin(theta), or nb()"),
        ("gam(kg ~ s(sst), Tweedie(2.5))", "between 1 and 2"),
        ('gam(sharks ~ s(sst), poisson, method = "REML", scale = -1)', "use a quasi family"),
        ("gam(0 * sharks ~ s(sst), poisson)", "Every response is 0"),
        ("glm(size ~ s(sst))", "A smooth is a term of gam() or bam()"),
    ],
)
def test_what_is_not_supported_gets_a_clear_error(cli, call, words):
    result = cli("fit", FILE, call)
    assert result.exit_code == 2
    assert words in " ".join(result.stderr.split())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ('gam(size ~ s(year, bs = "re"))', "write factor(year)"),
        ("gam(size ~ s(sst, by = year))", "write by = factor(year)"),
        ("gam(size ~ s(lon, lat, k = 3))", "k is raised to its least, 4"),
        ("gam(size ~ sst + s(sst))", "already determine an unpenalized part of s(sst)"),
        ('gam(tunas * (fleet != "deep") ~ fleet + s(sst), poisson)', "is 0 for fleet = deep"),
        ("gam(round(3 + moon) ~ s(sst), nb)", "Theta runs to infinity"),
        ("gam(size ~ s(sst), tw)", "The power runs to its limit, 1.99"),
        ("bam(size ~ s(sst), discrete = TRUE)", "Nothing is rounded here"),
    ],
)
def test_a_likely_mistake_gets_a_warning(call, words):
    with pytest.warns(harness.HarnessWarning) as caught:
        harness.fit_call(call, SETS)
    assert any(words in str(one.message) for one in caught)


def test_a_level_that_never_catches_leaves_the_others_as_without_it():
    sets = SETS.assign(tunas=SETS["tunas"] * (SETS["fleet"] != "deep"))
    formula = 'tunas ~ fleet + s(vessel, bs = "re")'
    others = sets[sets["fleet"] != "deep"]
    whole = harness.gam(formula, sets, "poisson", method="REML")
    expected = harness.gam(formula, others, "poisson", method="REML").fitted()
    np.testing.assert_allclose(whole.predict(others, "response"), expected, rtol=1e-5)


def test_a_basis_on_a_square_lattice_does_not_depend_on_the_order_of_the_rows():
    rng = np.random.default_rng(3)
    sets = pd.DataFrame(np.indices((7, 7)).reshape(2, -1).T.repeat(3, axis=0), columns=["x", "y"])
    sets["z"] = np.sin(sets["x"]) * sets["y"] + rng.normal(size=len(sets))
    fits = [
        [
            harness.gam(f"z ~ s(x, y, k = {k})", own)
            for own in (sets, sets.sample(frac=1, random_state=1))
        ]
        for k in range(8, 14)
    ]
    for first, second in fits:
        pd.testing.assert_frame_equal(first.sp, second.sp, rtol=1e-6)
    assert any("basis is not unique" in text for first, _ in fits for text in first.warnings)


@pytest.mark.r
@pytest.mark.parametrize(
    ("start", "rest", "test"),
    [
        ("gam(log(size)", "data = d", "F"),
        ("gam(tunas", 'poisson, d, method = "REML"', "Chisq"),
        ("gam(sharks", "nb, d", "Chisq"),
        ("gam(kg", "tw, d", "F"),
        ("bam(sharks", "quasipoisson, d", "F"),
    ],
)
def test_fits_and_their_comparison_are_near_mgcvs_with_its_default_settings(r, start, rest, test):
    calls = [f"{start} ~ s(sst){more}, {rest})" for more in ("", ' + s(month, bs = "cc", k = 5)')]
    theirs = r.run("probe_mgcv", {"calls": calls, "file": str(FILE), "test": test}, ["probes.R"])
    fits = [harness.fit_call(call, SETS) for call in calls]
    for own, expected in zip(fits, theirs["eta"], strict=True):
        assert (abs(own.predict() - expected["fit"]) / expected["se.fit"]).max() < 0.01
    ours = str(fits[0].anova(fits[1], test=test)).split("\n")
    assert ours[:4] == theirs["anova"][:4]
    for line, expected in zip(ours[4:], theirs["anova"][4:], strict=True):
        for word, other in zip(line.split(), expected.split(), strict=True):
            assert word == other or float(word) == pytest.approx(float(other), rel=0.02)
