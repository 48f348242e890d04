"""Typed tables whose columns have to be inferred. All are made up; the comments give the sums."""

import pytest

from harness import audit_file


@pytest.fixture
def audit(tmp_path):
    def run(content):
        (tmp_path / "table.csv").write_text(content, "utf-8")
        return audit_file(tmp_path / "table.csv")

    return run


def alarms(result):
    return [(f.check, f.printed) for f in result.findings if f.verdict == "inconsistent"]


# anova() of R's warpbreaks, under other headers.
SHORT_HEADERS = """Term,d.f.,Res. d.f.,Deviance,Res. Dev.,Delta Dev
NULL,,53,,297.37,
wool,1,52,16.04,281.33,-16
tension,2,50,70.94,210.39,-71
"""
TWO_DEVIANCES = """Groups,Deviance,Residual Deviance,AIC
2,900.0,800.0,910.0
3,760.0,660.0,774.0
4,700.5,600.5,718.5
5,680.2,580.2,702.2
6,671.9,571.9,697.9
7,668.3,568.3,698.3
"""
NUMBERED = """ID,Model,AIC,ΔAIC
M1,Year,530.2,40.1
M2,Year + Area,505.7,15.6
M3,Year + Area + Month,497.3,7.2
M4,Year + Area + Month + Depth,493.0,2.9
M5,Year + Area + Month + Depth + Bait,490.1,0
"""
POSITIVE = """Year,N,Positive,Proportion positive,Standardized CPUE,CV
2001,200,50,0.25,1.10,0.21
2002,160,48,0.30,0.80,0.25
2003,250,100,0.40,1.25,0.18
2004,100,20,0.20,0.85,0.30
2005,120,60,0.50,1.00,0.22
"""
NO_PROPORTION = "Year,Sets,Positive sets\n2001,200,50\n2002,160,48\n2003,250,101\n2004,99,20\n"
NO_PROPORTION += "Total,709,219\n"
ZEROS = (
    "Year,Sets,Positive sets,% zero\n1,203,51,74.9\n2,161,48,70.2\n3,257,99,61.5\n4,98,21,78.6\n"
)
RATE = """Year,Hooks,Catch,Nominal CPUE
2001,395982,4811,12.150
2002,512447,3907,7.624
2003,287113,4263,14.848
2004,634205,5119,8.072
"""
TOTALS = """Year,North,South,West,Total
2001,1204,311,57,1572
2002,843,152,61,1056
2003,617,108,49,774
2004,955,247,83,1285
"""
# With a dispersion of 1, LRT is the rise in deviance, and AIC rises by LRT - 2 Df.
DROP1 = """Term,Df,Deviance,AIC,LRT,p
Full model,,812.4,904.4,,
Year,9,871.9,945.9,59.5,<0.001
Area,3,818.6,904.6,6.2,0.102
Month,11,903.1,973.1,90.7,<0.001
Bait,1,815.1,905.1,2.7,0.100
"""
DROP1_WITHOUT_DEVIANCE = "\n".join(
    ",".join(cells[:2] + cells[3:]) for cells in (line.split(",") for line in DROP1.split("\n"))
)
EXPLAINED = """Model,Null deviance,Residual deviance,Deviance explained (%)
North,1520.4,1102.7,27.5
South,2210.9,1398.2,36.8
East,987.3,801.6,18.8
West,1744.0,955.1,45.2
"""
TWO_PARTS = """Model,Binomial AIC,Binomial ΔAIC,Lognormal AIC,Lognormal ΔAIC
Year,1530.2,40.1,884.6,21.3
Year + Area,1505.7,15.6,863.3,0.0
Year + Month,1497.3,7.2,871.9,8.6
Year + Area + Month,1490.1,0.0,865.0,1.7
"""
QUARTERS = "Year-qtr,Index,SE,CV\n" + "".join(
    f"{2001 + k // 4} Q{k % 4 + 1},{1 + k / 7:.3f},{(1 + k / 7) / 9:.3f},0.111\n" for k in range(9)
)


@pytest.mark.parametrize(
    ("table", "right", "wrong", "expected"),
    [
        (NUMBERED, "7.2", "9.2", [("difference", "9.2")]),
        (NUMBERED, "490.1", "480.1", [("difference", "0")]),
        *(
            (NUMBERED.replace("AIC", name), "15.6", "18.6", [("difference", "18.6")])
            for name in ("WAIC", "AICc", "QAIC", "DIC")
        ),
        (TWO_DEVIANCES, "718.5", "717.9", [("aic", "717.9")]),
        (POSITIVE, "100,0.40", "100,0.70", [("proportion", "0.70")]),
        (NO_PROPORTION, "709", "790", [("total", "790")]),
        (
            NO_PROPORTION,
            "99,20\nTotal,709,219",
            "99,120\nTotal,709,319",
            [("positive-sets", "120")],
        ),
        (ZEROS, "61.5", "65.1", [("proportion", "65.1")]),
        (RATE, "14.848", "14.348", [("ratio", "14.348")]),
        (TOTALS, "1056", "1065", [("total", "1065")]),
        (DROP1, "973.1", "978.1", [("aic", "978.1")]),
        (DROP1, "0.102", "0.012", [("p-value", "0.012")]),
        (DROP1_WITHOUT_DEVIANCE, "973.1", "978.1", [("aic", "978.1")]),
        (EXPLAINED, "36.8", "38.6", [("percentage", "38.6")]),
        (TWO_PARTS, "8.6", "6.8", [("difference", "6.8")]),
        (QUARTERS, "2002 Q2", "2003 Q2", [("time-step", "2003 Q2")]),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_a_planted_error_is_found(audit, table, right, wrong, expected):
    clean = audit(table)
    assert alarms(clean) == [] and clean.checked_anything
    assert alarms(audit(table.replace(right, wrong))) == expected


def test_a_column_of_model_numbers_is_a_label(audit):
    (finding,) = [f for f in audit(NUMBERED.replace("7.2", "9.2")).findings if f.gap > 1]
    assert (finding.subject, finding.recomputed) == ("M3, ΔAIC", "7.2")


def test_a_column_with_two_possible_roles_takes_the_one_that_holds(audit):
    result = audit(SHORT_HEADERS)
    assert {f.verdict for f in result.findings} == {"consistent"}
    assert result.tables[0].roles[1:5] == ("df", "residual_df", "change", "residual_deviance")


@pytest.mark.parametrize(
    "table",
    [
        # The SE is of something else.
        "Year,Index,SE,CV\n1,1.21,0.71,0.21\n2,0.83,0.35,0.25\n3,1.46,0.92,0.18\n4,0.77,0.13,0.33\n",
        # CVs are held to a floor of 0.200.
        "Year,Index,SE,CV\n"
        + "".join(
            f"{k},2.013,{k * 0.05:.3f},{max(k * 0.05 / 2.013, 0.2):.3f}\n" for k in range(6, 19)
        ),
        # The differences are from the null model, and then within two species.
        "Model,AIC,ΔAIC\nNull,530.2,0\nYear,505.7,-24.5\nArea,497.3,-32.9\nBoth,493.0,-37.2\n",
        "Model,AIC,ΔAIC\nA,530.2,0\nB,535.7,5.5\nC,541.3,11.1\nD,547.9,17.7\nE,560.4,30.2\nA,93.0,0\n",
        # Month was tried and not kept, so Bait is compared with Area.
        "Term,Resid. Dev,Change in deviance\nNull,900.4,\nYear,811.2,89.2\nDepth,790.9,20.3\n"
        "Area,760.7,30.2\nMonth,759.1,1.6\nBait,741.6,19.1\n",
        # A vessel that fishes in two years counts once.
        "Year,Vessels,Sets,Hooks\n1,12,203,40611\n2,15,161,32207\n3,11,257,51433\nTotal,21,621,124251\n",
        # Sets have three significant digits.
        "Year,Trips,Positive,Proportion\n1,1280,611,0.476\n2,1240,533,0.431\n3,1980,702,0.354\n"
        "4,349,101,0.289\n5,497,222,0.447\n6,666,305,0.458\n",
        # SAS prints any smaller p-value as 0.0001.
        "Source,DF,Chi-square,p\nYear,9,88.1,0.0001\nArea,3,6.2,0.1023\nBait,1,2.7,0.1003\n",
        # The last model is of the positive sets alone: 300, against 1,000 for the others.
        "Model,k,AIC,BIC\nA,11,2013.4,2067.4\nB,14,1990.1,2058.8\nC,17,1985.7,2069.1\n"
        "D,23,1988.2,2101.1\nE,21,877.3,955.1\n",
        # The last row's percentage is the sum of the others.
        "Term,Resid. Dev,% explained\nNull,900.4,\nYear,811.2,9.91\nDepth,790.9,2.25\n"
        "Area,760.7,3.35\nFinal model,760.7,15.52\n",
    ],
    ids=range(10),
)
def test_another_convention_raises_no_alarm(audit, table):
    result = audit(table)
    assert result.findings and alarms(result) == []


def test_a_header_that_is_not_understood_is_named(audit):
    (table,) = audit(POSITIVE.replace(",CV", ",Wobble")).tables
    assert table.unknown_headers == ("Wobble",)


def test_limits_that_only_enclose_the_index_check_no_number(audit):
    rows = ["1.10,0.95,1.90", "0.80,0.30,0.90", "1.25,1.20,2.00", "0.85,0.20,1.00"]
    result = audit("Year,Index,lower,upper\n" + "".join(f"{k},{r}\n" for k, r in enumerate(rows)))
    assert result.counts["consistent"] and not result.checked_anything
