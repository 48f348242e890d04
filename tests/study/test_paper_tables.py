"""The outputs and keys that the papers' tables need, against values worked out here."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import harness
from harness.study.result_tables import result_tables
from tests.study.recipes import model, step

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
SELECT = 'select = "deviance-share"\ntrials = "cell"\n'
YEAR_ONLY = "factor(year)"


def test_the_index_has_each_years_catch_and_effort(recipe, logbook):
    halved = step("adjust_effort", factor="0.5") + step("keep", where="year != 2010")
    index = harness.run(recipe(halved + model("poisson"))).index.set_index("year")
    totals = logbook.groupby("year")[["blshark", "hooks"]].sum()
    totals.loc[2010] = 0
    assert_allclose(index["catch"], totals["blshark"])
    assert_allclose(index["effort"], totals["hooks"] / 2)


def test_the_table_of_fits_of_a_year_model(recipe, logbook):
    result = harness.run(recipe(model("delta-lognormal", YEAR_ONLY)))
    fits = result_tables(result)["fits.csv"].set_index("fit")
    caught = logbook.query("blshark > 0")
    y = np.log(1000 * caught["blshark"] / caught["hooks"])
    residuals = y - y.groupby(caught["year"]).transform("mean")
    likelihood = stats.norm.logpdf(residuals, scale=residuals.std(ddof=0)).sum()
    expected = {
        "n": len(y),
        "parameters": 7,
        "df_residual": len(y) - 6,
        "null_deviance": len(y) * y.var(ddof=0),
        "deviance": (residuals**2).sum(),
        "log_likelihood": likelihood,
        "aic": 14 - 2 * likelihood,
        "dispersion": residuals.var(ddof=6),
    }
    assert fits.loc["positive", list(expected)].to_dict() == pytest.approx(expected)
    assert fits.loc["binomial", "parameters"] == 6


def test_the_retained_model_of_years(recipe, logbook):
    text = model("delta-glimmix", YEAR_ONLY, 'select = "deviance-per-df"')
    stages = harness.run(recipe(text)).stages
    positive = logbook["blshark"] > 0
    shares = [positive.mean(), positive.groupby(logbook["year"]).transform("mean")]
    likelihoods = np.array([stats.bernoulli.logpmf(positive, p).sum() for p in shares])
    retained = stages["main/binomial/retained"]
    assert list(retained.index) == ["null", YEAR_ONLY]
    assert list(retained["df"]) == [len(logbook) - 1, len(logbook) - 6]
    assert_allclose(retained["log_likelihood"], likelihoods)
    assert_allclose(retained["deviance"], -2 * likelihoods)


def test_strata_are_the_rows_of_selection_and_of_the_mixed_fit(recipe, logbook):
    result = harness.run(recipe(model("delta-glimmix", YEAR_ONLY, SELECT + 'strata = "month"')))
    cells = (logbook["blshark"] > 0).groupby([logbook["year"], logbook["month"]])
    events, trials = cells.sum(), cells.size()
    share = events.groupby("year").transform("sum") / trials.groupby("year").transform("sum")
    saturated = stats.binom.logpmf(events, trials, events / trials).sum()
    fitted = stats.binom.logpmf(events, trials, share).sum()
    pearson = ((events - trials * share) ** 2 / (trials * share * (1 - share))).sum()
    df = len(events) - 6
    assert_allclose(
        result.stages["main/binomial/retained"].loc[YEAR_ONLY],
        [df, 2 * (saturated - fitted), fitted],
    )
    assert result.analyses["main"].fits["binomial"].dispersion == pytest.approx(pearson / df)


@pytest.mark.parametrize("terms", [YEAR_ONLY, "factor(year) + area + (1 | year:area)"])
def test_cells_without_replication_give_way_to_sets(recipe, logbook, terms):
    result = harness.run(recipe(model("delta-glimmix", terms, 'trials = "cell"')))
    assert "binomial part: Fitted to sets" in result.warnings[0]
    assert result.analyses["main"].fits["binomial"].n == len(logbook)


def test_cells_need_no_replication_at_a_fixed_scale(recipe):
    result = harness.run(recipe(model("delta-glimmix", YEAR_ONLY, 'trials = "cell"\nscale = 1')))
    assert result.analyses["main"].fits["binomial"].n == 6


@pytest.mark.r
@pytest.mark.parametrize(
    ("terms", "keys"),
    [
        ("factor(year) * area + fleet + (1 | qt)", SELECT + 'strata = ["month", "hbf"]'),
        ("factor(year) * area", 'trials = "cell"'),
    ],
    ids=["strata", "no replication"],
)
def test_binomial_rows_against_r(recipe, terms, keys):
    text = model("delta-glimmix", terms, f'{keys}\nrandom_years = "all"\ntests = ["type3"]')
    comparison = harness.verify_recipe(recipe(text + '[index]\nweights = "observed"'))
    assert comparison.passed, comparison
    assert not comparison.count("not identified")


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("delta-glimmix", 'strata = "month"', 'Add trials = "cell"'),
        ("poisson", 'trials = "cell"\nstrata = "month"', 'needs type = "delta-glimmix"'),
        ("delta-glimmix", SELECT + 'strata = "mnoth"', "Did you mean month"),
        ("delta-glimmix", SELECT + 'strata = "fork_length"', "strata need a value"),
    ],
)
def test_unusable_strata_are_refused(recipe, kind, keys, message):
    with pytest.raises(harness.HarnessError, match=message):
        harness.run(recipe(model(kind, YEAR_ONLY, keys)))
