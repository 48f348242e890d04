"""Selection passes over the drops that cannot gain, and must still take the path of MASS."""

import numpy as np
import pandas as pd
import pytest

from harness.formula.parser import parse
from harness.formula.terms import expand
from harness.models.fitters import parse_call
from harness.models.glm.nested import Nested
from harness.models.glm.selection import step_aic
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset

TERMS = "year + area + gear + moon + sst + depth + wind + area:gear + year:moon"
MODELS = {
    "glm({}, family = binomial, data = d)": f"catch > 0 ~ {TERMS}",
    'glm({}, family = binomial("cauchit"), data = d)': f"catch > 0 ~ {TERMS}",
    "glm({}, family = poisson, data = d)": f"catch ~ 0 + {TERMS}",
    "glm({}, family = gaussian, data = d)": f"log(catch + 1) ~ {TERMS} + area:wind + area:moon:sst",
    "glm.nb({}, data = d)": f"catch ~ {TERMS}",
}


def simulated_sets(seed, n=4000):
    """Year, area and sst matter much, and depth a little. Wind stands in for sst in part."""
    rng = np.random.default_rng(seed)
    year, area, gear, moon = (rng.integers(k, size=n) for k in (5, 4, 3, 2))
    sst, depth, noise = rng.normal(size=(3, n))
    mean = np.exp(-1 + 0.25 * year + 0.3 * (area % 2) + 0.4 * sst + 0.04 * depth)
    factors = {"year": year, "area": area, "gear": gear, "moon": moon}
    sets = pd.DataFrame({name: [f"L{code}" for code in codes] for name, codes in factors.items()})
    catch = rng.negative_binomial(2, 2 / (2 + mean))
    return sets.assign(sst=sst, depth=depth, wind=sst + 0.3 * noise, catch=catch)


def selected(template, sets):
    """The path, and the formulas that were fitted on the way."""
    call = parse_call(template.format(MODELS[template]))
    nested = Nested(call, call.scope(sets, "en", respell=False))
    tried = []

    def fit(formula):
        tried.append({term.label for term in expand(formula).terms})
        return nested.fit(formula)

    return step_aic(expand(parse(MODELS[template])), fit, (), "both")[1], tried


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("template", MODELS)
def test_the_path_is_that_of_r(r, tmp_path, template, seed):
    sets = simulated_sets(seed)
    table = for_r(Dataset(sets), tmp_path, respell=False)
    arguments = {"call": template.format(MODELS[template]), "table": table, "repeats": 1}
    expected = r.run("time_selection", arguments, ["benchmark.R"])["answer"]
    path, _ = selected(template, sets)
    assert len(path) > 2
    np.testing.assert_allclose(path["criterion"], expected, rtol=1e-8)


def test_a_term_that_matters_much_is_dropped_only_once():
    path, tried = selected("glm({}, family = binomial, data = d)", simulated_sets(1))
    assert len(path) > 4
    assert sum("sst" not in terms for terms in tried) == 1
