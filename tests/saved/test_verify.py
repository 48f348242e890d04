"""Saved fits against their refits, as R made them and with errors planted."""

import gzip
import re
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

import harness
from harness.files.bundled import R_SCRIPTS
from harness.parity.discovery import find_rscript
from harness.parity.saved.verification import verify_stored_fit
from harness.saved.choice import open_r_file
from harness.tables.r_objects import Kind

OTHERS = ["gam", "bam", "lmer", "glmer", "glmer.nb", "glmmTMB", "zeroinfl", "hurdle"]
LINEAR = "coefficients residuals fitted.values effects rank df.residual qr$qr qr$qraux qr$pivot"
GLM = f"{LINEAR} R linear.predictors deviance null.deviance aic iter weights prior.weights y"
GAM = "coefficients deviance aic edf Vp model$sst"
LME4 = "beta theta u resp$mu"
PSCL = "coefficients$count coefficients$zero loglik vcov fitted.values model$catch"
PLANTED = {
    "positive": f"{LINEAR} model$year",
    "presence": f"{GLM} df.null converged",
    "nb": f"{GLM} theta SE.theta twologlik offset model$catch model$offset(log(hooks))",
    "gam": f"{GAM} sp residuals",
    "bam": "coefficients Vp",
    "lmer": f"{LME4} pp$VtV frame$log(kg)",
    "glmer": f"{LME4} devcomp$cmp",
    "glmmTMB": "fit$par fit$objective sdr$cov.fixed",
    "zeroinfl": PSCL,
    "hurdle": "theta SE.logtheta",
}


@pytest.fixture(scope="module")
def fits(stored):
    """Each stored fit's file and name."""
    found = {"nb": (open_r_file(stored / "simulated_nb.rds"), "")}
    for file in ("simulated_delta.RData", "simulated_others.rds"):
        contents = open_r_file(stored / file)
        found |= {name: (contents, name) for name in contents.fits}
    return found


@contextmanager
def tampered(fit, path, share=0.001):
    """Its largest number is changed by that share or, if it is whole, by 1."""
    for step in path.split("$"):
        fit = fit[step]
    before = fit.value
    fit.content = after = np.array(before)
    k = np.nanargmax(np.abs(after))
    after[k] = after[k] * (1 + share) if fit.kind is Kind.DOUBLE else after[k] - 1
    try:
        yield
    finally:
        fit.content = before


@pytest.mark.parametrize("name", ["nb", "presence", "positive", *OTHERS])
def test_every_number_of_a_stored_fit_is_equal(fits, name):
    comparison = verify_stored_fit(*fits[name])
    assert comparison.passed, comparison.report()
    assert comparison.count() == len(comparison.values) > 15
    assert comparison.simulated and not comparison.notes


@pytest.mark.parametrize("name", PLANTED)
def test_a_change_in_the_fourth_digit_of_any_part_is_caught(fits, name):
    contents, key = fits[name]
    outcomes = {}
    for path in PLANTED[name].split():
        # One count, times 1.001, is no count.
        share = -1 if path.endswith("$catch") else 0.001
        with tampered(contents.fits[key], path, share):
            outcomes[path] = verify_stored_fit(contents, key).outcome
    assert outcomes == dict.fromkeys(outcomes, "FAIL")


def test_estimates_short_of_the_optimum_are_inconclusive(fits, monkeypatch):
    """pscl's search ends within about a thousandth of a standard error, so ask for far less."""
    monkeypatch.setattr("harness.parity.saved.ledger.OPTIMUM_SHARE", 1e-9)
    comparison = verify_stored_fit(*fits["zeroinfl"])
    assert comparison.outcome == "INCONCLUSIVE"
    assert "not at the optimum" in comparison.report()


def test_renamed_levels_fail(fits):
    contents, name = fits["presence"]
    levels = contents.fits[name]["xlevels"]["year"].value
    levels.reverse()
    try:
        comparison = verify_stored_fit(contents, name)
    finally:
        levels.reverse()
    assert comparison.problems == ("The levels of year are not those of the frame.",)


def test_a_setting_that_only_the_session_knew_is_named(fits):
    contents, name = fits["gam"]
    call = contents.fits[name]["call"].value
    call.append(("gamma", dict(call)["data"]))
    try:
        with pytest.raises(harness.InputError, match="does not hold the value of gamma = sets"):
            verify_stored_fit(contents, name)
    finally:
        call.pop()


def test_the_command(stored, cli, tmp_path):
    path = stored / "simulated_delta.RData"
    result = cli("verify", path)
    assert (result.exit_code, result.stdout.count("PASS")) == (0, 2)
    assert cli("verify", path, "--fit", "positive", "--out", tmp_path).stdout.count("PASS") == 1
    assert "lm(formula = log(kg/hooks" in (tmp_path / "report.html").read_text("utf-8")
    assert "Did you mean positive" in cli("verify", path, "--fit", "positiv").stderr
    assert "on their own" in cli("verify", path, "--live").stderr
    with pytest.raises(harness.InputError, match=r"presence, positive\. Choose with --fit"):
        harness.verify_saved(path)


def test_a_tampered_file_exits_with_1(stored, cli, tmp_path):
    aic = open_r_file(stored / "simulated_nb.rds").fits[""]["aic"].value
    content = gzip.decompress((stored / "simulated_nb.rds").read_bytes())
    changed = content.replace(aic.tobytes(), (aic + 0.01).astype(aic.dtype).tobytes())
    (tmp_path / "fit.rds").write_bytes(changed)
    result = cli("verify", tmp_path / "fit.rds")
    assert result.exit_code == 1
    assert re.search(r"FAIL .*\n.*\n +statistics aic .* 0\.01 ", result.stdout)


def test_the_habits_of_r_users(live):
    contents = open_r_file(live / "habits.rds")
    comparisons = {name: verify_stored_fit(contents, name) for name in contents.fits}
    assert len(comparisons) == 21
    assert [one.report(name) for name, one in comparisons.items() if not one.passed] == []
    assert {"ns(sst, 3)2", "own(hooks)"} <= set(comparisons["bases"].values["row"])
    assert {"area3:year4", "depthown"} <= set(comparisons["contrasts"].values["row"])
    assert comparisons["control"].caveats == ("neither side converged",)
    assert "starting values" in comparisons["start"].notes[0]
    assert "init.theta" in comparisons["init_theta"].notes[0]
    assert "standard errors, residuals" in comparisons["stripped"].notes[0]


@pytest.mark.parametrize("path", ["coefficients", "deviance", "weights", "qr$qr"])
def test_an_unknown_start_is_no_cover_for_a_change(live, path):
    contents = open_r_file(live / "habits.rds")
    with tampered(contents.fits["start"], path, 1e-5):
        assert verify_stored_fit(contents, "start").outcome == "FAIL"


def test_what_a_fit_lacks_is_named(live, cli):
    result = cli("verify", live / "lacking.rds")
    for reason in ("model = FALSE", "class rlm", "several responses", "contr.sdif", "quasi is not"):
        assert re.search(f"SKIP .*{reason}", result.stdout)
    assert "1 of 1 case agree with R. 5 more skipped." in result.stdout
    alone = cli("verify", live / "lacking.rds", "--fit", "no_frame")
    assert alone.exit_code == 2 and "no_frame cannot be refitted" in alone.stderr


@pytest.mark.r
def test_the_other_fitters_as_this_r_saves_them(tmp_path):
    subprocess.run([find_rscript(), R_SCRIPTS / "saved_fits.R", tmp_path], check=True)
    contents = open_r_file(tmp_path / "simulated_others.rds")
    outcomes = {name: verify_stored_fit(contents, name).outcome for name in contents.fits}
    assert outcomes == dict.fromkeys(OTHERS, "PASS")
