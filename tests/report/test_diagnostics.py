"""Influence and residuals, against R, SciPy and what mathematics requires."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import harness
from harness.models import quantile_residuals
from tests.report.fleet import DATA, TERMS, fleet, model, run, undrawn

FULL = "factor(year) + area * factor(qt) + poly(depth, 2) + vessel"
COUNT, CPUE = f"shark ~ {FULL} + offset(log(hooks))", "shark / hooks * 1000"
POSITIVE = "data = sets[sets$shark > 0, ]"
MIXED = f"{TERMS} + (1 | vessel)"
TIGHT = "control = lme4::lmerControl(optimizer = 'bobyqa', optCtrl = list(rhoend = 1e-10))"
# The model's type and terms, the part, R's call for it, and the tolerance of that kind of fit.
FITS = [
    ("negative-binomial", FULL, "count", f"MASS::glm.nb({COUNT}, sets)", 1e-6),
    ("poisson", FULL, "count", f"glm({COUNT}, poisson, sets)", 1e-7),
    ("delta-lognormal", FULL, "binomial", f"glm(shark > 0 ~ {FULL}, binomial, sets)", 1e-7),
    ("delta-lognormal", FULL, "positive", f"glm(log({CPUE}) ~ {FULL}, {POSITIVE})", 1e-7),
    ("delta-gamma", FULL, "positive", f"glm({CPUE} ~ {FULL}, Gamma('log'), {POSITIVE})", 1e-7),
    ("delta-normal", FULL, "positive", f"glm({CPUE} ~ {FULL}, gaussian('log'), {POSITIVE})", 1e-7),
    (
        "delta-glimmix",
        MIXED,
        "positive",
        f"lme4::lmer(log({CPUE}) ~ {MIXED}, {POSITIVE}, {TIGHT})",
        1e-4,
    ),
]


def ask(r, task, folder, data, call, **more):
    data.to_csv(folder / "sets.csv", index=False)
    return r.run(task, {"file": str(folder / "sets.csv"), "call": call, **more}, ["diagnostics.R"])


def assert_influence(tables, part, theirs, rtol):
    def own(name):
        return tables[f"diagnostics/{name}.csv"].query("fit == @part", local_dict={"part": part})

    metrics, yearly = own("influence").set_index("term"), own("influence_by_year")
    assert set(metrics.index) == set(theirs["terms"])
    for term, expected in theirs["terms"].items():
        # These are factors less 1, so the tolerance is of the factor.
        for name in ("overall", "trend"):
            assert_allclose(1 + metrics[name][term], 1 + expected[name], rtol)
        assert_allclose(yearly["influence"][yearly["term"] == term], expected["by_year"], rtol)
    effects = own("influence_effects").query("term == 'area'")
    assert_allclose(np.exp(effects["effect"]), np.exp(theirs["effect"]), rtol)
    if theirs["se"] is not None:
        assert_allclose(effects["se"], theirs["se"], rtol)
    assert list(own("influence_sets").query("term == 'area'")["sets"]) == theirs["sets"]


@pytest.mark.parametrize(("kind", "terms", "part", "call", "rtol"), FITS)
def test_influence_and_residuals_equal_those_of_r(r, tmp_path, kind, terms, part, call, rtol):
    data = fleet()
    result = run(tmp_path, DATA + model(kind, terms), data)
    theirs = ask(r, "term_influence", tmp_path, data, call, factor_name="area")
    assert_influence(undrawn(result)[0], part, theirs, rtol)

    ours = harness.diagnose(result)._fits[part].residuals
    theirs = ask(r, "residual_checks", tmp_path, data, call)
    p, lower, upper = (
        stats.norm.cdf(ours.quantile),
        *(np.array(theirs[k]) for k in ("lower", "upper")),
    )
    assert_allclose(p, np.clip(p, lower, upper), rtol)
    if (wide := upper - lower > 1e-6).any():
        assert stats.kstest((p - lower)[wide] / (upper - lower)[wide], "uniform").pvalue > 0.001
    if "cooks" in theirs:
        assert_allclose(ours.deviance, theirs["deviance"], rtol, 1e-9)
        assert_allclose(ours.cooks, theirs["cooks"], rtol, 1e-9)


def test_the_comparison_notices_one_set_in_another_year(r, tmp_path):
    kind, terms, part, call, rtol = FITS[1]
    data = fleet()
    theirs = ask(r, "term_influence", tmp_path, data, call, factor_name="area")
    data.loc[0, "year"] = 2002
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        assert_influence(
            undrawn(run(tmp_path, DATA + model(kind, terms), data))[0], part, theirs, rtol
        )


def test_influence_is_what_a_linear_model_takes_out_of_the_yearly_means(tmp_path):
    data = fleet().query("shark > 0")
    result = run(tmp_path, DATA + model("delta-lognormal"), data)
    yearly = undrawn(result)[0]["diagnostics/influence_by_year.csv"]
    geometric = np.exp(np.log(data["shark"] / data["hooks"]).groupby(data["year"]).mean())
    left = geometric.to_numpy() / yearly.groupby("year")["influence"].prod().to_numpy()
    index = result.index["index"].dropna().to_numpy()
    assert_allclose(left / left[0], index / index[0], 1e-10)


def test_a_binomial_fit_to_cells_counts_every_set(tmp_path):
    text = DATA + model("delta-glimmix", "factor(year) + area", "scale = 1\ntrials = '{}'")
    sets, cells = (undrawn(run(tmp_path, text.format(t), fleet()))[0] for t in ("set", "cell"))
    for name, column in (
        ("influence", "overall"),
        ("influence_sets", "sets"),
        ("step_plot", "scaled"),
    ):
        assert_allclose(*(t[f"diagnostics/{name}.csv"][column] for t in (sets, cells)), 1e-7)


@pytest.mark.parametrize("kind", ["negative-binomial", "delta-gamma", "delta-glimmix"])
def test_each_step_is_the_index_of_a_smaller_model(tmp_path, kind):
    terms = MIXED if kind == "delta-glimmix" else TERMS
    steps = undrawn(run(tmp_path, DATA + model(kind, terms), fleet()))[0][
        "diagnostics/step_plot.csv"
    ]
    last = steps["step"].iloc[-1]
    for step, smaller in (("area", "factor(year) + area"), (last, terms)):
        index = run(tmp_path, DATA + model(kind, smaller), fleet()).index["scaled"].dropna()
        assert_allclose(steps["scaled"][steps["step"] == step], index, 1e-10)


def test_quantile_residuals_equal_scipys_far_into_both_tails():
    y, mu = (x.ravel() for x in np.meshgrid([0.0, 1, 2, 7, 30, 90], [0.05, 1, 6, 80]))
    u, p, trials = np.linspace(0.01, 0.99, len(y)), mu / 100, np.full(len(y), 90.0)
    for ours, law in (
        (quantile_residuals.poisson(y, mu, u), stats.poisson(mu)),
        (quantile_residuals.negative_binomial(y, mu, 1.7, u), stats.nbinom(1.7, 1.7 / (1.7 + mu))),
        (quantile_residuals.binomial(y, trials, p, u), stats.binom(90, p)),
    ):
        below, above = law.cdf(y - 1) + u * law.pmf(y), law.sf(y) + (1 - u) * law.pmf(y)
        expected = np.where(below < 0.5, stats.norm.ppf(below), stats.norm.isf(above))
        assert expected.max() > 20
        assert_allclose(ours, expected, 1e-9)
    law = stats.gamma(4, scale=mu / 4)
    expected = np.where(y < mu, stats.norm.ppf(law.cdf(y + 0.01)), stats.norm.isf(law.sf(y + 0.01)))
    finite = np.isfinite(expected)
    assert_allclose(quantile_residuals.gamma(y + 0.01, mu, 0.25)[finite], expected[finite], 1e-9)


def test_residuals_tell_the_right_model_from_a_wrong_one_and_follow_the_seed(tmp_path):
    def overview(kind, more=""):
        text = DATA + model(kind, f"{TERMS} + vessel") + more
        return undrawn(run(tmp_path, text, fleet(3000)))[0]["diagnostics/residuals.csv"].iloc[0]

    right = overview("negative-binomial")
    assert abs(right["sd"] - 1) < 3 / np.sqrt(2 * 3000)
    assert overview("poisson")["sd"] > 1.3
    assert right.equals(overview("negative-binomial"))
    assert right["sd"] != overview("negative-binomial", "[uncertainty]\nseed = 2")["sd"]


def test_counts_that_are_not_whole_get_no_quantile_residual(tmp_path):
    data = fleet().assign(shark=lambda sets: sets["shark"] * 1.3)
    tables, text = undrawn(run(tmp_path, DATA + model(), data))
    assert "quantile" not in tables["diagnostics/qq.csv"]
    assert "not whole numbers" in text
