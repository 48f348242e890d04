"""The bundled papers. Each expected value is worked out from the papers' own numbers."""

import re
from functools import cache

import pytest

from harness.audit import record
from harness.audit.run import PUBLISHED, audit_file, audit_paper, bundled_papers

PAPERS = ["brooks2005", "cortes2015", "hiraoka2013", "kai2016", "tsai2016"]
paper = cache(audit_paper)


def select(audit, verdict, check=None, rule=""):
    found = (f for f in audit.findings if f.verdict == verdict and check in (None, f.check))
    return [finding for finding in found if rule in finding.rule]


def test_the_findings_are_the_recorded_ones():
    assert bundled_papers() == PAPERS
    assert [name for name in PAPERS if not paper(name).as_recorded] == []


def test_a_changed_record_is_noticed(tmp_path):
    path = tmp_path / record.FINDINGS
    record.write(paper("cortes2015"), path)
    assert record.matches(paper("cortes2015"), path)
    path.write_text(path.read_text(encoding="utf-8").replace("249548", "249549"), encoding="utf-8")
    assert not record.matches(paper("cortes2015"), path)


def check_nine_summaries(hiraoka, kai):
    sizes = [summary.n_coefficients for summary in hiraoka.summaries + kai.summaries]
    assert sizes == [184, 184, 184, 184, 176, 204, 204, 204, 254]
    assert (
        len(select(hiraoka, "consistent", "statistic") + select(kai, "consistent", "statistic"))
        == 1778
    )
    assert len(select(hiraoka, "damaged", "stars")) == 25
    assert len([f for f in select(hiraoka, "damaged", "label") if f.recomputed]) == 129
    # The damaged summaries have the formulas and the levels of intact ones.
    labels = [summary.labels for summary in hiraoka.summaries]
    assert (labels[3], labels[7]) == (labels[0], labels[5])


def test_the_stored_summaries():
    check_nine_summaries(paper("hiraoka2013"), paper("kai2016"))
    assert not [
        f for f in select(paper("hiraoka2013"), "inconsistent") if f.source == "summaries.txt"
    ]


def test_the_papers_as_extracted(shared_papers):
    audits = [audit_file(shared_papers / f"{name}.txt") for name in ("hiraoka2013", "kai2016")]
    check_nine_summaries(*audits)
    alarms = [f for audit in audits for f in audit.findings if f.verdict == "inconsistent"]
    assert all(finding.table for finding in alarms)
    assert sum(len(select(audit, "consistent", "df-levels")) for audit in audits) == 53


# What the claims files find within single tables. Where they restore 112713.6474 and the sign of
# 5835, the untouched text is inconsistent in 379.78 and 12079.
WITHIN_TABLES = {
    "hiraoka2013": ["23093", "827315", "12079", "669780", *["1975-2010"] * 3],
    "kai2016": [],
    "tsai2016": [],
    "brooks2005": ["-2957.4", "-76765.0", "26927.7", "379.78"],
    "cortes2015": ["32.10%"],
}


@pytest.mark.parametrize("name", WITHIN_TABLES)
def test_an_untouched_text_gives_the_findings_within_its_tables(shared_papers, name):
    audit = audit_file(shared_papers / f"{name}.txt")
    alarms = [f.printed for f in audit.findings if f.verdict == "inconsistent"]
    assert sorted(alarms) == sorted(WITHIN_TABLES[name])
    assert any(table.numbers_checked for table in audit.tables)


@pytest.mark.parametrize("name", PAPERS)
def test_every_stored_number_is_in_the_paper(shared_papers, name):
    def numbers(path):
        return set(re.findall(r"\d+(?:\.\d+)?", path.read_text(encoding="utf-8")))

    text = numbers(shared_papers / f"{name}.txt")
    for path in (PUBLISHED / name).glob("*.csv"):
        body = path.read_text(encoding="utf-8").partition("\n")[2]
        assert set(re.findall(r"\d+(?:\.\d+)?", body)) <= text, path.name


def test_kai_agrees_and_its_index_is_rebuilt():
    audit = paper("kai2016")
    assert audit.counts["inconsistent"] == audit.counts["damaged"] == 0
    (index,) = audit.indices
    assert index.reproduced and len(index.years) == 22
    assert index.convention.startswith("as.factor(area) averaged on the response scale")
    assert len(select(audit, "consistent", "aic-bic")) == 13
    assert len(select(audit, "consistent", "scaling", "starting at 2011")) == 44


def test_hiraoka_totals_hold_but_its_index_is_not_reproduced():
    audit = paper("hiraoka2013")
    assert len(select(audit, "consistent", rule="sum of the four fleets")) == 70
    assert len(select(audit, "consistent", rule="Table 4 is Table 2")) == 7
    assert len(select(audit, "inconsistent", rule="Table 4 is Table 2")) == 63
    assert not any(index.reproduced for index in audit.indices)
    gaps = [index.largest_gap for index in audit.indices]
    assert all(0.0165 < gap < 0.0335 for gap in gaps[:3])
    assert all(0.00095 < gap < 0.00155 for gap in gaps[3:])


@pytest.mark.parametrize(
    ("name", "printed", "recomputed"),
    [
        ("hiraoka2013", "23093", 2 * 11599 + 2 * 184),
        ("hiraoka2013", "23093", 23840),
        ("hiraoka2013", "12079", 12097),
        ("hiraoka2013", "204", 176),
        ("hiraoka2013", "965990", 966721),
        ("cortes2015", "249548", 247615),
        ("cortes2015", "341527", 341537 - 7 - 3 - 27),
        ("cortes2015", "22", 21),
        ("cortes2015", "2787", 2808),
        ("brooks2005", "1.2113", 5914.85),
        ("brooks2005", "26927.7", 26929.7),
        ("tsai2016", "51.69", 100 * 1570 / 3013),
        ("tsai2016", "0.79296", 0.8433 / 0.9523),
    ],
)
def test_an_inconsistency_is_found(name, printed, recomputed):
    failures = [f for f in select(paper(name), "inconsistent") if f.printed == printed]
    values = [float(finding.recomputed.split()[-1]) for finding in failures]
    assert pytest.approx(recomputed, rel=1e-5) in values


def test_an_aic_that_fits_its_own_row_is_not_called_a_slip():
    (finding,) = [f for f in select(paper("hiraoka2013"), "inconsistent") if f.printed == "12079"]
    assert finding.suspect is None


@pytest.mark.parametrize(
    ("name", "extracted", "restored"),
    [
        ("cortes2015", "1768", "7768"),
        ("cortes2015", "4,700", "4.700"),
        ("brooks2005", "112713.6474", "12713.6474"),
        ("tsai2016", "1328", "7328"),
    ],
)
def test_a_damaged_number_is_kept_beside_its_restored_value(name, extracted, restored):
    pairs = [(f.printed, f.recomputed) for f in select(paper(name), "damaged", "restored")]
    assert (extracted, restored) in pairs


def test_the_checks_that_unscrambled_a_table_are_not_passes():
    audit = paper("tsai2016")
    assert select(audit, "consistent", "change") == []
    assert len(select(audit, "consistent", "f-ratio")) == 17


def test_the_authors_conventions_raise_no_alarm():
    assert (
        len(select(paper("cortes2015"), "consistent", "percentage", "per degree of freedom")) == 15
    )
    checks = {finding.check for finding in select(paper("brooks2005"), "inconsistent")}
    assert checks.isdisjoint({"change", "percentage", "p-value", "likelihood-ratio"})
