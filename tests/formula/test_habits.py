"""Calls as people write them in their scripts."""

import numpy as np
import pandas as pd
import pytest

import harness
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.models.fitters import parse_call
from harness.parity.reference import Question, live_reference
from harness.tables.dataset import Dataset

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")

MADE_UP = pd.DataFrame(
    {
        "catch": [1, 3, 6, 10, 2, 0, 4, 7],
        "hooks": [500, 800, 900, 2000, 700, 600, 1000, 1500],
        "x": [1, np.nan, 3, -4, 5, 6, -7, 8],
        "note": ["", "a", None, "b", "b", None, "a", "a"],
    }
)


@pytest.fixture(scope="module")
def logbook(tmp_path_factory):
    """Simulated sets, with gaps in a predictor, in `x`, and in a note that no model uses."""
    rng = np.random.default_rng(18)
    n = 160
    vessel = rng.integers(0, 8, n)
    sets = pd.DataFrame(
        {
            "vessel": [f"V{k}" for k in vessel],
            "fleet": rng.choice(["deep", "mixed", "shallow"], n),
            "hooks": rng.integers(5, 25, n) * 100,
            "sst": rng.normal(20, 2, n).round(1),
            "x": rng.normal(0.8, 1, n).round(2),
            "note": rng.choice(["", "ok", "NA"], n, p=[0.45, 0.45, 0.1]),
        }
    )
    mean = np.exp(0.2 * sets["sst"] - 3 + rng.normal(0, 0.5, 8)[vessel])
    sets["catch"] = rng.poisson(mean) * (rng.random(n) < 0.75)
    sets.loc[::17, "x"] = np.nan
    sets.loc[5::40, "sst"] = np.nan
    path = tmp_path_factory.mktemp("habits") / "simulated.csv"
    sets.to_csv(path, index=False)
    return path


def assert_verifies(call, data, **options):
    comparison = harness.verify_call(call, data, **options)
    assert comparison.passed, comparison.report()


@pytest.mark.r
@pytest.mark.parametrize(
    "data",
    [
        *("x$sets[x > 0]", 'all[["2004"]]$sets', "by_year[[i]]", "z$sets[z$sets$x > 0, ]"),
        *("d[x > 0][sst > 18]", "d[-which(d$x > 1), ]", "d[complete.cases(d), ]"),
        *("na.omit(d)[hooks > 900, ]", "na.omit(d[d$x > 0, ])", "d[d$x > 0, ][1:100, ]"),
        'subset(d[d$x > 0, ], !vessel %in% "V1")',
        'na.omit(d[, c("catch", "sst", "fleet", "x")])',
        "na.omit(subset(d, hooks > 800, select = -note))",
        "dplyr::filter(filter(d, x > 0), between(sst, 17, 23), hooks > mean(hooks))",
        "d %>% filter(., x > 0) %>% select(-note) %>% tidyr::drop_na() %>% droplevels",
        "d |> subset(x = _, hooks > 900) |> as.data.frame()",
    ],
)
def test_the_rows_are_rs(logbook, data):
    assert_verifies(f"glm(catch ~ sst + fleet, poisson, data = {data})", logbook)


@pytest.mark.r
@pytest.mark.parametrize(
    "call",
    [
        "stats:::lm(asin(sqrt(hooks / 3000)) ~ sst, DATA, qr = FALSE, singular.ok = FALSE)",
        "glm(catch ~ sst, MASS:::neg.bin(1.5), DATA, y = FALSE, na.action = stats::na.omit)",
        "MASS:::glm.nb(catch ~ sst, DATA, offset(log(hooks)), y = FALSE, model = FALSE)",
        "lme4:::lmer(log(catch + 1) ~ sst + (1 | vessel), DATA)",
        "glimmix(catch ~ sst + (1 | vessel), DATA, stats::poisson)",
        "glmer(catch ~ I(sst - 20) + (1 | vessel), DATA, neg.bin(2))",
        "glmmTMB(catch ~ sst + (1 | vessel), DATA, stats::poisson)",
        "gam(catch ~ s(sst, k = 4), stats::poisson, DATA, offset(log(hooks)))",
        "pscl:::hurdle(catch ~ sst, DATA, y = FALSE, model = FALSE)",
    ],
)
def test_every_fitter_takes_the_habits(logbook, call):
    assert_verifies(call.replace("DATA", "z$sets[x > -1] %>% na.omit()"), logbook)


@pytest.mark.r
def test_the_summary_is_rs_to_the_letter(logbook):
    call = "MASS:::glm.nb(catch ~ sst, d %>% dplyr::filter(x > 0) |> na.omit(), y = FALSE)"
    for text in (call, "glm(catch ~ sst, neg.bin(2), x$sets, model = FALSE)"):
        theirs = live_reference(Question(parse_call(text), Dataset.of(logbook, None)))
        ours = harness.fit_call(text, harness.read_table(logbook)).summary().splitlines()
        # Later releases of R print no deviance residuals, so each of R's lines is looked for.
        assert [line for line in theirs.texts["summary"] if line not in ours] == []


@pytest.mark.r
@pytest.mark.parametrize("data", ["subset(d, fleet != 'deep')", "droplevels(d[fleet != 'deep'])"])
def test_droplevels_renumbers_a_factor(logbook, data):
    sets = harness.read_table(logbook).astype({"fleet": "category"})
    assert_verifies(f"glm(catch ~ as.numeric(fleet), poisson, {data})", sets)


@pytest.mark.parametrize(
    ("data", "fitted", "missing", "outside"),
    [
        ("d[x > 0]", 5, 0, 3),
        ("filter(d, x > 0, hooks > 600)", 3, 0, 5),
        ("d[d$x > 0, ]", 5, 1, 2),
        ("na.omit(d)", 5, 0, 3),
        ("drop_na(d, x)", 7, 0, 1),
    ],
)
def test_every_row_is_counted(data, fitted, missing, outside):
    fit = harness.fit_call(f"glm(catch ~ 1, poisson, {data})", MADE_UP)
    assert (fit.n, fit.n_missing, fit.n_outside_subset) == (fitted, missing, outside)


def test_rows_lost_to_an_unused_column_are_warned_of():
    (warning,) = harness.fit_call("glm(catch ~ x, poisson, na.omit(d))", MADE_UP).warnings
    assert "drops 2 rows" in warning
    assert "does not use: note." in warning
    assert not harness.fit_call("glm(catch ~ x, poisson, drop_na(d, x))", MADE_UP).warnings
    with pytest.raises(harness.InputError, match="Missing are empty in 8 rows, note in 2 rows"):
        harness.fit_call("lm(catch ~ x, na.omit(d))", MADE_UP.assign(empty=np.nan))


def test_a_whole_call_may_end_a_pipe():
    call = parse_call("fit <- d %>% na.omit() %>% glm(y ~ ., poisson, data = .) %>% summary()")
    assert call.text == "glm(formula = y ~ ., family = poisson, data = d %>% na.omit())"


def test_predictions_are_for_all_new_rows():
    fit = harness.fit_call("glm(catch ~ hooks, poisson, na.omit(x$sets[x > 0]))", MADE_UP)
    assert np.isfinite(fit.predict(MADE_UP[["hooks"]])).all()


@pytest.mark.parametrize(
    ("call", "place"),
    [
        ("glm(catch ~ 1, poisson, d, offset(log(hooks)))", "weights"),
        ("glm(catch ~ 1, + offset(log(hooks)), family = poisson, data = d)", "weights"),
        ("glm(catch ~ 1, poisson, d, weights = offset(log(hooks)))", "weights"),
        ("lm(catch ~ 1, data = d, offset(log(hooks)))", "subset"),
    ],
)
def test_an_offset_outside_the_formula_is_warned_of(call, place):
    (warning,) = harness.fit_call(call, MADE_UP).warnings
    assert f"R takes it for {place}" in warning
    assert "move it into the formula: + offset(log(hooks))." in warning


def test_an_offset_taken_for_weights_gives_the_weighted_mean():
    fit = harness.fit_call("glm(catch ~ 1, poisson, d, offset(log(hooks)))", MADE_UP)
    mean = np.average(MADE_UP["catch"], weights=np.log(MADE_UP["hooks"]))
    assert fit.coefficients["estimate"].item() == pytest.approx(np.log(mean))
    named = harness.fit_call("glm(catch ~ 1, poisson, d, offset = offset(log(hooks)))", MADE_UP)
    assert named.warnings == ()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("glm(catch ~ 1, poisson, d, offset(log(hooks / 1000)))", "is not an offset here"),
        ("glmer(catch ~ (1 | note), d, poisson, offset(log(hooks)))", "takes it for control"),
        ("glm(catch ~ stats::offset(log(hooks)), poisson)", "Remove stats::"),
        ("lm(catch ~ x + I(2 * x), singular.ok = FALSE)", r"determine I\(2 \* x\)"),
        ("glm(catch ~ 1, neg.bin(2, link = sqrt))", "does not support the argument link"),
        ("lm(catch ~ 1, d[1:3])", "with a comma"),
        ("lm(catch ~ 1, subset(d, catch))", "not TRUE or FALSE"),
        ("lm(catch ~ 1, filter(d, hooks = 500))", "To compare, write =="),
        ("lm(catch ~ 1, stats::filter(d, x > 0))", "Use dplyr's"),
        ("lm(catch ~ 1, d[x > 0, .(catch)])", "name the columns in quotes"),
        ("lm(catch ~ 1, select(d, catch:x))", "cannot choose columns"),
        ("lm(catch ~ x, select(d, -x))", "has no column x"),
        ("lm(catch ~ 1, d %>% mutate(x = 1))", "is not supported"),
        ("lm(x$pos$catch ~ 1, x$sets)", r"tables x\$pos and x\$sets"),
        ("lm(catch ~ 1, d |> na.omit)", "a function call after"),
    ],
)
def test_what_is_refused_says_why(call, message):
    with pytest.raises(harness.HarnessError, match=message):
        harness.fit_call(call, MADE_UP)


@pytest.mark.r
def test_methods_of_a_fit_to_repeated_rows_are_refused():
    data = REFERENCE_OUTPUTS / "data" / "simulated_sets.csv"
    with pytest.raises(harness.InputError, match="repeats rows"):
        harness.verify_call("lm(kg ~ hooks, d, subset = c(1:20, 1:5))", data, methods=True)
