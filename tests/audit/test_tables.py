"""Typed tables. Index tables are made here from the textbook formulas; the others are papers'."""

import io
import math
import zipfile

import pytest

from harness.audit.run import PUBLISHED, audit_file
from harness.errors import InputError

INDEX = [1.8312, 2.4471, 0.9165, 1.3398, 3.0724, 2.2156, 1.5873, 0.7441]
CV = [0.3121, 0.2245, 0.4418, 0.3577, 0.1893, 0.2764, 0.2952, 0.4127]
HEADER = "year,index,se,cv,lower,upper,scaled"
FACTORS = {
    "normal: the index ± z·se, with z = 1.96": lambda cv, s: 1 + s * 1.96 * cv,
    "normal: the index ± z·se, with z = 1.645": lambda cv, s: 1 + s * 1.645 * cv,
    "lognormal: the index times exp(± z·se/index), with z = 2": lambda cv, s: math.exp(s * 2 * cv),
    "sqrt(log(1 + (se/index)²))), with z = 1.96": lambda cv, s: math.exp(
        s * 1.96 * math.sqrt(math.log1p(cv**2))
    ),
}
*_, LOGNORMAL = FACTORS.values()


def rows(factor=LOGNORMAL, style="{:.3f}", times=1):
    mean = sum(INDEX) / len(INDEX)
    values = [
        (
            x * times,
            x * cv * times,
            cv,
            x * factor(cv, -1) * times,
            x * factor(cv, 1) * times,
            x / mean,
        )
        for x, cv in zip(INDEX, CV, strict=True)
    ]
    return [[str(2001 + k), *map(style.format, row)] for k, row in enumerate(values)]


def csv(table, header=HEADER):
    return "\n".join([header, *map(",".join, table)]) + "\n"


@pytest.fixture
def audit(tmp_path):
    def run(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return audit_file(tmp_path / name)

    return run


def others(result):
    return [finding for finding in result.findings if finding.verdict != "consistent"]


@pytest.mark.parametrize("name", FACTORS)
@pytest.mark.parametrize("style", ["{:.3f}", "{!r}"])
def test_the_interval_convention_is_named(audit, name, style):
    result = audit(csv(rows(FACTORS[name], style)))
    assert others(result) == [] and result.share_checked == 1
    assert all(name in f.rule for f in result.findings if f.check == "limits")


@pytest.mark.parametrize("column", range(1, 7))
def test_a_wrong_digit_in_any_column_is_found_and_named(audit, column):
    table = rows()
    right = table[3][column]
    table[3][column] = wrong = f"{right[:2]}{(int(right[2]) + 2) % 10}{right[3:]}"
    failures = others(audit(csv(table)))
    assert failures and {(f.verdict, f.line) for f in failures} == {("inconsistent", 5)}
    assert all(f"if {wrong} (2004, " in f.suspect and right in f.suspect for f in failures)


@pytest.mark.parametrize(
    "header",
    [
        "Year,Standardized CPUE,S.E.,C.V.,Lower 95% CI,Upper 95% CI,Relative index",
        "YR,CPUE,StdErr,CV,LCL,UCL,Scaled CPUE",
        "Season,Estimate,Std. Error,Coefficient of variation,2.5%,97.5%,Normalized",
        "year,std_cpue,cpue_se,cpue_cv,ci_low,ci_high,cpue_scaled",
        "Year,Mean,SD,CV,lwr,upr,rel_index",
    ],
)
def test_columns_are_known_by_their_usual_names(audit, header):
    result = audit(csv(rows(), header))
    assert others(result) == [] and result.numbers_checked == 48


@pytest.mark.parametrize(
    "content",
    [
        csv(rows()).replace(",", ";").replace(".", ","),
        csv(rows()).replace(",", "\t").encode("utf-16"),
        ("Índice, tintorera,,,,,\n\n" + csv(rows())).encode("cp1252"),
        csv(rows()).replace("1.831", "１．８３１"),
        csv(rows()) + "Mean,1.769,,,,,\n",
        csv(rows()) + "\nSource: simulated.,,,,,,\n",
        csv([[r[0], *(f'"{c}"' for c in r[1:])] for r in rows(style="{:,.3f}", times=1000)]),
        csv([[*r[:3], f"{100 * float(r[3]):.1f}%", *r[4:]] for r in rows()]),
    ],
)
def test_the_way_it_was_saved_changes_nothing(audit, content):
    result = audit(content)
    assert others(result) == [] and result.numbers_checked == 48


def test_series_may_be_stacked_or_side_by_side(audit):
    a, b = rows(), rows(next(iter(FACTORS.values())), times=3)
    stacked = csv([["A", *r] for r in a] + [["B", *r] for r in b], f"fleet,{HEADER}")
    names = [f"{fleet} {name}" for name in HEADER.split(",")[1:] for fleet in ("north", "south")]
    pairs = [
        [x[0], *(c for p in zip(x[1:], y[1:], strict=True) for c in p)]
        for x, y in zip(a, b, strict=True)
    ]
    for content in (stacked, csv(pairs, ",".join(["year", *names]))):
        assert others(audit(content)) == [] and audit(content).numbers_checked == 96


def test_bootstrap_limits_are_not_checkable_but_must_enclose_the_index(audit):
    text = (PUBLISHED / "tsai2016/table3.csv").read_text()
    assert [(f.check, f.verdict) for f in others(audit(text))] == [("limits", "not-checkable")]
    assert "limit-order" in {f.check for f in others(audit(text.replace("0.6964", "0.8964")))}


def test_truncation_is_named(audit):
    result = audit("year,index,se,cv\n1,3.0000,2.0000,0.66\n2,4.0000,1.0000,0.25\n")
    assert [(f.verdict, f.truncated) for f in result.findings] == [
        ("consistent", True),
        ("consistent", False),
    ]


def test_a_comma_among_points_is_not_read_as_thousands(audit):
    table = rows()
    table[2][1] = '"1,917"'
    assert "1,917" in [f.printed for f in others(audit(csv(table))) if f.check == "cell"]


def workbook(table):
    def cell(text):
        is_number = text.replace(".", "").isdigit()
        return (
            f"<c><v>{text}</v></c>" if is_number else f'<c t="inlineStr"><is><t>{text}</t></is></c>'
        )

    body = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in table)
    relation = '<Relationship Id="r1" Type="x/worksheet" Target="worksheets/sheet1.xml"/>'
    root = '<Relationship Id="r0" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/>'  # noqa: E501
    parts = {
        "_rels/.rels": f"<Relationships>{root}</Relationships>",
        "xl/workbook.xml": '<workbook xmlns:r="r"><sheets><sheet name="CPUE" r:id="r1"/></sheets></workbook>',  # noqa: E501
        "xl/_rels/workbook.xml.rels": f"<Relationships>{relation}</Relationships>",
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{body}</sheetData></worksheet>",
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return buffer.getvalue()


def test_a_workbook_is_read_below_its_title(audit):
    table = [["Table 1. A simulated index"], HEADER.split(","), *rows(), ["A note"]]
    assert others(audit(workbook(table), "index.xlsx")) == []
    table[4][3] = "0.942"
    (finding,) = others(audit(workbook(table), "index.xlsx"))
    assert (finding.source, finding.line) == ("index.xlsx, sheet CPUE", 5)
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        audit("not a workbook", "index.xlsx")


# AIC(), BIC() and logLik() of three glm() fits to R's warpbreaks, rounded.
SELECTION = """model,df,logLik,AIC,BIC,ΔAIC,weight
wool * tension,6,-228.48,468.97,480.90,0.00,1.00
wool + tension,4,-242.53,493.06,501.01,24.09,0.00
tension,3,-250.55,507.09,513.06,38.13,0.00
"""


@pytest.mark.parametrize(
    ("name", "right", "wrong", "checks"),
    [
        ("brooks2005/table7_proportion", "141.46", "147.46", {"change"}),
        ("brooks2005/table7_proportion", "26%", "28%", {"percentage"}),
        ("brooks2005/table7_proportion", "0.009", "0.019", {"p-value"}),
        ("brooks2005/table7_proportion", "Qtr,63", "Qtr,68", {"df-levels"}),
        ("brooks2005/table3_logbook", "-50639.7", "-50839.7", {"log-likelihood"}),
        ("brooks2005/table3_logbook", "13292.9", "13392.9", {"log-likelihood"}),
        ("brooks2005/table6", "30.6", "36.6", {"likelihood-ratio"}),
        ("brooks2005/table6", "0.2367", "0.2867", {"p-value"}),
        ("brooks2005/table6", "26753.7", "26758.7", {"aic-bic"}),
        ("tsai2016/appendix_b_lognormal", "43.3473", "48.3473", {"f-ratio", "p-value"}),
        (None, "-242.53", "-248.53", {"aic"}),
        (None, "501.01", "507.01", {"aic-bic"}),
        (None, "24.09", "27.09", {"difference"}),
        (None, "24.09,0.00", "24.09,0.20", {"akaike-weight"}),
    ],
)
def test_an_error_in_a_table_of_models_is_found(audit, name, right, wrong, checks):
    text = (PUBLISHED / f"{name}.csv").read_text() if name else SELECTION
    text = text.replace("26927.7,26927.7", "26927.7,26929.7")
    assert right in text and audit(text).counts["inconsistent"] == 0
    failures = [
        f for f in audit(text.replace(right, wrong)).findings if f.verdict == "inconsistent"
    ]
    assert {finding.check for finding in failures} == checks


def test_limits_that_only_approximate_a_formula_raise_no_alarm(audit):
    table = rows() + [[str(int(row[0]) + 8), *row[1:]] for row in rows()]
    for row in (table[0], table[8]):
        row[5] = f"{float(row[5]) + 0.006:.3f}"
    assert {finding.verdict for finding in others(audit(csv(table)))} == {"not-checkable"}


def test_a_variance_that_is_not_the_squared_error_is_found(audit):
    errors = [x * cv for x, cv in zip(INDEX, CV, strict=True)]
    table = [
        [str(2001 + k), f"{INDEX[k]:.3f}", f"{e:.3f}", f"{e**2:.4f}"] for k, e in enumerate(errors)
    ]
    assert others(audit(csv(table, "year,index,se,variance"))) == []
    table[3][3] = f"{errors[3] ** 2 + 0.02:.4f}"
    (failure,) = others(audit(csv(table, "year,index,se,variance")))
    assert (failure.check, failure.verdict, failure.line) == ("standard-error", "inconsistent", 5)
