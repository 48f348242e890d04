import shutil

import pytest

from harness.audit.run import PUBLISHED, audit_file
from harness.errors import InputError

CATCH = 'year,north,south,total\n2001,"1,200",300,"1,501"\n2002,800,150,950\n2003,600,-,600\n'
TABLE = 'version = 1\n[tables.catch]\nfile = "catch.csv"\n'


@pytest.fixture
def audit(tmp_path):
    def run(text, table=CATCH):
        (tmp_path / "catch.csv").write_text(table)
        (tmp_path / "claims.toml").write_text(text)
        return audit_file(tmp_path / "claims.toml")

    return run


def claim(printed, expression, relation="equals", more=""):
    entry = (
        f"about = 'A claim'\ntable = 'catch'\nprinted = '{printed}'\n{relation} = '{expression}'"
    )
    return f"{TABLE}[[claims]]\n{entry}\n{more}"


def verdicts(result):
    return [str(finding.verdict) for finding in result.findings]


@pytest.mark.parametrize(
    ("right", "wrong", "expression"),
    [
        ("3,051", "3,061", "sum(total)"),
        ("225", "228", "mean(south)"),
        ("306", "316", "sd(north)"),
        ("-50", "-45", 'percent_change(north["2001"], north["2003"])'),
        ("0.188", "0.198", "south[2] / catch$north[year == 2002]"),
        ("1400", "1500", "sum(north[year %in% 2002:2003 & !(total > 1000)])"),
        ("-0.347", "-0.374", "mean(diff(log(north)))"),
        ("700", "760", "ave(north, year > 2001)[3]"),
        ("2001", "2002", "year[which.max(total)]"),
        ("2,000", "2,600", "cumsum(north)[2]"),
        ("0.050", "0.060", "p_chisq(3.8415, 1)"),
        ("2.228", "2.238", "qt(0.975, 10)"),
    ],
)
def test_a_claim_passes_the_right_number_and_fails_a_wrong_one(audit, right, wrong, expression):
    assert verdicts(audit(claim(right, expression))) == ["consistent"]
    assert verdicts(audit(claim(wrong, expression))) == ["inconsistent"]


def test_rounded_parts_need_not_add_up_exactly(audit):
    assert verdicts(audit(claim("total", "north + south"))) == ["consistent"] * 2
    first, _ = audit(claim("total", "north + south"), CATCH.replace("1,501", "1,503")).findings
    assert (first.verdict, first.source, first.line) == ("inconsistent", "catch.csv", 2)
    assert (first.gap, first.tolerance) == pytest.approx((3, 1.5))


def test_a_bound_is_not_counted_as_checking_a_number(audit):
    result = audit(claim("north", "700", "at_most"))
    assert verdicts(result) == ["inconsistent", "inconsistent", "consistent"]
    assert (result.numbers_checked, result.numbers_printed) == (0, 8)


def test_round_numbers_and_stated_doubts(audit):
    assert verdicts(audit(claim("3000", "sum(total)", more="to_nearest = 1000"))) == ["consistent"]
    assert verdicts(audit(claim("3000", "sum(total)", more="unless = 'Why'"))) == ["not-checkable"]


def test_a_restored_value_is_not_counted_as_a_pass(audit):
    fix = "restored = [{ row = 2002, column = 'north', value = '800', evidence = 'The total.' }]\n"
    text = claim("total", "north + south").replace("[[claims]]", fix + "[[claims]]")
    result = audit(text, CATCH.replace("800", "B00"))
    assert verdicts(result) == ["damaged", "consistent", "damaged"]
    assert (result.findings[0].printed, result.findings[0].recomputed) == ("B00", "800")
    assert result.numbers_checked == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title = 'x'", "has no version"),
        ("version = 2", "is version 2"),
        ("version = ", "not valid TOML"),
        (
            claim("total", "north", "equal"),
            "line 4, claims 1 equal: unknown key. Did you mean equals",
        ),
        (claim("total", "north", more="at_most = '1'"), "exactly one of"),
        (claim("1", "north").replace("'1'", "1.50"), "put it in quotes"),
        (
            claim("total", "nort"),
            'line 4, "A claim": nort is no number or column. Did you mean north',
        ),
        (claim("total", "cach$north"), "Did you mean catch"),
        (claim("total", "north[2001]"), 'use quotes: ["2001"]'),
        (claim("total", "north[1:2]"), "3 and 2 values cannot be paired"),
        (claim("total", "north[year > 2010]"), "holds no row"),
        (claim("total", "total"), "compared with itself"),
        (claim("total", 'system("ls")'), "system is not a function of claims"),
        (claim("total", "sum()"), "takes one or more"),
        (claim("total", "north +"), "line 4"),
        (claim("total", "1:1e9"), "steps at most"),
        (TABLE.replace("catch.csv", "lost.csv"), "lost.csv: no such file"),
        (TABLE + "columns = { cpue = 'north' }", "cpue is not a role"),
        (TABLE + "summary = 'fit'", "no summary fit"),
        ("version = 1\n[numbers]\nmean = 'high'", "is not a number"),
    ],
)
def test_a_bad_file_is_explained(audit, text, message):
    with pytest.raises(InputError) as error:
        audit(text)
    assert message in str(error.value)


@pytest.fixture
def edited_paper(tmp_path):
    def run(name, right, wrong):
        shutil.copytree(PUBLISHED / "kai2016", tmp_path, dirs_exist_ok=True)
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert right in text
        (tmp_path / name).write_text(text.replace(right, wrong), encoding="utf-8")
        return audit_file(tmp_path / "claims.toml")

    return run


def test_a_wrong_year_of_a_rebuilt_index_is_found(edited_paper):
    result = edited_paper("table3.csv", "13.96,", "13.69,")
    assert [year.year for year in result.indices[0].years if not year.within_rounding] == ["1995"]
    (finding,) = [
        f for f in result.findings if (f.check, f.verdict) == ("rebuilt-index", "inconsistent")
    ]
    assert "were 13.96" in finding.suspect


def test_other_weights_do_not_reproduce_it(edited_paper):
    weights = 'per = 1000\nweights = { "as.factor(area)" = [2, 1, 1, 1] }'
    result = edited_paper("claims.toml", "per = 1000", weights)
    assert not result.indices[0].reproduced and result.counts["inconsistent"] == 0


def test_an_aliased_coefficient_leaves_it_not_estimable(edited_paper):
    result = edited_paper("summaries.txt", "0.113523\t0.076042\t1.493\t0.135465", "NA NA NA NA")
    assert result.indices == ()
    assert any("not estimable" in finding.note for finding in result.findings)


def test_a_wrong_bic_difference_is_found(edited_paper):
    result = edited_paper("table1.csv", "19709", "19769")
    assert [f.check for f in result.findings if f.verdict == "inconsistent"] == ["aic-bic"]


def test_a_lognormal_index_is_rebuilt_with_its_correction(audit, tmp_path):
    (tmp_path / "fit.txt").write_text(
        "Call:\nglm(formula = log(cpue) ~ factor(year) + area, data = d)\nCoefficients:\n"
        "(Intercept) 1.0000 0.1000 10.0 <2e-16\nfactor(year)2002 0.5000 0.0500 10.0 <2e-16\n"
        "areaS -1.0000 0.1000 -10.0 <2e-16\n"
        "(Dispersion parameter for gaussian family taken to be 0.6000)\n"
    )
    text = TABLE + (
        "[[printouts]]\nfile = 'fit.txt'\nnames = ['fit']\n"
        "[[indices]]\nabout = 'Index'\nprinted = 'catch$cpue'\nsummaries = ['fit']\n"
    )
    # exp(1 - 1/2 + 0.6/2), and exp(0.5) times that.
    (index,) = audit(text, "year,cpue\n2001,2.226\n2002,3.669\n").indices
    assert index.reproduced
    assert index.convention == "every factor averaged on the link scale, times exp(s²/2)"


def test_roles_that_are_given_join_those_that_are_recognized(audit):
    table = "LPUE,se,precision,saison\n2.000,0.500,0.250,2001\n4.000,0.400,0.100,2002\n"
    text = TABLE + "columns = { year = 'saison', index = 'LPUE', cv = 'precision' }"
    result = audit(text, table)
    assert verdicts(result) == ["consistent"] * 2 and result.share_checked == 1
    assert verdicts(audit(text, table.replace("0.100", "0.160"))) == ["consistent", "inconsistent"]
