import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import assume, given
from hypothesis import strategies as st

import harness
from harness.audit.run import audit_file, audit_text
from harness.printout.reader import read_summaries

SESSION = (Path(__file__).parents[1] / "printout/reader/r_session.txt").read_text(encoding="utf-8")
LINES = SESSION.split("\n")
ODD = [
    "0",
    "-1",
    "0.0",
    "NA",
    "NaN",
    "Inf",
    "1e308",
    "1e-320",
    "< 0",
    "> 1",
    "9" * 30,
    "",
    "(",
    "1",
]
MODELS = [
    "glm(log(rate) ~ {}, data = sets)",
    "glm(rate ~ {}, Gamma(link = 'log'), sets)",
    "glm(count > 1 ~ {}, binomial, sets)",
    "glm(count ~ {} + offset(log(hooks)), poisson, sets)",
    "glm(count ~ {}, quasipoisson, sets)",
    "glm.nb(count ~ {}, sets)",
]
TERMS = [
    "as.factor(year)",
    "as.factor(year) * area",
    "0 + area + depth",
    "area / depth + I(2 * depth)",
]


def simulated_sets(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(80, 400))
    year = rng.integers(2001, 2006, n)
    mean = np.exp(1 + rng.normal(0, 0.4, 5)[year - 2001])
    columns = {
        "year": year,
        "area": rng.choice(["north", "south east", "west"], n),
        "depth": rng.uniform(1, 3, n) * 10.0 ** rng.integers(-2, 4),
        "hooks": rng.integers(500, 3000, n),
        "count": rng.negative_binomial(2, 2 / (2 + mean)),
        "rate": rng.gamma(3, mean / 3),
    }
    return pd.DataFrame(columns)


@given(st.integers(0, 10**6), st.sampled_from(MODELS), st.sampled_from(TERMS))
def test_our_own_printouts_are_read_back_and_pass(seed, model, terms):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", harness.HarnessWarning)
        fit = harness.fit_call(model.format(terms), simulated_sets(seed))
        text = "\n".join(map(str, (fit.summary(), fit.anova(), fit.Anova())))
    (summary,) = read_summaries(text)
    assert [row.label for row in summary.coefficients] == list(fit.coefficients.index)
    assert fit.deviance in summary.deviance
    audit = audit_text(text)
    assert [f for f in audit.findings if f.verdict in ("inconsistent", "damaged")] == []
    assert audit.share_checked > 0.5


def is_reportable(audit):
    return json.dumps(audit.to_dict(), allow_nan=False) and 0 <= audit.share_checked <= 1


@given(st.text(max_size=300))
def test_arbitrary_text_has_nothing_to_check(text):
    assert not audit_text(text).checked_anything


@given(st.lists(st.sampled_from(LINES) | st.text(max_size=8), max_size=60))
def test_shuffled_printout_lines_never_crash(lines):
    assert is_reportable(audit_text("\n".join(lines)))


@given(st.randoms(use_true_random=False), st.integers(1, 60))
def test_mangled_printouts_never_crash(random, edits):
    lines = [line.split() for line in LINES]
    for _ in range(edits):
        words = random.choice(lines)
        if words:
            words[random.randrange(len(words))] = random.choice(ODD)
        if random.random() < 0.2:
            del lines[random.randrange(len(lines))]
    assert is_reportable(audit_text("\n".join(map(" ".join, lines))))


HEADERS = [
    *("year", "index", "se", "cv", "lower", "upper", "scaled", "nominal", "mean", "variance"),
    *("model", "df", "residual_df", "deviance", "change", "percent", "f", "p", "aic", "bic"),
    *("delta_aic", "delta_bic", "loglik", "lrt", "k", "weight", "family"),
]
CELLS = st.sampled_from([*ODD, "Null", "a", "a b", "a*b", "2.5", "0.31", "7", "12%", "2001"])


@given(st.lists(st.sampled_from(HEADERS), min_size=2, max_size=7), st.data())
def test_odd_tables_never_crash(tmp_path_factory, headers, data):
    row = st.lists(CELLS, min_size=len(headers), max_size=len(headers))
    rows = data.draw(st.lists(row, min_size=1, max_size=6))
    assume(any(map(any, rows)))
    path = tmp_path_factory.getbasetemp() / "odd.csv"
    path.write_text("\n".join(map(",".join, [headers, *rows])))
    assert is_reportable(audit_file(path))
