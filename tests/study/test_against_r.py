"""Whole recipes beside the R pipeline, at every stage."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import harness
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.parity.transfer import for_r
from harness.recipe.loading import bundled_recipes
from harness.tables.dataset import Dataset
from tests.study.recipes import BOOTSTRAP, TERMS, model, step

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
CROSSED = (
    "as.factor(year) * fleet + area * as.factor(qt) + poly(lat, 2) + cut(hbf, c(0, 4, 15, 30))"
)
PERIOD = step(
    "classes", name="period", value="year", breaks=[2011], labels=["a", "b"], on_break="upper"
)
CATCH = (
    '[catch]\nstrata = ["area", "qt"]\nby = "fleet"\nmean_weight = "30 + qt"\nconversion = 1.2\n'
)
OPTIONS = {
    "steps": step("derive", name="side", value='ifelse(lon < 0, "E", "W")')
    + step("keep", where="fork_length > 170 | is.na(fork_length)")
    + step("reporting_rate", by="vessel", within="year", more_than=0.2)
    + step(
        "rank",
        name="target",
        value="bigeye / hooks",
        within=["year", "side"],
        groups=3,
        ties="together",
    )
    + step("rank", name="size", value="fork_length", groups=7)
    + step(
        "cluster",
        name="mix",
        species=["swordfish", "bigeye", "blshark"],
        groups=4,
        method="ward.D2",
    )
    + step("adjust_effort", factor="10/16", where="year < 2010", how="divide")
    + model("poisson", f"{TERMS} + factor(target)"),
    "trips": step("aggregate", by="trip", first=["area", "qt", "fleet"], mean="lat", sum="bigeye")
    + model(terms=f"{TERMS} + lat + log(hooks)"),
    "observed margins": model("delta-lognormal", CROSSED)
    + '[index]\narea = "area"\nweights = "observed"\ncorrection = "lo"\n',
    "reference levels": model("delta-gamma", CROSSED)
    + '[index]\nweights = "reference"\nnominal = "mean"\nscale = "geometric"\n',
    "given weights": model("delta-normal", "as.factor(year) * area + fleet * as.factor(qt)")
    + '[index]\narea = "area"\narea_weights = { east = 3, dateline = 1, west = 2 }\n'
    + 'response_scale = "qt"\nlevel_weights.fleet = { bigeye = 1, albacore = 4 }\n'
    + 'nominal = "area-weighted"\nscale_years = [2009, 2011]\n',
    "periods": PERIOD
    + model(more='by = "period"\ntests = ["type2", "sequential"]')
    + "[index]\nscale_within = false\n"
    + CATCH,
    "scaled within": PERIOD
    + model("poisson")
    + '[index]\nscale_within = "period"\nstepwise = true\n',
    "overlap": step("keep", where='area != "east" | year > 2009')
    + model("delta-lognormal", more='by = "area"')
    + '[index]\nscale_years = "overlap"\n'
    + BOOTSTRAP,
    "backward": model(terms=CROSSED, more='select = "backward"\nkeep = ["area"]'),
    "forward": model(
        "delta-lognormal",
        "factor(year) * fleet + area * factor(qt) + lat * hbf",
        'select = "forward"',
    ),
    "both by BIC": model("delta-gamma", CROSSED, 'select = "both"\ncriterion = "BIC"')
    + "[index]\nstepwise = true\n",
    "aliased term": step("derive", name="twin", value="fleet")
    + model("poisson", f"{TERMS} + twin + lat", 'select = "both"'),
    "by vessel": model()
    + BOOTSTRAP
    + 'unit = "vessel"\nlimits = "bias-corrected"\nlevel = 0.9\n'
    + CATCH,
    "lost levels": model("delta-lognormal", "as.factor(year) + factor(vessel)")
    + BOOTSTRAP
    + 'unit = "trip"\n[index]\ncorrection = "lo"\n',
    "empty cell": step("keep", where='year != 2010 | area != "east"')
    + model(terms="as.factor(year) * area")
    + '[index]\narea = "area"\n[catch]\nstrata = "area"\n',
    "odd years": step("keep", where="year != 2010 & (year != 2012 | blshark > 0)")
    + step("derive", name="blshark", value="blshark * (year != 2008)")
    + model("delta-lognormal")
    + BOOTSTRAP
    + CATCH,
    "glimmix by vessel": model(
        "delta-glimmix", f"{TERMS} + lat + (1 | vessel)", 'tests = ["type3"]\nscale = 1'
    )
    + '[index]\nvariance = "correlated"\nweights = "observed"\nbinomial_weights = "equal"\n',
    "glimmix by cell": model(
        "delta-glimmix",
        "factor(year) * (area + factor(qt)) + fleet",
        'trials = "cell"\nrandom_years = "AIC"',
    )
    + '[index]\nvariance = "goodman"\ntrend = "textbook"\n',
    "glimmix odd years": step("derive", name="blshark", value="blshark * (year != 2008)")
    + model(
        "delta-glimmix",
        "factor(year) * area + fleet",
        'select = "deviance-share"\nrandom_years = "BIC"\nsubset = "year != 2012 | blshark > 0"',
    ),
    "glimmix in full": model("delta-glimmix", f"{TERMS} + (1 | vessel)", 'trials = "cell"')
    + '[index]\narea = "area"\narea_weights = { east = 3, dateline = 1, west = 2 }\n'
    + "stepwise = true\n"
    + BOOTSTRAP
    + CATCH,
    "hurdle with a bar": model("hurdle-negative-binomial").replace('))"', ')) | fleet + lat"')
    + '[index]\nweights = "observed"\n[catch]\nrate = "predicted"\n',
    "zero-inflated odd years": step("derive", name="blshark", value="blshark * (year != 2008)")
    + model("zero-inflated-poisson", more='zero = "~ fleet + offset(log(hooks))"')
    + CATCH,
    "tweedie by period": PERIOD
    + model("tweedie", more='by = "period"\ntests = ["type2", "sequential"]')
    + CATCH,
    "other species": model(more='catch = "bigeye"\nsubset = "hbf < 9"').replace("blshark", "")
    + '[index]\ntrend = "n-2"\n[lengths]\nvalue = "fork_length"\nby = "fleet"\n'
    + BOOTSTRAP,
    "candidates": model()
    + "".join(
        f'[[candidates]]\nname = "{kind}"\ntype = "{kind}"\n'
        'formula = "~ as.factor(year) + offset(log(hooks))"\n'
        for kind in (
            "poisson",
            "negative-binomial",
            "delta-lognormal",
            "delta-normal",
            "delta-gamma",
        )
    ),
}


@pytest.mark.parametrize("paper", bundled_recipes())
@pytest.mark.parametrize("live", [False, pytest.param(True, marks=pytest.mark.r)])
def test_paper(paper, live):
    comparison = harness.verify_recipe(paper, live=live)
    assert comparison.passed, comparison
    assert comparison.against.startswith("live" if live else "stored")
    assert "simulated" in comparison.against
    index = comparison.values[comparison.values["table"].str.endswith(("index", "catch"))]
    assert set(index["verdict"]) == {"equal"}


@pytest.mark.r
@pytest.mark.parametrize("name", OPTIONS)
def test_option(recipe, name):
    comparison = harness.verify_recipe(recipe(OPTIONS[name]))
    assert comparison.passed, comparison
    assert not comparison.count("not identified")


@pytest.mark.r
@pytest.mark.parametrize("name", ["iattc", "iphc", "llsim"])
def test_public_data_live_and_stored(real_data, tmp_path, name):
    (data,) = real_data.glob(f"{name}*.csv")
    for record in (True, False):
        comparison = harness.verify_recipe(
            EXAMPLES / f"{name}.toml", data, reference=tmp_path / "r.json", record=record
        )
        assert comparison.passed, comparison
        assert not comparison.count("not identified")


def test_years_without_blue_shark_spoil_no_others(real_data):
    index = harness.run(
        EXAMPLES / "iphc.toml", real_data / "iphc_bc_longline_sets.csv"
    ).index.set_index("year")
    empty = index[index["flag"] == "no positive sets"]
    assert {1995, 2006, 2011, 2025} <= set(empty.index)
    assert (empty["index"] == 0).all()
    assert index.loc[index["flag"] == "", "cv"].between(0.05, 1.5).all()


@pytest.mark.r
@pytest.mark.parametrize(
    ("ours", "theirs", "area"),
    [("equal", "equal", True), ("equal", "equal", False), ("observed", "proportional", False)],
)
def test_index_and_covariance_are_those_of_emmeans(
    r, recipe, logbook, tmp_path, ours, theirs, area
):
    terms = "factor(year) * fleet + area * factor(qt) + poly(lat, 2)"
    data = logbook.assign(
        qt=(logbook["month"] + 2) // 3, area=np.where(logbook["lon"] < 0, "E", "W")
    )
    head = '[data]\nfile = "logbook.csv"\nyear = "year"\ncatch = "blshark"\n'
    head += 'effort = "hooks"\nper = 1000\n'
    options = f'[index]\nweights = "{ours}"\n' + 'area = "area"\n' * area
    result = harness.run(recipe(model(terms=terms) + options, data, head)).analyses["main"]
    request = {
        "call": f"glm.nb(blshark ~ {terms} + offset(log(hooks)), data = d)",
        "weights": theirs,
        "area": area,
    }
    expected = r.run(
        "probe_emmeans", {**request, "table": for_r(Dataset(data), tmp_path, False)}, ["probes.R"]
    )
    np.testing.assert_allclose(result.index["index"], expected["index"], rtol=1e-6)
    np.testing.assert_allclose(
        result.covariance.to_numpy().ravel(), expected["covariance"], rtol=1e-6, atol=1e-9
    )


@pytest.fixture
def paper(tmp_path):
    """A user's copy of a bundled study, with R's reference beside it."""
    shutil.copytree(bundled_recipes()["tsai2016"].parent, tmp_path, dirs_exist_ok=True)
    stored = Path(REFERENCE_OUTPUTS, "r", "studies", "tsai2016.json")
    shutil.copy(stored, tmp_path / "recipe.reference.json")
    return tmp_path / "recipe.toml"


@pytest.mark.parametrize(
    ("stage", "column"),
    [
        ("prepare/3 area/counts", "value"),
        ("main/positive/selection", "criterion"),
        ("main/binomial/coefficients", "estimate"),
        ("main/index", "index"),
        ("main/index", "upper"),
        ("by-area/catch", "weight"),
    ],
)
def test_an_error_planted_at_any_stage_is_caught(cli, paper, stage, column):
    path = paper.with_suffix(".reference.json")
    reference = json.loads(path.read_text("utf-8"))
    reference["tables"][stage]["values"][column][0] *= 1.00001
    path.write_text(json.dumps(reference))
    result = cli("verify", paper)
    assert result.exit_code == 1
    assert f"The first stage with other numbers is {stage}." in result.stdout


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("recipe.toml", "[15]", "[14]"), ("simulated_effort.csv", "0.55", "0.56")],
)
def test_a_stale_study_reference_fails(cli, paper, name, old, new):
    assert cli("verify", paper).exit_code == 0
    path = paper.with_name(name)
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    result = cli("verify", paper)
    assert (result.exit_code, "stale" in result.stdout) == (1, True)
