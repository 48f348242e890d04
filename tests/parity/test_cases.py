"""Every bundled case, and drawn ones, against R."""

import pandas as pd
import pytest
from hypothesis import given

import harness
from harness.parity.cases import bundled_cases
from harness.parity.quantities import deviance_tables
from harness.parity.reference import load_reference
from tests.strategies import calls, logbooks

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
CASES = bundled_cases()
UNIDENTIFIED = {"traps/nb_theta_limit"}
# R's text shows rounding error here: theta at the Poisson limit, and a deviance of 1e-15.
NOISY_TEXT = {"traps/nb_theta_limit", "arguments/saturated"}


def check(name, comparison):
    assert comparison.passed, comparison
    assert bool(comparison.count("not identified")) == (name in UNIDENTIFIED), comparison


@pytest.mark.parametrize("name", CASES)
def test_stored(name):
    check(name, CASES[name].verify())


@pytest.mark.r
@pytest.mark.parametrize("name", CASES)
def test_live(name):
    check(name, CASES[name].verify(live=True))


@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith("mixed/")])
def test_text_is_rs(name):
    case = CASES[name]
    fit = harness.fit_call(case.call, harness.read_table(case.data), collation=case.collation)
    texts = {"summary": fit.summary(), **(deviance_tables(fit) if case.methods else {})}
    theirs = load_reference(case.reference).texts
    assert texts.keys() == theirs.keys()
    for key, text in texts.items():
        pairs = zip(str(text).split("\n"), theirs[key], strict=True)
        differing = [(a, b) for a, b in pairs if a != b]
        if name in NOISY_TEXT:
            noisy = ("theta", "Theta", "Std. Err.:", "Negative Binomial(", "Residual deviance")
            differing = [(a, b) for a, b in differing if not any(word in b for word in noisy)]
        assert not differing


@pytest.mark.r
@given(logbooks(), calls())
def test_random_formulas_on_unbalanced_data(data, call):
    try:
        comparison = harness.verify_call(call, data)
    except harness.FitError:
        with pytest.raises(harness.RError):
            harness.testing.assert_matches_r(harness.glm("kg ~ 1", data), call, data)
    except harness.RError:
        # R's iteration can overflow on a hopeless model, which must then not pass here as sound.
        assert harness.fit_call(call, data).warnings
    else:
        assert comparison.passed, comparison


@pytest.mark.r
def test_longley(r):
    data = pd.DataFrame(r.run("probe_longley", {}, ["probes.R"]))
    comparison = harness.verify_call("glm(Employed ~ ., data = longley)", data, methods=True)
    check("longley", comparison)


@pytest.mark.r
@pytest.mark.parametrize("n", range(20, 140, 7))
def test_complete_separation_is_never_a_false_alarm(n):
    data = pd.DataFrame({"gear": ["a", "b"] * n, "present": 1})
    comparison = harness.verify_call("glm(present ~ gear, binomial, d)", data)
    assert comparison.passed, comparison
