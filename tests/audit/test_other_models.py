"""The printouts of lm, mgcv, lme4, glmmTMB and pscl pass, and errors planted in them are caught.

other_models.txt is R's output for r_scripts/audit_session_others.R.
"""

import gzip
import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.audit.run import audit_file, audit_text

HERE = Path(__file__).parent
SESSION = (HERE / "other_models.txt").read_text(encoding="utf-8")
_PIECES = re.split(r"(?m)^== (.+) \n", SESSION)
TEXTS = dict(zip(_PIECES[1::2], _PIECES[2::2], strict=True))
ALARMS = ("inconsistent", "damaged")


def found(text, *verdicts):
    return [finding for finding in audit_text(text).findings if finding.verdict in verdicts]


def changed(name, right, wrong):
    assert right in TEXTS[name]
    return TEXTS[name].replace(right, wrong, 1)


@pytest.mark.parametrize("name", TEXTS)
def test_what_r_printed_passes(name):
    assert found(TEXTS[name], *ALARMS) == []
    assert audit_text(TEXTS[name]).share_checked > 0.5


def test_each_summary_is_listed_and_read_alike_among_the_others():
    whole = audit_text(SESSION)
    assert [(s["family"], s["n_coefficients"]) for s in whole.to_dict()["summaries"]] == [
        *[("gaussian", rows) for rows in (4, 2, 3, 3, 3)],
        *[(None, 4), ("Gamma", 3), (None, 4), ("nbinom2", 4), ("gaussian", 3)],
        *[("negbin", 5), ("truncated negbin", 5)],
    ]
    assert whole.summaries[-1].labels[-2:] == ("Log(theta)", "zero_(Intercept)")
    assert whole.numbers_checked == sum(audit_text(t).numbers_checked for t in TEXTS.values())
    assert found(SESSION, *ALARMS) == []


@pytest.mark.parametrize(
    ("name", "right", "wrong", "checks"),
    [
        ("lm", "0.3990", "0.3890", {"statistic"}),
        ("lm", "0.0615", "0.0635", {"p-value"}),
        ("lm", "0.07142", "0.07242", {"r-squared", "adjusted-r-squared"}),
        ("lm", "0.04741", "0.04781", {"adjusted-r-squared"}),
        ("lm", "2.974 on", "2.984 on", {"r-squared", "p-value"}),
        ("lm", "0.03459", "0.03559", {"p-value"}),
        ("lm", "on 3 and", "on 4 and", {"row-count", "r-squared", "adjusted-r-squared", "p-value"}),
        ("lm", "on 116 degrees", "on 117 degrees", {"same-number", "p-value"}),
        ("lm", "0.9495", "0.1495", {"residuals"}),
        ("lm", " 0.06372", " 0.86372", {"residuals"}),
        ("lm slope", "1.535 on", "1.635 on", {"r-squared", "p-value", "t-squared"}),
        ("lm terms", "6.598", "6.698", {"mean-square"}),
        ("lm terms", "3.6594", "3.7594", {"f-ratio", "p-value"}),
        ("lm models", "111.18", "111.28", {"change"}),
        ("lm models", "118", "119", {"df-step"}),
        ("lm models", "3.6594", "3.7594", {"f-ratio", "p-value"}),
        ("lm drop1", "105.46", "105.56", {"change"}),
        ("lm drop1", "0.02877", "0.03877", {"p-value"}),
        ("lm wald", "118", "119", {"df-step"}),
        ("lm wald", "0.02877", "0.02977", {"p-value"}),
        ("gam", "0.382190", "0.392190", {"statistic"}),
        ("gam", "9.14e-10", "9.04e-10", {"p-value"}),
        ("gam", "60.8%", "160.8%", {"percentage"}),
        ("gam", "0.562", "1.562", {"adjusted-r-squared"}),
        ("gam models", "115.55", "115.75", {"df-step"}),
        ("lmer", "284.8 ", "285.8 ", {"aic"}),
        ("lmer", "307.1", "307.7", {"bic"}),
        ("lmer", "268.8", "268.1", {"log-likelihood"}),
        ("lmer", "-134.4", "-135.4", {"log-likelihood", "aic", "bic"}),
        ("lmer", " 112", " 113", {"aic", "bic"}),
        ("lmer", "0.0003711", "0.0003811", {"variance"}),
        ("lmer", "2.571", "2.671", {"statistic"}),
        ("lmer models", "279.87", "279.97", {"aic"}),
        ("lmer models", "293.81", "293.61", {"bic"}),
        ("lmer models", "-134.94", "-134.84", {"log-likelihood"}),
        ("lmer models", "1.0228", "1.2228", {"likelihood-ratio", "p-value"}),
        ("lmer models", "1.0228  3", "1.0228  4", {"df-step", "p-value"}),
        ("lmer wald", "9.5615", "9.6615", {"p-value"}),
        ("glmer", "0.6398", "0.6498", {"variance"}),
        ("lmerTest", "21.2008", "24.2008", {"p-value"}),
        ("lmerTest terms", "4.6418", "4.7418", {"p-value"}),
        ("lmerTest ranova", "-165.2", "-166.2", {"aic", "likelihood-ratio"}),
        ("glmmTMB", "-1.863", "-1.963", {"statistic"}),
        ("glmmTMB", "686.9", "687.9", {"bic"}),
        ("glmmTMB reml", "0.465", "0.485", {"same-number"}),
        ("glmmTMB reml", " 118", " 119", {"aic", "bic"}),
        ("zeroinfl", "1.2669", "1.2679", {"theta"}),
        ("zeroinfl", "on 5 Df", "on 6 Df", {"row-count"}),
        ("hurdle", "1.2676", "1.2776", {"theta"}),
        ("hurdle", "2.87e-09", "2.87e-08", {"p-value"}),
        ("lrtest", "-334.16", "-334.26", {"likelihood-ratio"}),
    ],
)
def test_a_planted_error_fails_the_checks_that_it_should(name, right, wrong, checks):
    assert {f.check for f in found(changed(name, right, wrong), "inconsistent")} == checks


def test_a_mixed_models_f_ratios_share_one_variance():
    text = "npar Sum Sq Mean Sq F value\nyear 2 6.000 3.000 6.000\nsst 1 1.000 1.000 {}\n"
    assert found(text.format("2.000"), *ALARMS) == []
    assert [f.check for f in found(text.format("2.100"), *ALARMS)] == ["f-ratio"]


def test_a_smooths_stars_are_checked_but_not_its_p_value():
    assert found(changed("gam", "0.00481", "0.00981"), *ALARMS) == []
    assert [f.check for f in found(changed("gam", "0.00481", "0.04481"), *ALARMS)] == ["stars"]


@pytest.mark.parametrize(
    ("name", "verdict"), [("gam", "consistent"), ("gam gamma", "not-checkable")]
)
def test_what_a_gams_unprinted_arguments_change_raises_no_alarm(name, verdict):
    equalities = [f for f in audit_text(TEXTS[name]).findings if f.rule.startswith("In a Gaussian")]
    assert [f.verdict for f in equalities] == [verdict] * 2


@pytest.mark.parametrize(
    ("name", "right", "other"),
    [
        ("lmer", "logLik deviance", "logLik -2*log(L)"),
        ("lmer", "268.8", "53.27"),
        ("lmer", "sst         0.0003711 0.01926  1.00", "port 1  0.933 0.966"),
        ("lmer", " Residual ", "Fish. Res. 12.3 45.6\n12\n Residual "),
        ("lmer models", "Chisq Df", "Chisq Chi Df"),
        ("lmer models", "0.7957\n", "0.7957\n df AIC\nsmall 9 300.1\nfit 4 310.2\n"),
        ("lmer models", "1.0228  3     0.7957", "3.8415  1     0.0500"),
        ("zeroinfl", "year2003    -0.009694   0.249260  -0.039   0.9690", "..."),
        ("lm", "year2003     -0.1488     0.2179  -0.683   0.4958", "[rows omitted]"),
        ("glmmTMB", "Signif", "Table 2\nyear2002 0.064 0.252 0.225 0.282 0.523\nSignif"),
    ],
)
def test_other_versions_and_other_matter_raise_no_alarm(name, right, other):
    text = changed(name, right, other)
    assert found(text, *ALARMS) == []
    assert audit_text(text).share_checked > 0.5


@pytest.mark.parametrize(
    ("method", "deviances", "failures"),
    [("REML", "97 100", 0), ("maximum likelihood", "100 103", 0), ("REML", "100 180", 1)],
)
def test_early_lme4_prints_the_deviances_of_both_methods(method, deviances, failures):
    """With 4 parameters and n = 55, BIC is 100 + 4 log 55 = 116."""
    text = (
        f"Linear mixed model fit by {method}\nAIC BIC logLik deviance REMLdev\n"
        f"108 116 -50.0 {deviances}\nNumber of obs: 55, groups: vessel, 5\n"
    )
    assert len(found(text, "inconsistent")) == failures
    assert len(found(text, "consistent")) == 3 - failures


def test_stored_random_fits_pass_and_their_planted_digits_are_caught():
    """The file is the output of `Rscript r_scripts/audit_planted.R 28 7 others`."""
    cases = json.loads(gzip.decompress((HERE / "planted_others.json.gz").read_bytes()))["cases"]
    for case in cases:
        assert len(audit_text(case["clean"]).summaries) == 1
        for text in (case["clean"], case["session"], " ".join(case["session"].split())):
            assert found(text, *ALARMS) == [], case["call"]
    visible = [plant for case in cases for plant in case["plants"] if plant["visible"]]
    assert [plant for plant in visible if not found(plant["planted"], "inconsistent")] == []
    assert len(visible) > len(cases)


def test_a_log_likelihood_that_is_only_bounded_is_not_checkable():
    text = changed("lmer", "-134.4", "<0")
    assert "log-likelihood" in {finding.check for finding in found(text, "not-checkable")}
    assert "aic" in {
        finding.check for finding in found(text.replace("284.8", "<0"), "inconsistent")
    }


@pytest.mark.parametrize(
    ("names", "listed"), [(["g"], ["summary 1", "g"]), (["l", "g"], ["l", "g"])]
)
def test_a_claims_file_names_the_glms_or_every_summary(tmp_path, names, listed):
    glms = (HERE.parent / "printout/reader/r_session.txt").read_text(encoding="utf-8")
    text = TEXTS["lm"] + glms[: glms.index("Call:  glm")]
    (tmp_path / "fits.txt").write_text(text, encoding="utf-8")
    claims = f'version = 1\n[[printouts]]\nfile = "fits.txt"\nnames = {json.dumps(names)}\n'
    (tmp_path / "claims.toml").write_text(claims, encoding="utf-8")
    assert [s.name for s in audit_file(tmp_path / "claims.toml").summaries] == listed


ODD = ["0", "-1", "0.0", "NA", "NaN", "Inf", "1e308", "1e-320", "< 0", "> 1", "9" * 30, "", "("]


@given(st.randoms(use_true_random=False), st.sampled_from(list(TEXTS)), st.sampled_from("\n "))
def test_mangled_printouts_never_crash(random, name, line_end):
    lines = [line.split() for line in TEXTS[name].splitlines() if line.strip()]
    for words in random.choices(lines, k=4):
        words[random.randrange(len(words))] = random.choice(ODD)
    del lines[random.randrange(len(lines))]
    audit = audit_text(line_end.join(map(" ".join, lines)))
    assert json.dumps(audit.to_dict(), allow_nan=False)
    assert 0 <= audit.share_checked <= 1
