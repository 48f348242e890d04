"""Identities that any correct fit obeys, and the Python interface."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import harness
from harness.files.bundled import REFERENCE_OUTPUTS
from tests.strategies import logbooks

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
SETS = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_sets.csv")
TIGHT = {"epsilon": 1e-12}


def estimates(fit):
    return fit.coefficients["estimate"].to_numpy()


def test_a_poisson_level_is_its_catch_over_its_effort():
    fit = harness.glm("catch ~ 0 + gear + offset(log(hooks))", SETS, "poisson", control=TIGHT)
    totals = SETS.dropna(subset="catch").groupby("gear")[["catch", "hooks"]].sum().astype(float)
    assert_allclose(np.exp(estimates(fit)), totals["catch"] / totals["hooks"], rtol=1e-10)


@given(logbooks())
def test_whole_weights_are_repeated_rows(data):
    weighted = harness.glm("count ~ b + z", data, "poisson", weights="trials", control=TIGHT)
    repeated = harness.glm(
        "count ~ b + z", data.loc[data.index.repeat(data["trials"])], "poisson", control=TIGHT
    )
    assert weighted.deviance == pytest.approx(repeated.deviance, rel=1e-9)
    assert weighted.logLik() == pytest.approx(repeated.logLik(), rel=1e-9)


@given(logbooks())
def test_every_row_is_counted_once(data):
    fit = harness.glm("kg ~ a + x", data, subset="z > -1", weights="w - 0.5")
    assert fit.n + fit.n_zero_weight + fit.n_missing + fit.n_outside_subset == len(data)
    assert fit.hatvalues().sum() == pytest.approx(fit.rank)


@pytest.mark.parametrize("contrast", ["SAS", "sum", "helmert", "poly"])
def test_contrasts_do_not_change_the_fit(contrast):
    plain = harness.glm_nb("catch ~ area * gear", SETS)
    other = harness.glm_nb("catch ~ area * gear", SETS, contrasts={"area": contrast})
    assert_allclose(other.fitted(), plain.fitted(), rtol=1e-9)
    assert not np.allclose(estimates(other), estimates(plain))


def test_raw_powers_of_year_fit_as_well_as_orthogonal_ones():
    raw = harness.glm("kg ~ year + I(year^2) + lat.deg + I(lat.deg^2)", SETS)
    orthogonal = harness.glm("kg ~ poly(year, 2) + poly(lat.deg, 2)", SETS)
    assert_allclose(raw.fitted(), orthogonal.fitted(), rtol=1e-8)
    assert_allclose(raw.hatvalues(), orthogonal.hatvalues(), rtol=1e-7)


def test_arrays_serve_as_expressions_do():
    text = harness.glm_nb(
        "catch ~ area + offset(log(hooks))", SETS, weights="w", subset="year > 2001"
    )
    arrays = harness.glm_nb(
        "catch ~ area",
        SETS,
        offset=np.log(SETS["hooks"]),
        weights=SETS["w"].tolist(),
        subset=SETS["year"] > 2001,
    )
    pd.testing.assert_frame_equal(arrays.coefficients, text.coefficients)
    assert "(weights)" not in SETS


def test_link_may_be_a_keyword():
    assert harness.glm("kg ~ gear", SETS, "Gamma", link="log").link == "log"


def test_results_keep_the_datas_row_labels():
    data = SETS.set_axis([f"set {k}" for k in range(len(SETS))])
    fit = harness.glm("kg ~ sst", data)
    assert fit.residuals().index.equals(data.dropna(subset="sst").index)
    assert fit.predict(data).isna().equals(data["sst"].isna())
    padded = harness.fit_call("glm(kg ~ sst, na.action = na.exclude)", data)
    assert padded.residuals().isna().equals(data["sst"].isna())


def test_one_new_row_is_predicted_as_it_was_fitted():
    fit = harness.glm(
        "catch ~ area + night + poly(depth, 2) + ns(sst, 2) + scale(w)", SETS, "poisson"
    )
    assert_allclose(fit.predict(SETS.iloc[[4]], "response"), fit.fitted().loc[[4]], rtol=1e-12)


def test_only_the_empty_cell_is_an_arbitrary_prediction(recwarn):
    fit = harness.glm("kg ~ factor(year) * port", SETS)
    recwarn.clear()
    fit.predict(SETS)
    assert not recwarn
    with pytest.warns(harness.HarnessWarning, match="1 row of newdata .* position 1"):
        fit.predict(pd.DataFrame({"year": [2002, 2003], "port": "A"}))
    with pytest.raises(harness.InputError, match="singular_ok"):
        fit.Anova(3)


def test_headers_answer_to_both_spellings():
    data = SETS.rename(columns={"lat.deg": "lat deg"})
    assert harness.glm("kg ~ `lat deg`", data).coefficients.index[1] == "`lat deg`"
    assert harness.glm("kg ~ lat.deg", data).coefficients.index[1] == "lat.deg"


@pytest.mark.parametrize(
    ("formula", "family", "expected"),
    [
        ("sst > 20 ~ sst", "binomial", "the predictors together fit"),
        ("sst > 20 ~ sst", "binomial", "did not converge in 25 iterations"),
        (
            "I(catch * (port != 'B' | !night)) ~ port * night",
            "poisson",
            "every count is 0 for port = B with night = TRUE.",
        ),
        ("kg ~ depth + I(2 * depth)", "gaussian", "I(2 * depth). The earlier columns"),
        ("kg ~ log(sst - 18.05)", "gaussian", "log(sst - 18.05) is undefined"),
        ("kg ~ ifelse(night, 'Total', gear)", "gaussian", "Remove any row of totals"),
        ("kg ~ gear", "poisson", "needs whole counts"),
        ("positive/sets ~ gear", "binomial", "Give the trials as weights"),
        ("kg ~ ifelse(night, 'Squid', 'squid ')", "gaussian", "differ only by case or spaces"),
    ],
)
def test_warning(formula, family, expected):
    assert expected in " ".join(harness.glm(formula, SETS, family).warnings)


def test_numbers_left_as_text_by_a_filter_are_warned_of():
    data = SETS.assign(hooks=["n/a", *SETS["hooks"].astype(str)[1:]])
    fit = harness.fit_call('glm(kg ~ hooks, data = subset(d, hooks != "n/a"))', data)
    assert "hooks holds numbers as text" in fit.warnings[0]


def test_json_has_null_for_what_is_not_a_number():
    result = harness.glm("catch ~ factor(year) * port", SETS, "quasipoisson").to_dict()
    assert json.loads(json.dumps(result, allow_nan=False)) == result
    assert result["aic"] is None
    assert sum(row["estimate"] is None for row in result["coefficients"]) == 1
    assert "theta" not in result
