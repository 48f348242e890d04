"""Each check on R's printouts passes R's own text, and catches an error planted in it."""

import gzip
import json
import re
import subprocess
from pathlib import Path

import pytest

from harness.audit.run import PUBLISHED, audit_text
from harness.files.bundled import R_SCRIPTS
from harness.parity.discovery import find_rscript

HERE = Path(__file__).parent
SESSION = (HERE.parent / "printout/reader/r_session.txt").read_text(encoding="utf-8")
KAI = (PUBLISHED / "kai2016/summaries.txt").read_text(encoding="utf-8")
_PARTS = (PUBLISHED / "hiraoka2013/summaries.txt").read_text(encoding="utf-8").split("Call:")
BINOMIAL, GAUSSIAN = "Call:" + _PARTS[1], "Call:" + _PARTS[6]
TEXTS = {"session": SESSION, "kai": KAI, "binomial": BINOMIAL, "gaussian": GAUSSIAN}


def found(text, *verdicts):
    return [finding for finding in audit_text(text).findings if finding.verdict in verdicts]


def planted(name, right, wrong):
    assert right in TEXTS[name]
    return TEXTS[name].replace(right, wrong, 1)


@pytest.mark.parametrize("name", TEXTS)
def test_what_r_printed_passes(name):
    assert found(TEXTS[name], "inconsistent", "damaged") == []
    assert audit_text(TEXTS[name]).share_checked > 0.7


@pytest.mark.parametrize(
    ("name", "right", "wrong", "checks"),
    [
        ("kai", "0.251880", "0.351880", {"statistic"}),
        ("kai", "4.685\t2.80e-06", "4.785\t2.80e-06", {"statistic", "p-value"}),
        ("kai", "0.029437", "0.029637", {"p-value"}),
        ("kai", "1.06e-15", "< 2e-16", {"p-value"}),
        ("kai", "on 93005", "on 93006", {"row-count", "aic"}),
        ("kai", "AIC: 986988", "AIC: 986998", {"aic"}),
        ("kai", "Theta: 1.24478", "Theta: 1.24578", {"theta"}),
        ("kai", "Binomial(1.2448)", "Binomial(1.2848)", {"theta"}),
        ("kai", "taken to be 1)", "taken to be 7)", {"dispersion"}),
        ("kai", "105701", "195701", {"deviance"}),
        ("kai", "-0.3572", "-1.3572", {"residuals"}),
        ("binomial", "AIC: 23840", "AIC: 23860", {"aic"}),
        ("binomial", "AIC: 23840", "AIC: 93840", {"aic"}),
        ("binomial", "25651", "25654", {"null-deviance"}),
        ("binomial", "611.51  9", "611.51  8", {"df-levels"}),
        ("gaussian", "be 1.0262", "be 1.0362", {"dispersion"}),
        ("gaussian", "AIC: 232922", "AIC: 232932", {"aic"}),
        ("gaussian", "44.8\t1", "45.8\t1", {"p-value", "t-squared"}),
        ("session", "(1 not defined", "(2 not defined", {"aliased-rows"}),
        ("session", "g     2   4.3665", "g     2   4.8665", {"change", "p-value"}),
        ("session", "194     545.09", "195     545.09", {"df-step"}),
        ("session", "196     545.20   ", "196     546.20   ", {"change", "same-number"}),
        ("session", "0.59   1  0.1918", "0.69   1  0.1918", {"f-ratio"}),
        ("session", "0.0166 0.9835", "0.0166 0.9635", {"p-value"}),
        ("session", "-929.3050", "-929.4050", {"likelihood-ratio"}),
        ("session", "2   541.90", "2   541.20", {"likelihood-ratio", "aic"}),
        ("session", "541.90 1082.0", "541.90 1083.0", {"aic"}),
    ],
)
def test_a_planted_error_fails_the_checks_that_it_should(name, right, wrong, checks):
    assert {f.check for f in found(planted(name, right, wrong), "inconsistent")} == checks


def test_the_wrong_digit_is_named_with_its_line():
    (finding,) = found(planted("kai", "0.251880", "0.351880"), "inconsistent")
    assert "0.351880" in KAI.replace("0.251880", "0.351880").split("\n")[finding.line - 1]
    assert re.fullmatch(
        r"Probably .* 0.351880 \(.*1995, estimate\) were 0.251880\.", finding.suspect
    )
    assert "0.351880 / 0.053762 = 6.545" in finding.note


def test_a_lost_row_is_missed_once():
    text = re.sub(r"as.factor\(year\)1999:as.factor\(target\)2\t.*\n", "", KAI)
    assert [f.check for f in found(text, "inconsistent", "damaged")] == ["row-count"]


def test_wrong_stars_are_damage():
    (finding,) = found(planted("kai", "0.029437 *", "0.029437 **"), "damaged", "inconsistent")
    assert (finding.verdict, finding.printed, finding.recomputed) == ("damaged", "**", "*")


def test_a_gaussian_model_is_not_judged_by_the_normal():
    assert (
        len(found(planted("gaussian", "t value Pr(>|t|)", "z value Pr(>|z|)"), "inconsistent")) > 9
    )
    assert found(re.sub(r"Estimate.*\n", "", GAUSSIAN), "inconsistent") == []


def test_t_without_degrees_of_freedom_is_not_checkable():
    rows = GAUSSIAN[GAUSSIAN.index("Estimate") : GAUSSIAN.index("Signif")]
    assert found(rows, "inconsistent") == []
    assert "p-value" in {finding.check for finding in found(rows, "not-checkable")}


def test_a_table_of_the_same_formula_on_other_data_is_no_inconsistency():
    text = SESSION.replace("deviance: 545.20", "deviance: 645.20").replace(
        "538.04  on", "538.94  on"
    )
    assert found(re.sub(r"(?s)Call:  glm.*?AIC: 1082", "", text), "inconsistent") == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("as.factor(year)1997", "as.factor(year)1996"),
        ("as.factor(year)1997", "as.factor(year)1987"),
        ("as.factor(qt)3", "as.faclor(qt)3"),
        ("(Intercept)", "(lntercept)"),
        ("as.factor(year)2001:as.factor(target)4", "as.factor(year)2001:as.factor(target)9"),
        ("as.factor(year)2001:as.factor(target)4", "garbled"),
    ],
)
def test_a_damaged_label_is_restored(right, wrong):
    (finding,) = found(planted("kai", f"\n{right}\t", f"\n{wrong}\t"), "damaged", "inconsistent")
    assert (finding.check, finding.printed, finding.recomputed) == ("label", wrong, right)


def check_cases(cases):
    for case in cases:
        for form in ("clean", "session"):
            assert found(case[form], "inconsistent", "damaged") == [], case["call"]
            assert list(audit_text(case[form]).summaries[0].labels) == case["labels"]
        if case["visible"]:
            assert found(case["planted"], "inconsistent"), (case["call"], case["wrong"])
    assert sum(case["visible"] for case in cases) > len(cases) / 2


def test_stored_r_printouts_pass_and_their_planted_digits_are_caught():
    """The file is the output of `Rscript r_scripts/audit_planted.R 60 7`."""
    check_cases(json.loads(gzip.decompress((HERE / "planted.json.gz").read_bytes()))["cases"])


@pytest.mark.r
def test_so_it_is_with_the_installed_r():
    command = [find_rscript(), R_SCRIPTS / "audit_planted.R", "25", "8"]
    check_cases(
        json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["cases"]
    )


@pytest.mark.parametrize(
    "matter",
    [
        "A page of discussion.\n" * 40,
        "Table 3\nYear raw index cv scaled\n1994 9.48 11.93 1.45 0.46\nMean 9.4 11.9 1.4 0.4\n",
        "Collect. Vol. Sci. 58 3 1054 1072\n",
        "Fish. Res. 12.3 (2016) 45.6\n",
        "ISC/16 doi:10.1016/j.fishres.2016.01 v1.2\n",
        "Warning message: In\nglm.nb(y ~ x, data = d) : alternation limit reached\n",
    ],
)
def test_other_matter_between_rows_changes_nothing(matter):
    text = planted("kai", "as.factor(qt)2\t", matter + "as.factor(qt)2\t")
    assert audit_text(text).counts == audit_text(KAI).counts


def test_rows_that_r_omitted_are_counted():
    cut = re.sub(r"as.factor\(qt\)\d:.*\n", "", KAI)
    text = cut.replace("Signif", ' [ reached getOption("max.print") -- omitted 27 rows ]\nSignif')
    assert found(text, "inconsistent", "damaged") == []
    assert found(text.replace("omitted 27", "omitted 26"), "inconsistent")


def test_a_summary_cut_short_keeps_its_labels():
    assert found(KAI[: KAI.index("as.factor(qt)2")], "inconsistent", "damaged") == []


def test_a_fit_that_ran_away_may_have_more_deviance_than_the_null_model():
    """R reports such a fit as converged, and anova() shows its change in deviance as 0."""
    text = (
        "Coefficients:\n Estimate Std. Error z value Pr(>|z|)\n"
        "(Intercept) 2.000e+15 1.000e+07 200000000 <2e-16\n"
        "Null deviance: 38.67 on 39 degrees of freedom\nResidual deviance: 360.44 on 39 degrees\n"
        "Number of Fisher Scoring iterations: 12\n"
        "Analysis of Deviance Table\nDf Deviance Resid. Df Resid. Dev\n"
        "NULL 39 38.67\na 2 0.000 37 360.44\n"
    )
    assert found(text, "inconsistent") == []


def test_the_path_of_a_stepwise_search_prints_changes_without_signs():
    text = (
        "Stepwise Model Path\nAnalysis of Deviance Table\n"
        "    Step Df Deviance Resid. Df Resid. Dev      AIC\n"
        "1                           27   174.1035 157.0175\n"
        "2   - hp  1 9.418091        28   183.5216 156.7033\n"
    )
    assert found(text, "inconsistent") == [] and len(found(text, "consistent")) == 2


@pytest.mark.parametrize(("statistic", "failures"), [("1.01439000e+00", 0), ("1.01440000e+00", 1)])
def test_a_statistic_has_five_decimals_at_most_whatever_zeros_follow(statistic, failures):
    text = f"Estimate Std. Error z value\nareawest 2.02878491e+00 2.00000000e+00 {statistic}\n"
    assert len(found(text, "inconsistent")) == failures


@pytest.mark.parametrize(
    ("control", "null", "deviance", "failures"),
    [
        ("", "5772.6", "5774.6", 1),
        (", control = list(maxit = 3)", "5772.6", "5774.6", 0),
        ("", "3.4981e-10", "3.5864e-10", 0),
    ],
)
def test_a_deviance_may_exceed_the_nulls_by_what_the_iteration_left(
    control, null, deviance, failures
):
    text = (
        f"glm(formula = count ~ 1, family = poisson, data = d{control})\n"
        "Estimate Std. Error z value\n(Intercept) 2.0000 0.1000 20.00\n"
        f"Null deviance: {null} on 9 degrees of freedom\n"
        f"Residual deviance: {deviance} on 9 degrees of freedom\n"
        "Number of Fisher Scoring iterations: 3\n"
    )
    assert [f.check for f in found(text, "inconsistent")] == ["deviance"] * failures


@pytest.mark.parametrize("colons", ["::", ":::"])
def test_a_call_is_read_behind_its_package(colons):
    plain = audit_text(BINOMIAL)
    prefixed = audit_text(planted("binomial", "glm(", f"stats{colons}glm("))
    assert prefixed.summaries[0].call == plain.summaries[0].call
    assert prefixed.counts == plain.counts
