"""A printout is checked alike as an HTML table, as a LaTeX listing, and on one line."""

import html
import re
from pathlib import Path

import pytest

import harness
from harness.audit.run import audit_text

HERE = Path(__file__).parent
GLMS = (HERE.parent / "printout/reader/r_session.txt").read_text(encoding="utf-8")
OTHERS = re.sub(r"(?m)^== .*\n", "", (HERE / "other_models.txt").read_text(encoding="utf-8"))
POISSON = GLMS[: GLMS.index("Call:  glm")]
# z = 4 and z = 5.5 have two-sided p-values of 6.334e-05 and 3.798e-08.
ROWS = [
    ["", "Estimate", "Std. Error", "z value", "Pr(>|z|)"],
    ["(Intercept)", "3.2", "0.04", "80", "0"],
    ["area south", "-0.2000", "0.05000", "-4.000", "6.33e-05"],
    ["year2002", "0.55", "0.1", "5.5", "3.798e-08"],
]


def verdicts(text):
    return [(f.check, f.printed, f.verdict) for f in audit_text(text).findings]


def failures(text):
    return [f for f in audit_text(text).findings if f.verdict in ("inconsistent", "damaged")]


def as_listing(text):
    """Spaced as a PDF gives back a listing in a typewriter font."""
    text = re.sub(r"(?<=\d)e(?=[-+]\d)", " e ", text)
    text = re.sub(r"(?<=[A-Za-z])([.:,(-])", r" \1 ", text)
    return re.sub(r" +", " ", re.sub(r"\((?=[A-Za-z])", "( ", text.replace(")", " )")))


def numbered(text):
    return "\n".join(f"{k} {line}" for k, line in enumerate(text.split("\n"), start=1))


def as_html(rows, line_end):
    lines = ['<table class="table">']
    for row in rows:
        cells = [f'<td align="right">{line_end}{html.escape(cell)}</td>' for cell in row]
        lines += ["<tr>", *cells, "</tr>"]
    return line_end.join([*lines, "</table>"])


def as_tabular(rows):
    return "\n".join(" & ".join(row).replace("|", "$|$") + r" \\ \hline" for row in rows)


@pytest.mark.parametrize("text", [POISSON, OTHERS], ids=["glm", "others"])
@pytest.mark.parametrize(
    "paste",
    [
        lambda text: text.replace("\n", " "),
        lambda text: " ".join(text.replace("\n", " ## ").split()),
        lambda text: html.escape(text).replace("\n", "<br/>"),
        as_listing,
        lambda text: numbered(as_listing(text)),
    ],
)
def test_the_way_it_was_pasted_changes_no_verdict(text, paste):
    assert sorted(verdicts(paste(text)), key=str) == sorted(verdicts(text), key=str)


def test_column_blocks_and_deviance_tables_on_one_line():
    text = " ".join(GLMS.split())
    assert failures(text) == []
    assert {f.check for f in failures(text.replace("4.3665", "4.8665"))} == {"change", "p-value"}


@pytest.mark.parametrize(
    "table", [lambda rows: as_html(rows, "\n"), lambda rows: as_html(rows, ""), as_tabular]
)
def test_a_table_of_coefficients_is_read_whole(table):
    audit = audit_text(table(ROWS))
    assert audit.summaries[0].labels == ("(Intercept)", "area south", "year2002")
    assert (audit.numbers_checked, failures(table(ROWS))) == (12, [])
    assert [f.check for f in failures(table(ROWS).replace("-0.2000", "-0.3000"))] == ["statistic"]


def test_a_finding_in_html_points_at_its_row():
    text = as_html(ROWS, "\n").replace("-0.2000", "-0.3000")
    (finding,) = failures(text)
    assert text.split("\n")[finding.line] == "area south</td>"


def test_zeros_that_kable_pads_with_are_not_digits():
    """z = 5.3 has a p-value of 1.158e-07, which is 1e-07 to seven decimals."""
    row = ["year2003", "0.5300", "0.1000", "5.300", "1.00e-07"]
    assert failures(as_html([*ROWS, row], "")) == []
    assert failures(" ".join(ROWS[0]) + "\n" + " ".join(row))


def test_a_comparison_in_html_has_na_for_blanks_and_no_row_names():
    rows = [
        ["Res.Df", "RSS", "Df", "Sum of Sq", "F"],
        ["102", "110.0", "NA", "NA", "NA"],
        ["100", "100.0", "2", "10.0", "5.00"],
    ]
    assert [verdict for *_, verdict in verdicts(as_html(rows, ""))] == ["consistent"] * 3
    assert [f.check for f in failures(as_html(rows, "").replace("5.00", "6.00"))] == ["f-ratio"]


def test_the_next_table_is_not_joined_to_the_coefficients():
    other = [["group", "sd", "lower", "upper", "share"], ["year2003", "0.25", "0.2", "0.3", "0.5"]]
    assert verdicts(as_html(ROWS, "\n") + as_html(other, "\n")) == verdicts(as_html(ROWS, "\n"))


def test_a_letter_spaced_listing_is_named_and_not_guessed_at():
    text = "\n".join(" ".join(line) for line in POISSON.split("\n"))
    (finding,) = audit_text(text).findings
    assert (finding.verdict, "typewriter font" in finding.note) == ("damaged", True)


def test_a_flattened_table_whose_cells_have_strayed_raises_no_alarm():
    """Made up. The deviance of `area` stands at the end of the row above."""
    whole = (
        "Analysis of Deviance Table Model: poisson, link: log Df Deviance Resid. Df Resid. Dev "
        "NULL 99 200.00 year 4 50.00 95 150.00 area 2 20.00 93 130.00 gear 1 5.00 92 125.00"
    )
    assert harness.audit_text(whole).counts["consistent"] >= 6
    strayed = harness.audit_text(whole.replace("area 2 20.00", "20.00 area 2"))
    assert strayed.counts["inconsistent"] == 0
    assert not strayed.checked_anything
