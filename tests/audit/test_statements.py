"""Captions and running text against a made-up table, and one table against another."""

import pytest

from harness import audit_text

# The index has a mean of 1, is highest in 2005 and lowest in 2003, and falls by
# 1 - 0.712 / 1.246 = 42.9% from 2002 to 2006. There are 1,263 sets.
INDEX = {2001: "0.932", 2002: "1.246", 2003: "0.467", 2004: "1.079", 2005: "1.564", 2006: "0.712"}
SETS = (203, 161, 257, 198, 312, 132)
BODY = "Year\tSets\tStandardized CPUE\n" + "".join(
    f"{year}\t{n}\t{x}\n" for (year, x), n in zip(INDEX.items(), SETS, strict=True)
)


def verdicts(text="", caption="A made-up index.", body=BODY):
    audit = audit_text(f"Results\n\n{text}\n\nTable 1. {caption}\n\n{body}")
    return [(finding.check, finding.verdict) for finding in audit.findings]


@pytest.mark.parametrize(
    ("sentence", "right", "wrong", "check"),
    [
        ("The standardized CPUE fell by {}% from 2002 to 2006 (Table 1).", 43, 34, "change"),
        ("Between 2002 and 2006 the index\ndeclined by about {}%.", 40, 60, "change"),
        ("The standardized index peaked in {}.", 2005, 2004, "peak"),
        ("The lowest standardized CPUE was in {} (Table 1).", 2003, 2006, "peak"),
        ("A total of {} sets were analysed (Table 1).", "1,263", "1,623", "count"),
    ],
)
def test_a_statement_is_checked(sentence, right, wrong, check):
    assert verdicts(sentence.format(right)) == [(f"stated-{check}", "consistent")]
    assert verdicts(sentence.format(wrong)) == [(f"stated-{check}", "inconsistent")]


def test_a_range_of_years_is_checked():
    assert verdicts(caption="CPUE, 2001–06.") == [("year-range", "consistent")]
    assert verdicts(caption="CPUE from 2000 to 2006.") == [("year-range", "inconsistent")]
    assert verdicts("The series covers 2001-2007 (Table 1).") == [("year-range", "inconsistent")]
    assert verdicts(caption="CPUE, from the logbooks of 1990-2006.") == []


@pytest.mark.parametrize(
    "sentence",
    [
        "In the northern area the standardized CPUE fell by 12% from 2002 to 2006 (Table 1).",
        "The standardized CPUE fell by 13% per year from 2002 to 2006.",
        "The standardized CPUE fell to 57% from 2002 to 2006.",
        "The standardized CPUE fell by more than 30% from 2002 to 2006.",
        "The nominal CPUE fell by 12% from 2002 to 2006.",
        "The standardized CPUE peaked in 2002.",
        "The standardized CPUE peaked in 2004 (Figure 3).",
        "The standardized CPUE peaked in 2004 (Table 2).",
        "Smith et al. found that the index was highest in 2001.",
        "A total of 1,900 sets were observed.",
        "After filtering, a total of 1,100 sets were analysed (Table 1).",
    ],
)
def test_an_uncertain_subject_raises_no_alarm(sentence):
    assert "inconsistent" not in dict(verdicts(sentence)).values()


def test_a_relative_index_has_a_mean_of_one():
    stated = "The index, scaled to a mean of one."
    wrong = BODY.replace("1.246", "1.846")
    assert verdicts(caption=stated) == [("relative-mean", "consistent")]
    assert verdicts(caption=stated, body=wrong) == [("relative-mean", "inconsistent")]
    assert verdicts(caption="Relative abundance.", body=wrong) == []


def test_one_series_in_two_tables():
    def again(header, right="", wrong=""):
        rows = "".join(f"{year}\t{x}\n" for year, x in INDEX.items()).replace(right, wrong)
        found = verdicts(body=f"{BODY}\nTable 2. The index again.\n\nYear\t{header}\n{rows}")
        return [verdict for check, verdict in found if check == "same-series"]

    assert again("Standardized CPUE") == ["consistent"] * 6
    assert again("Standardized CPUE", "0.467", "0.647").count("inconsistent") == 1
    assert "inconsistent" not in again("Sensitivity run", "0.467", "0.647")
