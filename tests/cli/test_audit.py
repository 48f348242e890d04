import gzip
import json

import pytest

from harness.audit.limits import MOST_LINES, MOST_ROWS, TEXT_BYTES
from harness.audit.run import PUBLISHED

SUMMARY = (PUBLISHED / "kai2016/summaries.txt").read_text(encoding="utf-8")
WRONG = SUMMARY.replace("-0.318140", "-0.378140")


def pdf(text, lines_per_page=60):
    """A PDF that shows `text` in Courier."""
    lines = text.expandtabs(4).replace("(", r"\(").replace(")", r"\)").split("\n")
    pages = [lines[k : k + lines_per_page] for k in range(0, len(lines), lines_per_page)]
    kids = " ".join(f"{4 + 2 * k} 0 R" for k in range(len(pages)))
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        f"<< /Type /Pages /Kids [{kids}] /Count {len(pages)} /MediaBox [0 0 700 842] >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Courier /Encoding /WinAnsiEncoding >>",
    ]
    for k, page in enumerate(pages):
        shown = "".join(f"({line}) Tj T* " for line in [*page, f"Page {k + 1}" * bool(text)])
        stream = f"BT /F 8 Tf 12 TL 30 810 Td {shown}ET"
        font = "/Resources << /Font << /F 3 0 R >> >>"
        objects.append(f"<< /Type /Page /Parent 2 0 R {font} /Contents {5 + 2 * k} 0 R >>")
        objects.append(f"<< /Length {len(stream)} >>\nstream\n{stream}\nendstream")
    body = "".join(f"{k} 0 obj\n{content}\nendobj\n" for k, content in enumerate(objects, 1))
    return f"%PDF-1.4\n{body}trailer\n<< /Root 1 0 R >>\n%%EOF".encode()


@pytest.fixture
def audit(cli, tmp_path):
    def run(content, *options, name="paper.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli("audit", tmp_path / name, *options)

    return run


def test_a_clean_printout_passes(audit):
    result = audit(SUMMARY)
    assert (result.exit_code, result.stderr) == (0, "")
    assert "1 summary with 254 coefficient rows" in result.stdout


def test_a_disagreement_shows_both_values_the_gap_and_the_tolerance(audit):
    result = audit(WRONG)
    assert result.exit_code == 1
    assert "printed -4.685, recomputed -5.5688" in result.stdout
    assert "gap 0.8838, tolerance 0.0006" in result.stdout


def test_json_has_the_fixed_keys(audit):
    report = json.loads(audit(WRONG, "--json").stdout)
    assert [summary["n_coefficients"] for summary in report["summaries"]] == [254]
    (finding,) = [f for f in report["findings"] if f["verdict"] == "inconsistent"]
    assert {"check", "verdict", "line", "printed", "recomputed", "note"} <= finding.keys()
    assert "-0.378140" in WRONG.split("\n")[finding["line"] - 1]


def test_a_pdf_is_read_across_its_pages(audit):
    assert audit(pdf(SUMMARY), name="paper.pdf").exit_code == 0
    report = json.loads(audit(pdf(WRONG), "--json", name="paper.pdf").stdout)
    assert report["summaries"][0]["n_coefficients"] == 254
    assert [f["page"] for f in report["findings"] if f["verdict"] != "consistent"] == [4]


def test_a_bundled_paper_is_audited_by_name(cli):
    assert cli("audit", "kai2016").exit_code == 0
    brief, full = cli("audit", "tsai2016"), cli("audit", "tsai2016", "--all")
    assert brief.exit_code == 1 and "more like it" in brief.stdout
    assert "more like it" not in full.stdout
    assert "Did you mean kai2016?" in cli("audit", "kai2015").stderr


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("empty.txt", "", "nothing to check"),
        ("prose.md", "# Results\n\nThe index fell by 12.5% in 2004.\n", "nothing to check"),
        ("table.csv", "vessel,hooks\na,100\n", "nothing to check"),
        ("table.csv", "year,index,cv\n2001,1.2,0.3\n", "nothing to check"),
        ("claims.toml", "version = 1", "nothing to check"),
        ("long.txt", "x\n" * (MOST_LINES + 1), "the limits are 100,000"),
        ("large.txt", b"x" * (TEXT_BYTES + 1), "larger than 10 MB"),
        ("packed.txt.gz", gzip.compress(b"x" * (TEXT_BYTES + 1), mtime=0), "larger than 10 MB"),
        ("sets.csv", "year,cpue\n" + "1,2\n" * (MOST_ROWS + 1), "not the data behind it"),
        ("paper.pdf", b"%PDF-1.4 cut short", "cannot be read as a PDF"),
        ("scan.pdf", pdf(""), "holds no text"),
        ("paper.docx", b"PK\x03\x04", "damaged or cut short"),
        ("image.png", b"\x89PNG\0\0\0\1", "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_cannot_be_checked_does_not_pass(audit, name, content, message):
    result = audit(content, name=name)
    assert result.exit_code == 2
    assert name in result.stderr and message in result.stderr


def test_only_a_bundled_paper_is_recorded(audit):
    assert "--record is for bundled papers" in audit(SUMMARY, "--record").stderr


TYPED = """Table 4. Made-up "models".

| Model | AIC | ΔAIC | Wobble |
|---|---|---|---|
| Year | 530.2 | 40.1 | 3 |
| + Area | 505.7 | 15.6 | 1 |
| + Month | 497.3 | 9.2 | 4 |
| + Bait | 490.1 | 0.0 | 1 |

Table 5. A picture.
"""


def test_every_table_is_listed(audit):
    output = audit(TYPED).stdout
    assert "Table 4, line 5: selection, 4 rows, 8 of 12 numbers checked (66%)" in output
    assert "not understood: Wobble" in output and "Table 5, line 10: No rows" in output
    (table,) = json.loads(audit(TYPED, "--json").stdout)["tables"]
    assert [table[key] for key in ("kind", "page", "caption", "n_rows")] == [
        "selection",
        None,
        'Table 4. Made-up "models".',
        4,
    ]


def test_a_reviewer_corrects_a_saved_table_and_runs_again(audit, cli, tmp_path):
    out = tmp_path / "out"
    assert audit(TYPED, "--out", out).exit_code == 1
    assert "9.2 ◀ inconsistent" in (out / "report.html").read_text("utf-8")
    assert "printed 9.2, recomputed 7.2" in cli("audit", out / "claims.toml").stdout
    table = out / "tables/table_1.csv"
    table.write_text(table.read_text("utf-8").replace("9.2", "7.2"), "utf-8")
    assert cli("audit", out / "claims.toml").exit_code == 0
    # The correction is the reviewer's work, and a second report must not undo it.
    assert audit(TYPED, "--out", out).exit_code == 2 and "7.2" in table.read_text("utf-8")
