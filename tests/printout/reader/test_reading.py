"""r_session.txt is R's output for r_scripts/audit_session.R."""

import re
from pathlib import Path

import pytest

from harness.printout.reader import read_printouts, read_summaries

SESSION = (Path(__file__).parent / "r_session.txt").read_text(encoding="utf-8")
POISSON = SESSION[: SESSION.index("Call:  glm")]
FOOTER = "\n```\n\n¹Working document, 14-21 November 2016\n12\n\fPage 13 of 40\n\n```\n"


def texts(*numbers):
    return [number and number.text for number in numbers]


def content(text):
    found = read_printouts(text)
    rows = [
        (c.label, c.stars, *texts(c.estimate, c.std_error, c.statistic, c.p_value))
        for summary in found.summaries
        for c in summary.coefficients
    ]
    footers = [texts(s.deviance, s.df_null, s.aic, s.theta) for s in found.summaries]
    tables = [(r.label, texts(*r.cells.values())) for t in found.tables for r in t.rows]
    return rows, footers, tables, len(found.unread)


def test_every_part_of_a_summary_is_read():
    (summary,) = read_summaries(POISSON)
    assert summary.call == "glm(formula = y ~ f * x + z + g, family = poisson, data = d)"
    assert texts(*summary.deviance_residuals) == [
        "-2.8655",
        "-1.4507",
        "-0.3253",
        "0.5769",
        "5.8170",
    ]
    assert (summary.family, summary.statistic_name) == ("poisson", "z")
    assert texts(summary.null_deviance, summary.df_null) == ["545.20", "196"]
    assert texts(summary.deviance, summary.df_residual, summary.aic) == ["538.04", "189", "1082.1"]
    assert texts(summary.not_defined, summary.deleted, summary.iterations) == ["1", "3", "5"]
    row = summary.coefficients[2]
    assert (row.label, row.line) == ("fnorth east", 13)
    assert texts(row.estimate, row.std_error) == ["-3.015e-02", "9.641e-02"]
    assert [row.label for row in summary.coefficients if row.aliased] == ["z"]
    assert [row.stars for row in summary.coefficients if row.stars] == ["***", "."]


def test_column_blocks_are_joined():
    wrapped = read_summaries(SESSION)[2]
    row = wrapped.coefficients[3]
    assert texts(row.estimate, row.statistic, row.p_value) == ["-2.718e-06", "-0.448", "0.654"]
    assert texts(wrapped.family_theta, wrapped.theta) == ["2.0125", "2.012"]
    assert texts(wrapped.theta_std_error, wrapped.twice_log_likelihood) == ["0.333", "-929.263"]
    assert wrapped.deviance_residuals[-1].text == "2.8688"


def test_stars_in_a_block_of_their_own():
    text = (
        "Coefficients:\n Estimate Std. Error z value Pr(>|z|)\n(Intercept) 1.20 0.10 12.0 <2e-16\n"
        "a 0.1 0.1 1.0 0.317\nb 0.25 0.10 2.5 0.0124\n   \n(Intercept) ***\na\nb *\n---\n"
    )
    assert [row.stars for row in read_summaries(text)[0].coefficients] == ["***", "", "*"]


def test_a_printed_fit_gives_its_estimates():
    brief = read_summaries(SESSION)[1]
    assert brief.brief and len(brief.coefficients) == 9
    assert brief.coefficients[8].label == "fnorth east:x"
    assert texts(brief.coefficients[8].estimate, brief.aic) == ["-5.535e-06", "1082"]


def test_deviance_tables_keep_their_blank_cells_blank():
    tables = read_printouts(SESSION).tables
    layouts = "sequential marginal single-term models marginal models sequential squares"
    assert [table.layout for table in tables] == layouts.split()
    cells = {row.label: {k: v.text for k, v in row.cells.items()} for row in tables[0].rows}
    assert cells["NULL"] == {"residual_df": "196", "residual_deviance": "545.20"}
    assert "p" not in cells["z"] and cells["g"]["p"] == "0.1127"
    assert texts(tables[-2].rows[1].cells["f"]) == ["0.0166"]


@pytest.mark.parametrize(
    "change",
    [
        *(lambda t, p=p: re.sub(r"(?m)^", p, t) for p in ("## ", "#> ", "# ", "> ", "    ## ")),
        lambda t: t.replace("\n", "\r\n"),
        lambda t: t.replace("\n", "\n\n"),
        lambda t: re.sub(r" {2,}", "\t", t),
        lambda t: t.replace(" ", "\u00a0"),
        lambda t: re.sub(r"(?<=[\de ])-(?=\d)", "−", t),
        lambda t: t.replace("*", "\\*").replace("<", "&lt;"),
        lambda t: t.replace("Coefficients", "Coeﬃcients").replace("*", "∗"),
        lambda t: re.sub(r"(?m)^(g\.L|g  |Residual deviance|AIC)", FOOTER + r"\1", t),
        lambda t: re.sub(r"(?m)^g\.Q ", "Warning message:\nglm.fit: did not converge\ng.Q ", t),
        lambda t: re.sub(r"(?s)Deviance Residuals:.*?(?=Coefficients)", "", t),
    ],
)
def test_the_way_it_was_pasted_changes_nothing(change):
    assert content(change(SESSION)) == content(SESSION)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: re.sub(r".*Estimate.*\n", "", t),
        lambda t: t[t.index("Coefficients") :],
        lambda t: t[t.index("(Intercept)") :],
        lambda t: re.sub(r" +", " ", t),
        lambda t: re.sub(r"(?m)^(fnorth east:x) +", r"\1\n", t),
        lambda t: re.sub(r"(?m)^x ", FOOTER + "Estimate Std. Error z value Pr(>|z|)\nx ", t),
        lambda t: re.sub(
            r"(?m)^.*(\d[e.]\S+ +\S+ +\S+ +\S*\d.*|NA +)$(?<!5.8170  )",
            lambda m: "| " + re.sub(r"  +| (?=[-\d*.])", " | ", m[0].strip()) + " |",
            t,
        ),
    ],
)
def test_lost_and_moved_parts_leave_the_rows(change):
    assert content(change(POISSON)) == content(POISSON)


def test_a_page_footer_inside_a_call_is_left_out():
    text = POISSON.replace("+ z + g,", "+ z + " + FOOTER + "g,")
    assert read_summaries(text)[0].call == read_summaries(POISSON)[0].call


def test_a_garbled_row_is_kept_as_unreadable():
    rows = read_summaries(POISSON.replace("9.040e-02", "9.O4Oe-O2"))[0].coefficients
    assert len(rows) == 9 and [row.label for row in rows if row.unreadable] == ["fc"]


def test_a_table_after_an_unfinished_one_is_not_joined_to_it():
    text = POISSON[: POISSON.index("---")] + "Table 2. Catch by area.\nArea A 1.5 2.5 3.5 0.5\n"
    assert len(read_summaries(text)[0].coefficients) == 9


def test_bare_tables_in_a_row_are_separate():
    table = POISSON[POISSON.index("Estimate") : POISSON.index("---")]
    assert [len(s.coefficients) for s in read_summaries(table + table)] == [9, 9]


ROWS = "Estimate Std. Error z value Pr(>|z|)\n(Intercept) -1.3983 0.2312 -6.048 1.47e-09 ***\n"


@pytest.mark.parametrize(
    "text",
    [
        f"z test of coefficients:\n{ROWS}",
        "Fixed effects: y ~ x\nValue Std.Error DF t-value p-value\nx 0.660 0.062 80 10.716 0\n",
        f"Call:\nsvyglm(formula = y ~ 1, design = d)\nCoefficients:\n{ROWS}",
        "coef exp(coef) se(coef) z Pr(>|z|)\nsex -0.5310 0.5880 0.1672 -3.176 0.00149 **\n",
        "(Intercept) 1.20 0.10 1.00 1.40\nyear 0.50 0.10 0.30 0.70\n",
    ],
)
def test_a_look_alike_is_named_and_not_read(text):
    found = read_printouts(text)
    assert (found.summaries, found.tables, len(found.unread)) == ((), (), 1)


@pytest.mark.parametrize(
    ("text", "fitter"),
    [
        (SESSION[SESSION.index("Call:\nlm") :], "lm"),
        (SESSION[SESSION.index("Residuals:\n    Min      1Q") :], "lm"),
        (f"Fixed effects:\n{ROWS}", "lme4"),
        (f"Parametric coefficients:\n{ROWS}", "mgcv"),
        (f"Conditional model:\n{ROWS}", "glmmTMB"),
        (f"Count model coefficients (negbin with log link):\n{ROWS}", "pscl"),
        ("Estimate Std. Error df t value Pr(>|t|)\nx 251.405 6.825 17.0 36.8 1e-9 ***\n", "lme4"),
    ],
)
def test_another_fitters_summary_is_never_taken_for_a_glms(text, fitter):
    assert [summary.fitter for summary in read_printouts(text).summaries] == [fitter]
    assert read_summaries(text) == []
