"""The recipe's keys for smooths, grids and maps, on simulated or made-up sets."""

import pandas as pd
import pytest

import harness
from harness.data.table import Table
from harness.diagnostics.disclosure import disclosure_of
from harness.files.bundled import REFERENCE_OUTPUTS
from tests.recipe.study import YEAR_BY_AREA, assert_close, covers, table

SETS = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_smooths.csv").dropna()
TERMS = '~ factor(year) + s(month, bs = "cc", k = 5) + offset(log(hooks))'


def assert_is_the_call(study, keys, function, arguments):
    model = {"type": "poisson", "formula": TERMS, **keys}
    fit = study.run(SETS, data={"catch": "tunas"}, model=model).analyses["main"].fits["count"]
    call = f"{function}(tunas {TERMS}, poisson, d, {arguments})"
    assert fit.score == pytest.approx(harness.fit_call(call, SETS).score, rel=1e-9)


@covers(*(f"model.method={method}" for method in ("REML", "ML", "GCV.Cp", "fREML")))
def test_the_method_is_mgcvs(study):
    for method in ("REML", "ML", "GCV.Cp", "fREML"):
        function = "bam" if method == "fREML" else "gam"
        assert_is_the_call(study, {"method": method}, function, f'method = "{method}"')


@covers("model.gamma", "model.knots")
def test_gamma_and_knots_are_mgcvs(study):
    keys = {"gamma": 1.4, "knots": {"month": [0.5, 12.5]}}
    arguments = 'method = "REML", gamma = 1.4, knots = list(month = c(0.5, 12.5))'
    assert_is_the_call(study, keys, "gam", arguments)


@covers("index.grid", "index.grid_area")
def test_a_grid_weights_its_places_by_their_areas(study):
    sets = table("year area catch hooks\n1 a 2 1\n1 b 6 1\n2 a 4 1\n2 b 20 1")
    grid = study.write("grid.csv", pd.DataFrame({"area": ["a", "b"], "km2": [3, 1]}))
    model = {"type": "poisson", "formula": YEAR_BY_AREA}
    index = study.index(sets, model=model, index={"grid": grid, "grid_area": "km2"})
    assert_close(index["index"], [3, 8])


@covers("data.public_positions")
def test_positions_may_be_declared_public(study):
    result = study.run(SETS, data={"catch": "tunas", "public_positions": True})
    assert disclosure_of(Table(SETS), result._roles).needs == "three or more sets"
