"""Every bundled case, and drawn ones, against R."""

import copy
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import harness
from harness.models.glm.residuals import residuals
from harness.models.glm.summary import format_summary
from harness.models.glm.tables import deviance_tables
from harness.parity.cases import bundled_cases
from harness.parity.reference import load_reference
from tests.strategies import calls, logbooks

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
CASES = bundled_cases()
TWO_PART_CASES = [name for name in CASES if name.startswith(("zeroinfl/", "hurdle/"))]
LM_CASES = [name for name in CASES if name.startswith("linear/")]
GLM_CASES = [name for name, case in CASES.items() if re.match(r"(MASS::)?glm\b", case.call)]
UNIDENTIFIED = {"traps/nb_theta_limit", "zeroinfl/no_excess_zeros", "hurdle/theta_limit"}
ADDITIVE_CASES = [name for name in CASES if name.startswith(("smooths/", "gam/", "bam/"))]
LAPLACE_CASES = [name for name in CASES if name.startswith(("random/", "glmm/"))]
# In these a smooth vanishes or is aliased. In others, a smoothing parameter may be infinite.
UNIDENTIFIED |= {"gam/trials", "gam/aliased", "gam/never_catching"}


def check(name, comparison):
    assert comparison.passed, comparison
    loose = comparison.values.query("verdict == 'not identified'")
    if name in ADDITIVE_CASES:
        follows_sp = loose["table"].isin(["smoothing parameters", "smooths"])
        loose = loose[~follows_sp & ~loose["row"].isin(["aic", "score"])]
    assert bool(len(loose)) == (name in UNIDENTIFIED), comparison


@pytest.mark.parametrize("name", CASES)
def test_stored(name):
    check(name, CASES[name].verify())


@pytest.mark.r
@pytest.mark.parametrize("name", CASES)
def test_live(name):
    check(name, CASES[name].verify(live=True))


def fit_case(case, data):
    return harness.fit_call(case.call, data, collation=case.collation)


def reordered(case, data, seed):
    """Where a call picks rows by position, as in `subset = 1:3`, only those change places."""
    order = np.arange(len(data))
    picked = re.search(r"subset = (\d+):(\d+)", case.call)
    moved = order[int(picked[1]) - 1 : int(picked[2])] if picked else order
    np.random.default_rng(seed).shuffle(moved)
    return data.iloc[order]


def with_rs_noise(model, reference):
    """The model with R's rounding error in its deviance, theta and theta's standard error.

    R's value replaces ours only if the gap is at most ten times what R's own value moves when the
    rows are reordered. The text is then compared whole, with the layout that such noise decides.
    """
    theirs = reference.tables["statistics"].frame()["value"]
    spread = reference.tables["statistics"].frame(spread=True)["value"]

    def settled(name, ours):
        return theirs[name] if abs(ours - theirs[name]) <= 10 * spread[name] else ours

    iterate = copy.copy(model.estimate.iterate)
    iterate.deviances = np.array([settled("deviance", iterate.deviance)])
    theta = model.theta
    if theta:
        theta = replace(
            theta,
            value=settled("theta", theta.value),
            std_error=settled("theta_std_error", theta.std_error),
        )
        shift = theta.value - model.theta.value
        iterate.family = replace(iterate.family, theta=iterate.family.theta + shift)
    return replace(model, estimate=replace(model.estimate, iterate=iterate), theta=theta)


def summary_lines(fit, reference):
    """With few degrees of freedom every residual is printed, here in the file's order."""
    model = with_rs_noise(fit._model, reference)
    order = np.argsort(model.frame.scope.table.data.index[model.frame.rows])
    model = replace(model, frame=replace(model.frame, rows=model.frame.rows[order]))
    return format_summary(model, residuals(fit._model, "deviance")[order]).split("\n")


def check_texts(case, fit):
    reference = load_reference(case.reference)
    tables = deviance_tables(fit) if case.methods else {}
    texts = {key: str(table).split("\n") for key, table in tables.items()}
    assert {"summary": summary_lines(fit, reference), **texts} == reference.texts


@pytest.mark.parametrize("name", GLM_CASES)
def test_text_is_rs(name):
    case = CASES[name]
    check_texts(case, fit_case(case, harness.read_table(case.data)))


@pytest.mark.parametrize("name", LM_CASES)
def test_a_linear_models_text_is_rs(name):
    case = CASES[name]
    fit = fit_case(case, harness.read_table(case.data))
    texts = {"summary": fit.summary(), **(fit._deviance_tables() if case.methods else {})}
    lines = {key: str(text).split("\n") for key, text in texts.items()}
    assert lines == load_reference(case.reference).texts


@pytest.mark.parametrize("name", [name for name in TWO_PART_CASES if name not in UNIDENTIFIED])
def test_a_two_part_summary_is_pscls_but_for_the_iterations(name):
    case = CASES[name]
    fit = fit_case(case, harness.read_table(case.data))
    expected = load_reference(case.reference).texts["summary"]
    own_count = f"Number of iterations in Newton optimization: {fit.iterations} "
    expected = [own_count if line.startswith("Number of iterations") else line for line in expected]
    assert fit.summary().split("\n") == expected


def without_tiny_p_values(lines):
    """mgcv's test of a smooth is exact to seven decimals here, which sets a column's layout too."""
    words = [line.replace("< 2", "<2").split() for line in lines]
    is_smooth = [bool(own) and re.match(r"(s|te|ti)\(", own[0]) for own in words]
    return [
        [re.sub(r"^(<2e-16|[\d.]+e-(0[5-9]|[1-9]\d))$", "tiny", word) for word in own]
        if smooth
        else own
        for own, smooth in zip(words, is_smooth, strict=True)
    ]


@pytest.mark.parametrize("name", [name for name in ADDITIVE_CASES if name not in UNIDENTIFIED])
def test_an_additive_models_text_is_mgcvs(name):
    case = CASES[name]
    fit = fit_case(case, harness.read_table(case.data))
    reference = load_reference(case.reference)
    ours = {"summary": fit.summary().split("\n"), "anova": str(fit.anova()).split("\n")}
    spread = reference.tables.get("smooths")
    # The line of a smooth whose test R cannot pin down is left out on both sides.
    loose = (
        spread.frame(spread=True).query("statistic > 1e-3 or p_value > 1e-3").index
        if spread
        else []
    )
    for kind, lines in ours.items():
        both = [
            [line for line in own if not line.startswith(tuple(loose))]
            for own in (lines, reference.texts[kind])
        ]
        assert without_tiny_p_values(both[0]) == without_tiny_p_values(both[1])


@pytest.mark.parametrize("name", LAPLACE_CASES)
def test_a_mixed_models_summary_is_rs(name):
    """A variance of 0 is some tiny number in R, which sets the layout of its whole table."""
    case = CASES[name]
    fit = fit_case(case, harness.read_table(case.data))
    both = [fit.summary().split("\n"), load_reference(case.reference).texts["summary"]]
    if min(fit.variances.values()) == 0:
        table = r"(?s)Random effects:.*Number of obs"
        both = [re.sub(table, "", "\n".join(lines)) for lines in both]
    assert both[0] == both[1]


def test_summary_gives_that_text():
    case = CASES["traps/empty_cell"]
    fit = fit_case(case, harness.read_table(case.data))
    assert fit.summary().split("\n") == load_reference(case.reference).texts["summary"]


@pytest.mark.parametrize("noise", [0.0, -4.4e-16, 1e-15])
def test_a_saturated_models_text_holds_whatever_the_sign_of_its_noise(noise):
    case = CASES["arguments/saturated"]
    fit = fit_case(case, harness.read_table(case.data))
    fit._model.estimate.iterate.deviances = np.array([noise])
    check_texts(case, fit)


def test_a_deviance_beyond_rs_noise_is_not_excused():
    case = CASES["arguments/saturated"]
    fit = fit_case(case, harness.read_table(case.data))
    fit._model.estimate.iterate.deviances = np.array([1e-12])
    with pytest.raises(AssertionError):
        check_texts(case, fit)


# In R too, the order decides which rows bam samples.
@pytest.mark.parametrize("name", [name for name in CASES if name != "bam/sampled_rows"])
def test_verdict_and_text_hold_when_the_rows_are_reordered(name):
    case = CASES[name]
    data = harness.read_table(case.data)
    fit = fit_case(case, reordered(case, data, seed=1))
    comparison = harness.testing.assert_matches_r(
        fit, case.call, case.data, reference=case.reference, collation=case.collation
    )
    check(name, comparison)
    if name in GLM_CASES:
        check_texts(case, fit)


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
        # With nearly dependent columns, R's own fitted means can change with the order of the rows.
        assert comparison.passed or (comparison.doubts and comparison.warnings), comparison
        assert comparison.outcome != "FAIL", comparison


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
