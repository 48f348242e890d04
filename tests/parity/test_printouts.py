"""`verify --against` passes what R prints, fails what it could not print, and needs evidence.

R wrote all that is under `printouts/`, from simulated data. `r42.json` and `r45.json` come from
`r_scripts/printouts.R`, under R 4.2 and 4.5, with the seeds that they hold.
"""

import io
import json
import re
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import harness
from harness.audit.run import audit_text
from harness.parity.printed import compare_printout
from harness.printout.reader import read_summaries

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
FOLDER = Path(__file__).with_name("printouts")
STORED = {
    case["seed"]: case
    for name in ("r42.json", "r45.json")
    for case in json.loads((FOLDER / name).read_text("utf-8"))["cases"]
}
DIVERGING = 2010
EXACT = 2037
SEPARATED_BASE_LEVEL = 2023
SEPARATED_LEVEL = 2267
SEPARATED_SLOPE = 2171
ROUNDED_TWICE = 2134
LARGE_COUNTS = 2149
POISSON_LIMIT = 2180
LOST_THETA = 5089
STOPPED_EARLY = 2456
SOUND = [2082, ROUNDED_TWICE, LARGE_COUNTS, 2308, 2715, 2760, 2958]


def fit_case(case):
    data = pd.read_csv(io.StringIO(case["data"]))
    return harness.fit_call(case["call"], data)


@cache
def stored_fit(seed):
    return fit_case(STORED[seed])


def summary(seed):
    return STORED[seed]["printouts"][0]


def compare(seed, text):
    return compare_printout(stored_fit(seed), text, "r.txt")


def changed(text, old, new):
    assert text.count(old) == 1
    return text.replace(old, new)


def without_footer(text):
    return text.partition("(Dispersion")[0]


def check_no_false_alarm(case, fit):
    for text in case["printouts"]:
        comparison = compare_printout(fit, text, f"seed {case['seed']}")
        assert comparison.outcome != "FAIL", comparison
        assert comparison.passed or fit.warnings or comparison.count("not identified"), comparison
        verdicts = {finding.verdict for finding in audit_text(text).findings}
        assert not verdicts & {"inconsistent", "damaged"}, text


@pytest.mark.parametrize("seed", STORED)
def test_what_r_printed_never_fails(seed):
    check_no_false_alarm(STORED[seed], stored_fit(seed))


@pytest.mark.r
def test_what_live_r_prints_never_fails(r):
    cases = r.run("simulated_printouts", {"seeds": list(range(1, 31))}, ["printouts.R"])["cases"]
    assert len(cases) > 20
    for case in cases:
        check_no_false_alarm(case, fit_case(case))


@pytest.mark.r
@pytest.mark.parametrize("seed", STORED)
def test_live_r_on_the_same_awkward_fits_never_fails(seed):
    data = pd.read_csv(io.StringIO(STORED[seed]["data"]))
    comparison = harness.verify_call(STORED[seed]["call"], data)
    assert comparison.outcome != "FAIL", comparison


@pytest.mark.parametrize("seed", SOUND)
def test_a_sound_fit_is_equal_in_every_number(seed):
    for text in STORED[seed]["printouts"]:
        comparison = compare(seed, text)
        assert (comparison.outcome, comparison.count()) == ("PASS", len(comparison.values))


def test_only_rs_last_digit_and_the_correctly_rounded_one_pass():
    """R rounds the intercept to -0.46815, and then prints -0.4682. Rounded once, it is -0.4681."""
    text = summary(ROUNDED_TWICE)
    passing = [
        digit
        for digit in range(10)
        if compare(ROUNDED_TWICE, changed(text, "-0.4682", f"-0.468{digit}")).passed
    ]
    assert passing == [1, 2]


@pytest.mark.parametrize("seed", [ROUNDED_TWICE, 2308])
def test_a_last_digit_that_is_neither_fails(seed):
    text = summary(seed)
    for row in read_summaries(text)[0].coefficients:
        for column in ("estimate", "std_error", "statistic") if row.estimate else ():
            number = getattr(row, column)
            ours = stored_fit(seed).coefficients.loc[row.label, column]
            decimals = len(re.search(r"\.(\d+)", number.text)[1])
            layout = f".{decimals}{'e' if 'e' in number.text else 'f'}"
            for wrong in (number.value - number.unit, number.value + number.unit):
                if format(wrong, layout) != format(ours, layout):
                    planted = text.replace(f" {number.text} ", f" {wrong:{layout}} ")
                    assert compare(seed, planted).outcome == "FAIL", planted


def test_a_printed_fit_keeps_only_its_significant_digits():
    text = STORED[LARGE_COUNTS]["printouts"][4]
    assert compare(LARGE_COUNTS, text).passed
    assert compare(LARGE_COUNTS, changed(text, "3020", "3030")).outcome == "FAIL"


def test_rows_that_r_left_out_are_skipped_and_counted():
    text = summary(LARGE_COUNTS)
    limit = ' [ reached getOption("max.print") -- omitted {} row ]'
    comparison = compare(LARGE_COUNTS, re.sub("(?m)^areawest.*", limit.format(1), text))
    assert comparison.passed
    assert "left out 1 coefficient" in comparison.report()
    assert not compare(LARGE_COUNTS, re.sub("(?m)^areawest.*", limit.format(2), text)).passed


def test_the_table_of_coefficients_alone_passes():
    assert compare(ROUNDED_TWICE, without_footer(summary(ROUNDED_TWICE))).passed


@pytest.mark.parametrize(
    "text",
    [
        "glm(kg ~ depth + I(depth^2))\nCoefficients:\n"
        "(Intercept)  depth  I(depth^2)\n141.3  -0.301  0.0005359\n",
        "Estimate Std. Error\n(Intercept) 141.3 57.0\ndepth -0.3 0.9\nI(depth^2) 0.0 0.0\n",
    ],
)
def test_a_few_numbers_are_inconclusive(text):
    comparison = compare(2308, text)
    assert comparison.outcome == "INCONCLUSIVE"
    assert "too little" in comparison.report()


def with_another_separated_slope():
    """The base level's slope falls by 1, and the other levels keep theirs."""
    text = changed(summary(SEPARATED_SLOPE), " 4.624e-02", "-9.538e-01")
    text = changed(text, "-8.739e+01", "-8.639e+01")
    return changed(text, "-2.078e+02", "-2.068e+02")


def test_a_separated_levels_own_slope_may_be_loose():
    text = with_another_separated_slope()
    comparison = compare(SEPARATED_SLOPE, text)
    assert comparison.passed, comparison
    assert "x" in comparison.values.query("verdict == 'not identified'")["row"].to_list()


def test_loose_coefficients_need_the_deviance():
    text = with_another_separated_slope()
    comparison = compare(SEPARATED_SLOPE, without_footer(text))
    assert comparison.outcome == "INCONCLUSIVE"
    assert "live R" in comparison.report()


def test_loose_coefficients_must_imply_our_fitted_means():
    """The intercept and this level's effect are both loose, but the data determine their sum."""
    six_digits = STORED[SEPARATED_SLOPE]["printouts"][2]
    assert compare(SEPARATED_SLOPE, six_digits).passed
    comparison = compare(SEPARATED_SLOPE, changed(six_digits, "3.69239e", "3.69269e"))
    assert comparison.outcome == "INCONCLUSIVE"
    assert "other fitted means than ours in 3 rows" in comparison.report()


def test_loose_coefficients_need_enough_digits():
    three_digits = STORED[SEPARATED_SLOPE]["printouts"][1]
    comparison = compare(SEPARATED_SLOPE, changed(three_digits, " 4.62e-02", "-9.54e-01"))
    assert comparison.outcome == "INCONCLUSIVE"
    assert "digits = 8" in comparison.report()


@pytest.mark.parametrize(
    ("seed", "old", "new"),
    [
        (SEPARATED_LEVEL, "-2.808e+01", "-2.818e+01"),
        (SEPARATED_LEVEL, "3.111e-01", "3.112e-01"),
        (SEPARATED_BASE_LEVEL, "24.64", "24.65"),
        (SEPARATED_SLOPE, "-2.830e+01", "-3.830e+01"),
        (POISSON_LIMIT, "Theta:  136855", "Theta:  146855"),
        (POISSON_LIMIT, "3836947", "4836947"),
    ],
)
def test_a_number_beyond_rounding_error_fails(seed, old, new):
    assert compare(seed, summary(seed)).passed
    assert compare(seed, changed(summary(seed), old, new)).outcome == "FAIL"


def test_a_theta_that_is_all_rounding_error_must_still_be_huge():
    text = re.sub(r"Theta: +\S+", "Theta: 2000", summary(LOST_THETA))
    assert compare(LOST_THETA, text).outcome == "FAIL"


def test_an_exact_fit_passes_on_its_estimates():
    assert compare(EXACT, summary(EXACT)).passed


@pytest.mark.parametrize(
    ("seed", "caveats"),
    [
        (STOPPED_EARLY, ("the fit did not converge",)),
        (POISSON_LIMIT, ("theta did not converge",)),
        (ROUNDED_TWICE, ()),
    ],
)
def test_agreement_on_a_fit_that_did_not_converge_says_so(seed, caveats):
    comparison = compare(seed, summary(seed))
    assert (comparison.outcome, comparison.caveats) == ("PASS", caveats)


def test_a_fit_that_diverges_is_inconclusive(cli):
    call = "glm(I(catch > 5) ~ area + offset(day), binomial, d)"
    data, printout = FOLDER / "both_diverge.csv", FOLDER / "both_diverge.txt"
    result = cli("verify", "--data", data, "--call", call, "--against", printout)
    assert result.exit_code == 1
    assert result.stdout.startswith("INCONCLUSIVE")
    assert "diverges" in result.stdout


def test_a_fit_that_diverges_must_still_have_rs_degrees_of_freedom():
    assert compare(DIVERGING, changed(summary(DIVERGING), "on 23 ", "on 22 ")).outcome == "FAIL"


@pytest.mark.parametrize("order", [1, -1])
def test_an_emptier_printout_does_not_hide_a_wrong_summary(order):
    right = summary(ROUNDED_TWICE)
    wrong = changed(right, "27.344", "27.444")
    for emptier in (without_footer(right), STORED[ROUNDED_TWICE]["printouts"][4]):
        comparison = compare(ROUNDED_TWICE, "\n".join([emptier, wrong][::order]))
        assert comparison.outcome == "FAIL"
        assert "agrees, but holds less" in comparison.report()


def test_the_summary_of_this_fit_is_found_among_others():
    other_data = changed(summary(ROUNDED_TWICE), "27.344", "27.444")
    texts = [summary(2308), other_data, summary(ROUNDED_TWICE), summary(LARGE_COUNTS)]
    assert compare(ROUNDED_TWICE, "\n".join(texts)).passed


def test_a_printed_fit_is_found_beside_the_summary_of_another_model():
    texts = [summary(2308), STORED[ROUNDED_TWICE]["printouts"][4]]
    assert compare(ROUNDED_TWICE, "\n".join(texts)).passed
